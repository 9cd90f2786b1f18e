//! The value that a call's method returns.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use crate::error::Error;
use crate::request::budget;
use crate::request::direct::{Miss, Outcome};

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
        unsent: Unsent<(V, A)>,
        pending: Option<Box<dyn Pending<(V, A), R> + 'a>>,
        // Whether it has given way to other tasks once.
        yielded: bool,
    }
}

/// A call that is not in the soup.
pub(crate) struct Unsent<A> {
    /// `None` once a reaction or the soup has them.
    pub(crate) args: Option<A>,
    /// Why the fast path did not take them.
    pub(crate) miss: Miss,
}

impl<A> Unsent<A> {
    /// Returns an attempt's reply, or takes the arguments back by way of `restore`.
    #[inline(always)]
    pub(crate) fn note<B, R>(
        &mut self,
        outcome: Outcome<B, R>,
        restore: impl FnOnce(B) -> A,
    ) -> Option<R> {
        match outcome {
            Outcome::Replied(reply) => return Some(reply),
            Outcome::Taken => {}
            Outcome::Missed(miss, args) => (self.miss, self.args) = (miss, Some(restore(args))),
        }
        None
    }
}

/// Where a call goes.
pub(crate) trait Target<A, R>: Sync {
    /// The fast path. Its result is kept apart from the errors so that it can stay in registers.
    /// If it gives no reply and has taken the arguments, the body panicked.
    fn attempt(&self, unsent: &mut Unsent<A>) -> Option<R>;
    fn wait(&self, miss: Miss, args: A, patience: Patience) -> Result<R, Error<A>>;
    fn try_now(&self, miss: Miss, args: A) -> Result<R, Error<A>>;
    /// The rest of a first poll.
    fn start(&self, miss: Miss, args: A) -> Start<'_, A, R>;
}

pub(crate) enum Start<'a, A, R> {
    Ready(Result<R, Error<A>>),
    Waiting(Box<dyn Pending<A, R> + 'a>),
}

/// A future's call that is in the soup. Dropping it takes the call out.
pub(crate) trait Pending<A, R>: Send {
    fn poll(&mut self, waker: &Waker) -> Poll<Result<R, Error<A>>>;

    /// Times out, unless the reply has come or is sure to.
    fn withdraw(&mut self) -> Option<Error<A>> {
        None
    }
}

/// How long a thread will wait. A duration stays one until the call has to wait, since reading
/// the clock costs more than a reaction.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Endless,
    For(Duration),
    Until(Instant),
}

impl Patience {
    pub(crate) fn deadline(self) -> Option<Instant> {
        match self {
            Self::Endless => None,
            Self::For(timeout) => Instant::now().checked_add(timeout),
            Self::Until(deadline) => Some(deadline),
        }
    }
}

impl<'a, A, R, V> Call<'a, A, R, V> {
    #[inline(always)]
    pub(crate) fn new(target: &'a dyn Target<(V, A), R>, args: (V, A)) -> Self {
        Self {
            target,
            unsent: Unsent {
                args: Some(args),
                miss: Miss::Undecided,
            },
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
    #[inline(always)]
    pub fn wait(self) -> Result<R, Error<A>> {
        self.block(|target, miss, args| target.wait(miss, args, Patience::Endless))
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
    #[inline(always)]
    pub fn wait_timeout(self, timeout: Duration) -> Result<R, Error<A>> {
        self.block(|target, miss, args| target.wait(miss, args, Patience::For(timeout)))
    }

    /// Like [`wait_timeout`](Self::wait_timeout), but gives up at `deadline`.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](crate::ErrorKind::TimedOut), with the arguments, or an error of `wait`.
    #[inline(always)]
    pub fn wait_deadline(self, deadline: Instant) -> Result<R, Error<A>> {
        self.block(|target, miss, args| target.wait(miss, args, Patience::Until(deadline)))
    }

    /// Reacts now or gives up, as `try_lock` does. It does not wait for the reply of a rule that is
    /// spawned or answers later; the arguments are then gone.
    ///
    /// # Errors
    ///
    /// [`WouldBlock`](crate::ErrorKind::WouldBlock), with the arguments, if a molecule is missing
    /// or another thread is using it. Also [`Panicked`](crate::ErrorKind::Panicked),
    /// [`Poisoned`](crate::ErrorKind::Poisoned) or [`Closed`](crate::ErrorKind::Closed).
    #[inline(always)]
    pub fn try_now(self) -> Result<R, Error<A>> {
        self.block(|target, miss, args| target.try_now(miss, args))
    }

    #[inline(always)]
    fn block(
        self,
        slowly: impl FnOnce(&dyn Target<(V, A), R>, Miss, (V, A)) -> Result<R, Error<(V, A)>>,
    ) -> Result<R, Error<A>> {
        let mut unsent = self.unsent;
        // A call that has been polled is pinned and cannot get here, so this is `None`.
        mem::forget(self.pending);
        if let Some(reply) = self.target.attempt(&mut unsent) {
            return Ok(reply);
        }
        let args = unsent.args.ok_or_else(Error::panicked)?;
        slowly(self.target, unsent.miss, args).map_err(Error::without_carried)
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
    let error = pending.as_mut()?.withdraw()?;
    *pending = None;
    Some(error.without_carried())
}

#[inline(always)]
fn poll<A, R, V>(
    call: Pin<&mut Call<'_, A, R, V>>,
    context: &mut Context<'_>,
    gives_way: bool,
) -> Poll<Result<R, Error<A>>> {
    let this = call.project();
    if this.unsent.args.is_some() {
        if gives_way && !budget::spend(this.yielded, context.waker()) {
            return Poll::Pending;
        }
        if let Some(reply) = this.target.attempt(this.unsent) {
            return Poll::Ready(Ok(reply));
        }
        let args = this.unsent.args.take().ok_or_else(Error::panicked)?;
        match this.target.start(this.unsent.miss, args) {
            Start::Ready(result) => return Poll::Ready(result.map_err(Error::without_carried)),
            Start::Waiting(pending) => *this.pending = Some(pending),
        }
        budget::refund();
    }
    let pending = this.pending.as_mut();
    let pending = pending.expect("a `Call` was polled after it had finished");
    let result = std::task::ready!(pending.poll(context.waker()));
    *this.pending = None;
    Poll::Ready(result.map_err(Error::without_carried))
}

impl<A, R, V> fmt::Debug for Call<'_, A, R, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}
