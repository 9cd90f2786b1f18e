//! Trying each of a request's rules under the flag.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::is_plausible;
use crate::expand::gates::matcher_state;
use crate::expand::names::{index_method, numbered};
use crate::expand::search::Search;
use crate::expand::{Context, inline_always, number};
use crate::layout::Route;
use crate::model::{Kind, MoleculeId};

/// What makes an attempt under the flag.
#[derive(Clone, Copy)]
pub(super) enum Newcomer {
    /// It takes the flag, and its sender gets it back if the attempt is given up.
    Request(MoleculeId),
    /// It has the flag from the reaction that has made it, and is stored in that case.
    Product(MoleculeId),
}

impl Newcomer {
    fn id(self) -> MoleculeId {
        let (Self::Request(id) | Self::Product(id)) = self;
        id
    }
}

impl Context<'_> {
    /// Gives the attempt up: as a `request` does, or as a `product` does once it is stored.
    fn exit(&self, new: Newcomer, request: &TokenStream, product: &TokenStream) -> TokenStream {
        let Newcomer::Product(id) = new else {
            return quote!(return __join_matcher.#request;);
        };
        let channel = self.channel(id);
        quote!(#channel.add_with(&mut __join_matcher, __join_args); return __join_matcher.#product;)
    }

    pub(super) fn locked(&self, new: Newcomer, routes: &[Route], method: &Ident) -> TokenStream {
        let (id, defer) = (new.id(), quote!(defer()));
        let (ty, reply) = (self.values_type(id), self.reply_type(id));
        let is_timed = self.layout.is_timed(id);
        let clock = (!self.timed(routes).is_empty()).then(|| {
            let exit = self.exit(new, &quote!(give_up(__join::Outcome::Undecided)), &defer);
            quote!(if __join_matcher.is_late(#is_timed) { #exit })
        });
        let (given, lock) = match new {
            Newcomer::Product(_) => (
                quote!(mut __join_matcher: __join::Matcher<'__join>),
                quote!(),
            ),
            Newcomer::Request(_) => (
                quote!(__join_seen: __join::Word),
                quote! {
                    let ::core::option::Option::Some(mut __join_matcher) = self.0.lock(self, __join_seen) else {
                        return __join::Outcome::Contended;
                    };
                },
            ),
        };
        let entries = self.layout.channels[id].indexes.iter().enumerate().map(|(number, index)| {
            let (entry, method) = (numbered("entry", number), index_method(id, number));
            let recovers = self.definition.rules[index.blamed].recovers();
            let exit = self.exit(new, &quote!(fail(#recovers, &[])), &if recovers { quote!(defer()) } else { quote!(fail(false, &[])) });
            quote! {
                let #entry = __join_handle.#method(__join_matcher.soup(), __join::given(__join_args));
                if #entry.has_panicked() { #exit }
            }
        });
        let tries = routes.iter().map(|route| self.try_route(id, route));
        let has_guard = routes
            .iter()
            .any(|route| self.definition.rules[route.rule].guard.is_some());
        let [show, hide] = [quote!(Some(#id)), quote!(None)].map(|shown| {
            has_guard.then(|| quote!(__join_matcher.show_tested(::core::option::Option::#shown);))
        });
        let (rules, fires) = (
            routes.iter().map(|route| route.rule),
            routes.iter().map(|route| self.fire_route(new, route)),
        );
        let (wait, arrivals) = (self.wait(id), self.layout.channels[id].arrivals.len());
        // A call would cost one plain rule a tenth of its time, and anything larger is not worth a
        // copy in each caller.
        let inline = match (new, routes) {
            (Newcomer::Request(_), [only]) if !self.definition.rules[only.rule].has_form() => {
                inline_always()
            }
            _ => quote!(#[inline]),
        };
        let unused = if arrivals < 64 {
            u64::MAX << arrivals
        } else {
            0
        };
        quote! {
            #[allow(unreachable_code, irrefutable_let_patterns, clippy::missing_asserts_for_indexing)]
            #inline
            fn #method<'__join>(
                &'__join self,
                #given,
                __join_args: &mut ::core::option::Option<#ty>,
                __join_reply: &mut ::core::option::Option<#reply>,
            ) -> __join::Outcome {
                let __join_handle = self;
                #lock #clock
                #(#entries)*
                let (__join_word, mut __join_best) = (__join_matcher.word(), __join::Best::NONE);
                let mut __join_searched = #unused;
                #show #(#tries)* #hide
                match __join_best.rule { #(#rules => { #fires })* _ => {} }
                #wait
            }
        }
    }

    /// The parts that the newcomer may fill.
    fn parts_of(&self, route: &Route) -> Vec<usize> {
        let matching = &self.layout.matchings[route.rule];
        let fills = |part: &usize| route.places.contains(&matching.takes[*part]);
        (0..matching.parts).filter(fills).collect()
    }

    /// Searches from the newcomer, as that part.
    fn search_from(&self, route: &Route, part: usize, is_by_rank: bool) -> TokenStream {
        let (rule, matching) = (
            &self.definition.rules[route.rule],
            &self.layout.matchings[route.rule],
        );
        let (picks, found) = (numbered("picks", route.rule), numbered("found", route.rule));
        let search = Search::new(self, route.rule, matching.start_for(rule, part));
        if is_by_rank { search.by_rank() } else { search }.call(
            matcher_state,
            &quote!(__join::Pick::NEW, __join::given(__join_args)),
            |index| {
                let entry = numbered("entry", index);
                quote!(#entry.hash)
            },
            rule.pattern[matching.takes[part]]
                .count
                .as_ref()
                .map(|_| part),
            &quote!(&mut #picks, &mut #found),
        )
    }

    /// Changes the match of the rule that has been chosen to the best by its ranks. Every match
    /// has the newcomer, so its own rank makes no difference.
    fn rank_route(&self, route: &Route) -> Option<TokenStream> {
        let (index, own) = (route.rule, quote!(__join::Own::NONE));
        let (rule, matching) = (&self.definition.rules[index], &self.layout.matchings[index]);
        let (picks, found) = (numbered("picks", index), numbered("found", index));
        let is_ranked =
            |place: &usize| rule.pattern[*place].rank.is_some() && !route.places.contains(place);
        let parts = match self.parts_of(route).first() {
            _ if !matching.part_places().iter().any(is_ranked) => None,
            None => self.rank_parts(index, &own, &quote!(&mut #picks), &quote!(&mut #found)),
            Some(&part) => {
                let search = self.search_from(route, part, true);
                Some(quote!(let __join_oldest = #found.clear(); #search; #found.or(__join_oldest);))
            }
        };
        let gates = self.rank_gates(index, route.places.first().copied(), &own, &quote!(#picks));
        (!route.is_deferred && matching.takes.iter().any(is_ranked)).then(
            || quote!(#parts #gates __join_matcher.blame_ranks(#index, &#picks, &mut #found);),
        )
    }

    fn try_route(&self, id: MoleculeId, route: &Route) -> TokenStream {
        let (index, matching) = (route.rule, &self.layout.matchings[route.rule]);
        let (rule, takes) = (&self.definition.rules[index], matching.takes.len());
        let (picks, found) = (numbered("picks", index), numbered("found", index));
        let (fail, none) = (quote!(break '__join_rule), quote!(__join::Own::NONE));
        let fits = |place: usize| {
            let entries = matching.indexes[place]
                .iter()
                .map(|&index| numbered("entry", index));
            quote!(true #(&& #entries.fits())*)
        };
        let parts = self.parts_of(route);
        let gates = self.gates(
            index,
            parts.is_empty().then_some(route.places[0]),
            &none,
            &picks,
            &fail,
        );
        let code = if parts.is_empty() {
            let is_found =
                self.best_of_parts(index, &none, &quote!(&mut #picks), &quote!(&mut #found));
            let fits = fits(route.places[0]);
            quote!(if !(#fits) { #fail; } #gates if !#is_found { #fail; })
        } else {
            let searches = parts.iter().map(|&part| {
                let (call, fits) = (
                    self.search_from(route, part, false),
                    fits(matching.takes[part]),
                );
                quote!(if #fits { #call; })
            });
            let arrivals = self.layout.channels[id]
                .arrivals
                .iter()
                .take(64)
                .enumerate();
            let searched = arrivals.filter(|(_, seeding)| seeding.rule == index);
            let searched = searched.fold(0_u64, |bits, (position, _)| bits | 1 << position);
            quote!(#gates #(#searches)* __join_searched |= #searched; if !#found.is_some() { #fail; })
        };
        let ages = matching
            .takes
            .iter()
            .enumerate()
            .filter_map(|(take, &place)| {
                let (element, take) = (&rule.pattern[place], number(take));
                let channel = element.molecule;
                self.definition.kind(element).is_request().then(|| match element.count {
                // Otherwise it may not have been picked, and this is the best that it can be.
                Some(_) if !route.is_deferred => {
                    quote!(__join_matcher.soup().oldest_of(#channel, #picks[#take], &#found))
                }
                _ => quote!(#picks[#take].age),
            })
            });
        let is_plausible = is_plausible(&quote!(__join_word), route);
        // Where the newcomer is a request, a later rule goes first only with an older one.
        let is_last = self.definition.molecules[id].kind.is_request() && !route.joins_requests;
        let may_win = is_last.then(|| quote!(&&__join_best.is_none()));
        let rank = match rule
            .pattern
            .iter()
            .any(|e| self.definition.kind(e).is_request())
        {
            true => quote!(NEW),
            false => quote!(FIRST),
        };
        let fatal = matching
            .is_searched
            .then(|| quote!(.or_older(#found.fatal_rank())));
        quote! {
            let (mut #picks, mut #found) = ([__join::Pick::NONE; #takes], __join::Found::NONE);
            '__join_rule: {
                if !(#is_plausible #may_win) { #fail; }
                #code
                __join_best.offer(#index, __join::Age::#rank #(.or_older(#ages))* #fatal);
            }
        }
    }

    /// Whether the request may be one of a counted element's molecules.
    fn may_join(&self, route: &Route) -> bool {
        let pattern = &self.definition.rules[route.rule].pattern;
        route
            .places
            .iter()
            .any(|&place| pattern[place].count.is_some())
    }

    /// Reacts by the rule that has been chosen, unless the matcher must.
    fn fire_route(&self, new: Newcomer, route: &Route) -> TokenStream {
        let (id, defer) = (new.id(), quote!(defer()));
        let (index, matching) = (route.rule, &self.layout.matchings[route.rule]);
        let (picks, found, parts) = (
            numbered("picks", index),
            numbered("found", index),
            matching.parts,
        );
        let rank = self.rank_route(route);
        let fatal = (matching.is_searched || rank.is_some()).then(|| {
            // A copy, so that the picks can live in registers.
            let fail = quote!(fail(false, &{ #picks }[..#parts]));
            let exit = self.exit(new, &fail, &fail);
            quote!(if #found.doom == __join::Doom::Site { #exit })
        });
        if route.is_deferred {
            return quote!(#fatal);
        }
        let (doubts, in_doubt) = (route.doubts.into_iter(), self.in_doubt(id));
        let rule = &self.definition.rules[index];
        let own_calls = usize::from(self.definition.molecules[id].kind == Kind::Call);
        let has_callers = self.definition.calls(rule).count() > own_calls
            || (own_calls > 0 && self.may_join(route));
        let in_doubt = self.exit(new, &quote!(give_up(#in_doubt)), &defer);
        let waits = self.layout.meets_readers(rule).then(|| {
            let (blockers, exit) = (
                self.layout.blockers(rule),
                self.exit(new, &quote!(give_up(__join::Outcome::Undecided)), &defer),
            );
            let takes_shared = rule
                .pattern
                .iter()
                .any(|e| self.layout.is_shared(e.molecule) && !e.is_read);
            let stored = takes_shared
                .then(|| quote!(|| __join_matcher.waits_for_readers(#index, &#picks, &#found)));
            quote!(if __join_word.any(#blockers) #stored { #exit })
        });
        let seize = has_callers.then(|| {
            let exit = self.exit(new, &quote!(start_over()), &defer);
            quote! {
                let ::core::option::Option::Some(__join_callers) =
                    &mut __join_matcher.seize(#index, __join_picks, __join_found)
                else { #exit };
            }
        });
        let conclude = has_callers.then(|| quote!(__join_started.conclude(__join_callers);));
        let firing = self.firing(index, &route.places);
        quote! {
            #rank #fatal
            #(if __join_word.is_expecting(#doubts) { #in_doubt })*
            #waits
            let (__join_picks, __join_found) = (&#picks, &#found);
            #seize
            let __join_started = &mut __join::Started::of(__join_matcher);
            #firing #conclude
            __join_started.settle();
            return __join::Outcome::Taken;
        }
    }

    /// For a newcomer that has not reacted. A msg or a product is stored.
    fn wait(&self, id: MoleculeId) -> TokenStream {
        if self.definition.molecules[id].kind == Kind::Call {
            return quote! {
                __join_matcher.give_up(match __join_best.is_none() {
                    true => __join::Outcome::Unmatched,
                    false => __join::Outcome::Undecided,
                })
            };
        }
        let (channel, indexes) = (self.channel(id), 0..self.layout.channels[id].indexes.len());
        let entries = indexes.clone().map(|index| numbered("entry", index));
        quote! {
            let __join_pick = #channel.push(&mut __join_matcher, __join_args);
            #(__join_matcher.enter(#channel, #indexes, __join_pick, #entries);)*
            __join_matcher.stored(#channel, __join_pick, __join_searched, __join_best)
        }
    }
}
