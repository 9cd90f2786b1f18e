//! The value that a call's method returns.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use super::budget;
use crate::site::Outcome;
use crate::site::request::Patience;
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
        target: &'a dyn Target<(V, A), R>,
        // `None` once a reaction or the soup has them.
        args: Option<(V, A)>,
        pending: Option<Box<dyn Pending<(V, A), R> + 'a>>,
        // Whether it has given way to other tasks once.
        yielded: bool,
    }
}

/// Where a call goes.
pub(super) trait Target<A, R>: Sync {
    /// The first attempt. It is all that is inlined into the caller.
    fn attempt(&self, args: &mut Option<A>, reply: &mut Option<R>) -> Outcome;

    /// Goes on with a call that the first attempt has left.
    fn resume(
        &self,
        places: Places<'_, A, R>,
        outcome: Outcome,
        manner: Manner<'_>,
    ) -> Resumed<'_, A, R>;
}

/// Where a call's arguments are, and where its reply goes.
pub(super) struct Places<'p, A, R> {
    pub(super) args: &'p mut Option<A>,
    pub(super) reply: &'p mut Option<R>,
}

#[derive(Clone, Copy)]
pub(super) enum Manner<'w> {
    Wait(Patience),
    TryNow,
    Poll(&'w Waker),
}

pub(super) enum Resumed<'a, A, R> {
    /// The reply, or the arguments if no reaction took them, are in their places.
    Ended(Verdict),
    Waiting(Box<dyn Pending<A, R> + 'a>),
}

/// A future's call that is in the soup. Dropping it takes the call out.
pub(super) trait Pending<A, R>: Send {
    /// Without a waker it times out, unless the reply has come or is sure to.
    fn poll(&mut self, waker: Option<&Waker>, places: Places<'_, A, R>) -> Poll<Verdict>;
}

impl<'a, A, R, V> Call<'a, A, R, V> {
    #[inline(always)]
    pub(super) fn new(target: &'a dyn Target<(V, A), R>, args: (V, A)) -> Self {
        Self {
            target,
            args: Some(args),
            pending: None,
            yielded: false,
        }
    }

    /// Blocks this thread until a rule has taken the call and replied.
    ///
    /// # Errors
    ///
    /// [`Panicked`](crate::ErrorKind::Panicked), [`Poisoned`](crate::ErrorKind::Poisoned),
    /// [`Closed`](crate::ErrorKind::Closed), [`Deadlock`](crate::ErrorKind::Deadlock) or
    /// [`Unanswered`](crate::ErrorKind::Unanswered).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn wait(mut self) -> Result<R, Error<A>> {
        self.block(Manner::Wait(Patience::Endless))
    }

    /// Like [`wait`](Self::wait), but gives up if no reaction has taken the call after `timeout`.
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
        self.block(Manner::Wait(Patience::For(timeout)))
    }

    /// Like [`wait_timeout`](Self::wait_timeout), but gives up at `deadline`.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](crate::ErrorKind::TimedOut), with the arguments, or an error of `wait`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn wait_deadline(mut self, deadline: Instant) -> Result<R, Error<A>> {
        self.block(Manner::Wait(Patience::Until(deadline)))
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
        // A call that has been polled is pinned and cannot get here, so this is `None`.
        mem::forget(self.pending.take());
        let mut reply = None;
        let outcome = self.target.attempt(&mut self.args, &mut reply);
        match reply {
            Some(reply) => Ok(reply),
            None => resume_blocking(self.target, self.args.take(), outcome, manner),
        }
    }
}

/// The arguments come by value, so that where the attempt succeeds they can live in registers.
#[cold]
#[inline(never)]
fn resume_blocking<A, R, V>(
    target: &dyn Target<(V, A), R>,
    mut args: Option<(V, A)>,
    outcome: Outcome,
    manner: Manner<'_>,
) -> Result<R, Error<A>> {
    let (args, reply) = (&mut args, &mut None);
    match resume(target, Places { args, reply }, outcome, manner) {
        Resumed::Ended(verdict) => result(verdict, args, reply),
        Resumed::Waiting(_) => mismatch(),
    }
}

#[cold]
#[inline(never)]
fn resume_polling<'a, A, R, V>(
    target: &'a dyn Target<(V, A), R>,
    mut args: Option<(V, A)>,
    outcome: Outcome,
    waker: &Waker,
    pending: &mut Option<Box<dyn Pending<(V, A), R> + 'a>>,
) -> Poll<Result<R, Error<A>>> {
    let (args, reply) = (&mut args, &mut None);
    match resume(target, Places { args, reply }, outcome, Manner::Poll(waker)) {
        Resumed::Ended(verdict) => Poll::Ready(result(verdict, args, reply)),
        Resumed::Waiting(waiting) => {
            *pending = Some(waiting);
            budget::refund();
            Poll::Pending
        }
    }
}

/// Goes on with a call that has no reply after its first attempt.
fn resume<'a, A, R>(
    target: &'a dyn Target<A, R>,
    places: Places<'_, A, R>,
    outcome: Outcome,
    manner: Manner<'_>,
) -> Resumed<'a, A, R> {
    match outcome {
        Outcome::Taken => Resumed::Ended(Ok(())),
        _ => target.resume(places, outcome, manner),
    }
}

/// A call that has reacted and has no reply has panicked.
fn result<A, R, V>(
    verdict: Verdict,
    args: &mut Option<(V, A)>,
    reply: &mut Option<R>,
) -> Result<R, Error<A>> {
    match (reply.take(), verdict) {
        (Some(reply), _) => Ok(reply),
        (None, verdict) => Err(Error::of_own(
            verdict.err().unwrap_or(ErrorKind::Panicked),
            args,
        )),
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
    let pending = call.project().pending;
    match pending.is_some().then(|| poll_pending(pending, None))? {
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
    if this.args.is_none() {
        return poll_pending(this.pending, Some(context.waker()));
    }
    if gives_way && !budget::spend(this.yielded, context.waker()) {
        return Poll::Pending;
    }
    let mut reply = None;
    let outcome = this.target.attempt(this.args, &mut reply);
    if let Some(reply) = reply {
        return Poll::Ready(Ok(reply));
    }
    // A woken future cannot be told from one that nobody polls, and would be overtaken. So it gets
    // a moment in which to come.
    if outcome == Outcome::Outranked && gives_way && !mem::replace(this.yielded, true) {
        context.waker().wake_by_ref();
        return Poll::Pending;
    }
    resume_polling(
        *this.target,
        this.args.take(),
        outcome,
        context.waker(),
        this.pending,
    )
}

#[inline(never)]
fn poll_pending<A, R, V>(
    pending: &mut Option<Box<dyn Pending<(V, A), R> + '_>>,
    waker: Option<&Waker>,
) -> Poll<Result<R, Error<A>>> {
    let waiting = pending
        .as_mut()
        .expect("a `Call` was polled after it had finished");
    let (args, reply) = (&mut None, &mut None);
    let verdict = std::task::ready!(waiting.poll(waker, Places { args, reply }));
    *pending = None;
    Poll::Ready(result(verdict, args, reply))
}

impl<A, R, V> fmt::Debug for Call<'_, A, R, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}
