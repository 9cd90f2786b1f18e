//! The right to answer a call after its reaction has ended.

use std::fmt;
use std::sync::Arc;

use crate::definition::Definition;
use crate::roster::{Listing, Roster};
use crate::waiter::Waiter;

/// A call that is still to be answered.
///
/// A rule gets one by naming a call and using the name as a value: `r @ get(key) => Waiting(key, r)`.
/// It may be stored in a molecule, or sent to another site or thread. If it is dropped, the caller
/// gets [`Unanswered`](crate::ErrorKind::Unanswered).
#[must_use = "dropping a `Reply` fails its call with `Unanswered`"]
pub struct Reply<R>(Box<dyn Answerable<R>>);

trait Answerable<R>: Send + Sync {
    fn answer(self: Box<Self>, value: R);
}

struct Unanswered<D: Definition, R> {
    waiter: Option<Arc<Waiter<D>>>,
    wrap: fn(R) -> D::Answer,
    /// Where the site finds the caller, if it is closed or poisoned first.
    roster: Arc<Roster<D>>,
    listing: Listing,
}

impl<R> Reply<R> {
    pub(crate) fn new<D: Definition>(
        waiter: Arc<Waiter<D>>,
        roster: Arc<Roster<D>>,
        wrap: fn(R) -> D::Answer,
    ) -> Self
    where
        R: 'static,
    {
        let listing = roster.lock().add(&waiter);
        let waiter = Some(waiter);
        Self(Box::new(Unanswered {
            waiter,
            wrap,
            roster,
            listing,
        }))
    }

    /// Answers the call. If the caller has given up, or been told that the site is closed or
    /// poisoned, `value` is dropped.
    pub fn reply(self, value: R) {
        self.0.answer(value);
    }
}

impl<D: Definition, R> Unanswered<D, R> {
    fn unlist(&mut self) -> Option<Arc<Waiter<D>>> {
        let waiter = self.waiter.take()?;
        self.roster.lock().remove(self.listing);
        Some(waiter)
    }
}

impl<D: Definition, R> Answerable<R> for Unanswered<D, R> {
    fn answer(mut self: Box<Self>, value: R) {
        if let Some(waiter) = self.unlist() {
            waiter.finish(Ok((self.wrap)(value)));
        }
    }
}

impl<D: Definition, R> Drop for Unanswered<D, R> {
    fn drop(&mut self) {
        if let Some(waiter) = self.unlist() {
            waiter.forsake();
        }
    }
}

impl<R> fmt::Debug for Reply<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").finish_non_exhaustive()
    }
}

/// `r.reply(value)` as a product: it is delivered once the others are in the soup.
pub struct Delivery(pub(crate) Box<dyn FnOnce() + Send>);

/// Prepares a [`Delivery`].
pub fn delivery<R: Send + 'static>(reply: Reply<R>, value: R) -> Delivery {
    Delivery(Box::new(move || reply.reply(value)))
}
