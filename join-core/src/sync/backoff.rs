//! Waiting for a short time without going to sleep, where that has been seen to help.
//!
//! It does not help while the thread that is waited for has no core: on a busy machine, or when a
//! hypervisor runs two virtual cores on one. So each thread keeps a record, and after a series of
//! pauses that was in vain it skips the next few.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{mem, thread};

use crate::sync::LOOM;

/// About how long a sleeping thread takes to get going.
const WAKING: Duration = Duration::from_micros(60);

/// Long enough for the system to give the core to somebody else.
const NAP: Duration = Duration::from_micros(20);

std::thread_local! {
    /// Whether this thread has woken another since its last wait, and before that one.
    static HAS_ROUSED: Cell<bool> = const { Cell::new(false) };
    static HAD_ROUSED: Cell<bool> = const { Cell::new(false) };
    static BEFORE_SLEEP: Cell<Record> = const { Cell::new(Record::CLEAN) };
    static BEFORE_QUEUEING: Cell<Record> = const { Cell::new(Record::CLEAN) };
}

/// How one kind of series has gone lately.
#[derive(Clone, Copy)]
struct Record {
    /// How many more to skip.
    skips: u16,
    /// How many were skipped after the last that was in vain.
    penalty: u16,
}

impl Record {
    const CLEAN: Self = Self {
        skips: 0,
        penalty: 0,
    };
}

/// A bounded series of ever longer pauses: first spins, then turns given to other threads.
pub(crate) struct Backoff {
    /// Each spinning round `r` lasts about `2^r` spin hints.
    rounds: Range<u32>,
    yields: u32,
    /// What follows if they are in vain. `None` once that has been recorded, or they are skipped.
    next: Option<Next>,
    last: Last,
    has_begun: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    Sleep,
    Queue,
}

/// What comes after the yields.
enum Last {
    Nothing,
    /// More of them, for a thread that has woken another. Otherwise two threads that hand values
    /// to and fro each fall asleep while the other wakes up, and never stop paying for it.
    Linger(Option<Instant>),
    Nap,
}

impl Next {
    fn record(self) -> &'static thread::LocalKey<Cell<Record>> {
        match self {
            Self::Sleep => &BEFORE_SLEEP,
            Self::Queue => &BEFORE_QUEUEING,
        }
    }

    fn most_skips(self) -> u16 {
        match self {
            Self::Sleep => 1024,
            // More would let senders fill the queues faster than the matcher empties them.
            Self::Queue => 16,
        }
    }
}

impl Backoff {
    /// For a thread that waits for another to act, and would sleep next.
    #[inline]
    pub(crate) fn before_sleep() -> Self {
        Self::new(0..6, 8, Last::Nothing, Some(Next::Sleep))
    }

    /// For a sender that finds the matching flag taken. What it leaves on the queues costs ten
    /// times as much, and the holder has most likely been preempted.
    #[inline]
    pub(crate) fn before_queueing() -> Self {
        Self::new(5..8, 3, Last::Nap, Some(Next::Queue))
    }

    /// For one who must not be held up. It never yields, so its length does not depend on other
    /// threads.
    #[inline]
    pub(crate) fn brief() -> Self {
        Self::new(2..8, 0, Last::Nothing, None)
    }

    /// Nearly as long in all, for a task that has met another thread on the site. Each try takes
    /// the word's cache line from that thread, so there are few.
    #[inline]
    pub(crate) fn keep_away() -> Self {
        Self::new(5..8, 0, Last::Nothing, None)
    }

    #[inline]
    fn new(rounds: Range<u32>, yields: u32, last: Last, next: Option<Next>) -> Self {
        Self {
            rounds,
            yields,
            next,
            last,
            has_begun: false,
        }
    }

    /// Notes that this thread has woken a sleeping one.
    pub(crate) fn note_rousing() {
        HAS_ROUSED.set(true);
    }

    /// Pauses, or returns false if the series has run out.
    pub(crate) fn pause(&mut self) -> bool {
        if LOOM {
            return false;
        }
        if let (false, Some(next)) = (mem::replace(&mut self.has_begun, true), self.next) {
            self.begin(next);
        }
        match self.rounds.next() {
            Some(round) if has_many_cores() => spin(round),
            _ if self.yields > 0 => {
                self.yields -= 1;
                thread::yield_now();
            }
            _ => return self.pause_at_last(),
        }
        true
    }

    fn begin(&mut self, next: Next) {
        if next == Next::Sleep {
            let has_roused = HAS_ROUSED.take();
            if has_roused {
                self.last = Last::Linger(None);
            }
            // The other thread has stayed awake for once, so it is trying a series now.
            if HAD_ROUSED.replace(has_roused) && !has_roused {
                return;
            }
        }
        let record = next.record().get();
        if let Some(skips) = record.skips.checked_sub(1) {
            next.record().set(Record { skips, ..record });
            (self.rounds, self.yields, self.last, self.next) = (0..0, 0, Last::Nothing, None);
        }
    }

    fn pause_at_last(&mut self) -> bool {
        if let Last::Nap = self.last {
            self.last = Last::Nothing;
            thread::sleep(NAP);
            return true;
        }
        if let Some(next) = self.next.take() {
            let penalty = (next.record().get().penalty * 4).clamp(1, next.most_skips());
            next.record().set(Record {
                skips: penalty,
                penalty,
            });
        }
        let Last::Linger(until) = &mut self.last else {
            return false;
        };
        let now = Instant::now();
        let lingers = now < *until.get_or_insert(now + WAKING);
        if lingers {
            thread::yield_now();
        }
        lingers
    }

    /// Leaves out the longer spins. When threads contend for one state, a few quick tries keep the
    /// worst wait short, and then a yield lets the other thread get on undisturbed.
    pub(crate) fn spin_less(&mut self) {
        self.rounds.end = self.rounds.end.min(3);
    }
}

impl Drop for Backoff {
    /// A series that was begun and has not run out has helped.
    #[inline]
    fn drop(&mut self) {
        if let (true, Some(next)) = (self.has_begun, self.next) {
            next.record().set(Record::CLEAN);
        }
    }
}

fn spin(round: u32) {
    // Each of its spins is twice as long as the last.
    let spinner = crossbeam_utils::Backoff::new();
    (0..round.max(1)).for_each(|_| spinner.spin());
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
