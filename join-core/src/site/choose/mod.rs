//! Which reaction happens next. Each rule's generated code finds its molecules, and this puts the
//! rules in order.

mod found;
mod ranks;
mod reading;
mod seeds;

use smallvec::SmallVec;

pub use self::found::{Doom, Flow, Found, Own};
use self::reading::Readers;
pub(super) use self::seeds::{Seed, Seeds};
use super::reaction::Started;
use super::settle::{go_on, settle};
use super::soup::Precedence;
use super::table::Preferred;
use super::word::{GATED, OFFERED, POISONED, STALLED};
use super::{Callers, Matcher, Soup};
use crate::store::{Age, Pick};
use crate::sync::LOOM;

/// How many reactions may start ahead of a rule that waits for an absence to be certain, each of
/// them making it wait longer.
const OVERTAKES: u32 = if LOOM { 1 } else { 64 };

type Picks = SmallVec<[Pick; 4]>;

#[inline]
fn no_picks(count: usize) -> Picks {
    match count {
        ..=4 => Picks::from_buf_and_len([Pick::NONE; 4], count),
        _ => Picks::from_elem(Pick::NONE, count),
    }
}

/// A rule that can react. The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Choice {
    /// The age of its oldest request. A rule without requests has none, which sorts first.
    pub(crate) rank: Option<Age>,
    pub(crate) rule: usize,
}

/// A choice, and its molecules.
pub(super) struct Match {
    pub(super) choice: Choice,
    picks: Picks,
    found: Found,
}

/// What a matcher does once it has given up the flag.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Afterwards {
    /// It runs the reactions that it has left.
    #[default]
    Settles,
    /// It runs a body first, which may take any time.
    RunsBody,
}

/// What one search for the next reaction knows.
#[derive(Default)]
pub(super) struct Pass {
    /// The matcher's own call, which needs no waking.
    own: Option<Age>,
    afterwards: Afterwards,
    /// The rules that wait behind an offer.
    held: SmallVec<[usize; 4]>,
    /// Whether one of those is for a request that a call may not overtake.
    msg_is_held: bool,
    /// The first rule that would react if no molecule were on its way.
    stalled: Option<Choice>,
    readers: Readers,
}

impl Pass {
    /// Leaves a rule out of the rest of the search.
    pub(super) fn skip(&mut self, rule: usize) {
        self.held.push(rule);
    }

    #[inline]
    fn leaves_out(&self, rule: usize) -> bool {
        self.held.contains(&rule)
            || (self.readers.are_awaited && self.readers.blocked.contains(&rule))
    }
}

impl<'s> Matcher<'s> {
    /// Begins a search, in which the call of age `own` is this thread's.
    #[inline]
    pub(super) fn pass(&mut self, own: Option<Age>) -> Pass {
        let rules = self.rules;
        self.was_settled = false;
        self.soup_mut().restore(rules);
        self.soup_mut().ripen(rules);
        Pass {
            own,
            ..Pass::default()
        }
    }

    #[inline]
    fn lacks_seed(&self, rule: usize) -> bool {
        self.soup().table.rules[rule].needs_seed && self.soup().seeds[rule].is_empty()
    }

    /// Whether a pass is sure to find nothing, and to change nothing.
    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        let (soup, word) = (self.soup(), self.word());
        let mut rules = soup.table.rules.iter().enumerate();
        rules.all(|(number, rule)| !word.all(rule.needs) || self.lacks_seed(number))
            && !word.any(POISONED | OFFERED | GATED | STALLED)
            && !(soup.has_offers() || soup.has_fault() || soup.has_alarm())
    }

    /// The next reaction that somebody has to run.
    pub(super) fn next(&mut self, afterwards: Afterwards) -> Option<Match> {
        if self.is_spent() {
            return None;
        }
        if !self.is_poisoned() {
            let mut pass = self.pass(None);
            pass.afterwards = afterwards;
            let next = self.next_before(&mut pass, Age::NEVER);
            if !self.is_poisoned() {
                return next;
            }
        }
        self.soup_mut().refuse_calls(Soup::refusal);
        None
    }

    /// Runs the next reaction, if there is one. Returns the flag if this thread has it again, and
    /// otherwise whether the site is unsettled.
    pub(super) fn react_next(mut self) -> Result<Self, bool> {
        while let Some(next) = self.next(Afterwards::Settles) {
            if let Some(callers) = self.seize_for(&next) {
                return self.react(&next, callers);
            }
        }
        Err(self.release())
    }

    /// Goes on from a msg that has just been stored on a settled site, and is no seed yet. If only
    /// one `rule` may take it, and does, nothing else needs a look.
    pub(crate) fn react_to(mut self, msg: Own, rule: Option<usize>) {
        let rules = self.soup().table.rules;
        let is_simple = |&rule: &usize| {
            rules[rule].solo.is_none()
                && !rules[rule].meets_readers
                && rules[rule].demand(msg.channel) == 1
        };
        let mut next = None;
        if let Some(rule) = rule.filter(is_simple) {
            self.consider(&mut Pass::default(), rule, msg, &mut next);
        }
        if let Some(next) = next.and_then(|next| self.ranked(next, msg))
            && self.includes(&next, msg)
            && let Some(callers) = self.seize_for(&next)
        {
            return self.react_and_settle(&next, callers);
        }
        self.soup_mut().sow_arrival(msg.channel, msg.pick, 0);
        go_on(self);
    }

    #[inline]
    pub(super) fn seize_for(&mut self, next: &Match) -> Option<Callers> {
        if !self.soup().table.rules[next.choice.rule].has_calls {
            return Some(Callers::default());
        }
        self.seize(next.choice.rule, &next.picks, &next.found)
    }

    /// Returns the flag if this thread has it again, and otherwise whether the site is unsettled.
    #[inline]
    fn react(self, next: &Match, mut callers: Callers) -> Result<Self, bool> {
        let (rules, mut started) = (self.rules, Started::of(self));
        rules.fire(
            &mut started,
            next.choice.rule,
            &next.picks,
            &next.found,
            &mut callers,
        );
        started.conclude(&mut callers);
        started.next()
    }

    /// Reacts, and then runs what can react or has that done.
    pub(super) fn react_and_settle(self, next: &Match, callers: Callers) {
        let site = self.site();
        match self.react(next, callers) {
            Ok(matcher) => go_on(matcher),
            Err(unsettled) => settle(site, unsettled),
        }
    }

    /// Whether a match has that molecule.
    pub(super) fn includes(&self, next: &Match, own: Own) -> bool {
        let takes = self.soup().table.rules[next.choice.rule].takes.iter();
        let mut alike = takes
            .zip(&next.picks)
            .filter(|(take, _)| take.channel == own.channel);
        alike.any(|(take, &pick)| match take.is_counted {
            true => next.found.slots(pick).contains(&own.pick.slot),
            false => pick == own.pick,
        })
    }

    /// The next reaction that the matcher must run, among those that rank before `limit`. The
    /// callers of solo calls that come before it are woken to run their own.
    pub(super) fn next_before(&mut self, pass: &mut Pass, limit: Age) -> Option<Match> {
        let rules = self.soup().table.rules;
        // A future that is woken in place of one that lapsed has the same latecomers behind it.
        let mut lapsed = None;
        while let Some(next) = self.best(pass, 0..rules.len(), Own::NONE, limit) {
            let (choice, rule, soup) = (next.choice, &rules[next.choice.rule], self.soup_mut());
            if choice.rank >= Some(limit) {
                return None;
            }
            match soup.has_offers().then(|| soup.judge(choice, false)) {
                None | Some(Precedence::Free) => {}
                Some(Precedence::Held) => {
                    pass.held.push(choice.rule);
                    pass.msg_is_held |= !rule.may_be_overtaken;
                    continue;
                }
                Some(Precedence::Lapsed(made)) => {
                    *pass = Pass {
                        own: pass.own,
                        afterwards: pass.afterwards,
                        readers: std::mem::take(&mut pass.readers),
                        ..Pass::default()
                    };
                    lapsed = Some(made);
                    continue;
                }
            }
            match rule
                .solo
                .map(|solo| (rule.takes[solo].channel, next.picks[solo]))
            {
                Some((channel, call))
                    if Some(call.age) != pass.own
                        && soup.offer(choice, channel, call, lapsed, pass.afterwards) => {}
                _ => return Some(next),
            }
        }
        self.soup_mut().sum_up(
            pass.msg_is_held,
            pass.stalled.is_some() || pass.readers.are_awaited,
        );
        None
    }

    /// Whether a solo call may go ahead of the calls that `pass` found waiting.
    pub(super) fn allows_overtaking(&self, pass: &Pass) -> bool {
        !pass.msg_is_held && !self.soup().has_offered_a_msg()
    }

    /// The reaction that takes the matcher's own solo call, ahead of other waiting calls. `pass`
    /// has been through what is older.
    pub(super) fn overtake(&mut self, pass: &mut Pass, own: Own) -> Option<Match> {
        pass.held.clear();
        loop {
            let rules = self.soup().table.channels[own.channel].rules;
            let next = self.best(pass, rules.iter().copied(), own, Age::NEVER)?;
            match self.soup_mut().judge(next.choice, true) {
                Precedence::Free => return Some(next),
                Precedence::Held | Precedence::Lapsed(_) => pass.held.push(next.choice.rule),
            }
        }
    }

    /// The first of `rules` in the order of reactions that no reader holds up. One that does not
    /// rank before `limit` is not set aside, since that would hold up the call whose rank that is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best(
        &mut self,
        pass: &mut Pass,
        rules: impl Iterator<Item = usize> + Clone,
        own: Own,
        limit: Age,
    ) -> Option<Match> {
        loop {
            match self.first(pass, rules.clone(), own) {
                Some(next) if !self.soup().table.rules[next.choice.rule].meets_readers => {
                    return Some(next);
                }
                Some(next) if next.choice.rank >= Some(limit) => return Some(next),
                Some(next) if self.set_aside(pass, &next, None).is_none() => return Some(next),
                Some(_) => {}
                None if !pass.readers.are_awaited || self.soup().has_fault() => return None,
                None => {
                    if let Ok(inner) = self.serve_inner(pass) {
                        return inner;
                    }
                }
            }
        }
    }

    /// The first of `rules` in the order of reactions.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn first(
        &mut self,
        pass: &mut Pass,
        rules: impl Iterator<Item = usize> + Clone,
        own: Own,
    ) -> Option<Match> {
        let (table, word) = (self.soup().table, self.word());
        loop {
            let mut best = None::<Match>;
            for rule in rules.clone() {
                let is_own = own.channel != Own::NONE.channel;
                if !word.all(table.rules[rule].needs)
                    || pass.leaves_out(rule)
                    || (!is_own && self.lacks_seed(rule))
                {
                    continue;
                }
                self.consider(pass, rule, own, &mut best);
                if best.as_ref().is_some_and(|best| best.choice.rank.is_none()) {
                    break;
                }
            }
            let choice = best.as_ref().filter(|_| !self.soup().has_fault())?.choice;
            if !self.would_starve(pass.stalled, choice) {
                return self.ranked(best?, own);
            }
            pass.held.push(choice.rule);
        }
    }

    /// The same rule's best match by its ranks, unless one of them poisons the site.
    #[inline]
    fn ranked(&mut self, mut next: Match, own: Own) -> Option<Match> {
        let rule = next.choice.rule;
        if !self.soup().table.rules[rule].ranks.is_empty() {
            (self.rules).rank(self, rule, own, &mut next.picks, &mut next.found);
            if next.found.doom == Doom::Site {
                self.soup_mut().fail(&next.picks);
                return None;
            }
        }
        Some(next)
    }

    /// Makes a rule's match the `best`, if it has one that goes first.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn consider(&mut self, pass: &mut Pass, index: usize, own: Own, best: &mut Option<Match>) {
        let table = self.soup().table;
        let rule = &table.rules[index];
        let (mut picks, mut found) = (no_picks(rule.takes.len()), Found::NONE);
        if self.soup().has_fault() || !self.rules.find(self, index, own, &mut picks, &mut found) {
            return;
        }
        if found.doom == Doom::Site {
            return self.soup_mut().fail(&picks[..rule.parts]);
        }
        let (mut rank, mut is_empty) =
            (Age::NEVER, rule.claims | rule.reads & table.state_bits == 0);
        for (take, pick) in rule.takes.iter().zip(&picks) {
            is_empty &= pick.count() == 0;
            if table.kind(take).is_request() {
                rank = rank.min(match take.is_counted {
                    true => self.soup().oldest_of(take.channel, *pick, &found),
                    false => pick.age,
                });
            }
        }
        let choice = Choice {
            rank: (rank != Age::NEVER).then_some(rank),
            rule: index,
        };
        // Counts that all come to zero take nothing, and that is no reaction.
        let needs_absence = !(rule.preferred.is_empty() && rule.absent.is_empty());
        if is_empty || (needs_absence && self.must_wait(pass, choice)) {
            return;
        }
        if best.as_ref().is_none_or(|best| choice < best.choice) {
            *best = Some(Match {
                choice,
                picks,
                found,
            });
        }
    }

    /// Whether a rule cannot yet rely on the absences that it needs.
    #[inline(never)]
    fn must_wait(&self, pass: &mut Pass, choice: Choice) -> bool {
        let rule = &self.soup().table.rules[choice.rule];
        let mut preferred = rule.preferred.iter();
        if preferred
            .clone()
            .any(|preferred| pass.leaves_out(preferred.rule))
        {
            return true;
        }
        let is_stalled = preferred.any(|preferred| self.may_yet_react(preferred))
            || rule.absent.iter().any(|&channel| self.is_expected(channel));
        if is_stalled {
            pass.stalled = Some(pass.stalled.map_or(choice, |known| known.min(choice)));
        }
        is_stalled
    }

    /// Whether a molecule of that channel may be on its way.
    fn is_expected(&self, channel: usize) -> bool {
        let promise = self.soup().table.channels[channel].promise;
        self.flag.word().any(promise) || self.soup().expects(channel)
    }

    /// Whether a rule lacks only molecules that are on their way, so that its fallback must wait.
    fn may_yet_react(&self, preferred: &Preferred) -> bool {
        let (soup, word) = (self.soup(), self.flag.word());
        let (table, mut extra) = (soup.table, preferred.extra.iter().copied());
        let is_there = |channel: usize| word.all(table.channels[channel].bit & table.state_bits);
        extra
            .clone()
            .any(|channel| self.is_expected(channel) || soup.withholds(channel))
            && extra.all(|channel| is_there(channel) || self.is_expected(channel))
            && table.rules[preferred.rule].takes.iter().all(|take| {
                soup.store(take.channel).len() >= take.needed || self.is_expected(take.channel)
            })
    }

    /// Whether `choice` must give way to an older rule that waits for reactions like it to end.
    /// They could otherwise overlap for ever. A body that waits may need one, and so lifts the ban.
    fn would_starve(&mut self, stalled: Option<Choice>, choice: Choice) -> bool {
        let soup = self.soup_mut();
        let Some(stalled) = stalled else {
            soup.overtakes = 0;
            return false;
        };
        let (waiting, promises) = (
            &soup.table.rules[stalled.rule],
            soup.table.rules[choice.rule].promises,
        );
        if choice < stalled
            || !waiting
                .absences()
                .any(|channel| promises.contains(&channel))
        {
            return false;
        }
        soup.overtakes = soup.overtakes.saturating_add(1);
        soup.overtakes > OVERTAKES && !soup.has_nested_calls()
    }
}
