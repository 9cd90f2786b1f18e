//! The matching flag, and what its holder does to the word. W1 to W3 are in the parent module.

use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{Claim, Receipt, Site, Slow};
use crate::arrivals::Arrivals;
use crate::definition::Definition;
use crate::soup::Soup;
use crate::trace;
use crate::word::{ARRIVED, CHANGED, MATCHING, POISONED, RUNNING, STALE, Word};

/// The matching flag. What its holder does to the word takes effect at the release, all at once.
pub(crate) struct Flag<'s, D: Definition> {
    site: &'s Site<D>,
    slow: &'s Slow<D>,
    /// The word just before the flag was taken.
    found: Word,
    /// States of the word that have been claimed under the flag.
    spent: u64,
    /// States from receipts.
    gained: u64,
    /// States that are about to be claimed.
    reserved: u64,
    /// `RUNNING` for each receipt.
    ended: u64,
    /// `CHANGED` and `POISONED`, if the release is to set them.
    raised: u64,
}

impl<D: Definition> Site<D> {
    /// Takes the matching flag, and with it the duty to match, if the word is still `seen`.
    #[inline(always)]
    pub(crate) fn try_lock(&self, seen: Word) -> Option<Flag<'_, D>> {
        if seen.any(MATCHING) {
            return None;
        }
        let slow = self.slow();
        let locked = seen.0 & !STALE | MATCHING;
        (self.word.compare_exchange(seen.0, locked, Acquire, Relaxed)).ok()?;
        Some(Flag {
            site: self,
            slow,
            found: seen,
            spent: 0,
            gained: 0,
            reserved: 0,
            ended: 0,
            raised: 0,
        })
    }
}

impl<'s, D: Definition> Flag<'s, D> {
    #[inline(always)]
    pub(crate) fn soup(&mut self) -> &mut Soup<D> {
        // SAFETY: W2 and W3, and `&mut self` keeps the borrow unique.
        self.slow.soup.with_mut(|soup| unsafe { &mut *soup })
    }

    /// The queues, if they hold something.
    #[inline(always)]
    pub(crate) fn arrivals(&self) -> Option<&'s Arrivals<D>> {
        self.found.any(ARRIVED).then_some(&self.slow.arrivals)
    }

    /// The states that the holder may claim.
    #[inline(always)]
    pub(crate) fn states(&self) -> u64 {
        (self.found.0 & Site::<D>::STATES & !self.spent | self.gained) & !self.reserved
    }

    /// Takes note of the states published since the flag was taken. Returns whether there were any.
    pub(crate) fn refresh(&mut self) -> bool {
        let published = self.site.word.load(Acquire) & Site::<D>::STATES & !self.found.0;
        self.found.0 |= published;
        published != 0
    }

    /// Starts a reaction that is to be redeemed before the flag is given up.
    #[inline(always)]
    pub(crate) fn claim(&mut self, states: u64) -> Claim<'s, D> {
        assert!(states & !self.states() == 0, "a claim on an absent state");
        self.spent |= states & !self.gained;
        self.gained &= !states;
        self.ended = self.ended.wrapping_sub(RUNNING);
        // SAFETY: each state was seen with Acquire (W3), or came in a receipt that this thread
        // owned. It is as good as cleared: nobody else can claim it (W2) before `unlock` does that.
        unsafe { Claim::new(self.site, states, self.found) }
    }

    /// Sets states aside for the reaction that [`release_into`](Self::release_into) starts.
    #[inline(always)]
    pub(crate) fn reserve(&mut self, states: u64) {
        assert!(states & !self.states() == 0, "a claim on an absent state");
        self.reserved = states;
    }

    #[inline(always)]
    pub(crate) fn is_poisoned(&self) -> bool {
        (self.found.0 | self.raised) & POISONED != 0
    }

    /// The word when the flag was taken, with what its holder has raised since.
    #[inline(always)]
    pub(crate) fn found(&self) -> Word {
        Word(self.found.0 | self.raised)
    }

    /// Whether no reaction has run or been due since the flag was taken, but those that its holder
    /// has ended. The site must be `ATTENDED`, so that a stale look is followed by another.
    pub(crate) fn is_still(&self) -> bool {
        let now = Word(self.site.peek().0 | self.raised);
        !now.any(STALE) && now.running() == self.ended
    }

    pub(crate) fn poison(&mut self) {
        self.raised |= POISONED | CHANGED;
    }

    /// Leaves the site to be matched again.
    #[inline(always)]
    pub(crate) fn leave_unsettled(&mut self) {
        self.raised |= CHANGED;
    }

    /// Ends a reaction.
    #[inline(always)]
    pub(crate) fn redeem(&mut self, receipt: Receipt) {
        let states = receipt.states_for(self.site);
        if receipt.failed || self.states() & states != 0 {
            self.poison();
        }
        self.gained |= states;
        self.ended = self.ended.wrapping_add(receipt.running);
    }

    /// Gives up the flag. Returns the new word.
    #[inline(always)]
    pub(crate) fn release(self) -> Word {
        ManuallyDrop::new(self).unlock(0, 0)
    }

    /// Gives up the flag, and starts a reaction that takes the reserved states.
    #[inline(always)]
    pub(crate) fn release_into(self) -> Claim<'s, D> {
        let (site, states) = (self.site, self.reserved);
        let left = ManuallyDrop::new(self).unlock(states, RUNNING);
        // SAFETY: `unlock` cleared `states`. Each was seen with Acquire (W3), and has
        // stayed since (W2), or came in a receipt that this thread owned.
        unsafe { Claim::new(site, states, left) }
    }

    #[inline(always)]
    fn unlock(&mut self, claimed: u64, started: u64) -> Word {
        let summary = self.soup().summary() & Site::<D>::SUMMARY;
        let mut seen = self.found.0 & !STALE | MATCHING;
        loop {
            let unspent = seen & !self.spent;
            let mut next = (unspent | self.gained) & !(claimed | MATCHING | Site::<D>::SUMMARY);
            next |= summary | self.raised;
            if unspent & self.gained != 0 {
                next |= POISONED | CHANGED;
            }
            next = next.wrapping_add(started).wrapping_sub(self.ended);
            match (self.site.word).compare_exchange(seen, next, Release, Relaxed) {
                Ok(_) => {
                    trace::note_write(const { D::TABLE.name }, Word(seen), Word(next));
                    return Word(next);
                }
                Err(now) => seen = now,
            }
        }
    }
}

impl<D: Definition> Drop for Flag<'_, D> {
    /// Only a panic in the engine gets here. Poisoning turns later requests away, where keeping
    /// the flag would leave them waiting.
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        fn abandon<D: Definition>(mut flag: ManuallyDrop<Flag<'_, D>>) {
            flag.poison();
            flag.unlock(0, 0);
        }
        // A copy, because a flag whose address is taken cannot live in registers.
        abandon(ManuallyDrop::new(Self { ..*self }));
    }
}
