//! A running reaction's part of the word. W1 to W4 are in `shared`.

#![allow(unsafe_code)]

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::Core;
use super::reaction::Plan;
use super::word::{
    ARRIVED, ATTENDED, CHANGED, MATCHING, MOLECULES, POISONED, RUNNING, STALE, STALLED, Word,
};

/// The counts of readers that some slots have.
#[derive(Clone, Copy)]
pub struct Counts {
    /// The bits of those slots that have one.
    pub(crate) states: u64,
    /// All the bits of their counts.
    pub(crate) all: u64,
    /// The lowest bit of each, and the highest. A count is full once that is set.
    pub(crate) units: u64,
    pub(crate) tops: u64,
}

/// The bits that a reaction changes when it starts.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    /// Set before, and cleared by it.
    states: u64,
    /// Clear before, and set by it. No slot has one (W1).
    promises: u64,
    reads: Reads,
    /// Clear before: the counts of the states that it claims, and the tops of those that it adds to.
    blockers: u64,
}

/// What a reaction reads.
#[derive(Clone, Copy)]
pub(super) struct Reads {
    /// The states in the word, whose bits stay set.
    states: u64,
    /// What it has added to their counts.
    pub(super) units: u64,
    /// Whether it reads anything, there or in the soup.
    pub(super) is_any: bool,
}

impl Reads {
    const NOTHING: Self = Self {
        states: 0,
        units: 0,
        is_any: false,
    };
}

impl Wanted {
    pub(crate) const NOTHING: Self = Self {
        states: 0,
        promises: 0,
        reads: Reads::NOTHING,
        blockers: 0,
    };

    /// # Safety
    ///
    /// It is used only on a site whose slots have no bits but `slot_bits`, and `counts` gives
    /// the counts of those of that site's slots that it is asked for.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn new(plan: Plan, slot_bits: u64, counts: fn(u64) -> Counts) -> Self {
        let (free, read) = (
            MOLECULES & !counts(u64::MAX).all,
            counts(plan.reads & !plan.claims),
        );
        Self {
            states: plan.claims & free,
            promises: plan.promises & free & !slot_bits,
            reads: Reads {
                states: read.states,
                units: read.units,
                is_any: plan.reads != 0,
            },
            blockers: counts(plan.claims).all | read.tops,
        }
    }

    #[inline]
    pub(super) fn without_promises(self) -> Self {
        Self {
            promises: 0,
            ..self
        }
    }

    #[inline]
    pub(super) fn is_promised(self, word: Word) -> bool {
        word.any(self.promises)
    }

    /// The word once the reaction has started, if it can.
    #[inline]
    pub(super) fn taken_from(self, word: Word) -> Option<Word> {
        let needed = self.states | self.reads.states;
        let can = word.0 & (needed | self.promises | self.blockers) == needed;
        can.then_some(Word(
            (word.0 & !self.states | self.promises).wrapping_add(self.reads.units),
        ))
    }
}

/// One of the word's count of running reactions, and the bits that go with it.
#[must_use]
pub(crate) struct Claim<'s> {
    core: &'s Core,
    /// The states that it has claimed and not touched.
    untouched: u64,
    /// The states that it has kept or made.
    staged: u64,
    promises: u64,
    reads: Reads,
    has_failed: bool,
    /// What the word is likely to be.
    guess: Word,
}

/// What a claim does to the word when it ends.
pub(super) struct Ending {
    pub(super) states: u64,
    pub(super) promises: u64,
    pub(super) reads: Reads,
    pub(super) has_failed: bool,
    /// The address of the site that it belongs to.
    site: usize,
}

impl Ending {
    /// Whether a rule may be waiting for it.
    #[inline]
    pub(super) fn may_unstall(&self) -> bool {
        self.promises != 0 || self.reads.is_any
    }

    #[inline]
    pub(super) fn is_for(&self, core: &Core) -> bool {
        self.site == ptr::from_ref(core).addr()
    }
}

/// What else there is to say about an end.
#[derive(Clone, Copy, Default)]
struct Remarks {
    has_failed: bool,
    has_read: bool,
    has_queued: bool,
}

impl Core {
    /// Starts a reaction, if the word is still `seen`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_claim(&self, seen: Word, wanted: Wanted) -> Option<Claim<'_>> {
        let left = wanted.taken_from(seen).filter(|_| !seen.any(MATCHING))?;
        let left = left.0.wrapping_add(RUNNING);
        (self.word.compare_exchange(seen.0, left, Acquire, Relaxed)).ok()?;
        // SAFETY: the exchange did it, with Acquire.
        Some(unsafe { Claim::new(self, wanted, Word(left)) })
    }

    /// A claim on nothing, which keeps the site from being idle: for a request on its way to the
    /// queues, or for replies on theirs.
    pub(crate) fn hold(&self) -> Claim<'_> {
        let found = self.word.fetch_add(RUNNING, Relaxed);
        // SAFETY: there are no states to have cleared.
        unsafe { Claim::new(self, Wanted::NOTHING, Word(found.wrapping_add(RUNNING))) }
    }

    /// Returns whether that left the site unsettled. `counts` is what to take from the count of
    /// reactions and from those of readers.
    #[inline(never)]
    fn publish(
        &self,
        states: u64,
        promises: u64,
        counts: u64,
        alerts: u64,
        remarks: Remarks,
    ) -> bool {
        let may_unstall = promises != 0 || remarks.has_read;
        let mut seen = self.peek();
        loop {
            let ended = (seen.0 | states) & !promises;
            let mut next = Word(ended.wrapping_sub(counts));
            // W4: only hand-written `Rules` could end a reader that the flag has yet to count.
            let has_borrowed = next.any(self.shape().reader_tops & !seen.0);
            if has_borrowed {
                next.0 = ended.wrapping_sub(Word(counts).running());
            }
            let has_changed = if next.any(MATCHING) {
                // The channels' bits are out of date until the matcher has finished.
                states != 0 || may_unstall
            } else {
                (may_unstall && next.any(STALLED))
                    || (next.is_alerted(alerts) && self.table().may_react(next.0))
            };
            if remarks.has_failed || has_borrowed || seen.any(states) {
                next.0 |= POISONED | CHANGED;
            } else if has_changed || next.any(ATTENDED) {
                next.0 |= CHANGED;
            }
            next.0 |= ARRIVED * u64::from(remarks.has_queued);
            self.before_write(seen, next);
            match (self.word).compare_exchange(seen.0, next.0, Release, Relaxed) {
                Ok(_) => {
                    self.note_write(seen, next);
                    return next.is_unsettled();
                }
                Err(now) => seen = Word(now),
            }
        }
    }

    /// Ends a hold whose claim has been dropped, and announces what its thread `has_queued`.
    pub(super) fn end_hold(&self, has_queued: bool) -> bool {
        let remarks = Remarks {
            has_queued,
            ..Remarks::default()
        };
        self.publish(0, 0, RUNNING, 0, remarks)
    }
}

impl<'s> Claim<'s> {
    /// # Safety
    ///
    /// The caller has taken `wanted` from `core`'s word, with Acquire.
    #[inline]
    pub(super) unsafe fn new(core: &'s Core, wanted: Wanted, guess: Word) -> Self {
        Self {
            core,
            untouched: wanted.states,
            staged: 0,
            promises: wanted.promises,
            reads: wanted.reads,
            has_failed: false,
            guess,
        }
    }

    #[inline]
    pub(crate) fn core(&self) -> &'s Core {
        self.core
    }

    #[inline]
    pub(crate) fn guess(&self) -> Word {
        self.guess
    }

    #[inline]
    pub(super) fn expect(&mut self, word: Word) {
        self.guess = word;
    }

    /// In place of one that has yet to be made, or has ended.
    #[inline]
    pub(super) fn none(core: &'s Core) -> Self {
        // SAFETY: there are no states to have cleared.
        unsafe { Self::new(core, Wanted::NOTHING, Word(0)) }
    }

    #[inline]
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::none(self.core))
    }

    /// Whether it has claimed those states, and not touched them.
    #[inline]
    pub(crate) fn has(&self, states: u64) -> bool {
        self.untouched & states == states
    }

    /// Whether it is counted among the readers of those states.
    #[inline]
    pub(crate) fn reads(&self, states: u64) -> bool {
        self.reads.states & states == states
    }

    /// Keeps claimed states from going back to the word.
    #[inline]
    pub(crate) fn consume(&mut self, states: u64) {
        self.untouched &= !states;
    }

    /// Has states go to the word at the end.
    ///
    /// # Safety
    ///
    /// For each of them that has a slot, the caller owns that slot, and will not touch it once the
    /// claim has ended (W1). None is a bit of a count of readers.
    #[inline]
    pub(crate) unsafe fn stage(&mut self, states: u64) {
        self.has_failed |= (self.untouched | self.staged) & states != 0;
        self.staged |= states & MOLECULES;
    }

    /// Has the end poison the site.
    #[inline]
    pub(crate) fn fail(&mut self) {
        self.has_failed = true;
    }

    #[inline]
    pub(super) fn into_ending(self) -> Ending {
        Ending {
            states: self.untouched | self.staged,
            promises: self.promises,
            reads: self.reads,
            has_failed: self.has_failed,
            site: ptr::from_ref(self.core).addr(),
        }
    }

    /// Ends a reaction that has nothing for the soup. Returns whether that left the site
    /// unsettled, which it does if the word has one of the `alerts`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn publish(self, alerts: u64) -> bool {
        let (states, guess) = (self.untouched | self.staged, self.guess);
        let (counts, has_read) = (RUNNING + self.reads.units, self.reads.is_any);
        let next = Word(((guess.0 | states) & !self.promises).wrapping_sub(counts));
        let stalled = if self.promises != 0 || has_read {
            STALLED
        } else {
            0
        };
        let is_alerted = next.is_alerted(alerts | stalled | STALE | ATTENDED);
        let is_quiet = !(self.has_failed || guess.any(states | MATCHING) || is_alerted);
        let word = &self.core.word;
        if is_quiet && (word.compare_exchange(guess.0, next.0, Release, Relaxed)).is_ok() {
            return false;
        }
        let has_failed = self.has_failed;
        (self.core).publish(
            states,
            self.promises,
            counts,
            alerts,
            Remarks {
                has_failed,
                has_read,
                has_queued: false,
            },
        )
    }

    /// Gives back the untouched states and the promises that are not `wanted`, and stops reading
    /// the states that are not.
    #[inline]
    pub(crate) fn narrow(&mut self, wanted: Wanted, alerts: u64) -> bool {
        let (states, promises) = (
            self.untouched & !wanted.states,
            self.promises & !wanted.promises,
        );
        let units = self.reads.units & !wanted.reads.units;
        if states | promises | units == 0 {
            return false;
        }
        self.reads.states &= wanted.reads.states;
        self.reads.units &= !units;
        self.untouched &= !states;
        self.promises &= !promises;
        self.guess = Word(((self.guess.0 | states) & !promises).wrapping_sub(units));
        let remarks = Remarks {
            has_read: units != 0,
            ..Remarks::default()
        };
        self.core.publish(states, promises, units, alerts, remarks)
    }

    /// The word as it would be if the reaction ended now, but for the count.
    #[inline]
    pub(crate) fn preview(&mut self) -> Word {
        self.guess = self.core.peek();
        Word((self.guess.0 | self.untouched | self.staged) & !self.promises)
    }

    /// Ends this reaction and starts the next in one step, if the word is still as `preview` saw
    /// it. A step that changes no bit is no write at all.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn relay(&mut self, wanted: Wanted) -> bool {
        let (states, seen) = (self.untouched | self.staged, self.guess);
        let ended = Word((seen.0 | states) & !self.promises);
        let Some(left) = wanted.taken_from(ended) else {
            return false;
        };
        if self.has_failed || self.reads.is_any || seen.any(MATCHING | states) {
            return false;
        }
        let word = &self.core.word;
        if left.0 != seen.0 && (word.compare_exchange(seen.0, left.0, AcqRel, Relaxed)).is_err() {
            return false;
        }
        // SAFETY: each state was this claim's own, or the exchange took it, with Acquire (W3). A
        // reader changes a count, so it is the exchange that has added it (W1).
        *self = unsafe { Self::new(self.core, wanted, left) };
        true
    }
}
