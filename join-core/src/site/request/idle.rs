//! `Site::idle`: a call that no rule takes, and that the matcher answers.

use std::sync::Arc;
use std::task::Poll;

use super::blocking::doze;
use super::{Countdown, Limit, Manner, Step, Waiting, nested};
use crate::site::Site;
use crate::site::settle::settle_now;
use crate::site::word::AWAITED;
use crate::sync::backoff::Backoff;
use crate::sync::mismatch;
use crate::wait::{ErrorKind, Listing, News, Verdict, Waiter};

/// Takes a place on the site's list of idlers.
fn enlist(site: Site<'_>) -> Result<(Arc<Waiter>, Listing), ErrorKind> {
    if !nested::running(site).is_empty() {
        return Err(ErrorKind::Deadlock);
    }
    let waiter = Waiter::deferred();
    let mut idlers = site.core.idlers().lock();
    let listing = idlers.add(&waiter);
    // Under the lock, so a matcher that finds this idler also finds the word changed, unless it has
    // taken the flag since.
    site.core.summon(AWAITED);
    drop(idlers);
    settle_now(site, None);
    nested::flush();
    Ok((waiter, listing))
}

/// Gives that place up.
fn leave(site: Site<'_>, waiter: &Waiter, listing: Listing) {
    waiter.abandon();
    site.core.idlers().lock().remove(listing);
}

fn wait(site: Site<'_>, limit: Limit) -> Verdict {
    let (waiter, listing) = enlist(site)?;
    let _countdown = Countdown::start(site, limit.patience, &waiter, true);
    let news = doze(site, &waiter, limit, Backoff::patient());
    leave(site, &waiter, listing);
    match news {
        News::Done(verdict) => verdict,
        News::Nothing | News::Woken(_) => Err(ErrorKind::TimedOut),
    }
}

fn try_now(site: Site<'_>) -> Verdict {
    let (waiter, listing) = enlist(site).map_err(|_| ErrorKind::WouldBlock)?;
    let verdict = waiter.verdict();
    leave(site, &waiter, listing);
    verdict.unwrap_or(Err(ErrorKind::WouldBlock))
}

/// Takes a step with the call. A future has a `listing` while it waits.
pub(crate) fn resume(
    site: Site<'_>,
    step: Step<'_>,
    waiting: &mut Waiting,
    listing: &mut Option<Listing>,
) -> Poll<Verdict> {
    let waker = match step {
        Step::First(_, Manner::Wait(patience, by)) => {
            return Poll::Ready(wait(site, Limit::new(site, patience, by)));
        }
        Step::First(_, Manner::TryNow) => return Poll::Ready(try_now(site)),
        Step::First(_, Manner::Poll(waker, _)) => {
            (waiting.waiter, *listing) = Some(enlist(site)?).unzip();
            Some(waker)
        }
        Step::Poll(waker) => Some(waker),
        Step::TimeOut | Step::Abandon => None,
    };
    let (Some(waiter), Some(place)) = (waiting.waiter.clone(), *listing) else {
        mismatch()
    };
    let verdict = match waker.and_then(|waker| Some(waiter.poll(waker)?.0)) {
        Some(News::Done(verdict)) => verdict,
        _ if waker.is_none() || waiting.is_overdue(site, step) => Err(ErrorKind::TimedOut),
        _ => return Poll::Pending,
    };
    leave(site, &waiter, place);
    (*waiting, *listing) = Default::default();
    Poll::Ready(verdict)
}
