//! Counts that a site keeps for onlookers, who take neither the flag nor a state.
//!
//! They vouch for no data and the engine never reads them, so they are Relaxed, and loom need not
//! see them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

/// How many molecules a stored channel has. Only the matcher writes it.
#[derive(Default)]
pub(crate) struct Gauge {
    stored: AtomicUsize,
    /// Calls that are set aside until their callers come back.
    woken: AtomicUsize,
}

impl Gauge {
    #[inline(always)]
    pub(crate) fn set_stored(&self, count: usize) {
        self.stored.store(count, Relaxed);
    }

    #[inline]
    pub(crate) fn add_woken(&self, change: isize) {
        self.woken
            .store(self.woken().wrapping_add_signed(change), Relaxed);
    }

    pub(crate) fn woken(&self) -> usize {
        self.woken.load(Relaxed)
    }

    /// The stored and the woken.
    pub(crate) fn count(&self) -> usize {
        self.stored.load(Relaxed) + self.woken()
    }
}

/// How many reactions of a rule that [is counted](crate::table::Rule::is_counted) have yet to end.
#[derive(Default)]
pub(crate) struct Tally(AtomicUsize);

impl Tally {
    pub(crate) fn add(&self, change: isize) {
        self.0.fetch_add(change.cast_unsigned(), Relaxed);
    }

    pub(crate) fn count(&self) -> usize {
        self.0.load(Relaxed)
    }
}

/// Whether a reaction of any other rule is running, for the price of a plain store.
///
/// That is exact if the rule takes a state. If not, the first of several reactions to end says no,
/// and the rest show only in the word's count.
#[derive(Default)]
pub struct Running(AtomicBool);

impl Running {
    #[inline(always)]
    pub(crate) fn set(&self, is_running: bool) {
        self.0.store(is_running, Relaxed);
    }

    pub(crate) fn get(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// A [`Running`] for each rule.
pub trait Activity: Send + Sync {
    /// With nothing running.
    fn new() -> Self;
    /// That of the rule with that index.
    fn of(&self, rule: usize) -> &Running;
}

impl<const RULES: usize> Activity for [Running; RULES] {
    fn new() -> Self {
        std::array::from_fn(|_| Running::default())
    }

    #[inline(always)]
    fn of(&self, rule: usize) -> &Running {
        &self[rule]
    }
}
