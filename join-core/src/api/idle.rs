//! `Site::idle` as a `Call`.

use std::task::{Poll, ready};

use super::call::{Pending, Places, Rest, Target};
use super::handle::Handle;
use super::port::Port;
use crate::site::request::{Step, idle};
use crate::site::{Outcome, Site};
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
        let is_new = pending.waiting.waiter.is_none();
        let mut listing = (!is_new).then(|| *pending.rest.get());
        let polled = idle::resume(site, step, &mut pending.waiting, &mut listing);
        match listing {
            Some(listing) if is_new => pending.rest.set(listing),
            Some(_) => {}
            None => pending.rest = Rest::default(),
        }
        let verdict = ready!(polled);
        (*places.args, *places.reply) = (verdict.is_err().then_some(((), ())), verdict.ok());
        Poll::Ready(verdict)
    }

    fn owned(&self) -> Box<dyn Target<NoArgs, ()>> {
        Box::new(self.clone())
    }
}
