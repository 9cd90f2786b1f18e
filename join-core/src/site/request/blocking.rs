//! A thread's call that its first attempt did not take: spin, then queue, then sleep.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::enter::{enter, leave, revisit, try_enter};
use super::{Countdown, Limit, Outcome, Unsent, nested, try_again, unpack};
use crate::host::clock::system;
use crate::host::pool;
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
    limit: Limit,
) -> Verdict {
    if let Some(kind) = nested::refusal(site, channel) {
        return Err(kind);
    }
    // A call has to be in the soup for another call to find it, or for its rank to count.
    let spins = site.table().channels[channel].may_barge() && !agenda::is_pending();
    let mut backoff = Backoff::patient();
    let may_pass = |outcome: Outcome| outcome.has_met_a_thread() || outcome == Outcome::Lacking;
    while spins && may_pass(outcome) && !limit.has_passed() && outcome.pause(&mut backoff) {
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
    let verdict = enter(site, &waiter).and_then(|_| sleep(site, &waiter, limit, backoff));
    unpack(&waiter, call, verdict)
}

fn sleep(site: Site<'_>, waiter: &Arc<Waiter>, limit: Limit, mut backoff: Backoff) -> Verdict {
    let _countdown = Countdown::start(site, limit.patience, waiter, true);
    if let Some(verdict) = nested::catch_up(waiter, limit.deadline) {
        return verdict;
    }
    loop {
        match doze(
            site,
            waiter,
            limit,
            mem::replace(&mut backoff, Backoff::patient()),
        ) {
            News::Done(verdict) => return verdict,
            News::Woken(place) => revisit(site, waiter, place),
            News::Nothing => break,
        }
        if limit.has_passed() {
            break;
        }
    }
    give_up(site, waiter, ErrorKind::TimedOut).unwrap_or_else(|| waiter.collect())
}

/// How long a thread sleeps at first and at most, if it has to look round now and then.
const NAPS: [Duration; 2] = [Duration::from_millis(1), Duration::from_millis(64)];

/// A job could outlast a caller's timeout, so one with less time left than this runs none.
const AMPLE: Duration = Duration::from_secs(1);

/// Sleeps until there is news, or the time is up. Meanwhile a worker of a pool runs the jobs that no
/// other worker gets to, and any thread starts the timer thread if that has been refused.
pub(super) fn doze(site: Site<'_>, waiter: &Waiter, limit: Limit, mut backoff: Backoff) -> News {
    let is_worker = site.table().has_surroundings && pool::is_worker();
    if is_worker {
        // A job that it runs might wait for this very call to react.
        waiter.lock().serve();
        if limit.is_endless() && waiter.lock().is_detached() && pool::run_latest() {
            nested::flush();
        }
    }
    let mut nap = NAPS[0];
    loop {
        let end = (is_worker || system::is_stalled()).then(|| Instant::now() + nap);
        let end = end.into_iter().chain(limit.deadline).min();
        let news = waiter.sleep(end, mem::replace(&mut backoff, Backoff::brief()));
        if !matches!(news, News::Nothing) || waiter.take_overdue() || limit.has_passed() {
            return news;
        }
        nap = NAPS[1].min(nap * 2);
        let has_time = |deadline: Instant| deadline > Instant::now() + AMPLE;
        let may_help = limit.is_endless() || limit.deadline.is_some_and(has_time);
        if is_worker && may_help && pool::run_any(site.id()) {
            nested::flush();
            nap = NAPS[0];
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
