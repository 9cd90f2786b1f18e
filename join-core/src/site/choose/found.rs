//! What generated searches are told, and what they find.

use crate::site::Soup;
use crate::site::table::Take;
use crate::store::{Age, Pick, Slot};

/// The request that the matcher has come with, which a match must include.
#[derive(Clone, Copy)]
pub struct Own {
    pub(crate) channel: usize,
    pub(crate) pick: Pick,
}

impl Own {
    /// There is none.
    pub const NONE: Self = Self {
        channel: usize::MAX,
        pick: Pick::NONE,
    };

    /// Whether it is of that channel.
    #[inline]
    pub fn is_of(self, channel: usize) -> bool {
        self.channel == channel
    }
}

/// What a panic in a guard, a count or a key has done to a match.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Doom {
    /// There was none.
    No,
    /// The rule has `#[on_panic]`, so it takes the molecules and fails as if its body had.
    Reaction,
    /// The site is poisoned.
    Site,
}

impl Doom {
    /// For a rule that `recovers`, or does not.
    pub(crate) fn of_panic(recovers: bool) -> Self {
        if recovers { Self::Reaction } else { Self::Site }
    }
}

/// What a search from one molecule says about the younger ones with the same hash.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    /// They may do better.
    Next,
    /// Those that have the same key cannot.
    SameKey,
    /// None can.
    Stop,
}

/// The best match of a rule's parts so far. Its picks are kept beside it.
pub struct Found {
    /// The age of its oldest request, or `Age::NEVER`.
    pub(super) rank: Age,
    /// What a panic has done to it.
    pub doom: Doom,
    is_some: bool,
    /// Whether the search has got as far as starting from the matcher's own request.
    pub(super) has_searched_from_own: bool,
    /// The molecules of its counted parts.
    counted: Vec<Slot>,
}

impl Found {
    /// No match.
    pub const NONE: Self = Self {
        rank: Age::NEVER,
        doom: Doom::No,
        is_some: false,
        has_searched_from_own: false,
        counted: Vec::new(),
    };

    /// Makes it no match.
    #[inline]
    pub(super) fn reset(&mut self) {
        (self.rank, self.doom) = (Age::NEVER, Doom::No);
        (self.is_some, self.has_searched_from_own) = (false, false);
    }

    /// Whether there is a match.
    #[inline]
    pub fn is_some(&self) -> bool {
        self.is_some
    }

    /// What a panic has done to the match, if there is one.
    #[inline]
    pub fn into_doom(self) -> Option<Doom> {
        self.is_some.then_some(self.doom)
    }

    /// A match that poisons the site goes before everything.
    #[inline]
    pub fn fatal_rank(&self) -> Age {
        if self.doom == Doom::Site {
            Age::FIRST
        } else {
            Age::NEVER
        }
    }

    /// Whether a match with that rank and those `others` would go before this one and its `picks`.
    #[inline]
    pub fn yields_to(&self, picks: &[Pick], rank: Age, others: &[Pick]) -> bool {
        if !self.is_some || rank != self.rank {
            return !self.is_some || rank < self.rank;
        }
        let differing = others
            .iter()
            .zip(picks)
            .find(|(other, own)| other.age != own.age);
        differing.is_some_and(|(other, own)| other.age < own.age)
    }

    /// Makes this the match with `others`.
    #[inline]
    pub fn set(&mut self, picks: &mut [Pick], rank: Age, others: &[Pick], doom: Doom) {
        picks[..others.len()].copy_from_slice(others);
        self.rank = if doom == Doom::Site { Age::FIRST } else { rank };
        (self.is_some, self.doom) = (true, doom);
    }

    /// Takes the match out, for a search by rank to begin. Its picks stay until that has found one.
    #[inline]
    pub fn clear(&mut self) -> Self {
        std::mem::replace(self, Self::NONE)
    }

    /// Goes back to `oldest` if that search has found nothing, as when a caller has just given up.
    #[inline]
    pub fn or(&mut self, oldest: Self) {
        if !self.is_some {
            *self = oldest;
        }
    }

    /// Gives the match its counted molecules.
    #[inline]
    pub fn set_counted(&mut self, counted: Vec<Slot>) {
        self.counted = counted;
    }

    /// Poisons the site, for a panic that no molecule is to blame for.
    #[cold]
    pub fn fail(&mut self, picks: &mut [Pick]) -> Flow {
        picks.fill(Pick::NONE);
        self.set(picks, Age::FIRST, &[], Doom::Site);
        Flow::Stop
    }

    /// The molecules of a counted part.
    #[inline]
    pub(crate) fn slots(&self, pick: Pick) -> &[Slot] {
        pick.slots(&self.counted)
    }

    /// Those of any stored element.
    pub(crate) fn slots_of<'f>(&'f self, take: &Take, pick: &'f Pick) -> &'f [Slot] {
        match take.is_counted {
            true => self.slots(*pick),
            false => std::slice::from_ref(&pick.slot),
        }
    }
}

impl Soup {
    /// The age of the oldest molecule that a counted part has taken, or `Age::NEVER`.
    pub fn oldest_of(&self, channel: usize, pick: Pick, found: &Found) -> Age {
        let oldest = found.slots(pick).first();
        oldest.map_or(Age::NEVER, |&slot| self.store(channel).pick(slot).age)
    }
}
