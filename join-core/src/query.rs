//! What the matcher asks a rule's generated code about particular molecules.

use std::hash::{BuildHasher, DefaultHasher, Hash, Hasher, RandomState};
use std::ops::{Bound, RangeBounds, RangeInclusive};
use std::time::Duration;

use smallvec::SmallVec;

use crate::definition::{Definition, mismatch};

/// The hashes of a molecule's keys, in the order of its part's list.
pub(crate) type Hashes = SmallVec<[u64; 2]>;

/// A question about one [`Part`](crate::table::Part) of a pattern, or about all of them.
#[derive(Clone, Copy)]
pub enum Topic {
    /// Does the subject fit the part's pattern? If so, give its keys and its delay.
    Inspect(usize),
    /// Are the subject's keys, read by the part's pattern, equal to those of the picked molecules?
    Agree(usize),
    /// How many molecules does the part take?
    Count(usize),
    /// Do the picked molecules pass the guard?
    Guard,
}

/// What the generated code has said, besides yes or no.
pub(crate) struct Findings {
    pub(crate) hashes: Hashes,
    pub(crate) delay: Option<Duration>,
    pub(crate) bounds: RangeInclusive<usize>,
}

impl Findings {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self {
            hashes: SmallVec::new(),
            delay: None,
            bounds: 0..=0,
        }
    }
}

/// A question, and the molecules that it is about.
pub struct Query<'q, D: Definition> {
    /// What is asked.
    pub topic: Topic,
    pub(crate) subject: Option<&'q D::Molecule>,
    /// By part.
    pub(crate) picked: &'q [Option<&'q D::Molecule>],
    pub(crate) hasher: &'q RandomState,
    pub(crate) findings: &'q mut Findings,
}

impl<'q, D: Definition> Query<'q, D> {
    /// The molecule in question.
    #[inline]
    pub fn subject(&self) -> &'q D::Molecule {
        self.subject.unwrap_or_else(|| mismatch())
    }

    /// The molecule that has been picked for `part`.
    #[inline]
    pub fn picked(&self, part: usize) -> &'q D::Molecule {
        self.picked[part].unwrap_or_else(|| mismatch())
    }

    /// Gives the subject's next key.
    #[inline(always)]
    pub fn key(&mut self, write: impl FnOnce(&mut DefaultHasher)) {
        let mut hasher = self.hasher.build_hasher();
        write(&mut hasher);
        self.findings.hashes.push(hasher.finish());
    }

    /// Says how long the subject must have been in the soup.
    #[inline]
    pub fn after(&mut self, delay: Duration) {
        self.findings.delay = Some(delay);
    }

    /// Gives a part's count.
    #[inline]
    pub fn exactly(&mut self, count: usize) {
        self.findings.bounds = count..=count;
    }

    /// Gives a part's range.
    #[inline]
    pub fn within(&mut self, range: impl RangeBounds<usize>) -> bool {
        let least = match range.start_bound() {
            Bound::Included(&least) => Some(least),
            Bound::Excluded(below) => below.checked_add(1),
            Bound::Unbounded => Some(0),
        };
        let most = match range.end_bound() {
            Bound::Included(&most) => Some(most),
            Bound::Excluded(above) => above.checked_sub(1),
            Bound::Unbounded => Some(usize::MAX),
        };
        let bounds = least.zip(most).map(|(least, most)| least..=most);
        let bounds = bounds.filter(|bounds| !bounds.is_empty());
        bounds.map(|bounds| self.findings.bounds = bounds).is_some()
    }
}

/// Hashes a shared variable, and checks its type where the user wrote it.
#[inline(always)]
pub fn shared_variable<T: Eq + Hash + Clone>(value: &T, hasher: &mut DefaultHasher) {
    value.hash(hasher);
}

/// Compares two occurrences of a shared variable.
#[inline(always)]
pub fn same<T: PartialEq>(value: &T, other: &T) -> bool {
    value == other
}
