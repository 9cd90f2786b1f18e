//! The molecules of a channel that fit one pattern: by age, or by a key if it has one.

use std::time::Duration;

use super::bits::Bits;
use super::groups::Groups;
use super::slab::Slab;
use super::timers::{Tick, Timers};
use super::{List, Pick, Slot};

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
    pub(super) members: Members,
    len: usize,
    /// Empty unless its pattern has an `after`.
    pub(super) timers: Timers,
    is_timed: bool,
    /// Whether two members have been seen to have one hash and different keys.
    pub(super) has_collisions: bool,
}

pub(super) enum Members {
    Plain(Bits),
    Keyed(Groups),
}

impl Index {
    pub(super) fn new(is_keyed: bool, is_timed: bool) -> Self {
        Self {
            members: match is_keyed {
                true => Members::Keyed(Groups::default()),
                false => Members::Plain(Bits::default()),
            },
            len: 0,
            timers: Timers::default(),
            is_timed,
            has_collisions: false,
        }
    }

    #[inline]
    pub(super) fn hash(&self, slot: Slot) -> u64 {
        match &self.members {
            Members::Plain(_) => 0,
            Members::Keyed(groups) => groups.links[slot.index()].hash,
        }
    }

    pub(super) fn contains(&self, slot: Slot) -> bool {
        match &self.members {
            Members::Plain(bits) => bits.contains(slot),
            Members::Keyed(groups) => groups.links[slot.index()].is_linked(),
        }
    }

    #[inline]
    pub(super) fn list<'s>(&'s self, slab: &'s Slab) -> List<'s> {
        List::members(slab, &self.members, self.len)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn enter(&mut self, pick: Pick, entry: Entry, now: Tick, slab: &Slab) -> Entered {
        if entry.fit != Fit::Yes {
            return Entered::Nowhere;
        }
        // Ages run ahead of a clock that stands still.
        let due = pick.age.min(now).after(entry.delay);
        if entry.delay == 0 || due <= now {
            Entered::Member(self.admit(pick.slot, entry.hash, slab))
        } else if due == Tick::NEVER {
            // A delay too long to count never ends, and needs no timer.
            Entered::Nowhere
        } else {
            self.start_timer(pick, entry.hash, due);
            Entered::Timer(due)
        }
    }

    fn start_timer(&mut self, pick: Pick, hash: u64, due: Tick) {
        if let Members::Keyed(groups) = &mut self.members {
            groups.links[pick.slot.index()].hash = hash;
        }
        self.timers.start(pick, due);
    }

    /// Returns another member that has its hash.
    #[inline]
    pub(super) fn admit(&mut self, slot: Slot, hash: u64, slab: &Slab) -> Option<Slot> {
        self.has_collisions &= self.len > 0;
        self.len += 1;
        match &mut self.members {
            Members::Plain(bits) => {
                bits.insert(slot);
                None
            }
            Members::Keyed(groups) => groups.insert(slot, hash, slab),
        }
    }

    /// Returns whether the molecule had a timer.
    #[inline]
    pub(super) fn remove(&mut self, slot: Slot, slab: &Slab) -> bool {
        if self.timers.len > 0 && self.timers.stop(slot, slab) {
            return true;
        }
        let was_member = self.len > 0
            && match &mut self.members {
                Members::Plain(bits) => bits.remove(slot),
                Members::Keyed(groups) => groups.remove(slot),
            };
        self.len -= usize::from(was_member);
        false
    }

    /// Follows a slab that has been rebuilt.
    pub(super) fn rebuild(&mut self, capacity: usize, filled: &[Slot], moved: &[Slot]) {
        match &mut self.members {
            Members::Plain(bits) => *bits = bits.rebuilt(capacity, filled),
            Members::Keyed(groups) => groups.rebuild(capacity, filled, moved),
        }
        if self.is_timed {
            self.timers.rebuild(capacity, filled);
        }
    }
}
