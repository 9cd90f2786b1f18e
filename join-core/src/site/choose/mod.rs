//! Which reaction happens next. Each rule's generated code finds its molecules, and this puts the
//! rules in order.

mod absence;
mod found;
mod pass;
mod ranks;
mod reading;
mod seeds;

pub use self::found::{Doom, Flow, Found, Own};
pub(super) use self::pass::{Afterwards, Choice, Match, Pass};
use self::pass::{Picks, RuleSet, no_picks};
pub(super) use self::seeds::{Seed, Seeds};
use super::reaction::Started;
use super::settle::{go_on, settle};
use super::soup::Precedence;
use super::table::{Rule, Take};
use super::word::{GATED, OFFERED, POISONED, STALLED};
use super::{Callers, Matcher, Soup};
use crate::store::Age;

impl<'s> Matcher<'s> {
    /// Begins a search, in which the call of age `own` is this thread's.
    #[inline]
    pub(super) fn pass(&mut self, own: Option<Age>) -> Pass {
        let rules = self.rules;
        self.was_settled = false;
        if self.soup().lane().is_some() {
            self.admit_all();
        }
        self.soup_mut().restore(rules);
        self.soup_mut().ripen(rules);
        Pass {
            own,
            ..Pass::default()
        }
    }

    /// Whether no rule has what it needs to be worth a search.
    #[inline]
    fn lacks_candidates(&self) -> bool {
        let (soup, word) = (self.soup(), self.word());
        let mut rules = soup.table.rules.iter().enumerate();
        rules.all(|(number, rule)| !word.all(rule.needs) || self.lacks_seed(number))
            && !word.any(POISONED | STALLED)
            && !(soup.has_fault() || soup.has_alarm())
    }

    /// Whether a pass is sure to find a reaction, and has no caller to wake or turn away.
    #[inline]
    pub(super) fn has_plain_backlog(&self) -> bool {
        let (soup, word) = (self.soup(), self.word());
        let is_there = |take: &Take| soup.store(take.channel).len() >= take.needed;
        let can_react = |rule: &Rule| {
            word.all(rule.needs)
                && !(rule.has_form || rule.meets_readers)
                && rule.preferred.is_empty()
                && rule.takes.iter().all(is_there)
        };
        !(soup.has_solo_calls() || soup.has_fault() || word.any(POISONED | STALLED))
            && soup.table.rules.iter().any(can_react)
    }

    /// Whether a pass is sure to find nothing, and to change nothing.
    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        !(self.word().any(OFFERED | GATED) || self.soup().has_offers()) && self.lacks_candidates()
    }

    /// Whether nothing can react or is held up, but for what waits behind offers.
    pub(super) fn is_calm(&mut self) -> bool {
        let rules = self.rules;
        self.was_settled
            && !self.word().any(POISONED | STALLED)
            && !(self.soup_mut().is_late(rules) || self.soup().has_fault())
    }

    /// Finds the next reaction that somebody has to run.
    pub(super) fn next(&mut self, afterwards: Afterwards, next: &mut Match) -> bool {
        if self.lacks_candidates() {
            self.soup_mut().sum_up(false, false);
            return false;
        }
        if !self.is_poisoned() {
            let mut pass = self.pass(None);
            pass.afterwards = afterwards;
            let is_found = self.next_before(&mut pass, Age::NEVER, next);
            if !self.is_poisoned() {
                return is_found;
            }
        }
        self.soup_mut().refuse_calls(Soup::refusal);
        false
    }

    /// Runs the next reaction, if there is one. Returns the flag if this thread has it again, and
    /// otherwise whether the site is unsettled.
    pub(super) fn react_next(mut self) -> Result<Self, bool> {
        let (next, callers) = (&mut Match::none(), &mut Callers::default());
        while self.next(Afterwards::Reacts, next) {
            if self.seize_for(next, callers) {
                return self.react(next, callers);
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
        let (next, callers) = (&mut Match::none(), &mut Callers::default());
        if let Some(rule) = rule.filter(is_simple)
            && self.consider(&mut Pass::default(), rule, msg, next)
            && self.rank(msg, next)
            && self.includes(next, msg)
            && self.seize_for(next, callers)
        {
            return self.react_and_settle(next, callers);
        }
        self.soup_mut().sow_arrival(msg.channel, msg.pick, 0);
        go_on(self);
    }

    #[inline]
    pub(super) fn seize_for(&mut self, next: &Match, callers: &mut Callers) -> bool {
        !self.soup().table.rules[next.choice.rule].has_calls
            || self.seize_into(next.choice.rule, &next.picks, &next.found, callers)
    }

    /// Returns the flag if this thread has it again, and otherwise whether the site is unsettled.
    #[inline]
    fn react(self, next: &Match, callers: &mut Callers) -> Result<Self, bool> {
        let (rules, mut started) = (self.rules, Started::of(self));
        rules.fire(
            &mut started,
            next.choice.rule,
            &next.picks,
            &next.found,
            callers,
        );
        started.conclude(callers);
        started.next()
    }

    /// Reacts, and then runs what can react or has that done.
    pub(super) fn react_and_settle(self, next: &Match, callers: &mut Callers) {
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

    /// Finds the next reaction that the matcher must run, among those that rank before `limit`. The
    /// callers of solo calls that come before it are woken to run their own.
    pub(super) fn next_before(&mut self, pass: &mut Pass, limit: Age, next: &mut Match) -> bool {
        let (rules, code) = (self.soup().table.rules, self.rules);
        // A future that is woken in place of one that lapsed has the same latecomers behind it.
        let mut lapsed = None;
        if self.soup().has_offers() {
            self.soup().for_each_taken_up(|rule| pass.held.insert(rule));
        }
        while self.best(pass, Own::NONE, limit, next) {
            let (choice, rule, soup) = (next.choice, &rules[next.choice.rule], self.soup_mut());
            if choice.rank >= limit {
                return false;
            }
            match soup.judge(choice, false) {
                Precedence::Free => {}
                Precedence::Held
                    if !rule.may_be_overtaken
                        && pass.afterwards == Afterwards::Reacts
                        && soup.recall(code, choice) =>
                {
                    pass.held.clear();
                    (pass.msg_is_held, pass.stalled) = (false, None);
                    continue;
                }
                Precedence::Held => {
                    pass.held.insert(choice.rule);
                    pass.msg_is_held |= !rule.may_be_overtaken;
                    continue;
                }
                Precedence::Lapsed(made) => {
                    pass.held.clear();
                    (pass.msg_is_held, pass.stalled, lapsed) = (false, None, Some(made));
                    continue;
                }
            }
            let Some(solo) = rule.solo else { return true };
            let (channel, call) = (rule.takes[solo].channel, next.picks[solo]);
            if Some(call.age) == pass.own
                || !soup.offer(choice, channel, call, lapsed, pass.afterwards)
            {
                return true;
            }
            if limit == Age::NEVER
                && self.soup().wakes_in_bulk(choice.rule, channel)
                && !self.may_meet_readers(pass, choice.rule)
            {
                self.wake_watchers(pass, choice, channel, next);
            }
            // Only a fallback cares whether the rule has another match, if that would be held.
            if !rule.has_fallbacks && self.soup().holds_all_after(choice) {
                pass.held.insert(choice.rule);
            }
        }
        let is_stalled = pass.stalled.is_some() || pass.readers.are_awaited;
        self.soup_mut().sum_up(pass.msg_is_held, is_stalled);
        false
    }

    /// Whether a solo call may go ahead of the calls that `pass` found waiting.
    pub(super) fn allows_overtaking(&self, pass: Option<&Pass>) -> bool {
        let msg_is_held = pass.map_or(self.soup().holds_a_msg(), |pass| pass.msg_is_held);
        !(msg_is_held || self.soup().has_offered_a_msg())
    }

    /// Whether each rule of the matcher's own new solo call has no match for it, or is held behind a
    /// firm offer. If so, it is made a seed of those that have not got as far as searching from it.
    pub(super) fn rules_out(&mut self, own: Own) -> bool {
        let (table, word) = (self.soup().table, self.word());
        let (channel, next, mut searched) = (&table.channels[own.channel], &mut Match::none(), 0);
        for &rule in channel.rules {
            if word.all(table.rules[rule].needs)
                && !self.soup().holds_newcomers(rule)
                && self.find(rule, own, next, &mut searched)
            {
                return false;
            }
        }
        self.soup_mut().sow_call(own, searched);
        true
    }

    /// Goes on waking a rule's watchers, oldest first, for as long as each has a match. They compete
    /// for nothing, so no other rule need be asked in between.
    fn wake_watchers(&mut self, pass: &Pass, mut choice: Choice, channel: usize, next: &mut Match) {
        while let Some(pick) = self.soup().store(channel).nth(0)
            && Some(pick.age) != pass.own
            && self.find(choice.rule, Own { channel, pick }, next, &mut 0)
            && next.found.doom == Doom::No
        {
            choice.rank = pick.age;
            if !self
                .soup_mut()
                .offer(choice, channel, pick, None, pass.afterwards)
            {
                return;
            }
        }
    }

    /// Finds the reaction that takes the matcher's own solo call, ahead of other waiting calls.
    /// `pass` has been through what is older.
    pub(super) fn overtake(&mut self, pass: &mut Pass, own: Own, next: &mut Match) -> bool {
        pass.held.clear();
        while self.best(pass, own, Age::NEVER, next) {
            match self.soup_mut().judge(next.choice, true) {
                Precedence::Free => return true,
                Precedence::Held | Precedence::Lapsed(_) => pass.held.insert(next.choice.rule),
            }
        }
        false
    }
}
