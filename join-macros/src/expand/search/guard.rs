//! The parts of a search that go by the guard's clauses.
//!
//! All the clauses run, in order, on each whole combination. Before that, a clause that may move
//! runs as soon as it has its molecules, and an ordered index leaves out those that would fail a
//! comparison. Neither does more than spare the search a combination that would not pass.

use proc_macro2::TokenStream;
use quote::quote;

use super::{Progress, Search, label};
use crate::expand::Context;
use crate::expand::names::{clause_method, numbered};
use crate::layout::Way;
use crate::model::{Clause, Kind};

impl Search<'_> {
    fn clause(&self, number: usize) -> TokenStream {
        let givers = self.rule.clauses[number].givers.iter();
        let (method, values) = (
            clause_method(self.number, number),
            givers.map(|&giver| numbered("value", giver)),
        );
        quote!(__join_handle.#method(#(#values),*))
    }

    /// What follows when a clause fails: the next molecule for the last element that it is about.
    fn retreat(&self, clause: &Clause, progress: &Progress) -> TokenStream {
        let decides = |&&place: &&usize| {
            clause.variables.iter().any(|name| {
                match self
                    .rule
                    .keys
                    .iter()
                    .position(|key| key.names.contains(name))
                {
                    Some(key) => progress.bound.get(&key) == Some(&place),
                    None => self.rule.pattern[place].variables.contains(name),
                }
            })
        };
        let culprit = progress.picked.iter().rfind(decides);
        let Some((&place, part)) = culprit.and_then(|place| Some((place, self.part(*place)?)))
        else {
            return quote!(return __join::Flow::Stop);
        };
        let (channel, rule, pick) = (
            self.rule.pattern[place].molecule,
            self.number,
            numbered("pick", place),
        );
        let is_remembered =
            clause.givers == [place] && !self.is_counted(place) && self.needs_soup();
        let dismiss =
            is_remembered.then(|| quote!(__join_soup.dismiss(#channel, #rule, #part, #pick.slot);));
        let label = label(place);
        match Some(place) == self.start {
            true => quote!({ #dismiss return __join::Flow::Next }),
            false => quote!({ #dismiss continue #label }),
        }
    }

    /// Runs the clauses that may move and now have their molecules, if that may save work.
    pub(super) fn early_clauses(&self, progress: &mut Progress) -> TokenStream {
        let is_whole = self.is_whole(progress);
        let mut code = TokenStream::new();
        for (number, clause) in self.rule.clauses.iter().enumerate() {
            let is_ready = clause
                .givers
                .iter()
                .all(|giver| progress.picked.contains(giver));
            let is_worth_it =
                !is_whole || (number > 0 && clause.givers.len() == 1 && self.needs_soup());
            if clause.is_movable && is_ready && is_worth_it && !progress.staged.contains(&number) {
                progress.staged.push(number);
                let (passes, retreat) = (self.clause(number), self.retreat(clause, progress));
                code.extend(quote!(if __join::is_surely(|| !#passes) { #retreat; }));
            }
        }
        code
    }

    /// The whole guard, whose panic dooms the match.
    pub(super) fn guard(&self, progress: &Progress) -> TokenStream {
        let clauses = self.rule.clauses.iter().enumerate();
        let tests = clauses.map(|(number, clause)| {
            self.test(&self.clause(number), &self.retreat(clause, progress))
        });
        tests.collect()
    }

    /// The ordered index for that way through the element at `place`, as an expression.
    pub(super) fn tree(&self, place: usize, progress: &Progress, way: Way<'_>) -> TokenStream {
        let element = &self.rule.pattern[place];
        let key = (self.rule.keys_of(place).map(|(key, _)| key))
            .find(|key| progress.bound.contains_key(key));
        let order = self
            .context
            .layout
            .order(self.number, place, Way { key, ..way });
        let hash = key.map_or(quote!(0), |key| {
            let hash = numbered("hash", key);
            quote!(#hash)
        });
        let is_call = self.context.definition.kind(element) == Kind::Call;
        let held = self
            .alike(place, progress)
            .filter(|_| is_call)
            .map(|other| {
                let (pick, value) = (numbered("pick", other), numbered("value", other));
                quote!((#pick.slot, #value))
            });
        let channel = element.molecule;
        quote!(__join_soup.ordered(__join_handle, #channel, #order, #hash, &[#(#held),*]))
    }

    /// The next molecule of `__join_walk`, if the loop over the element at `place` has a use for an
    /// ordered index. `after` is the progress once it has picked.
    pub(super) fn step(
        &self,
        place: usize,
        before: &Progress,
        after: &Progress,
    ) -> Option<TokenStream> {
        let is_single = !self.is_counted(place);
        let completes = self.is_whole(after)
            && self
                .absences()
                .all(|absent| before.checked.contains(&absent))
            && self.rule.keys_of(place).count() <= 1
            && self.alike(place, before).next().is_none();
        let layout = &self.context.layout;
        let way = Way {
            key: None,
            is_ranked: self.is_by_rank(place),
            comparison: (layout.comparison(self.number, place, &before.picked, completes))
                .filter(|_| is_single),
        };
        if !(way.is_ranked
            || way.comparison.is_some()
            || (is_single && self.rule.has_filter(place)))
        {
            return None;
        }
        let versus = way
            .comparison
            .map_or(quote!(|_| __join::Compared::Unordered), |comparison| {
                let number = layout.comparator(self.number, place, Some(comparison.clause));
                let gone = quote!(return __join::Compared::Gone(__join_slot));
                let (value, method) = (
                    self.fetch(place, before, &quote!(__join_slot), &gone),
                    numbered("versus", number),
                );
                let givers = Context::versus_givers(self.rule, comparison.clause).into_iter();
                let values = givers.map(|giver| numbered("value", giver));
                quote!(|__join_slot| { #value __join_handle.#method(#(#values),*) })
            });
        let tree = self.tree(place, before, way);
        Some(quote!(__join_walk.next(#tree, #versus)))
    }
}
