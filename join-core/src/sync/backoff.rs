//! Spinning for a bounded time, before a thread sleeps or leaves its request on a queue.
//!
//! Nothing here yields. When other threads want the core, that gives away a whole time slice.

use std::hint::spin_loop;
use std::time::{Duration, Instant};

use crate::sync::{HAS_INSTANT, LOOM};

/// Spinning for longer would cost more than a sleep does, where the other thread has no core.
const PATIENCE: Duration = Duration::from_micros(3);

/// How long a thread keeps away from a site that another is using without a break. Each try takes
/// the word's cache line from that thread, so together they would be slower than one alone.
const KEEPING_AWAY: Duration = Duration::from_micros(30);

/// The longest pause is `2^LONGEST` spin hints.
const LONGEST: u32 = 4;

/// A series of pauses, each twice as long as the last until they are the longest.
pub(crate) struct Backoff {
    round: u32,
    end: End,
    /// How many races for the word its thread has lost.
    losses: u32,
}

#[derive(Clone, Copy)]
enum End {
    /// After that round.
    Round(u32),
    /// `PATIENCE` after the first of the longest pauses. Until then it reads no clock.
    Time(Option<Instant>),
}

impl Backoff {
    /// For one who must not be held up: about a microsecond.
    #[inline]
    pub(crate) fn brief() -> Self {
        Self::new(End::Round(LONGEST + 1))
    }

    /// For one whose next step costs far more than another try.
    #[inline]
    pub(crate) fn patient() -> Self {
        match HAS_INSTANT {
            true => Self::new(End::Time(None)),
            false => Self::brief(),
        }
    }

    #[inline]
    fn new(end: End) -> Self {
        Self {
            round: 0,
            end,
            losses: 0,
        }
    }

    /// Pauses, or returns false if the series has run out. Under loom it has at once, since spinning
    /// only multiplies the interleavings.
    pub(crate) fn pause(&mut self) -> bool {
        let goes_on = match &mut self.end {
            _ if LOOM => false,
            End::Round(last) => self.round <= *last,
            End::Time(_) if self.round < LONGEST => true,
            End::Time(end) => {
                let now = Instant::now();
                now < *end.get_or_insert(now + PATIENCE)
            }
        };
        if goes_on {
            spin(self.round.min(LONGEST));
            self.round += 1;
        }
        goes_on
    }

    /// The same, for a thread that has lost a race for the word. Once can be chance, but twice means
    /// that the site is hardly ever free.
    pub(crate) fn give_way(&mut self) -> bool {
        self.losses += 1;
        match self.end {
            _ if LOOM || !(2..=3).contains(&self.losses) => return self.pause(),
            End::Round(_) => spin(LONGEST + 2),
            End::Time(_) => {
                let end = Instant::now() + KEEPING_AWAY;
                while Instant::now() < end {
                    spin(LONGEST);
                }
                self.end = End::Time(None);
            }
        }
        true
    }
}

fn spin(round: u32) {
    (0..1 << round).for_each(|_| spin_loop());
}
