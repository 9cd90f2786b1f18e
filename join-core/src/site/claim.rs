//! A running reaction's part of the word. W1 to W3 are in `shared`.

#![allow(unsafe_code)]

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::Core;
use super::word::{
    ATTENDED, CHANGED, MATCHING, MOLECULES, POISONED, RUNNING, STALE, STALLED, Word,
};

/// The bits that a reaction changes when it starts.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    /// Set before, and cleared by it.
    states: u64,
    /// Clear before, and set by it. No slot has one (W1).
    promises: u64,
}

impl Wanted {
    pub(crate) const NOTHING: Self = Self {
        states: 0,
        promises: 0,
    };

    /// # Safety
    ///
    /// It is used only on a site whose slots have no bits but `slot_bits`.
    #[inline]
    pub(crate) unsafe fn new(states: u64, promises: u64, slot_bits: u64) -> Self {
        Self {
            states: states & MOLECULES,
            promises: promises & MOLECULES & !slot_bits,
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
        let can = word.0 & (self.states | self.promises) == self.states;
        can.then_some(Word(word.0 & !self.states | self.promises))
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
    has_failed: bool,
    /// What the word is likely to be.
    guess: Word,
}

/// What a claim does to the word when it ends.
pub(super) struct Ending {
    pub(super) states: u64,
    pub(super) promises: u64,
    pub(super) has_failed: bool,
    /// The address of the site that it belongs to.
    site: usize,
}

impl Ending {
    #[inline]
    pub(super) fn is_for(&self, core: &Core) -> bool {
        self.site == ptr::from_ref(core).addr()
    }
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

    /// Returns whether that left the site unsettled. `running` is `RUNNING` or 0.
    #[inline(never)]
    fn publish(
        &self,
        states: u64,
        promises: u64,
        has_failed: bool,
        alerts: u64,
        running: u64,
    ) -> bool {
        let mut seen = self.peek();
        loop {
            let mut next = Word(((seen.0 | states) & !promises).wrapping_sub(running));
            let has_changed = if next.any(MATCHING) {
                // The channels' bits are out of date until the matcher has finished.
                states | promises != 0
            } else {
                (promises != 0 && next.any(STALLED))
                    || (next.is_alerted(alerts) && self.table().may_react(next.0))
            };
            if has_failed || seen.any(states) {
                next.0 |= POISONED | CHANGED;
            } else if has_changed || next.any(ATTENDED) {
                next.0 |= CHANGED;
            }
            match (self.word).compare_exchange(seen.0, next.0, Release, Relaxed) {
                Ok(_) => {
                    self.note_write(seen, next);
                    return next.is_unsettled();
                }
                Err(now) => seen = Word(now),
            }
        }
    }

    /// Ends a hold whose claim has been dropped.
    pub(super) fn end_hold(&self) -> bool {
        self.publish(0, 0, false, 0, RUNNING)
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
    /// claim has ended (W1).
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
            has_failed: self.has_failed,
            site: ptr::from_ref(self.core).addr(),
        }
    }

    /// Ends a reaction that has nothing for the soup. Returns whether that left the site
    /// unsettled, which it does if the word has one of the `alerts`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn publish(self, alerts: u64) -> bool {
        let (states, guess) = (self.untouched | self.staged, self.guess);
        let next = Word(((guess.0 | states) & !self.promises).wrapping_sub(RUNNING));
        let stalled = if self.promises == 0 { 0 } else { STALLED };
        let is_alerted = next.is_alerted(alerts | stalled | MATCHING | STALE | ATTENDED);
        let is_quiet = !(self.has_failed || guess.any(states) || is_alerted);
        let word = &self.core.word;
        if is_quiet && (word.compare_exchange(guess.0, next.0, Release, Relaxed)).is_ok() {
            return false;
        }
        (self.core).publish(states, self.promises, self.has_failed, alerts, RUNNING)
    }

    /// Gives back the untouched states and the promises that are not `wanted`.
    #[inline]
    pub(crate) fn narrow(&mut self, wanted: Wanted, alerts: u64) -> bool {
        let (states, promises) = (
            self.untouched & !wanted.states,
            self.promises & !wanted.promises,
        );
        if states | promises == 0 {
            return false;
        }
        self.untouched &= !states;
        self.promises &= !promises;
        self.guess = Word((self.guess.0 | states) & !promises);
        self.core.publish(states, promises, false, alerts, 0)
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
        if self.has_failed || seen.any(MATCHING | states) {
            return false;
        }
        let word = &self.core.word;
        if left.0 != seen.0 && (word.compare_exchange(seen.0, left.0, AcqRel, Relaxed)).is_err() {
            return false;
        }
        // SAFETY: each state was this claim's own, or the exchange took it, with Acquire.
        *self = unsafe { Self::new(self.core, wanted, left) };
        true
    }
}
