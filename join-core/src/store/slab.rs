//! One channel's molecules, in a ring that is in order of age.
//!
//! A molecule keeps its slot until the ring is rebuilt. One that leaves from the middle leaves a
//! gap, and gaps never stand at either end.

use super::bits::Bits;
use super::cells::{Cells, ValueType};
use super::{Age, Pick, Slot};

/// A ring keeps about this many bytes when it drains, so that a steady flow allocates nothing.
const SPARE: usize = 32 * 1024;
const LEAST: usize = 4;

pub(super) struct Slab {
    pub(super) cells: Cells,
    /// The oldest molecule's slot.
    head: usize,
    /// How many slots there are from the oldest molecule to the youngest.
    span: usize,
    visible: usize,
    hidden: usize,
    /// Every slot but the gaps and the hidden molecules. A plain queue never touches it.
    open: Bits,
    /// With fewer molecules than this, the ring is too large.
    sparse: usize,
}

impl Slab {
    pub(super) fn new() -> Self {
        Self {
            cells: Cells::new(ValueType::of::<()>(), 0),
            head: 0,
            span: 0,
            visible: 0,
            hidden: 0,
            open: Bits::default(),
            sparse: 0,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.visible
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.span == self.cells.capacity()
    }

    #[inline]
    pub(super) fn is_sparse(&self) -> bool {
        self.visible + self.hidden < self.sparse
    }

    #[inline]
    fn wrapped(&self, index: usize) -> usize {
        index & self.cells.capacity().wrapping_sub(1)
    }

    #[inline]
    fn slot(&self, offset: usize) -> Slot {
        Slot::at(self.wrapped(self.head + offset))
    }

    /// How far a slot is from the oldest.
    #[inline]
    pub(super) fn offset(&self, slot: Slot) -> usize {
        self.wrapped(slot.index().wrapping_sub(self.head))
    }

    #[inline]
    pub(super) fn pick(&self, slot: Slot) -> Pick {
        Pick::one(self.cells.header(slot).age(), slot)
    }

    /// Gives out the slot for a new molecule. The ring is not full.
    #[inline]
    pub(super) fn extend(&mut self) -> Slot {
        let slot = self.slot(self.span);
        self.span += 1;
        self.visible += 1;
        slot
    }

    /// Notes that a visible molecule has left its cell.
    #[inline]
    pub(super) fn note_taken(&mut self, slot: Slot) {
        if self.span == self.visible && slot.index() == self.head {
            self.head = self.wrapped(self.head + 1);
            self.span -= 1;
            self.visible -= 1;
        } else {
            self.leave_gap(slot);
        }
    }

    fn leave_gap(&mut self, slot: Slot) {
        self.visible -= 1;
        self.open.remove(slot);
        if slot.index() == self.head {
            while self.span > 0 && self.cells.header(self.slot(0)).is_vacant() {
                self.open.insert(self.slot(0));
                self.head = self.wrapped(self.head + 1);
                self.span -= 1;
            }
        } else if slot == self.slot(self.span - 1) {
            while self.cells.header(self.slot(self.span - 1)).is_vacant() {
                self.open.insert(self.slot(self.span - 1));
                self.span -= 1;
            }
        }
    }

    #[inline]
    pub(super) fn note_hidden(&mut self, slot: Slot) {
        self.open.remove(slot);
        self.visible -= 1;
        self.hidden += 1;
    }

    #[inline]
    pub(super) fn note_shown(&mut self, slot: Slot) {
        self.open.insert(slot);
        self.visible += 1;
        self.hidden -= 1;
    }

    /// The molecule that has `older` before it, if there is one and nothing is in the way.
    #[inline]
    pub(super) fn nth_without_gaps(&self, older: usize) -> Option<Slot> {
        (self.span == self.visible && older < self.span).then(|| self.slot(older))
    }

    /// The slots of the oldest `count`, if there are as many and nothing is in the way.
    pub(super) fn first_without_gaps(&self, count: usize) -> Option<impl Iterator<Item = Slot>> {
        (self.span == self.visible && count <= self.span)
            .then(|| (0..count).map(|offset| self.slot(offset)))
    }

    /// The first visible molecule from `offset` on.
    #[inline]
    pub(super) fn visible_from(&self, offset: usize) -> Option<Slot> {
        if self.span == self.visible {
            (offset < self.span).then(|| self.slot(offset))
        } else {
            self.past_gaps(offset)
        }
    }

    #[inline(never)]
    fn past_gaps(&self, offset: usize) -> Option<Slot> {
        self.member_from(&self.open, offset)
    }

    /// The first slot of `set` from `offset` on.
    #[inline]
    pub(super) fn member_from(&self, set: &Bits, offset: usize) -> Option<Slot> {
        if offset >= self.span {
            return None;
        }
        let found = set.next(self.slot(offset))?;
        (offset..self.span)
            .contains(&self.offset(found))
            .then_some(found)
    }

    #[inline]
    pub(super) fn youngest(&self) -> Option<Pick> {
        let span = if self.visible == 0 { 0 } else { self.span };
        let mut slots = (0..span).map(|offset| self.slot(offset));
        Some(self.pick(slots.rfind(|&slot| self.cells.header(slot).is_visible())?))
    }

    /// How many slots are older than `age`.
    pub(super) fn older_than(&self, age: Age) -> usize {
        let age_at = |offset| self.cells.header(self.slot(offset)).age();
        // What is looked for has mostly just come.
        if self.span > 0 && age_at(self.span - 1) <= age {
            return self.span - usize::from(age_at(self.span - 1) == age);
        }
        let (mut low, mut high) = (0, self.span);
        while low < high {
            let middle = low + (high - low) / 2;
            if age_at(middle) < age {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    /// Whether a molecule, or the gap that it has left, is in the slot where it was.
    #[inline]
    pub(super) fn has_stayed(&self, was: Pick) -> bool {
        was.slot.index() < self.cells.capacity() && self.pick(was.slot).age == was.age
    }

    /// Where a molecule is now, which is where it was unless the ring has been rebuilt.
    #[inline]
    pub(super) fn relocate(&self, was: Pick) -> Slot {
        if self.has_stayed(was) {
            was.slot
        } else {
            self.locate(was.age)
        }
    }

    /// Where the molecule of that age is.
    #[cold]
    pub(super) fn locate(&self, age: Age) -> Slot {
        self.slot(self.older_than(age))
    }

    /// Moves the molecules to a ring that they fill at most half of, and closes the gaps. Returns
    /// the slots that they had, oldest first; they now have the first slots, in that order.
    pub(super) fn rebuild(&mut self, ty: &'static ValueType) -> Vec<Slot> {
        let slots = (0..self.span).map(|offset| self.slot(offset));
        let filled: Vec<_> = match self.span == self.visible {
            true => slots.collect(),
            false => (slots.filter(|&slot| !self.cells.header(slot).is_vacant())).collect(),
        };
        let spare = 1 << (SPARE / ty.size()).max(LEAST).ilog2();
        let least = self.cells.capacity().clamp(LEAST, spare);
        let capacity = (filled.len() * 2).next_power_of_two().max(least);
        assert!(u32::try_from(capacity).is_ok(), "too many molecules");

        let mut cells = Cells::new(ty, capacity);
        self.open = Bits::all(capacity);
        for (index, &from) in filled.iter().enumerate() {
            if !self.cells.header(from).is_visible() {
                self.open.remove(Slot::at(index));
            }
            self.cells.loose(from).move_to(&mut cells, Slot::at(index));
        }
        (self.cells, self.head, self.span) = (cells, 0, filled.len());
        self.sparse = if capacity > spare { capacity / 8 } else { 0 };
        filled
    }
}

impl Drop for Slab {
    fn drop(&mut self) {
        // Oldest first.
        (0..self.span).for_each(|offset| self.cells.clear(self.slot(offset)));
    }
}
