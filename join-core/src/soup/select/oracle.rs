//! Runs the user's patterns, guards, counts and key functions for the matcher.

use std::hash::RandomState;
use std::panic::{self, AssertUnwindSafe};

use smallvec::SmallVec;

use crate::definition::Definition;
use crate::query::{Findings, Query, Topic};
use crate::soup::{Age, Entry, Pick, Stock};
use crate::sync::discard_panic;
use crate::table::Part;
use crate::trace;

/// The molecules that user code was looking at when it panicked.
pub(crate) type Suspects = SmallVec<[Age; 4]>;

pub(super) struct Oracle<'a, D: Definition> {
    handle: &'a D::Handle,
    channels: &'a [Stock<D>],
    hasher: &'a RandomState,
    /// Once this is set, every answer is no.
    fault: &'a mut Option<Suspects>,
    /// A rule that recovers has panicked. Every answer is no until the asker has taken note.
    tripped: bool,
}

impl<'a, D: Definition> Oracle<'a, D> {
    pub(super) fn new(
        handle: &'a D::Handle,
        channels: &'a [Stock<D>],
        hasher: &'a RandomState,
        fault: &'a mut Option<Suspects>,
    ) -> Self {
        Self {
            handle,
            channels,
            hasher,
            fault,
            tripped: false,
        }
    }

    /// Whether a rule that recovers has panicked since this was last asked.
    pub(super) fn take_tripped(&mut self) -> bool {
        std::mem::take(&mut self.tripped)
    }

    /// Poisons the site if there was a panic, for one that no molecule is to blame for.
    pub(super) fn fail_if_tripped(&mut self) {
        if self.take_tripped() {
            *self.fault = Some(Suspects::new());
        }
    }

    /// Asks `rule` about the molecules `picked` for its `parts`, and about `subject`. A call whose
    /// caller has given up fits nothing.
    pub(super) fn ask(
        &mut self,
        rule: usize,
        topic: Topic,
        (parts, picked): (&[Part], &[Option<Age>]),
        subject: Option<Pick>,
    ) -> Option<Findings> {
        if self.fault.is_some() || self.tripped {
            return None;
        }
        let picks = parts.iter().zip(picked);
        let picks = picks.map(|(part, age)| {
            age.map(|age| Pick {
                channel: part.channel,
                age,
            })
        });
        let mut entries = SmallVec::<[_; 5]>::new();
        let mut locked = SmallVec::<[(Age, _); 2]>::new();
        for pick in picks.chain([subject]) {
            let entry = pick.and_then(|pick| self.channels[pick.channel].store.get(pick.age));
            if let (Some(Pick { age, .. }), Some(Entry::Call(waiter))) = (pick, entry)
                && locked.iter().all(|&(known, _)| known != age)
            {
                locked.push((age, waiter.lock()));
            }
            entries.push(pick.zip(entry));
        }
        let mut molecules = SmallVec::<[_; 5]>::new();
        for &entry in &entries {
            molecules.push(match entry {
                Some((_, Entry::Value(molecule))) => Some(molecule),
                Some((pick, Entry::Call(_))) => {
                    Some(locked.iter().find(|&&(age, _)| age == pick.age)?.1.args()?)
                }
                None => None,
            });
        }
        let mut findings = Findings::new();
        let mut query = Query {
            topic,
            subject: molecules.pop().flatten(),
            picked: &molecules,
            hasher: self.hasher,
            findings: &mut findings,
        };
        match panic::catch_unwind(AssertUnwindSafe(|| D::query(self.handle, rule, &mut query))) {
            Ok(fits) => fits.then_some(findings),
            Err(panic) => {
                let suspects = entries.iter().flatten().map(|(pick, _)| pick.age);
                self.tripped = D::TABLE.rules[rule].recovers;
                *self.fault = (!self.tripped).then(|| suspects.collect());
                trace::note_guard_panic(D::TABLE.name, &D::TABLE.rules[rule], &*panic);
                discard_panic(panic);
                None
            }
        }
    }
}
