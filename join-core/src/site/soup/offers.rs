//! What is kept back for callers who have been woken and have yet to come.
//!
//! The matcher does not run a solo call's rule. It wakes the caller, who takes the molecules if
//! they are still there. That is what makes a future safe to cancel, and what lets a running
//! thread overtake a sleeping one. An *offer* is the matcher's note of such a wake-up.
//!
//! - Younger requests that want the same molecules are *held* behind it.
//! - A call that comes in person overtakes it, unless a msg is held.
//! - A future may never be polled, so its offer *lapses* when a request that arrived later wants
//!   the molecules.
//! - A future that has lost its turn once gets a *firm* offer, which is not overtaken and does not
//!   lapse. A thread that keeps losing has its rule run for it, as has one whose rule is brief,
//!   unless the matcher is about to run a body.
//! - A call whose rule only reads gets no offer. It leaves the soup, and comes back as a new one.
//! - A ranked call does not barge, a thread's is always run for it, and a latecomer makes only one
//!   of their offers lapse.

use std::ptr;

use super::Soup;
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
}

struct Offer {
    channel: usize,
    rule: &'static Rule,
    /// The call's age.
    call: Age,
    /// The age of the rule's oldest request.
    rank: Age,
    /// Requests younger than this arrived after the wake-up.
    made: Age,
    /// For a future, the thread that last polled it.
    task: Option<ThreadToken>,
    firm: bool,
}

impl Offer {
    fn lapses_for(&self, request: Age) -> bool {
        self.task.is_some() && !self.firm && request > self.made
    }
}

impl Offers {
    pub(super) fn retract(&mut self, call: Age) {
        self.open.retain(|offer| offer.call != call);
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
    pub(crate) fn has_offers(&self) -> bool {
        !self.offers.open.is_empty()
    }

    /// The place in the order that a woken call was offered.
    pub(crate) fn offered_rank(&self, call: Age) -> Age {
        let offer = self.offers.open.iter().find(|offer| offer.call == call);
        offer.map_or(call, |offer| offer.rank)
    }

    /// Whether a choice must wait behind older offers; `firm_only` if its caller is here in person.
    pub(crate) fn judge(&mut self, choice: Choice, firm_only: bool) -> Precedence {
        let rule = &self.table.rules[choice.rule];
        let in_the_way = |offer: &Offer| {
            Some(offer.rank) <= choice.rank
                && (offer.firm || !firm_only)
                && offer.rule.competes_with(rule)
        };
        let ahead = self.offers.open.iter().filter(|offer| in_the_way(offer));
        if self.has_enough(rule, ahead) {
            return Precedence::Free;
        }
        let requests = rule
            .takes
            .iter()
            .filter(|t| self.table.kind(t).is_request());
        let youngest = requests.filter_map(|take| self.channels[take.channel].store.youngest());
        let youngest = youngest.map(|pick| pick.age).max().unwrap_or(Age::FIRST);
        let mut lapsed = None;
        self.offers.open.retain(|offer| {
            let lapses = offer.lapses_for(youngest) && in_the_way(offer);
            lapsed = lapsed.max(lapses.then_some(offer.made));
            !lapses
        });
        lapsed.map_or(Precedence::Held, Precedence::Lapsed)
    }

    /// Whether a rule can be served as well as all the offers `ahead` of it. If there are any, only
    /// a solo call's can.
    #[inline]
    fn has_enough<'o>(&self, rule: &Rule, ahead: impl Iterator<Item = &'o Offer> + Clone) -> bool {
        let (mut count, mut are_alike) = (0, true);
        for offer in ahead.clone() {
            // Counting says nothing about the very molecules that a firm offer's form has selected.
            if offer.rule.contends_with(rule) || (offer.firm && offer.rule.has_form) {
                return false;
            }
            count += 1;
            are_alike &= ptr::eq(offer.rule, rule);
        }
        let Some(solo) = rule.solo_take().filter(|_| (1..BATCH).contains(&count)) else {
            return count == 0;
        };
        rule.takes
            .iter()
            .filter(|take| !(take.is_read && are_alike))
            .all(
                |&Take {
                     channel, needed, ..
                 }| {
                    let reserved = if are_alike {
                        usize::from(channel != solo.channel) * count * rule.demand(channel)
                    } else {
                        let others = ahead.clone().filter(|offer| offer.channel != channel);
                        others.map(|offer| offer.rule.demand(channel)).sum()
                    };
                    self.channels[channel].store.len() >= reserved + needed
                },
            )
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
        let (waiter, call) = (self.waiter(channel, pick.slot).clone(), pick.age);
        let is_ranked = self.table.channels[channel].is_ranked;
        let is_handed_over =
            is_ranked || (next == Afterwards::Settles && self.table.rules[choice.rule].is_brief);
        let mut state = waiter.lock();
        let task = match state.caller {
            _ if !state.is_waiting() => {
                self.forget(channel, &mut state);
                return true;
            }
            Caller::Thread if state.losses < THREAD_LOSSES && !is_handed_over => None,
            Caller::Task(thread) => Some(thread),
            Caller::Thread | Caller::Served | Caller::Nested(_) => return false,
        };
        let firm = task.is_some() && state.losses > 0;
        let is_watcher = self.table.rules[choice.rule].is_watcher;
        if is_watcher {
            self.take_call(channel, pick.slot);
            self.gauges.channels[channel].add_released(1);
            state.place = Place::Released;
        } else {
            self.hide_call(channel, pick.slot);
            state.place = Place::Hidden(pick);
        }
        state.losses = state.losses.saturating_add(1);
        state.offer();
        drop(state);
        self.wake(waiter);
        if !is_watcher && !task.is_some_and(|thread| self.is_blocked(thread)) {
            self.offers.open.push(Offer {
                channel,
                rule: &self.table.rules[choice.rule],
                call,
                rank: choice.rank.unwrap_or(call),
                made: made.filter(|_| !is_ranked).unwrap_or(Age(self.next_age)),
                task,
                firm,
            });
        }
        true
    }

    pub(crate) fn has_offered_a_msg(&self) -> bool {
        self.offers
            .open
            .iter()
            .any(|offer| !offer.rule.may_be_overtaken)
    }

    /// Works out what the word should say about those who wait, once nothing more can react.
    pub(crate) fn sum_up(&mut self, msg_is_held: bool, is_stalled: bool) {
        let msg_is_held = msg_is_held || self.has_offered_a_msg();
        let (mut flags, mut muted) = (if is_stalled { STALLED } else { 0 }, 0);
        for offer in &self.offers.open {
            flags |= OFFERED | if offer.firm || msg_is_held { GATED } else { 0 };
            let bit = self.table.channels[offer.channel].bit;
            let youngest = self.channels[offer.channel].store.youngest();
            if bit != self.table.shared_bit
                && !youngest.is_some_and(|call| offer.lapses_for(call.age))
            {
                muted |= bit;
            }
        }
        self.summary = self.summary & !(OFFERED | GATED | STALLED) | flags;
        self.offers.muted = muted;
    }
}
