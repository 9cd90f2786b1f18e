//! The parts of a search that go by shared variables.

use proc_macro2::TokenStream;
use quote::quote;

use super::{Progress, Search};
use crate::expand::conditions::same;
use crate::expand::names::{alias, index_method, numbered};

impl Search<'_> {
    /// Whether some list is looked up by that key.
    pub(super) fn is_looked_up(&self, key: usize) -> bool {
        (self.others().chain(self.absences()))
            .any(|place| self.rule.keys[key].elements.contains(&place))
    }

    /// The candidates for the element at `place`, by the keys that are bound.
    pub(super) fn list(&self, place: usize, progress: &Progress) -> TokenStream {
        let (channel, indexes) = (
            self.rule.element(place).molecule,
            &self.matching.indexes[place],
        );
        let keys = self.rule.keys_of(place).zip(indexes);
        let groups = keys
            .filter(|((key, _), _)| progress.bound.contains_key(key))
            .map(|((key, _), index)| {
                let hash = numbered("hash", key);
                quote!(__join_soup.group(#channel, #index, #hash))
            });
        let shortest = groups.reduce(|first, second| quote!(#first.or_shorter(#second)));
        shortest.unwrap_or_else(|| match indexes.first() {
            Some(index) => quote!(__join_soup.members(#channel, #index)),
            None => quote!(__join_soup.all(#channel)),
        })
    }

    /// The same for a part, without looking up again what the survey has.
    pub(super) fn narrowest(
        &self,
        place: usize,
        progress: &Progress,
        shared: &Progress,
    ) -> TokenStream {
        let is_new = |key| progress.bound.contains_key(&key) && !shared.bound.contains_key(&key);
        if self.rule.keys_of(place).any(|(key, _)| is_new(key)) {
            return self.list(place, progress);
        }
        let surveyed = numbered("list", place);
        quote!(::core::clone::Clone::clone(&#surveyed))
    }

    /// Matches the values of the element at `place` to its pattern, or fails. Also returns the
    /// comparisons of its keys with those that are bound and, if it `is_unindexed`, of its repeats.
    pub(super) fn compare(
        &self,
        place: usize,
        progress: &Progress,
        is_unindexed: bool,
        fail: &TokenStream,
    ) -> (TokenStream, Vec<TokenStream>) {
        let (element, value) = (self.rule.element(place), numbered("value", place));
        // Errors show at the variable where this element has it.
        let name_at = |place: usize, name| {
            let own = self
                .rule
                .element(place)
                .variables
                .iter()
                .find(|&own| own == name);
            alias(&place.to_string(), own.unwrap_or(name))
        };
        let mut tests = Vec::new();
        let pattern = self.context.looking(element, |name, earlier| {
            let own = element.variables.iter().find(|&own| own == name)?;
            if earlier == 0 {
                return Some(name_at(place, own));
            }
            let again = alias(&format!("{place}_{earlier}"), name);
            tests.extend(is_unindexed.then(|| same(&name_at(place, own), &again)));
            Some(again)
        });
        for (number, key) in self.rule.keys_of(place) {
            if let Some(&other) = progress.bound.get(&number).filter(|&&other| other != place) {
                let (first, second) = (other.min(place), other.max(place));
                tests.extend(
                    key.names
                        .iter()
                        .map(|name| same(&name_at(first, name), &name_at(second, name))),
                );
            }
        }
        (quote!(let #pattern = *#value else { #fail };), tests)
    }

    /// Takes the element at `place` as picked, if its keys agree with those that are bound.
    pub(super) fn bind(
        &self,
        place: usize,
        progress: &mut Progress,
        fail: &TokenStream,
    ) -> TokenStream {
        let is_unindexed = Some(place) == self.start || self.part(place).is_none();
        let (mut code, tests) = self.compare(place, progress, is_unindexed, fail);
        if !tests.is_empty() {
            code.extend(self.test(&quote!(#(#tests)&&*), fail));
        }
        progress.picked.push(place);
        for (key, _) in self.rule.keys_of(place) {
            progress.bound.entry(key).or_insert(place);
        }
        code
    }

    /// Hashes the keys that only states have bound. One that panics does not fit a rule that
    /// recovers.
    pub(super) fn hash_states(&self, progress: &Progress) -> TokenStream {
        let is_given = |key| self.start_keys().any(|(given, _)| given == key);
        let keys = progress
            .bound
            .iter()
            .filter(|&(&key, _)| self.is_looked_up(key));
        let hash = |(&key, &place): (&usize, &usize)| {
            let index = self.matching.index(self.rule, place, key)?;
            let method = index_method(self.rule.pattern[place].molecule, index);
            let (hash, value) = (numbered("hash", key), numbered("value", place));
            let poison = (!self.rule.recovers()).then(|| {
                quote!(if __join_entry.has_panicked() {
                    return __join_found.fail(__join_picks);
                })
            });
            // A `!` is checked before the starting molecule's key is compared with the state's.
            let is_checked_early = self
                .absences()
                .any(|absent| self.rule.keys[key].elements.contains(&absent));
            (!is_given(key) || is_checked_early).then(|| {
                quote! {
                    let __join_entry = __join_handle.#method(__join_soup, #value);
                    #poison
                    if !__join_entry.fits() { return __join::Flow::Stop; }
                    let #hash = __join_entry.hash;
                }
            })
        };
        keys.filter_map(hash).collect()
    }

    /// Reads the hashes of the keys that the part at `place` is the first to bind.
    pub(super) fn hash_picked(&self, place: usize, before: &Progress) -> TokenStream {
        let (channel, pick) = (self.rule.pattern[place].molecule, numbered("pick", place));
        let keys = self.rule.keys_of(place).zip(&self.matching.indexes[place]);
        let new = keys.filter(|((key, _), _)| !before.bound.contains_key(key));
        let hashes = new.map(|((key, _), index)| {
            let hash = numbered("hash", key);
            quote!(let #hash = __join_soup.hash(#channel, #index, #pick.slot);)
        });
        hashes.collect()
    }

    /// Checks each `!` whose keys are now all bound.
    pub(super) fn check_absences(
        &self,
        progress: &mut Progress,
        fail: impl Fn(usize) -> TokenStream,
    ) -> TokenStream {
        let mut code = TokenStream::new();
        for place in self.absences() {
            let is_bound = |(key, _)| progress.bound.contains_key(&key);
            if progress.checked.contains(&place) || !self.rule.keys_of(place).all(is_bound) {
                continue;
            }
            progress.checked.push(place);
            let (list, next, fail) = (self.list(place, progress), quote!(continue), fail(place));
            let value = self.fetch(place, progress, &quote!(__join_other.slot), &next);
            let (pattern, tests) = self.compare(place, progress, false, &next);
            let tested = self.tested(&quote!(#(#tests)&&*));
            code.extend(quote! {
                let mut __join_present = ::core::option::Option::None;
                for __join_other in #list {
                    #value #pattern
                    __join_present = #tested;
                    if __join_present.is_some() { break; }
                }
                let __join_doom = match __join_present {
                    ::core::option::Option::None => __join_doom,
                    ::core::option::Option::Some(__join::Doom::No) => #fail,
                    ::core::option::Option::Some(__join_doom) => __join_doom,
                };
            });
        }
        code
    }
}
