//! Keeping the indexes in step with the stores, and noting which searches are due.

use super::{Address, Soup};
use crate::site::choose::Seed;
use crate::site::table::{Probe, Seeding};
use crate::site::{Own, Rules, Word};
use crate::store::{Age, Entered, Entry, Pick, Slot};

impl Soup {
    /// Indexes a molecule that has just been stored, and makes it a seed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn admit_here(&mut self, rules: &dyn Rules, to: Address, pick: Pick) {
        if self.index(rules, to, pick) {
            self.note_arrival(to, pick, 0);
        }
    }

    /// Returns false if the molecule has been turned away.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn index(&mut self, rules: &dyn Rules, to: Address, pick: Pick) -> bool {
        for index in 0..to.indexes {
            let entry = rules.inspect(self, to.channel, index, pick.slot);
            if !entry.has_panicked() {
                self.enter(rules, to, index, pick, entry);
            } else if self.turns_away(to.channel, index, pick) {
                return false;
            }
        }
        true
    }

    #[inline(never)]
    pub(crate) fn admit(&mut self, rules: &dyn Rules, to: Address, pick: Pick) {
        self.admit_here(rules, to, pick);
    }

    /// The same, for one that a reaction has kept, and may have changed.
    pub(crate) fn readmit(&mut self, rules: &dyn Rules, channel: usize, pick: Pick) {
        let to = self.channels[channel].address;
        if to.is_timed {
            self.read_clock(rules);
        }
        self.unindex(to, pick.slot);
        self.admit(rules, to, pick);
    }

    /// Deals with a molecule over which an index's code has panicked. Returns whether it has gone.
    #[cold]
    fn turns_away(&mut self, channel: usize, index: usize, pick: Pick) -> bool {
        let described = &self.table.channels[channel];
        let recovers = self.table.rules[described.indexes[index].rule].recovers;
        // A state or a bag just does not fit a rule that recovers.
        let is_expelled = recovers && described.kind.is_request();
        if is_expelled {
            self.expel(channel, pick.slot, crate::wait::ErrorKind::Panicked);
        } else if !recovers {
            self.fail(&[pick]);
        }
        is_expelled
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn enter(
        &mut self,
        rules: &dyn Rules,
        to: Address,
        index: usize,
        pick: Pick,
        entry: Entry,
    ) {
        match self.channels[to.channel]
            .store
            .enter(index, pick, entry, self.timing.now)
        {
            Entered::Member(Some(other)) if to.may_compare(index) => {
                self.compare(rules, to.channel, index, pick.slot, other);
            }
            Entered::Timer(due) => self.note_timer(to, due),
            Entered::Nowhere | Entered::Member(_) => {}
        }
    }

    /// Checks that a new member of a group has the key of the others, if a search relies on it.
    #[inline(never)]
    pub(super) fn compare(
        &mut self,
        rules: &dyn Rules,
        channel: usize,
        index: usize,
        new: Slot,
        neighbour: Slot,
    ) {
        let (described, store) = (&self.table.channels[channel], self.store(channel));
        if !described.indexes[index].is_compared || store.has_collisions(index) {
            return;
        }
        // A value that a reaction keeps cannot be looked at.
        let is_lent = |slot| !described.kind.is_call() && !store.is_visible(slot);
        let same_key = |other| rules.same_key(self, channel, index, [other, new]);
        let is_same = (!is_lent(new) && !is_lent(neighbour)).then(|| {
            same_key(neighbour).or_else(|| {
                let others = store.group(index, store.hash(index, new));
                others
                    .filter(|other| other.slot != new)
                    .find_map(|other| same_key(other.slot))
            })
        });
        if is_same.flatten() != Some(true) {
            self.channels[channel].store.note_collision(index);
        }
    }

    /// Takes a molecule out of its channel's indexes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn unindex(&mut self, from: Address, slot: Slot) {
        if Word(self.summary).is_alerted(from.held_back) {
            self.note_departure(from.channel, slot);
        }
        self.reorder(from, slot, false);
        for index in 0..from.indexes {
            if self.channels[from.channel].store.unindex(index, slot) {
                self.note_timer_gone(from);
            }
        }
    }

    /// Puts a molecule that has been indexed in order, and makes it a seed of the channel's
    /// `arrivals`, but for those whose bits are set in `searched`.
    #[inline]
    pub(crate) fn note_arrival(&mut self, to: Address, pick: Pick, searched: u64) {
        self.reorder(to, pick.slot, true);
        if searched != u64::MAX && Word(self.summary).is_alerted(to.partners) {
            self.sow_arrival(to.channel, pick, searched);
        }
    }

    /// For a call that has been added as if every search had been made.
    #[inline]
    pub(crate) fn sow_call(&mut self, call: Own, searched: u64) {
        let arrivals = self.table.channels[call.channel].arrivals.len();
        if (searched.trailing_ones() as usize) < arrivals {
            self.sow_arrival(call.channel, call.pick, searched);
        }
    }

    pub(crate) fn sow_arrival(&mut self, channel: usize, pick: Pick, mut searched: u64) {
        for seeding in self.table.channels[channel].arrivals {
            let (store, is_searched) = (self.store(channel), searched & 1 != 0);
            searched >>= 1;
            // A partner that comes later is a seed itself.
            if is_searched
                || !Word(self.summary).all(seeding.partners)
                || seeding
                    .index
                    .is_some_and(|index| !store.is_member(index, pick.slot))
            {
                continue;
            }
            let index = seeding.part.and(seeding.index);
            let seed = Seed {
                part: seeding.part,
                hash: index.map_or(0, |index| store.hash(index, pick.slot)),
                first: pick,
                last: pick.age,
            };
            if self.has_partner(seeding, seed.hash) {
                self.sow(seeding.rule, seed);
            }
        }
    }

    /// Makes seeds of the molecules that a `!` may have held back for this one's key.
    pub(crate) fn note_departure(&mut self, channel: usize, slot: Slot) {
        for seeding in self.table.channels[channel].departures {
            let store = self.store(channel);
            if Word(self.summary).all(seeding.partners)
                && let Some(index) = seeding.index.filter(|&index| store.is_member(index, slot))
            {
                let seed = Seed {
                    part: seeding.part,
                    hash: seeding.part.map_or(0, |_| store.hash(index, slot)),
                    first: Pick::one(Age::FIRST, slot),
                    last: Age::NEVER,
                };
                if self.has_partner(seeding, seed.hash) {
                    self.sow(seeding.rule, seed);
                }
            }
        }
    }

    #[inline]
    fn has_partner(&self, seeding: &Seeding, hash: u64) -> bool {
        let group = |probe: Probe| self.store(probe.channel).group(probe.index, hash);
        seeding.probe.is_none_or(|probe| group(probe).most() > 0)
    }
}
