//! The soup's side of `request::pairing`: one lookup by key, with no search.

use std::panic::{self, AssertUnwindSafe};

use super::Selection;
use crate::definition::{Definition, mismatch};
use crate::query::{Findings, Query, Topic};
use crate::soup::{Age, Entry, Pick, Soup};
use crate::sync::{ThreadToken, discard_panic};
use crate::table::{Address, Pair, PartOf};
use crate::trace;

/// What one rule says to a new request.
pub(crate) enum Lookup {
    /// It does not fit the pattern.
    Unfit,
    Alone {
        hash: u64,
    },
    /// Its oldest partner.
    Found(Age),
    Undecided,
    Panicked,
}

impl<D: Definition> Soup<D> {
    #[inline(always)]
    fn selection(&self) -> &Selection {
        self.selection.as_deref().unwrap_or_else(|| mismatch())
    }

    /// Whether every molecule is in the indexes that it belongs in.
    #[inline(always)]
    pub(crate) fn is_indexed(&self) -> bool {
        self.selection().unseen.is_empty()
    }

    #[inline(always)]
    pub(crate) fn look_up<const C: usize, const N: usize>(
        &self,
        handle: &D::Handle,
        new: &D::Molecule,
        is_direct: bool,
    ) -> Lookup {
        let find = AssertUnwindSafe(
            #[inline(always)]
            || self.find_partner(handle, const { D::TABLE.pair(C, N) }, new, is_direct),
        );
        panic::catch_unwind(find).unwrap_or_else(|panic| {
            trace::note_guard_panic(
                D::TABLE.name,
                &D::TABLE.rules[D::TABLE.pair(C, N).rule],
                &*panic,
            );
            discard_panic(panic);
            Lookup::Panicked
        })
    }

    #[inline(always)]
    fn find_partner(
        &self,
        handle: &D::Handle,
        pair: Pair,
        new: &D::Molecule,
        is_direct: bool,
    ) -> Lookup {
        let selection = self.selection();
        let mut findings = Findings::new();
        if !self.ask(
            handle,
            pair,
            Topic::Inspect(pair.own),
            [Some(new); 2],
            &mut findings,
        ) {
            return Lookup::Unfit;
        }
        let hash = findings.hashes[0];
        let Some(selector) = &selection.selectors[pair.rule] else {
            mismatch()
        };
        let (candidates, hint) = selector.indexes[1 - pair.own].locate(0, hash);
        let mut next = candidates.oldest();
        while let Some(age) = next {
            let store = &self.channels[pair.channel].store;
            store.follow(hint);
            let entry = store.get(age);
            let (true, Some(Entry::Value(partner))) = (is_direct, entry) else {
                return Lookup::Undecided;
            };
            let mut both = [Some(partner); 2];
            both[pair.own] = Some(new);
            if self.ask(
                handle,
                pair,
                Topic::Agree(pair.compared),
                both,
                &mut findings,
            ) && (!pair.has_guard || self.ask(handle, pair, Topic::Guard, both, &mut findings))
            {
                return Lookup::Found(age);
            }
            next = candidates.from(Age(age.0 + 1)).next();
        }
        Lookup::Alone { hash }
    }

    #[inline(always)]
    fn ask(
        &self,
        handle: &D::Handle,
        pair: Pair,
        topic: Topic,
        both: [Option<&D::Molecule>; 2],
        findings: &mut Findings,
    ) -> bool {
        let (hasher, subject) = (&self.selection().hasher, both[pair.compared]);
        D::query(
            handle,
            pair.rule,
            &mut Query {
                topic,
                subject,
                picked: &both,
                hasher,
                findings,
            },
        )
    }

    /// Removes the partner that was found. `parts` are all those that look at its channel.
    #[inline(always)]
    pub(crate) fn take_partner(
        &mut self,
        pair: Pair,
        age: Age,
        from: Address,
        parts: usize,
    ) -> D::Molecule {
        let store = &mut self.channels[from.channel].store;
        let (Some(Entry::Value(molecule)), Some(selection)) =
            (store.remove(age), &mut self.selection)
        else {
            mismatch()
        };
        match &mut selection.selectors[pair.rule] {
            Some(selector) if parts == 1 => {
                selector.remove_partner(1 - pair.own, age, store.latest())
            }
            _ => selection.note_removal::<D>(Pick {
                channel: from.channel,
                age,
            }),
        }
        self.note_removal(from);
        molecule
    }

    /// Adds a msg that has no partner, for the caller to index.
    #[inline(always)]
    pub(crate) fn add_unindexed(&mut self, to: Address, molecule: D::Molecule) -> Age {
        let age = self.new_age(to.channel);
        self.unnoticed(to).push(age, Entry::Value(molecule));
        self.last_sender = ThreadToken::current();
        age
    }

    /// It is in no combination, and so needs no seed.
    #[inline(always)]
    pub(crate) fn index_unpaired(&mut self, of: PartOf, Pick { channel, age }: Pick, hash: u64) {
        let hint = self.channels[channel].store.hint_at_youngest();
        let selector = self
            .selection
            .as_mut()
            .and_then(|all| all.selectors[of.rule].as_mut());
        selector.unwrap_or_else(|| mismatch()).indexes[of.part].push(age, hash, hint);
    }
}
