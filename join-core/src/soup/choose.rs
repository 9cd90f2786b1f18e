//! Which reaction happens next.

use smallvec::SmallVec;

use super::offers::Ruling;
use super::{Age, Soup};
use crate::definition::Definition;
use crate::table::{Kind, Preferred, Rule, Take};

/// A rule that can react. The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Choice {
    /// The age of its oldest request. A rule without requests has none, which sorts first.
    pub(crate) rank: Option<Age>,
    pub(crate) rule: usize,
}

/// What one search for the next reaction knows.
pub(crate) struct Pass {
    /// The states that are in the word.
    states: u64,
    /// The matcher's own call, which needs no waking.
    own: Option<Age>,
    /// The rules that wait behind an offer.
    held: SmallVec<[usize; 4]>,
    /// Whether one of those is for a request that a call may not overtake.
    msg_is_held: bool,
}

impl Pass {
    #[inline]
    pub(crate) fn new(states: u64, own: Option<Age>) -> Self {
        Self {
            states,
            own,
            held: SmallVec::new(),
            msg_is_held: false,
        }
    }

    pub(crate) fn allows_overtaking(&self) -> bool {
        !self.msg_is_held
    }
}

impl<D: Definition> Soup<D> {
    /// The next reaction that the matcher must run, among those that rank before `limit`. The
    /// callers of solo calls that come before it are woken to run their own.
    pub(crate) fn next(&mut self, pass: &mut Pass, limit: Age) -> Option<Choice> {
        while let Some(choice) = self.best(pass, 0..D::TABLE.rules.len(), None) {
            if choice.rank >= Some(limit) {
                return None;
            }
            let solo = Self::solo_channel(&D::TABLE.rules[choice.rule]);
            if !self.offers.is_empty() {
                match self.judge(choice, false) {
                    Ruling::Free => {}
                    Ruling::Held => {
                        pass.held.push(choice.rule);
                        pass.msg_is_held |= solo.is_none();
                        continue;
                    }
                    Ruling::Lapsed => {
                        *pass = Pass::new(pass.states, pass.own);
                        continue;
                    }
                }
            }
            let call = solo.and_then(|solo| Some((solo, self.channels[solo].store.oldest()?)));
            match call {
                Some((solo, age)) if Some(age) != pass.own && self.offer(choice, solo, age) => {}
                _ => return Some(choice),
            }
        }
        self.sum_up_offers(pass.msg_is_held);
        None
    }

    /// The reaction that takes the matcher's own solo call, ahead of other waiting calls.
    pub(crate) fn overtake(&mut self, states: u64, channel: usize, own: Age) -> Option<Choice> {
        let mut pass = Pass::new(states, Some(own));
        loop {
            let rules = D::TABLE.channels[channel].rules.iter().copied();
            let choice = self.best(&pass, rules, Some(own))?;
            let in_person = Choice {
                rank: Some(own),
                ..choice
            };
            match self.judge(in_person, true) {
                Ruling::Free => return Some(choice),
                Ruling::Held | Ruling::Lapsed => pass.held.push(choice.rule),
            }
        }
    }

    /// The first of `rules` in the order of reactions. With `call`, that is their solo call.
    #[inline]
    fn best(
        &self,
        pass: &Pass,
        rules: impl Iterator<Item = usize>,
        call: Option<Age>,
    ) -> Option<Choice> {
        let present = pass.states | self.occupied;
        let plausible = rules.filter(|&rule| D::TABLE.rules[rule].needs & !present == 0);
        (plausible.filter_map(|rule| self.consider(pass, rule, call))).min()
    }

    #[inline]
    fn consider(&self, pass: &Pass, index: usize, call: Option<Age>) -> Option<Choice> {
        let rule = &D::TABLE.rules[index];
        let mut rank = None;
        for take in rule.takes {
            let store = &self.channels[take.channel].store;
            if store.len() <= take.nth {
                return None;
            }
            let age = match Self::kind(take) {
                Kind::State | Kind::Bag => continue,
                Kind::SoloCall => call.or(store.oldest())?,
                Kind::Msg | Kind::JointCall => store.oldest()?,
            };
            rank = Some(rank.map_or(age, |rank: Age| rank.min(age)));
        }
        let waits = pass.held.contains(&index)
            || (rule.preferred.iter()).any(|preferred| self.may_yet_react(pass, preferred));
        (!waits).then_some(Choice { rank, rule: index })
    }

    /// Whether a rule lacks only molecules that are on their way, so that its fallback must wait.
    fn may_yet_react(&self, pass: &Pass, preferred: &Preferred) -> bool {
        let rule = &D::TABLE.rules[preferred.rule];
        let is_expected = |channel: usize| self.channels[channel].expected > 0;
        let is_there = |take: &Take| self.channels[take.channel].store.len() > take.nth;
        pass.held.contains(&preferred.rule)
            || (preferred.extra.iter().any(|&channel| is_expected(channel))
                && (rule.takes.iter()).all(|take| is_there(take) || is_expected(take.channel)))
    }

    /// The ages of the molecules that `choice` takes, in the order of its pattern: the oldest of
    /// each channel, except that `call` is its solo call if given.
    #[inline]
    pub(crate) fn picks(&self, choice: Choice, call: Option<Age>) -> SmallVec<[Age; 4]> {
        let pick = |take: &Take| match call {
            Some(call) if Self::kind(take) == Kind::SoloCall => Some(call),
            _ => self.channels[take.channel].store.ages().nth(take.nth),
        };
        let takes = D::TABLE.rules[choice.rule].takes.iter();
        takes.filter_map(pick).collect()
    }

    #[inline]
    pub(super) fn kind(take: &Take) -> Kind {
        D::TABLE.channels[take.channel].kind
    }

    #[inline]
    pub(super) fn solo_channel(rule: &Rule) -> Option<usize> {
        let mut takes = rule.takes.iter();
        Some(takes.find(|t| Self::kind(t) == Kind::SoloCall)?.channel)
    }
}
