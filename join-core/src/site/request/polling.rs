//! A future's call that its first attempt did not take.

use std::sync::Arc;
use std::task::{Poll, Waker};

use super::blocking::give_up;
use super::enter::{enter, leave, revisit};
use super::{Called, Outcome, Unsent, nested};
use crate::site::Site;
use crate::sync::ThreadToken;
use crate::sync::backoff::Backoff;
use crate::wait::{Caller, ErrorKind, News, Verdict, Waiter};

/// How often one poll goes back to the matcher before it lets other tasks run.
const REVISITS: usize = 4;

/// The rest of a first poll.
pub(crate) fn start(
    site: Site<'_>,
    channel: usize,
    mut outcome: Outcome,
    call: &mut dyn Unsent,
    waker: &Waker,
) -> Called {
    if let Some(ended) = Called::after(outcome).or_else(|| nested::refusal(site, channel)) {
        return ended;
    }
    // Spinning holds up the runtime's other tasks, so it is only for a thread that is on the site
    // now and about to leave.
    let mut backoff = Backoff::keep_away();
    let is_busy = || site.core.peek().is_busy();
    while (outcome == Outcome::Contended || (outcome == Outcome::Lacking && is_busy()))
        && backoff.pause()
    {
        outcome = call.attempt();
        if let Some(ended) = Called::after(outcome) {
            return ended;
        }
    }
    let waiter = super::waiter(site, call, Caller::Task(ThreadToken::current()));
    if let Err(kind) = enter(site, &waiter) {
        return Called::Ended(waiter, Err(kind));
    }
    // A waker's `clone` may panic, and the call must not stay behind.
    let guard = Abandon(site, &waiter);
    let polled = poll(site, &waiter, waker);
    std::mem::forget(guard);
    match polled {
        Poll::Ready(verdict) => Called::Ended(waiter, verdict),
        Poll::Pending => Called::Waiting(waiter),
    }
}

struct Abandon<'a>(Site<'a>, &'a Arc<Waiter>);

impl Drop for Abandon<'_> {
    fn drop(&mut self) {
        abandon(self.0, self.1);
    }
}

pub(crate) fn poll(site: Site<'_>, waiter: &Arc<Waiter>, waker: &Waker) -> Poll<Verdict> {
    let mut revisits = 0..REVISITS;
    loop {
        match waiter.poll(waker) {
            News::Done(verdict) => return Poll::Ready(verdict),
            News::Woken => revisit(site, waiter),
            News::Nothing => {
                // A body that polls may block this thread next.
                nested::flush();
                return Poll::Pending;
            }
        }
        if revisits.next().is_none() && waiter.lock().is_woken() {
            waker.wake_by_ref();
            return Poll::Pending;
        }
    }
}

/// Times out, unless the reply has come or is sure to.
pub(crate) fn time_out(site: Site<'_>, waiter: &Arc<Waiter>) -> Poll<Verdict> {
    give_up(site, waiter, ErrorKind::TimedOut).map_or(Poll::Pending, Poll::Ready)
}

/// For a future that is dropped.
pub(crate) fn abandon(site: Site<'_>, waiter: &Arc<Waiter>) {
    if waiter.abandon() {
        leave(site, waiter);
    }
}
