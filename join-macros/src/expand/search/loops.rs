//! The loops of a search: which part comes next, and when there is no need to go on.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::{Progress, Search, label};
use crate::expand::names::numbered;
use crate::expand::number;
use crate::model::Clause;

/// Among how many parts a search that has no key to go by chooses the shortest.
const ALTERNATIVES: usize = 6;

impl Search<'_> {
    fn binds_more(&self, place: usize, progress: &Progress) -> bool {
        self.rule
            .keys_of(place)
            .any(|(key, _)| !progress.bound.contains_key(&key))
    }

    /// The parts that have a loop and are yet to be picked. A counted one has a loop only to give
    /// keys their values.
    fn remaining(&self, progress: &Progress) -> Vec<usize> {
        let leads = |place: usize| self.is_by_rank(place) && self.binds_more(place, progress);
        let is_left = |&place: &usize| {
            (self.rule.is_picked(place) || leads(place)) && !progress.picked.contains(&place)
        };
        self.others().filter(is_left).collect()
    }

    /// Whether the picks so far are a whole combination.
    pub(super) fn is_whole(&self, progress: &Progress) -> bool {
        self.remaining(progress).is_empty() && !self.has_counts()
    }

    /// The loops that remain. `fail` goes on to the next combination.
    pub(super) fn descend(
        &self,
        progress: &Progress,
        shared: &Progress,
        fail: &TokenStream,
    ) -> TokenStream {
        let remaining = self.remaining(progress);
        let keys = |place: usize| self.rule.keys_of(place).map(|(key, _)| key);
        let is_looked_up =
            |&&place: &&usize| keys(place).any(|key| progress.bound.contains_key(&key));
        let ranked = remaining.iter().find(|&&place| self.is_by_rank(place));
        if let Some(&place) = ranked.or_else(|| remaining.iter().find(is_looked_up)) {
            return self.pick(place, progress, shared);
        }
        let keyed = remaining
            .iter()
            .copied()
            .filter(|&place| keys(place).next().is_some());
        let keyed = keyed.filter(|&place| {
            self.matching
                .twins(place)
                .first()
                .is_none_or(|&first| first == place)
        });
        let keyed: Vec<_> = keyed.take(ALTERNATIVES).collect();
        if keyed.len() < 2 || progress.has_branched {
            let first = remaining
                .first()
                .map(|&place| self.pick(place, progress, shared));
            return first.unwrap_or_else(|| self.complete(progress, shared, fail));
        }
        let progress = Progress {
            has_branched: true,
            ..progress.clone()
        };
        let lists: Vec<_> = keyed.iter().map(|&place| numbered("list", place)).collect();
        let loops = keyed
            .iter()
            .map(|&place| self.pick(place, &progress, shared));
        quote! {
            let __join_shortest = ::core::primitive::usize::MAX;
            #(let __join_shortest = ::core::cmp::min(__join_shortest, #lists.most());)*
            #(if #lists.most() == __join_shortest { #loops } else)* {}
        }
    }

    /// Whether the loops inside that over `place` might do better with another of its molecules.
    /// If not, they are tried with only one.
    fn matters_to_the_rest(&self, place: usize, before: &Progress) -> bool {
        let element = &self.rule.pattern[place];
        let is_later = |other: usize| other != place && !before.picked.contains(&other);
        let is_own =
            |name: &&Ident| element.variables.contains(name) && self.rule.key(name).is_none();
        let ties = |clause: &Clause| {
            clause.variables.iter().any(|name| is_own(&name))
                && clause.givers.iter().any(|&giver| is_later(giver))
        };
        let mut counts = self
            .rule
            .pattern
            .iter()
            .filter_map(|element| element.count.as_ref());
        let is_rival = |other: usize| {
            self.rule.pattern[other].molecule == element.molecule
                && (is_later(other) || self.is_counted(other))
        };
        self.binds_more(place, before)
            || (element.count.is_none()
                && (self.rule.clauses.iter().any(ties)
                    || counts.any(|count| self.rule.givers(&count.expr).contains(&place))
                    || (!self.matching.is_anonymous[place] && self.others().any(is_rival))))
    }

    /// The loop over one part.
    fn pick(&self, place: usize, before: &Progress, shared: &Progress) -> TokenStream {
        let (pick, label, rest) = (
            numbered("pick", place),
            label(place),
            numbered("rest", place),
        );
        let (is_single, is_by_rank) = (!self.is_counted(place), self.is_by_rank(place));
        let is_once = !self.matters_to_the_rest(place, before);
        let (mut progress, next) = (before.clone(), quote!(continue));
        let value = self.fetch(place, before, &quote!(#pick.slot), &next);
        let bound = self.bind(place, &mut progress, &next);
        let step = self.step(place, before, &progress);
        let hashes = self.hash_picked(place, before);
        let absences = self.check_absences(&mut progress, |_| next.clone());
        let clauses = self.early_clauses(&mut progress);

        // A twin goes on from where the last one has stopped.
        let twins = self.matching.twins(place);
        let elder = before
            .paused
            .iter()
            .rfind(|other| twins.contains(other))
            .map(|&other| numbered("rest", other));
        let list = elder.as_ref().map_or_else(
            || self.narrowest(place, before, shared),
            |rest| quote!(::core::clone::Clone::clone(&#rest)),
        );
        let alike = self.alike(place, before).filter(|&other| {
            is_single
                && !self.is_counted(other)
                && !(elder.is_some() && before.paused.contains(&other))
        });
        let alike: Vec<_> = alike.map(|other| numbered("pick", other)).collect();
        progress
            .paused
            .extend((is_once && step.is_none() && !twins.is_empty()).then_some(place));

        let fail = if is_once { quote!(break #label) } else { next };
        let (hope, sorted) = self.raise_hope(place, before, &progress, &fail);
        let inner = self.descend(&progress, shared, &fail);
        let end = match is_once || self.is_whole(&progress) {
            true => quote!(break;),
            false if is_by_rank => quote!(if __join_found.is_some() {
                break;
            }),
            false => quote!(),
        };
        let (start, step) = match step {
            None => (
                quote!(let mut #rest = #list;),
                quote!(::core::iter::Iterator::next(&mut #rest)),
            ),
            Some(step) if is_by_rank => (
                quote!(let mut __join_walk = __join::Walk::by_rank(#list);),
                step,
            ),
            Some(step) => (
                quote!(let mut __join_walk = __join::Walk::by_age(#list);),
                step,
            ),
        };
        quote! {
            #start
            #label: while let ::core::option::Option::Some(#pick) = #step {
                #hope
                #(if #pick.slot == #alike.slot { continue; })*
                #value #bound #hashes #absences #clauses #sorted
                { #inner }
                #end
            }
        }
    }

    /// Puts a loop's pick in `__join_hope`, and ends the loop if that cannot win: at the top of the
    /// loop or, for the last of some twins, once it is known to fit.
    fn raise_hope(
        &self,
        place: usize,
        before: &Progress,
        after: &Progress,
        fail: &TokenStream,
    ) -> (TokenStream, TokenStream) {
        let (twins, is_hopeless) = (self.matching.twins(place), self.is_hopeless());
        let (part, pick) = (self.part(place).map(number), numbered("pick", place));
        if twins.is_empty() {
            let hope = quote! {
                let mut __join_hope = __join_hope;
                __join_hope[#part] = #pick;
                if #is_hopeless { break; }
            };
            let has_say = !self.is_counted(place) || self.binds_more(place, before);
            return (if has_say { hope } else { quote!() }, quote!());
        }
        let parts = twins.iter().map(|&twin| self.part(twin).map(number));
        if !twins.iter().all(|twin| after.picked.contains(twin)) {
            // The matches that have an older twin have been met already.
            let hope = quote! {
                let mut __join_hope = __join_hope;
                #(__join_hope[#parts] = #pick;)*
                if #is_hopeless { break; }
            };
            let is_first = !twins.iter().any(|twin| before.picked.contains(twin));
            return (if is_first { hope } else { quote!() }, quote!());
        }
        let picks = twins.iter().map(|&twin| numbered("pick", twin));
        let sorted = quote! {
            let mut __join_hope = __join_hope;
            [#(__join_hope[#parts]),*] = __join::Pick::oldest_first([#(#picks),*]);
            if #is_hopeless { #fail; }
        };
        (quote!(), sorted)
    }

    /// With every single molecule picked: the counted ones, the guard, and the result.
    fn complete(&self, progress: &Progress, shared: &Progress, fail: &TokenStream) -> TokenStream {
        let (guard, rank) = (self.guard(progress), self.rank());
        let set = quote!(__join_found.set(__join_picks, #rank, &__join_hope, __join_doom););
        if self.has_counts() {
            return self.complete_counts(progress, shared, fail, &quote!(#guard #set), &set);
        }
        quote!(#guard #set)
    }
}
