//! `Site::idle`: a call that no rule takes, and that the matcher answers.

use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Instant;

use super::direct::Miss;
use super::nested;
use crate::backoff::Backoff;
use crate::call::{Patience, Pending, Start, Target, Unsent};
use crate::definition::Definition;
use crate::error::{Error, ErrorKind};
use crate::roster::Listing;
use crate::settle::settle_now;
use crate::site_ref::SiteRef;
use crate::waiter::{News, Verdict, Waiter};
use crate::word::AWAITED;

/// No carried values, and no arguments.
type NoArgs = ((), ());
type Idled = Result<(), Error<NoArgs>>;

/// A place on the site's list of idlers.
struct Idler<'s, D: Definition> {
    site: &'s SiteRef<D>,
    waiter: Arc<Waiter<D>>,
    listing: Listing,
}

impl<'s, D: Definition> Idler<'s, D> {
    fn enlist(site: &'s SiteRef<D>) -> Result<Self, Error<NoArgs>> {
        if !nested::running(site).is_empty() {
            return Err(failed(ErrorKind::Deadlock));
        }
        let waiter = Waiter::deferred();
        let mut idlers = site.0.idlers().lock();
        let listing = idlers.add(&waiter);
        // Under the lock, so a matcher that finds this idler also finds the word changed, unless
        // it has taken the flag since.
        site.0.summon(AWAITED);
        drop(idlers);
        settle_now::<D>(&D::handle(site.clone()), None);
        nested::flush();
        Ok(Self {
            site,
            waiter,
            listing,
        })
    }

    fn wait(self, deadline: Option<Instant>, otherwise: ErrorKind) -> Idled {
        match self.waiter.sleep(deadline, Backoff::before_sleep()) {
            News::Done(verdict) => typed::<D>(verdict),
            News::Nothing | News::Woken => Err(failed(otherwise)),
        }
    }
}

impl<D: Definition> Drop for Idler<'_, D> {
    fn drop(&mut self) {
        self.waiter.abandon();
        self.site.0.idlers().lock().remove(self.listing);
    }
}

impl<D: Definition> Pending<NoArgs, ()> for Idler<'_, D> {
    fn poll(&mut self, waker: &Waker) -> Poll<Idled> {
        match self.waiter.poll(waker) {
            News::Done(verdict) => Poll::Ready(typed::<D>(verdict)),
            News::Nothing | News::Woken => Poll::Pending,
        }
    }
}

impl<D: Definition> Target<NoArgs, ()> for SiteRef<D> {
    fn attempt(&self, _: &mut Unsent<NoArgs>) -> Option<()> {
        None
    }

    fn wait(&self, _: Miss, _: NoArgs, patience: Patience) -> Idled {
        let deadline = patience.deadline();
        Idler::enlist(self)?.wait(deadline, ErrorKind::TimedOut)
    }

    fn try_now(&self, _: Miss, _: NoArgs) -> Idled {
        let idler = Idler::enlist(self).map_err(|_| failed(ErrorKind::WouldBlock))?;
        idler.wait(Some(Instant::now()), ErrorKind::WouldBlock)
    }

    fn start(&self, _: Miss, _: NoArgs) -> Start<'_, NoArgs, ()> {
        match Idler::enlist(self) {
            Ok(idler) => Start::Waiting(Box::new(idler)),
            Err(error) => Start::Ready(Err(error)),
        }
    }
}

fn failed(kind: ErrorKind) -> Error<NoArgs> {
    Error::refused(kind, ((), ()))
}

fn typed<D: Definition>(verdict: Verdict<D>) -> Idled {
    verdict.map(drop).map_err(|error| failed(error.kind()))
}
