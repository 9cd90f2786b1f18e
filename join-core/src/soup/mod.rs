//! The stored molecules of a site. Only the holder of the matching flag gets here, so nothing in
//! this module is synchronised.

mod choose;
mod faults;
mod offers;
mod seats;
mod select;
mod store;

use std::mem;
use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use choose::{Choice, Pass, Picked};
pub(crate) use seats::Seat;
pub(crate) use select::Lookup;
pub(crate) use store::Age;

use self::offers::Offers;
use self::select::Selection;
use self::store::Store;
use crate::arrivals::Ticketed;
use crate::clock::NoThread;
use crate::definition::{Definition, mismatch};
use crate::executor::Surroundings;
use crate::gauges::Gauge;
use crate::roster::Roster;
use crate::sync::{ThreadToken, shielded};
use crate::table::{Address, Kind, Rule, Runs};
use crate::waiter::Waiter;

pub(crate) type Waiters<D> = SmallVec<[Arc<Waiter<D>>; 2]>;

/// Names one molecule in the soup.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pick {
    pub(crate) channel: usize,
    pub(crate) age: Age,
}

pub(crate) type Picks = SmallVec<[Pick; 4]>;

pub(crate) struct Soup<D: Definition> {
    channels: Box<[Stock<D>]>,
    /// By channel.
    gauges: Arc<[Gauge]>,
    /// The bits of the channels that are not empty.
    occupied: u64,
    /// How many of the channels that share one bit are not empty.
    sharing: usize,
    next_age: u64,
    offers: Offers,
    /// There if the table `selects`. Testing that constant first keeps the code for forms out of
    /// the definitions that have none.
    selection: Option<Box<Selection>>,
    /// How many reactions have been chosen ahead of a rule that waits for them all to end.
    overtakes: u32,
    pub(crate) surroundings: Surroundings,
    /// The calls that wait inside a body. Some may have ended since.
    nested: Vec<Arc<Waiter<D>>>,
    /// How many calls are set aside, and how many spawned reactions have yet to end.
    aside: usize,
    spawned: usize,
    /// The calls that wait for a `Reply`.
    pub(crate) deferred: Arc<Roster<D>>,
    /// Requests that user code panicked over, to be dropped once the flag has been given up.
    expelled: Vec<(Age, D::Molecule)>,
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
    pub(crate) fn new(gauges: Arc<[Gauge]>, deferred: Arc<Roster<D>>) -> Self {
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
            selection: if const { D::TABLE.selects } {
                Some(Box::new(Selection::new::<D>()))
            } else {
                None
            },
            overtakes: 0,
            surroundings: Surroundings::default(),
            nested: Vec::new(),
            aside: 0,
            spawned: 0,
            deferred,
            gauges,
            expelled: Vec::new(),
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

    /// The bits of the channels that are not empty.
    #[inline(always)]
    pub(crate) fn occupied(&self) -> u64 {
        self.occupied
    }

    #[inline(always)]
    pub(crate) fn new_age(&mut self, channel: usize) -> Age {
        self.next_age += 1;
        if const { D::TABLE.selects }
            && let Some(selection) = &self.selection
            && D::TABLE.channels[channel].is_timed
        {
            self.next_age = self.next_age.max(selection.now().0);
        }
        Age(self.next_age)
    }

    /// Adds a new state, bag or msg.
    #[inline(always)]
    pub(crate) fn add(&mut self, to: Address, molecule: D::Molecule) {
        let age = self.new_age(to.channel);
        self.filling(to, age).push(age, Entry::Value(molecule));
    }

    /// Adds an entry that already has an age.
    pub(crate) fn insert(&mut self, channel: usize, age: Age, entry: Entry<D>) {
        self.filling(D::TABLE.address(channel), age)
            .insert(age, entry);
    }

    /// Removes the oldest molecule of a channel that holds no calls, and that no form looks at.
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
        if const { D::TABLE.selects }
            && let Some(selection) = &mut self.selection
        {
            selection.note_removal::<D>(Pick { channel, age });
        }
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

    /// Has the clock come back for the next timer.
    #[inline(always)]
    pub(crate) fn set_alarm(
        &mut self,
        handle: &D::Handle,
        is_poisoned: bool,
    ) -> Result<(), NoThread> {
        if const { D::TABLE.selects }
            && let Some(selection) = &mut self.selection
        {
            return selection.set_alarm::<D>(handle, is_poisoned);
        }
        Ok(())
    }

    /// Whether `channel` is a state that is there twice.
    #[inline]
    pub(crate) fn is_doubled(&self, channel: usize) -> bool {
        D::TABLE.channels[channel].kind == Kind::State && self.channels[channel].store.len() > 1
    }

    /// Notes that a reaction of `rule` has started.
    #[inline]
    pub(crate) fn note_start(&mut self, rule: &Rule) {
        self.spawned += usize::from(rule.runs != Runs::Inline);
        for &channel in rule.promises {
            self.channels[channel].expected += 1;
        }
    }

    /// Notes that it has ended.
    #[inline]
    pub(crate) fn note_end(&mut self, rule: &Rule) {
        self.spawned -= usize::from(rule.runs != Runs::Inline);
        for &channel in rule.promises {
            self.channels[channel].expected -= 1;
        }
    }

    /// Whether no reaction is spawned, on offer, or due when a msg's timer is.
    pub(crate) fn is_still(&self, is_poisoned: bool) -> bool {
        let is_timing = (self.selection.as_deref()).is_some_and(Selection::is_timing_a_msg);
        self.spawned == 0 && (is_poisoned || (self.aside == 0 && !is_timing))
    }

    /// Takes what there is to do once the flag has been given up.
    #[inline]
    pub(crate) fn errands(&mut self) -> Option<Errands<D>> {
        let has_expelled = const { D::TABLE.selects } && !self.expelled.is_empty();
        (has_expelled || !self.to_wake.is_empty()).then(|| Errands {
            to_wake: mem::take(&mut self.to_wake),
            to_drop: mem::take(&mut self.expelled),
        })
    }

    /// The store of a channel that is about to get an entry.
    #[inline(always)]
    fn filling(&mut self, to: Address, age: Age) -> &mut Store<Entry<D>> {
        if const { D::TABLE.selects }
            && let Some(selection) = &mut self.selection
        {
            let channel = to.channel;
            selection.note_arrival::<D>(Pick { channel, age });
        }
        self.unnoticed(to)
    }

    /// The same, for an entry that the caller will index.
    #[inline(always)]
    fn unnoticed(&mut self, Address { channel, bit }: Address) -> &mut Store<Entry<D>> {
        let store = &mut self.channels[channel].store;
        if Self::is_shared(bit) && store.is_empty() {
            self.sharing += 1;
        }
        self.occupied |= bit;
        self.gauges[channel].set_stored(store.len() + 1);
        store
    }

    #[inline(always)]
    fn note_removal(&mut self, Address { channel, bit }: Address) {
        let left = self.channels[channel].store.len();
        self.gauges[channel].set_stored(left);
        if left > 0 {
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

impl<D: Definition> Drop for Soup<D> {
    /// One molecule at a time, since the drop of each may panic.
    fn drop(&mut self) {
        for stock in &mut self.channels {
            while let Some(entry) = stock.store.pop() {
                shielded(|| drop(entry));
            }
        }
    }
}

/// User code that the matcher must not run under the flag.
pub(crate) struct Errands<D: Definition> {
    to_wake: Waiters<D>,
    to_drop: Vec<(Age, D::Molecule)>,
}

impl<D: Definition> Errands<D> {
    #[inline]
    pub(crate) fn run(errands: Option<Self>) {
        let Some(errands) = errands else { return };
        for waiter in errands.to_wake {
            waiter.wake();
        }
        for molecule in errands.to_drop {
            shielded(|| drop(molecule));
        }
    }
}
