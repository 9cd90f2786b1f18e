//! The right to answer a call after its reaction has ended.

use std::fmt;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};

use crate::site::Callers;
use crate::sync::{Mutex, shielded};
use crate::typed::channel::ChannelOf;
use crate::typed::reaction::Reaction;
use crate::typed::slots::Slots;
use crate::wait::{Gone, Listing, WaitList, Waiter};

/// A call that is still to be answered.
///
/// A rule gets one by naming a call and using the name as a value: `r @ get(key) => Waiting(key, r)`.
/// It may be stored in a molecule, or sent to another site or thread. If it is dropped, the caller
/// gets [`Unanswered`](crate::ErrorKind::Unanswered).
#[must_use = "dropping a `Reply` fails its call with `Unanswered`"]
pub struct Reply<R> {
    call: Unanswered,
    /// It knows the type of the call's arguments.
    answer: fn(&Waiter, &mut Option<R>),
}

struct Unanswered {
    waiter: Option<Arc<Waiter>>,
    /// Where the site finds the caller, if it is closed or poisoned first.
    list: Arc<Mutex<WaitList>>,
    listing: Listing,
}

/// The right to answer a reaction's call with that number later.
pub fn later<A: 'static, R: 'static>(
    _: ChannelOf<A, R>,
    callers: &Callers,
    number: usize,
) -> Reply<R> {
    let (waiter, list) = (
        Arc::clone(callers.waiter(number)),
        Arc::clone(callers.deferred()),
    );
    let listing = list.lock().add(&waiter);
    Reply {
        call: Unanswered {
            waiter: Some(waiter),
            list,
            listing,
        },
        answer: Waiter::reply::<A, R>,
    }
}

impl<R> Reply<R> {
    /// Answers the call. If the caller has given up, or been told that the site is closed or
    /// poisoned, `value` is dropped.
    pub fn reply(mut self, value: R) {
        if let Some(waiter) = self.call.unlist() {
            (self.answer)(&waiter, &mut Some(value));
        }
    }

    /// Whether the caller has gone: it has timed out, dropped its future, or been told that the site
    /// is closed or poisoned.
    #[must_use]
    pub fn is_closed(&self) -> bool {
        self.call.has_gone(None)
    }

    /// Waits until the caller [has gone](Self::is_closed).
    ///
    /// # Cancel safety
    ///
    /// It changes nothing, so it may be dropped at any time.
    pub async fn closed(&self) {
        poll_fn(|context| match self.call.has_gone(Some(context.waker())) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        })
        .await;
    }
}

impl Unanswered {
    fn has_gone(&self, waker: Option<&Waker>) -> bool {
        (self.waiter.as_ref()).is_none_or(|waiter| waiter.has_gone(Gone::ForAnyReason, waker))
    }

    fn unlist(&mut self) -> Option<Arc<Waiter>> {
        let waiter = self.waiter.take()?;
        self.list.lock().remove(self.listing);
        Some(waiter)
    }
}

impl Drop for Unanswered {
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
pub struct Delivery(Box<dyn FnOnce() + Send>);

impl Delivery {
    /// Answers the call.
    #[inline]
    pub fn deliver<S: Slots>(self, reaction: &mut Reaction<'_, '_, S>) {
        reaction.leave();
        shielded(self.0);
    }
}

/// Prepares a [`Delivery`].
pub fn delivery<R: Send + 'static>(reply: Reply<R>, value: R) -> Delivery {
    Delivery(Box::new(move || reply.reply(value)))
}
