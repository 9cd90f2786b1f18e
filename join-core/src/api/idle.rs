//! `Site::idle` as a `Call`.

use std::task::{Poll, Waker};

use super::call::{Manner, Pending, Places, Resumed, Target};
use super::handle::Handle;
use super::port::Port;
use crate::site::request::idle::Idler;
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
        _: Outcome,
        manner: Manner<'_>,
    ) -> Resumed<'_, NoArgs, ()> {
        resume(Site::of(H::__join_rules(&self.handle)), places, manner)
    }
}

fn resume<'s>(
    site: Site<'s>,
    places: Places<'_, NoArgs, ()>,
    manner: Manner<'_>,
) -> Resumed<'s, NoArgs, ()> {
    let verdict = match manner {
        Manner::Wait(patience) => Idler::wait(site, patience),
        Manner::TryNow => Idler::try_now(site),
        Manner::Poll(waker) => match Idler::enlist(site).map(|idler| (idler.poll(waker), idler)) {
            Ok((Poll::Pending, idler)) => {
                *places.args = None;
                return Resumed::Waiting(Box::new(idler));
            }
            Ok((Poll::Ready(verdict), _)) => verdict,
            Err(kind) => Err(kind),
        },
    };
    Resumed::Ended(hand_over(verdict, places))
}

fn hand_over(verdict: Verdict, places: Places<'_, NoArgs, ()>) -> Verdict {
    (*places.args, *places.reply) = (verdict.is_err().then_some(((), ())), verdict.ok());
    verdict
}

impl Pending<NoArgs, ()> for Idler<'_> {
    fn poll(&mut self, waker: Option<&Waker>, places: Places<'_, NoArgs, ()>) -> Poll<Verdict> {
        let polled = waker.map_or(Poll::Pending, |waker| Idler::poll(self, waker));
        polled.map(|verdict| hand_over(verdict, places))
    }
}
