//! The best combination of molecules that includes a seed.
//!
//! The search picks a molecule for one part at a time, always for the part with the fewest
//! candidates left by the keys bound so far. It tries them oldest first, and stops as soon as even
//! the oldest possible partners could not beat what it has found.

use smallvec::{SmallVec, smallvec};

use super::index::{Candidates, Index};
use super::oracle::Oracle;
use super::selector::{Seed, Selector};
use crate::definition::Definition;
use crate::query::{Findings, Topic};
use crate::soup::{Age, Pick};
use crate::table::{Form, Part, Role};

/// Where a combination stands in the order of reactions. The least goes first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    /// The age of its oldest request, or `Age::NEVER`.
    pub(super) rank: Age,
    /// The oldest molecule of each part.
    ages: SmallVec<[Age; 3]>,
}

type Ages = SmallVec<[SmallVec<[Age; 1]>; 3]>;

/// Molecules that satisfy a whole form.
pub(crate) struct Found {
    pub(super) score: Score,
    /// For each part, its molecules, oldest first.
    pub(crate) ages: Ages,
    /// Whether user code panicked before it could say if they do.
    pub(crate) is_doomed: bool,
}

pub(super) struct Search<'s, 'o, D: Definition> {
    oracle: &'s mut Oracle<'o, D>,
    rule: usize,
    form: &'static Form,
    indexes: &'s [Index],
    /// Whether equal hashes have always meant equal keys.
    is_exact: bool,
    seed: Option<Seed>,
    /// By part.
    picked: SmallVec<[Option<Age>; 4]>,
    /// By key.
    bound: SmallVec<[Option<u64>; 2]>,
    best: Option<Found>,
    /// A key whose value, as picked, a `!` has just ruled out.
    excluded: Option<usize>,
}

impl<'s, 'o, D: Definition> Search<'s, 'o, D> {
    pub(super) fn run(
        oracle: &'s mut Oracle<'o, D>,
        selector: &'s Selector,
        seed: Option<Seed>,
    ) -> Option<Found> {
        let form = selector.form;
        let mut search = Self {
            oracle,
            rule: selector.rule,
            form,
            indexes: &selector.indexes,
            is_exact: selector.is_exact,
            seed,
            picked: smallvec![None; form.parts.len()],
            bound: smallvec![None; form.keys],
            best: None,
            excluded: None,
        };
        if let Some(seed) = seed
            && let Some(&key) = form.parts[seed.part].keys.first()
        {
            search.bound[key] = Some(seed.hash);
        }
        search.descend();
        search.best
    }

    /// The smallest list that has every member of `part` which agrees with the bound keys.
    fn candidates(&self, part: usize) -> Candidates<'s> {
        let index = &self.indexes[part];
        let keys = self.form.parts[part].keys.iter().enumerate();
        let groups = keys.filter_map(|(own, &key)| Some(index.group(own, self.bound[key]?)));
        groups
            .min_by_key(|group| group.len())
            .unwrap_or(index.all())
    }

    fn descend(&mut self) {
        // The best that could come of the picks so far, and the part to pick for next.
        let mut hope = SmallVec::<[Age; 3]>::new();
        let mut next: Option<(usize, usize, Candidates<'_>)> = None;
        for (number, part) in self.form.parts.iter().enumerate() {
            if let Some(age) =
                self.picked[number].or((part.role == Role::Absent).then_some(Age::NEVER))
            {
                hope.push(age);
                continue;
            }
            let candidates = self.candidates(number);
            if candidates.len() < self.least(number, part) {
                return;
            }
            hope.push(candidates.oldest().unwrap_or(Age::NEVER));
            let is_seed =
                part.role == Role::One && self.seed.is_some_and(|seed| seed.part == number);
            let size = if is_seed { 0 } else { candidates.len() };
            if part.role.is_picked() && next.is_none_or(|(least, ..)| size < least) {
                next = Some((size, number, candidates));
            }
        }
        match next {
            Some((_, part, candidates)) => self.pick(part, candidates, hope),
            None => self.complete(self.score(hope)),
        }
    }

    /// How many molecules a part needs, as far as can be told before the others are picked.
    fn least(&mut self, number: usize, part: &Part) -> usize {
        let fixed = match part.role {
            Role::Counted { is_fixed: true, .. } => self.ask(Topic::Count(number), None),
            _ => None,
        };
        self.oracle.fail_if_tripped();
        fixed
            .map_or(0, |fixed| *fixed.bounds.start())
            .max(usize::from(part.role.is_picked()))
    }

    fn pick(&mut self, part: usize, candidates: Candidates<'_>, mut hope: SmallVec<[Age; 3]>) {
        let is_one = self.form.parts[part].role == Role::One;
        let seed = self.seed.filter(|seed| is_one && seed.part == part);
        let (first, last) = seed.map_or((Age::FIRST, Age::NEVER), |seed| (seed.first, seed.last));
        let (keys, unbound) = (self.form.parts[part].keys, self.bound.clone());
        for age in candidates.from(first).take_while(|&age| age <= last) {
            hope[part] = age;
            if (self.best.as_ref()).is_some_and(|best| self.score(hope.clone()) >= best.score) {
                break;
            }
            let hashes = (!keys.is_empty())
                .then(|| self.indexes[part].hashes(age))
                .flatten();
            let mut hashes = keys.iter().zip(hashes.into_iter().flatten());
            if !self.picked.contains(&Some(age))
                && hashes.all(|(&key, &hash)| *self.bound[key].get_or_insert(hash) == hash)
            {
                self.picked[part] = Some(age);
                self.descend();
                self.picked[part] = None;
            }
            self.bound.copy_from_slice(&unbound);
            // The other candidates would bring the same value, so a long queue behind one `!` costs
            // one test.
            if let Some(key) = self.excluded {
                if unbound[key].is_some() && self.is_exact {
                    return;
                }
                self.excluded = None;
            }
        }
    }

    fn score(&self, ages: SmallVec<[Age; 3]>) -> Score {
        let parts = self.form.parts.iter().zip(&ages);
        let requests = parts.filter(|(part, _)| D::TABLE.channels[part.channel].kind.is_request());
        let rank = requests.map(|(_, &age)| age).min().unwrap_or(Age::NEVER);
        Score { rank, ages }
    }

    /// Keeps the picked molecules as the best so far, if they satisfy the form.
    fn complete(&mut self, score: Score) {
        if self.best.as_ref().is_some_and(|best| score >= best.score) {
            return;
        }
        let mut ages: Ages = self
            .picked
            .iter()
            .map(|&age| age.into_iter().collect())
            .collect();
        let fits = self.keys_agree()
            && self.fill(&mut ages).is_some()
            && (!self.form.has_guard || self.ask(Topic::Guard, None).is_some());
        let is_doomed = self.oracle.take_tripped();
        if is_doomed {
            self.excluded = None;
            for (ages, picked) in ages
                .iter_mut()
                .zip(&self.picked)
                .filter(|(ages, _)| ages.is_empty())
            {
                ages.extend(*picked);
            }
        }
        if fits || is_doomed {
            self.best = Some(Found {
                score,
                ages,
                is_doomed,
            });
        }
    }

    /// Checks what the hashes cannot tell.
    fn keys_agree(&mut self) -> bool {
        self.form.parts.iter().enumerate().all(|(number, part)| {
            let is_ruled_out = match (part.role, self.picked[number]) {
                (Role::Absent, _) => {
                    (self.candidates(number).from(Age::FIRST)).any(|age| self.agrees(number, age))
                }
                (_, Some(age)) => !self.agrees(number, age),
                (_, None) => false,
            };
            if let (true, Role::Absent, &[key]) = (is_ruled_out, part.role, part.keys) {
                self.excluded = Some(key);
            }
            !is_ruled_out
        })
    }

    /// Gives each counted part its least, the choosiest first, and only then as many as it may have.
    /// A part that would take any molecule thus leaves the others theirs.
    fn fill(&mut self, taken: &mut [SmallVec<[Age; 1]>]) -> Option<()> {
        let mut counted = SmallVec::<[_; 2]>::new();
        for (number, part) in self.form.parts.iter().enumerate() {
            if matches!(part.role, Role::Counted { .. }) {
                let bounds = self.ask(Topic::Count(number), None)?.bounds;
                let least = taken[number].len().max(*bounds.start());
                let available = self.candidates(number).len();
                counted.push((least <= available.min(*bounds.end())).then_some((
                    available,
                    number,
                    least..=*bounds.end(),
                ))?);
            }
        }
        counted.sort_by_key(|&(available, ..)| available);
        for (_, part, bounds) in &counted {
            self.take_oldest(*part, *bounds.start(), taken);
            (taken[*part].len() == *bounds.start()).then_some(())?;
        }
        for (_, part, bounds) in counted
            .iter()
            .filter(|(.., bounds)| bounds.start() < bounds.end())
        {
            self.take_oldest(*part, *bounds.end(), taken);
        }
        Some(())
    }

    /// Gives a counted part up to `most` molecules, leaving those that other parts have `taken`.
    fn take_oldest(&mut self, part: usize, most: usize, taken: &mut [SmallVec<[Age; 1]>]) {
        taken[part].clear();
        let is_free = |age: &Age| taken.iter().all(|ages| ages.binary_search(age).is_err());
        let free = self.candidates(part).from(Age::FIRST).filter(is_free);
        taken[part] = free
            .filter(|&age| self.agrees(part, age))
            .take(most)
            .collect();
    }

    /// Whether the molecule of that age has the picked molecules' keys.
    fn agrees(&mut self, part: usize, age: Age) -> bool {
        let Part {
            channel,
            keys,
            is_source,
            ..
        } = self.form.parts[part];
        keys.is_empty()
            || (is_source && self.picked[part] == Some(age))
            || self
                .ask(Topic::Agree(part), Some(Pick { channel, age }))
                .is_some()
    }

    fn ask(&mut self, topic: Topic, subject: Option<Pick>) -> Option<Findings> {
        self.oracle
            .ask(self.rule, topic, (self.form.parts, &self.picked), subject)
    }
}
