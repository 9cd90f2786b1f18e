//! The molecules that fit a pattern with `after`, and have yet to be in the soup for long enough.
//!
//! Timers with one delay are due in order of age, so the slab's own order serves for them. Only
//! one that is due before an older one needs a tree.

use std::collections::BTreeSet;

use super::bits::Bits;
use super::slab::Slab;
use super::{Age, Pick, Slot};

/// The age of a molecule on a timed channel is the nanosecond at which it came, so a time is an
/// age too.
pub(crate) type Tick = Age;

#[derive(Default)]
pub(super) struct Timers {
    /// By slot. `Tick::FIRST` where there is no timer.
    dues: Box<[Tick]>,
    in_order: Bits,
    /// The last that was in order.
    latest: Timer,
    others: BTreeSet<Timer>,
    pub(super) len: usize,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Timer {
    due: Tick,
    age: Age,
}

impl Timers {
    #[inline]
    pub(super) fn start(&mut self, Pick { age, slot, .. }: Pick, due: Tick) {
        let is_first = self.len == self.others.len();
        if is_first || (self.latest.due <= due && self.latest.age <= age) {
            self.latest = Timer { due, age };
            self.in_order.insert(slot);
        } else {
            self.start_other(due, age);
        }
        self.dues[slot.index()] = due;
        self.len += 1;
    }

    /// Returns whether the molecule had a timer.
    #[inline]
    pub(super) fn stop(&mut self, slot: Slot, slab: &Slab) -> bool {
        let due = std::mem::take(&mut self.dues[slot.index()]);
        if due == Tick::FIRST {
            return false;
        }
        if !self.in_order.remove(slot) {
            self.stop_other(due, slab.pick(slot).age);
        }
        self.len -= 1;
        true
    }

    #[inline(never)]
    fn start_other(&mut self, due: Tick, age: Age) {
        self.others.insert(Timer { due, age });
    }

    #[inline(never)]
    fn stop_other(&mut self, due: Tick, age: Age) {
        self.others.remove(&Timer { due, age });
    }

    /// The molecule that is due first, and when.
    pub(super) fn next(&self, slab: &Slab) -> Option<(Tick, Slot)> {
        if self.len == 0 {
            return None;
        }
        let in_order = slab.member_from(&self.in_order, 0);
        let in_order = in_order.map(|slot| (self.dues[slot.index()], slot));
        match self.others.first() {
            Some(other) if in_order.is_none_or(|(due, _)| other.due < due) => {
                Some((other.due, slab.locate(other.age)))
            }
            _ => in_order,
        }
    }

    /// Follows a slab that has been rebuilt.
    pub(super) fn rebuild(&mut self, capacity: usize, filled: &[Slot]) {
        let mut dues = vec![Tick::FIRST; capacity];
        for (due, from) in dues.iter_mut().zip(filled) {
            *due = self.dues[from.index()];
        }
        self.dues = dues.into();
        self.in_order = self.in_order.rebuilt(capacity, filled);
    }
}
