//! A request that its first attempt did not take.

pub(crate) mod blocking;
mod enter;
pub(crate) mod idle;
mod nested;
pub(crate) mod polling;
pub(crate) mod sending;

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::arrivals::Arrival;
use super::{Matcher, Site, readers};
use crate::store::Cells;
use crate::wait::{Caller, ErrorKind, Verdict, Waiter};

/// How an attempt ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The request reacted, or is a msg that was stored. A call that has no reply has panicked.
    Taken,
    /// Another thread got in the way. Trying again may work.
    Contended,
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
pub(crate) trait Unsent {
    fn attempt(&mut self) -> Outcome;

    /// Moves a call's arguments to a new waiter.
    fn waiter(&mut self, caller: Caller) -> Arc<Waiter>;

    /// Moves a msg's arguments to the soup.
    fn store(&mut self, matcher: &mut Matcher<'_>);

    /// Moves them to the heap.
    fn boxed(&mut self) -> Cells;
}

/// Moves a call's arguments to a new waiter, which knows what the bodies that wait for it read.
fn waiter(site: Site<'_>, call: &mut dyn Unsent, caller: Caller) -> Arc<Waiter> {
    let waiter = call.waiter(caller);
    if let Some(within) = readers::within(site) {
        waiter.lock().within = Some(within);
    }
    waiter
}

/// How far a call has got.
pub(crate) enum Called {
    /// It has ended, and its arguments or its reply are with its sender.
    Here(Verdict),
    /// It has ended, and they are in the waiter.
    Ended(Arc<Waiter>, Verdict),
    Waiting(Arc<Waiter>),
}

impl Called {
    /// For an attempt after which there is nothing left to try.
    fn after(outcome: Outcome) -> Option<Self> {
        match outcome {
            Outcome::Taken => Some(Self::Here(Ok(()))),
            Outcome::Panicked => Some(Self::Here(Err(ErrorKind::Panicked))),
            _ => None,
        }
    }
}

/// How long a thread will wait. A duration stays one until the call has to wait, since reading
/// the clock costs more than a reaction.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Endless,
    For(Duration),
    Until(Instant),
}

impl Patience {
    fn deadline(self) -> Option<Instant> {
        match self {
            Self::Endless => None,
            Self::For(timeout) => Instant::now().checked_add(timeout),
            Self::Until(deadline) => Some(deadline),
        }
    }
}

/// Leaves a new request for the thread that holds the flag, unless the site refuses it. Also
/// returns whether the site is unsettled.
///
/// The hold keeps a site that is closed meanwhile from being idle before the request is in.
#[cold]
fn enqueue(site: Site<'_>, channel: usize, arrival: impl FnOnce() -> Arrival) -> (Verdict, bool) {
    let hold = site.core.hold();
    let refusal = hold.guess().refusal(&site.table().channels[channel]);
    if refusal.is_none() {
        Matcher::enqueue(site.core, arrival());
    }
    (refusal.map_or(Ok(()), Err), hold.publish(0))
}
