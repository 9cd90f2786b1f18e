//! The system's clock, and the one thread that rings its alarms. That starts when the first is set.
//!
//! If the system refuses the thread, the alarms stay, and whoever needs one tries again.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::{Alarm, Clock};
use crate::host::trace;

static ALARMS: Mutex<Alarms> = Mutex::new(Alarms {
    set: BTreeMap::new(),
    issued: 0,
    state: State::NotStarted,
});
static EARLIER: Condvar = Condvar::new();
/// A hint that the thread has been refused. `State` is what counts.
static IS_REFUSED: AtomicBool = AtomicBool::new(false);

/// A simulated time may be a little behind the system's, so this is well before any.
static EPOCH: LazyLock<Instant> = LazyLock::new(|| {
    let now = Instant::now();
    now.checked_sub(Duration::from_secs(86_400)).unwrap_or(now)
});

std::thread_local!(static IS_IN_CHARGE: Cell<bool> = const { Cell::new(false) });

/// The clock of a definition that names none.
pub(crate) struct System;

struct Alarms {
    set: BTreeMap<Ticket, Alarm>,
    issued: u64,
    state: State,
}

enum State {
    NotStarted,
    Awake,
    /// Until then, or for good.
    Asleep(Option<Duration>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    due: Duration,
    number: u64,
}

struct Booking(Ticket);

impl Drop for Booking {
    fn drop(&mut self) {
        let alarm = ALARMS.lock().set.remove(&self.0);
        drop(alarm);
    }
}

#[inline]
pub(in crate::host) fn epoch() -> Instant {
    *EPOCH
}

impl Clock for System {
    #[inline]
    fn now(&self) -> Duration {
        is_stalled();
        Instant::now() - epoch()
    }

    fn set(&self, due: Duration, alarm: Alarm) -> Box<dyn Send> {
        let mut alarms = ALARMS.lock();
        alarms.issued += 1;
        let number = alarms.issued;
        alarms.set.insert(Ticket { due, number }, alarm);
        if let State::Asleep(until) = alarms.state
            && until.is_none_or(|until| due < until)
        {
            EARLIER.notify_one();
            alarms.state = State::Awake;
        }
        let is_to_start = matches!(alarms.state, State::NotStarted);
        drop(alarms);
        // A refusal is often over at once, and nobody else may come to try.
        _ = is_to_start && (start() || start());
        Box::new(Booking(Ticket { due, number }))
    }
}

/// Whether the thread has been refused, and still is.
#[inline]
pub(crate) fn is_stalled() -> bool {
    IS_REFUSED.load(Relaxed) && !start()
}

/// Returns whether the thread is running.
#[cold]
fn start() -> bool {
    let mut alarms = ALARMS.lock();
    if !matches!(alarms.state, State::NotStarted) {
        return true;
    }
    let started = spawn();
    if started.is_ok() {
        alarms.state = State::Awake;
    }
    let was_refused = IS_REFUSED.swap(started.is_err(), Relaxed);
    drop(alarms);
    if let (Err(cause), false) = (&started, was_refused) {
        trace::note_refused_thread(cause);
    }
    started.is_ok()
}

fn spawn() -> std::io::Result<()> {
    let thread = thread::Builder::new().name("join-calculus timer".into());
    thread.spawn(tick).map(drop)
}

/// For a thread that is about to sleep in a call. If it is the timer thread, the call may be
/// waiting for a timer, so another thread takes over.
pub(crate) fn hand_over() {
    if IS_IN_CHARGE.get() {
        IS_IN_CHARGE.set(spawn().is_err());
    }
}

fn tick() {
    IS_IN_CHARGE.set(true);
    while IS_IN_CHARGE.get() {
        next_due().ring();
    }
}

fn next_due() -> Alarm {
    let mut alarms = ALARMS.lock();
    loop {
        let due = match alarms.set.first_entry() {
            Some(first) if first.key().due <= epoch().elapsed() => return first.remove(),
            first => first.map(|first| first.key().due),
        };
        alarms.state = State::Asleep(due);
        match due.and_then(|due| epoch().checked_add(due)) {
            Some(due) => _ = EARLIER.wait_until(&mut alarms, due),
            None => EARLIER.wait(&mut alarms),
        }
        alarms.state = State::Awake;
    }
}
