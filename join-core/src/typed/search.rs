//! What generated searches call: the soup's lists, and the user's patterns, keys, counts and guards
//! with their panics caught.

use std::hash::{Hash, Hasher};
use std::ops::{Bound, RangeBounds, RangeInclusive};
use std::time::Duration;

use super::body::code;
use crate::host::trace;
use crate::site::{Doom, Matcher, Own, Rules, Site, Soup};
use crate::store::{Entry, Fit, KeyHasher, List, Pick, Secret, Slot};
use crate::sync::{Panic, catch, discard_panic, mismatch};

/// Channels and indexes go by their numbers.
impl Soup {
    /// All of a channel's molecules.
    #[inline]
    pub fn all(&self, channel: usize) -> List<'_> {
        self.store(channel).all()
    }

    /// Those that fit an index's pattern.
    #[inline]
    pub fn members(&self, channel: usize, index: usize) -> List<'_> {
        self.store(channel).members(index)
    }

    /// Those of them whose key has that hash.
    #[inline]
    pub fn group(&self, channel: usize, index: usize, hash: u64) -> List<'_> {
        self.store(channel).group(index, hash)
    }

    /// That of a member's key.
    #[inline]
    pub fn hash(&self, channel: usize, index: usize, slot: Slot) -> u64 {
        self.store(channel).hash(index, slot)
    }

    /// The molecule for an element that any will do for: `own` if that is of the channel, and
    /// otherwise the one that has `older` before it.
    #[inline]
    pub fn oldest(&self, channel: usize, older: usize, own: Own) -> Option<Pick> {
        if own.channel == channel {
            return Some(own.pick);
        }
        self.store(channel).nth(older)
    }

    /// The youngest of a channel that is not empty.
    #[inline]
    pub fn youngest(&self, channel: usize) -> Pick {
        self.store(channel).youngest().unwrap_or_else(|| mismatch())
    }

    /// [`oldest`](Self::oldest), among those that fit an index's pattern.
    #[inline]
    pub fn oldest_member(&self, channel: usize, index: usize, own: Own) -> Option<Pick> {
        if own.channel == channel {
            return (self.store(channel).is_member(index, own.pick.slot)).then_some(own.pick);
        }
        self.members(channel, index).next()
    }
}

impl Matcher<'_> {
    /// Has the rules that look at a state in the word search again, since it has changed.
    pub fn note_change(&mut self, channel: usize) {
        self.soup_mut().sow_arrival(channel, Pick::NONE, 0);
    }
}

/// Runs one of a rule's tests, unless an earlier one has panicked. Returns `None` if it fails.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn test(
    rules: &dyn Rules,
    rule: usize,
    doom: Doom,
    mut test: impl FnMut() -> bool,
) -> Option<Doom> {
    if doom != Doom::No {
        return Some(doom);
    }
    let mut passes = false;
    let doom = checked(
        rules,
        rule,
        &mut inlined(
            #[inline(always)]
            || passes = test(),
        ),
    );
    (passes || doom != Doom::No).then_some(doom)
}

/// Runs a test whose panic only means that it has no answer. The search will meet that again.
#[inline]
pub fn is_surely(mut test: impl FnMut() -> bool) -> bool {
    let mut passes = false;
    catch(&mut || passes = test()).map(discard_panic).is_none() && passes
}

/// Only an argument may have an attribute.
#[inline(always)]
fn inlined<F>(closure: F) -> F {
    closure
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn checked(rules: &dyn Rules, rule: usize, code: &mut code!()) -> Doom {
    #[cold]
    fn report(rules: &dyn Rules, rule: usize, panic: Panic) -> Doom {
        let subject = Site::of(rules).table().subject(rule);
        trace::note_guard_panic(subject, &panic);
        discard_panic(panic);
        Doom::of_panic(subject.recovers)
    }
    match catch(code) {
        None => Doom::No,
        Some(panic) => report(rules, rule, panic),
    }
}

/// What an index's generated code says about a molecule, besides whether it fits.
pub struct Inspection {
    secret: Secret,
    entry: Entry,
}

impl Inspection {
    /// For the key's variables.
    #[inline]
    pub fn hasher(&self) -> KeyHasher {
        self.secret.hasher()
    }

    /// Gives the key.
    #[inline]
    pub fn key(&mut self, hasher: &KeyHasher) {
        self.entry.hash = hasher.finish();
    }

    /// Says how long the molecule must have been in the soup.
    #[inline]
    pub fn after(&mut self, delay: Duration) {
        self.entry.set_delay(delay);
    }
}

/// Runs an index's generated code.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn inspect(
    rules: &dyn Rules,
    rule: usize,
    soup: &Soup,
    mut fits: impl FnMut(&mut Inspection) -> bool,
) -> Entry {
    let (secret, entry) = (soup.secret, Entry::UNFIT);
    let mut inspection = Inspection { secret, entry };
    let tested = test(
        rules,
        rule,
        Doom::No,
        #[inline(always)]
        || fits(&mut inspection),
    );
    inspection.entry.fit = match tested {
        None => Fit::No,
        Some(Doom::No) => Fit::Yes,
        Some(_) => Fit::Panicked,
    };
    inspection.entry
}

/// How many molecules a counted element takes.
#[derive(Clone, Copy)]
pub struct Count {
    /// At the least.
    pub least: usize,
    most: usize,
}

impl Count {
    /// What it takes if its expression panics.
    pub const NONE: Self = Self { least: 0, most: 0 };

    /// Gives a count.
    #[inline]
    pub fn exactly(&mut self, count: usize) {
        (self.least, self.most) = (count, count);
    }

    /// Gives a range. Returns whether it has anything in it.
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
        (self.least, self.most) = least.zip(most).unwrap_or((1, 0));
        self.least <= self.most
    }

    /// Has it take one at least, to give a key its value. Returns whether it may.
    #[inline]
    pub fn lead(&mut self, doom: Doom) -> bool {
        self.least = self.least.max(1);
        self.most = self.most.max(usize::from(doom != Doom::No));
        self.least <= self.most
    }

    /// Leaves room for a new request that `joins` it. Returns whether there is any.
    #[inline]
    pub fn make_room(&mut self, joins: bool) -> bool {
        let has_room = self.most >= usize::from(joins);
        self.least = self.least.saturating_sub(joins.into());
        self.most = self.most.saturating_sub(joins.into());
        has_room
    }

    /// Both ends.
    #[inline]
    pub fn bounds(&self) -> RangeInclusive<usize> {
        self.least..=self.most
    }
}

/// Hashes a shared variable, and checks its type where the user wrote it.
#[inline]
pub fn shared_variable<T: Eq + Hash + Clone>(value: &T, hasher: &mut KeyHasher) {
    value.hash(hasher);
}

/// Compares two occurrences of a shared variable.
#[inline]
pub fn same<T: PartialEq>(value: &T, other: &T) -> bool {
    value == other
}
