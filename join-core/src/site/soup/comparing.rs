//! What the user's comparators answer, if they do.

use std::cmp::Ordering;

use crate::site::table::Relation;
use crate::store::{Bound, Slot};
use crate::sync::{Panic, catch, discard_panic};

/// How one value stands to another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compared {
    /// In that order.
    Ordered(Ordering),
    /// As these numbers do. Each goes by its own value alone, so a tree may keep it.
    Numbers(u64, u64),
    /// There is no telling.
    Unordered,
    /// The caller of that call has given up.
    Gone(Slot),
}

impl Compared {
    /// The other way round.
    #[inline]
    pub fn reverse(self) -> Self {
        match self {
            Self::Ordered(ordering) => Self::Ordered(ordering.reverse()),
            Self::Numbers(first, second) => Self::Numbers(!first, !second),
            other => other,
        }
    }

    /// For two values that could each be compared only with itself.
    #[inline]
    pub fn apart(first: Self, second: Self) -> Self {
        match (first, second) {
            (Self::Numbers(first, _), Self::Numbers(second, _)) => Self::Numbers(first, second),
            _ => Self::Unordered,
        }
    }

    #[inline]
    pub(super) fn without_numbers(self) -> Self {
        match self {
            Self::Numbers(first, second) => Self::Ordered(first.cmp(&second)),
            other => other,
        }
    }
}

pub(super) fn caught(mut compare: impl FnMut() -> Compared) -> Result<Compared, Panic> {
    let mut compared = Compared::Unordered;
    catch(&mut || compared = compare()).map_or(Ok(compared), Err)
}

/// `None` for a panic, which the guard will meet again if it is to count.
pub(super) fn quietly(compare: impl FnMut() -> Compared) -> Option<Compared> {
    numbers(compare).map(Compared::without_numbers)
}

/// The same, with the numbers if there are any.
pub(super) fn numbers(compare: impl FnMut() -> Compared) -> Option<Compared> {
    caught(compare).map_err(discard_panic).ok()
}

impl Relation {
    /// Whether a molecule that stands so to its partners may pass.
    #[inline]
    pub(super) fn allows(self, ordering: Ordering) -> bool {
        match self {
            Self::Below => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Unequal => ordering.is_ne(),
            // The tree's order sees to that.
            Self::Equal => true,
        }
    }

    /// The bound of two molecules that stand so to each other.
    #[inline]
    pub(super) fn bound(self, ordering: Ordering, [first, second]: [Slot; 2]) -> Bound {
        match (ordering, self) {
            (Ordering::Equal, _) => Bound::Is(first),
            (_, Self::Unequal) => Bound::Any,
            (Ordering::Less, _) => Bound::Is(first),
            (Ordering::Greater, _) => Bound::Is(second),
        }
    }
}
