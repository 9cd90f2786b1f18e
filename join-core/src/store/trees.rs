//! Search trees over a channel's molecules: one for each hash that a search has asked for.
//!
//! A node is a slot, so the trees hold no values and do not know their type. They are treaps, which
//! need no comparison to lose a node. A new one is *pending* until a search links it, so the user's
//! code runs only in searches. Whatever order that code gives, every node stays reachable.
//!
//! Each node also knows the [`Bound`] of its subtree, by which a search passes over all of it.

use std::ops::{Index, IndexMut};

use hashbrown::HashTable;

use super::{List, Slot};

const LEFT: usize = 0;
const RIGHT: usize = 1;

/// The molecule of a subtree that is most likely to pass a test: if it fails, they all do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bound {
    /// They have all been dismissed.
    None,
    Is(Slot),
    /// No one of them can speak for the rest.
    Any,
}

/// A molecule, and a number that stands for its side of a comparison if there is one.
#[derive(Clone, Copy)]
pub(crate) struct Numbered {
    pub(crate) slot: Slot,
    pub(crate) number: Option<u64>,
}

/// Gives the bound of two molecules.
pub(crate) trait Combine: Fn(Numbered, Numbered) -> Bound {}

impl<F: Fn(Numbered, Numbered) -> Bound> Combine for F {}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Outside,
    /// Its `children` are its neighbours on its tree's list.
    Pending,
    Linked,
}

#[derive(Clone, Copy)]
struct Node {
    parent: Slot,
    children: [Slot; 2],
    /// `None` if it must be worked out again.
    bound: Option<Bound>,
    priority: u32,
    place: Place,
    is_dismissed: bool,
    has_number: bool,
    number: u64,
}

impl Node {
    const OUTSIDE: Self = Self {
        parent: Slot::NONE,
        children: [Slot::NONE; 2],
        bound: None,
        priority: 0,
        place: Place::Outside,
        is_dismissed: false,
        has_number: false,
        number: 0,
    };
}

#[derive(Default)]
struct Nodes(Vec<Node>);

impl Index<Slot> for Nodes {
    type Output = Node;

    fn index(&self, slot: Slot) -> &Node {
        &self.0[slot.index()]
    }
}

impl IndexMut<Slot> for Nodes {
    fn index_mut(&mut self, slot: Slot) -> &mut Node {
        &mut self.0[slot.index()]
    }
}

struct Tree {
    hash: u64,
    root: Slot,
    pending: Slot,
}

pub(crate) struct Trees {
    /// By slot, once there has been a tree.
    nodes: Nodes,
    trees: HashTable<Tree>,
    random: u32,
    /// False once it is known that the molecules have none.
    pub(crate) has_numbers: bool,
}

/// Molecules come and go.
impl Trees {
    pub(super) fn new(seed: u32) -> Self {
        Self {
            nodes: Nodes::default(),
            trees: HashTable::new(),
            random: seed | 1,
            has_numbers: true,
        }
    }

    #[inline]
    pub(super) fn is_unused(&self) -> bool {
        self.trees.is_empty()
    }

    fn tree(&mut self, hash: u64) -> Option<&mut Tree> {
        self.trees.find_mut(hash, |tree| tree.hash == hash)
    }

    pub(crate) fn root(&self, hash: u64) -> Slot {
        let tree = self.trees.find(hash, |tree| tree.hash == hash);
        tree.map_or(Slot::NONE, |tree| tree.root)
    }

    /// Makes a tree of `members`, unless that hash has one. It lasts until they have all gone.
    pub(super) fn plant<'s>(&mut self, hash: u64, slots: usize, members: impl Fn() -> List<'s>) {
        if self.tree(hash).is_none() && members().next().is_some() {
            self.nodes.0.resize(slots, Node::OUTSIDE);
            let (root, pending) = (Slot::NONE, Slot::NONE);
            let tree = Tree {
                hash,
                root,
                pending,
            };
            self.trees.insert_unique(hash, tree, |tree| tree.hash);
            members().for_each(|pick| self.add(pick.slot, hash));
        }
    }

    /// Forgets every tree.
    pub(crate) fn clear(&mut self) {
        self.nodes.0.clear();
        self.trees.clear();
    }

    /// Makes a molecule pending, if its hash has a tree that it is not in.
    pub(crate) fn add(&mut self, slot: Slot, hash: u64) {
        if self.nodes[slot].place != Place::Outside {
            return;
        }
        let Some(tree) = self.tree(hash) else { return };
        let next = std::mem::replace(&mut tree.pending, slot);
        (self.nodes[slot].place, self.nodes[slot].children) = (Place::Pending, [Slot::NONE, next]);
        if next != Slot::NONE {
            self.nodes[next].children[LEFT] = slot;
        }
    }

    pub(crate) fn remove(&mut self, slot: Slot, hash: u64) {
        match self.nodes[slot].place {
            Place::Outside => return,
            Place::Pending => self.unpend(slot, hash),
            Place::Linked => self.unlink(slot, hash),
        }
        self.nodes[slot] = Node::OUTSIDE;
        if let Ok(tree) = self.trees.find_entry(hash, |tree| tree.hash == hash)
            && (tree.get().root, tree.get().pending) == (Slot::NONE, Slot::NONE)
        {
            tree.remove();
        }
    }

    /// Has searches pass over a molecule, until it is removed and added again.
    pub(crate) fn dismiss(&mut self, slot: Slot) {
        match self.nodes.0.get(slot.index()).map(|node| node.place) {
            None | Some(Place::Outside) => return,
            Some(Place::Pending) => {}
            Some(Place::Linked) => self.forget_as_bound(slot),
        }
        self.nodes[slot].is_dismissed = true;
    }

    /// Follows a slab that has been rebuilt. `moved` gives each old slot's new one.
    pub(super) fn rebuild(&mut self, capacity: usize, filled: &[Slot], moved: &[Slot]) {
        if self.is_unused() {
            (self.nodes, self.trees) = (Nodes::default(), HashTable::new());
            return;
        }
        let follow = |slot: Slot| moved.get(slot.index()).copied().unwrap_or(Slot::NONE);
        let mut nodes = vec![Node::OUTSIDE; capacity];
        for (node, &from) in nodes.iter_mut().zip(filled) {
            *node = self.nodes[from];
            (node.parent, node.children) = (follow(node.parent), node.children.map(follow));
            if let Some(Bound::Is(slot)) = &mut node.bound {
                *slot = follow(*slot);
            }
        }
        self.nodes = Nodes(nodes);
        self.trees.shrink_to(capacity / 2, |tree| tree.hash);
        for tree in self.trees.iter_mut() {
            (tree.root, tree.pending) = (follow(tree.root), follow(tree.pending));
        }
    }
}

/// The shape of a tree.
impl Trees {
    pub(crate) fn next_pending(&mut self, hash: u64) -> Option<Slot> {
        Some(self.tree(hash)?.pending).filter(|&slot| slot != Slot::NONE)
    }

    fn unpend(&mut self, slot: Slot, hash: u64) {
        let [before, after] = self.nodes[slot].children;
        if after != Slot::NONE {
            self.nodes[after].children[LEFT] = before;
        }
        if before != Slot::NONE {
            self.nodes[before].children[RIGHT] = after;
        } else if let Some(tree) = self.tree(hash) {
            tree.pending = after;
        }
    }

    /// Gives a pending molecule its place, unless `goes_before` fails.
    pub(crate) fn link<E>(
        &mut self,
        Numbered { slot, number }: Numbered,
        hash: u64,
        mut goes_before: impl FnMut(Slot) -> Result<bool, E>,
        combine: &impl Combine,
    ) -> Result<(), E> {
        let (mut parent, mut side, mut next) = (Slot::NONE, LEFT, self.root(hash));
        while next != Slot::NONE {
            (parent, side) = (next, if goes_before(next)? { LEFT } else { RIGHT });
            next = self.nodes[parent].children[side];
        }
        self.unpend(slot, hash);
        self.random ^= self.random << 13;
        self.random ^= self.random >> 17;
        self.random ^= self.random << 5;
        self.nodes[slot] = Node {
            priority: self.random,
            place: Place::Linked,
            is_dismissed: self.nodes[slot].is_dismissed,
            has_number: number.is_some(),
            number: number.unwrap_or(0),
            ..Node::OUTSIDE
        };
        self.attach(slot, parent, side, hash);
        while parent != Slot::NONE && self.nodes[parent].priority < self.nodes[slot].priority {
            self.rotate_up(slot, hash);
            parent = self.nodes[slot].parent;
        }
        while parent != Slot::NONE && !self.nodes[slot].is_dismissed {
            if let Some(bound) = self.nodes[parent].bound {
                self.nodes[parent].bound = Some(self.combined(bound, Bound::Is(slot), combine));
                if self.nodes[parent].bound == Some(bound) {
                    break;
                }
            }
            parent = self.nodes[parent].parent;
        }
        Ok(())
    }

    fn unlink(&mut self, slot: Slot, hash: u64) {
        self.forget_as_bound(slot);
        loop {
            let (parent, side) = (self.nodes[slot].parent, self.side(slot));
            match self.nodes[slot].children {
                [Slot::NONE, only] | [only, Slot::NONE] => {
                    return self.attach(only, parent, side, hash);
                }
                [left, right] if self.nodes[left].priority > self.nodes[right].priority => {
                    self.rotate_up(left, hash);
                }
                [_, right] => self.rotate_up(right, hash),
            }
        }
    }

    fn forget_as_bound(&mut self, slot: Slot) {
        let mut above = slot;
        while above != Slot::NONE {
            let node = &mut self.nodes[above];
            if node.bound == Some(Bound::Is(slot)) || node.bound == Some(Bound::Any) {
                node.bound = None;
            }
            above = node.parent;
        }
    }

    /// Which child of its parent it is.
    #[inline]
    fn side(&self, slot: Slot) -> usize {
        let parent = self.nodes[slot].parent;
        usize::from(parent != Slot::NONE && self.nodes[parent].children[RIGHT] == slot)
    }

    #[inline]
    fn attach(&mut self, child: Slot, parent: Slot, side: usize, hash: u64) {
        if child != Slot::NONE {
            self.nodes[child].parent = parent;
        }
        if parent != Slot::NONE {
            self.nodes[parent].children[side] = child;
        } else if let Some(tree) = self.tree(hash) {
            tree.root = child;
        }
    }

    fn rotate_up(&mut self, slot: Slot, hash: u64) {
        let (parent, side) = (self.nodes[slot].parent, self.side(slot));
        self.attach(slot, self.nodes[parent].parent, self.side(parent), hash);
        self.attach(self.nodes[slot].children[1 - side], parent, side, hash);
        self.attach(parent, slot, 1 - side, hash);
        (self.nodes[slot].bound, self.nodes[parent].bound) = (None, None);
    }

    /// That of the subtree under a node.
    #[inline]
    pub(crate) fn bound(&mut self, slot: Slot, combine: &impl Combine) -> Bound {
        match self.nodes.0.get(slot.index()).map(|node| node.bound) {
            None => Bound::None,
            Some(Some(bound)) => bound,
            Some(None) => self.work_out_bound(slot, combine),
        }
    }

    #[inline(never)]
    fn work_out_bound(&mut self, slot: Slot, combine: &impl Combine) -> Bound {
        let mut bound = match self.nodes[slot].is_dismissed {
            true => Bound::None,
            false => Bound::Is(slot),
        };
        for child in self.nodes[slot].children {
            let below = self.bound(child, combine);
            bound = self.combined(bound, below, combine);
        }
        *self.nodes[slot].bound.insert(bound)
    }

    #[inline]
    fn combined(&self, first: Bound, second: Bound, combine: &impl Combine) -> Bound {
        match (first, second) {
            (Bound::Is(first), Bound::Is(second)) => {
                combine(self.numbered(first), self.numbered(second))
            }
            (Bound::None, only) | (only, Bound::None) => only,
            (Bound::Any, _) | (_, Bound::Any) => Bound::Any,
        }
    }

    #[inline]
    fn numbered(&self, slot: Slot) -> Numbered {
        let node = &self.nodes[slot];
        let number = node.has_number.then_some(node.number);
        Numbered { slot, number }
    }
}

/// Goes through a tree in order, past the molecules that are dismissed or fail a test.
pub(crate) struct Seeker<'s, C, P> {
    pub(crate) trees: &'s mut Trees,
    pub(crate) combine: C,
    pub(crate) passes: P,
}

impl<C: Combine, P: FnMut(Numbered) -> bool> Seeker<'_, C, P> {
    /// The first under a node. `known` has passed already.
    #[inline]
    pub(crate) fn first(&mut self, slot: Slot, known: Slot) -> Option<Slot> {
        let known = self.promise(slot, known)?;
        self.descend(slot, known)
    }

    /// `None` if nothing under a node passes. Otherwise one that does, or else `known`.
    #[inline(always)]
    fn promise(&mut self, slot: Slot, known: Slot) -> Option<Slot> {
        match self.trees.bound(slot, &self.combine) {
            Bound::None => None,
            Bound::Is(bound) => self.lets_through(bound, known).then_some(bound),
            Bound::Any => Some(known),
        }
    }

    #[inline(always)]
    fn lets_through(&mut self, slot: Slot, known: Slot) -> bool {
        slot == known || (self.passes)(self.trees.numbered(slot))
    }

    #[inline(never)]
    fn descend(&mut self, mut slot: Slot, mut known: Slot) -> Option<Slot> {
        loop {
            let [left, right] = self.trees.nodes[slot].children;
            if let Some(found) = self.first(left, known) {
                return Some(found);
            }
            if !self.trees.nodes[slot].is_dismissed && self.lets_through(slot, known) {
                return Some(slot);
            }
            (slot, known) = (right, self.promise(right, known)?);
        }
    }

    /// The node itself, or the first to its right.
    fn onward(&mut self, slot: Slot) -> Option<Slot> {
        if !self.trees.nodes[slot].is_dismissed && self.lets_through(slot, Slot::NONE) {
            return Some(slot);
        }
        self.first(self.trees.nodes[slot].children[RIGHT], Slot::NONE)
    }

    /// The first after a node.
    pub(crate) fn after(&mut self, mut slot: Slot) -> Option<Slot> {
        let mut found = self.first(self.trees.nodes[slot].children[RIGHT], Slot::NONE);
        while found.is_none() && self.trees.nodes[slot].parent != Slot::NONE {
            let is_left = self.trees.side(slot) == LEFT;
            slot = self.trees.nodes[slot].parent;
            found = is_left.then(|| self.onward(slot)).flatten();
        }
        found
    }
}

impl Trees {
    /// The last node that `is_below`, in a tree where those come first. Fails at one for which
    /// there is no answer.
    pub(crate) fn last_below(
        &self,
        hash: u64,
        mut is_below: impl FnMut(Slot) -> Option<bool>,
    ) -> Result<Option<Slot>, Slot> {
        let (mut last, mut next) = (None, self.root(hash));
        while next != Slot::NONE {
            let is_below = is_below(next).ok_or(next)?;
            last = if is_below { Some(next) } else { last };
            next = self.nodes[next].children[if is_below { RIGHT } else { LEFT }];
        }
        Ok(last)
    }
}
