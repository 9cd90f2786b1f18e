//! The value that a call's method returns.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};
use std::{fmt, mem};

use crate::error::Error;
use crate::request::budget;

pin_project_lite::pin_project! {
    /// A call that has not been made yet.
    ///
    /// Nothing happens until it is awaited, or until one of its methods is called. `A` is the
    /// call's arguments, which an [`Error`] hands back, and `R` is its reply. As a future it is
    /// `Send`, and works under any runtime.
    ///
    /// Making a call may run the bodies of rules on this thread, other callers' too, so hold no
    /// lock that a body takes.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future takes the call out of the soup. If it is the only call in each rule
    /// that takes it, it reacts only inside its own `poll`, and that `poll` returns the reply. A
    /// `select!` that drops it has then lost nothing but the arguments. In a rule with several
    /// calls, another caller may have run the reaction already; the reply is then dropped.
    #[must_use = "a call does nothing until you `.await` it or `.wait()` for it"]
    #[project(!Unpin)]
    pub struct Call<'a, A, R> {
        stage: Stage<'a, A, R>,
        // Whether it has given way to other tasks once.
        yielded: bool,
    }
}

enum Stage<'a, A, R> {
    Unsent(&'a dyn Target<A, R>, A),
    Waiting(Box<dyn Pending<A, R> + 'a>),
    Over,
}

/// Where a call goes.
pub(crate) trait Target<A, R>: Sync {
    fn wait(&self, args: A, patience: Patience) -> Result<R, Error<A>>;
    fn try_now(&self, args: A) -> Result<R, Error<A>>;
    /// The first poll.
    fn start(&self, args: A) -> Start<'_, A, R>;
}

pub(crate) enum Start<'a, A, R> {
    Ready(Result<R, Error<A>>),
    Waiting(Box<dyn Pending<A, R> + 'a>),
}

/// A future's call that is in the soup. Dropping it takes the call out.
pub(crate) trait Pending<A, R>: Send {
    fn poll(&mut self, waker: &Waker) -> Poll<Result<R, Error<A>>>;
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

impl<'a, A, R> Call<'a, A, R> {
    #[inline(always)]
    pub(crate) fn new(target: &'a dyn Target<A, R>, args: A) -> Self {
        Self {
            stage: Stage::Unsent(target, args),
            yielded: false,
        }
    }

    /// Blocks this thread until a rule has taken the call and replied.
    ///
    /// # Errors
    ///
    /// [`Panicked`](crate::ErrorKind::Panicked), [`Poisoned`](crate::ErrorKind::Poisoned) or
    /// [`Deadlock`](crate::ErrorKind::Deadlock).
    #[inline(always)]
    pub fn wait(self) -> Result<R, Error<A>> {
        let (target, args) = self.unsent();
        target.wait(args, Patience::Endless)
    }

    /// Like [`wait`](Self::wait), but gives up if no reaction has taken the call after `timeout`.
    ///
    /// A reaction that has taken the call is waited for, so that its reply is not lost.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](crate::ErrorKind::TimedOut), with the arguments, or an error of `wait`.
    #[inline(always)]
    pub fn wait_timeout(self, timeout: Duration) -> Result<R, Error<A>> {
        let (target, args) = self.unsent();
        target.wait(args, Patience::For(timeout))
    }

    /// Like [`wait_timeout`](Self::wait_timeout), but gives up at `deadline`.
    ///
    /// # Errors
    ///
    /// [`TimedOut`](crate::ErrorKind::TimedOut), with the arguments, or an error of `wait`.
    #[inline(always)]
    pub fn wait_deadline(self, deadline: Instant) -> Result<R, Error<A>> {
        let (target, args) = self.unsent();
        target.wait(args, Patience::Until(deadline))
    }

    /// Reacts now or gives up, as `try_lock` does.
    ///
    /// # Errors
    ///
    /// [`WouldBlock`](crate::ErrorKind::WouldBlock), with the arguments, if a molecule is missing
    /// or another thread is using it. Also [`Panicked`](crate::ErrorKind::Panicked) or
    /// [`Poisoned`](crate::ErrorKind::Poisoned).
    #[inline(always)]
    pub fn try_now(self) -> Result<R, Error<A>> {
        let (target, args) = self.unsent();
        target.try_now(args)
    }

    #[inline(always)]
    fn unsent(self) -> (&'a dyn Target<A, R>, A) {
        match self.stage {
            Stage::Unsent(target, args) => (target, args),
            _ => unreachable!("a call that has been polled is pinned, and cannot be moved"),
        }
    }
}

impl<A, R> Future for Call<'_, A, R> {
    type Output = Result<R, Error<A>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let stage = this.stage;
        if matches!(stage, Stage::Unsent(..)) {
            if !budget::spend(this.yielded, context.waker()) {
                return Poll::Pending;
            }
            let Stage::Unsent(target, args) = mem::replace(stage, Stage::Over) else {
                unreachable!()
            };
            match target.start(args) {
                Start::Ready(result) => return Poll::Ready(result),
                Start::Waiting(pending) => {
                    budget::refund();
                    *stage = Stage::Waiting(pending);
                }
            }
        }
        let Stage::Waiting(pending) = stage else {
            panic!("a `Call` was polled after it had finished")
        };
        let result = std::task::ready!(pending.poll(context.waker()));
        *stage = Stage::Over;
        Poll::Ready(result)
    }
}

impl<A, R> fmt::Debug for Call<'_, A, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}
