//! The molecules of a channel that fit one pattern: by age, and by a key if it has one.

use std::time::Duration;

use super::bits::Bits;
use super::groups::Groups;
use super::slab::Slab;
use super::timers::{Tick, Timers};
use super::{Pick, Slot};

/// What an index's pattern says about one molecule.
#[derive(Clone, Copy)]
pub struct Entry {
    pub(crate) fit: Fit,
    /// That of its key, or 0.
    pub hash: u64,
    /// In nanoseconds.
    delay: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fit {
    No,
    Yes,
    Panicked,
}

impl Entry {
    /// For a molecule that does not fit.
    pub const UNFIT: Self = Self {
        fit: Fit::No,
        hash: 0,
        delay: 0,
    };

    #[inline]
    pub(crate) fn set_delay(&mut self, delay: Duration) {
        self.delay = u64::try_from(delay.as_nanos()).unwrap_or(u64::MAX);
    }

    /// Whether the pattern's or the key's code has panicked.
    #[inline]
    pub fn has_panicked(self) -> bool {
        self.fit == Fit::Panicked
    }

    /// Whether the molecule fits as soon as it has come.
    #[inline]
    pub fn fits(self) -> bool {
        self.fit == Fit::Yes && self.delay == 0
    }
}

/// Where a molecule has gone.
pub(crate) enum Entered {
    Nowhere,
    /// With another member that has its hash, if there is one.
    Member(Option<Slot>),
    Timer(Tick),
}

pub(super) struct Index {
    /// Kept even if every molecule fits, since a key that panics leaves one out.
    pub(super) members: Bits,
    pub(super) len: usize,
    pub(super) groups: Option<Groups>,
    pub(super) timers: Option<Timers>,
    /// Whether two members have been seen to have one hash and different keys.
    pub(super) has_collisions: bool,
}

impl Index {
    pub(super) fn new(is_keyed: bool, is_timed: bool) -> Self {
        Self {
            members: Bits::default(),
            len: 0,
            groups: is_keyed.then(Groups::default),
            timers: is_timed.then(Timers::default),
            has_collisions: false,
        }
    }

    #[inline]
    pub(super) fn hash(&self, slot: Slot) -> u64 {
        (self.groups.as_ref()).map_or(0, |groups| groups.links[slot.index()].hash)
    }

    #[inline]
    pub(super) fn enter(&mut self, pick: Pick, entry: Entry, now: Tick, slab: &Slab) -> Entered {
        if entry.fit != Fit::Yes {
            return Entered::Nowhere;
        }
        if let Some(groups) = &mut self.groups {
            groups.links[pick.slot.index()].hash = entry.hash;
        }
        if let (1.., Some(timers)) = (entry.delay, &mut self.timers) {
            let due = pick.age.after(entry.delay);
            if due == Tick::NEVER {
                // A delay too long to count never ends, and needs no timer.
                return Entered::Nowhere;
            } else if due > now {
                timers.start(pick, due);
                return Entered::Timer(due);
            }
        }
        Entered::Member(self.admit(pick.slot, slab))
    }

    /// Returns another member that has its hash.
    #[inline]
    pub(super) fn admit(&mut self, slot: Slot, slab: &Slab) -> Option<Slot> {
        self.has_collisions &= self.len > 0;
        self.members.insert(slot);
        self.len += 1;
        self.groups.as_mut()?.insert(slot, slab)
    }

    /// Returns whether the molecule had a timer.
    #[inline]
    pub(super) fn remove(&mut self, slot: Slot, slab: &Slab) -> bool {
        if !self.members.remove(slot) {
            return (self.timers.as_mut()).is_some_and(|timers| timers.stop(slot, slab));
        }
        self.len -= 1;
        if let Some(groups) = &mut self.groups {
            groups.remove(slot);
        }
        false
    }

    /// Follows a slab that has been rebuilt.
    pub(super) fn rebuild(&mut self, capacity: usize, filled: &[Slot], moved: &[Slot]) {
        self.members = self.members.rebuilt(capacity, filled);
        if let Some(groups) = &mut self.groups {
            groups.rebuild(capacity, filled, moved);
        }
        if let Some(timers) = &mut self.timers {
            timers.rebuild(capacity, filled);
        }
    }
}
