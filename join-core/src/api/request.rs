//! What the methods that take `&self` call: the first attempt, and the way from it to the engine.

use std::marker::PhantomData;
use std::sync::Arc;
use std::task::Poll;

use super::call::{Call, Pending, Places, Target};
use super::port::Port;
use crate::site::request::{self, Step, Unsent, Waiting, sending};
use crate::site::{Matcher, Outcome, frames};
use crate::store::{Age, Item, Loose, ValueType};
use crate::sync::sent::Sendable;
use crate::typed::channel::ChannelOf;
use crate::typed::definition::{Definition, Request};
use crate::wait::{Arriving, Error, State, Verdict, Waiter};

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
        step: Step<'_>,
        pending: &mut Pending,
    ) -> Poll<Verdict> {
        self.go_on(places, step, &mut pending.waiting)
    }

    fn owned(&self) -> Box<dyn Target<D::Args, D::Reply>> {
        Box::new(self.clone())
    }
}

impl<D: Request<C>, const C: usize> RequestPort<D, C> {
    #[inline]
    pub(super) fn go_on(
        &self,
        places: Places<'_, D::Args, D::Reply>,
        step: Step<'_>,
        waiting: &mut Waiting,
    ) -> Poll<Verdict> {
        let mut sender = Sender {
            target: self,
            channel: const { &D::CHANNEL },
            places,
        };
        let channel = D::CHANNEL.address.channel;
        request::resume(&self.handle, channel, step, waiting, &mut sender)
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
    let lane = D::site(handle).lane().filter(|_| D::CHANNEL.has_lane);
    let lane = lane.and_then(|lane| lane.if_open(D::CHANNEL.address.channel));
    let outcome = if lane.is_some() || frames::is_nested() {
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
    let mut sender = Sender {
        target,
        channel: const { &D::CHANNEL },
        places,
    };
    let channel = D::CHANNEL.address.channel;
    let sent = match lane.is_some_and(|lane| lane.send_by_lane(channel, &mut sender)) {
        true => Ok(()),
        false => sending::send(handle, channel, outcome, &mut sender),
    };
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
struct Sender<'p, A, R> {
    target: &'p dyn Target<A, R>,
    channel: &'p ChannelOf<A, R>,
    places: Places<'p, A, R>,
}

impl<A: 'static, R: 'static> Unsent for Sender<'_, A, R> {
    fn attempt(&mut self) -> Outcome {
        self.target.attempt(self.places.args, self.places.reply)
    }

    fn waiter(&mut self, arrival: Arriving) -> Arc<Waiter> {
        let proof = Sendable::of((self.channel.proof, self.channel.reply_proof));
        Waiter::new(
            self.channel.address.channel,
            arrival,
            self.places.args,
            proof,
        )
    }

    fn unpack(&mut self, state: &mut State) {
        state.unpack(self.places.args, self.places.reply);
    }

    fn store(&mut self, matcher: &mut Matcher<'_>) {
        self.channel.of_msgs().add_with(matcher, self.places.args);
    }
}

impl<A: 'static, R: 'static> Item for Sender<'_, A, R> {
    fn value_type(&self) -> &'static ValueType {
        ValueType::of::<A>()
    }

    fn exchange(&mut self, cell: Loose<'_>, age: Age) {
        cell.exchange(self.places.args, age, self.channel.proof);
    }
}
