//! The one thread that serves every site's `after`. It starts when the first timer does.
//!
//! A site keeps its own timers, and sets an alarm here only for the next of them.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

use crate::sync::shielded;

static CLOCK: Mutex<Clock> = Mutex::new(Clock {
    alarms: BTreeMap::new(),
    issued: 0,
    state: State::NotStarted,
});
static EARLIER: Condvar = Condvar::new();

std::thread_local!(static IS_IN_CHARGE: Cell<bool> = const { Cell::new(false) });

/// What an alarm wakes.
pub trait Sleeper: Send + Sync {
    fn ring(self: Arc<Self>);
}

/// The system has refused to start the timer thread.
pub(crate) struct NoThread;

struct Clock {
    alarms: BTreeMap<Ticket, Weak<dyn Sleeper>>,
    issued: u64,
    state: State,
}

enum State {
    NotStarted,
    Awake,
    /// Until then, or for good.
    Asleep(Option<Instant>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    due: Instant,
    number: u64,
}

/// One site's alarm.
#[derive(Default)]
pub(crate) struct Alarm(Option<Ticket>);

impl Alarm {
    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.0.is_some_and(|ticket| ticket.due <= Instant::now())
    }

    /// Has `sleeper` rung at `due`, and not when it was set for before.
    pub(crate) fn set(&mut self, sleeper: Weak<dyn Sleeper>, due: Instant) -> Result<(), NoThread> {
        let mut clock = CLOCK.lock();
        clock.issued += 1;
        let number = clock.issued;
        let ticket = Ticket { due, number };
        if let Some(earlier) = self.0.replace(ticket) {
            clock.alarms.remove(&earlier);
        }
        clock.alarms.insert(ticket, sleeper);
        clock.be_up_by(due)
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        if let Some(ticket) = self.0 {
            CLOCK.lock().alarms.remove(&ticket);
        }
    }
}

impl Clock {
    fn be_up_by(&mut self, due: Instant) -> Result<(), NoThread> {
        match self.state {
            State::NotStarted => start_thread()?,
            State::Asleep(until) if until.is_none_or(|until| due < until) => {
                EARLIER.notify_one();
            }
            State::Asleep(_) | State::Awake => return Ok(()),
        }
        self.state = State::Awake;
        Ok(())
    }
}

fn start_thread() -> Result<(), NoThread> {
    let thread = thread::Builder::new().name("join-calculus timer".into());
    thread.spawn(tick).map(drop).map_err(|_| NoThread)
}

/// For a thread that is about to sleep in a call. If it is the timer thread, the call may be
/// waiting for a timer, so another thread takes over.
pub(crate) fn hand_over() {
    if IS_IN_CHARGE.get() {
        IS_IN_CHARGE.set(start_thread().is_err());
    }
}

fn tick() {
    IS_IN_CHARGE.set(true);
    while IS_IN_CHARGE.get() {
        if let Some(sleeper) = next_due().upgrade() {
            shielded(|| sleeper.ring());
        }
    }
}

fn next_due() -> Weak<dyn Sleeper> {
    let mut clock = CLOCK.lock();
    loop {
        let due = match clock.alarms.first_entry() {
            Some(first) if first.key().due <= Instant::now() => return first.remove(),
            first => first.map(|first| first.key().due),
        };
        clock.state = State::Asleep(due);
        match due {
            Some(due) => _ = EARLIER.wait_until(&mut clock, due),
            None => EARLIER.wait(&mut clock),
        }
        clock.state = State::Awake;
    }
}
