//! Ordered indexes: the members of another index, or all of a channel's molecules, by their values.
//!
//! Each is made when a search first needs it, and until then costs nothing. Searches share the
//! store, so they reach it through a `RefCell`.

use std::cell::{RefCell, RefMut};

use super::tournament::Tournament;
use super::trees::Trees;
use super::{List, Slot, Store};

/// Which molecules an ordered index has.
#[derive(Clone, Copy)]
pub struct Scope {
    /// The index whose members they are.
    pub index: Option<usize>,
    /// Whether those with each hash have a tree of their own.
    pub is_grouped: bool,
}

pub(super) struct Order {
    scope: Scope,
    trees: RefCell<Trees>,
    tournament: RefCell<Tournament>,
}

impl Order {
    /// Follows a slab that has been rebuilt.
    pub(super) fn rebuild(&mut self, capacity: usize, filled: &[Slot], moved: &[Slot]) {
        self.trees.get_mut().rebuild(capacity, filled, moved);
        *self.tournament.get_mut() = Tournament::default();
    }

    pub(super) fn has_trees(&self) -> bool {
        !self.trees.borrow().is_unused()
    }
}

impl Store {
    /// Only for a store that has never held anything. `seed` decides the shapes of its trees.
    pub(crate) fn add_order(&mut self, scope: Scope, seed: u32) {
        self.orders.push(Order {
            scope,
            trees: RefCell::new(Trees::new(seed)),
            tournament: RefCell::default(),
        });
    }

    /// Tells the ordered indexes that a molecule has become visible or a member, or is about to stop
    /// being one.
    #[inline]
    pub(crate) fn reorder(&mut self, slot: Slot, is_there: bool) {
        let is_used = |order: &mut Order| {
            !(order.trees.get_mut().is_unused() && order.tournament.get_mut().is_unused())
        };
        if self.orders.iter_mut().any(is_used) {
            self.reorder_used(slot, is_there);
        }
    }

    fn reorder_used(&mut self, slot: Slot, is_there: bool) {
        for order in &mut self.orders {
            let (trees, tournament) = (order.trees.get_mut(), order.tournament.get_mut());
            let index = order.scope.index.map(|index| &self.indexes[index]);
            if index.is_some_and(|index| !index.contains(slot)) {
                continue;
            }
            if !tournament.is_unused() {
                tournament.set(slot, is_there);
            }
            if !trees.is_unused() {
                let index = index.filter(|_| order.scope.is_grouped);
                let hash = index.map_or(0, |index| index.hash(slot));
                match is_there {
                    true => trees.add(slot, hash),
                    false => trees.remove(slot, hash),
                }
            }
        }
    }

    fn list(&self, scope: Scope, hash: u64) -> List<'_> {
        match scope.index {
            None => self.all(),
            Some(index) if scope.is_grouped => self.group(index, hash),
            Some(index) => self.members(index),
        }
    }

    /// An ordered index's trees, as they are.
    pub(crate) fn trees(&self, order: usize) -> RefMut<'_, Trees> {
        self.orders[order].trees.borrow_mut()
    }

    /// Gives a hash its tree, unless it has one.
    pub(crate) fn plant(&self, order: usize, hash: u64, trees: &mut Trees) {
        let members = || self.list(self.orders[order].scope, hash);
        trees.plant(hash, self.slab.cells.capacity(), members);
    }

    #[inline]
    pub(crate) fn tournament(&self, order: usize) -> RefMut<'_, Tournament> {
        let order = &self.orders[order];
        let mut tournament = order.tournament.borrow_mut();
        if tournament.is_unused() {
            *tournament = Tournament::of(self.slab.cells.capacity(), self.list(order.scope, 0));
        }
        tournament
    }
}
