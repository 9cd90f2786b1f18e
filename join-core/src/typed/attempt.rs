//! A new request's first attempt.
//!
//! While the word is settled, no rule can react without the new request. So its generated code
//! need only try its own rules. Where the other molecules are states in the word, it claims them
//! (see `reaction`). Otherwise it takes the flag, with what is here, and runs the searches that the
//! matcher would. A request that reacts is never stored.

use super::channel::ChannelOf;
use super::slots::{Activity, Guarded, Slots};
use crate::site::settle::{go_on, settle};
use crate::site::word::{LANE, MATCHING, OFFERED};
use crate::site::{Matcher, Outcome, Own, Rules, Word};
use crate::store::{Age, Entry, Pick};
use crate::sync::ThreadToken;

impl<T, R> ChannelOf<T, R> {
    /// Why a new request cannot go by the word `seen`, if it cannot.
    #[inline]
    pub(crate) fn barrier(self, seen: Word) -> Option<Outcome> {
        #[cold]
        #[inline]
        fn barred(seen: Word, is_ranked: bool, is_fed: bool) -> Outcome {
            if seen.any(MATCHING) || (seen.any(LANE) && is_fed) {
                Outcome::Busy
            } else if is_ranked && seen.any(OFFERED) {
                Outcome::Outranked
            } else {
                Outcome::Undecided
            }
        }
        let is_fed = || self.feed != 0 && seen.0 & (self.barriers | self.feed) == LANE | self.feed;
        if seen.any(self.barriers) && !is_fed() {
            Some(barred(seen, self.address.is_ranked, self.feed != 0))
        } else {
            None
        }
    }
}

impl<S: Slots, A: Activity> Guarded<S, A> {
    /// A look at the word, which grants nothing.
    #[inline]
    pub fn peek(&self) -> Word {
        self.core().peek()
    }

    /// Takes the flag, if the word is still `seen`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn lock<'s>(&'s self, rules: &'s dyn Rules, seen: Word) -> Option<Matcher<'s>> {
        Matcher::try_settled(self.site(rules), seen)
    }
}

/// The rule that goes first, among those that a new request has matched.
pub struct Best {
    /// Its number, or `usize::MAX`.
    pub rule: usize,
    rank: Age,
    /// How many have matched.
    matched: usize,
}

impl Best {
    /// There is none.
    pub const NONE: Self = Self {
        rule: usize::MAX,
        rank: Age::NEVER,
        matched: 0,
    };

    /// Whether there is none.
    #[inline]
    pub fn is_none(&self) -> bool {
        self.rule == usize::MAX
    }

    /// Considers a later rule, whose oldest request has that age.
    #[inline]
    pub fn offer(&mut self, rule: usize, rank: Age) {
        if self.is_none() || rank < self.rank {
            (self.rule, self.rank) = (rule, rank);
        }
        self.matched += 1;
    }
}

impl Matcher<'_> {
    /// Whether a timer may be due, so that the site is not settled after all. It reads the clock if
    /// there is a timer, or the request `is_timed` itself.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn is_late(&mut self, is_timed: bool) -> bool {
        self.has_read_clock = is_timed;
        let rules = self.rules;
        if is_timed {
            self.soup_mut().read_clock(rules)
        } else {
            self.soup_mut().is_late(rules)
        }
    }

    /// Tells onlookers of the request on a channel that a guard may be looking at.
    #[inline]
    pub fn show_tested(&self, channel: Option<usize>) {
        self.soup().gauges.set_tested(channel);
    }

    /// Ends an attempt that has changed nothing.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn give_up(self, outcome: Outcome) -> Outcome {
        settle(self.site(), self.release());
        outcome
    }

    /// Ends that of a product, which has been stored for the matcher to decide about.
    #[inline]
    pub fn defer(self) -> Outcome {
        go_on(self.moved());
        Outcome::Taken
    }

    /// Ends one that has met a caller who has given up.
    #[inline]
    pub fn start_over(self) -> Outcome {
        self.moved().abandon(None);
        Outcome::Undecided
    }

    /// Ends one in which user code has panicked. Unless the site `recovers`, it is poisoned.
    #[inline]
    pub fn fail(self, recovers: bool, suspects: &[Pick]) -> Outcome {
        self.moved().abandon((!recovers).then_some(suspects));
        Outcome::Panicked
    }

    #[cold]
    fn abandon(mut self, suspects: Option<&[Pick]>) {
        suspects.inspect(|suspects| self.soup_mut().fail(suspects));
        settle(self.site(), self.leave());
    }

    /// Puts a molecule that has been [pushed](ChannelOf::push) in an index.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn enter<T>(&mut self, channel: ChannelOf<T>, index: usize, pick: Pick, entry: Entry) {
        let rules = self.rules;
        self.soup_mut()
            .enter(rules, channel.address, index, pick, entry);
    }

    /// Ends the attempt of a msg that has been pushed and indexed. `searched` has a bit for each of
    /// its channel's `arrivals` that has found nothing, and `best` is a rule that may take it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn stored<T>(
        mut self,
        channel: ChannelOf<T>,
        pick: Pick,
        searched: u64,
        best: Best,
    ) -> Outcome {
        let soup = self.soup_mut();
        soup.last_sender = ThreadToken::current();
        if best.is_none() {
            soup.note_arrival(channel.address, pick, searched);
            return self.give_up(Outcome::Taken);
        }
        soup.reorder(channel.address, pick.slot, true);
        let own = Own {
            channel: channel.address.channel,
            pick,
        };
        self.moved()
            .react_to(own, (best.matched == 1).then_some(best.rule));
        Outcome::Taken
    }
}
