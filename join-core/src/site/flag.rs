//! The matching flag, and what its holder does to the word. W1 to W4 are in `shared`.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::claim::{Claim, Ending, Wanted};
use super::shared::{Core, Slow};
use super::soup::Soup;
use super::word::{CHANGED, MATCHING, MOLECULES, POISONED, RUNNING, STALE, Word};

/// The matching flag. What its holder does to the word takes effect at the release, all at once.
pub(crate) struct Flag<'s> {
    core: &'s Core,
    slow: &'s Slow,
    /// The word as the holder last saw it.
    found: Word,
    /// The same, with what the holder has done.
    own: Word,
    /// What it lends need not be `Sync`.
    one_thread: PhantomData<*mut ()>,
}

impl Core {
    /// Takes the matching flag, and with it the duty to match, if the word is still `seen`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn try_lock(&self, seen: Word) -> Option<Flag<'_>> {
        if seen.any(MATCHING) {
            return None;
        }
        let slow = self.slow();
        let locked = Word(seen.0 & !STALE | MATCHING);
        (self
            .word
            .compare_exchange(seen.0, locked.0, Acquire, Relaxed))
        .ok()?;
        Some(Flag {
            core: self,
            slow,
            found: locked,
            own: locked,
            one_thread: PhantomData,
        })
    }
}

impl<'s> Flag<'s> {
    #[inline]
    pub(super) fn core(&self) -> &'s Core {
        self.core
    }

    #[inline]
    pub(super) fn soup(&self) -> &Soup {
        // SAFETY: W2 and W3.
        unsafe { &*self.slow.soup.pointer() }
    }

    #[inline]
    pub(super) fn soup_mut(&mut self) -> &mut Soup {
        // SAFETY: W2 and W3, and `&mut self` keeps the borrow unique.
        unsafe { &mut *self.slow.soup.pointer() }
    }

    /// The word with what the holder has done. The bits that describe the soup are out of date.
    #[inline]
    pub(super) fn word(&self) -> Word {
        self.own
    }

    /// The same, with those bits from `summary`.
    #[inline]
    pub(super) fn word_with(&self, summary: u64) -> Word {
        Word(self.own.0 ^ (self.own.0 ^ summary) & self.slow.summary_bits)
    }

    /// Takes note of the reactions that have ended since the flag was taken. Returns whether they
    /// changed a state or a promise.
    pub(super) fn refresh(&mut self) -> bool {
        let changed = (self.core.word.load(Acquire) ^ self.found.0) & self.uncounted();
        let published = changed & !self.found.0;
        if self.own.any(published) {
            self.poison();
        }
        self.own.0 = self.own.0 & !changed | published;
        self.found.0 ^= changed;
        changed != 0
    }

    /// The molecules' bits that are no part of a count. A reader that ends while the flag is held
    /// still counts for its holder, and has the site matched again.
    fn uncounted(&self) -> u64 {
        MOLECULES & !self.core.shape().reader_bits
    }

    /// Starts a reaction. The word has what is `wanted`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn claim(&mut self, wanted: Wanted) -> Claim<'s> {
        let Some(left) = wanted.taken_from(self.own) else {
            crate::sync::mismatch()
        };
        self.own = Word(left.0.wrapping_add(RUNNING));
        // SAFETY: each state was seen with Acquire (W3), or came from a claim that this thread
        // owned. It is as good as cleared: nobody else can claim it (W2) before `unlock` does that.
        // For the same reason a reader is as good as counted. The holder's counts are never too
        // low, since no other reader can start (W2).
        unsafe { Claim::new(self.core, wanted, self.own) }
    }

    /// Ends a reaction.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn redeem(&mut self, ending: Ending) {
        // W1: only hand-written `Rules` could lead a claim to the wrong site.
        assert!(ending.is_for(self.core), "a claim on another site");
        if ending.has_failed || self.own.any(ending.states) {
            self.poison();
        }
        let counts = RUNNING + ending.reads.units;
        self.own.0 = ((self.own.0 | ending.states) & !ending.promises).wrapping_sub(counts);
    }

    /// Whether no reaction has run or been due since the flag was taken, but those that its holder
    /// has ended. The site must be `ATTENDED`, so that a stale look is followed by another.
    pub(super) fn is_still(&self) -> bool {
        let now = self.core.peek();
        !now.any(STALE) && !self.own.any(STALE) && Word(self.counts_from(now)).running() == 0
    }

    /// The counts of `word`, with the holder's starts and ends.
    fn counts_from(&self, word: Word) -> u64 {
        let counts = |word: Word| word.running() | word.0 & self.core.shape().reader_bits;
        counts(word).wrapping_add(counts(self.own).wrapping_sub(counts(self.found)))
    }

    #[inline]
    pub(super) fn poison(&mut self) {
        self.own.0 |= POISONED | CHANGED;
    }

    /// Leaves the site to be matched again.
    #[inline]
    pub(super) fn leave_unsettled(&mut self) {
        self.own.0 |= CHANGED;
    }

    /// Takes that back, unless the site is poisoned.
    #[inline]
    pub(super) fn note_matching(&mut self) {
        if !self.own.any(POISONED) {
            self.own.0 &= !CHANGED;
        }
    }

    /// Gives up the flag. Returns the new word.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn release(self) -> Word {
        let flag = ManuallyDrop::new(self);
        let next = Word(flag.word_with(flag.soup().shown()).0 & !MATCHING);
        let word = &flag.core.word;
        if !next.any(POISONED)
            && (word.compare_exchange(flag.found.0, next.0, Release, Relaxed)).is_ok()
        {
            return next;
        }
        Self::merge(flag.copy())
    }

    /// Gives up the flag when others have written the word meanwhile.
    #[inline(never)]
    fn merge(flag: ManuallyDrop<Self>) -> Word {
        let (found, own) = (flag.found.0, flag.word_with(flag.soup().shown()).0);
        let (summary_bits, uncounted) = (flag.slow.summary_bits, flag.uncounted());
        let cleared = found & !own & uncounted | MOLECULES & !uncounted;
        let set = own & !found & uncounted & !summary_bits;
        let mut seen = flag.core.peek();
        loop {
            let kept = seen.0 & (RUNNING - 1) & !(cleared | summary_bits | MATCHING);
            let mut next = kept | set | own & (summary_bits | POISONED | CHANGED);
            if seen.any(set) {
                next |= POISONED | CHANGED;
            }
            let next = Word(next | flag.counts_from(seen));
            flag.core.before_write(seen, next);
            match (flag.core.word).compare_exchange(seen.0, next.0, Release, Relaxed) {
                Ok(_) => {
                    flag.core.note_write(seen, next);
                    return next;
                }
                Err(now) => seen = Word(now),
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn moved(self) -> Self {
        ManuallyDrop::into_inner(ManuallyDrop::new(self).copy())
    }

    /// For a cold path that takes the flag over. One whose address is taken cannot live in
    /// registers.
    #[inline]
    fn copy(&self) -> ManuallyDrop<Self> {
        ManuallyDrop::new(Self { ..*self })
    }
}

impl Drop for Flag<'_> {
    /// Only a panic in the engine gets here. Poisoning turns later requests away, where keeping
    /// the flag would leave them waiting.
    #[inline]
    fn drop(&mut self) {
        #[cold]
        #[inline(never)]
        fn abandon(core: &Core, slow: &Slow, found: Word, own: Word) {
            let mut flag = ManuallyDrop::new(Flag {
                core,
                slow,
                found,
                own,
                one_thread: PhantomData,
            });
            flag.poison();
            Flag::merge(flag);
        }
        abandon(self.core, self.slow, self.found, self.own);
    }
}
