//! The stored molecules of a site. Only the holder of the matching flag gets here, so nothing in
//! this module is synchronised.

mod choose;
mod offers;
mod seats;
mod store;

use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use choose::{Choice, Pass};
pub(crate) use seats::Seat;
pub(crate) use store::Age;

use self::offers::Offers;
use self::store::Store;
use crate::arrivals::Ticketed;
use crate::definition::{Definition, mismatch};
use crate::sync::ThreadToken;
use crate::table::{Address, Kind};
use crate::waiter::Waiter;

pub(crate) type Waiters<D> = SmallVec<[Arc<Waiter<D>>; 2]>;

pub(crate) struct Soup<D: Definition> {
    channels: Box<[Stock<D>]>,
    /// The bits of the channels that are not empty.
    occupied: u64,
    /// How many of the channels that share one bit are not empty.
    sharing: usize,
    next_age: u64,
    offers: Offers,
    /// The calls that wait inside a body. Some may have ended since.
    nested: Vec<Arc<Waiter<D>>>,
    /// The callers to wake once the flag has been given up.
    pub(crate) to_wake: Waiters<D>,
    /// Arrivals that belong to the next matcher.
    pub(crate) early: Vec<Ticketed<D>>,
    /// The thread that last added a request.
    pub(crate) last_sender: ThreadToken,
}

/// One channel's part of the soup.
struct Stock<D: Definition> {
    store: Store<Entry<D>>,
    /// How many more may be on their way: running reactions that have promised one, and woken
    /// calls. Until they are, no rule may rely on the channel's absence.
    expected: usize,
}

pub(crate) enum Entry<D: Definition> {
    /// A state, bag or msg, or the matcher's own call.
    Value(D::Molecule),
    Call(Arc<Waiter<D>>),
}

impl<D: Definition> Soup<D> {
    pub(crate) fn new() -> Self {
        let stock = |_| Stock {
            store: Store::new(),
            expected: 0,
        };
        Self {
            channels: D::TABLE.channels.iter().map(stock).collect(),
            occupied: 0,
            sharing: 0,
            next_age: 0,
            offers: Offers::default(),
            nested: Vec::new(),
            to_wake: SmallVec::new(),
            early: Vec::new(),
            last_sender: ThreadToken::default(),
        }
    }

    /// What the word should say about the soup.
    #[inline(always)]
    pub(crate) fn summary(&self) -> u64 {
        self.occupied & !self.offers.muted | self.offers.flags
    }

    #[inline(always)]
    pub(crate) fn new_age(&mut self) -> Age {
        self.next_age += 1;
        Age(self.next_age)
    }

    /// Adds a new state, bag or msg.
    #[inline(always)]
    pub(crate) fn add(&mut self, to: Address, molecule: D::Molecule) {
        let age = self.new_age();
        self.filling(to).push(age, Entry::Value(molecule));
    }

    /// Adds an entry that already has an age.
    pub(crate) fn insert(&mut self, channel: usize, age: Age, entry: Entry<D>) {
        self.filling(D::TABLE.address(channel)).insert(age, entry);
    }

    /// Removes the oldest molecule of a channel that holds no calls.
    #[inline(always)]
    pub(crate) fn pop(&mut self, from: Address) -> D::Molecule {
        let Some(Entry::Value(molecule)) = self.channels[from.channel].store.pop() else {
            mismatch()
        };
        self.note_removal(from);
        molecule
    }

    pub(crate) fn remove(&mut self, channel: usize, age: Age) -> Option<Entry<D>> {
        let entry = self.channels[channel].store.remove(age)?;
        self.note_removal(D::TABLE.address(channel));
        Some(entry)
    }

    /// The waiting call of that age, if that is what it is.
    #[inline]
    pub(crate) fn waiter(&self, channel: usize, age: Age) -> Option<&Arc<Waiter<D>>> {
        match self.channels[channel].store.get(age)? {
            Entry::Call(waiter) => Some(waiter),
            Entry::Value(_) => None,
        }
    }

    /// Whether `channel` is a state that is there twice.
    #[inline]
    pub(crate) fn is_doubled(&self, channel: usize) -> bool {
        D::TABLE.channels[channel].kind == Kind::State && self.channels[channel].store.len() > 1
    }

    /// Notes that a reaction has started which may put molecules on these channels.
    #[inline]
    pub(crate) fn promise(&mut self, channels: &[usize]) {
        for &channel in channels {
            self.channels[channel].expected += 1;
        }
    }

    /// Notes that such a reaction has ended.
    #[inline]
    pub(crate) fn fulfil(&mut self, channels: &[usize]) {
        for &channel in channels {
            self.channels[channel].expected -= 1;
        }
    }

    /// The store of a channel that is about to get an entry.
    #[inline(always)]
    fn filling(&mut self, Address { channel, bit }: Address) -> &mut Store<Entry<D>> {
        let store = &mut self.channels[channel].store;
        if Self::is_shared(bit) && store.is_empty() {
            self.sharing += 1;
        }
        self.occupied |= bit;
        store
    }

    #[inline(always)]
    fn note_removal(&mut self, Address { channel, bit }: Address) {
        if !self.channels[channel].store.is_empty() {
            return;
        }
        if Self::is_shared(bit) {
            self.sharing -= 1;
            if self.sharing > 0 {
                return;
            }
        }
        self.occupied &= !bit;
    }

    #[inline(always)]
    fn is_shared(bit: u64) -> bool {
        bit & const { D::TABLE.shared_bit } != 0
    }
}
