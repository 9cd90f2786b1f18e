//! A new request's first attempt.
//!
//! While the word is settled, no rule can react without the new request. So its generated code
//! need only try its own rules. Where the other molecules are states in the word, it claims them
//! (see `reaction`). Otherwise it takes the flag, with what is here, and runs the searches that the
//! matcher would. A request that reacts is never stored.

use super::channel::ChannelOf;
use super::slots::{Activity, Guarded, Slots};
use crate::site::settle::{go_on, settle};
use crate::site::word::MATCHING;
use crate::site::{Matcher, Outcome, Rules, Word};
use crate::store::{Age, Entry, Pick};
use crate::sync::ThreadToken;

impl<T, R> ChannelOf<T, R> {
    /// Why a new request cannot go by the word `seen`, if it cannot.
    #[inline]
    pub(crate) fn barrier(self, seen: Word) -> Option<Outcome> {
        #[cold]
        #[inline]
        fn barred(seen: Word) -> Outcome {
            if seen.any(MATCHING) {
                Outcome::Contended
            } else {
                Outcome::Undecided
            }
        }
        if seen.any(self.barriers) {
            Some(barred(seen))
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
    #[inline]
    pub fn lock<'s>(&'s self, rules: &'s dyn Rules, seen: Word) -> Option<Matcher<'s>> {
        Matcher::try_settled(self.site(rules), seen)
    }
}

/// The rule that goes first, among those that a new request has matched.
pub struct Best {
    /// Its number, or `usize::MAX`.
    pub rule: usize,
    rank: Age,
}

impl Best {
    /// There is none.
    pub const NONE: Self = Self {
        rule: usize::MAX,
        rank: Age::NEVER,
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
            *self = Self { rule, rank };
        }
    }
}

impl Matcher<'_> {
    /// Whether a timer may be due, so that the site is not settled after all. It reads the clock if
    /// there is a timer, or the request `is_timed` itself.
    #[inline]
    pub fn is_late(&mut self, is_timed: bool) -> bool {
        self.has_read_clock = is_timed || self.soup().has_timers();
        self.has_read_clock && self.soup_mut().read_clock()
    }

    /// Tells onlookers of the request on a channel that a guard may be looking at.
    #[inline]
    pub fn show_tested(&self, channel: Option<usize>) {
        self.soup().gauges.set_tested(channel);
    }

    /// Ends an attempt that has changed nothing.
    #[inline]
    pub fn give_up(self, outcome: Outcome) -> Outcome {
        settle(self.site(), self.release());
        outcome
    }

    /// Ends one that has met a caller who has given up.
    #[cold]
    pub fn start_over(self) -> Outcome {
        settle(self.site(), self.leave());
        Outcome::Undecided
    }

    /// Ends one in which user code has panicked. Unless the site `recovers`, it is poisoned.
    #[cold]
    pub fn fail(mut self, recovers: bool, suspects: &[Pick]) -> Outcome {
        if !recovers {
            self.soup_mut().fail(suspects);
        }
        self.start_over();
        Outcome::Panicked
    }

    /// Puts a msg that has been [pushed](ChannelOf::push) in an index.
    #[inline]
    pub fn enter(&mut self, channel: usize, index: usize, pick: Pick, entry: Entry) {
        let rules = self.rules;
        self.soup_mut().enter(rules, channel, index, pick, entry);
    }

    /// Ends the attempt of a msg that has been pushed and indexed. `searched` has a bit for each of
    /// its channel's `arrivals` that has found nothing. If it `is_ready`, some rule may take it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn stored<T>(
        mut self,
        channel: ChannelOf<T>,
        pick: Pick,
        searched: u64,
        is_ready: bool,
    ) -> Outcome {
        let soup = self.soup_mut();
        soup.note_arrival(channel.address, pick, if is_ready { 0 } else { searched });
        soup.last_sender = ThreadToken::current();
        if is_ready {
            go_on(self);
            return Outcome::Taken;
        }
        self.give_up(Outcome::Taken)
    }
}
