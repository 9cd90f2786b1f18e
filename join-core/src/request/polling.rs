//! A future's call that the fast path did not take.

use std::sync::Arc;
use std::task::{Poll, Waker};

use super::direct::{Miss, reattempt};
use super::enter::{Entered, enter, leave, revisit};
use super::{Replied, answered, nested, typed};
use crate::backoff::Backoff;
use crate::call::{Pending, Start};
use crate::definition::Request;
use crate::error::{Error, ErrorKind};
use crate::raw::frames;
use crate::site_ref::site_of;
use crate::sync::ThreadToken;
use crate::waiter::{Caller, News, Waiter};

/// How often one poll goes back to the matcher before it lets other tasks run.
const REVISITS: usize = 4;

#[inline(never)]
pub(super) fn start<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    mut miss: Miss,
    mut args: D::Args,
) -> Start<'_, D::Args, D::Reply> {
    if frames::is_nested() && nested::is_deadlock::<D>(handle, C) {
        return Start::Ready(Err(Error::refused(ErrorKind::Deadlock, args)));
    }
    // Spinning holds up the runtime's other tasks, so it is only for a thread that is on the site
    // now and about to leave.
    let mut backoff = Backoff::brief();
    let is_busy = || site_of::<D>(handle).peek().is_busy();
    while (miss == Miss::Contended || (miss == Miss::Lacking && is_busy())) && backoff.pause() {
        match answered(reattempt::<D, C>(handle, args)) {
            Ok(result) => return Start::Ready(result),
            Err(missed) => (miss, args) = missed,
        }
    }
    let caller = Caller::Task(ThreadToken::current());
    match enter::<D>(handle, C, D::pack(args), caller) {
        Entered::Done(verdict) => Start::Ready(typed::<D, C>(verdict)),
        Entered::Waiting(waiter) => Start::Waiting(Box::new(Queued::<D, C> { handle, waiter })),
    }
}

struct Queued<'h, D: Request<C>, const C: usize> {
    handle: &'h D::Handle,
    waiter: Arc<Waiter<D>>,
}

impl<D: Request<C>, const C: usize> Pending<D::Args, D::Reply> for Queued<'_, D, C> {
    fn poll(&mut self, waker: &Waker) -> Poll<Replied<D, C>> {
        let mut revisits = 0..REVISITS;
        loop {
            match self.waiter.poll(waker) {
                News::Done(verdict) => return Poll::Ready(typed::<D, C>(verdict)),
                News::Woken => revisit(self.handle, &self.waiter),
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
        }
    }
}

impl<D: Request<C>, const C: usize> Drop for Queued<'_, D, C> {
    fn drop(&mut self) {
        if let Some(_args) = self.waiter.abandon() {
            leave(self.handle, &self.waiter);
        }
    }
}
