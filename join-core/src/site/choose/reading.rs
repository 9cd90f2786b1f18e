//! Rules that wait for readers, and readers that wait behind those.
//!
//! A molecule that is being read is in the soup, so searches find it. If the match that would go
//! next takes or keeps one, the molecule is set aside for the rest of the pass: a state in the word
//! by leaving its rules out, and a stored one by taking it out of their indexes. So no new reader
//! starts, and the word says `STALLED`, which has each reader's end bring the matcher back.
//!
//! A call from inside a reader is let through, since the rule that waits is waiting for it too.

use std::mem;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Found, Match, Own, Pass, RuleSet};
use crate::site::Matcher;
use crate::store::Pick;
use crate::wait::{ErrorKind, Identity, Place, Waiter, Within};

/// A stored molecule that is being read.
struct Busy {
    channel: usize,
    pick: Pick,
    identity: Identity,
}

/// What one pass knows about readers.
#[derive(Default)]
pub(super) struct Readers {
    /// The rules that cannot start, because of a state in the word.
    pub(super) blocked: RuleSet,
    /// The states that those would take or keep.
    wanted: u64,
    /// Whether some match has been set aside.
    pub(super) are_awaited: bool,
    /// Whether the calls from inside readers have had their turn in the current look.
    has_tried_inner: bool,
}

impl Matcher<'_> {
    /// The stored molecules that a match would take or keep, and that are being read.
    fn busy(&self, rule: usize, picks: &[Pick], found: &Found) -> SmallVec<[Busy; 1]> {
        let (soup, mut busy) = (self.soup(), SmallVec::new());
        let takes = soup.table.rules[rule].takes.iter().zip(picks);
        for (take, pick) in takes.filter(|(take, _)| take.waits_for_readers) {
            let slots = found.slots_of(take, pick);
            busy.extend(slots.iter().filter_map(|&slot| {
                Some(Busy {
                    identity: self.rules.being_read(soup, take.channel, slot)?,
                    channel: take.channel,
                    pick: soup.store(take.channel).pick(slot),
                })
            }));
        }
        busy
    }

    /// Whether a new request's match would take or keep a stored molecule that is being read.
    pub fn waits_for_readers(&self, rule: usize, picks: &[Pick], found: &Found) -> bool {
        !self.busy(rule, picks, found).is_empty()
    }

    /// Whether a rule's match may have to be set aside.
    #[inline]
    pub(super) fn may_meet_readers(&self, pass: &Pass, rule: usize) -> bool {
        let rule = &self.soup().table.rules[rule];
        rule.meets_readers
            && (pass.readers.are_awaited
                || self.word().any(rule.blockers)
                || rule.takes.iter().any(|take| take.waits_for_readers))
    }

    /// Sets a match aside, if it has to wait for readers or behind one that does. Also says whether
    /// one of them is a body that a call is made `within`.
    pub(super) fn set_aside(
        &mut self,
        pass: &mut Pass,
        next: &Match,
        within: Option<&Within>,
    ) -> Option<bool> {
        let (number, word) = (next.choice.rule, self.word());
        let (table, readers) = (self.soup().table, &mut pass.readers);
        let (rule, busy) = (
            &table.rules[number],
            self.busy(number, &next.picks, &next.found),
        );
        if word.any(rule.blockers) || rule.reads & readers.wanted != 0 {
            readers.blocked.insert(number);
            readers.wanted |= rule.claims & table.read_bits;
        } else if busy.is_empty() {
            return None;
        }
        readers.are_awaited = true;
        let is_own = |within: &Within| {
            rule.claims & within.states != 0
                || busy
                    .iter()
                    .any(|busy| within.stored.contains(&busy.identity))
        };
        let is_own = within.is_some_and(is_own);
        self.soup_mut().note_stalled();
        for busy in busy {
            self.soup_mut().withhold(busy.channel, busy.pick);
        }
        Some(is_own)
    }

    /// Finds the match of a call from inside a reader, when a pass has found no other. If the call
    /// has one but for its own body, it gets `Deadlock`. Returns `None` if the pass must look again.
    #[cold]
    pub(super) fn serve_inner(&mut self, pass: &mut Pass, next: &mut Match) -> Option<bool> {
        let calls = self.soup_mut().inner_calls();
        // The matcher's own call may join them before the pass is next asked.
        if mem::take(&mut pass.readers.has_tried_inner) || calls.is_empty() {
            return Some(false);
        }
        let rules = self.rules;
        for call in calls {
            let is_found = self.match_inner(pass, &call, next);
            self.soup_mut().restore(rules);
            if is_found {
                return Some(true);
            }
        }
        pass.readers.has_tried_inner = true;
        None
    }

    fn match_inner(&mut self, outer: &Pass, call: &Arc<Waiter>, next: &mut Match) -> bool {
        let (rules, channel) = (self.rules, call.channel);
        let state = call.lock();
        let (Place::Stored(was), Some(within)) = (state.place, state.within.clone()) else {
            return false;
        };
        drop(state);
        self.soup_mut().restore(rules);
        let pick = Pick::one(was.age, self.soup().store(channel).relocate(was));
        let (mut pass, mut is_deadlock) = (Pass::default(), false);
        pass.held.clone_from(&outer.held);
        while self.first(&mut pass, Own { channel, pick }, next) {
            match self.set_aside(&mut pass, next, Some(&within)) {
                Some(is_own) => is_deadlock |= is_own,
                None => return true,
            }
        }
        if is_deadlock {
            self.soup_mut()
                .expel(channel, pick.slot, ErrorKind::Deadlock);
        }
        false
    }
}
