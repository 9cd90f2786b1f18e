//! What a rule has yet to look at.
//!
//! Every match of a rule's parts includes a molecule of some *seed*. A molecule that arrives or
//! changes becomes a seed, and a seed is dropped when a search from it finds nothing. So an arrival
//! is tested only in combinations that include it, and a rule whose other states come and go does
//! not look again at what has failed.

use std::collections::BTreeMap;
use std::{cmp, mem};

use smallvec::SmallVec;

use super::{Flow, Found, Own, Picks, no_picks};
use crate::site::table::{Rule, Take};
use crate::site::{Matcher, Soup};
use crate::store::{Age, Pick};

/// With no more seeds than this, those whose molecules have gone are left for the next search.
const FEW: usize = 64;

/// The molecules of one part that have one hash, and lie in a range of ages. Without a part it
/// stands for every combination.
#[derive(Clone, Copy)]
pub(crate) struct Seed {
    pub(crate) part: Option<usize>,
    pub(crate) hash: u64,
    /// Its slot is only a guess.
    pub(crate) first: Pick,
    pub(crate) last: Age,
}

impl Seed {
    /// Widens the seed to cover `other`, if they differ only in their ages.
    fn absorb(&mut self, other: Self) -> bool {
        let is_alike = (self.part, self.hash) == (other.part, other.hash);
        if is_alike {
            self.first = cmp::min_by_key(self.first, other.first, |first| first.age);
            self.last = self.last.max(other.last);
        }
        is_alike
    }

    /// Whether it may stand for more than one molecule.
    pub(super) fn is_wide(self) -> bool {
        self.first.age != self.last
    }

    pub(super) fn molecules(
        self,
        soup: &Soup,
        rule: usize,
        part: usize,
    ) -> impl Iterator<Item = Pick> {
        let take = &soup.table.rules[rule].takes[part];
        let since = soup
            .store(take.channel)
            .since(take.index, self.hash, self.first.age);
        since.take_while(move |pick| pick.age <= self.last)
    }
}

/// A seed's place in the queue: what its last search found. Removals can only make that worse.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Standing {
    rank: Age,
    ages: SmallVec<[Age; 3]>,
    part: Option<usize>,
    hash: u64,
}

impl Standing {
    fn of(seed: Seed, picks: &[Pick], found: &Found) -> Self {
        Self {
            rank: found.rank,
            ages: picks.iter().map(|pick| pick.age).collect(),
            part: seed.part,
            hash: seed.hash,
        }
    }

    fn may_beat(&self, picks: &[Pick], found: &Found) -> bool {
        let ages = (self.ages.iter().copied()).cmp(picks.iter().map(|pick| pick.age));
        !found.is_some() || self.rank.cmp(&found.rank).then(ages).is_lt()
    }
}

/// One rule's seeds.
#[derive(Default)]
pub(crate) struct Seeds {
    /// Those that are to be searched next time.
    fresh: Vec<Seed>,
    /// Those that have given a match, but not the best.
    fruitful: BTreeMap<Standing, Seed>,
    /// How many were left when they were last weeded.
    weeded: usize,
}

impl Seeds {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.fresh.is_empty() && self.fruitful.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Seed> {
        self.fresh.iter().chain(self.fruitful.values()).copied()
    }

    /// The next seed that may give a better match than `found`.
    #[inline]
    fn pop(&mut self, picks: &[Pick], found: &Found) -> Option<Seed> {
        if self.fresh.is_empty() && !self.fruitful.is_empty() {
            let first = self.fruitful.first_entry()?;
            return first.key().may_beat(picks, found).then(|| first.remove());
        }
        self.fresh.pop()
    }

    #[inline]
    fn merge_fresh(&mut self) {
        if self.fresh.len() > 1 {
            self.fresh
                .sort_unstable_by_key(|seed| (seed.part, seed.hash));
            self.fresh.dedup_by(|seed, kept| kept.absorb(*seed));
            // The oldest is searched first.
            self.fresh
                .sort_unstable_by_key(|seed| cmp::Reverse(seed.first.age));
        }
    }
}

impl Soup {
    pub(crate) fn sow(&mut self, rule: usize, seed: Seed) {
        let seeds = &mut self.seeds[rule];
        if !seeds.fresh.last_mut().is_some_and(|last| last.absorb(seed)) {
            seeds.fresh.push(seed);
            if seeds.fresh.len() > seeds.weeded * 2 + FEW {
                self.weed(rule);
            }
        }
    }

    /// Drops the seeds whose molecules other rules have taken while this one could not react.
    #[cold]
    pub(crate) fn weed(&mut self, rule: usize) {
        let mut seeds = mem::take(&mut self.seeds[rule]);
        let is_alive = |seed: &Seed| {
            (seed.part).is_none_or(|part| seed.molecules(self, rule, part).next().is_some())
        };
        seeds.merge_fresh();
        seeds.fresh.retain(is_alive);
        seeds.fresh.shrink_to(FEW);
        seeds.fruitful.retain(|_, seed| is_alive(seed));
        seeds.weeded = seeds.fresh.len() + seeds.fruitful.len();
        self.seeds[rule] = seeds;
    }
}

impl Matcher<'_> {
    /// Finds the best match of a rule's parts. If `own` is one of them, the match must include it.
    pub fn search_parts(
        &mut self,
        rule: usize,
        own: Own,
        picks: &mut [Pick],
        found: &mut Found,
    ) -> bool {
        let described = &self.soup().table.rules[rule];
        let picks = &mut picks[..described.parts];
        if !own.is_of(Own::NONE.channel)
            && let Some(part) = self.start_for(described, own)
        {
            let take = (described.takes.iter()).find(|take| take.channel == own.channel);
            let is_member = |index| {
                self.soup()
                    .store(own.channel)
                    .is_member(index, own.pick.slot)
            };
            if take.and_then(|take| take.index).is_none_or(is_member) {
                self.rules.search(self, rule, part, own.pick, picks, found);
            }
            found.has_searched_from_own = true;
            return found.is_some();
        }

        let seeds = &self.soup().seeds[rule];
        if let ([only], true) = (&seeds.fresh[..], seeds.fruitful.is_empty()) {
            let left = self.search_seed(rule, *only, picks, found);
            let fresh = &mut self.soup_mut().seeds[rule].fresh;
            match left {
                Some(seed) => fresh[0] = seed,
                None => fresh.clear(),
            }
        } else if !seeds.is_empty() {
            self.search_seeds(rule, picks, found);
        }
        found.is_some()
    }

    #[inline(never)]
    fn search_seeds(&mut self, rule: usize, picks: &mut [Pick], found: &mut Found) {
        let (described, mut best) = (&self.soup().table.rules[rule], None);
        self.soup_mut().seeds[rule].merge_fresh();
        while let Some(seed) = self.soup_mut().seeds[rule].pop(picks, found) {
            best = match best {
                None => self.search_seed(rule, seed, picks, found),
                Some(best) => Some(self.compete(rule, best, seed, picks, found)),
            };
            let left = self.soup().seeds[rule].fresh.len();
            if (1..=picks.len()).contains(&left) && self.is_unbeatable(described, picks, found) {
                break;
            }
        }
        let fresh = &mut self.soup_mut().seeds[rule].fresh;
        fresh.shrink_to(FEW);
        fresh.extend(best);
    }

    /// Whether a match has the oldest molecule of each part's channel. The few seeds that are left
    /// can then wait.
    fn is_unbeatable(&self, rule: &Rule, picks: &[Pick], found: &Found) -> bool {
        let is_oldest = |(take, pick): (&Take, &Pick)| {
            !take.is_counted && self.soup().store(take.channel).all().oldest() == pick.age
        };
        found.is_some() && rule.takes.iter().zip(picks).all(is_oldest)
    }

    /// Searches from a seed when `winner` has a match already. Returns the one with the better match,
    /// and queues the other.
    #[inline(never)]
    fn compete(
        &mut self,
        rule: usize,
        mut winner: Seed,
        seed: Seed,
        picks: &mut [Pick],
        found: &mut Found,
    ) -> Seed {
        let (mut other_picks, mut other): (Picks, _) = (no_picks(picks.len()), Found::NONE);
        let Some(mut loser) = self.search_seed(rule, seed, &mut other_picks, &mut other) else {
            return winner;
        };
        if found.yields_to(picks, other.rank, &other_picks) {
            mem::swap(&mut winner, &mut loser);
            mem::swap(found, &mut other);
            picks.swap_with_slice(&mut other_picks);
        }
        if !winner.absorb(loser) {
            let standing = Standing::of(loser, &other_picks, &other);
            self.soup_mut().seeds[rule]
                .fruitful
                .entry(standing)
                .or_insert(loser)
                .absorb(loser);
        }
        winner
    }

    /// Finds a seed's best match. Returns the seed, without the molecules that have failed.
    #[inline]
    fn search_seed(
        &self,
        rule: usize,
        mut seed: Seed,
        picks: &mut [Pick],
        found: &mut Found,
    ) -> Option<Seed> {
        if let Some(part) = seed.part {
            if !(seed.is_wide() && self.is_indexed_for_states(rule)) {
                return self.search_molecules(rule, part, seed, picks, found);
            }
            (seed.part, seed.hash) = (None, 0);
        }
        (self.rules).search(self, rule, None, Pick::NONE, picks, found);
        found.is_some().then_some(seed)
    }

    /// Whether the rule's one part is compared with its states, through an ordered index. A search
    /// from those is then quicker than one from each of many molecules.
    fn is_indexed_for_states(&self, rule: usize) -> bool {
        let (table, described) = (self.soup().table, &self.soup().table.rules[rule]);
        let mut orders = table.channels[described.takes[0].channel].orders.iter();
        described.parts == 1
            && !described.needs_seed
            && orders.any(|order| order.rule == rule && order.comparison.is_some())
    }

    /// [`search_seed`](Self::search_seed), for one that has a part.
    fn search_molecules(
        &self,
        rule: usize,
        part: usize,
        mut seed: Seed,
        picks: &mut [Pick],
        found: &mut Found,
    ) -> Option<Seed> {
        let take = &self.soup().table.rules[rule].takes[part];
        let store = self.soup().store(take.channel);
        if !seed.is_wide()
            && let Some(is_there) = store.is_still_listed(take.index, seed.first)
        {
            if is_there {
                self.rules
                    .search(self, rule, Some(part), seed.first, picks, found);
            }
            return found.is_some().then_some(seed);
        }
        for from in seed.molecules(self.soup(), rule, part) {
            let has_match = found.is_some();
            if !has_match {
                seed.first = from;
            }
            let flow = (self.rules).search(self, rule, Some(part), from, picks, found);
            if self.is_last_of_seed(take, flow)
                || (has_match && self.search_from_partner(rule, part, seed.hash, picks, found))
            {
                break;
            }
        }
        found.is_some().then_some(seed)
    }

    /// Whether a search from one of a seed's molecules has made those from the rest needless.
    pub(super) fn is_last_of_seed(&self, take: &Take, flow: Flow) -> bool {
        let store = self.soup().store(take.channel);
        let has_one_key = || take.index.is_none_or(|index| !store.has_collisions(index));
        flow == Flow::Stop || (flow == Flow::SameKey && has_one_key())
    }

    /// Does the work of the rest of a seed whose first molecule has a match, if only a comparison
    /// ties its part to the other. A better match would have an older partner, and the oldest that
    /// has any match is the one that goes with the part's bound.
    fn search_from_partner(
        &self,
        rule: usize,
        part: usize,
        hash: u64,
        picks: &mut [Pick],
        found: &mut Found,
    ) -> bool {
        let take = &self.soup().table.rules[rule].takes[part];
        let Some(order) = take
            .bounds
            .filter(|_| self.is_last_of_seed(take, Flow::SameKey))
        else {
            return false;
        };
        let tree = self
            .soup()
            .ordered(self.rules, take.channel, order, hash, &[]);
        let (mut pair, mut other) = ([Pick::NONE; 2], Found::NONE);
        if let Some(bound) = tree.bound() {
            (self.rules).search(self, rule, Some(part), bound, &mut pair, &mut other);
        }
        if other.is_some() {
            (self.rules).search(self, rule, Some(1 - part), pair[1 - part], picks, found);
        }
        other.is_some()
    }

    /// Whether a molecule gives a search something to start from. One of a count has only its keys.
    pub(super) fn can_start(&self, part: &Take) -> bool {
        let is_keyed = |index| self.soup().store(part.channel).is_keyed(index);
        !part.is_counted || part.index.is_some_and(is_keyed)
    }

    /// Where the search for a match with `own` starts, if that is one of the rule's parts.
    #[inline]
    pub(super) fn start_for(&self, rule: &Rule, own: Own) -> Option<Option<usize>> {
        let parts = &rule.takes[..rule.parts];
        let part = parts.iter().position(|take| take.channel == own.channel)?;
        Some(self.can_start(&parts[part]).then_some(part))
    }
}
