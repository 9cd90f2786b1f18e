//! Where waiting calls are kept: in their channel's store, or set aside while they are woken.

use std::sync::Arc;

use super::{Age, Entry, Soup};
use crate::definition::Definition;
use crate::sync::ThreadToken;
use crate::waiter::{Caller, State, Waiter};

/// Where a waiting call is.
#[derive(Clone, Copy)]
pub(crate) enum Seat {
    /// Not in the soup yet.
    New,
    Stored(Age),
    /// Out of the matching until its caller comes back. It keeps its age.
    Aside(Age),
}

impl<D: Definition> Soup<D> {
    /// Puts a call in the soup, or puts a woken one back.
    pub(crate) fn seat(&mut self, waiter: &Arc<Waiter<D>>) {
        let mut state = waiter.lock();
        let age = self.vacate(waiter.channel, &mut state);
        let age = age.unwrap_or_else(|| self.new_age(waiter.channel));
        state.seat = Seat::Stored(age);
        let caller = state.caller;
        drop(state);
        self.insert_call(waiter, age, caller);
    }

    /// Stores a call whose seat says that it is stored.
    pub(crate) fn insert_call(&mut self, waiter: &Arc<Waiter<D>>, age: Age, caller: Caller) {
        self.insert(waiter.channel, age, Entry::Call(Arc::clone(waiter)));
        if let Caller::Nested(thread) = caller {
            self.offers.lapse_on(thread);
            self.nested.retain(|nested| nested.lock().is_waiting());
            self.nested.push(Arc::clone(waiter));
        }
    }

    /// Removes every trace of a call.
    pub(crate) fn unseat(&mut self, waiter: &Waiter<D>) {
        self.vacate(waiter.channel, &mut waiter.lock());
    }

    pub(super) fn vacate(&mut self, channel: usize, state: &mut State<D>) -> Option<Age> {
        match std::mem::replace(&mut state.seat, Seat::New) {
            Seat::New => None,
            Seat::Stored(age) => {
                self.remove(channel, age);
                Some(age)
            }
            Seat::Aside(age) => {
                self.offers.retract(age);
                self.channels[channel].expected -= 1;
                self.aside -= 1;
                self.gauges[channel].add_woken(-1);
                Some(age)
            }
        }
    }

    /// Whether some body is waiting for a call on this site.
    pub(super) fn has_nested_calls(&mut self) -> bool {
        self.nested.retain(|nested| nested.lock().is_waiting());
        !self.nested.is_empty()
    }

    /// Whether `thread` is waiting inside a body, and so cannot poll a future.
    pub(super) fn is_blocked(&mut self, thread: ThreadToken) -> bool {
        let is_on_it = |nested: &Arc<Waiter<D>>| nested.lock().caller == Caller::Nested(thread);
        self.has_nested_calls() && self.nested.iter().any(is_on_it)
    }
}
