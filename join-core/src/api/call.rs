//! The value that a call's method returns.

use std::any::Any;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use super::budget;
use crate::site::Outcome;
use crate::site::request::{By, Manner, Patience, Step, Waiting};
use crate::sync::mismatch;
use crate::wait::{Error, ErrorKind, Verdict};

pin_project_lite::pin_project! {
    /// A call that has not been made yet.
    ///
    /// Nothing happens until it is awaited, or until one of its methods is called. `A` is the
    /// call's arguments, which an [`Error`] hands back, and `R` is its reply. As a future it is
    /// `Send`, and works under any runtime. `V` is `()`, except for a `&self` method of a view that
    /// carries values, where it is a tuple of their clones.
    ///
    /// Making a call may run the bodies of rules on this thread, other callers' too, so hold no
    /// lock that a body takes.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future takes the call out of the soup. If it is the only call in each rule
    /// that takes it, and none of them is spawned or answers later,
    /// it reacts only inside its own `poll`, and that `poll` returns the reply. A
    /// `select!` that drops it has then lost nothing but the arguments. In any other rule,
    /// the reaction may have run already; the reply is then dropped.
    #[must_use = "a call does nothing until you `.await` it or `.wait()` for it"]
    #[project(!Unpin)]
    pub struct Call<'a, A, R, V = ()> {
        link: Link<'a, (V, A), R>,
        // `None` once a reaction or the soup has them.
        args: Option<(V, A)>,
        patience: Patience,
    }
}

/// A call's way to its site. Dropping it takes the call out of the soup.
///
/// Only one test is inlined wherever a call is dropped. With more, the optimiser keeps the call in
/// memory, and its first attempt is no longer inlined.
struct Link<'a, A, R> {
    parts: ManuallyDrop<Parts<'a, A, R>>,
    /// Whether it is owned, or has been polled in vain.
    needs_drop: bool,
}

struct Parts<'a, A, R> {
    way: Way<'a, A, R>,
    pending: Pending,
    /// Whether it has given way to other tasks once.
    yielded: bool,
}

enum Way<'a, A, R> {
    Borrowed(&'a dyn Target<A, R>),
    Owned(Box<dyn Target<A, R>>),
    Gone,
}

impl<A, R> Way<'_, A, R> {
    #[inline(always)]
    fn target(&self) -> &dyn Target<A, R> {
        match self {
            Self::Borrowed(target) => *target,
            Self::Owned(target) => &**target,
            Self::Gone => mismatch(),
        }
    }
}

impl<'a, A, R> Link<'a, A, R> {
    #[inline(always)]
    fn new(way: Way<'a, A, R>, needs_drop: bool) -> Self {
        let parts = ManuallyDrop::new(Parts {
            way,
            pending: Pending::default(),
            yielded: false,
        });
        Self { parts, needs_drop }
    }
}

impl<A, R> Drop for Link<'_, A, R> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        if self.needs_drop {
            let parts = &mut *self.parts;
            let way = mem::replace(&mut parts.way, Way::Gone);
            abandon(way, mem::take(&mut parts.pending), parts.yielded);
        }
    }
}

/// Where a call goes.
pub(super) trait Target<A, R>: Send + Sync {
    /// The first attempt. It is all that is inlined into the caller.
    fn attempt(&self, args: &mut Option<A>, reply: &mut Option<R>) -> Outcome;

    /// Goes on with a call that the first attempt has left. Once it is ready, the reply is in its
    /// place, or the arguments if no reaction took them.
    fn resume(
        &self,
        places: Places<'_, A, R>,
        step: Step<'_>,
        pending: &mut Pending,
    ) -> Poll<Verdict>;

    /// The same, with a handle of its own.
    fn owned(&self) -> Box<dyn Target<A, R>>;
}

/// Where a call's arguments are, and where its reply goes.
pub(super) struct Places<'p, A, R> {
    pub(super) args: &'p mut Option<A>,
    pub(super) reply: &'p mut Option<R>,
}

/// What a future has while it waits, and at no other time.
#[derive(Default)]
pub(super) struct Pending {
    pub(super) waiting: Waiting,
    pub(super) rest: Rest,
}

/// Whatever its target needs besides the waiter.
#[derive(Default)]
pub(super) struct Rest(Option<Box<dyn Any + Send>>);

impl Rest {
    pub(super) fn set(&mut self, rest: impl Any + Send) {
        self.0 = Some(Box::new(rest));
    }

    pub(super) fn get<T: Any>(&self) -> &T {
        let rest = self.0.as_ref().and_then(|rest| rest.downcast_ref());
        rest.unwrap_or_else(|| mismatch())
    }

    pub(super) fn take<T: Any>(&mut self) -> T {
        let rest = self.0.take().and_then(|rest| rest.downcast().ok());
        *rest.unwrap_or_else(|| mismatch())
    }
}

impl<'a, A, R, V> Call<'a, A, R, V> {
    #[inline(always)]
    pub(super) fn new(target: &'a dyn Target<(V, A), R>, args: (V, A)) -> Self {
        Self {
            link: Link::new(Way::Borrowed(target), false),
            args: Some(args),
            patience: Patience::Endless,
        }
    }

    /// Has the call give up as [`wait_timeout`](Self::wait_timeout) does, arguments and all, whether
    /// it is awaited or waited for. It replaces any earlier timeout or deadline.
    ///
    /// The time starts when the call first has to wait. It needs no runtime: it goes by the
    /// definition's `#[clock]`, or else by the library's timer thread.
    #[inline]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.patience = Patience::For(timeout);
        self
    }

    /// Like [`timeout`](Self::timeout), but gives up at `deadline`.
    #[inline]
    pub fn deadline(mut self, deadline: Instant) -> Self {
        self.patience = Patience::Until(deadline);
        self
    }

    /// The same call with a handle of its own, for `tokio::spawn`, a struct's field or a
    /// `tower::Service`. It costs one allocation.
    pub fn into_owned(mut self) -> Call<'static, A, R, V> {
        Call {
            link: Link::new(Way::Owned(self.link.parts.way.target().owned()), true),
            args: self.args.take(),
            patience: self.patience,
        }
    }

    /// Blocks this thread until a rule has taken the call and replied.
    ///
    /// # Errors
    ///
    /// [`Panicked`](crate::ErrorKind::Panicked), [`Poisoned`](crate::ErrorKind::Poisoned),
    /// [`Closed`](crate::ErrorKind::Closed), [`Deadlock`](crate::ErrorKind::Deadlock) or
    /// [`Unanswered`](crate::ErrorKind::Unanswered). With a [`timeout`](Self::timeout), also
    /// [`TimedOut`](crate::ErrorKind::TimedOut).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn wait(mut self) -> Result<R, Error<A>> {
        self.block(Manner::Wait(self.patience, By::Definition))
    }

    /// Like [`wait`](Self::wait), but gives up if no reaction has taken the call after `timeout`,
    /// by the system's clock.
    ///
    /// A reaction that has taken the call is waited for, so that its reply is not lost. But if
    /// the rule is spawned or answers later, the timeout covers the wait for the reply too, and the
    /// arguments are then gone.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](crate::ErrorKind::TimedOut), with the arguments, or an error of `wait`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn wait_timeout(mut self, timeout: Duration) -> Result<R, Error<A>> {
        self.block(Manner::Wait(Patience::For(timeout), By::System))
    }

    /// Like [`wait_timeout`](Self::wait_timeout), but gives up at `deadline`.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](crate::ErrorKind::TimedOut), with the arguments, or an error of `wait`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn wait_deadline(mut self, deadline: Instant) -> Result<R, Error<A>> {
        self.block(Manner::Wait(Patience::Until(deadline), By::System))
    }

    /// Reacts now or gives up, as `try_lock` does. It does not wait for the reply of a rule that is
    /// spawned or answers later; the arguments are then gone.
    ///
    /// # Errors
    ///
    /// [`WouldBlock`](crate::ErrorKind::WouldBlock), with the arguments, if a molecule is missing
    /// or another thread is using it. Also [`Panicked`](crate::ErrorKind::Panicked),
    /// [`Poisoned`](crate::ErrorKind::Poisoned) or [`Closed`](crate::ErrorKind::Closed).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn try_now(mut self) -> Result<R, Error<A>> {
        self.block(Manner::TryNow)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn block(&mut self, manner: Manner<'_>) -> Result<R, Error<A>> {
        // A call that has been polled is pinned and cannot get here, so only its way needs a drop.
        self.link.needs_drop = false;
        let way = ManuallyDrop::new(mem::replace(&mut self.link.parts.way, Way::Gone));
        // A body that is not inlined takes the address of the arguments, and so of what holds them.
        let (mut args, mut reply) = (self.args.take(), None);
        let outcome = match *way {
            Way::Borrowed(target) => target.attempt(&mut args, &mut reply),
            Way::Owned(_) | Way::Gone => Outcome::Busy,
        };
        match reply {
            Some(reply) => Ok(reply),
            None => resume_blocking(ManuallyDrop::into_inner(way), args.take(), outcome, manner),
        }
    }
}

#[cold]
#[inline(never)]
fn resume_blocking<A, R, V>(
    way: Way<'_, (V, A), R>,
    args: Option<(V, A)>,
    outcome: Outcome,
    manner: Manner<'_>,
) -> Result<R, Error<A>> {
    match resume(
        way.target(),
        args,
        Step::First(outcome, manner),
        &mut Pending::default(),
    ) {
        Poll::Ready(result) => result,
        Poll::Pending => mismatch(),
    }
}

/// Goes on with a call that has no reply after its first attempt. The arguments come by value, so
/// that where the attempt succeeds they can live in registers.
#[cold]
#[inline(never)]
fn resume<A, R, V>(
    target: &dyn Target<(V, A), R>,
    mut args: Option<(V, A)>,
    step: Step<'_>,
    pending: &mut Pending,
) -> Poll<Result<R, Error<A>>> {
    let (args, reply) = (&mut args, &mut None);
    let verdict = match step {
        Step::First(Outcome::Taken, _) => Ok(()),
        _ => std::task::ready!(target.resume(Places { args, reply }, step, pending)),
    };
    finish(Places { args, reply }, verdict)
}

/// Apart from [`resume`], so that a debug build has no room for these copies while bodies run.
#[inline]
fn finish<A, R, V>(places: Places<'_, (V, A), R>, verdict: Verdict) -> Poll<Result<R, Error<A>>> {
    // A call that has reacted and has no reply has panicked.
    let kind = verdict.err().unwrap_or(ErrorKind::Panicked);
    Poll::Ready(match places.reply.take() {
        Some(reply) => Ok(reply),
        None => Err(Error::of_own(kind, places.args)),
    })
}

#[cold]
#[inline(never)]
fn abandon<A, R>(way: Way<'_, A, R>, mut pending: Pending, has_yielded: bool) {
    if pending.waiting.waiter.is_some() {
        let (args, reply) = (&mut None, &mut None);
        _ = (way.target()).resume(Places { args, reply }, Step::Abandon, &mut pending);
    } else if has_yielded {
        budget::note_drop();
    }
}

impl<A, R, V> Future for Call<'_, A, R, V> {
    type Output = Result<R, Error<A>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        poll(self, context, true)
    }
}

/// Polls a call without giving way to other tasks, so that it keeps its place among requests.
pub fn poll_in_turn<A, R, V>(
    call: Pin<&mut Call<'_, A, R, V>>,
    context: &mut Context<'_>,
) -> Poll<Result<R, Error<A>>> {
    poll(call, context, false)
}

/// Ends a waiting call as a timeout does, unless its reply has come or is sure to.
pub fn withdraw<A, R, V>(call: Pin<&mut Call<'_, A, R, V>>) -> Option<Error<A>> {
    let Parts { way, pending, .. } = &mut *call.project().link.parts;
    pending.waiting.waiter.as_ref()?;
    match resume(way.target(), None, Step::TimeOut, pending) {
        Poll::Ready(result) => result.err(),
        Poll::Pending => None,
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn poll<A, R, V>(
    call: Pin<&mut Call<'_, A, R, V>>,
    context: &mut Context<'_>,
    gives_way: bool,
) -> Poll<Result<R, Error<A>>> {
    let this = call.project();
    let (
        Parts {
            way,
            pending,
            yielded,
        },
        waker,
    ) = (&mut *this.link.parts, context.waker());
    if this.args.is_none() {
        let is_waiting = pending.waiting.waiter.is_some();
        assert!(is_waiting, "a `Call` was polled after it had finished");
        if gives_way && !budget::resume(waker) {
            return Poll::Pending;
        }
        return resume(way.target(), None, Step::Poll(waker), pending);
    }
    if gives_way && !budget::spend(yielded, waker) {
        this.link.needs_drop = true;
        return Poll::Pending;
    }
    let mut reply = None;
    let outcome = way.target().attempt(this.args, &mut reply);
    if let Some(reply) = reply {
        return Poll::Ready(Ok(reply));
    }
    this.link.needs_drop = true;
    // A woken future cannot be told from one that nobody polls, and would be overtaken. So it gets
    // a moment in which to come.
    if outcome == Outcome::Outranked && gives_way && !mem::replace(yielded, true) {
        waker.wake_by_ref();
        return Poll::Pending;
    }
    let step = Step::First(outcome, Manner::Poll(waker, *this.patience));
    let polled = resume(way.target(), this.args.take(), step, pending);
    if polled.is_pending() {
        budget::refund();
    }
    polled
}

impl<A, R, V> fmt::Debug for Call<'_, A, R, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}
