//! The molecules that fit one part of a pattern, by age and by the hash of each key.
//!
//! Only hashes are kept, so no key is cloned. Whoever looks one up must compare the keys.

use std::slice;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::query::Hashes;
use crate::soup::store::{Age, Hint, Store};

pub(super) struct Index {
    /// With the hash of the first key, or 0 if there is no key.
    members: Store<u64>,
    /// All their hashes, if there are several keys.
    compound: Store<Hashes>,
    /// One table for each of the part's keys.
    tables: Box<[HashTable<Group>]>,
}

/// The members with one hash. Most keys have one member, which needs no allocation.
struct Group {
    hash: u64,
    ages: Ages,
}

enum Ages {
    /// The hint is for its channel's store.
    One(Age, Hint),
    Many(Box<Store<()>>),
}

/// Some members of an index, oldest first.
#[derive(Clone, Copy)]
pub(super) enum Candidates<'i> {
    All(&'i Store<u64>),
    Many(&'i Store<()>),
    AtMostOne(Option<Age>),
}

/// A table keeps this much room when it drains.
const SPARE: usize = 1024;

impl Index {
    pub(super) fn new(keys: usize) -> Self {
        Self {
            members: Store::new(),
            compound: Store::new(),
            tables: (0..keys).map(|_| HashTable::new()).collect(),
        }
    }

    pub(super) fn hashes(&self, age: Age) -> Option<&[u64]> {
        match self.tables.len() {
            keys @ 0..=1 => Some(&slice::from_ref(self.members.get(age)?)[..keys]),
            _ => Some(self.compound.get(age)?),
        }
    }

    #[inline]
    pub(super) fn all(&self) -> Candidates<'_> {
        Candidates::All(&self.members)
    }

    /// The members whose key number `key` has that hash.
    #[inline]
    pub(super) fn group(&self, key: usize, hash: u64) -> Candidates<'_> {
        self.locate(key, hash).0
    }

    /// The same, and where to look for the oldest of them in its channel's store.
    #[inline(always)]
    pub(super) fn locate(&self, key: usize, hash: u64) -> (Candidates<'_>, Hint) {
        let group = self.tables[key].find(hash, |group| group.hash == hash);
        match group.map(|group| &group.ages) {
            Some(Ages::Many(ages)) => (Candidates::Many(ages), Hint::default()),
            Some(&Ages::One(age, hint)) => (Candidates::AtMostOne(Some(age)), hint),
            None => (Candidates::AtMostOne(None), Hint::default()),
        }
    }

    pub(super) fn insert(&mut self, age: Age, hashes: Hashes) {
        for (table, &hash) in self.tables.iter_mut().zip(&hashes) {
            enrol(table, hash, age, Hint::default());
        }
        self.members
            .insert(age, hashes.first().copied().unwrap_or(0));
        if self.tables.len() > 1 {
            self.compound.insert(age, hashes);
        }
    }

    /// Adds the youngest member of an index with one key.
    #[inline(always)]
    pub(super) fn push(&mut self, age: Age, hash: u64, hint: Hint) {
        enrol(&mut self.tables[0], hash, age, hint);
        self.members.push(age, hash);
    }

    pub(super) fn remove(&mut self, age: Age) -> Option<Hashes> {
        let first = self.members.remove(age)?;
        let hashes = match self.tables.len() {
            keys @ 0..=1 => Hashes::from_buf_and_len([first, 0], keys),
            _ => self.compound.remove(age)?,
        };
        for (table, &hash) in self.tables.iter_mut().zip(&hashes) {
            strike(table, hash, age);
        }
        Some(hashes)
    }

    /// Removes a member of an index with one key. `place` is where it was in its channel's store.
    #[inline(always)]
    pub(super) fn remove_keyed(&mut self, age: Age, place: usize) {
        self.members.suggest(place);
        if let Some(hash) = self.members.remove(age) {
            strike(&mut self.tables[0], hash, age);
        }
    }
}

#[inline(always)]
fn enrol(table: &mut HashTable<Group>, hash: u64, age: Age, hint: Hint) {
    match table.entry(hash, |group| group.hash == hash, |group| group.hash) {
        Entry::Occupied(entry) => entry.into_mut().ages.insert(age),
        Entry::Vacant(entry) => {
            let ages = Ages::One(age, hint);
            entry.insert(Group { hash, ages });
        }
    }
}

#[inline(always)]
fn strike(table: &mut HashTable<Group>, hash: u64, age: Age) {
    if let Ok(mut entry) = table.find_entry(hash, |group| group.hash == hash)
        && !entry.get_mut().ages.remove(age)
    {
        entry.remove();
    }
    // Counted in buckets, since `capacity` leaves out those that have been deleted from.
    if table.num_buckets() > SPARE.max(table.len() * 8) {
        shrink(table);
    }
}

#[cold]
fn shrink(table: &mut HashTable<Group>) {
    table.shrink_to(table.len() * 2, |group| group.hash);
}

impl Ages {
    fn insert(&mut self, age: Age) {
        match self {
            Self::Many(ages) => ages.insert(age, ()),
            &mut Self::One(first, _) => {
                let mut ages = Box::new(Store::new());
                ages.insert(first, ());
                ages.insert(age, ());
                *self = Self::Many(ages);
            }
        }
    }

    /// Removes a member, and returns whether any is left.
    #[inline(always)]
    fn remove(&mut self, age: Age) -> bool {
        let is_many = matches!(self, Self::Many(_));
        if is_many {
            self.thin(age);
        }
        is_many
    }

    fn thin(&mut self, age: Age) {
        let Self::Many(ages) = self else { return };
        ages.remove(age);
        if let (1, Some(last)) = (ages.len(), ages.oldest()) {
            *self = Self::One(last, Hint::default());
        }
    }
}

impl<'i> Candidates<'i> {
    #[inline]
    pub(super) fn len(self) -> usize {
        match self {
            Self::All(members) => members.len(),
            Self::Many(ages) => ages.len(),
            Self::AtMostOne(age) => usize::from(age.is_some()),
        }
    }

    /// Those that are no older than `first`.
    pub(super) fn from(self, first: Age) -> impl Iterator<Item = Age> + 'i {
        let (mut all, mut many, mut one) = match self {
            Self::All(members) => (Some(members.ages_from(first)), None, None),
            Self::Many(ages) => (None, Some(ages.ages_from(first)), None),
            Self::AtMostOne(age) => (None, None, age.filter(|&age| age >= first)),
        };
        std::iter::from_fn(move || match (&mut all, &mut many) {
            (Some(all), _) => all.next(),
            (_, Some(many)) => many.next(),
            _ => one.take(),
        })
    }

    #[inline]
    pub(super) fn oldest(self) -> Option<Age> {
        match self {
            Self::All(members) => members.oldest(),
            Self::Many(ages) => ages.oldest(),
            Self::AtMostOne(age) => age,
        }
    }
}
