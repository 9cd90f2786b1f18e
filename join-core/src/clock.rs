//! The one thread that serves every site's `after`. It starts when the first timer does.
//!
//! A site keeps its own timers, and sets an alarm here only for the next of them.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::Instant;

use crate::definition::Definition;
use crate::settle::AnySite;
use crate::site_ref::SiteRef;
use crate::sync::{LOOM, shielded};

static CLOCK: Mutex<Clock> = Mutex::new(Clock {
    alarms: BTreeMap::new(),
    issued: 0,
    state: State::NotStarted,
});
static EARLIER: Condvar = Condvar::new();

std::thread_local!(static IS_IN_CHARGE: Cell<bool> = const { Cell::new(false) });

/// The system has refused to start the timer thread.
pub(crate) struct NoThread;

struct Clock {
    alarms: BTreeMap<Ticket, Sleeper>,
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

struct Sleeper {
    site: Weak<dyn AnySite>,
    /// An accepted msg's timer fires even if every handle has gone.
    _life: Option<Arc<dyn AnySite>>,
}

/// One site's alarm.
pub(crate) struct Alarm {
    ticket: Option<Ticket>,
    keeps_alive: bool,
}

fn clock() -> MutexGuard<'static, Clock> {
    CLOCK.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Alarm {
    pub(crate) fn new() -> Self {
        Self {
            ticket: None,
            keeps_alive: false,
        }
    }

    /// Has `site` matched again no later than `due`. An alarm that is set earlier stays until it
    /// has rung, so most calls do not touch the clock.
    #[inline]
    pub(crate) fn set<D: Definition>(
        &mut self,
        site: &SiteRef<D>,
        due: Option<Instant>,
        keeps_alive: bool,
    ) -> Result<(), NoThread> {
        let is_good = match (self.ticket, due) {
            (None, None) => true,
            (Some(set), Some(due)) => {
                set.due <= due && keeps_alive == self.keeps_alive && Instant::now() < set.due
            }
            _ => false,
        };
        // Loom has no time, and its sites must not meet a real thread.
        if is_good || LOOM {
            return Ok(());
        }
        let mut clock = clock();
        // `site` outlives whatever this drops, so no site is dropped under the lock.
        self.ticket.and_then(|ticket| clock.alarms.remove(&ticket));
        clock.issued += 1;
        let number = clock.issued;
        (self.ticket, self.keeps_alive) = (due.map(|due| Ticket { due, number }), keeps_alive);
        if let Some(ticket) = self.ticket {
            let site: Arc<dyn AnySite> = site.0.clone();
            let sleeper = Sleeper {
                site: Arc::downgrade(&site),
                _life: keeps_alive.then_some(site),
            };
            clock.alarms.insert(ticket, sleeper);
            clock.be_up_by(ticket.due)?;
        }
        Ok(())
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket {
            clock().alarms.remove(&ticket);
        }
    }
}

impl Clock {
    fn be_up_by(&mut self, due: Instant) -> Result<(), NoThread> {
        match self.state {
            State::NotStarted => start_thread()?,
            State::Asleep(until) if until.is_none_or(|until| due < until) => EARLIER.notify_one(),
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
        let sleeper = next_due();
        shielded(move || {
            if let Some(site) = sleeper.site.upgrade() {
                site.ring();
            }
            drop(sleeper);
        });
    }
}

fn next_due() -> Sleeper {
    let mut clock = clock();
    loop {
        let now = Instant::now();
        let due = match clock.alarms.first_entry() {
            Some(first) if first.key().due <= now => return first.remove(),
            first => first.map(|first| first.key().due),
        };
        clock.state = State::Asleep(due);
        clock = match due {
            Some(due) => {
                let woken = EARLIER.wait_timeout(clock, due - now);
                woken.unwrap_or_else(PoisonError::into_inner).0
            }
            None => EARLIER.wait(clock).unwrap_or_else(PoisonError::into_inner),
        };
        clock.state = State::Awake;
    }
}
