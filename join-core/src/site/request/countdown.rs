//! How long a call may wait, and the alarm that tells its caller when that is over.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use crate::host::clock::system::{self, System};
use crate::host::clock::{Clock, Timer};
use crate::site::Site;
use crate::wait::Waiter;

/// A duration stays one until the call has to wait, since reading the clock costs more than a
/// reaction.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Endless,
    For(Duration),
    Until(Instant),
}

/// Whose clock a thread waits by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum By {
    System,
    Definition,
}

/// When a thread gives up.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    /// By the system's clock, which needs no alarm.
    pub(super) deadline: Option<Instant>,
    /// By any other.
    pub(super) patience: Patience,
}

impl Limit {
    pub(super) fn new(site: Site<'_>, patience: Patience, by: By) -> Self {
        let (deadline, patience) = match patience {
            _ if by == By::Definition && site.table().has_clock => (None, patience),
            Patience::Endless => (None, patience),
            Patience::For(timeout) => (Instant::now().checked_add(timeout), Patience::Endless),
            Patience::Until(deadline) => (Some(deadline), Patience::Endless),
        };
        Self { deadline, patience }
    }

    pub(super) fn is_endless(self) -> bool {
        self.deadline.is_none() && matches!(self.patience, Patience::Endless)
    }

    pub(super) fn has_passed(self) -> bool {
        (self.deadline).is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// An alarm that marks a waiter as overdue.
pub(crate) struct Countdown {
    due: Duration,
    _timer: Option<Timer>,
}

impl Countdown {
    /// `None` if the call may wait for ever. Its caller is a future, unless it `blocks`.
    #[inline]
    pub(crate) fn start(
        site: Site<'_>,
        patience: Patience,
        waiter: &Arc<Waiter>,
        blocks: bool,
    ) -> Option<Box<Self>> {
        match patience {
            Patience::Endless => None,
            _ => Some(Box::new(Self::set(site, patience, waiter, blocks))),
        }
    }

    #[cold]
    fn set(site: Site<'_>, patience: Patience, waiter: &Arc<Waiter>, blocks: bool) -> Self {
        let set = |clock: &dyn Clock| {
            let left = match patience {
                Patience::Endless => Duration::MAX,
                Patience::For(timeout) => timeout,
                Patience::Until(deadline) => clock.until(deadline),
            };
            (!left.is_zero()).then(|| {
                let (due, waiter) = (clock.now().saturating_add(left), Arc::downgrade(waiter));
                let mut alarm =
                    site.alarm(move || _ = waiter.upgrade().map(|waiter| waiter.expire()));
                alarm.is_for_this_thread = blocks;
                (due, alarm)
            })
        };
        let (due, timer) = site.read_clock(set).flatten().map_or_else(
            || (Duration::ZERO, None),
            |(due, alarm)| (due, site.set_alarm(due, alarm)),
        );
        if timer.is_none() {
            waiter.lock().is_overdue = true;
        }
        Self { due, _timer: timer }
    }

    /// Whether a future's time is up. While the timer thread is refused, it must keep looking.
    pub(crate) fn is_over(&self, site: Site<'_>, waiter: &Waiter, waker: &Waker) -> bool {
        let is_on_its_own = !site.table().has_clock && system::is_stalled();
        let is_over = waiter.take_overdue() || (is_on_its_own && System.now() >= self.due);
        if is_on_its_own && !is_over {
            waker.wake_by_ref();
        }
        is_over
    }
}
