//! One pass over the rules, for the match that goes first.

use std::mem;

use smallvec::SmallVec;

use super::reading::Readers;
use super::{Doom, Found, Own};
use crate::site::Matcher;
use crate::site::table::Kind;
use crate::store::{Age, Pick};

pub(super) type Picks = SmallVec<[Pick; 4]>;

#[inline]
pub(super) fn no_picks(count: usize) -> Picks {
    match count {
        ..=4 => Picks::from_buf_and_len([Pick::NONE; 4], count),
        _ => Picks::from_elem(Pick::NONE, count),
    }
}

/// A rule that can react. The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Choice {
    /// The age of its oldest request, or `Age::FIRST` if it has none.
    pub(crate) rank: Age,
    pub(crate) rule: usize,
}

/// A choice, and its molecules. It is large, so each search fills it in place.
pub(in crate::site) struct Match {
    pub(in crate::site) choice: Choice,
    /// There may be more than the rule has `takes`.
    pub(super) picks: Picks,
    pub(super) found: Found,
}

impl Match {
    #[inline]
    pub(in crate::site) fn none() -> Self {
        Self {
            choice: Choice {
                rank: Age::NEVER,
                rule: 0,
            },
            picks: no_picks(4),
            found: Found::NONE,
        }
    }
}

/// Some rules, by their numbers.
#[derive(Clone, Default)]
pub(super) struct RuleSet {
    first: u64,
    /// Those after the first 64.
    rest: Vec<usize>,
}

impl RuleSet {
    #[inline]
    pub(super) fn insert(&mut self, rule: usize) {
        match rule {
            ..64 => self.first |= 1 << rule,
            _ => self.rest.push(rule),
        }
    }

    #[inline]
    pub(super) fn contains(&self, rule: usize) -> bool {
        match rule {
            ..64 => self.first >> rule & 1 != 0,
            _ => self.rest.contains(&rule),
        }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.first = 0;
        self.rest.clear();
    }
}

/// What a matcher does once it has given up the flag.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Afterwards {
    /// It runs the reaction that it finds, at once.
    Reacts,
    /// It runs the reactions that it has left, unless it is inside a body.
    #[default]
    Settles,
    /// It runs a body first, which may take any time.
    RunsBody,
}

/// What one search for the next reaction knows.
#[derive(Default)]
pub(in crate::site) struct Pass {
    /// The matcher's own call, which needs no waking.
    pub(super) own: Option<Age>,
    pub(super) afterwards: Afterwards,
    /// The rules that wait behind an offer.
    pub(super) held: RuleSet,
    /// Whether one of those is for a request that a call may not overtake.
    pub(super) msg_is_held: bool,
    /// The first rule that would react if no molecule were on its way.
    pub(super) stalled: Option<Choice>,
    pub(super) readers: Readers,
    /// A bit for each of the `arrivals` of the matcher's own call that has found nothing.
    pub(in crate::site) searched: u64,
}

impl Pass {
    /// Leaves a rule out of the rest of the search.
    pub(in crate::site) fn skip(&mut self, rule: usize) {
        self.held.insert(rule);
    }

    #[inline(always)]
    pub(super) fn leaves_out(&self, rule: usize) -> bool {
        self.held.contains(rule)
            || (self.readers.are_awaited && self.readers.blocked.contains(rule))
    }
}

impl Matcher<'_> {
    #[inline]
    pub(super) fn lacks_seed(&self, rule: usize) -> bool {
        self.soup().table.rules[rule].needs_seed && self.soup().seeds[rule].is_empty()
    }

    /// Finds the first match in the order of reactions that no reader holds up. One that does not
    /// rank before `limit` is not set aside, since that would hold up the call whose rank that is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn best(&mut self, pass: &mut Pass, own: Own, limit: Age, best: &mut Match) -> bool {
        loop {
            if self.first(pass, own, best) {
                if !self.may_meet_readers(pass, best.choice.rule)
                    || best.choice.rank >= limit
                    || self.set_aside(pass, best, None).is_none()
                {
                    return true;
                }
            } else if !pass.readers.are_awaited || self.soup().has_fault() {
                return false;
            } else if let Some(is_found) = self.serve_inner(pass, best) {
                return is_found;
            }
        }
    }

    /// Finds the first match in the order of reactions, among those that have `own` if that is a call.
    #[inline(never)]
    pub(super) fn first(&mut self, pass: &mut Pass, own: Own, best: &mut Match) -> bool {
        let (table, word) = (self.soup().table, self.word());
        let channel = table.channels.get(own.channel);
        loop {
            let mut is_found = false;
            for (number, rule) in table.rules.iter().enumerate() {
                if !word.all(rule.needs) {
                    continue;
                }
                let is_worth_a_search = match channel {
                    None => !self.lacks_seed(number),
                    Some(calls) if calls.kind == Kind::SoloCall => rule
                        .solo_take()
                        .is_some_and(|take| take.channel == own.channel),
                    Some(_) => rule.demand(own.channel) == 1,
                };
                if !is_worth_a_search || pass.leaves_out(number) {
                    continue;
                }
                match is_found {
                    false => is_found = self.consider(pass, number, own, best),
                    true => self.challenge(pass, number, own, best),
                }
                if is_found && best.choice.rank == Age::FIRST {
                    break;
                }
            }
            if !is_found || self.soup().has_fault() {
                return false;
            }
            match pass.stalled {
                None => self.soup_mut().overtakes = 0,
                Some(stalled) if self.would_starve(stalled, best.choice) => {
                    pass.held.insert(best.choice.rule);
                    continue;
                }
                Some(_) => {}
            }
            return self.rank(own, best);
        }
    }

    /// Changes a match to the same rule's best by its ranks. Returns false if one of them poisons
    /// the site.
    #[inline]
    pub(super) fn rank(&mut self, own: Own, next: &mut Match) -> bool {
        let (rule, described) = (next.choice.rule, &self.soup().table.rules[next.choice.rule]);
        if described.ranks.is_empty() {
            return true;
        }
        let picks = &mut next.picks[..described.takes.len()];
        (self.rules).rank(self, rule, own, picks, &mut next.found);
        if next.found.doom == Doom::Site {
            self.soup_mut().fail(picks);
        }
        next.found.doom != Doom::Site
    }

    /// Makes a rule's match the `best`, if it has one that goes first.
    #[inline(never)]
    fn challenge(&mut self, pass: &mut Pass, rule: usize, own: Own, best: &mut Match) {
        let mut other = Match::none();
        if self.consider(pass, rule, own, &mut other) && other.choice < best.choice {
            mem::swap(best, &mut other);
        }
    }

    /// Finds a rule's molecules. If there are none, `searched` gets the bits of those of the
    /// `arrivals` of `own` that have been searched.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn find(
        &mut self,
        rule: usize,
        own: Own,
        next: &mut Match,
        searched: &mut u64,
    ) -> bool {
        let table = self.soup().table;
        if table.rules[rule].takes.len() > next.picks.len() {
            next.picks = no_picks(table.rules[rule].takes.len());
        }
        next.found.reset();
        let is_found = (self.rules).find(self, rule, own, &mut next.picks, &mut next.found);
        if !is_found && next.found.has_searched_from_own {
            *searched |= table.channels[own.channel].arrivals_of(rule);
        }
        is_found
    }

    /// Finds a rule's match, if it has one that need not wait for an absence to be certain.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn consider(
        &mut self,
        pass: &mut Pass,
        index: usize,
        own: Own,
        next: &mut Match,
    ) -> bool {
        let table = self.soup().table;
        let rule = &table.rules[index];
        if self.soup().has_fault() || !self.find(index, own, next, &mut pass.searched) {
            return false;
        }
        let (picks, found) = (&*next.picks, &next.found);
        if found.doom == Doom::Site {
            self.soup_mut().fail(&picks[..rule.parts]);
            return false;
        }
        let (mut rank, mut is_empty) =
            (Age::NEVER, rule.claims | rule.reads & table.state_bits == 0);
        for (take, pick) in rule.takes.iter().zip(picks) {
            is_empty &= pick.count() == 0;
            if take.kind.is_request() {
                rank = rank.min(match take.is_counted {
                    true => self.soup().oldest_of(take.channel, *pick, found),
                    false => pick.age,
                });
            }
        }
        next.choice = Choice {
            rank: if rank == Age::NEVER { Age::FIRST } else { rank },
            rule: index,
        };
        // Counts that all come to zero take nothing, and that is no reaction.
        let needs_absence = !(rule.preferred.is_empty() && rule.absent.is_empty());
        !(is_empty || (needs_absence && self.must_wait(pass, next.choice)))
    }
}
