//! What threads leave for the matcher when they find the flag taken: a lock-free queue for each
//! channel, and one for reactions that have ended.
//!
//! Everything gets a ticket, so that the matcher can put the queues back into one order.

mod lane;
mod queue;
#[cfg(all(test, not(loom)))]
mod tests;

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use smallvec::SmallVec;

pub use self::lane::{Lane, Lanes, NoLane};
use self::queue::{Holes, Queue, Way};
use super::reaction::Completion;
use crate::store::{Age, Given, Item, Loose};
use crate::sync::sent::sent;
use crate::sync::{AtomicU64, mismatch};
use crate::wait::Waiter;

/// Something for the matcher to do to the soup, other than to store a molecule.
pub(crate) enum Arrival {
    /// A call that starts waiting, or goes back to it.
    Call(Arc<Waiter>),
    /// A call whose caller has given up.
    Withdrawal(Arc<Waiter>),
    /// A reaction's products. They travel as one, because they must appear together.
    Completion(Box<Completion>),
}

pub(crate) struct Arrivals {
    /// Each sender that announces its item takes the next odd number. One that uses a lane has the
    /// even number before that, and so does not write this.
    tickets: CachePadded<AtomicU64>,
    /// By channel, and then that of the completions. A channel of calls has `Arrival`s.
    queues: Box<[Queue]>,
}

impl Arrivals {
    pub(crate) fn new(channels: usize) -> Self {
        Self {
            tickets: CachePadded::new(AtomicU64::new(0)),
            queues: (0..=channels).map(|_| Queue::new()).collect(),
        }
    }

    pub(crate) fn push(&self, arrival: Arrival) {
        let queue = match &arrival {
            Arrival::Call(waiter) | Arrival::Withdrawal(waiter) => waiter.channel,
            Arrival::Completion(_) => self.queues.len() - 1,
        };
        self.push_molecule(queue, &mut Given(&mut Some(arrival), sent()));
    }

    pub(crate) fn push_molecule(&self, channel: usize, item: &mut dyn Item) {
        // Release: a matcher that counts this ticket also finds every push that came before it.
        let ticket = || Age(self.tickets.fetch_add(2, Release) + 1);
        self.queues[channel].push(item, Way::Always, ticket);
    }

    /// About how many molecules a channel's queue has.
    pub(crate) fn len(&self, channel: usize) -> usize {
        self.queues[channel].len()
    }

    /// Gives `admit` what has arrived, oldest first, with the number of its queue.
    ///
    /// The queues are looked at one after another, so the matcher can miss a push on one and then
    /// find a later push on the next. Whatever got its ticket after the start is therefore left for
    /// the next matcher, whom its sender has yet to summon.
    pub(crate) fn collect(&self, mut admit: impl FnMut(usize, Loose<'_>)) {
        // Acquire: pairs with the Release in `push_molecule`.
        let horizon = Age(self.tickets.load(Acquire) + 1);
        let queues = self.queues.iter().enumerate();
        let mut readers: SmallVec<[_; 4]> = queues
            .filter_map(|(number, queue)| Some((number, queue.read()?)))
            .collect();
        loop {
            let (mut oldest, mut limit) = (None, horizon);
            for (number, reader) in &mut readers {
                if let Some(ticket) = reader
                    .front(Holes::Skip)
                    .map(|item| item.age())
                    .filter(|&ticket| ticket < limit)
                {
                    (oldest, limit) = (Some((*number, reader)), ticket);
                }
            }
            let Some((number, reader)) = oldest else {
                return;
            };
            admit(
                number,
                reader.front(Holes::Stop).unwrap_or_else(|| mismatch()),
            );
            reader.pass();
        }
    }

    /// A ticket for a lane.
    #[inline]
    fn current_ticket(&self) -> Age {
        Age(self.tickets.load(Relaxed))
    }
}
