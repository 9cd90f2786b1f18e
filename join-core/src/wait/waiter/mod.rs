//! A call that is waiting: the one place where its caller and the matcher meet.
//!
//! A waiter is an untyped header with the call's arguments and reply behind it. The arguments stay
//! here until a reaction takes them, behind a lock that only this caller and the matcher use. So
//! giving up never waits for the site.
//!
//! ```text
//! Waiting <-> Woken     the matcher offers a rule; the caller comes to take it
//! Waiting  -> Taken     a reaction has the arguments
//! Waiting  -> Done      the site refuses the call
//! Taken    -> Done      the reaction replies or panics, or the site gives up on a `Reply`
//! any      -> Gone      the caller has collected the result, or given up
//! ```

mod leaving;
mod state;

use std::any::Any;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;
use std::time::Instant;

use smallvec::SmallVec;

pub(crate) use self::leaving::Gone;
use super::ErrorKind;
use crate::host::clock::system;
use crate::store::Pick;
use crate::sync::backoff::Backoff;
use crate::sync::sent::{Parcel, Sendable};
use crate::sync::{AtomicBool, Condvar, Mutex, MutexGuard, ThreadToken, shielded};

/// How a call ended. Its reply or its arguments are in its parcel.
pub(crate) type Verdict = Result<(), ErrorKind>;

pub(crate) type Waiters = SmallVec<[Arc<Waiter>; 2]>;

pub(crate) struct Waiter<P: ?Sized = dyn Any + Send> {
    pub(crate) channel: usize,
    pub(crate) is_of_a_thread: bool,
    /// A hint for a spinning caller that there is news. The news itself is read under the lock.
    stirred: AtomicBool,
    alarm: Condvar,
    state: Mutex<State<P>>,
}

pub(crate) struct State<P: ?Sized = dyn Any + Send> {
    phase: Phase,
    sleeper: Sleeper,
    pub(crate) caller: Caller,
    /// The matcher's record of where it has put the call.
    pub(crate) place: Place,
    /// How often the caller was woken and found its molecules gone.
    pub(crate) losses: u32,
    excuses: u8,
    pub(crate) within: Option<Box<Within>>,
    /// Whether the arguments are a reaction's, even if it has yet to move them out.
    is_taken: bool,
    /// Whether its alarm has rung since the caller last looked.
    pub(crate) is_overdue: bool,
    /// Whether the caller has given up on a call that was taken, and those who wait for it to go.
    has_given_up: bool,
    onlookers: Vec<Waker>,
    parcel: P,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Waiting,
    Woken,
    Taken(Progress),
    Done(Verdict),
    Gone,
}

/// How a reaction that has the call is getting on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    /// It will reply when its body ends, and the caller waits for that whatever its deadline.
    Inline,
    /// It is spawned or has a `Reply`, and its body has not ended.
    Detached,
    /// The `Reply` was dropped in a panic. The body's end will show whose panic that was.
    Forsaken,
    /// The body has ended, and the `Reply` is somewhere.
    Deferred,
}

enum Sleeper {
    None,
    Thread,
    Task(Waker),
    /// A task that is in its first poll, and will look for news before that ends.
    Awake(Waker),
}

/// A caller who is to be told to look, once the matching flag has been given up.
pub(crate) enum Wakeup {
    Task(Waker),
    Waiter(Arc<Waiter>),
}

impl Wakeup {
    pub(crate) fn deliver(self) {
        match self {
            Self::Task(waker) => shielded(|| waker.wake()),
            Self::Waiter(waiter) => waiter.rouse(waiter.lock()),
        }
    }
}

/// Who is waiting, which decides who runs the rule of a solo call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Caller {
    /// A blocked thread. It is woken to run the rule.
    Thread,
    /// A blocked thread that may be busy with other bodies. The rule is run for it.
    Served,
    /// As `Served`, and the thread is inside a body.
    Nested(ThreadToken),
    /// A future, last polled on that thread. The rule runs in its own poll, or not at all.
    Task(ThreadToken),
}

/// Where a waiting call is.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    Outside,
    Stored(Pick),
    /// In its store, but out of the matching until its caller comes back.
    Hidden(Pick),
    /// Out of the soup until its caller comes back, and keeping nothing from anybody.
    Released,
}

/// Tells a stored molecule that can be read from all others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity(usize);

impl Identity {
    pub(crate) fn of<T>(values: *const T) -> Self {
        Self(values.addr())
    }
}

/// What is being read by the bodies that wait for a call.
#[derive(Clone)]
pub(crate) struct Within {
    /// The bits of states in the word.
    pub(crate) states: u64,
    pub(crate) stored: Vec<Identity>,
}

/// What a new waiter knows of its caller.
pub(crate) struct Arriving {
    pub(crate) caller: Caller,
    pub(crate) waker: Option<Waker>,
    pub(crate) within: Option<Box<Within>>,
}

/// What a caller finds when it looks.
pub(crate) enum News {
    Nothing,
    /// A rule was on offer: the caller must go back to the site.
    Woken(Place),
    Done(Verdict),
}

/// All that depends on the call's types. Values are passed in place, since they may be large.
impl Waiter {
    pub(crate) fn new<A: 'static, R: 'static>(
        channel: usize,
        arrival: Arriving,
        args: &mut Option<A>,
        proof: Sendable<(A, R)>,
    ) -> Arc<Self> {
        Arc::new(Waiter::of(
            channel,
            arrival,
            Phase::Waiting,
            Parcel::of(args, proof),
        ))
    }

    /// Moves the arguments out, for the reaction that has taken the call.
    pub(crate) fn take_args<A: 'static, R: 'static>(&self, args: &mut Option<A>) {
        mem::swap(&mut self.lock().parcel::<A, R>().args, args);
    }

    /// Ends a call that a reaction took. If its caller has gone, the reply is dropped.
    pub(crate) fn reply<A: 'static, R: 'static>(&self, reply: &mut Option<R>) {
        let mut state = self.lock();
        if let Phase::Taken(_) = state.phase {
            mem::swap(&mut state.parcel::<A, R>().reply, reply);
        }
        self.conclude(state, Ok(()));
        shielded(|| *reply = None);
    }
}

impl<P> Waiter<P> {
    fn of(channel: usize, arrival: Arriving, phase: Phase, parcel: P) -> Self {
        Self {
            channel,
            is_of_a_thread: arrival.waker.is_none(),
            stirred: AtomicBool::new(false),
            alarm: Condvar::new(),
            state: Mutex::new(State {
                phase,
                sleeper: arrival.waker.map_or(Sleeper::None, Sleeper::Task),
                caller: arrival.caller,
                place: Place::Outside,
                losses: 0,
                excuses: 0,
                within: arrival.within,
                is_taken: false,
                is_overdue: false,
                has_given_up: false,
                onlookers: Vec::new(),
                parcel,
            }),
        }
    }
}

impl Waiter {
    /// A caller who waits only for a verdict, and is never in the soup.
    pub(crate) fn deferred() -> Arc<Self> {
        let arrival = Arriving {
            caller: Caller::Served,
            waker: None,
            within: None,
        };
        Arc::new(Waiter::of(0, arrival, Phase::Taken(Progress::Deferred), ()))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Marks a call that is waiting as on offer.
    #[inline]
    pub(crate) fn offer(self: &Arc<Self>, mut state: MutexGuard<'_, State>) -> Wakeup {
        (state.phase, state.losses) = (Phase::Woken, state.losses.saturating_add(1));
        match mem::replace(&mut state.sleeper, Sleeper::None) {
            Sleeper::Task(waker) => Wakeup::Task(waker),
            sleeper => {
                state.sleeper = sleeper;
                Wakeup::Waiter(Arc::clone(self))
            }
        }
    }

    /// Keeps a new future's waker from being used before its first poll has looked for news.
    pub(crate) fn stay_awake(&self) {
        let sleeper = &mut self.lock().sleeper;
        *sleeper = match mem::replace(sleeper, Sleeper::None) {
            Sleeper::Task(waker) => Sleeper::Awake(waker),
            other => other,
        };
    }

    /// Fails a call that a reaction took.
    pub(crate) fn fail(&self, kind: ErrorKind) {
        self.conclude(self.lock(), Err(kind));
    }

    /// The call's `Reply` has been dropped.
    pub(crate) fn forsake(&self) {
        let mut state = self.lock();
        if std::thread::panicking() && state.phase == Phase::Taken(Progress::Detached) {
            state.phase = Phase::Taken(Progress::Forsaken);
        } else {
            self.conclude(state, Err(ErrorKind::Unanswered));
        }
    }

    /// The body has ended well, and left the call to its `Reply`.
    pub(crate) fn leave_to_reply(&self) {
        let mut state = self.lock();
        match &mut state.phase {
            Phase::Taken(Progress::Forsaken) => self.conclude(state, Err(ErrorKind::Unanswered)),
            Phase::Taken(progress) => *progress = Progress::Deferred,
            _ => {}
        }
    }

    fn conclude<'w>(&'w self, mut state: MutexGuard<'w, State>, verdict: Verdict) {
        if let Phase::Taken(_) = state.phase {
            state.phase = Phase::Done(verdict);
            self.rouse(state);
        }
    }

    /// Tells the caller to look. Never called under the matching flag: it runs a waker.
    fn rouse<'w>(&'w self, mut state: MutexGuard<'w, State>) {
        if !(state.onlookers.is_empty() || matches!(state.phase, Phase::Taken(_))) {
            let onlookers = mem::take(&mut state.onlookers);
            drop(state);
            leaving::wake_all(onlookers);
            state = self.lock();
        }
        if let Sleeper::Awake(_) = state.sleeper {
            return;
        }
        let sleeper = mem::replace(&mut state.sleeper, Sleeper::None);
        drop(state);
        self.stirred.store(true, Relaxed);
        match sleeper {
            Sleeper::None | Sleeper::Awake(_) => {}
            Sleeper::Thread => _ = self.alarm.notify_one(),
            Sleeper::Task(waker) => shielded(|| waker.wake()),
        }
    }

    /// Blocks until there is news, or its alarm has rung, or `deadline` has passed.
    pub(crate) fn sleep(&self, deadline: Option<Instant>, mut backoff: Backoff) -> News {
        let is_late = || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        while !self.stirred.load(Relaxed) && !is_late() {
            if !backoff.pause() {
                break;
            }
        }
        let mut state = self.lock();
        loop {
            let news = state.news();
            if !matches!(news, News::Nothing) || state.is_overdue || is_late() {
                self.stirred.store(false, Relaxed);
                state.sleeper = Sleeper::None;
                return news;
            }
            system::hand_over();
            state.sleeper = Sleeper::Thread;
            match deadline {
                None => self.alarm.wait(&mut state),
                Some(deadline) => _ = self.alarm.wait_until(&mut state, deadline),
            }
        }
    }

    /// Looks for news, which comes with the lock. If there is none, leaves `waker` to be woken when
    /// there is.
    #[inline]
    pub(crate) fn poll(&self, waker: &Waker) -> Option<(News, MutexGuard<'_, State>)> {
        let mut state = self.lock();
        state.caller = Caller::Task(ThreadToken::current());
        let news = state.news();
        if !matches!(news, News::Nothing) {
            return Some((news, state));
        }
        let replaced = match mem::replace(&mut state.sleeper, Sleeper::None) {
            Sleeper::Task(known) | Sleeper::Awake(known) if known.will_wake(waker) => {
                state.sleeper = Sleeper::Task(known);
                return None;
            }
            other => other,
        };
        state.sleeper = Sleeper::Task(waker.clone());
        drop(state);
        drop(replaced);
        None
    }

    /// How the call has ended, if it has.
    pub(crate) fn verdict(&self) -> Option<Verdict> {
        match self.lock().phase {
            Phase::Done(verdict) => Some(verdict),
            _ => None,
        }
    }

    /// The verdict of a call that it is too late to withdraw.
    pub(crate) fn collect(&self) -> Verdict {
        loop {
            if let News::Done(verdict) = self.sleep(None, Backoff::patient()) {
                return verdict;
            }
            self.take_overdue();
        }
    }
}
