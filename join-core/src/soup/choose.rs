//! Which reaction happens next.

use smallvec::SmallVec;

use super::offers::Ruling;
use super::{Age, Pick, Picks, Soup};
use crate::definition::{Definition, mismatch};
use crate::error::ErrorKind;
use crate::table::{Kind, Preferred, Role, Rule, Take};

/// How many reactions may start ahead of a rule that waits for an absence to be certain, each of
/// them making it wait longer.
const OVERTAKES: u32 = if crate::sync::LOOM { 1 } else { 64 };

/// A rule that can react. The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Choice {
    /// The age of its oldest request. A rule without requests has none, which sorts first.
    pub(crate) rank: Option<Age>,
    pub(crate) rule: usize,
}

/// The molecules of a choice.
pub(crate) struct Picked {
    /// In the order of the pattern.
    pub(crate) picks: Picks,
    /// How many each counted part takes, the last first.
    pub(crate) counts: SmallVec<[usize; 2]>,
    /// Whether the guard panicked over them, so that the reaction is to fail as if its body had.
    pub(crate) is_doomed: bool,
}

/// What one search for the next reaction knows.
pub(crate) struct Pass<'h, D: Definition> {
    handle: &'h D::Handle,
    /// The states that are in the word.
    states: u64,
    /// The matcher's own call, which needs no waking.
    own: Option<Age>,
    /// The rules that wait behind an offer.
    held: SmallVec<[usize; 4]>,
    /// Whether one of those is for a request that a call may not overtake.
    msg_is_held: bool,
    /// The first rule that would react if no molecule were on its way.
    stalled: Option<Choice>,
}

impl<'h, D: Definition> Pass<'h, D> {
    #[inline]
    pub(crate) fn new(handle: &'h D::Handle, states: u64, own: Option<Age>) -> Self {
        Self {
            handle,
            states,
            own,
            held: SmallVec::new(),
            msg_is_held: false,
            stalled: None,
        }
    }

    /// Leaves a rule out of the rest of the search.
    pub(crate) fn skip(&mut self, rule: usize) {
        self.held.push(rule);
    }
}

impl<D: Definition> Soup<D> {
    /// The next reaction that the matcher must run, among those that rank before `limit`. The
    /// callers of solo calls that come before it are woken to run their own.
    pub(crate) fn next(&mut self, pass: &mut Pass<'_, D>, limit: Age) -> Option<Choice> {
        // A future that is woken in place of one that lapsed has the same latecomers behind it.
        let mut lapsed = None;
        while let Some(choice) = self.best(pass, 0..D::TABLE.rules.len(), None) {
            if choice.rank >= Some(limit) {
                return None;
            }
            let solo = D::TABLE.rules[choice.rule].solo_take();
            if !self.offers.is_empty() {
                match self.judge(choice, false) {
                    Ruling::Free => {}
                    Ruling::Held => {
                        pass.held.push(choice.rule);
                        pass.msg_is_held |= !D::TABLE.rules[choice.rule].may_be_overtaken;
                        continue;
                    }
                    Ruling::Lapsed(made) => {
                        *pass = Pass::new(pass.handle, pass.states, pass.own);
                        lapsed = Some(made);
                        continue;
                    }
                }
            }
            match solo.and_then(|take| self.first_pick(choice.rule, take)) {
                Some(call) if Some(call.age) != pass.own && self.offer(choice, call, lapsed) => {}
                _ => return Some(choice),
            }
        }
        self.sum_up_offers(pass.msg_is_held);
        None
    }

    /// Whether a solo call may go ahead of the calls that `pass` found waiting.
    pub(crate) fn allows_overtaking(&self, pass: &Pass<'_, D>) -> bool {
        !pass.msg_is_held && !self.has_offered_a_msg()
    }

    /// The reaction that takes the matcher's own solo call, ahead of other waiting calls. `pass`
    /// has been through what is older.
    pub(crate) fn overtake(&mut self, pass: &mut Pass<'_, D>, own: Pick) -> Option<Choice> {
        pass.held.clear();
        loop {
            let rules = D::TABLE.channels[own.channel].rules.iter().copied();
            let choice = self.best(pass, rules, Some(own.age))?;
            match self.judge(choice, true) {
                Ruling::Free => return Some(choice),
                Ruling::Held | Ruling::Lapsed(_) => pass.held.push(choice.rule),
            }
        }
    }

    /// The first of `rules` in the order of reactions. With `call`, that is their solo call.
    #[inline]
    fn best(
        &mut self,
        pass: &mut Pass<'_, D>,
        rules: impl Iterator<Item = usize> + Clone,
        call: Option<Age>,
    ) -> Option<Choice> {
        if const { D::TABLE.selects }
            && let Some(selection) = &mut self.selection
        {
            for culprit in selection.catch_up(pass.handle, &self.channels) {
                self.expel(culprit, ErrorKind::Panicked);
            }
        }
        let present = pass.states | self.occupied;
        let plausible = rules.filter(|&rule| D::TABLE.rules[rule].needs & !present == 0);
        loop {
            let choices = plausible
                .clone()
                .filter_map(|rule| self.consider(pass, rule, call));
            let best = choices.min().filter(|_| !self.has_fault())?;
            if !self.would_starve(pass.stalled, best) {
                return Some(best);
            }
            pass.held.push(best.rule);
        }
    }

    #[inline]
    fn consider(
        &mut self,
        pass: &mut Pass<'_, D>,
        index: usize,
        call: Option<Age>,
    ) -> Option<Choice> {
        let rule = &D::TABLE.rules[index];
        if pass.held.contains(&index) || !rule.takes.iter().all(|take| self.is_stocked(take)) {
            return None;
        }
        let own = Self::own_part(rule, call);
        if const { D::TABLE.selects }
            && let (Some(_), Some(selection)) = (rule.form, &mut self.selection)
        {
            selection.select((pass.handle, &self.channels), index, own);
        }
        let selected = self.selected(index, own.is_some())?;
        let (mut rank, mut is_empty) = (None, rule.claims == 0);
        for take in rule.takes {
            let oldest = match (Self::part(take), Self::kind(take)) {
                (Some(part), _) => selected[part].first().copied(),
                (None, Kind::SoloCall) if call.is_some() => call,
                (None, _) => self.channels[take.channel].store.oldest(),
            };
            is_empty &= oldest.is_none();
            if let Some(age) = oldest.filter(|_| Self::kind(take).is_request()) {
                rank = Some(rank.map_or(age, |rank: Age| rank.min(age)));
            }
        }
        // Counts that all come to zero take nothing, and that is no reaction.
        let choice = (!is_empty).then_some(Choice { rank, rule: index })?;
        if rule.preferred.is_empty() && !(const { D::TABLE.selects } && rule.form.is_some()) {
            return Some(choice);
        }
        if rule
            .preferred
            .iter()
            .any(|preferred| pass.held.contains(&preferred.rule))
        {
            return None;
        }
        if rule
            .preferred
            .iter()
            .any(|preferred| self.may_yet_react(preferred))
            || rule.absent().any(|channel| self.is_expected(channel))
        {
            pass.stalled = Some(pass.stalled.map_or(choice, |known| known.min(choice)));
            return None;
        }
        Some(choice)
    }

    /// Whether a rule lacks only molecules that are on their way, so that its fallback must wait.
    fn may_yet_react(&self, preferred: &Preferred) -> bool {
        let mut takes = D::TABLE.rules[preferred.rule].takes.iter();
        preferred
            .extra
            .iter()
            .any(|&channel| self.is_expected(channel))
            && takes.all(|take| self.is_stocked(take) || self.is_expected(take.channel))
    }

    /// Whether `choice` must give way to an older rule that waits for reactions like it to end.
    /// They could otherwise overlap for ever. A body that waits may need one, and so lifts the ban.
    #[inline]
    fn would_starve(&mut self, stalled: Option<Choice>, choice: Choice) -> bool {
        let Some(stalled) = stalled else {
            self.overtakes = 0;
            return false;
        };
        let (waiting, promises) = (
            &D::TABLE.rules[stalled.rule],
            D::TABLE.rules[choice.rule].promises,
        );
        let extra = waiting
            .preferred
            .iter()
            .flat_map(|preferred| preferred.extra);
        let mut awaited = extra.copied().chain(waiting.absent());
        if choice < stalled || !awaited.any(|channel| promises.contains(&channel)) {
            return false;
        }
        self.overtakes = self.overtakes.saturating_add(1);
        self.overtakes > OVERTAKES && !self.has_nested_calls()
    }

    /// The molecules that `choice` takes. With `call`, that is its solo call.
    #[inline]
    pub(crate) fn picks(&self, choice: Choice, call: Option<Age>) -> Picked {
        let rule = &D::TABLE.rules[choice.rule];
        let is_own = Self::own_part(rule, call).is_some();
        let selected = self.selected(choice.rule, is_own);
        let is_doomed = const { D::TABLE.selects }
            && (self.selection.as_ref()).is_some_and(|s| {
                s.selected(choice.rule, is_own)
                    .is_some_and(|found| found.is_doomed)
            });
        let (mut picks, mut counts) = (Picks::new(), SmallVec::new());
        for take @ &Take { channel, .. } in rule.takes {
            let pick = |age| Pick { channel, age };
            match (
                Self::part(take).zip(rule.form).zip(selected),
                Self::kind(take),
            ) {
                (Some(((part, form), selected)), _) => {
                    selected[part].iter().for_each(|&age| picks.push(pick(age)));
                    if form.parts[part].role != Role::One {
                        counts.insert(0, selected[part].len());
                    }
                }
                (None, Kind::SoloCall) if call.is_some() => {
                    picks.push(pick(call.unwrap_or(Age::NEVER)))
                }
                (None, _) => {
                    let age = self.channels[channel].store.nth(take.needed - 1);
                    picks.push(pick(age.unwrap_or_else(|| mismatch())));
                }
            }
        }
        Picked {
            picks,
            counts,
            is_doomed,
        }
    }

    fn first_pick(&self, rule: usize, take: &Take) -> Option<Pick> {
        let age = match Self::part(take) {
            Some(part) => *self.selected(rule, false)?[part].first()?,
            None => self.channels[take.channel].store.oldest()?,
        };
        let channel = take.channel;
        Some(Pick { channel, age })
    }

    /// What the rule's form has selected, by part. A rule without one needs nothing selected.
    #[inline]
    fn selected(&self, rule: usize, is_own: bool) -> Option<&[SmallVec<[Age; 1]>]> {
        match (D::TABLE.rules[rule].form, &self.selection) {
            (Some(_), Some(selection)) if const { D::TABLE.selects } => {
                Some(&selection.selected(rule, is_own)?.ages)
            }
            _ => Some(&[]),
        }
    }

    /// The part of the rule's form that `call` must fill.
    #[inline]
    fn own_part(rule: &Rule, call: Option<Age>) -> Option<(usize, Age)> {
        let call = call.filter(|_| const { D::TABLE.selects })?;
        Some((rule.solo_take()?.part?, call))
    }

    #[inline]
    fn part(take: &Take) -> Option<usize> {
        take.part.filter(|_| const { D::TABLE.selects })
    }

    #[inline]
    fn is_stocked(&self, take: &Take) -> bool {
        self.channels[take.channel].store.len() >= take.needed
    }

    #[inline]
    fn is_expected(&self, channel: usize) -> bool {
        self.channels[channel].expected > 0
    }

    #[inline]
    pub(super) fn kind(take: &Take) -> Kind {
        D::TABLE.channels[take.channel].kind
    }
}
