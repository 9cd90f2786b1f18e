//! The ways to name a molecule.

/// When a molecule entered the soup. Smaller is older, and no two of a site's are equal.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Age(pub(crate) u64);

impl Age {
    /// Older than any molecule.
    pub const FIRST: Self = Self(0);
    /// That of a request that has yet to be stored.
    pub const NEW: Self = Self(u64::MAX - 1);
    /// Younger than any molecule.
    pub const NEVER: Self = Self(u64::MAX);

    #[inline]
    pub(crate) fn after(self, nanoseconds: u64) -> Self {
        Self(self.0.saturating_add(nanoseconds))
    }

    /// The older of the two.
    #[inline]
    pub fn or_older(self, other: Self) -> Self {
        Self(if other.0 < self.0 { other.0 } else { self.0 })
    }
}

/// Where a molecule is in its channel's store.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Slot(u32);

impl Slot {
    pub(crate) const FIRST: Self = Self(0);
    /// Two that no store has.
    pub(crate) const NONE: Self = Self(u32::MAX);
    pub(super) const UNKNOWN: Self = Self(u32::MAX - 1);

    /// A store never has more slots than fit.
    #[inline]
    pub(crate) fn at(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The molecule that one element of a pattern takes or, if it is counted, the molecules.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Pick {
    /// For a counted element, that of the oldest molecule that it might have taken.
    pub age: Age,
    /// For a counted element, where its slots begin in a list of all the counted ones.
    pub slot: Slot,
    count: u32,
}

impl Pick {
    /// Nothing.
    pub const NONE: Self = Self {
        age: Age::NEVER,
        slot: Slot(0),
        count: 0,
    };
    /// A request that has yet to be stored.
    pub const NEW: Self = Self::one(Age::NEW, Slot::NONE);

    #[inline]
    pub(crate) const fn one(age: Age, slot: Slot) -> Self {
        Self {
            age,
            slot,
            count: 1,
        }
    }

    pub(super) fn several(age: Age, first: usize, count: usize) -> Self {
        Self {
            age,
            slot: Slot::at(first),
            count: count as u32,
        }
    }

    /// How many molecules it has.
    #[inline]
    pub fn count(self) -> usize {
        self.count as usize
    }

    /// Sorts a few picks that are nearly in order.
    #[inline]
    pub fn oldest_first<const N: usize>(mut picks: [Self; N]) -> [Self; N] {
        for mut place in 1..N {
            while place > 0 && picks[place].age < picks[place - 1].age {
                picks.swap(place, place - 1);
                place -= 1;
            }
        }
        picks
    }

    /// A counted element's part of `counted`.
    #[inline]
    pub(crate) fn slots(self, counted: &[Slot]) -> &[Slot] {
        &counted[self.slot.index()..][..self.count()]
    }
}
