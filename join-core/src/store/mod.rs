//! One channel's molecules in order of age, and the indexes over them. Nothing here knows about
//! threads or rules.

mod bits;
mod cells;
mod groups;
mod index;
mod keys;
mod list;
mod order;
mod pick;
mod share;
mod slab;
#[cfg(test)]
mod tests;
mod timers;
mod tournament;
mod trees;

pub(crate) use self::cells::{Cells, Given, Item, Loose, ValueType};
pub use self::index::Entry;
pub(crate) use self::index::{Entered, Fit};
use self::index::{Index, Members};
pub use self::keys::KeyHasher;
pub(crate) use self::keys::Secret;
pub use self::list::List;
use self::order::Order;
pub use self::order::Scope;
pub use self::pick::{Age, Pick, Slot};
pub use self::share::Share;
use self::slab::Slab;
pub(crate) use self::timers::Tick;
pub(crate) use self::trees::{Bound, Numbered, Seeker, Trees};
use crate::sync::mismatch;
use crate::sync::sent::Sendable;

/// A molecule is *visible*, or *hidden* while a reaction keeps it or its caller is woken. A hidden
/// one stays in its slot and its indexes, and lists pass over it.
///
/// Slots hold until the next `push` or `shrink`.
pub(crate) struct Store {
    slab: Slab,
    indexes: Vec<Index>,
    orders: Vec<Order>,
}

impl Store {
    pub(crate) fn new() -> Self {
        Self {
            slab: Slab::new(),
            indexes: Vec::new(),
            orders: Vec::new(),
        }
    }

    /// Only for a store that has never held anything.
    pub(crate) fn add_index(&mut self, is_keyed: bool, is_timed: bool) {
        self.indexes.push(Index::new(is_keyed, is_timed));
    }

    /// How many are visible.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.slab.len()
    }

    #[inline]
    pub(crate) fn get<T: 'static>(&self, slot: Slot) -> &T {
        self.slab.cells.get(slot)
    }

    #[inline]
    pub(crate) fn pick(&self, slot: Slot) -> Pick {
        self.slab.pick(slot)
    }

    pub(crate) fn is_visible(&self, slot: Slot) -> bool {
        self.slab.cells.header(slot).is_visible()
    }

    /// Where a molecule is now.
    #[inline]
    pub(crate) fn relocate(&self, was: Pick) -> Slot {
        self.slab.relocate(was)
    }

    /// Whether a molecule is visible and in `index`, unless it has left its slot to another.
    #[inline]
    pub(crate) fn is_still_listed(&self, index: Option<usize>, was: Pick) -> Option<bool> {
        let is_member = |index| self.is_member(index, was.slot);
        (self.slab.has_stayed(was))
            .then(|| self.is_visible(was.slot) && index.is_none_or(is_member))
    }

    #[inline]
    pub(crate) fn youngest(&self) -> Option<Pick> {
        self.slab.youngest()
    }

    /// Adds a molecule that is younger than all the others, and in no index yet.
    #[inline]
    pub(crate) fn push<T: 'static>(&mut self, age: Age, value: T, proof: Sendable<T>) -> Slot {
        if self.slab.is_full() {
            self.rebuild(ValueType::of::<T>());
        }
        let slot = self.slab.extend();
        self.slab.cells.put(slot, age, value, proof);
        slot
    }

    #[inline]
    pub(crate) fn push_loose(&mut self, age: Age, value: Loose<'_>) -> Slot {
        if self.slab.is_full() {
            self.rebuild(value.ty());
        }
        let slot = self.slab.extend();
        self.fill(slot, age, value);
        slot
    }

    #[inline]
    fn fill(&mut self, slot: Slot, age: Age, value: Loose<'_>) {
        value.move_to(&mut self.slab.cells, slot);
        self.slab.cells.set_age(slot, age);
    }

    /// Removes a visible molecule that is in no index.
    #[inline]
    pub(crate) fn take<T: 'static>(&mut self, slot: Slot) -> T {
        let value = self.slab.cells.take(slot, false);
        self.slab.note_taken(slot);
        value
    }

    pub(crate) fn take_boxed(&mut self, slot: Slot) -> Cells {
        let mut boxed = Cells::new(self.slab.cells.ty(), 1);
        self.slab.cells.loose(slot).move_to(&mut boxed, Slot::FIRST);
        self.slab.note_taken(slot);
        boxed
    }

    /// Hides a molecule, and moves its value out until it is given back.
    #[inline]
    pub(crate) fn lend<T: 'static>(&mut self, slot: Slot) -> T {
        self.slab.note_hidden(slot);
        self.slab.cells.take(slot, true)
    }

    #[inline]
    pub(crate) fn give_back<T: 'static>(&mut self, to: Pick, value: T, proof: Sendable<T>) {
        self.slab.cells.put(to.slot, to.age, value, proof);
        self.slab.note_shown(to.slot);
    }

    pub(crate) fn give_back_boxed(&mut self, to: Pick, mut boxed: Cells) {
        self.fill(to.slot, to.age, boxed.loose(Slot::FIRST));
        self.slab.note_shown(to.slot);
    }

    pub(crate) fn hide(&mut self, slot: Slot) {
        self.slab.cells.set_hidden(slot, true);
        self.slab.note_hidden(slot);
    }

    pub(crate) fn show(&mut self, slot: Slot) {
        self.slab.cells.set_hidden(slot, false);
        self.slab.note_shown(slot);
    }

    /// Whether it has far more room than it needs.
    #[inline]
    pub(crate) fn is_sparse(&self) -> bool {
        self.slab.is_sparse()
    }

    pub(crate) fn shrink(&mut self) {
        self.rebuild(self.slab.cells.ty());
    }

    #[cold]
    fn rebuild(&mut self, ty: &'static ValueType) {
        let before = self.slab.cells.capacity();
        let filled = self.slab.rebuild(ty);
        let has_links = (0..self.indexes.len()).any(|index| self.is_keyed(index))
            || self.orders.iter().any(Order::has_trees);
        let mut moved = vec![Slot::FIRST; if has_links { before } else { 0 }];
        for (index, from) in filled.iter().enumerate().filter(|_| has_links) {
            moved[from.index()] = Slot::at(index);
        }
        for index in &mut self.indexes {
            index.rebuild(self.slab.cells.capacity(), &filled, &moved);
        }
        for order in &mut self.orders {
            order.rebuild(self.slab.cells.capacity(), &filled, &moved);
        }
    }
}

/// The indexes, by their numbers.
impl Store {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn enter(&mut self, index: usize, pick: Pick, entry: Entry, now: Tick) -> Entered {
        self.indexes[index].enter(pick, entry, now, &self.slab)
    }

    /// Takes a molecule out of an index. Returns whether that stops a timer.
    #[inline]
    pub(crate) fn unindex(&mut self, index: usize, slot: Slot) -> bool {
        self.indexes[index].remove(slot, &self.slab)
    }

    pub(crate) fn has_members(&self, index: usize) -> bool {
        self.indexes[index].list(&self.slab).most() > 0
    }

    #[inline]
    pub(crate) fn is_member(&self, index: usize, slot: Slot) -> bool {
        self.indexes[index].contains(slot)
    }

    pub(crate) fn is_keyed(&self, index: usize) -> bool {
        matches!(self.indexes[index].members, Members::Keyed(_))
    }

    /// That of a member's key, or 0 if the index has none.
    #[inline]
    pub(crate) fn hash(&self, index: usize, slot: Slot) -> u64 {
        self.indexes[index].hash(slot)
    }

    pub(crate) fn has_collisions(&self, index: usize) -> bool {
        self.indexes[index].has_collisions
    }

    pub(crate) fn note_collision(&mut self, index: usize) {
        self.indexes[index].has_collisions = true;
    }

    pub(crate) fn next_due(&self, index: usize) -> Option<Tick> {
        Some(self.indexes[index].timers.next(&self.slab)?.0)
    }

    /// Makes a member of the next molecule that is due by `now`. Also returns another member that
    /// has its hash.
    pub(crate) fn ripen(&mut self, index: usize, now: Tick) -> Option<(Pick, Option<Slot>)> {
        let index = &mut self.indexes[index];
        let timers = &mut index.timers;
        let (_, slot) = timers.next(&self.slab).filter(|&(due, _)| due <= now)?;
        timers.stop(slot, &self.slab);
        Some((
            self.slab.pick(slot),
            index.admit(slot, index.hash(slot), &self.slab),
        ))
    }

    /// The molecule that has `older` before it.
    #[inline]
    pub(crate) fn nth(&self, older: usize) -> Option<Pick> {
        #[inline(never)]
        fn past_gaps(store: &Store, older: usize) -> Option<Pick> {
            store.all().nth(older)
        }
        match self.slab.nth_without_gaps(older) {
            Some(slot) => Some(self.slab.pick(slot)),
            None => past_gaps(self, older),
        }
    }

    #[inline]
    pub(crate) fn all(&self) -> List<'_> {
        List::all(&self.slab)
    }

    #[inline]
    pub(crate) fn members(&self, index: usize) -> List<'_> {
        self.indexes[index].list(&self.slab)
    }

    /// The members whose key has that hash.
    #[inline]
    pub(crate) fn group(&self, index: usize, hash: u64) -> List<'_> {
        let Members::Keyed(groups) = &self.indexes[index].members else {
            mismatch()
        };
        List::group(&self.slab, &groups.links, groups.find(hash))
    }

    /// The members of `index`, or all molecules, that are no older than `first`. If the index has
    /// a key, only those with that hash.
    pub(crate) fn since(
        &self,
        index: Option<usize>,
        hash: u64,
        first: Age,
    ) -> impl Iterator<Item = Pick> {
        let mut list = match index {
            None => self.all(),
            Some(index) if self.is_keyed(index) => self.group(index, hash),
            Some(index) => self.members(index),
        };
        list.skip_to(first, |slot| {
            index.is_some_and(|index| self.is_member(index, slot) && self.hash(index, slot) == hash)
        });
        // A group is circular, and this one may have been entered half-way.
        let mut floor = first;
        list.take_while(move |pick| std::mem::replace(&mut floor, pick.age.after(1)) <= pick.age)
    }
}
