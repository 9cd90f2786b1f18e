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
//!   lapse. A thread that keeps losing has its rule run for it, as has one whose rule is brief.

use std::ptr;

use super::{Age, Choice, Pick, Seat, Soup};
use crate::definition::Definition;
use crate::sync::{LOOM, ThreadToken};
use crate::table::{Rule, Take};
use crate::waiter::Caller;
use crate::word::{GATED, OFFERED};

/// How many callers are woken at a time for the same molecules. Each of them wakes more, so this
/// only bounds the work of one pass.
const BATCH: usize = 16;

/// How often a thread may be woken in vain before its rule is run for it.
const THREAD_LOSSES: u32 = if LOOM { 1 } else { 2 };

#[derive(Default)]
pub(super) struct Offers {
    open: Vec<Offer>,
    /// `OFFERED` and `GATED`, as they should be in the word.
    pub(super) flags: u64,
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
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub(super) fn retract(&mut self, call: Age) {
        self.open.retain(|offer| offer.call != call);
    }

    /// Drops the offers to futures that `thread` would have to poll.
    pub(super) fn lapse_on(&mut self, thread: ThreadToken) {
        self.open.retain(|offer| offer.task != Some(thread));
    }
}

/// What the offers say to a choice.
pub(super) enum Ruling {
    Free,
    Held,
    /// An offer lapsed, so what was held behind it goes first. It was made at that age.
    Lapsed(Age),
}

impl<D: Definition> Soup<D> {
    /// The place in the order that a woken call was offered.
    pub(crate) fn offered_rank(&self, call: Age) -> Age {
        let offer = self.offers.open.iter().find(|offer| offer.call == call);
        offer.map_or(call, |offer| offer.rank)
    }

    /// Whether a choice must wait behind older offers; `firm_only` if its caller is here in person.
    pub(super) fn judge(&mut self, choice: Choice, firm_only: bool) -> Ruling {
        let rule = &D::TABLE.rules[choice.rule];
        let in_the_way = |offer: &Offer| {
            Some(offer.rank) <= choice.rank
                && (offer.firm || !firm_only)
                && offer.rule.competes_with(rule)
        };
        let ahead = self.offers.open.iter().filter(|offer| in_the_way(offer));
        if self.has_enough(rule, ahead) {
            return Ruling::Free;
        }
        let requests = rule.takes.iter().filter(|t| Self::kind(t).is_request());
        let youngest = requests.filter_map(|take| self.channels[take.channel].store.youngest());
        let youngest = youngest.max().unwrap_or(Age::FIRST);
        let mut lapsed = None;
        self.offers.open.retain(|offer| {
            let lapses = offer.lapses_for(youngest) && in_the_way(offer);
            lapsed = lapsed.max(lapses.then_some(offer.made));
            !lapses
        });
        lapsed.map_or(Ruling::Held, Ruling::Lapsed)
    }

    /// Whether a rule can be served as well as all the offers `ahead` of it. If there are any, only
    /// a solo call's can.
    #[inline]
    fn has_enough<'o>(&self, rule: &Rule, ahead: impl Iterator<Item = &'o Offer> + Clone) -> bool {
        let (mut count, mut are_alike) = (0, true);
        for offer in ahead.clone() {
            // Counting says nothing about the very molecules that a firm offer's form has selected.
            if offer.rule.claims & rule.claims != 0 || (offer.firm && offer.rule.form.is_some()) {
                return false;
            }
            count += 1;
            are_alike &= ptr::eq(offer.rule, rule);
        }
        let Some(solo) = rule.solo_take().filter(|_| (1..BATCH).contains(&count)) else {
            return count == 0;
        };
        rule.takes.iter().all(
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

    /// Wakes a solo call to run `choice`. Returns false if the rule must be run
    /// for it.
    pub(super) fn offer(
        &mut self,
        choice: Choice,
        Pick { channel, age: call }: Pick,
        made: Option<Age>,
    ) -> bool {
        let Some(waiter) = self.waiter(channel, call).cloned() else {
            return false;
        };
        let mut state = waiter.lock();
        let task = match state.caller {
            _ if !state.is_waiting() => {
                self.vacate(channel, &mut state);
                return true;
            }
            Caller::Thread
                if state.losses < THREAD_LOSSES && !D::TABLE.rules[choice.rule].is_brief =>
            {
                None
            }
            Caller::Task(thread) => Some(thread),
            Caller::Thread | Caller::Served | Caller::Nested(_) => return false,
        };
        let firm = task.is_some() && state.losses > 0;
        self.vacate(channel, &mut state);
        self.channels[channel].expected += 1;
        self.aside += 1;
        self.gauges[channel].add_woken(1);
        state.seat = Seat::Aside(call);
        state.losses = state.losses.saturating_add(1);
        state.offer();
        drop(state);
        self.to_wake.push(waiter);
        if !task.is_some_and(|thread| self.is_blocked(thread)) {
            self.offers.open.push(Offer {
                channel,
                rule: &D::TABLE.rules[choice.rule],
                call,
                rank: choice.rank.unwrap_or(call),
                made: made.unwrap_or(Age(self.next_age)),
                task,
                firm,
            });
        }
        true
    }

    pub(super) fn has_offered_a_msg(&self) -> bool {
        self.offers
            .open
            .iter()
            .any(|offer| !offer.rule.may_be_overtaken)
    }

    /// Works out what the word should say about the offers, once nothing more can react.
    pub(super) fn sum_up_offers(&mut self, msg_is_held: bool) {
        let msg_is_held = msg_is_held || self.has_offered_a_msg();
        let (mut flags, mut muted) = (0, 0);
        for offer in &self.offers.open {
            flags |= OFFERED | if offer.firm || msg_is_held { GATED } else { 0 };
            let bit = D::TABLE.channels[offer.channel].bit;
            let youngest = self.channels[offer.channel].store.youngest();
            if !Self::is_shared(bit) && !youngest.is_some_and(|call| offer.lapses_for(call)) {
                muted |= bit;
            }
        }
        (self.offers.flags, self.offers.muted) = (flags, muted);
    }
}
