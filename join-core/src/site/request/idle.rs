//! `Site::idle`: a call that no rule takes, and that the matcher answers.

use std::sync::Arc;
use std::task::{Poll, Waker};

use super::{Patience, nested};
use crate::site::Site;
use crate::site::settle::settle_now;
use crate::site::word::AWAITED;
use crate::sync::backoff::Backoff;
use crate::wait::{ErrorKind, Listing, News, Verdict, Waiter};

/// A place on the site's list of idlers.
pub(crate) struct Idler<'s> {
    site: Site<'s>,
    waiter: Arc<Waiter>,
    listing: Listing,
}

impl<'s> Idler<'s> {
    pub(crate) fn enlist(site: Site<'s>) -> Result<Self, ErrorKind> {
        if !nested::running(site).is_empty() {
            return Err(ErrorKind::Deadlock);
        }
        let waiter = Waiter::deferred();
        let mut idlers = site.core.idlers().lock();
        let listing = idlers.add(&waiter);
        // Under the lock, so a matcher that finds this idler also finds the word changed, unless
        // it has taken the flag since.
        site.core.summon(AWAITED);
        drop(idlers);
        let idler = Self {
            site,
            waiter,
            listing,
        };
        settle_now(site, None);
        nested::flush();
        Ok(idler)
    }

    pub(crate) fn wait(site: Site<'s>, patience: Patience) -> Verdict {
        let deadline = patience.deadline();
        match Self::enlist(site)?
            .waiter
            .sleep(deadline, Backoff::before_sleep())
        {
            News::Done(verdict) => verdict,
            News::Nothing | News::Woken => Err(ErrorKind::TimedOut),
        }
    }

    pub(crate) fn try_now(site: Site<'s>) -> Verdict {
        let idler = Self::enlist(site).map_err(|_| ErrorKind::WouldBlock)?;
        match idler.poll(Waker::noop()) {
            Poll::Ready(verdict) => verdict,
            Poll::Pending => Err(ErrorKind::WouldBlock),
        }
    }

    pub(crate) fn poll(&self, waker: &Waker) -> Poll<Verdict> {
        match self.waiter.poll(waker) {
            News::Done(verdict) => Poll::Ready(verdict),
            News::Nothing | News::Woken => Poll::Pending,
        }
    }
}

impl Drop for Idler<'_> {
    fn drop(&mut self) {
        self.waiter.abandon();
        self.site.core.idlers().lock().remove(self.listing);
    }
}
