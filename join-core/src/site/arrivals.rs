//! What threads leave for the matcher when they find the flag taken: a lock-free queue for each
//! channel, and one for reactions that have ended.
//!
//! Everything gets a ticket, so that the matcher can put the queues back into one order.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_utils::CachePadded;

use super::reaction::Completion;
use crate::store::Cells;
use crate::sync::queue::Queue;
use crate::sync::{AtomicU64, Mutex};
use crate::wait::Waiter;

/// Something for the matcher to do to the soup.
pub(crate) enum Arrival {
    /// A msg, or a bag from `emit!`.
    Molecule { channel: usize, value: Cells },
    /// A call that starts waiting, or goes back to it.
    Call(Arc<Waiter>),
    /// A call whose caller has given up.
    Withdrawal(Arc<Waiter>),
    /// A reaction's products. They travel as one, because they must appear together.
    Completion(Box<Completion>),
}

pub(crate) struct Ticketed {
    ticket: u64,
    pub(crate) arrival: Arrival,
}

pub(crate) struct Arrivals {
    /// Senders write this while the matcher works on the soup, which lies beside it.
    tickets: CachePadded<AtomicU64>,
    queues: Box<[Queue<Ticketed>]>,
    /// Arrivals that belong to the next matcher. Only a matcher locks it. They are not in the soup,
    /// which safe code can move to another site, because a completion must stay with its own (W1).
    early: Mutex<Vec<Ticketed>>,
}

impl Arrivals {
    pub(crate) fn new(channels: usize) -> Self {
        Self {
            tickets: CachePadded::new(AtomicU64::new(0)),
            queues: (0..=channels).map(|_| Queue::new()).collect(),
            early: Mutex::new(Vec::new()),
        }
    }

    pub(crate) fn push(&self, arrival: Arrival) {
        let queue = match &arrival {
            Arrival::Molecule { channel, .. } => *channel,
            Arrival::Call(waiter) | Arrival::Withdrawal(waiter) => waiter.channel,
            Arrival::Completion(_) => self.queues.len() - 1,
        };
        // Release: a matcher that counts this ticket also finds every push that came before it.
        let ticket = self.tickets.fetch_add(1, Release);
        self.queues[queue].push(Ticketed { ticket, arrival });
    }

    /// Takes what has arrived, oldest first.
    ///
    /// The queues are emptied one after another, so the matcher can miss a push on one and then
    /// find a later push on the next. Whatever got its ticket after the start is therefore left in
    /// `early` for the next matcher, whom its sender has yet to summon.
    pub(crate) fn collect(&self) -> Vec<Ticketed> {
        let early = &mut *self.early.lock();
        // Acquire: pairs with the Release in `push`.
        let horizon = self.tickets.load(Acquire);
        let mut found = std::mem::take(early);
        for queue in &self.queues {
            queue.drain(|item| found.push(item));
        }
        found.sort_by_key(|item| item.ticket);
        let due = found.partition_point(|item| item.ticket < horizon);
        early.extend(found.drain(due..));
        found
    }
}
