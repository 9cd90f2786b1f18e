//! One request, from its bytes to the site and back.

use std::any::Any;
use std::future::{pending, poll_fn, ready};
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;

use join_core::__private::{self as engine, Consuming, Definition, HasView, Request, View};
use join_core::{Call, Error};
use serde::de::DeserializeOwned;
use tokio::sync::oneshot;

use super::Limits;
use super::leases::{Grant, Leases, Loan};
use crate::client::call::Method;
use crate::shape::{Plain, Shape};
use crate::wire::{self, Failure, Fault, LeaseId};

/// A request that nobody has checked yet.
pub struct Incoming<'a> {
    pub(super) request: &'a wire::Request,
    pub(super) body: &'a [u8],
    pub(super) leases: &'a mut Leases,
    pub(super) limits: &'a Limits,
    /// Done when the caller has given up or gone.
    pub(super) cancelled: oneshot::Receiver<()>,
    /// How many views the session has, or waits for.
    pub(super) views: usize,
}

/// A request that is on its way to the site, or why it is not.
pub struct Started(pub(super) Result<Running, Fault>);

pub(super) struct Running {
    /// Its first poll puts the request in the soup.
    pub(super) work: Pin<Box<dyn Future<Output = Outcome> + Send>>,
    pub(super) may_add_a_view: bool,
}

/// Leaves a reply's views with the grant, and encodes it.
type Export = Box<dyn FnOnce(&mut Grant) -> Option<Vec<u8>> + Send>;

pub(super) enum Outcome {
    Replied(Export),
    /// With the view that the request would have used up.
    Failed(Failure, Option<Box<dyn Any + Send>>),
}

impl Outcome {
    fn of<S: Shape, A>(
        result: Result<S::Local, Error<A>>,
        view: impl FnOnce(A) -> Option<Box<dyn Any + Send>>,
    ) -> Self {
        match result {
            Ok(reply) => Self::Replied(Box::new(|grant| wire::encode(&S::export(reply, grant)))),
            Err(error) => match (Fault::of(error.kind()), error.into_args()) {
                (fault, Some(args)) => Self::Failed(fault.untaken(), view(args)),
                (fault, None) => Self::Failed(fault.taken(), None),
            },
        }
    }
}

/// How long a call may wait.
struct Patience {
    timeout: Option<Duration>,
    cancelled: oneshot::Receiver<()>,
}

impl Patience {
    async fn attend<A, R, V>(self, call: Call<'_, A, R, V>) -> Result<R, Error<A>> {
        let mut call = pin!(call);
        let timer = async {
            match self.timeout {
                Some(timeout) => tokio::time::sleep(timeout).await,
                None => pending().await,
            }
        };
        // A call that has been woken must not react for a caller who has gone.
        tokio::select! {
            biased;
            _ = self.cancelled => {}
            result = poll_fn(|context| engine::poll_in_turn(call.as_mut(), context)) => return result,
            () = timer => {}
        }
        poll_fn(|context| match engine::withdraw(call.as_mut()) {
            Some(error) => Poll::Ready(Err(error)),
            None => engine::poll_in_turn(call.as_mut(), context),
        })
        .await
    }
}

fn started(make: impl FnOnce() -> Result<Running, Fault>) -> Started {
    Started(make())
}

impl Incoming<'_> {
    /// The method that it names.
    pub fn method(&self) -> &str {
        &self.request.method
    }

    /// For a method that the definition does not have.
    pub fn unknown(self) -> Started {
        Started(Err(Fault::NotServed))
    }

    /// Makes a request of the handle's, on channel `C`.
    pub fn of_handle<D, const C: usize, S, A>(self, method: Method, handle: &D::Handle) -> Started
    where
        D: Request<C, Args = ((), A), Reply = S::Local, Handle: Clone>,
        S: Shape,
        A: DeserializeOwned + Send + 'static,
    {
        started(|| self.borrowing::<D, C, S, _, A>(method, handle.clone(), (), None))
    }

    /// Makes a request of view `V`'s, that takes `&self`.
    pub fn keeping<D, const C: usize, S, A, const V: usize>(self, method: Method) -> Started
    where
        D: HasView<V, Values: Clone + Send + 'static, Handle: Clone>,
        D: Request<C, Args = (<D as HasView<V>>::Values, A), Reply = S::Local>,
        S: Shape,
        A: DeserializeOwned + Send + 'static,
    {
        started(|| {
            let copy =
                |view: &View<D, V>| (view.parts().handle.clone(), view.parts().values.clone());
            let (loan, (handle, values)) = self.leases.lend(self.lease()?, copy)?;
            self.borrowing::<D, C, S, _, A>(method, handle, values, Some(loan))
        })
    }

    /// Makes a request of view `V`'s, that takes `self`.
    pub fn using<D, const C: usize, S, A, const V: usize>(self, method: Method) -> Started
    where
        D: HasView<V, Values: Send + 'static>,
        D: Consuming<C, Given: Send, Args = (<D as HasView<V>>::Values, A), Reply = S::Local>,
        S: Shape,
        A: DeserializeOwned + Send + 'static,
    {
        started(|| {
            let (args, lease) = (self.args::<A>(method)?, self.lease()?);
            self.leases
                .lend(lease, |view: &View<D, V>| {
                    self.check_backlog::<D>(&view.parts().handle, C)
                })?
                .1?;
            // The view that is used up makes room for one.
            if S::HAS_VIEWS && self.views > self.limits.views {
                return Err(Fault::Overloaded);
            }
            let parts = self.leases.take::<View<D, V>>(lease)?.into_parts();
            let given = D::unsplit(parts.handle, (parts.values, args));
            let view = |given| {
                let (handle, (values, _)) = D::split(given);
                Some(Box::new(View::<D, V>::new(handle, values)) as _)
            };
            if engine::is_msg::<D>(C) {
                return Ok(Self::sent(engine::send_consuming::<D, C>(given), view));
            }
            let patience = self.patience();
            let work = async move {
                Outcome::of::<S, _>(
                    patience.attend(engine::call_consuming::<D, C>(given)).await,
                    view,
                )
            };
            Ok(Running {
                work: Box::pin(work),
                may_add_a_view: S::HAS_VIEWS,
            })
        })
    }

    fn borrowing<D, const C: usize, S, V, A>(
        self,
        method: Method,
        handle: D::Handle,
        carried: V,
        loan: Option<Loan>,
    ) -> Result<Running, Fault>
    where
        D: Request<C, Args = (V, A), Reply = S::Local>,
        S: Shape,
        V: Send + 'static,
        A: DeserializeOwned + Send + 'static,
    {
        let args = (carried, self.args::<A>(method)?);
        self.check_backlog::<D>(&handle, C)?;
        if S::HAS_VIEWS && self.views >= self.limits.views {
            return Err(Fault::Overloaded);
        }
        if engine::is_msg::<D>(C) {
            return Ok(Self::sent(engine::send::<D, C>(&handle, args), |_| None));
        }
        let patience = self.patience();
        let work = async move {
            let result = patience
                .attend(engine::call::<D, C, V, A>(&handle, args))
                .await;
            drop(loan);
            Outcome::of::<S, _>(result, |_| None)
        };
        Ok(Running {
            work: Box::pin(work),
            may_add_a_view: S::HAS_VIEWS,
        })
    }

    fn sent<A>(
        result: Result<(), Error<A>>,
        view: impl FnOnce(A) -> Option<Box<dyn Any + Send>>,
    ) -> Running {
        let work = Box::pin(ready(Outcome::of::<Plain<()>, _>(result, view)));
        Running {
            work,
            may_add_a_view: false,
        }
    }

    fn args<A: DeserializeOwned>(&self, method: Method) -> Result<A, Fault> {
        let is_same = method.signature == self.request.signature;
        is_same
            .then(|| wire::decode(self.body))
            .flatten()
            .ok_or(Fault::Incompatible)
    }

    fn lease(&self) -> Result<LeaseId, Fault> {
        self.request.view.ok_or(Fault::Expired)
    }

    /// A msg is answered at once, and a spawned reaction outlives a caller who gives up, so only the
    /// site knows how many there still are.
    fn check_backlog<D: Definition>(
        &self,
        handle: &D::Handle,
        channel: usize,
    ) -> Result<(), Fault> {
        let has_room = engine::backlog::<D>(handle, channel) < self.limits.backlog;
        has_room.then_some(()).ok_or(Fault::Overloaded)
    }

    fn patience(self) -> Patience {
        Patience {
            timeout: self.request.timeout_ms.map(Duration::from_millis),
            cancelled: self.cancelled,
        }
    }
}
