//! Molecules come, go and are kept. What depends on their type is a few instructions.

use super::Soup;
use crate::site::Rules;
use crate::site::table::{Kind, Seeding, Table};
use crate::store::{Age, Cells, Loose, Pick, Slot, Store};
use crate::sync::sent::Sendable;

/// What adding and removing need to know of a channel. Generated code has it as a constant.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub(crate) channel: usize,
    bit: u64,
    is_shared: bool,
    is_state: bool,
    pub(crate) is_timed: bool,
    pub(super) is_msg: bool,
    pub(super) is_solo: bool,
    pub(crate) is_ranked: bool,
    /// Whether it has ordered indexes.
    pub(super) is_ordered: bool,
    /// How many it has.
    pub(super) indexes: usize,
    /// Those that are compared, by their numbers modulo 64.
    compared: u64,
    /// An arrival gives cause for no search unless one of these channels holds something, or
    /// every bit is set.
    pub(super) partners: u64,
    /// The same for a departure.
    pub(super) held_back: u64,
}

impl Address {
    pub(crate) const fn of(table: &Table, channel: usize) -> Self {
        let described = &table.channels[channel];
        let (mut is_timed, mut compared, mut index) = (false, 0, 0);
        while index < described.indexes.len() {
            is_timed |= described.indexes[index].is_timed;
            compared |= (described.indexes[index].is_compared as u64) << (index % 64);
            index += 1;
        }
        Self {
            channel,
            bit: described.bit,
            is_shared: described.bit != 0 && described.bit == table.shared_bit,
            is_state: matches!(described.kind, Kind::State),
            is_timed,
            is_msg: matches!(described.kind, Kind::Msg),
            is_solo: matches!(described.kind, Kind::SoloCall),
            is_ranked: described.is_ranked,
            is_ordered: !described.orders.is_empty(),
            indexes: described.indexes.len(),
            compared,
            partners: partners(described.arrivals, described.bit),
            held_back: partners(described.departures, 0),
        }
    }

    /// Whether that index may be one that is compared.
    #[inline]
    pub(super) fn may_compare(self, index: usize) -> bool {
        self.compared >> (index % 64) & 1 != 0
    }
}

/// Bits of which one is set whenever one of the searches has its partners, if `own` is.
const fn partners(mut seedings: &[Seeding], own: u64) -> u64 {
    let mut partners = 0;
    while let [seeding, rest @ ..] = seedings {
        let others = seeding.partners & !own;
        partners |= if others == 0 { u64::MAX } else { others };
        seedings = rest;
    }
    partners
}

/// See [`Soup::add_plain`].
pub(crate) struct Adder<'s> {
    store: &'s mut Store,
    next_age: &'s mut u64,
}

impl Adder<'_> {
    #[inline]
    pub(crate) fn one(&mut self, value: Loose<'_>) {
        *self.next_age += 1;
        self.store.push_loose(Age(*self.next_age), value);
    }
}

impl Soup {
    /// On a timed channel, the clock has just been read.
    #[inline]
    fn new_age(&mut self, to: Address) -> Age {
        self.next_age += 1;
        if to.is_timed {
            self.next_age = self.next_age.max(self.timing.now.0);
        }
        Age(self.next_age)
    }

    /// Stores a molecule, for the caller to index.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn push<T: 'static>(&mut self, to: Address, value: T, proof: Sendable<T>) -> Pick {
        let age = self.new_age(to);
        let store = &mut self.channels[to.channel].store;
        let (slot, len) = (store.push(age, value, proof), store.len());
        self.note_more(to, len);
        Pick::one(age, slot)
    }

    #[inline]
    pub(crate) fn add_loose(&mut self, rules: &dyn Rules, channel: usize, value: Loose<'_>) {
        let to = self.channels[channel].address;
        if to.is_timed {
            self.read_clock(rules);
        }
        let age = self.new_age(to);
        let slot = self.channels[channel].store.push_loose(age, value);
        self.note_more(to, self.store(channel).len());
        self.admit_here(rules, to, Pick::one(age, slot));
    }

    /// Has `fill` add to a channel that has no index and is no part. Returns how many it has added.
    #[inline]
    pub(crate) fn add_plain(&mut self, channel: usize, fill: impl FnOnce(&mut Adder<'_>)) -> usize {
        let (stock, next_age) = (&mut self.channels[channel], &mut self.next_age);
        let (to, store) = (stock.address, &mut stock.store);
        let before = store.len();
        fill(&mut Adder { store, next_age });
        let len = self.store(channel).len();
        self.note_more(to, len);
        len - before
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take<T: 'static>(&mut self, from: Address, slot: Slot) -> T {
        self.unindex(from, slot);
        let store = &mut self.channels[from.channel].store;
        let value = store.take(slot);
        let (len, is_sparse) = (store.len(), store.is_sparse());
        if is_sparse {
            (self.is_sparse, self.has_chores) = (true, true);
        }
        self.note_fewer(from, len);
        value
    }

    pub(super) fn take_boxed(&mut self, channel: usize, slot: Slot) -> Cells {
        self.unindex(self.channels[channel].address, slot);
        let value = self.channels[channel].store.take_boxed(slot);
        self.note_fewer(self.channels[channel].address, self.store(channel).len());
        value
    }

    /// Hides a molecule where it lies, and moves its value out for a reaction to keep.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn lend<T: 'static>(&mut self, from: Address, slot: Slot) -> T {
        self.reorder(from, slot, false);
        let store = &mut self.channels[from.channel].store;
        let (value, len) = (store.lend(slot), store.len());
        self.note_fewer(from, len);
        value
    }

    /// Returns where it is now, for the caller to search from or to index again.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn give_back<T: 'static>(
        &mut self,
        to: Address,
        was: Pick,
        value: T,
        proof: Sendable<T>,
    ) -> Pick {
        let store = &mut self.channels[to.channel].store;
        let pick = Pick::one(was.age, store.relocate(was));
        store.give_back(pick, value, proof);
        let len = store.len();
        self.note_more(to, len);
        pick
    }

    pub(crate) fn give_back_boxed(
        &mut self,
        rules: &dyn Rules,
        channel: usize,
        was: Pick,
        value: Cells,
    ) {
        let stock = &mut self.channels[channel];
        let (to, pick) = (stock.address, Pick::one(was.age, stock.store.relocate(was)));
        stock.store.give_back_boxed(pick, value);
        self.note_more(to, self.store(channel).len());
        self.readmit(rules, channel, pick);
    }

    /// The masks here and below are computed, since a constant one becomes a write of one byte, and
    /// that stalls the read of the whole summary which follows.
    #[inline]
    pub(super) fn note_more(&mut self, to: Address, len: usize) {
        self.gauges.channels[to.channel].set_stored(len);
        self.summary |= to.bit * u64::from(len > 0);
        self.sharing += usize::from(to.is_shared && len == 1);
        if to.is_state && len > 1 {
            self.fail(&[]);
        }
    }

    #[inline]
    pub(super) fn note_fewer(&mut self, from: Address, len: usize) {
        self.gauges.channels[from.channel].set_stored(len);
        self.sharing -= usize::from(from.is_shared && len == 0);
        let is_empty = len == 0 && (!from.is_shared || self.sharing == 0);
        self.summary &= !(from.bit * u64::from(is_empty));
    }
}
