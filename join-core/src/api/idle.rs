//! `Site::idle` as a `Call`.

use std::task::{Poll, ready};

use super::call::{Pending, Places, Target};
use super::handle::Handle;
use super::port::Port;
use crate::site::request::{Manner, Step, idle};
use crate::site::{Outcome, Site};
use crate::sync::mismatch;
use crate::wait::Verdict;

pub(super) struct Idle;

/// No carried values, and no arguments.
type NoArgs = ((), ());

impl<H: Handle> Target<NoArgs, ()> for Port<H, Idle> {
    fn attempt(&self, _: &mut Option<NoArgs>, _: &mut Option<()>) -> Outcome {
        Outcome::Undecided
    }

    fn resume(
        &self,
        places: Places<'_, NoArgs, ()>,
        step: Step<'_>,
        pending: &mut Pending,
    ) -> Poll<Verdict> {
        let site = Site::of(H::__join_rules(&self.handle));
        *places.args = None;
        let verdict = ready!(resume(site, step, pending));
        (*places.args, *places.reply) = (verdict.is_err().then_some(((), ())), verdict.ok());
        Poll::Ready(verdict)
    }
}

fn resume(site: Site<'_>, step: Step<'_>, pending: &mut Pending) -> Poll<Verdict> {
    let waker = match step {
        Step::First(_, Manner::Wait(patience)) => return Poll::Ready(idle::wait(site, patience)),
        Step::First(_, Manner::TryNow) => return Poll::Ready(idle::try_now(site)),
        Step::First(_, Manner::Poll(waker)) => {
            let (waiter, listing) = idle::enlist(site)?;
            pending.waiter = Some(waiter);
            pending.rest.set(listing);
            Some(waker)
        }
        Step::Poll(waker) => Some(waker),
        Step::TimeOut => return Poll::Pending,
        Step::Abandon => None,
    };
    let Some(waiter) = &pending.waiter else {
        mismatch()
    };
    let verdict = ready!(waker.map_or(Poll::Ready(Ok(())), |waker| idle::poll(waiter, waker)));
    idle::leave(site, waiter, pending.rest.take());
    pending.waiter = None;
    Poll::Ready(verdict)
}
