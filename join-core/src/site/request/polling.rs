//! A future's call that its first attempt did not take.

use std::sync::Arc;
use std::task::{Poll, Waker};

use super::blocking::give_up;
use super::enter::{Entered, enter, leave, revisit};
use super::{Outcome, Unsent, nested, try_again, unpack};
use crate::site::Site;
use crate::sync::ThreadToken;
use crate::sync::backoff::Backoff;
use crate::wait::{Caller, ErrorKind, News, Place, Verdict, Waiter};

/// How often one poll goes back to the matcher before it lets other tasks run.
const REVISITS: usize = 4;

/// The rest of a first poll. The future has its `waiter` before a waker can panic, so that dropping
/// it then takes the call out.
pub(super) fn start(
    site: Site<'_>,
    channel: usize,
    mut outcome: Outcome,
    call: &mut dyn Unsent,
    waker: &Waker,
    waiter: &mut Option<Arc<Waiter>>,
) -> Poll<Verdict> {
    if let Some(kind) = nested::refusal(site, channel) {
        return Poll::Ready(Err(kind));
    }
    // Spinning holds up the runtime's other tasks, so it is only for a thread that is on the site
    // now and about to leave.
    let is_busy = |outcome: Outcome| {
        outcome.has_met_a_thread() || (outcome == Outcome::Lacking && site.core.peek().is_busy())
    };
    // No attempt starts a reaction that is spawned or answers later.
    let table = site.table();
    let mut rules = table.channels[channel].rules.iter();
    if is_busy(outcome) && !rules.all(|&rule| table.rules[rule].detaches()) {
        let mut backoff = Backoff::brief();
        while is_busy(outcome) && outcome.pause(&mut backoff) {
            outcome = try_again(site, channel, call);
            if let Some(verdict) = outcome.verdict() {
                return Poll::Ready(verdict);
            }
        }
    }
    let caller = Caller::Task(ThreadToken::current());
    let waiter = waiter.insert(super::waiter(site, call, caller, Some(waker.clone())));
    match enter(site, waiter) {
        Err(kind) => Poll::Ready(unpack(waiter, call, Err(kind))),
        Ok(Entered::Eventfully) => poll(site, waiter, waker, call),
        Ok(Entered::Quietly) => {
            // A body that polls may block this thread next.
            nested::flush();
            Poll::Pending
        }
    }
}

/// A later poll. If it is ready, `call` has the reply or the arguments.
pub(super) fn poll(
    site: Site<'_>,
    waiter: &Arc<Waiter>,
    waker: &Waker,
    call: &mut dyn Unsent,
) -> Poll<Verdict> {
    for _ in 0..REVISITS {
        let Some((news, mut state)) = waiter.poll(waker) else {
            nested::flush();
            return Poll::Pending;
        };
        match news {
            News::Done(verdict) => {
                call.unpack(&mut state);
                return Poll::Ready(verdict);
            }
            // Nothing is kept for it, so it tries as a new call would.
            News::Woken(Place::Released) => {
                call.unpack(&mut state);
                state.place = Place::Outside;
                drop(state);
                site.core.note_return(waiter.channel);
                if let Some(verdict) = call.attempt().verdict() {
                    return Poll::Ready(verdict);
                }
                call.unpack(&mut waiter.lock());
                revisit(site, waiter, Place::Outside);
            }
            News::Woken(place) => {
                drop(state);
                revisit(site, waiter, place);
            }
            News::Nothing => {}
        }
    }
    if let Some(verdict) = waiter.verdict() {
        return Poll::Ready(unpack(waiter, call, verdict));
    }
    waker.wake_by_ref();
    Poll::Pending
}

pub(super) fn time_out(
    site: Site<'_>,
    waiter: &Arc<Waiter>,
    call: &mut dyn Unsent,
) -> Poll<Verdict> {
    let verdict = give_up(site, waiter, ErrorKind::TimedOut);
    verdict.map_or(Poll::Pending, |verdict| {
        Poll::Ready(unpack(waiter, call, verdict))
    })
}

pub(super) fn abandon(site: Site<'_>, waiter: &Arc<Waiter>, call: &mut dyn Unsent) -> Verdict {
    if waiter.abandon() {
        leave(site, waiter);
    }
    unpack(waiter, call, Ok(()))
}
