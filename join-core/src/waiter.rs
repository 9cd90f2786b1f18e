//! A call that is waiting: the one place where its caller and the matcher meet.
//!
//! The arguments stay here until a reaction takes them, behind a lock that only this caller and
//! the matcher use. So giving up never waits for the site.
//!
//! ```text
//! Waiting <-> Woken     the matcher offers a rule; the caller comes to take it
//! Waiting  -> Taken     a reaction has the arguments
//! Waiting  -> Done      the site refuses the call
//! Taken    -> Done      the reaction replies or panics, or the site gives up on a `Reply`
//! any      -> Gone      the caller has collected the result, or given up
//! ```

use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError};
use std::task::Waker;
use std::time::Instant;

use crate::backoff::Backoff;
use crate::clock;
use crate::definition::Definition;
use crate::error::{Error, ErrorKind};
use crate::soup::Seat;
use crate::sync::{AtomicBool, Condvar, Mutex, MutexGuard, ThreadToken, shielded};

/// How a call ended, in the definition's untyped enums.
pub(crate) type Verdict<D> = Result<<D as Definition>::Answer, Error<<D as Definition>::Molecule>>;

pub(crate) struct Waiter<D: Definition> {
    pub(crate) channel: usize,
    /// A hint for a spinning caller that there is news. The news itself is read under the lock.
    stirred: AtomicBool,
    state: Mutex<State<D>>,
    alarm: Condvar,
}

pub(crate) struct State<D: Definition> {
    phase: Phase<D>,
    sleeper: Sleeper,
    pub(crate) caller: Caller,
    /// The matcher's record of where it has put the call.
    pub(crate) seat: Seat,
    /// How often the caller was woken and found its molecules gone.
    pub(crate) losses: u32,
}

enum Phase<D: Definition> {
    Waiting(D::Molecule),
    Woken(D::Molecule),
    Taken(Progress),
    Done(Verdict<D>),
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

/// What a caller finds when it looks.
pub(crate) enum News<D: Definition> {
    Nothing,
    /// A rule was on offer: the caller must go back to the site.
    Woken,
    Done(Verdict<D>),
}

impl<D: Definition> Waiter<D> {
    pub(crate) fn new(channel: usize, args: D::Molecule, caller: Caller, seat: Seat) -> Arc<Self> {
        Self::in_phase(channel, Phase::Waiting(args), caller, seat)
    }

    /// A caller who waits only for a verdict, and is never in the soup.
    pub(crate) fn deferred() -> Arc<Self> {
        Self::in_phase(
            0,
            Phase::Taken(Progress::Deferred),
            Caller::Served,
            Seat::New,
        )
    }

    fn in_phase(channel: usize, phase: Phase<D>, caller: Caller, seat: Seat) -> Arc<Self> {
        let state = State {
            phase,
            sleeper: Sleeper::None,
            caller,
            seat,
            losses: 0,
        };
        Arc::new(Self {
            channel,
            stirred: AtomicBool::new(false),
            state: Mutex::new(state),
            alarm: Condvar::new(),
        })
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, State<D>> {
        // Only a waker's `clone` can panic under the lock, and it leaves the state whole.
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tells the caller to look. Never called under the matching flag: it runs a waker.
    pub(crate) fn wake(&self) {
        self.rouse(self.lock());
    }

    /// Ends a call that a reaction took.
    pub(crate) fn finish(&self, verdict: Verdict<D>) {
        self.conclude(self.lock(), verdict);
    }

    /// The call's `Reply` has been dropped.
    pub(crate) fn forsake(&self) {
        let mut state = self.lock();
        if std::thread::panicking() && matches!(state.phase, Phase::Taken(Progress::Detached)) {
            state.phase = Phase::Taken(Progress::Forsaken);
        } else {
            self.conclude(state, Err(Error::new(ErrorKind::Unanswered, None)));
        }
    }

    /// The body has ended well, and left the call to its `Reply`.
    pub(crate) fn leave_to_reply(&self) {
        let mut state = self.lock();
        match &mut state.phase {
            Phase::Taken(Progress::Forsaken) => {
                self.conclude(state, Err(Error::new(ErrorKind::Unanswered, None)));
            }
            Phase::Taken(progress) => *progress = Progress::Deferred,
            _ => {}
        }
    }

    fn conclude(&self, mut state: MutexGuard<'_, State<D>>, verdict: Verdict<D>) {
        if !matches!(state.phase, Phase::Taken(_)) {
            drop(state);
            shielded(|| drop(verdict));
        } else {
            state.phase = Phase::Done(verdict);
            self.rouse(state);
        }
    }

    fn rouse(&self, mut state: MutexGuard<'_, State<D>>) {
        let sleeper = mem::replace(&mut state.sleeper, Sleeper::None);
        drop(state);
        self.stirred.store(true, Relaxed);
        match sleeper {
            Sleeper::None => {}
            Sleeper::Thread => {
                self.alarm.notify_one();
                Backoff::note_rousing();
            }
            Sleeper::Task(waker) => shielded(|| waker.wake()),
        }
    }

    /// Blocks until there is news, or `deadline` has passed.
    pub(crate) fn sleep(&self, deadline: Option<Instant>, mut backoff: Backoff) -> News<D> {
        let left = || deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        while !self.stirred.load(Relaxed) && left().is_none_or(|left| !left.is_zero()) {
            if !backoff.pause() {
                break;
            }
        }
        let mut state = self.lock();
        loop {
            let (news, left) = (state.news(), left());
            if !matches!(news, News::Nothing) || left.is_some_and(|left| left.is_zero()) {
                self.stirred.store(false, Relaxed);
                state.sleeper = Sleeper::None;
                return news;
            }
            clock::hand_over();
            state.sleeper = Sleeper::Thread;
            state = match left {
                None => (self.alarm.wait(state)).unwrap_or_else(PoisonError::into_inner),
                Some(left) => {
                    let woken = self.alarm.wait_timeout(state, left);
                    woken.unwrap_or_else(PoisonError::into_inner).0
                }
            };
        }
    }

    /// Looks for news and, if there is none, leaves `waker` to be woken when there is.
    pub(crate) fn poll(&self, waker: &Waker) -> News<D> {
        let mut state = self.lock();
        state.caller = Caller::Task(ThreadToken::current());
        let news = state.news();
        let known = matches!(&state.sleeper, Sleeper::Task(known) if known.will_wake(waker));
        if matches!(news, News::Nothing) && !known {
            let replaced = mem::replace(&mut state.sleeper, Sleeper::Task(waker.clone()));
            drop(state);
            drop(replaced);
        }
        news
    }

    /// Gives up, unless the reply has come or is sure to. Returns the arguments, if no reaction
    /// has them.
    pub(crate) fn withdraw(&self) -> Option<Option<D::Molecule>> {
        let mut state = self.lock();
        if matches!(state.phase, Phase::Taken(progress) if progress != Progress::Inline) {
            state.phase = Phase::Gone;
            return Some(None);
        }
        state.take_args(Phase::Gone).map(Some)
    }

    /// The verdict of a call that it is too late to withdraw.
    pub(crate) fn collect(&self) -> Verdict<D> {
        loop {
            if let News::Done(verdict) = self.sleep(None, Backoff::before_sleep()) {
                return verdict;
            }
        }
    }

    /// Gives up for good. Returns the arguments, unless it is too late; a reply is dropped.
    pub(crate) fn abandon(&self) -> Option<D::Molecule> {
        let mut state = self.lock();
        let phase = mem::replace(&mut state.phase, Phase::Gone);
        let sleeper = mem::replace(&mut state.sleeper, Sleeper::None);
        drop(state);
        shielded(|| drop(sleeper));
        match phase {
            Phase::Waiting(args) | Phase::Woken(args) => Some(args),
            Phase::Done(verdict) => verdict.err()?.into_args(),
            Phase::Taken(_) | Phase::Gone => None,
        }
    }
}

impl<D: Definition> State<D> {
    fn news(&mut self) -> News<D> {
        match mem::replace(&mut self.phase, Phase::Gone) {
            Phase::Done(verdict) => News::Done(verdict),
            Phase::Woken(args) => {
                self.phase = Phase::Waiting(args);
                News::Woken
            }
            phase => {
                self.phase = phase;
                News::Nothing
            }
        }
    }

    fn take_args(&mut self, next: Phase<D>) -> Option<D::Molecule> {
        match mem::replace(&mut self.phase, next) {
            Phase::Waiting(args) | Phase::Woken(args) => Some(args),
            phase => {
                self.phase = phase;
                None
            }
        }
    }

    pub(crate) fn is_waiting(&self) -> bool {
        matches!(self.phase, Phase::Waiting(_))
    }

    /// The arguments, for a pattern or a guard to look at.
    pub(crate) fn args(&self) -> Option<&D::Molecule> {
        match &self.phase {
            Phase::Waiting(args) => Some(args),
            _ => None,
        }
    }

    pub(crate) fn is_woken(&self) -> bool {
        matches!(self.phase, Phase::Woken(_))
    }

    /// Takes the arguments for a reaction, unless the caller has given up.
    pub(crate) fn take(&mut self, progress: Progress) -> Option<D::Molecule> {
        self.take_args(Phase::Taken(progress))
    }

    /// Marks the call as on offer, unless the caller has given up.
    pub(crate) fn offer(&mut self) {
        if let Some(args) = self.take_args(Phase::Gone) {
            self.phase = Phase::Woken(args);
        }
    }

    pub(crate) fn is_deferred(&self) -> bool {
        matches!(self.phase, Phase::Taken(Progress::Deferred))
    }

    /// Ends a call that waits for a `Reply`. Returns whether it was one.
    pub(crate) fn conclude_deferred(&mut self, verdict: impl FnOnce() -> Verdict<D>) -> bool {
        let is_deferred = self.is_deferred();
        if is_deferred {
            self.phase = Phase::Done(verdict());
        }
        is_deferred
    }

    /// Hands the arguments back with an error, unless the caller has given up.
    pub(crate) fn refuse(&mut self, kind: ErrorKind) {
        if let Some(args) = self.take_args(Phase::Gone) {
            self.phase = Phase::Done(Err(Error::refused(kind, args)));
        }
    }
}
