//! Counts that a site keeps for onlookers, who take neither the flag nor a state.
//!
//! They vouch for no data and the engine never reads them, so they are Relaxed, and loom need not
//! see them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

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

/// How many reactions of one rule are running.
///
/// A rule that [is counted](crate::table::Rule::is_counted) is on a slow path, and pays for an exact
/// count. Any other only says yes or no, with a plain store. That is exact if it takes a state. If
/// not, the first of several reactions to end says no, and the rest show only in the word's count.
#[derive(Default)]
pub struct Running(AtomicU32);

impl Running {
    #[inline(always)]
    pub(crate) fn set(&self, is_running: bool) {
        self.0.store(is_running.into(), Relaxed);
    }

    pub(crate) fn add(&self, change: i32) {
        self.0.fetch_add(change.cast_unsigned(), Relaxed);
    }

    pub(crate) fn count(&self) -> usize {
        self.0.load(Relaxed) as usize
    }
}

/// A [`Running`] for each rule, inside the site's own allocation.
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
