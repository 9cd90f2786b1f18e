//! One rule's indexes, and what it has yet to look at.
//!
//! Every combination that satisfies the rule includes a molecule of some *seed*. An arrival
//! becomes a seed, and a seed is dropped when a search from it finds nothing. So an arrival is
//! tested only in combinations that include it, and a rule whose other states come and go does not
//! look again at what has failed.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::index::Index;
use super::oracle::Oracle;
use super::search::{Found, Score, Search};
use crate::definition::Definition;
use crate::query::{Hashes, Topic};
use crate::soup::{Age, Pick};
use crate::table::{Form, Part, Role};

/// The members of a part that have one hash for their first key, and lie in a range of ages. For a
/// counted or absent part, only the hash matters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Seed {
    pub(super) part: usize,
    pub(super) hash: u64,
    pub(super) first: Age,
    pub(super) last: Age,
}

impl Seed {
    pub(super) fn of(part: usize, age: Age, hashes: &[u64]) -> Self {
        Self {
            part,
            hash: hashes.first().copied().unwrap_or(0),
            first: age,
            last: age,
        }
    }

    /// Widens the seed to cover `other`, if they differ only in their ages.
    fn absorb(&mut self, other: Self) -> bool {
        let is_alike = (self.part, self.hash) == (other.part, other.hash);
        if is_alike {
            (self.first, self.last) = (self.first.min(other.first), self.last.max(other.last));
        }
        is_alike
    }
}

/// A seed's place in the queue: what its last search found. Removals can only make that worse.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Standing {
    score: Score,
    part: usize,
    hash: u64,
}

pub(super) struct Selector {
    pub(super) rule: usize,
    pub(super) form: &'static Form,
    pub(super) indexes: Box<[Index]>,
    /// False if a rule with `!` may have met different keys with one hash.
    pub(super) is_exact: bool,
    /// Seeds that have not been searched.
    fresh: Vec<Seed>,
    fruitful: BTreeMap<Standing, Seed>,
    /// The best combination, unless `is_stale`.
    pub(super) best: Option<Found>,
    is_stale: bool,
    /// The best combination that includes the matcher's own call.
    pub(super) own: Option<Found>,
}

impl Selector {
    pub(super) fn new(rule: usize, form: &'static Form) -> Self {
        Self {
            rule,
            form,
            indexes: form
                .parts
                .iter()
                .map(|part| Index::new(part.keys.len()))
                .collect(),
            // Only a source part with one key can be compared with itself.
            is_exact: form.keys == 1 && form.parts.iter().any(|part| part.role == Role::Absent),
            fresh: Vec::new(),
            fruitful: BTreeMap::new(),
            best: None,
            is_stale: true,
            own: None,
        }
    }

    pub(super) fn insert<D: Definition>(
        &mut self,
        oracle: &mut Oracle<'_, D>,
        part: usize,
        age: Age,
        hashes: Hashes,
    ) {
        let Part {
            channel, is_source, ..
        } = self.form.parts[part];
        if let (true, &[hash]) = (self.is_exact && is_source, &hashes[..])
            && let Some(known) = self.indexes[part].group(0, hash).oldest()
        {
            let picked: SmallVec<[_; 4]> = (0..=part)
                .map(|other| (other == part).then_some(known))
                .collect();
            let subject = Some(Pick { channel, age });
            self.is_exact = oracle
                .ask(
                    self.rule,
                    Topic::Agree(part),
                    (self.form.parts, &picked),
                    subject,
                )
                .is_some();
            // A search that compares these two will meet the panic again.
            oracle.take_tripped();
        }
        if self.form.parts[part].role != Role::Absent {
            self.sow(Seed::of(part, age, &hashes));
        }
        self.indexes[part].insert(age, hashes);
        self.is_stale = true;
    }

    pub(super) fn remove(&mut self, part: usize, age: Age) {
        let Some(hashes) = self.indexes[part].remove(age) else {
            return;
        };
        // Without a key, an absence holds or fails for the whole rule, and its seeds are left alone.
        if self.form.parts[part].role == Role::Absent && !hashes.is_empty() {
            self.sow(Seed::of(part, age, &hashes));
        }
        self.note_removal();
    }

    #[inline(always)]
    fn note_removal(&mut self) {
        self.is_stale = true;
        if self.fresh.len() + self.fruitful.len() <= 64 {
            return;
        }
        let members: usize = self.indexes.iter().map(|index| index.all().len()).sum();
        if self.fresh.len() + self.fruitful.len() > 2 * members * self.indexes.len() + 64 {
            self.weed();
        }
    }

    /// [`remove`](Self::remove), in a rule with one key and no `!`.
    #[inline(always)]
    pub(super) fn remove_partner(&mut self, part: usize, age: Age, place: usize) {
        self.indexes[part].remove_keyed(age, place);
        self.note_removal();
    }

    fn sow(&mut self, seed: Seed) {
        if !self.fresh.last_mut().is_some_and(|last| last.absorb(seed)) {
            self.fresh.push(seed);
        }
    }

    fn merge_fresh(&mut self) {
        self.fresh.sort_unstable();
        self.fresh.dedup_by(|seed, kept| kept.absorb(*seed));
    }

    /// Drops the seeds whose molecules other rules have taken while this one could not react.
    #[cold]
    fn weed(&mut self) {
        self.fresh
            .extend(std::mem::take(&mut self.fruitful).into_values());
        self.merge_fresh();
        let (parts, indexes) = (self.form.parts, &self.indexes);
        self.fresh.retain(|seed| {
            let Some(key) = parts[seed.part].keys.first() else {
                return true;
            };
            let present = parts
                .iter()
                .zip(indexes)
                .filter(|(part, _)| part.role != Role::Absent);
            present.into_iter().any(|(part, index)| {
                let own = part.keys.iter().position(|own| own == key);
                own.is_some_and(|own| index.group(own, seed.hash).len() > 0)
            })
        });
        self.fresh.shrink_to_fit();
    }

    /// Whether a `!` without a key fails.
    pub(super) fn is_inhibited(&self) -> bool {
        (self.form.parts.iter().zip(&self.indexes)).any(|(part, index)| {
            part.role == Role::Absent && part.keys.is_empty() && index.all().len() > 0
        })
    }

    pub(super) fn search<D: Definition>(
        &self,
        oracle: &mut Oracle<'_, D>,
        seed: Option<Seed>,
    ) -> Option<Found> {
        Search::run(oracle, self, seed)
    }

    /// Brings `best` up to date.
    pub(super) fn update<D: Definition>(&mut self, oracle: &mut Oracle<'_, D>) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        self.best = None;
        if !self.form.parts.iter().any(|part| part.role.is_picked()) {
            // There is only one combination, and it may be empty.
            self.fresh.clear();
            self.best = self.search(oracle, None);
            return;
        }
        self.merge_fresh();
        while let Some(seed) = self.fresh.pop() {
            self.cultivate(oracle, seed);
        }
        self.fresh.shrink_to(64);
        while let Some(first) = self.fruitful.first_entry()
            && (self.best.as_ref()).is_none_or(|best| first.key().score < best.score)
        {
            let seed = first.remove();
            self.cultivate(oracle, seed);
        }
    }

    fn cultivate<D: Definition>(&mut self, oracle: &mut Oracle<'_, D>, seed: Seed) {
        let Some(found) = self.search(oracle, Some(seed)) else {
            return;
        };
        let standing = Standing {
            score: found.score.clone(),
            part: seed.part,
            hash: seed.hash,
        };
        self.fruitful.entry(standing).or_insert(seed).absorb(seed);
        if self
            .best
            .as_ref()
            .is_none_or(|best| found.score < best.score)
        {
            self.best = Some(found);
        }
    }
}
