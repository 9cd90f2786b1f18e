//! What threads leave for the matcher when they find the flag taken: a lock-free queue for each
//! channel, and one for reactions that have ended.
//!
//! Everything gets a ticket, so that the matcher can put the queues back into one order.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::definition::Definition;
use crate::raw::queue::Queue;
use crate::reaction::Completion;
use crate::sync::AtomicU64;
use crate::waiter::Waiter;

/// Something for the matcher to do to the soup.
pub(crate) enum Arrival<D: Definition> {
    /// A msg, or a bag from `emit!`.
    Molecule {
        channel: usize,
        molecule: D::Molecule,
    },
    /// A call that starts waiting, or goes back to it.
    Call(Arc<Waiter<D>>),
    /// A call whose caller has given up.
    Withdrawal(Arc<Waiter<D>>),
    /// A reaction's products. They travel as one, because they must appear together.
    Completion(Box<Completion<D>>),
}

pub(crate) struct Ticketed<D: Definition> {
    ticket: u64,
    pub(crate) arrival: Arrival<D>,
}

pub(crate) struct Arrivals<D: Definition> {
    tickets: AtomicU64,
    queues: Box<[Queue<Ticketed<D>>]>,
}

impl<D: Definition> Arrivals<D> {
    const COMPLETIONS: usize = D::TABLE.channels.len();

    pub(crate) fn new() -> Self {
        Self {
            tickets: AtomicU64::new(0),
            queues: (0..=Self::COMPLETIONS).map(|_| Queue::new()).collect(),
        }
    }

    pub(crate) fn push(&self, arrival: Arrival<D>) {
        let queue = match &arrival {
            Arrival::Molecule { channel, .. } => *channel,
            Arrival::Call(waiter) | Arrival::Withdrawal(waiter) => waiter.channel,
            Arrival::Completion(_) => Self::COMPLETIONS,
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
    pub(crate) fn collect(&self, early: &mut Vec<Ticketed<D>>) -> Vec<Ticketed<D>> {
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
