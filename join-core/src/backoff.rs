//! Waiting for a short time without going to sleep.

use std::cell::Cell;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::{hint, thread};

use crate::sync::{LOOM, per_thread};

per_thread! { static HAS_ROUSED: Cell<bool> = Cell::new(false); }

/// A bounded series of ever longer pauses: first spins, then turns given to other threads.
pub(crate) struct Backoff {
    /// Each spinning round `r` lasts `2^r` spin hints.
    rounds: std::ops::Range<u32>,
    yields: u32,
}

impl Backoff {
    /// For a thread that waits for another to act, and would sleep next.
    pub(crate) fn before_sleep() -> Self {
        Self::new(0..6, if HAS_ROUSED.with(Cell::take) { 128 } else { 8 })
    }

    /// Notes that this thread has woken a sleeping one, and so should stay awake for longer next
    /// time. Otherwise two threads that hand values to and fro each fall asleep while the other
    /// wakes up, and never stop paying for it.
    pub(crate) fn note_rousing() {
        HAS_ROUSED.with(|roused| roused.set(true));
    }

    /// For the matching flag, or for a task that must not hold up its runtime. It never yields,
    /// so its length does not depend on other threads.
    pub(crate) fn brief() -> Self {
        Self::new(2..8, 0)
    }

    fn new(rounds: std::ops::Range<u32>, yields: u32) -> Self {
        Self { rounds, yields }
    }

    /// Pauses, or returns false if the series has run out.
    pub(crate) fn pause(&mut self) -> bool {
        if LOOM {
            return false;
        }
        match self.rounds.next() {
            Some(round) if has_many_cores() => (0..1 << round).for_each(|_| hint::spin_loop()),
            _ if self.yields > 0 => {
                self.yields -= 1;
                thread::yield_now();
            }
            _ => return false,
        }
        true
    }

    /// Goes to the longer pauses. When threads contend for one word, each look at it slows the
    /// thread that is making progress.
    pub(crate) fn keep_away(&mut self) {
        self.rounds.start = self.rounds.start.max(self.rounds.end.saturating_sub(1));
    }
}

/// On one core, spinning only delays the thread that it waits for.
fn has_many_cores() -> bool {
    const UNKNOWN: u8 = 2;
    static MANY: AtomicU8 = AtomicU8::new(UNKNOWN);
    if MANY.load(Relaxed) == UNKNOWN {
        let many = thread::available_parallelism().map_or(true, |cores| cores.get() > 1);
        MANY.store(u8::from(many), Relaxed);
    }
    MANY.load(Relaxed) != 0
}
