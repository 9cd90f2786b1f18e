//! What is kept back for callers who have been woken and have yet to come.
//!
//! The matcher does not run a solo call's rule. It wakes the caller, who takes the molecules if
//! they are still there. That is what makes a future safe to cancel, and what lets a running
//! thread overtake a sleeping one. An *offer* is the matcher's note of such a wake-up.
//!
//! - Younger requests that want the same molecules are *held* behind it.
//! - A call that comes in person overtakes it, unless a msg is held. So does any other request, if
//!   only futures wait.
//! - A future may never be polled, so its offer *lapses* when a request that arrived later wants
//!   the molecules.
//! - A future that has lost its turn once gets a *firm* offer, which is not overtaken and does not
//!   lapse. A thread that keeps losing has its rule run for it, as has one whose rule is brief,
//!   unless the matcher is about to run a body.
//! - A thread's offer is *recalled* if a msg is held behind it, and its rule is run for it. Otherwise
//!   each sender would wait for the next to be scheduled.
//! - A call whose rule only reads gets no offer. It leaves the soup, and comes back as a new one.
//! - A ranked call does not barge, a thread's is always run for it, and a latecomer makes only one
//!   of their offers lapse.

use std::ptr;
use std::sync::Arc;

use super::Soup;
use crate::site::Rules;
use crate::site::choose::{Afterwards, Choice};
use crate::site::table::{Rule, Take};
use crate::site::word::{GATED, OFFERED, STALLED};
use crate::store::{Age, Pick};
use crate::sync::{LOOM, ThreadToken};
use crate::wait::{Caller, Place};

/// How many callers are woken at a time for the same molecules. Each of them wakes more, so this
/// only bounds the work of one pass.
const BATCH: usize = 16;

/// How often a thread may be woken in vain before its rule is run for it.
const THREAD_LOSSES: u32 = if LOOM { 1 } else { 2 };

#[derive(Default)]
pub(super) struct Offers {
    open: Vec<Offer>,
    /// Channels whose calls are all held behind an offer on the same channel. Their bits are left
    /// out of the word, so that the calls that overtake them publish without matching.
    pub(super) muted: u64,
    /// Whether the last pass has left a request behind an offer that a call may not overtake.
    holds_a_msg: bool,
    /// How many of the calls in the soup are those of threads.
    pub(super) threads: usize,
    /// How many are solo calls, woken or not.
    pub(super) solos: usize,
}

struct Offer {
    channel: usize,
    rule: &'static Rule,
    call: Pick,
    choice: Choice,
    /// It lapses for a request that is younger than this, and so has come after the wake-up.
    lapses_after: Age,
    /// For a future, the thread that last polled it.
    task: Option<ThreadToken>,
    firm: bool,
}

/// The offers that a choice has ahead of it: all of them, or only the firm ones.
#[derive(Clone, Copy)]
struct Ahead {
    rule: &'static Rule,
    rank: Age,
    firm_only: bool,
}

impl Ahead {
    #[inline]
    fn has(self, offer: &Offer) -> bool {
        offer.choice.rank <= self.rank
            && (offer.firm || !self.firm_only)
            && (ptr::eq(offer.rule, self.rule) || offer.rule.competes_with(self.rule))
    }
}

impl Offers {
    pub(super) fn retract(&mut self, call: Age) {
        if let Some(place) = self.open.iter().position(|offer| offer.call.age == call) {
            self.open.swap_remove(place);
        }
    }

    /// Drops the offers to futures that `thread` would have to poll.
    pub(super) fn lapse_on(&mut self, thread: ThreadToken) {
        self.open.retain(|offer| offer.task != Some(thread));
    }
}

/// What the offers say to a choice.
pub(crate) enum Precedence {
    Free,
    Held,
    /// An offer lapsed, so what was held behind it goes first. It was made at that age.
    Lapsed(Age),
}

impl Soup {
    #[inline]
    pub(crate) fn holds_a_msg(&self) -> bool {
        self.offers.holds_a_msg
    }

    #[inline]
    pub(crate) fn has_offers(&self) -> bool {
        !self.offers.open.is_empty()
    }

    #[inline]
    pub(crate) fn has_solo_calls(&self) -> bool {
        self.offers.solos > 0
    }

    /// The place in the order that a woken call was offered.
    pub(crate) fn offered_rank(&self, call: Age) -> Age {
        let offer = self.offers.open.iter().find(|offer| offer.call.age == call);
        offer.map_or(call, |offer| offer.choice.rank)
    }

    fn ahead(&self, choice: Choice, firm_only: bool) -> Ahead {
        Ahead {
            rule: &self.table.rules[choice.rule],
            rank: choice.rank,
            firm_only,
        }
    }

    /// Whether a choice must wait behind older offers; `firm_only` if its caller is here in person.
    #[inline]
    pub(crate) fn judge(&mut self, choice: Choice, firm_only: bool) -> Precedence {
        if !self.has_offers() {
            return Precedence::Free;
        }
        let ahead = self.ahead(choice, firm_only);
        match self.shortage(ahead) {
            None => Precedence::Free,
            Some(Age::NEVER) => Precedence::Held,
            Some(_) => self.lapse(ahead),
        }
    }

    /// Whether each later match of the same rule is sure to be held.
    #[inline]
    pub(crate) fn holds_all_after(&self, choice: Choice) -> bool {
        // No request is younger than that.
        let is_lasting = |lapses_after: Age| lapses_after.0 >= self.next_age;
        self.has_offers()
            && self
                .shortage(self.ahead(choice, false))
                .is_some_and(is_lasting)
    }

    /// Whether firm offers hold a rule whose only request is new.
    #[inline]
    pub(crate) fn holds_newcomers(&self, rule: usize) -> bool {
        let choice = Choice {
            rank: Age::NEW,
            rule,
        };
        let requests = (self.table.rules[rule].takes.iter()).filter(|take| take.kind.is_request());
        self.summary & GATED != 0
            && requests.count() == 1
            && self.shortage(self.ahead(choice, true)).is_some()
    }

    /// Visits rules whose calls are all held, whatever a search would find: each has an offer that
    /// claims a state, and that no latecomer may make lapse.
    #[inline]
    pub(crate) fn for_each_taken_up(&self, mut visit: impl FnMut(usize)) {
        for offer in &self.offers.open {
            let rule = offer.rule;
            let may_be_overtaken =
                rule.may_be_overtaken && self.table.channels[offer.channel].may_barge();
            if rule.claims != 0
                && may_be_overtaken
                && !rule.has_fallbacks
                && !self.has_latecomer(offer)
            {
                visit(offer.choice.rule);
            }
        }
    }

    /// Whether the offer's rule has a request that would make it lapse.
    #[inline]
    fn has_latecomer(&self, offer: &Offer) -> bool {
        offer.lapses_after.0 < self.next_age
            && self.youngest_request(offer.rule) > offer.lapses_after
    }

    fn youngest_request(&self, rule: &Rule) -> Age {
        let requests = (rule.takes.iter()).filter(|take| take.kind.is_request());
        let youngest = requests.filter_map(|take| self.store(take.channel).youngest());
        youngest.map(|pick| pick.age).max().unwrap_or(Age::FIRST)
    }

    /// Whether the rule only reads, and each call that has a match for it is sure to be woken.
    #[inline]
    pub(crate) fn wakes_in_bulk(&self, number: usize, channel: usize) -> bool {
        let rule = &self.table.rules[number];
        rule.is_watcher
            && self.table.channels[channel].rules[0] == number
            && rule.ranks.is_empty()
            && rule.absences().next().is_none()
            && !self.has_offers()
    }

    /// Drops the offers that are in the way of a latecomer.
    fn lapse(&mut self, ahead: Ahead) -> Precedence {
        let (youngest, mut lapsed) = (self.youngest_request(ahead.rule), None);
        self.offers.open.retain(|offer| {
            let lapses = youngest > offer.lapses_after && ahead.has(offer);
            lapsed = lapsed.max(lapses.then_some(offer.lapses_after));
            !lapses
        });
        lapsed.map_or(Precedence::Held, Precedence::Lapsed)
    }

    /// Puts back a call that is in the way of `choice`, if its thread has yet to wake up.
    pub(crate) fn recall(&mut self, rules: &dyn Rules, choice: Choice) -> bool {
        let ahead = self.ahead(choice, false);
        let to_threads = (self.offers.open.iter()).filter(|offer| offer.task.is_none());
        let recalled = to_threads
            .filter(|offer| ahead.has(offer))
            .map(|offer| {
                self.waiter(
                    offer.channel,
                    self.store(offer.channel).relocate(offer.call),
                )
            })
            .find(|waiter| waiter.lock().recall())
            .map(Arc::clone);
        recalled.is_some_and(|waiter| self.add_call(rules, &waiter, 0).is_some())
    }

    /// `None` if a rule can be served as well as all the offers ahead of it: if there are any, only
    /// a solo call's can. Otherwise the earliest age after which one of them lapses.
    fn shortage(&self, ahead: Ahead) -> Option<Age> {
        let (rule, offers) = (
            ahead.rule,
            self.offers.open.iter().filter(|offer| ahead.has(offer)),
        );
        let (mut count, mut are_alike, mut is_barred, mut earliest) = (0, true, false, Age::NEVER);
        for offer in offers.clone() {
            // Counting says nothing about the very molecules that a firm offer's form has selected.
            is_barred |= offer.rule.contends_with(rule) || (offer.firm && offer.rule.has_form);
            are_alike &= ptr::eq(offer.rule, rule);
            (count, earliest) = (count + 1, earliest.min(offer.lapses_after));
        }
        if count == 0 {
            return None;
        }
        let Some(solo) = rule.solo_take().filter(|_| !is_barred && count < BATCH) else {
            return Some(earliest);
        };
        let is_short = |take: &Take| {
            let reserved = match are_alike {
                true if take.is_read || take.channel == solo.channel => return false,
                true => count * rule.demand(take.channel),
                false => {
                    let others = offers.clone().filter(|offer| offer.channel != take.channel);
                    others.map(|offer| offer.rule.demand(take.channel)).sum()
                }
            };
            self.store(take.channel).len() < reserved + take.needed
        };
        rule.takes.iter().any(is_short).then_some(earliest)
    }

    /// Wakes a solo call to run `choice`. Returns false if the rule must be run for it.
    pub(crate) fn offer(
        &mut self,
        choice: Choice,
        channel: usize,
        pick: Pick,
        made: Option<Age>,
        next: Afterwards,
    ) -> bool {
        let (rule, is_ranked) = (
            &self.table.rules[choice.rule],
            self.table.channels[channel].is_ranked,
        );
        let is_handed_over = is_ranked || (next != Afterwards::RunsBody && rule.is_handed_over);
        let waiter = self.waiter(channel, pick.slot);
        let mut state = waiter.lock();
        let task = match state.caller {
            _ if !state.is_waiting() => {
                state.place = Place::Outside;
                drop(state);
                self.take_call(channel, pick.slot);
                return true;
            }
            Caller::Thread if state.losses < THREAD_LOSSES && !is_handed_over => None,
            Caller::Task(thread) => Some(thread),
            Caller::Thread | Caller::Served | Caller::Nested(_) => return false,
        };
        let firm = task.is_some() && state.losses > 0;
        state.place = Place::Hidden(pick);
        if rule.is_watcher {
            self.gauges.channels[channel].add_released(1);
            state.place = Place::Released;
        }
        let wakeup = waiter.offer(state);
        self.wake(wakeup);
        if rule.is_watcher {
            self.take_call(channel, pick.slot);
            return true;
        }
        self.hide_call(channel, pick.slot);
        if !task.is_some_and(|thread| self.is_blocked(thread)) {
            self.offers.open.push(Offer {
                channel,
                rule,
                call: pick,
                choice,
                lapses_after: match task {
                    Some(_) if !firm => made.filter(|_| !is_ranked).unwrap_or(Age(self.next_age)),
                    _ => Age::NEVER,
                },
                task,
                firm,
            });
        }
        true
    }

    pub(crate) fn has_offered_a_msg(&self) -> bool {
        (self.offers.open.iter()).any(|offer| !offer.rule.may_be_overtaken)
    }

    /// Works out what the word should say about those who wait, once nothing more can react.
    #[inline]
    pub(crate) fn sum_up(&mut self, msg_is_held: bool, is_stalled: bool) {
        self.summary =
            self.summary & !(OFFERED | GATED | STALLED) | (STALLED * u64::from(is_stalled));
        (self.offers.muted, self.offers.holds_a_msg) = (0, msg_is_held);
        if self.has_offers() {
            self.sum_up_offers();
        }
    }

    fn sum_up_offers(&mut self) {
        let (mut is_gated, mut muted) = (self.offers.holds_a_msg, 0);
        let mut bars_msgs = self.offers.threads > 0;
        for offer in &self.offers.open {
            is_gated |= offer.firm || !offer.rule.may_be_overtaken;
            let channel = &self.table.channels[offer.channel];
            bars_msgs |= channel.is_ranked;
            let bit = channel.bit;
            let has_latecomer = || {
                let youngest = self.channels[offer.channel].store.youngest();
                youngest.is_some_and(|call| call.age > offer.lapses_after)
            };
            if bit & !(muted | self.table.shared_bit) != 0
                && (offer.lapses_after.0 >= self.next_age || !has_latecomer())
            {
                muted |= bit;
            }
        }
        self.summary |=
            (OFFERED * u64::from(bars_msgs || is_gated)) | (GATED * u64::from(is_gated));
        self.offers.muted = muted;
    }
}
