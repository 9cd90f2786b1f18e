//! Counts that a site keeps for onlookers, who take neither the flag nor a state.
//!
//! They vouch for no data and the engine never reads them, so they are Relaxed, and loom need not
//! see them.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

/// How many molecules a stored channel has. Only the matcher writes it, but for `released`.
#[derive(Default)]
pub(crate) struct Gauge {
    stored: AtomicUsize,
    /// Calls that are set aside until their callers come back.
    woken: AtomicUsize,
    /// Those that have been taken out until then.
    released: AtomicUsize,
}

impl Gauge {
    #[inline]
    pub(crate) fn set_stored(&self, count: usize) {
        self.stored.store(count, Relaxed);
    }

    #[inline]
    pub(crate) fn add_woken(&self, change: isize) {
        let woken = self.woken.load(Relaxed).wrapping_add_signed(change);
        self.woken.store(woken, Relaxed);
    }

    #[inline]
    pub(crate) fn add_released(&self, change: isize) {
        self.released.fetch_add(change.cast_unsigned(), Relaxed);
    }

    pub(crate) fn woken(&self) -> usize {
        self.woken.load(Relaxed) + self.released.load(Relaxed)
    }

    /// The stored and the woken.
    fn count(&self) -> usize {
        self.stored.load(Relaxed) + self.woken()
    }
}

/// A site's counts, apart from those beside its word.
pub(crate) struct Gauges {
    pub(crate) channels: Box<[Gauge]>,
    /// By rule, how many spawned reactions have yet to end.
    spawned: Box<[AtomicUsize]>,
    /// The channel of the new request that the matcher is testing, which is not stored yet.
    tested: AtomicUsize,
}

impl Gauges {
    const NONE: usize = usize::MAX;

    pub(crate) fn new(channels: usize, rules: usize) -> Self {
        Self {
            channels: (0..channels).map(|_| Gauge::default()).collect(),
            spawned: (0..rules).map(|_| AtomicUsize::new(0)).collect(),
            tested: AtomicUsize::new(Self::NONE),
        }
    }

    pub(crate) fn add_spawned(&self, rule: usize, change: isize) {
        let spawned = self.spawned(rule).wrapping_add_signed(change);
        self.spawned[rule].store(spawned, Relaxed);
    }

    pub(crate) fn spawned(&self, rule: usize) -> usize {
        self.spawned[rule].load(Relaxed)
    }

    #[inline]
    pub(crate) fn set_tested(&self, channel: Option<usize>) {
        self.tested.store(channel.unwrap_or(Self::NONE), Relaxed);
    }

    /// How many molecules a channel has, outside the word.
    pub(crate) fn count(&self, channel: usize) -> usize {
        self.channels[channel].count() + usize::from(self.tested.load(Relaxed) == channel)
    }
}

/// Whether an unspawned reaction of a rule is running, for the price of a plain store.
///
/// That is exact if the rule takes a state. If not, the first of several reactions to end says no,
/// and the rest show only in the word's count.
pub struct Running(AtomicBool);

impl Running {
    #[inline]
    pub(crate) fn set(&self, is_running: bool) {
        self.0.store(is_running, Relaxed);
    }

    pub(crate) fn get(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub(crate) const fn no() -> Self {
        Self(AtomicBool::new(false))
    }
}
