//! Turning requests away: from a site that is closed or poisoned, or because user code has
//! panicked over them.

use std::sync::Arc;

use super::Soup;
use crate::store::{Age, Pick, Slot};
use crate::wait::{ErrorKind, Place, Verdict, WaitList, Wakeup};

impl Soup {
    /// Has the site poisoned: a state is there twice, or user code has panicked over `suspects`.
    #[cold]
    pub(crate) fn fail(&mut self, suspects: &[Pick]) {
        (self.suspects).get_or_insert_with(|| suspects.iter().map(|pick| pick.age).collect());
        self.has_chores = true;
    }

    #[inline]
    pub(crate) fn has_fault(&self) -> bool {
        self.suspects.is_some()
    }

    /// The error for the call of that age on a poisoned site.
    pub(crate) fn refusal(&self, call: Age) -> ErrorKind {
        match &self.suspects {
            Some(suspects) if suspects.contains(&call) => ErrorKind::Panicked,
            _ => ErrorKind::Poisoned,
        }
    }

    /// Turns away every waiting call, and returns whether there was one. Those that are woken are
    /// turned away when they come back.
    pub(crate) fn refuse_calls(&mut self, why: fn(&Self, Age) -> ErrorKind) -> bool {
        let before = self.chores.to_wake.len();
        for (channel, described) in self.table.channels.iter().enumerate() {
            while described.kind.is_call()
                && let Some(call) = self.store(channel).all().next()
            {
                self.expel(channel, call.slot, why(self, call.age));
            }
        }
        self.chores.to_wake.len() > before
    }

    /// Fails the calls that wait for a `Reply`.
    pub(crate) fn refuse_deferred(&mut self, kind: ErrorKind) {
        self.conclude(&mut Arc::clone(&self.deferred).lock(), Err(kind));
    }

    pub(crate) fn conclude(&mut self, list: &mut WaitList, verdict: Verdict) {
        list.conclude(verdict, |waiter| self.wake(Wakeup::Waiter(waiter)));
        self.has_chores = true;
    }

    /// Takes a request out of the soup. A waiting caller is told why.
    #[cold]
    pub(crate) fn expel(&mut self, channel: usize, slot: Slot, kind: ErrorKind) {
        if self.table.channels[channel].kind.is_call() {
            let waiter = self.take_call(channel, slot);
            let mut state = waiter.lock();
            state.refuse(kind);
            state.place = Place::Outside;
            drop(state);
            self.wake(Wakeup::Waiter(waiter));
        } else {
            let value = self.take_boxed(channel, slot);
            self.chores.to_drop.push(value);
            self.has_chores = true;
        }
    }
}
