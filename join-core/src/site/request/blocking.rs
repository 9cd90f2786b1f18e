//! A thread's call that its first attempt did not take: spin, then queue, then sleep.

use std::mem;
use std::sync::Arc;
use std::time::Instant;

use super::enter::{enter, leave, revisit, try_enter};
use super::{Outcome, Patience, Unsent, nested, try_again, unpack};
use crate::site::settle::settle_now;
use crate::site::word::{OFFERED, STALE};
use crate::site::{Site, agenda, frames};
use crate::sync::ThreadToken;
use crate::sync::backoff::Backoff;
use crate::wait::{Caller, ErrorKind, News, Verdict, Waiter};

pub(super) fn wait(
    site: Site<'_>,
    channel: usize,
    mut outcome: Outcome,
    call: &mut dyn Unsent,
    patience: Patience,
) -> Verdict {
    let deadline = patience.deadline();
    if let Some(kind) = nested::refusal(site, channel) {
        return Err(kind);
    }
    // A call has to be in the soup for another call to find it, or for its rank to count.
    let spins = site.table().channels[channel].may_barge() && !agenda::is_pending();
    let mut backoff = Backoff::patient();
    let may_pass = |outcome: Outcome| outcome.has_met_a_thread() || outcome == Outcome::Lacking;
    while spins && may_pass(outcome) && !has_passed(deadline) && outcome.pause(&mut backoff) {
        outcome = try_again(site, channel, call);
        if let Some(verdict) = outcome.verdict() {
            return verdict;
        }
    }
    let waiter = super::waiter(
        site,
        call,
        match frames::is_nested() {
            true => Caller::Nested(ThreadToken::current()),
            false => Caller::Thread,
        },
        None,
    );
    let verdict = enter(site, &waiter).and_then(|_| sleep(site, &waiter, deadline, backoff));
    unpack(&waiter, call, verdict)
}

fn sleep(
    site: Site<'_>,
    waiter: &Arc<Waiter>,
    deadline: Option<Instant>,
    mut backoff: Backoff,
) -> Verdict {
    if let Some(verdict) = nested::catch_up(waiter, deadline) {
        return verdict;
    }
    loop {
        match waiter.sleep(deadline, mem::replace(&mut backoff, Backoff::patient())) {
            News::Done(verdict) => return verdict,
            News::Woken(place) => revisit(site, waiter, place),
            News::Nothing => {}
        }
        if has_passed(deadline) {
            return give_up(site, waiter, ErrorKind::TimedOut).unwrap_or_else(|| waiter.collect());
        }
    }
}

/// Ends a call with that error, unless its reply has come or is sure to.
pub(super) fn give_up(site: Site<'_>, waiter: &Arc<Waiter>, kind: ErrorKind) -> Option<Verdict> {
    if waiter.withdraw()? {
        leave(site, waiter);
    }
    Some(Err(kind))
}

fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

pub(super) fn try_now(site: Site<'_>, outcome: Outcome, call: &mut dyn Unsent) -> Verdict {
    let is_lacking = matches!(outcome, Outcome::Lacking | Outcome::Unmatched);
    if is_lacking && !agenda::is_pending() {
        return Err(ErrorKind::WouldBlock);
    }
    // Older requests go first, and inside a body they include what the body has sent. A try that
    // finds some has them run, so the second sees what they leave.
    if agenda::is_pending() && !nested::is_deep() {
        settle_now(site, None);
    }
    let was_busy = !is_lacking && site.core.peek().any(STALE | OFFERED);
    let waiter = super::waiter(site, call, Caller::Served, None);
    let mut entered = try_enter(site, &waiter);
    if was_busy && entered == Err(ErrorKind::WouldBlock) && !nested::is_deep() {
        settle_now(site, None);
        entered = try_enter(site, &waiter);
    }
    let verdict = entered.and_then(|()| {
        give_up(site, &waiter, ErrorKind::WouldBlock).unwrap_or_else(|| waiter.collect())
    });
    unpack(&waiter, call, verdict)
}
