//! A site: the word, and the data that it guards. Every write to the word is in this module.
//!
//! - **W1.** A slot's bit is cleared only by a claim that saw it set, and is set only from the
//!   [`Receipt`] of the reaction that owned the slot. A site refuses another site's receipt.
//! - **W2.** While `MATCHING` is set, one [`Flag`] exists. Only it reaches the soup, and only it
//!   can claim, so the states that it has seen stay in the word.
//! - **W3.** Claims, `try_lock` and `refresh` are Acquire; publishes and releases are Release. All writes are
//!   read-modify-writes, so each Acquire follows every earlier Release.

mod flag;

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub(crate) use self::flag::Flag;
use super::once::OnceBox;
use super::shielded::Shielded;
use super::slots::{Access, Ledger, Slots};
use crate::arrivals::Arrivals;
use crate::definition::Definition;
use crate::error::ErrorKind;
use crate::gauges::{Activity, Gauge, Tally};
use crate::roster::Roster;
use crate::soup::Soup;
use crate::sync::{AtomicU64, UnsafeCell};
use crate::word::{
    ARRIVED, ATTENDED, AWAITED, CHANGED, CLOSED, GATED, MATCHING, MOLECULES, OFFERED, POISONED,
    RUNNING, STALE, Word,
};
use crate::{teardown, trace};

/// In this order, so that what each reaction writes shares a cache line with the word.
#[repr(C)]
pub(crate) struct Site<D: Definition> {
    _begin: teardown::Begin,
    word: AtomicU64,
    pub(crate) activity: D::Activity,
    slots: D::Slots,
    /// A site on which nothing ever waits does without this part.
    slow: OnceBox<Slow<D>>,
    pub(crate) fields: Shielded<D::Fields>,
    _end: teardown::End,
}

struct Slow<D: Definition> {
    soup: UnsafeCell<Soup<D>>,
    arrivals: Arrivals<D>,
    /// Those who wait for the site to be idle.
    idlers: Roster<D>,
    /// What the soup shares with those who do not hold the flag.
    deferred: Arc<Roster<D>>,
    gauges: Arc<[Gauge]>,
    /// By rule.
    tallies: Box<[Tally]>,
}

// SAFETY: by W2 one thread at a time reaches the soup, so it need only be `Send`. `_parts` checks
// that, and the bounds of the parts that are shared.
unsafe impl<D: Definition> Sync for Site<D> {}
// SAFETY: every part is `Send`, as `_parts` checks.
unsafe impl<D: Definition> Send for Site<D> {}

fn _parts<D: Definition>() {
    fn check<Moved: Send, Both: Send + Sync>() {}
    check::<Soup<D>, (D::Slots, D::Activity, D::Fields, Arrivals<D>, Roster<D>)>();
}

impl<D: Definition> Site<D> {
    /// The bits that claims clear and publishes set.
    const STATES: u64 = {
        assert!(D::Slots::BITS <= MOLECULES);
        (D::TABLE.state_bits | D::Slots::BITS) & MOLECULES
    };
    /// The bits in which the matcher describes the soup.
    const SUMMARY: u64 = MOLECULES & !Self::STATES | OFFERED | GATED;

    pub(crate) fn new(fields: D::Fields) -> Self {
        Self {
            _begin: teardown::Begin,
            _end: teardown::End,
            fields: Shielded::new(fields),
            word: AtomicU64::new(0),
            slots: D::Slots::new(),
            activity: D::Activity::new(),
            slow: OnceBox::new(),
        }
    }

    /// A look at the word, which grants nothing.
    #[inline(always)]
    pub(crate) fn peek(&self) -> Word {
        Word(self.word.load(Relaxed))
    }

    #[inline]
    fn slow(&self) -> &Slow<D> {
        self.slow.get_or_init(|| {
            let gauges: Arc<[_]> = D::TABLE.channels.iter().map(|_| Gauge::default()).collect();
            let deferred = Arc::new(Roster::new());
            Slow {
                soup: UnsafeCell::new(Soup::new(Arc::clone(&gauges), Arc::clone(&deferred))),
                arrivals: Arrivals::new(),
                idlers: Roster::new(),
                deferred,
                gauges,
                tallies: D::TABLE.rules.iter().map(|_| Tally::default()).collect(),
            }
        })
    }

    /// A stored channel's gauge, unless nothing has ever been stored.
    pub(crate) fn gauge(&self, channel: usize) -> Option<&Gauge> {
        Some(&self.slow.get()?.gauges[channel])
    }

    pub(crate) fn tally(&self, rule: usize) -> &Tally {
        &self.slow().tallies[rule]
    }

    /// How many reactions of a rule are known to be running.
    pub(crate) fn running(&self, rule: usize) -> usize {
        let counted = self.slow.get().map_or(0, |slow| slow.tallies[rule].count());
        counted + usize::from(self.activity.of(rule).get())
    }

    /// The calls that wait for a `Reply`, unless nothing has ever been stored.
    pub(crate) fn deferred(&self) -> Option<&Roster<D>> {
        Some(&self.slow.get()?.deferred)
    }

    pub(crate) fn arrivals(&self) -> &Arrivals<D> {
        &self.slow().arrivals
    }

    pub(crate) fn idlers(&self) -> &Roster<D> {
        &self.slow().idlers
    }

    /// Starts a reaction that takes `states`, if the word is still `seen`.
    #[inline(always)]
    pub(crate) fn try_claim(&self, seen: Word, states: u64) -> Option<Claim<'_, D>> {
        let states = states & Self::STATES;
        if seen.any(MATCHING) || !seen.all(states) {
            return None;
        }
        let left = seen.0.wrapping_add(RUNNING - states);
        (self.word.compare_exchange(seen.0, left, Acquire, Relaxed)).ok()?;
        // SAFETY: the exchange cleared `states` with Acquire.
        Some(unsafe { Claim::new(self, states, Word(left)) })
    }

    /// A claim on nothing, which leaves the word alone and is never closed.
    pub(crate) fn no_claim(&self) -> Claim<'_, D> {
        // SAFETY: there are no states to have cleared.
        unsafe { Claim::new(self, 0, self.peek()) }
    }

    /// Announces what was just pushed on the queues. Returns the new word.
    pub(crate) fn announce(&self) -> Word {
        // Release: the matcher that clears the bit must find the push.
        Word(self.word.fetch_or(ARRIVED, Release) | ARRIVED)
    }

    /// Sets `CLOSED` or `AWAITED`. Returns whether that left the site unsettled.
    pub(crate) fn summon(&self, bit: u64) -> bool {
        let bits = bit & (CLOSED | AWAITED) | CHANGED;
        // Relaxed: the bits vouch for no data, and the list of idlers has a lock of its own.
        Word(self.word.fetch_or(bits, Relaxed) | bits).is_unsettled()
    }

    /// Notes that nobody waits for the site to be idle.
    pub(crate) fn clear_awaited(&self) {
        self.word.fetch_and(!AWAITED, Relaxed);
    }

    /// Keeps the site from being idle.
    pub(crate) fn hold(&self) -> Hold<'_, D> {
        let found = Word(self.word.fetch_add(RUNNING, Relaxed));
        Hold { site: self, found }
    }

    /// Ends a reaction that has nothing for the soup. Returns whether that left the site
    /// unsettled. `alerts` is the rule's, and `guess` the word that its claim left.
    #[inline(always)]
    pub(crate) fn publish(&self, receipt: Receipt, guess: Word, alerts: u64) -> bool {
        let (states, failed) = (receipt.states_for(self), receipt.failed);
        let ended = (guess.0 | states).wrapping_sub(RUNNING);
        let quiet = !failed && !guess.any(states) && ended & (alerts | STALE | ATTENDED) == 0;
        if quiet && (self.word.compare_exchange(guess.0, ended, Release, Relaxed)).is_ok() {
            return false;
        }
        self.publish_contended(states, failed, alerts)
    }

    #[inline(never)]
    fn publish_contended(&self, states: u64, failed: bool, alerts: u64) -> bool {
        let mut seen = self.peek();
        loop {
            let mut ended = Word((seen.0 | states).wrapping_sub(RUNNING));
            if failed || seen.any(states) {
                ended.0 |= POISONED | CHANGED;
            } else if ended.any(ATTENDED) {
                ended.0 |= CHANGED;
            } else if ended.any(MATCHING) {
                // The channels' bits are out of date until the matcher has finished.
                ended.0 |= if states == 0 { 0 } else { CHANGED };
            } else if ended.any(alerts) && D::TABLE.may_react(ended.0) {
                ended.0 |= CHANGED;
            }
            match (self.word).compare_exchange(seen.0, ended.0, Release, Relaxed) {
                Ok(_) => {
                    trace::note_write(D::TABLE.name, seen, ended);
                    return ended.is_unsettled();
                }
                Err(now) => seen = Word(now),
            }
        }
    }
}

/// Counts as a running reaction: a request on its way to the queues, or replies on theirs.
#[must_use]
pub(crate) struct Hold<'s, D: Definition> {
    site: &'s Site<D>,
    /// The word just before.
    found: Word,
}

impl<D: Definition> Hold<'_, D> {
    /// Why a request that came with the hold is turned away, if it is.
    pub(crate) fn refusal(&self, channel: usize) -> Option<ErrorKind> {
        self.found.refusal(D::TABLE.channels[channel].is_closable)
    }

    /// Returns whether the site is unsettled.
    pub(crate) fn release(self) -> bool {
        self.site.publish_contended(0, false, 0)
    }
}

/// A running reaction's part of the word.
pub(crate) struct Claim<'s, D: Definition> {
    site: &'s Site<D>,
    ledger: Ledger,
    /// The word as the claim left it.
    pub(crate) left: Word,
}

impl<'s, D: Definition> Claim<'s, D> {
    /// # Safety
    ///
    /// The caller has cleared `states` in `site`'s word, with Acquire.
    #[inline(always)]
    unsafe fn new(site: &'s Site<D>, states: u64, left: Word) -> Self {
        // SAFETY: the caller's promise. The ledger meets only `site`'s slots, below.
        let ledger = unsafe { Ledger::new(states) };
        Self { site, ledger, left }
    }

    /// Where the claim's receipt must go.
    #[inline(always)]
    pub(crate) fn site(&self) -> &'s Site<D> {
        self.site
    }

    #[inline(always)]
    pub(crate) fn access(&mut self) -> Access<'_, D::Slots> {
        self.ledger.access(&self.site.slots)
    }

    /// Ends the body's use of its states. `failed` poisons the site.
    #[inline(always)]
    pub(crate) fn close(self, failed: bool) -> Receipt {
        let (states, doubled) = self.ledger.close(&self.site.slots);
        Receipt {
            states: states & Site::<D>::STATES,
            failed: failed || doubled,
            running: RUNNING,
            site: ptr::from_ref(self.site).addr(),
        }
    }
}

/// The states that a reaction gives back.
#[must_use]
pub(crate) struct Receipt {
    states: u64,
    failed: bool,
    /// What the reaction added to the count of those running.
    running: u64,
    /// The address of the site that they were claimed from.
    site: usize,
}

impl Receipt {
    /// A spawned reaction has no states in the word, and is not counted there.
    pub(crate) fn of_spawned(failed: bool) -> Self {
        Self {
            states: 0,
            failed,
            running: 0,
            site: 0,
        }
    }

    /// W1: only a hand-written `Definition` could lead a receipt to the wrong site.
    #[inline(always)]
    fn states_for<D: Definition>(&self, site: &Site<D>) -> u64 {
        let is_own = self.site == ptr::from_ref(site).addr();
        assert!(is_own || self.states == 0, "a receipt from another site");
        self.states
    }
}
