//! A future's call that the fast path did not take.

use std::sync::Arc;
use std::task::{Poll, Waker};

use super::direct::{Miss, reattempt};
use super::enter::{Entered, enter, leave, revisit};
use super::{Replied, answered, nested, typed};
use crate::backoff::Backoff;
use crate::call::{Pending, Start};
use crate::definition::{Request, mismatch};
use crate::error::{Error, ErrorKind};
use crate::site_ref::site_of;
use crate::sync::ThreadToken;
use crate::waiter::{Caller, News, Waiter};

/// How often one poll goes back to the matcher before it lets other tasks run.
const REVISITS: usize = 4;

/// What keeps a waiting call's site alive: a borrowed handle, or what is left of a view.
pub(super) trait Owner<D: Request<C>, const C: usize>: Send {
    /// The arguments as the caller gave them.
    type Given;

    fn handle(&self) -> &D::Handle;
    fn give_back(self, args: D::Args) -> Self::Given;
}

#[inline(never)]
pub(super) fn start<'h, D: Request<C>, const C: usize, O: Owner<D, C> + 'h>(
    owner: O,
    miss: Miss,
    args: D::Args,
) -> Start<'h, O::Given, D::Reply> {
    match first_poll::<D, C>(owner.handle(), miss, args) {
        Ok(result) => Start::Ready(result.map_err(|error| error.map(|a| owner.give_back(a)))),
        Err(waiter) => Start::Waiting(Box::new(Queued {
            owner: Some(owner),
            waiter,
        })),
    }
}

fn first_poll<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    mut miss: Miss,
    mut args: D::Args,
) -> Result<Replied<D, C>, Arc<Waiter<D>>> {
    if let Some(kind) = nested::refusal::<D>(handle, C, miss) {
        return Ok(Err(Error::refused(kind, args)));
    }
    // Spinning holds up the runtime's other tasks, so it is only for a thread that is on the site
    // now and about to leave.
    let mut backoff = Backoff::keep_away();
    let is_busy = || site_of::<D>(handle).peek().is_busy();
    while (miss == Miss::Contended || (miss == Miss::Lacking && is_busy())) && backoff.pause() {
        match answered(reattempt::<D, C>(handle, args)) {
            Ok(result) => return Ok(result),
            Err(missed) => (miss, args) = missed,
        }
    }
    let caller = Caller::Task(ThreadToken::current());
    match enter::<D>(handle, C, D::pack(args), caller) {
        Entered::Done(verdict) => Ok(typed::<D, C>(verdict)),
        Entered::Waiting(waiter) => Err(waiter),
    }
}

struct Queued<D: Request<C>, const C: usize, O: Owner<D, C>> {
    /// `None` once the call has ended.
    owner: Option<O>,
    waiter: Arc<Waiter<D>>,
}

impl<D: Request<C>, const C: usize, O: Owner<D, C>> Pending<O::Given, D::Reply>
    for Queued<D, C, O>
{
    fn poll(&mut self, waker: &Waker) -> Poll<Result<D::Reply, Error<O::Given>>> {
        let mut revisits = 0..REVISITS;
        let verdict = loop {
            let Some(owner) = &self.owner else { mismatch() };
            match self.waiter.poll(waker) {
                News::Done(verdict) => break verdict,
                News::Woken => revisit(owner.handle(), &self.waiter),
                News::Nothing => {
                    // A body that polls may block this thread next.
                    nested::flush();
                    return Poll::Pending;
                }
            }
            if revisits.next().is_none() && self.waiter.lock().is_woken() {
                waker.wake_by_ref();
                return Poll::Pending;
            }
        };
        let Some(owner) = self.owner.take() else {
            mismatch()
        };
        Poll::Ready(typed::<D, C>(verdict).map_err(|error| error.map(|a| owner.give_back(a))))
    }

    fn withdraw(&mut self) -> Option<Error<O::Given>> {
        let args = self.waiter.withdraw()?;
        let owner = self.owner.take()?;
        if args.is_some() {
            leave(owner.handle(), &self.waiter);
        }
        let args = args.map(|args| owner.give_back(D::unpack(args)));
        Some(Error::new(ErrorKind::TimedOut, args))
    }
}

impl<D: Request<C>, const C: usize, O: Owner<D, C>> Drop for Queued<D, C, O> {
    fn drop(&mut self) {
        if let Some(owner) = self.owner.take()
            && let Some(args) = self.waiter.abandon()
        {
            leave(owner.handle(), &self.waiter);
            // A view among them emits its drop.
            drop(owner.give_back(D::unpack(args)));
        }
    }
}
