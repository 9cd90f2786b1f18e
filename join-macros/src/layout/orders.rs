//! The ordered indexes, and the comparators that they go by. A search asks for those that it needs
//! as it is written, so they are complete only once all the searches are.

use super::Layout;
use crate::model::{Comparison, MoleculeId, Rank, Relation, is_plain};

/// An ordered index for the element at one place of one rule.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Order {
    pub(crate) rule: usize,
    pub(crate) place: usize,
    pub(crate) index: Option<usize>,
    pub(crate) is_grouped: bool,
    pub(crate) sorting: Sorting,
    /// The comparator of the clause by which it leaves molecules out.
    pub(crate) comparison: Option<(usize, Relation)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sorting {
    Oldest,
    Newest,
    By(usize),
}

/// It orders the molecules of one element: by its side of a clause, or else by its rank.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Comparator {
    pub(crate) rule: usize,
    pub(crate) place: usize,
    pub(crate) clause: Option<usize>,
}

/// How a loop is to go through an element's molecules.
#[derive(Clone, Copy, Default)]
pub(crate) struct Way<'r> {
    /// The key whose value it has.
    pub(crate) key: Option<usize>,
    pub(crate) is_ranked: bool,
    pub(crate) comparison: Option<Comparison<'r>>,
}

fn number_of<T: PartialEq>(known: &mut Vec<T>, new: T) -> usize {
    known
        .iter()
        .position(|known| *known == new)
        .unwrap_or_else(|| {
            known.push(new);
            known.len() - 1
        })
}

impl Layout<'_> {
    pub(crate) fn comparator(&self, rule: usize, place: usize, clause: Option<usize>) -> usize {
        let comparator = Comparator {
            rule,
            place,
            clause,
        };
        number_of(&mut self.comparators.borrow_mut(), comparator)
    }

    pub(crate) fn comparators(&self) -> Vec<Comparator> {
        self.comparators.borrow().clone()
    }

    /// The number of the ordered index for that way through the element at `place`.
    pub(crate) fn order(&self, number: usize, place: usize, way: Way<'_>) -> usize {
        let (rule, matching) = (&self.definition.rules[number], &self.matchings[number]);
        let element = &rule.pattern[place];
        let by_key = way.key.and_then(|key| matching.index(rule, place, key));
        let comparator = |clause| self.comparator(number, place, clause);
        let order = Order {
            rule: number,
            place,
            index: by_key.or(matching.indexes[place].first().copied()),
            is_grouped: by_key.is_some(),
            sorting: match element.rank.as_ref().filter(|_| way.is_ranked) {
                None => Sorting::Oldest,
                Some(Rank::Newest) => Sorting::Newest,
                Some(_) => Sorting::By(comparator(None)),
            },
            comparison: (way.comparison).map(|c| (comparator(Some(c.clause)), c.relation())),
        };
        number_of(
            &mut self.channels[element.molecule].orders.borrow_mut(),
            order,
        )
    }

    pub(crate) fn orders(&self, molecule: MoleculeId) -> Vec<Order> {
        self.channels[molecule].orders.borrow().clone()
    }

    /// The comparison by which a loop over the element at `place` may leave molecules out, when the
    /// `picked` places have theirs.
    ///
    /// A clause that may panic is run only on a combination that the guard itself might meet, so the
    /// loop must be the one that `completes` it. Its own side is then run on each molecule, which no
    /// earlier clause can prevent.
    pub(crate) fn comparison(
        &self,
        number: usize,
        place: usize,
        picked: &[usize],
        completes: bool,
    ) -> Option<Comparison<'_>> {
        let rule = &self.definition.rules[number];
        let is_usable = |comparison: &Comparison<'_>| {
            let is_unprotected = comparison.clause == 0
                || (is_plain(comparison.own) && comparison.relation() != Relation::Equal);
            let mut others = rule.givers(comparison.other).into_iter();
            others.all(|other| picked.contains(&other))
                && (rule.clauses[comparison.clause].is_movable || (completes && is_unprotected))
        };
        let usable = rule.comparisons(place).filter(is_usable);
        usable.min_by_key(|comparison| match comparison.relation() {
            Relation::AtMost => Relation::Below,
            other => other,
        })
    }

    /// For one of two parts that only an inequality ties, and perhaps a key: the ordered index whose
    /// bound fits every partner that another of its molecules does.
    pub(crate) fn bounds(&self, number: usize, place: usize) -> Option<usize> {
        let (rule, matching) = (&self.definition.rules[number], &self.matchings[number]);
        let other = matching.sole_partner(rule, place)?;
        let comparison = self.comparison(number, place, &[other], true)?;
        let way = Way {
            key: rule.keys_of(place).next().map(|(key, _)| key),
            is_ranked: false,
            comparison: Some(comparison),
        };
        matches!(comparison.relation(), Relation::Below | Relation::AtMost)
            .then(|| self.order(number, place, way))
    }
}
