//! `Site::idle`: a call that no rule takes, and that the matcher answers.

use std::sync::Arc;
use std::task::{Poll, Waker};

use super::{Patience, nested};
use crate::site::Site;
use crate::site::settle::settle_now;
use crate::site::word::AWAITED;
use crate::sync::backoff::Backoff;
use crate::wait::{ErrorKind, Listing, News, Verdict, Waiter};

/// Takes a place on the site's list of idlers.
pub(crate) fn enlist(site: Site<'_>) -> Result<(Arc<Waiter>, Listing), ErrorKind> {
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
pub(crate) fn leave(site: Site<'_>, waiter: &Waiter, listing: Listing) {
    waiter.abandon();
    site.core.idlers().lock().remove(listing);
}

pub(crate) fn wait(site: Site<'_>, patience: Patience) -> Verdict {
    let (deadline, (waiter, listing)) = (patience.deadline(), enlist(site)?);
    let news = waiter.sleep(deadline, Backoff::patient());
    leave(site, &waiter, listing);
    match news {
        News::Done(verdict) => verdict,
        News::Nothing | News::Woken(_) => Err(ErrorKind::TimedOut),
    }
}

pub(crate) fn try_now(site: Site<'_>) -> Verdict {
    let (waiter, listing) = enlist(site).map_err(|_| ErrorKind::WouldBlock)?;
    let verdict = waiter.verdict();
    leave(site, &waiter, listing);
    verdict.unwrap_or(Err(ErrorKind::WouldBlock))
}

pub(crate) fn poll(waiter: &Waiter, waker: &Waker) -> Poll<Verdict> {
    match waiter.poll(waker) {
        Some((News::Done(verdict), _)) => Poll::Ready(verdict),
        _ => Poll::Pending,
    }
}
