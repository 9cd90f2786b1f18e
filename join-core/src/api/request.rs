//! What the methods that take `&self` call: the first attempt, and the way from it to the engine.

use std::marker::PhantomData;
use std::sync::Arc;
use std::task::{Poll, Waker};

use super::call::{Call, Manner, Pending, Places, Resumed, Target};
use super::port::Port;
use crate::site::request::{Called, Unsent, blocking, polling, sending};
use crate::site::{Matcher, Outcome, Rules, Site, frames};
use crate::store::Cells;
use crate::sync::sent::Sendable;
use crate::typed::channel::ChannelOf;
use crate::typed::definition::{Definition, Request};
use crate::wait::{Caller, Error, Verdict, Waiter};

/// Names the request on channel `C`.
pub(super) struct Numbered<D, const C: usize>(PhantomData<D>);

pub(super) type RequestPort<D, const C: usize> = Port<<D as Definition>::Handle, Numbered<D, C>>;

/// Prepares the call on channel `C`.
#[inline(always)]
pub fn call<D: Request<C, Args = (V, A)>, const C: usize, V, A>(
    handle: &D::Handle,
    args: (V, A),
) -> Call<'_, A, D::Reply, V> {
    Call::new(RequestPort::<D, C>::of(handle), args)
}

impl<D: Request<C>, const C: usize> Target<D::Args, D::Reply> for RequestPort<D, C> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn attempt(&self, args: &mut Option<D::Args>, reply: &mut Option<D::Reply>) -> Outcome {
        let seen = D::site(&self.handle).peek();
        match D::CHANNEL.barrier(seen) {
            Some(outcome) => outcome,
            None => D::attempt(&self.handle, seen, args, reply),
        }
    }

    fn resume(
        &self,
        places: Places<'_, D::Args, D::Reply>,
        outcome: Outcome,
        manner: Manner<'_>,
    ) -> Resumed<'_, D::Args, D::Reply> {
        Sender {
            target: self,
            channel: D::CHANNEL,
            places,
        }
        .resume(&self.handle, outcome, manner)
    }
}

/// Sends the msg on channel `C`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn send_in_place<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    args: &mut Option<D::Args>,
) -> Verdict {
    let target = RequestPort::<D, C>::of(handle);
    // From inside a body, it waits its turn.
    let outcome = if frames::is_nested() {
        Outcome::Undecided
    } else {
        target.attempt(args, &mut None)
    };
    if outcome == Outcome::Taken {
        return Ok(());
    }
    // They are moved, so that where the attempt succeeds they can live in registers.
    let mut moved = args.take();
    let places = Places {
        args: &mut moved,
        reply: &mut None,
    };
    let sent = Sender {
        target,
        channel: D::CHANNEL,
        places,
    }
    .send(handle, outcome);
    std::mem::forget(std::mem::replace(args, moved));
    sent
}

/// Sends the msg on channel `C`.
#[inline]
pub fn send<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    args: D::Args,
) -> Result<(), Error<D::Args>> {
    let mut args = Some(args);
    match send_in_place::<D, C>(handle, &mut args) {
        Ok(()) => Ok(()),
        Err(kind) => Err(Error::new(kind, args)),
    }
}

/// The same, for a method that takes `&self`. An error leaves out the clones of a view's values,
/// which the caller did not give.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn send_borrowing<D: Request<C, Args = (V, A)>, const C: usize, V, A>(
    handle: &D::Handle,
    args: (V, A),
) -> Result<(), Error<A>> {
    let mut args = Some(args);
    match send_in_place::<D, C>(handle, &mut args) {
        Ok(()) => Ok(()),
        Err(kind) => Err(Error::of_own(kind, &mut args)),
    }
}

/// A request whose first attempt has failed.
pub(super) struct Sender<'p, A, R> {
    pub(super) target: &'p dyn Target<A, R>,
    pub(super) channel: ChannelOf<A, R>,
    pub(super) places: Places<'p, A, R>,
}

impl<A: 'static, R: 'static> Sender<'_, A, R> {
    #[cold]
    #[inline(never)]
    fn send(mut self, rules: &dyn Rules, outcome: Outcome) -> Verdict {
        sending::send(
            Site::of(rules),
            self.channel.address.channel,
            outcome,
            &mut self,
        )
    }

    #[inline(never)]
    fn resume<'h>(
        mut self,
        rules: &'h dyn Rules,
        outcome: Outcome,
        manner: Manner<'_>,
    ) -> Resumed<'h, A, R> {
        match self.call(rules, outcome, manner) {
            Ok(verdict) => Resumed::Ended(verdict),
            Err(waiter) => Resumed::Waiting(Box::new(Borrowing {
                site: Site::of(rules),
                waiter: Some(waiter),
                types: PhantomData,
            })),
        }
    }

    /// Returns a future's waiter if it has to wait.
    pub(super) fn call(
        &mut self,
        rules: &dyn Rules,
        outcome: Outcome,
        manner: Manner<'_>,
    ) -> Result<Verdict, Arc<Waiter>> {
        let (site, channel) = (Site::of(rules), self.channel.address.channel);
        let called = match manner {
            Manner::Wait(patience) => blocking::wait(site, channel, outcome, self, patience),
            Manner::TryNow => blocking::try_now(site, outcome, self),
            Manner::Poll(waker) => polling::start(site, channel, outcome, self, waker),
        };
        match called {
            Called::Here(verdict) => Ok(verdict),
            Called::Ended(waiter, verdict) => {
                waiter.unpack(self.places.args, self.places.reply);
                Ok(verdict)
            }
            Called::Waiting(waiter) => Err(waiter),
        }
    }
}

impl<A: 'static, R: 'static> Unsent for Sender<'_, A, R> {
    fn attempt(&mut self) -> Outcome {
        self.target.attempt(self.places.args, self.places.reply)
    }

    fn waiter(&mut self, caller: Caller) -> Arc<Waiter> {
        let proof = Sendable::of((self.channel.proof, self.channel.reply_proof));
        Waiter::new(
            self.channel.address.channel,
            caller,
            self.places.args,
            proof,
        )
    }

    fn store(&mut self, matcher: &mut Matcher<'_>) {
        self.channel.of_msgs().add_with(matcher, self.places.args);
    }

    fn boxed(&mut self) -> Cells {
        self.channel.of_msgs().boxed(self.places.args)
    }
}

/// A future's call that is in the soup, and borrows its handle.
struct Borrowing<'h, A: 'static, R: 'static> {
    site: Site<'h>,
    /// `None` once the call has ended.
    waiter: Option<Arc<Waiter>>,
    types: PhantomData<fn(A, R)>,
}

impl<A: 'static, R: 'static> Pending<A, R> for Borrowing<'_, A, R> {
    fn poll(&mut self, waker: Option<&Waker>, places: Places<'_, A, R>) -> Poll<Verdict> {
        poll(self.site, &mut self.waiter, waker, places)
    }
}

impl<A: 'static, R: 'static> Drop for Borrowing<'_, A, R> {
    fn drop(&mut self) {
        abandon::<A, R>(self.site, &mut self.waiter, &mut None);
    }
}

/// [`Pending::poll`], for a call that has that waiter until it ends.
pub(super) fn poll<A: 'static, R: 'static>(
    site: Site<'_>,
    waiter: &mut Option<Arc<Waiter>>,
    waker: Option<&Waker>,
    places: Places<'_, A, R>,
) -> Poll<Verdict> {
    let Some(waiting) = waiter else {
        crate::sync::mismatch()
    };
    let polled = match waker {
        Some(waker) => polling::poll(site, waiting, waker),
        None => polling::time_out(site, waiting),
    };
    if polled.is_ready() {
        waiting.unpack(places.args, places.reply);
        *waiter = None;
    }
    polled
}

/// Takes a call out of the soup, unless it has ended. A reply is dropped.
pub(super) fn abandon<A: 'static, R: 'static>(
    site: Site<'_>,
    waiter: &mut Option<Arc<Waiter>>,
    args: &mut Option<A>,
) {
    if let Some(waiter) = waiter.take() {
        polling::abandon(site, &waiter);
        waiter.unpack::<A, R>(args, &mut None);
    }
}
