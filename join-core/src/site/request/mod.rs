//! A request that its first attempt did not take.

mod blocking;
mod countdown;
mod enter;
pub(crate) mod idle;
mod nested;
mod polling;
pub(crate) mod sending;

use std::sync::Arc;
use std::task::{Poll, Waker};

pub(crate) use self::countdown::{By, Patience};
use self::countdown::{Countdown, Limit};
use super::settle::settle;
use super::{Arrivals, Matcher, Rules, Site, frames, readers};
use crate::store::Item;
use crate::sync::backoff::Backoff;
use crate::sync::mismatch;
use crate::wait::{Arriving, Caller, ErrorKind, State, Verdict, Waiter};

/// How an attempt ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The request reacted, or is a msg that was stored. A call that has no reply has panicked.
    Taken,
    /// Another thread has written the word first.
    Contended,
    /// Another thread is in the middle of something. Trying again may work.
    Busy,
    /// The word shows that no rule has its molecules, or a guard on states has failed.
    Lacking,
    /// A search of the soup has found it no partners.
    Unmatched,
    /// It takes the matcher to decide.
    Undecided,
    /// The same, because a woken call may rank before it.
    Outranked,
    /// A guard or a key has panicked over it.
    Panicked,
}

/// A request whose arguments are still with its sender, with their types hidden.
pub(crate) trait Unsent: Item {
    fn attempt(&mut self) -> Outcome;

    /// Moves a call's arguments to a new waiter.
    fn waiter(&mut self, arrival: Arriving) -> Arc<Waiter>;

    /// Exchanges the sender's place for the reply with the waiter's or, if no reaction has taken
    /// the call, its place for the arguments.
    fn unpack(&mut self, state: &mut State);

    /// Moves a msg's arguments to the soup.
    fn store(&mut self, matcher: &mut Matcher<'_>);
}

/// Moves a call's arguments to a new waiter, which knows what the bodies that wait for it read.
fn waiter(
    site: Site<'_>,
    call: &mut dyn Unsent,
    caller: Caller,
    waker: Option<Waker>,
) -> Arc<Waiter> {
    let within = frames::is_nested().then(|| readers::within(site)).flatten();
    call.waiter(Arriving {
        caller,
        waker,
        within,
    })
}

/// How a call is made.
#[derive(Clone, Copy)]
pub(crate) enum Manner<'w> {
    Wait(Patience, By),
    TryNow,
    Poll(&'w Waker, Patience),
}

/// What a caller does next. All but the first are for a future that waits.
#[derive(Clone, Copy)]
pub(crate) enum Step<'w> {
    /// It goes on from its first attempt.
    First(Outcome, Manner<'w>),
    Poll(&'w Waker),
    /// It times out, unless the reply has come or is sure to.
    TimeOut,
    /// It is dropped. A reply is dropped with it.
    Abandon,
}

/// What a future has while it waits, and at no other time.
#[derive(Default)]
pub(crate) struct Waiting {
    pub(crate) waiter: Option<Arc<Waiter>>,
    countdown: Option<Box<Countdown>>,
}

impl Waiting {
    /// Whether the time is up for a future that is still pending after `step`.
    fn is_overdue(&mut self, site: Site<'_>, step: Step<'_>) -> bool {
        let (Some(waiter), Step::First(_, Manner::Poll(waker, _)) | Step::Poll(waker)) =
            (&self.waiter, step)
        else {
            return false;
        };
        if let Step::First(_, Manner::Poll(_, patience)) = step {
            self.countdown = Countdown::start(site, patience, waiter, false);
        }
        (self
            .countdown
            .take_if(|countdown| countdown.is_over(site, waiter, waker)))
        .is_some()
    }
}

/// Takes a step with a call on `channel`. Once it is ready, `call` has the reply, or the arguments
/// if no reaction took them.
#[inline(never)]
pub(crate) fn resume(
    rules: &dyn Rules,
    channel: usize,
    step: Step<'_>,
    waiting: &mut Waiting,
    call: &mut dyn Unsent,
) -> Poll<Verdict> {
    let site = Site::of(rules);
    let polled = match (step, &waiting.waiter) {
        (Step::First(outcome, manner), _) => match (outcome.verdict(), manner) {
            (Some(verdict), _) => Poll::Ready(verdict),
            (_, Manner::Wait(patience, by)) => {
                let limit = Limit::new(site, patience, by);
                Poll::Ready(blocking::wait(site, channel, outcome, call, limit))
            }
            (_, Manner::TryNow) => Poll::Ready(blocking::try_now(site, outcome, call)),
            (_, Manner::Poll(waker, _)) => {
                polling::start(site, channel, outcome, call, waker, &mut waiting.waiter)
            }
        },
        (_, None) => mismatch(),
        (Step::Poll(waker), Some(waiter)) => polling::poll(site, waiter, waker, call),
        (Step::TimeOut, Some(waiter)) => polling::time_out(site, waiter, call),
        (Step::Abandon, Some(waiter)) => Poll::Ready(polling::abandon(site, waiter, call)),
    };
    if polled.is_ready() {
        *waiting = Waiting::default();
    } else if waiting.is_overdue(site, step) {
        return resume(rules, channel, Step::TimeOut, waiting, call);
    }
    polled
}

/// Another attempt of a call on `channel`.
fn try_again(site: Site<'_>, channel: usize, call: &mut dyn Unsent) -> Outcome {
    if site.table().channels[channel].feed != 0 {
        settle(site, Matcher::refill(site, channel));
    }
    call.attempt()
}

/// Gives a call that has ended in its waiter back to its caller.
fn unpack(waiter: &Waiter, call: &mut dyn Unsent, verdict: Verdict) -> Verdict {
    call.unpack(&mut waiter.lock());
    verdict
}

impl Outcome {
    /// Pauses before the next attempt, or returns false if it is time to stop trying.
    fn pause(self, backoff: &mut Backoff) -> bool {
        match self {
            Self::Contended => backoff.give_way(),
            _ => backoff.pause(),
        }
    }

    fn has_met_a_thread(self) -> bool {
        matches!(self, Self::Contended | Self::Busy)
    }

    /// That of a call, if there is nothing left to try.
    fn verdict(self) -> Option<Verdict> {
        match self {
            Self::Taken => Some(Ok(())),
            Self::Panicked => Some(Err(ErrorKind::Panicked)),
            _ => None,
        }
    }
}

/// Leaves a new request for the thread that holds the flag, unless the site refuses it. Also
/// returns whether the site is unsettled.
///
/// The hold keeps a site that is closed meanwhile from being idle before the request is in.
#[cold]
fn enqueue(site: Site<'_>, channel: usize, push: impl FnOnce(&Arrivals)) -> (Verdict, bool) {
    let refusal = site
        .core
        .hold()
        .guess()
        .refusal(&site.table().channels[channel]);
    if refusal.is_none() {
        push(site.core.arrivals());
    }
    let unsettled = site.core.end_hold(refusal.is_none());
    (refusal.map_or(Ok(()), Err), unsettled)
}
