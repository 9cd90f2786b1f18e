//! Going through an ordered index, by way of the user's ranks and comparisons.
//!
//! A comparison only leaves out molecules that would fail the guard, and the guard still runs on
//! the rest. So where one has no answer, because it has panicked or its type has no total order, the
//! molecule is just not left out.

use std::any::Any;
use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::comparing::{Compared, caught, numbers, quietly};
use super::{Address, Soup};
use crate::host::trace;
use crate::site::Rules;
use crate::site::table::{Comparison, OrderOf, Relation, Sorting};
use crate::store::{Age, Bound, Numbered, Pick, Seeker, Slot, Store, Trees};
use crate::sync::{Panic, catch, discard_panic};

/// The calls whose arguments a search has locked already.
pub type Held<'h> = &'h [(Slot, &'h dyn Any)];

/// Compares a molecule's side of a clause with that of the partners that a search has picked.
pub type Versus<'v> = &'v mut dyn FnMut(Slot) -> Compared;

/// Where the user's comparators have panicked.
#[derive(Default)]
pub(super) struct Flaws {
    /// The molecules to blame, each with the comparator of its rank. They come first in it, so that
    /// a reaction takes them and fails.
    ranks: BTreeSet<(Age, usize)>,
    /// The comparators of `==` clauses that are no longer sorted by.
    equalities: BTreeSet<usize>,
}

/// Why two molecules have not been put in order.
enum Obstacle {
    Gone(Slot),
    /// It must be put first.
    Flawed(Slot),
    /// The tree must be made again, without its `==`.
    Unequatable(usize),
}

/// One tree of an ordered index.
#[derive(Clone, Copy)]
pub struct Ordered<'s> {
    rules: &'s dyn Rules,
    soup: &'s Soup,
    channel: usize,
    order: usize,
    hash: u64,
    held: Held<'s>,
}

impl Soup {
    /// The tree for that hash, which is 0 unless the index is grouped.
    #[inline]
    pub fn ordered<'s>(
        &'s self,
        rules: &'s dyn Rules,
        channel: usize,
        order: usize,
        hash: u64,
        held: Held<'s>,
    ) -> Ordered<'s> {
        Ordered {
            rules,
            soup: self,
            channel,
            order,
            hash,
            held,
        }
    }

    /// Remembers that a molecule has failed a clause about itself alone, as one of a rule's `takes`.
    pub fn dismiss(&self, channel: usize, rule: usize, take: usize, slot: Slot) {
        for (number, order) in self.table.channels[channel].orders.iter().enumerate() {
            if (order.rule, order.take) == (rule, take) {
                self.store(channel).trees(number).dismiss(slot);
            }
        }
    }

    /// Tells the ordered indexes that a molecule has come, or is about to go.
    #[inline]
    pub(crate) fn reorder(&mut self, of: Address, slot: Slot, is_there: bool) {
        if of.is_ordered {
            self.channels[of.channel].store.reorder(slot, is_there);
            if !is_there && self.has_flawed_ranks() {
                self.forgive(self.store(of.channel).pick(slot).age);
            }
        }
    }

    #[cold]
    fn forgive(&mut self, molecule: Age) {
        self.flaws
            .get_mut()
            .ranks
            .retain(|&(age, _)| age != molecule);
    }

    #[inline]
    pub(crate) fn has_flawed_ranks(&self) -> bool {
        !self.flaws.borrow().ranks.is_empty()
    }
}

/// Two molecules.
impl<'s> Ordered<'s> {
    fn described(self) -> &'static OrderOf {
        &self.soup.table.channels[self.channel].orders[self.order]
    }

    #[inline]
    pub(crate) fn store(self) -> &'s Store {
        self.soup.store(self.channel)
    }

    fn compare(self, comparator: usize, slots: [Slot; 2]) -> Compared {
        self.rules.compare(self.soup, comparator, slots, self.held)
    }

    /// The comparator of an `==` that the tree is sorted by.
    #[inline]
    fn equality(self) -> Option<usize> {
        let comparison = self.described().comparison?;
        let is_sound = || !(self.soup.flaws.borrow().equalities).contains(&comparison.comparator);
        (comparison.relation == Relation::Equal && is_sound()).then_some(comparison.comparator)
    }

    /// Whether the rank has panicked over a molecule.
    pub(crate) fn is_flawed(self, slot: Slot) -> bool {
        let flaws = &self.soup.flaws.borrow().ranks;
        !flaws.is_empty()
            && matches!(self.described().sorting, Sorting::By(comparator)
                if flaws.contains(&(self.store().pick(slot).age, comparator)))
    }

    /// Whether the first ranks before the second.
    fn rank(self, slots: [Slot; 2]) -> Result<bool, Obstacle> {
        let [first, second] = slots.map(|slot| self.store().pick(slot).age);
        let comparator = match self.described().sorting {
            Sorting::Oldest => return Ok(first < second),
            Sorting::Newest => return Ok(first > second),
            Sorting::By(comparator) => comparator,
        };
        let ordering = match slots.map(|slot| self.is_flawed(slot)) {
            [false, false] => match caught(|| self.compare(comparator, slots)) {
                Ok(Compared::Ordered(ordering)) => ordering,
                Ok(Compared::Numbers(first, second)) => first.cmp(&second),
                Ok(Compared::Unordered) => Ordering::Equal,
                Ok(Compared::Gone(slot)) => return Err(Obstacle::Gone(slot)),
                Err(panic) => return Err(self.blame(comparator, slots, panic)),
            },
            [first, second] => second.cmp(&first),
        };
        Ok(ordering.then(first.cmp(&second)).is_lt())
    }

    /// Blames the molecule that cannot be compared with itself, or else the first.
    #[cold]
    fn blame(self, comparator: usize, [first, second]: [Slot; 2], panic: Panic) -> Obstacle {
        trace::note_guard_panic(self.soup.table.subject(self.described().rule), &panic);
        discard_panic(panic);
        let is_second = quietly(|| self.compare(comparator, [second; 2])).is_none();
        let culprit = if is_second { second } else { first };
        let flaw = (self.store().pick(culprit).age, comparator);
        self.soup.flaws.borrow_mut().ranks.insert(flaw);
        Obstacle::Flawed(culprit)
    }

    /// The same, where there must be an answer: a molecule that is in the way goes first.
    pub(crate) fn outranks(self, first: Slot, second: Slot) -> bool {
        match self.rank([first, second]) {
            Ok(outranks) => outranks,
            Err(Obstacle::Gone(slot) | Obstacle::Flawed(slot)) => slot == first,
            Err(Obstacle::Unequatable(_)) => false,
        }
    }

    fn goes_before(self, equality: Option<usize>, slots: [Slot; 2]) -> Result<bool, Obstacle> {
        let Some(comparator) = equality else {
            return self.rank(slots);
        };
        match quietly(|| self.compare(comparator, slots)) {
            Some(Compared::Ordered(Ordering::Equal)) => self.rank(slots),
            Some(Compared::Ordered(ordering)) => Ok(ordering.is_lt()),
            Some(Compared::Gone(slot)) => Err(Obstacle::Gone(slot)),
            _ => Err(Obstacle::Unequatable(comparator)),
        }
    }

    /// The clause by whose bounds the tree leaves molecules out.
    #[inline]
    fn inequality(self) -> Option<Comparison> {
        (self.described().comparison).filter(|comparison| comparison.relation != Relation::Equal)
    }

    fn numbered(self, slot: Slot, trees: &mut Trees) -> Numbered {
        let mut number = None;
        if let Some(comparison) = self.inequality().filter(|_| trees.has_numbers) {
            match numbers(|| self.compare(comparison.comparator, [slot; 2])) {
                Some(Compared::Numbers(own, _)) => number = Some(own),
                Some(Compared::Ordered(_) | Compared::Unordered) => trees.has_numbers = false,
                Some(Compared::Gone(_)) | None => {}
            }
        }
        Numbered { slot, number }
    }

    #[inline]
    fn combine(&self) -> impl Fn(Numbered, Numbered) -> Bound {
        let inequality = self.inequality();
        move |first, second| match (inequality, first.number, second.number) {
            (None, ..) => Bound::Is(first.slot),
            (Some(comparison), Some(one), Some(other)) => {
                (comparison.relation).bound(one.cmp(&other), [first.slot, second.slot])
            }
            (Some(comparison), ..) => self.bound_of(comparison, [first.slot, second.slot]),
        }
    }

    #[inline(never)]
    fn bound_of(&self, comparison: Comparison, slots: [Slot; 2]) -> Bound {
        match quietly(|| self.compare(comparison.comparator, slots)) {
            Some(Compared::Ordered(ordering)) => comparison.relation.bound(ordering, slots),
            _ => Bound::Any,
        }
    }
}

/// Which molecules may pass a comparison with the partners that a search has picked.
struct Test<'v> {
    relation: Option<Relation>,
    versus: Versus<'v>,
    /// The number of the partners' side, once that is known.
    limit: Option<u64>,
}

impl Test<'_> {
    #[inline]
    fn passes(&mut self, molecule: Numbered) -> bool {
        match (self.relation, molecule.number, self.limit) {
            (None, ..) => true,
            (Some(relation), Some(number), Some(limit)) => relation.allows(number.cmp(&limit)),
            (Some(relation), ..) => self.ask(relation, molecule.slot),
        }
    }

    #[inline(never)]
    fn ask(&mut self, relation: Relation, slot: Slot) -> bool {
        match numbers(|| (self.versus)(slot)) {
            Some(Compared::Ordered(ordering)) => relation.allows(ordering),
            Some(Compared::Numbers(number, limit)) => {
                self.limit = Some(limit);
                relation.allows(number.cmp(&limit))
            }
            _ => true,
        }
    }
}

/// The tree.
impl Ordered<'_> {
    /// Links the molecules that have come since the last search.
    fn catch_up(self, trees: &mut Trees) {
        self.store().plant(self.order, self.hash, trees);
        while let Some(new) = trees.next_pending(self.hash) {
            let (equality, store) = (self.equality(), self.store());
            let is_by_age =
                equality.is_none() && matches!(self.described().sorting, Sorting::Oldest);
            let age = store.pick(new).age;
            let goes_before = |old| match is_by_age {
                true => Ok(age < store.pick(old).age),
                false => self.goes_before(equality, [new, old]),
            };
            let new = self.numbered(new, trees);
            if let Err(obstacle) = trees.link(new, self.hash, goes_before, &self.combine()) {
                self.clear_away(obstacle, trees);
            }
        }
    }

    #[cold]
    fn clear_away(self, obstacle: Obstacle, trees: &mut Trees) {
        match obstacle {
            Obstacle::Gone(slot) => trees.remove(slot, self.hash),
            Obstacle::Flawed(slot) => {
                trees.remove(slot, self.hash);
                trees.add(slot, self.hash);
            }
            Obstacle::Unequatable(comparator) => {
                self.soup.flaws.borrow_mut().equalities.insert(comparator);
                let orders = self.soup.table.channels[self.channel]
                    .orders
                    .iter()
                    .enumerate();
                for (other, _) in orders.filter(|&(other, order)| {
                    other != self.order
                        && order.comparison.is_some_and(|c| c.comparator == comparator)
                }) {
                    self.store().trees(other).clear();
                }
                trees.clear();
                self.store().plant(self.order, self.hash, trees);
            }
        }
    }

    /// In a tree that is sorted by an `==`, the last molecule before those that pass.
    fn last_below(self, trees: &mut Trees, versus: Versus<'_>) -> Option<Slot> {
        loop {
            let (comparator, mut obstacle) = (self.equality()?, None);
            let found = trees.last_below(self.hash, |slot| match quietly(|| versus(slot)) {
                Some(Compared::Ordered(ordering)) => Some(ordering.is_lt()),
                other => {
                    obstacle =
                        (other == Some(Compared::Gone(slot))).then_some(Obstacle::Gone(slot));
                    None
                }
            });
            if let Ok(last) = found {
                return last;
            }
            self.clear_away(obstacle.unwrap_or(Obstacle::Unequatable(comparator)), trees);
            self.catch_up(trees);
        }
    }

    /// The first molecule that may pass, or the next after `last`.
    pub fn next(self, mut last: Option<Slot>, versus: Versus<'_>) -> Option<Pick> {
        let trees = &mut *self.store().trees(self.order);
        if last.is_none() {
            self.catch_up(trees);
            last = self.equality().and_then(|_| self.last_below(trees, versus));
        }
        let root = trees.root(self.hash);
        let mut test = Test {
            relation: self.inequality().map(|comparison| comparison.relation),
            versus,
            limit: None,
        };
        let mut seeker = Seeker {
            trees,
            combine: self.combine(),
            passes: |molecule| test.passes(molecule),
        };
        let next = match last {
            None => seeker.first(root, Slot::NONE),
            Some(last) => seeker.after(last),
        }?;
        let is_past = self.equality().is_some()
            && quietly(|| versus(next)) == Some(Compared::Ordered(Ordering::Greater));
        (!is_past).then(|| self.store().pick(next))
    }

    /// The same, in a tree that has no comparison.
    pub fn after(self, last: Option<Slot>) -> Option<Pick> {
        self.next(last, &mut |_| Compared::Unordered)
    }

    /// The molecule that passes the comparison with every partner that any other does.
    pub(crate) fn bound(self) -> Option<Pick> {
        let trees = &mut *self.store().trees(self.order);
        self.catch_up(trees);
        match trees.bound(trees.root(self.hash), &self.combine()) {
            Bound::Is(slot) => Some(self.store().pick(slot)),
            Bound::None | Bound::Any => None,
        }
    }

    /// The best of all the molecules, of which there is one. `compare` is the rank's comparator.
    #[inline]
    pub fn best(self, mut compare: impl FnMut([Slot; 2]) -> Compared) -> Pick {
        let (store, mut winner) = (self.store(), None);
        let beats = |first, second| match compare([first, second]) {
            Compared::Ordered(ordering) if ordering.is_ne() => ordering.is_lt(),
            Compared::Gone(slot) => slot == first,
            _ => store.pick(first).age < store.pick(second).age,
        };
        if !self.soup.has_flawed_ranks() {
            let (mut tournament, mut beats) = (store.tournament(self.order), beats);
            if let Some(panic) = catch(&mut || winner = tournament.winner(&mut beats)) {
                discard_panic(panic);
            }
        }
        winner.map_or_else(|| self.best_with_care(), |winner| store.pick(winner))
    }

    /// The same, where the rank may panic or is no code of the user's.
    #[inline(never)]
    pub fn best_with_care(self) -> Pick {
        let winner = self
            .store()
            .tournament(self.order)
            .winner(|a, b| self.outranks(a, b));
        self.store()
            .pick(winner.unwrap_or_else(|| crate::sync::mismatch()))
    }
}
