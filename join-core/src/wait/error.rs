//! Why a request failed, and the arguments that it hands back.

use std::fmt;

use sync_wrapper::SyncWrapper;

/// A request that failed, holding its arguments if no reaction took them.
///
/// `A` is `()` for a method without arguments, the value for one, and a tuple for several. The
/// arguments are reachable only by value, so the error is `Send + Sync` for every `A: Send`.
pub struct Error<A> {
    kind: ErrorKind,
    args: SyncWrapper<Option<A>>,
}

impl<A> Error<A> {
    pub(crate) fn new(kind: ErrorKind, args: Option<A>) -> Self {
        let args = SyncWrapper::new(args);
        Self { kind, args }
    }

    /// Leaves out the clones of a view's values, which the caller did not give.
    #[cold]
    pub(crate) fn of_own<V>(kind: ErrorKind, args: &mut Option<(V, A)>) -> Self {
        Self::new(kind, args.take().map(|(_, own)| own))
    }

    /// Why the request failed.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The request's arguments, or `None` if a reaction took them or, over a network, may have.
    #[must_use]
    pub fn into_args(self) -> Option<A> {
        self.args.into_inner()
    }
}

impl<A> fmt::Debug for Error<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("kind", &self.kind)
            .finish_non_exhaustive()
    }
}

impl<A> fmt::Display for Error<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.fmt(f)
    }
}

impl<A> std::error::Error for Error<A> {}

/// Why a request failed.
///
/// Every [`Error`] converts to its kind, so `?` can gather the errors of different methods in a
/// function that returns `Result<_, ErrorKind>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The call was not answered in the time allowed.
    TimedOut,
    /// [`try_now`](crate::Call::try_now) found no rule that could take the call at once.
    WouldBlock,
    /// The reaction that took the call panicked, or a guard that was testing it.
    Panicked,
    /// The site takes no more requests: a reaction has panicked without `#[on_panic]`, an executor
    /// has dropped a [`Job`](crate::Job), or a state was doubled.
    Poisoned,
    /// The site has been [closed](crate::Site::close). If the arguments are gone, a rule had taken the
    /// call to answer it later.
    Closed,
    /// A body waited for something that cannot happen until a reaction on the same thread ends.
    Deadlock,
    /// A reaction took the call, and its [`Reply`](crate::Reply) or [`Job`](crate::Job) was dropped.
    Unanswered,
    /// Nobody serves the remote site, or the broker cannot be reached. The request did not happen.
    Unreachable,
    /// The remote site's server fell silent, or ended the session. The request may have happened.
    Disconnected,
    /// The remote view's lease has run out, or the server never gave it. The request did not happen.
    Expired,
    /// The request, or if the arguments are gone its reply, is larger than the broker allows.
    TooLarge,
    /// The remote site is at one of its limits. The request did not happen.
    Overloaded,
    /// The two processes disagree about the definition, or a value could not be encoded or decoded.
    Incompatible,
    /// The server does not offer that method. The request did not happen.
    NotServed,
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TimedOut => "the call timed out",
            Self::WouldBlock => "no rule could take the call at once",
            Self::Panicked => "the reaction that took the call panicked",
            Self::Unanswered => "the call was dropped without a reply",
            Self::Poisoned => "the site was poisoned by an earlier panic, dropped job or doubled state",
            Self::Closed => "the site is closed",
            Self::Unreachable => "nobody serves the site, or the broker cannot be reached; the request did not happen",
            Self::Disconnected => "the site's server was lost; the request may have happened",
            Self::Expired => "the view's lease has run out",
            Self::TooLarge => "the request or its reply is larger than the broker allows",
            Self::Overloaded => "the site's server is at one of its limits",
            Self::Incompatible => "the client and the server disagree about the definition, or a value could not be encoded",
            Self::NotServed => "the server does not offer that method",
            Self::Deadlock => "the call waits for a reaction on its own thread to end",
        })
    }
}

impl std::error::Error for ErrorKind {}

impl<A> From<Error<A>> for ErrorKind {
    fn from(error: Error<A>) -> Self {
        error.kind
    }
}
