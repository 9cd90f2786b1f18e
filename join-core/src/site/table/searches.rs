//! The part of the table that says how molecules are found.

use crate::store::Scope;

/// One index of a channel.
pub struct IndexOf {
    /// Whether it groups its members by the hash of a key.
    pub is_keyed: bool,
    /// Whether its pattern has an `after`.
    pub is_timed: bool,
    /// Whether a search gains by knowing that members with one hash have one key.
    pub is_compared: bool,
    /// Whether it serves only a `!`, on a channel that some rule reads.
    pub is_for_absence: bool,
    /// The rule that a panic in its pattern or key counts against.
    pub rule: usize,
}

/// One ordered index of a channel. Comparators go by their numbers in [`Rules::compare`].
///
/// [`Rules::compare`]: crate::site::Rules::compare
pub struct OrderOf {
    /// The rule that it serves.
    pub rule: usize,
    /// Which of that rule's `takes`.
    pub take: usize,
    /// Its molecules.
    pub scope: Scope,
    /// The order in which it gives them.
    pub sorting: Sorting,
    /// The clause of the guard by which it leaves some out.
    pub comparison: Option<Comparison>,
}

/// Which molecule comes first.
#[derive(Clone, Copy)]
pub enum Sorting {
    /// The oldest.
    Oldest,
    /// The youngest.
    Newest,
    /// The least by that comparator and, of equals, the oldest.
    By(usize),
}

/// A clause that compares a value of a molecule with one of its partners'.
#[derive(Clone, Copy)]
pub struct Comparison {
    /// It orders the molecules by their side of the clause, reversed for `>` and `>=`.
    pub comparator: usize,
    /// How that side must stand to the other.
    pub relation: Relation,
}

/// The operator of a [`Comparison`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    /// `<`
    Below,
    /// `<=`
    AtMost,
    /// `==`
    Equal,
    /// `!=`
    Unequal,
}

/// A stored element with a rank.
pub struct Ranking {
    /// Which of its rule's `takes`.
    pub take: usize,
    /// Whether it decides among matches. If not, it only orders the molecules of its count.
    pub decides: bool,
    /// The ordered index of all that fit it.
    pub order: usize,
    /// The one that has a tree for each value of its first key, if it has a key.
    pub grouped: Option<usize>,
    /// The parts that have the same first key.
    pub kin: &'static [usize],
}

/// A search that a molecule gives cause for.
pub struct Seeding {
    /// Whose search it is.
    pub rule: usize,
    /// The part that it starts from, or `None` if it starts from the states.
    pub part: Option<usize>,
    /// The index that the molecule must be in.
    pub index: Option<usize>,
    /// The bits of the stored channels in which it must find something.
    pub partners: u64,
    /// An index in which it must find something with the molecule's hash.
    pub probe: Option<Probe>,
}

/// One of a channel's indexes.
#[derive(Clone, Copy)]
pub struct Probe {
    /// The channel's number.
    pub channel: usize,
    /// The index's number.
    pub index: usize,
}
