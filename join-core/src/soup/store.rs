//! The molecules of one channel, oldest first.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::VecDeque;

/// When a molecule entered the soup. Smaller is older, and no two of a site's are equal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) struct Age(pub(super) u64);

impl Age {
    /// Older than any molecule.
    pub(crate) const FIRST: Self = Self(0);
    /// Younger than any molecule.
    pub(crate) const NEVER: Self = Self(u64::MAX);
}

/// A queue sorted by age, from which any item can be removed in amortised logarithmic time.
///
/// An item removed from the middle leaves a gap. Gaps never stand at either end, and are closed
/// once they outnumber the items.
pub(crate) struct Store<T> {
    places: VecDeque<Place<T>>,
    gaps: usize,
    /// Where the last search ended. One match looks the same item up several times.
    latest: Cell<usize>,
    /// Where some ages are, or were. They only guide a search, which is what makes them.
    marks: RefCell<VecDeque<Mark>>,
    /// How many places have left by the front.
    popped: u64,
}

#[derive(Clone, Copy)]
struct Mark {
    age: Age,
    /// Counted with those that have left.
    place: u64,
}

/// Where an item was put. It holds until gaps are closed, and only guides a search.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hint(u32);

const MARK_EVERY: usize = 64;

/// Up to here a gap is closed at once. Searches start at the front, and would otherwise cross the
/// same gaps again and again behind a few molecules that never match.
const NEAR_FRONT: usize = 16;

struct Place<T> {
    age: Age,
    item: Option<T>,
}

impl<T> Store<T> {
    /// A store keeps this much room when it drains, so that a steady flow allocates nothing.
    const SPARE: usize = (32 * 1024 / size_of::<Place<T>>()) + 4;

    pub(crate) fn new() -> Self {
        Self {
            places: VecDeque::new(),
            gaps: 0,
            latest: Cell::new(0),
            marks: RefCell::default(),
            popped: 0,
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.places.len() - self.gaps
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    #[inline]
    pub(crate) fn oldest(&self) -> Option<Age> {
        self.places.front().map(|place| place.age)
    }

    #[inline]
    pub(crate) fn youngest(&self) -> Option<Age> {
        self.places.back().map(|place| place.age)
    }

    /// The age of the item that has `older` before it.
    #[inline]
    pub(crate) fn nth(&self, older: usize) -> Option<Age> {
        match older {
            0 => self.oldest(),
            _ => self.ages_from(Age::FIRST).nth(older),
        }
    }

    /// The ages of the items that are no older than `first`, oldest first.
    #[inline]
    pub(crate) fn ages_from(&self, first: Age) -> impl Iterator<Item = Age> {
        let (Ok(start) | Err(start)) = self.find(first);
        let filled = self
            .places
            .range(start..)
            .filter(|place| place.item.is_some());
        filled.map(|place| place.age)
    }

    #[inline]
    pub(crate) fn get(&self, age: Age) -> Option<&T> {
        self.places[self.find(age).ok()?].item.as_ref()
    }

    /// Where the last search ended.
    #[inline]
    pub(crate) fn latest(&self) -> usize {
        self.latest.get()
    }

    /// Has the next search try that place first.
    #[inline]
    pub(crate) fn suggest(&self, place: usize) {
        self.latest.set(place);
    }

    /// Where the youngest item is.
    #[inline]
    pub(crate) fn hint_at_youngest(&self) -> Hint {
        Hint((self.popped + self.places.len() as u64).wrapping_sub(1) as u32)
    }

    /// Has the next search try there first.
    #[inline]
    pub(crate) fn follow(&self, Hint(place): Hint) {
        self.suggest(place.wrapping_sub(self.popped as u32) as usize);
    }

    /// Adds an item that is younger than all the others.
    #[inline(always)]
    pub(crate) fn push(&mut self, age: Age, item: T) {
        let item = Some(item);
        self.places.push_back(Place { age, item });
    }

    /// Adds an item of any age.
    #[inline]
    pub(crate) fn insert(&mut self, age: Age, item: T) {
        if self.youngest() < Some(age) {
            return self.push(age, item);
        }
        self.insert_older(age, item);
    }

    fn insert_older(&mut self, age: Age, item: T) {
        let item = Some(item);
        match self.find(age) {
            Ok(gap) => {
                self.places[gap].item = item;
                self.gaps -= 1;
            }
            Err(index) => self.places.insert(index, Place { age, item }),
        }
    }

    /// Removes the oldest item.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        let item = self.places.pop_front()?.item;
        self.popped += 1;
        self.tidy();
        item
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, age: Age) -> Option<T> {
        if self.oldest() == Some(age) {
            return self.pop();
        }
        self.remove_younger(age)
    }

    fn remove_younger(&mut self, age: Age) -> Option<T> {
        if self.youngest() == Some(age) {
            let item = self.places.pop_back()?.item;
            self.tidy();
            return item;
        }
        let index = self.find(age).ok()?;
        let item = self.places[index].item.take()?;
        if index < NEAR_FRONT {
            self.places.remove(index);
            self.popped += 1;
        } else {
            self.gaps += 1;
        }
        self.tidy();
        Some(item)
    }

    #[inline(always)]
    fn find(&self, age: Age) -> Result<usize, usize> {
        let is_at = |index| {
            self.places
                .get(index)
                .is_some_and(|place: &Place<T>| place.age == age)
        };
        if is_at(0) {
            Ok(0)
        } else if is_at(self.latest.get()) {
            Ok(self.latest.get())
        } else {
            self.search(age)
        }
    }

    /// Where `age` is likely to be. In a long queue, a good guess saves a search's cache misses.
    fn guess(&self, age: Age) -> usize {
        let (last, mut marks) = (self.places.len() - 1, self.marks.borrow_mut());
        let mark = |index: usize| Mark {
            age: self.places[index].age,
            place: self.popped + index as u64,
        };
        let (mut low, mut high) = (mark(0), mark(last));
        if last > 64 * MARK_EVERY {
            while marks.front().is_some_and(|mark| mark.age <= low.age) {
                marks.pop_front();
            }
            let next = marks
                .back()
                .map_or(0, |mark| mark.place.saturating_sub(self.popped) as usize)
                + MARK_EVERY;
            marks.extend((next..last).step_by(MARK_EVERY).map(mark));
            let after = marks.partition_point(|mark| mark.age <= age);
            low = after.checked_sub(1).map_or(low, |before| marks[before]);
            high = marks.get(after).map_or(high, |&mark| mark);
        }
        let fraction = age.0.wrapping_sub(low.age.0) as i64 as f32
            / high.age.0.wrapping_sub(low.age.0) as i64 as f32;
        let place = low
            .place
            .saturating_add((fraction * high.place.saturating_sub(low.place) as f32) as u64);
        (place.saturating_sub(self.popped) as usize).min(last)
    }

    /// Starts at a guess, and widens from there.
    fn search(&self, age: Age) -> Result<usize, usize> {
        let (Some(oldest), Some(youngest)) = (self.oldest(), self.youngest()) else {
            return Err(0);
        };
        let (at, last) = (|index: usize| self.places[index].age, self.places.len() - 1);
        let guess = match (age.cmp(&oldest), age.cmp(&youngest)) {
            (Less, _) => return Err(0),
            (_, Equal) => return Ok(last),
            (_, Greater) => return Err(last + 1),
            _ => self.guess(age),
        };
        let (mut low, mut high, mut step) = (guess, guess, 1);
        while at(low) > age {
            (high, low, step) = (low, low.saturating_sub(step), step * 2);
        }
        while at(high) < age {
            (low, high, step) = (high, last.min(high + step), step * 2);
        }
        while low < high {
            let middle = low + (high - low) / 2;
            if at(middle) < age {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        self.latest.set(low);
        if at(low) == age { Ok(low) } else { Err(low) }
    }

    #[inline(always)]
    fn tidy(&mut self) {
        if (self.gaps > 0 && self.has_loose_gaps()) || self.is_roomy() {
            self.compact();
        }
    }

    #[inline]
    fn has_loose_gaps(&self) -> bool {
        let is_gap = |end: Option<&Place<T>>| end.is_some_and(|place| place.item.is_none());
        self.gaps > self.len() || is_gap(self.places.front()) || is_gap(self.places.back())
    }

    #[inline(always)]
    fn is_roomy(&self) -> bool {
        self.places.capacity() > Self::SPARE && self.places.len() < self.places.capacity() / 8
    }

    #[inline(never)]
    fn compact(&mut self) {
        let is_gap = |place: &Place<T>| place.item.is_none();
        while self.places.front().is_some_and(is_gap) {
            self.places.pop_front();
            self.popped += 1;
            self.gaps -= 1;
        }
        while self.places.back().is_some_and(is_gap) {
            self.places.pop_back();
            self.gaps -= 1;
        }
        if self.gaps > self.len() {
            self.places.retain(|place| !is_gap(place));
            self.gaps = 0;
            self.marks.get_mut().clear();
        }
        if self.is_roomy() {
            self.marks.take();
            (self.places).shrink_to(Self::SPARE.max(self.places.len() * 2));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn behaves_like_a_sorted_map() {
        let (mut store, mut model) = (Store::new(), BTreeMap::new());
        let mut random = fastrand::Rng::with_seed(1);
        for value in 0..20_000 {
            let age = Age(random.u64(0..10).pow(3) + random.u64(0..12));
            match random.u8(0..5) {
                0 => assert_eq!(store.pop(), model.pop_first().map(|(_, value)| value)),
                1 | 2 => assert_eq!(store.remove(age), model.remove(&age)),
                _ if model.contains_key(&age) => assert_eq!(store.get(age), model.get(&age)),
                _ => {
                    store.insert(age, value);
                    model.insert(age, value);
                }
            }
            assert!(store.ages_from(Age::FIRST).eq(model.keys().copied()));
            assert_eq!(store.len(), model.len());
            assert_eq!(store.oldest(), model.keys().next().copied());
            assert_eq!(store.youngest(), model.keys().next_back().copied());
        }
    }

    #[test]
    fn finds_everything_in_a_long_and_uneven_queue() {
        let (mut store, mut ages) = (Store::new(), Vec::new());
        let mut random = fastrand::Rng::with_seed(2);
        for step in 0..200_000_u64 {
            if step < 20_000 || random.bool() {
                ages.push(Age(step * step));
                store.push(Age(step * step), step * step);
            } else {
                let age = ages.swap_remove(random.usize(..ages.len()));
                assert_eq!(store.get(Age(age.0 + 2)), None);
                assert_eq!(store.remove(age), Some(age.0));
            }
        }
        assert!(store.marks.borrow().len() <= store.places.len() / MARK_EVERY + 1);
    }

    #[test]
    fn a_hint_holds_until_gaps_are_closed_and_is_harmless_after() {
        let mut store = Store::new();
        // Hints wrap round on the way.
        store.popped = u64::from(u32::MAX) - 500;
        let mut hints = Vec::new();
        for age in 0..1000 {
            store.push(Age(age), age);
            hints.push(store.hint_at_youngest());
        }
        let leads_to = |store: &Store<u64>, age: u64| {
            store.follow(hints[age as usize]);
            let is_exact = (store.places.get(store.latest())).is_some_and(|p| p.age == Age(age));
            assert_eq!(store.get(Age(age)), Some(&age));
            is_exact
        };
        for age in (0..100).chain([105]).chain(200..300) {
            store.remove(Age(age));
        }
        assert!((300..1000).all(|age| leads_to(&store, age)));
        for age in 300..900 {
            store.remove(Age(age));
        }
        assert!((900..1000).all(|age| !leads_to(&store, age)));
    }

    #[test]
    fn gives_memory_back_behind_a_straggler() {
        let mut store = Store::new();
        (0..100_000).for_each(|age| store.push(Age(age), age));
        (1..99_999).for_each(|age| assert_eq!(store.remove(Age(age)), Some(age)));
        assert!(store.places.capacity() <= Store::<u64>::SPARE);
    }
}
