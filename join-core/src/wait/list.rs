//! Callers who wait outside the soup: for a later reply, or for the site to be idle.
//!
//! Each takes itself off the list, so one that has gone leaves nothing behind.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Verdict, Waiter};

/// It is kept behind a lock, under which no user code runs.
#[derive(Default)]
pub(crate) struct WaitList {
    waiters: BTreeMap<Listing, Arc<Waiter>>,
    issued: u64,
}

/// A caller's place on a wait list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Listing(u64);

impl WaitList {
    pub(crate) fn add(&mut self, waiter: &Arc<Waiter>) -> Listing {
        self.issued += 1;
        self.waiters
            .insert(Listing(self.issued), Arc::clone(waiter));
        Listing(self.issued)
    }

    pub(crate) fn remove(&mut self, listing: Listing) {
        self.waiters.remove(&listing);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.waiters.is_empty()
    }

    /// The channel of each call that is left to a `Reply`, and whose caller still waits.
    pub(crate) fn unanswered(&self) -> impl Iterator<Item = usize> {
        let waiting = (self.waiters.values()).filter(|waiter| waiter.lock().is_deferred());
        waiting.map(|waiter| waiter.channel)
    }

    /// Gives `verdict` to each caller who waits for no running body, and moves it to `wake`.
    pub(crate) fn conclude(&mut self, verdict: Verdict, mut wake: impl FnMut(Arc<Waiter>)) {
        self.waiters.retain(|_, waiter| {
            let is_concluded = waiter.lock().conclude_deferred(verdict);
            if is_concluded {
                wake(Arc::clone(waiter));
            }
            !is_concluded
        });
    }
}
