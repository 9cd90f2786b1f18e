//! Which molecules a rule with ranks takes.
//!
//! Which rule goes next is decided by the oldest match, as if there were no ranks. Only then is the
//! chosen rule searched again, best first.

use std::mem;

use super::{Doom, Flow, Found, Own, Picks, no_picks};
use crate::site::table::{Ranking, Rule};
use crate::site::{Matcher, Ordered};
use crate::store::{Pick, Slot};

/// The best of the matches that searches from several starts have found.
struct Leader<'m, 's> {
    matcher: &'m Matcher<'s>,
    rule: usize,
    picks: Picks,
    found: Found,
}

/// The molecule that stands for an element in a rank: a counted one's best.
fn ranked(rule: &Rule, take: usize, picks: &[Pick], found: &Found) -> Option<Slot> {
    match rule.takes[take].is_counted {
        true => found.slots(picks[take]).first().copied(),
        false => Some(picks[take].slot),
    }
}

impl Leader<'_, '_> {
    fn described(&self) -> &'static Rule {
        &self.matcher.soup().table.rules[self.rule]
    }

    fn ranks(&self) -> impl Iterator<Item = &'static Ranking> {
        let rule = self.described();
        rule.ranks
            .iter()
            .filter(|rank| rank.decides && rank.take < rule.parts)
    }

    /// Also returns whether it has found a match.
    fn search(&mut self, part: Option<usize>, from: Pick) -> (Flow, bool) {
        let (mut picks, mut found) = (no_picks(self.picks.len()), Found::NONE);
        let matcher = self.matcher;
        let flow =
            (matcher.rules).search_by_rank(matcher, self.rule, part, from, &mut picks, &mut found);
        let is_found = found.is_some();
        if is_found && self.yields_to(&picks, &found) {
            (self.picks, self.found) = (picks, found);
        }
        (flow, is_found)
    }

    fn yields_to(&self, picks: &[Pick], found: &Found) -> bool {
        let rule = self.described();
        let differing = self
            .ranks()
            .filter(|_| self.found.is_some())
            .find_map(|rank| {
                let other = ranked(rule, rank.take, picks, found)?;
                let own = ranked(rule, rank.take, &self.picks, &self.found)?;
                (other != own).then(|| self.matcher.tree(rule, rank, None).outranks(other, own))
            });
        differing.unwrap_or_else(|| self.found.yields_to(&self.picks, found.rank, picks))
    }

    /// Searches from the next molecule of a tree of the first rank, where the first match is the
    /// best. Returns whether there is no need to go on.
    fn step(&mut self, lead: &Ranking, hash: Option<u64>, last: &mut Option<Slot>) -> bool {
        let Some(from) = self.matcher.tree(self.described(), lead, hash).after(*last) else {
            return true;
        };
        *last = Some(from.slot);
        self.search(Some(lead.take), from).1
    }

    /// Goes through the seeds, which between them have every match. They may be many, so it also
    /// goes by turns through the first rank: among a seed's key, and among all. That may be long too,
    /// if the best have no partners.
    fn search_all(&mut self, lead: Option<&Ranking>) {
        let (matcher, rule) = (self.matcher, self.rule);
        let (mut last, mut has_begun) = (None, false);
        let mut is_done = |leader: &mut Self| {
            mem::replace(&mut has_begun, true)
                && lead.is_some_and(|lead| leader.step(lead, None, &mut last))
        };
        for seed in matcher.soup().seeds[rule].iter() {
            let Some(part) = seed.part else {
                if is_done(self) {
                    return;
                }
                self.search(None, Pick::NONE);
                continue;
            };
            let lead = lead.filter(|lead| seed.is_wide() && lead.kin.contains(&part));
            let (take, mut last) = (&self.described().takes[part], None);
            for from in seed.molecules(matcher.soup(), rule, part) {
                if is_done(self) {
                    return;
                }
                if lead.is_some_and(|lead| self.step(lead, Some(seed.hash), &mut last))
                    || matcher.is_last_of_seed(take, self.search(Some(part), from).0)
                {
                    break;
                }
            }
        }
    }
}

impl Matcher<'_> {
    fn tree(&self, rule: &Rule, rank: &Ranking, hash: Option<u64>) -> Ordered<'_> {
        let (order, hash) = rank.grouped.zip(hash).unwrap_or((rank.order, 0));
        (self.soup()).ordered(self.rules, rule.takes[rank.take].channel, order, hash, &[])
    }

    /// Changes the match of a rule's parts that `search_parts` has found to the best by their ranks.
    pub fn rank_parts(&self, rule: usize, own: Own, picks: &mut [Pick], found: &mut Found) {
        let described = &self.soup().table.rules[rule];
        let mut leader = Leader {
            matcher: self,
            rule,
            picks: no_picks(described.parts),
            found: Found::NONE,
        };
        match self.start_for(described, own) {
            Some(part) => _ = leader.search(part, own.pick),
            None => {
                let lead = leader
                    .ranks()
                    .find(|rank| self.can_start(&described.takes[rank.take]));
                leader.search_all(lead);
            }
        }
        // There is none only if a caller has just given up.
        if leader.found.is_some() {
            picks[..described.parts].copy_from_slice(&leader.picks);
            *found = leader.found;
        }
    }

    /// Dooms a match that has a molecule over which its rank has panicked.
    #[inline]
    pub fn blame_ranks(&self, rule: usize, picks: &[Pick], found: &mut Found) {
        if self.soup().has_flawed_ranks() {
            self.blame(&self.soup().table.rules[rule], picks, found);
        }
    }

    #[cold]
    fn blame(&self, rule: &Rule, picks: &[Pick], found: &mut Found) {
        let is_flawed = |rank: &Ranking| {
            let slot = ranked(rule, rank.take, picks, found).filter(|&slot| slot != Pick::NEW.slot);
            slot.is_some_and(|slot| self.tree(rule, rank, None).is_flawed(slot))
        };
        if rule.ranks.iter().any(is_flawed) {
            found.doom = Doom::of_panic(rule.recovers);
        }
    }
}
