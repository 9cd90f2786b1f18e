//! A rule's searches. Each starts from one molecule, or from the states, and finds the best match
//! that includes it. A new request and the matcher call the same ones.
//!
//! A search is a loop for each part, oldest first, and the next part is a ranked one, or else one
//! that the keys bound so far look up, if there is one.
//! `__join_hope` is the best that the picks so far could come to, so a loop
//! ends as soon as that cannot beat what has been found.
//!
//! | file | its part of a search |
//! |---|---|
//! | `loops` | the loops |
//! | `keys` | shared variables and `!` |
//! | `guard` | clauses and ordered indexes |
//! | `counts` | counted parts |

mod counts;
mod guard;
mod keys;
mod loops;

use std::collections::BTreeMap;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;

use super::conditions::pattern_attributes;
use super::names::{numbered, search_method};
use super::{Context, number};
use crate::layout::Matching;
use crate::model::{Element, Kind, Rule};

pub(super) struct Search<'c> {
    context: &'c Context<'c>,
    number: usize,
    rule: &'c Rule,
    matching: &'c Matching,
    /// The place of the molecule that it starts from.
    start: Option<usize>,
    /// Whether it is the second search, which goes by the parts' ranks.
    is_by_rank: bool,
}

/// The label of the loop over the element at `place`.
fn label(place: usize) -> syn::Lifetime {
    syn::Lifetime::new(&format!("'__join_loop_{place}"), Span::call_site())
}

/// What a search has at one depth of its loops.
#[derive(Clone, Default)]
struct Progress {
    /// The places whose values it has.
    picked: Vec<usize>,
    /// For each key that is bound, the place that has bound it.
    bound: BTreeMap<usize, usize>,
    /// The places under `!` that it has checked.
    checked: Vec<usize>,
    /// The clauses that have run early.
    staged: Vec<usize>,
    /// The places whose loops stop at the first molecule that fits, and leave the rest of a list.
    paused: Vec<usize>,
    has_branched: bool,
}

impl<'c> Search<'c> {
    pub(super) fn new(context: &'c Context<'c>, number: usize, start: Option<usize>) -> Self {
        let matching = &context.layout.matchings[number];
        Self {
            context,
            number,
            rule: &context.definition.rules[number],
            matching,
            start: start.map(|part| matching.takes[part]),
            is_by_rank: false,
        }
    }

    /// The search that takes the ranked parts first, each best first, and so ends at its first match.
    pub(super) fn by_rank(self) -> Self {
        Self {
            is_by_rank: true,
            ..self
        }
    }

    /// Whether its loop over the element at `place` goes best first.
    fn is_by_rank(&self, place: usize) -> bool {
        self.is_by_rank && self.rule.rank_decides(place)
    }

    fn name(&self) -> Ident {
        search_method(
            self.number,
            self.start.and_then(|place| self.part(place)),
            self.is_by_rank,
        )
    }

    /// Whether a search from one molecule for `place` finds what one from a younger with the same
    /// key would, or better.
    fn stands_for_its_key(&self, place: usize) -> bool {
        let indexes = &self.context.layout.channels[self.rule.pattern[place].molecule].indexes;
        let is_known = match self.rule.keys_of(place).count() {
            0 => true,
            1 => indexes[self.matching.indexes[place][0]].is_compared,
            _ => false,
        };
        is_known
            && (self.is_counted(place)
                || (self.matching.is_anonymous[place] && !self.is_by_rank(place)))
    }

    fn part(&self, place: usize) -> Option<usize> {
        self.matching
            .part_places()
            .iter()
            .position(|&part| part == place)
    }

    /// The parts but the one that it starts from, which only gives its keys if it is counted.
    fn others(&self) -> impl Iterator<Item = usize> {
        let is_other = |&place: &usize| Some(place) != self.start || self.is_counted(place);
        self.matching.part_places().iter().copied().filter(is_other)
    }

    fn is_counted(&self, place: usize) -> bool {
        self.rule.pattern[place].count.is_some()
    }

    fn has_counts(&self) -> bool {
        self.others().any(|place| self.is_counted(place))
    }

    /// The places under `!` that have keys. The others are gates.
    fn absences(&self) -> impl Iterator<Item = usize> {
        let places = self.rule.pattern.len()..self.rule.elements().count();
        places.filter(|&place| self.rule.keys_of(place).next().is_some())
    }

    fn needs_soup(&self) -> bool {
        self.others().chain(self.absences()).next().is_some()
    }

    /// The keys of the molecule that it starts from whose hashes it needs, with their indexes.
    fn start_keys(&self) -> impl Iterator<Item = (usize, usize)> {
        let keys = self.start.into_iter().flat_map(|place| {
            let keys = self.rule.keys_of(place).map(|(key, _)| key);
            keys.zip(self.matching.indexes[place].iter().copied())
        });
        keys.filter(|&(key, _)| self.is_looked_up(key))
    }

    /// A call of the search. `state` gives the value of a state by its element, and `hash` that of the
    /// starting molecule's key by its index. `new` is the counted part that a new request would join.
    pub(super) fn call(
        &self,
        state: impl Fn(&Context<'_>, &Element) -> TokenStream,
        from: &TokenStream,
        hash: impl Fn(usize) -> TokenStream,
        new: Option<usize>,
        results: &TokenStream,
    ) -> TokenStream {
        let method = self.name();
        let soup = self.needs_soup().then(|| quote!(__join_matcher.soup(),));
        let states = self.matching.states.iter();
        let states = states.map(|&place| state(self.context, &self.rule.pattern[place]));
        let from = self.start.map(|_| quote!(#from,));
        let hashes = self.start_keys().map(|(_, index)| hash(index));
        let new = self.has_counts().then(|| {
            let new = super::option(new);
            quote!(#new,)
        });
        quote!(__join_handle.#method(#soup #(#states,)* #from #(#hashes,)* #new #results))
    }

    pub(super) fn method(&self) -> TokenStream {
        let method = self.name();
        let soup = self
            .needs_soup()
            .then(|| quote!(__join_soup: &__join::Soup,));
        let given = self
            .matching
            .states
            .iter()
            .chain(&self.start)
            .map(|&place| {
                let (value, ty) = (
                    numbered("value", place),
                    self.context.values_type(self.rule.pattern[place].molecule),
                );
                let pick = numbered("pick", place);
                let pick = (Some(place) == self.start).then(|| quote!(#pick: __join::Pick,));
                quote!(#pick #value: &#ty,)
            });
        let hashes = self.start_keys().map(|(key, _)| numbered("hash", key));
        let new = self
            .has_counts()
            .then(|| quote!(__join_new: ::core::option::Option<::core::primitive::usize>,));
        let (attrs, parts, code) = (
            pattern_attributes(self.rule),
            self.matching.parts,
            self.code(),
        );
        quote! {
            #attrs
            fn #method(
                &self, #soup #(#given)* #(#hashes: ::core::primitive::u64,)* #new
                __join_picks: &mut [__join::Pick], __join_found: &mut __join::Found,
            ) -> __join::Flow {
                let (__join_handle, __join_doom) = (self, __join::Doom::No);
                let mut __join_hope = [__join::Pick::NONE; #parts];
                #code
            }
        }
    }

    fn code(&self) -> TokenStream {
        let (stop, next) = (
            quote!(return __join::Flow::Stop),
            quote!(return __join::Flow::Next),
        );
        let (mut code, mut progress) = (TokenStream::new(), Progress::default());
        for &place in &self.matching.states {
            code.extend(self.bind(place, &mut progress, &stop));
        }
        code.extend(self.hash_states(&progress));
        code.extend(self.check_absences(&mut progress, |_| stop.clone()));

        // The molecules of a seed share the hash of their first key, so what goes by that and by
        // the states holds for them all.
        let mut shared = progress.clone();
        if let Some(place) = self.start {
            code.extend(self.bind(place, &mut progress, &next));
            if let Some((key, _)) = self.rule.keys_of(place).next() {
                shared.bound.entry(key).or_insert(place);
            }
        }
        code.extend(self.survey(&shared));
        let same_key = |is_shared| {
            if is_shared {
                quote!(__join::Flow::SameKey)
            } else {
                quote!(__join::Flow::Next)
            }
        };
        code.extend(self.check_absences(&mut progress, |place| {
            let flow = same_key(
                self.rule
                    .keys_of(place)
                    .all(|(key, _)| shared.bound.contains_key(&key)),
            );
            quote!(return #flow)
        }));
        code.extend(self.early_clauses(&mut progress));
        let loops = self.descend(&progress, &shared, &quote!(break '__join_search));
        let end = same_key(
            self.start
                .is_some_and(|place| self.stands_for_its_key(place)),
        );
        quote!(#code '__join_search: { #loops } #end)
    }

    /// Lists each part's candidates, and stops if one has too few or they cannot beat what has been
    /// found.
    fn survey(&self, shared: &Progress) -> TokenStream {
        let (mut lists, mut hopes) = (TokenStream::new(), TokenStream::new());
        // Where many parts have one key and come in turn, it is a neighbour that is still missing.
        let mut others: Vec<_> = self.others().collect();
        others.sort_by_key(|place| self.start.is_none_or(|start| start.abs_diff(*place) != 1));
        for (position, &place) in others.iter().enumerate() {
            let (name, twins) = (numbered("list", place), self.matching.twins(place));
            let part = self.part(place).map(number);
            if let Some(&twin) = others[..position]
                .iter()
                .find(|other| twins.contains(other))
            {
                let (list, twin) = (numbered("list", twin), self.part(twin).map(number));
                lists.extend(quote!(let #name = ::core::clone::Clone::clone(&#list);));
                hopes.extend(quote!(__join_hope[#part] = __join_hope[#twin];));
                continue;
            }
            let (list, needed) = (self.list(place, shared), twins.len().max(1));
            let new = self
                .start
                .filter(|start| twins.contains(start))
                .map(|start| {
                    let pick = numbered("pick", start);
                    quote!(+ (#pick.age == __join::Age::NEW) as ::core::primitive::usize)
                });
            lists.extend(quote!(let #name = #list;));
            if !self.is_counted(place) {
                lists.extend(
                    quote!(if (#name.most() #new) < #needed { return __join::Flow::Stop; }),
                );
            }
            hopes.extend(quote!(__join_hope[#part].age = #name.oldest();));
        }
        let counts = self.fixed_counts();
        let own = self
            .start
            .filter(|&place| !self.is_counted(place))
            .map(|place| {
                let (part, pick) = (self.part(place).map(number), numbered("pick", place));
                quote!(__join_hope[#part] = #pick;)
            });
        let is_hopeless = self.is_hopeless();
        // One loop has its hope from its own picks.
        let is_needed = self.others().count() > 1 || self.has_counts();
        quote! {
            #lists #counts #own
            if #is_needed || __join_found.is_some() {
                #hopes
                if #is_hopeless { return __join::Flow::Stop; }
            }
        }
    }

    /// The age of the oldest request in `__join_hope`.
    fn rank(&self) -> TokenStream {
        let definition = self.context.definition;
        let places = self.matching.part_places().iter().enumerate();
        let requests =
            places.filter(|&(_, &place)| definition.kind(&self.rule.pattern[place]).is_request());
        let parts = requests.map(|(part, _)| number(part));
        quote!(__join::Age::NEVER #(.or_older(__join_hope[#parts].age))*)
    }

    fn is_hopeless(&self) -> TokenStream {
        let rank = self.rank();
        quote!(!__join_found.yields_to(__join_picks, #rank, &__join_hope))
    }

    /// The picked places that have the channel of the one at `place`.
    fn alike(&self, place: usize, progress: &Progress) -> impl Iterator<Item = usize> {
        let molecule = self.rule.element(place).molecule;
        (progress.picked.iter().copied())
            .filter(move |&other| self.rule.pattern[other].molecule == molecule)
    }

    /// Gives the element at `place` the values in `slot`.
    fn fetch(
        &self,
        place: usize,
        progress: &Progress,
        slot: &TokenStream,
        fail: &TokenStream,
    ) -> TokenStream {
        let (element, value) = (self.rule.element(place), numbered("value", place));
        let channel = self.context.channel(element.molecule);
        if self.context.definition.kind(element) != Kind::Call {
            let values = self
                .context
                .value_in(element.molecule, &quote!(__join_soup), slot);
            return quote!(let #value = #values;);
        }
        // A call that has been picked already is locked.
        let picks = self
            .alike(place, progress)
            .map(|other| numbered("pick", other));
        let values = self
            .alike(place, progress)
            .map(|other| numbered("value", other));
        quote! {
            let __join_args;
            let #value = #(if #slot == #picks.slot { #values } else)* {
                __join_args = match #channel.args(__join_soup, #slot) {
                    ::core::option::Option::Some(__join_args) => __join_args,
                    ::core::option::Option::None => #fail,
                };
                &*__join_args
            };
        }
    }

    /// Runs a test of the user's, whose panic dooms the match.
    fn test(&self, code: &TokenStream, fail: &TokenStream) -> TokenStream {
        let tested = self.tested(code);
        quote!(let ::core::option::Option::Some(__join_doom) = #tested else { #fail };)
    }

    fn tested(&self, code: &TokenStream) -> TokenStream {
        let (rule, inline) = (self.number, super::inline_always());
        quote!(__join::test(__join_handle, #rule, __join_doom, #inline || #code))
    }
}
