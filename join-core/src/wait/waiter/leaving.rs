//! A caller's going, and those who wait for that: a `Reply`, or a job that is to be cancelled.

use std::mem;
use std::task::Waker;

use super::{Phase, Progress, Sleeper, State, Waiter};
use crate::sync::{MutexGuard, shielded};

/// What counts as gone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gone {
    /// It has timed out, or its future has been dropped.
    GivenUp,
    /// That, or it has been told how its call has ended.
    ForAnyReason,
}

impl Waiter {
    /// Gives up, unless the reply has come or is sure to. Returns whether the soup still has the
    /// call.
    pub(crate) fn withdraw(&self) -> Option<bool> {
        let state = self.lock();
        if matches!(state.phase, Phase::Taken(Progress::Inline) | Phase::Done(_)) {
            return None;
        }
        let is_in_soup = !state.is_taken;
        give_up(state);
        Some(is_in_soup)
    }

    /// Gives up for good. Returns whether the soup still has the call.
    pub(crate) fn abandon(&self) -> bool {
        let state = self.lock();
        let is_in_soup = state.is_pending();
        give_up(state);
        is_in_soup
    }

    /// Tells the caller that its time is up.
    pub(crate) fn expire(&self) {
        let mut state = self.lock();
        state.is_overdue = true;
        self.rouse(state);
    }

    pub(crate) fn take_overdue(&self) -> bool {
        mem::take(&mut self.lock().is_overdue)
    }

    /// Whether the caller of a call that a reaction took has gone. If not, `waker` is woken when it
    /// does.
    pub(crate) fn has_gone(&self, how: Gone, waker: Option<&Waker>) -> bool {
        let mut state = self.lock();
        if !matches!(state.phase, Phase::Taken(_)) {
            return how == Gone::ForAnyReason || state.has_given_up;
        }
        let is_new = |waker: &&Waker| !state.onlookers.iter().any(|known| known.will_wake(waker));
        let waker = waker.filter(is_new).cloned();
        state.onlookers.extend(waker);
        false
    }
}

fn give_up(mut state: MutexGuard<'_, State>) {
    state.has_given_up |= matches!(state.phase, Phase::Taken(_));
    state.phase = Phase::Gone;
    let sleeper = mem::replace(&mut state.sleeper, Sleeper::None);
    let onlookers = mem::take(&mut state.onlookers);
    drop(state);
    shielded(|| drop(sleeper));
    wake_all(onlookers);
}

pub(super) fn wake_all(wakers: Vec<Waker>) {
    (wakers.into_iter()).for_each(|waker| shielded(|| waker.wake()));
}
