//! What a remote method returns, and what its receiver holds.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use join_core::__private::failed;
use join_core::Error;
use serde::Serialize;
use tokio::sync::{mpsc, oneshot};

use super::{Answer, Command, Epoch, Lease, Outgoing};
use crate::shape::Shape;
use crate::wire::{self, Failure, Fault, LeaseId};

/// One method of a definition.
#[derive(Clone, Copy)]
pub struct Method {
    /// `name`, or `View.name`.
    pub name: &'static str,
    /// A hash of its declaration.
    pub signature: u64,
    /// Whether it takes `self`.
    pub uses_view: bool,
}

/// A request's arguments, encoded.
pub struct Body(Option<Vec<u8>>);

/// Encodes arguments.
pub fn body(args: &impl Serialize) -> Body {
    Body(wire::encode(args))
}

/// Where a handle's or a view's requests go.
#[derive(Clone)]
pub struct Address {
    commands: mpsc::UnboundedSender<Command>,
    /// The session of a view, or of a reply.
    epoch: Epoch,
    lease: Option<LeaseId>,
}

/// A remote view's lease, which ends when this is dropped.
pub struct Held(Address);

impl Address {
    pub(super) fn new(commands: mpsc::UnboundedSender<Command>) -> Self {
        Self {
            commands,
            epoch: 0,
            lease: None,
        }
    }

    pub(crate) fn hold(&self, lease: Option<LeaseId>) -> Held {
        Held(Self {
            lease,
            ..self.clone()
        })
    }

    fn lease(&self) -> Option<Lease> {
        self.lease.map(|id| Lease {
            epoch: self.epoch,
            id,
        })
    }

    /// Prepares a request. `args` is kept only to be handed back.
    pub fn request<'a, S: Shape, A>(
        self,
        method: Method,
        body: Body,
        args: A,
    ) -> RemoteCall<'a, A, S::Remote> {
        RemoteCall {
            address: self,
            stage: Stage::Unsent {
                method,
                body,
                timeout: None,
            },
            args: Some(args),
            import: |body, session| Some(S::import(wire::decode(body)?, session)),
            receiver: PhantomData,
        }
    }

    fn release(&self, answer: Answer) {
        for id in answer.leases {
            _ = self.commands.send(Command::Release(Lease {
                epoch: answer.epoch,
                id,
            }));
        }
    }
}

impl Held {
    /// Where the view's requests go.
    pub fn address(this: &Self) -> Address {
        this.0.clone()
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if let Some(lease) = self.0.lease() {
            _ = self.0.commands.send(Command::Release(lease));
        }
    }
}

/// A msg or call to a site in another process, that has not been sent yet.
///
/// It is a future of `Result<R, Error<A>>`. A msg's is done once the site has accepted it. The
/// requests of one connection reach the site in the order of their first polls.
///
/// # Errors
///
/// Those of a local call, and the kinds that name the network. [`Error::into_args`] gives the
/// arguments back if the request is sure not to have happened. If it gives `None`, a reaction has
/// taken them, or may have.
///
/// # Cancel safety
///
/// Dropping it withdraws the call, but a reaction may take it before the server hears of that. The
/// reply is then dropped, and its views emit their drops. To learn which it was, use
/// [`timeout`](Self::timeout).
#[must_use = "a remote request is not sent until you `.await` it or `.wait()` for it"]
pub struct RemoteCall<'a, A, R> {
    address: Address,
    stage: Stage,
    args: Option<A>,
    import: fn(&[u8], &Address) -> Option<R>,
    receiver: PhantomData<&'a ()>,
}

enum Stage {
    Unsent {
        method: Method,
        body: Body,
        timeout: Option<Duration>,
    },
    Sent(oneshot::Receiver<Result<Answer, Failure>>),
    Done,
}

// The arguments are never pinned.
impl<A, R> Unpin for RemoteCall<'_, A, R> {}

impl<A, R> RemoteCall<'_, A, R> {
    /// Has the server give up with [`TimedOut`](join_core::ErrorKind::TimedOut) if the call has
    /// waited there for `timeout`. Zero tries once. If the server has gone, the call still ends only
    /// when the lease does. After the first poll this does nothing.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        if let Stage::Unsent { timeout: own, .. } = &mut self.stage {
            *own = Some(timeout);
        }
        self
    }

    /// Like [`timeout`](Self::timeout), for the time that is left until `deadline` now.
    pub fn deadline(self, deadline: Instant) -> Self {
        self.timeout(deadline.saturating_duration_since(Instant::now()))
    }

    /// The same request, no longer borrowing its handle: for `tokio::spawn`, a struct's field or a
    /// `tower::Service`. A view must still be kept until its request has ended.
    pub fn into_owned(mut self) -> RemoteCall<'static, A, R> {
        RemoteCall {
            address: self.address.clone(),
            stage: std::mem::replace(&mut self.stage, Stage::Done),
            args: self.args.take(),
            import: self.import,
            receiver: PhantomData,
        }
    }

    /// Blocks this thread until the request has ended. The runtime that made the connection must
    /// keep running on some other thread.
    ///
    /// # Errors
    ///
    /// As when it is awaited.
    ///
    /// # Panics
    ///
    /// Inside the `block_on` of the `futures` crate.
    pub fn wait(self) -> Result<R, Error<A>> {
        // Inside a runtime's `block_on`, nothing would refill tokio's budget for this thread.
        futures_executor::block_on(tokio::task::unconstrained(self))
    }

    fn poll_answer(&mut self, context: &mut Context<'_>) -> Poll<Result<Answer, Failure>> {
        if let Stage::Unsent {
            method,
            body,
            timeout,
        } = &mut self.stage
        {
            let (caller, answer) = oneshot::channel();
            let request = Outgoing {
                method: *method,
                view: self.address.lease(),
                body: body.0.take().ok_or(Fault::Incompatible.untaken())?,
                timeout: *timeout,
                caller,
            };
            let sent = self.address.commands.send(Command::Request(request));
            sent.map_err(|_| Fault::Unreachable.untaken())?;
            self.stage = Stage::Sent(answer);
        }
        let Stage::Sent(answer) = &mut self.stage else {
            panic!("a `RemoteCall` was polled after it had finished");
        };
        let answer = ready!(Pin::new(answer).poll(context));
        Poll::Ready(answer.unwrap_or(Err(Fault::Disconnected.taken())))
    }
}

impl<A, R> Future for RemoteCall<'_, A, R> {
    type Output = Result<R, Error<A>>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let answer = ready!(self.poll_answer(context));
        self.stage = Stage::Done;
        let args = self.args.take();
        let reply = answer.and_then(|answer| {
            self.address.epoch = answer.epoch;
            (self.import)(&answer.body, &self.address).ok_or_else(|| {
                self.address.release(answer);
                Fault::Incompatible.taken()
            })
        });
        Poll::Ready(reply.map_err(|why| failed(why.fault.kind(), args.filter(|_| !why.is_taken))))
    }
}

impl<A, R> Drop for RemoteCall<'_, A, R> {
    fn drop(&mut self) {
        if let Stage::Sent(answer) = &mut self.stage {
            answer.close();
            match answer.try_recv() {
                Ok(Ok(answer)) => self.address.release(answer),
                Ok(Err(_)) => {}
                Err(_) => _ = self.address.commands.send(Command::Cancel),
            }
        }
    }
}

impl<A, R> fmt::Debug for RemoteCall<'_, A, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RemoteCall").finish_non_exhaustive()
    }
}
