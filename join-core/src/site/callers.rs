//! The waiting calls that one reaction has taken.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Found, Matcher};
use crate::store::{Age, Pick, Slot};
use crate::sync::{Mutex, mismatch};
use crate::wait::{ErrorKind, Place, Progress, WaitList, Waiter};

/// In the order of the rule's `takes`. A new request is not among them.
#[derive(Default)]
pub struct Callers {
    /// `None` once a caller has its reply.
    waiters: SmallVec<[Option<Arc<Waiter>>; 2]>,
    /// Where to list those that are left to a `Reply`.
    deferred: Option<Arc<Mutex<WaitList>>>,
}

impl Matcher<'_> {
    /// Takes all the waiting calls of a match out of the soup, or none if a caller has just given
    /// up.
    pub fn seize(&mut self, rule: usize, picks: &[Pick], found: &Found) -> Option<Callers> {
        let table = self.site().table();
        let rule = &table.rules[rule];
        let mut calls = SmallVec::<[(usize, Slot); 2]>::new();
        for (take, pick) in rule.takes.iter().zip(picks) {
            if !table.kind(take).is_call() || pick.age == Age::NEW {
                continue;
            }
            let slots = if take.is_counted {
                found.slots(*pick)
            } else {
                &[pick.slot]
            };
            slots
                .iter()
                .for_each(|&slot| calls.push((take.channel, slot)));
        }
        let progress = if rule.detaches {
            Progress::Detached
        } else {
            Progress::Inline
        };
        let soup = self.soup_mut();
        // Only the matcher ever holds two of these locks, so their order does not matter.
        let mut locked = SmallVec::<[_; 2]>::new();
        for &(channel, slot) in &calls {
            locked.push(soup.waiter(channel, slot).lock());
        }
        if let Some(gone) = locked.iter().position(|state| !state.is_waiting()) {
            drop(locked);
            let (channel, slot) = calls[gone];
            soup.remove_waiter(&soup.waiter(channel, slot).clone());
            return None;
        }
        for mut state in locked {
            state.take(progress);
            state.place = Place::Outside;
        }
        let mut callers = Callers {
            waiters: SmallVec::new(),
            deferred: rule.detaches.then(|| Arc::clone(&soup.deferred)),
        };
        for &(channel, slot) in &calls {
            callers.waiters.push(Some(soup.take_call(channel, slot)));
        }
        Some(callers)
    }
}

impl Callers {
    pub(crate) fn waiter(&self, number: usize) -> &Arc<Waiter> {
        self.waiters[number].as_ref().unwrap_or_else(|| mismatch())
    }

    /// For a caller who is about to get its reply.
    pub(crate) fn remove(&mut self, number: usize) -> Arc<Waiter> {
        self.waiters[number].take().unwrap_or_else(|| mismatch())
    }

    pub(crate) fn deferred(&self) -> &Arc<Mutex<WaitList>> {
        self.deferred.as_ref().unwrap_or_else(|| mismatch())
    }

    pub(super) fn has_any(&self) -> bool {
        self.waiters.iter().any(Option::is_some)
    }

    /// Tells those who have no reply what has become of the reaction. If nothing has gone wrong,
    /// each has a `Reply` somewhere.
    pub(crate) fn conclude(&mut self, fault: Option<ErrorKind>) {
        for waiter in self.waiters.iter_mut().filter_map(Option::take) {
            match fault {
                Some(kind) => waiter.fail(kind),
                None => waiter.leave_to_reply(),
            }
        }
    }
}
