//! The thread that holds the matching flag: it moves arrivals into the soup, and gives the flag up
//! before any of the user's bodies or wakers run.

use super::arrivals::Arrival;
use super::choose::{Afterwards, Match};
use super::flag::Flag;
use super::word::{ARRIVED, ATTENDED, AWAITED, CLOSED, LANE, MATCHING, POISONED, STALE, Word};
use super::{Core, Rules, Site, Soup};
use crate::store::Age;
use crate::sync::backoff::Backoff;
use crate::sync::sent::sent;
use crate::sync::{ThreadToken, mismatch};
use crate::wait::ErrorKind;

/// The matching flag, and the rules to match by.
pub struct Matcher<'s> {
    pub(super) flag: Flag<'s>,
    pub(crate) rules: &'s dyn Rules,
    /// Whether no rule could react when the flag was taken.
    pub(super) was_settled: bool,
    /// Whether the soup's time is this matcher's.
    pub(crate) has_read_clock: bool,
    /// How many reactions on this thread's stack have handed the flag on with a product.
    pub(super) depth: u8,
}

impl<'s> Matcher<'s> {
    /// Takes the flag of a site whose word is settled, and still `seen`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_settled(site: Site<'s>, seen: Word) -> Option<Self> {
        if seen.any(STALE) {
            return None;
        }
        let mut matcher = Self::holding(site.core.try_lock(seen)?, site.rules);
        matcher.was_settled = true;
        Some(matcher)
    }

    #[inline]
    pub(super) fn holding(flag: Flag<'s>, rules: &'s dyn Rules) -> Self {
        Self {
            flag,
            rules,
            was_settled: false,
            has_read_clock: false,
            depth: 0,
        }
    }

    /// For a flag that a reaction has kept, since the site may need matching. The pass that follows
    /// says whether it still does.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn resumed(flag: Flag<'s>, rules: &'s dyn Rules) -> Self {
        let mut matcher = Self::holding(flag.moved(), rules);
        matcher.flag.note_matching();
        matcher
    }

    /// For a cold path. A matcher whose address is taken cannot live in registers.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn moved(self) -> Self {
        Self {
            flag: self.flag.moved(),
            ..self
        }
    }

    /// Takes the flag, unless another thread holds it.
    pub(super) fn try_new(site: Site<'s>) -> Option<Self> {
        loop {
            let seen = site.core.peek();
            if seen.any(MATCHING) {
                return None;
            }
            if let Some(flag) = site.core.try_lock(seen) {
                let mut matcher = Self::holding(flag, site.rules);
                matcher.was_settled = !seen.any(STALE);
                if seen.any(ARRIVED | LANE) {
                    matcher.admit_all();
                }
                return Some(matcher);
            }
        }
    }

    /// Takes the flag, unless another thread holds it for more than a moment.
    pub(super) fn soon(site: Site<'s>) -> Option<Self> {
        Self::within(site, &mut Backoff::brief())
    }

    /// Takes the flag, unless another thread holds it until `backoff` has run out.
    pub(super) fn within(site: Site<'s>, backoff: &mut Backoff) -> Option<Self> {
        loop {
            let matcher = Self::try_new(site);
            if matcher.is_some() || !backoff.pause() {
                return matcher;
            }
        }
    }

    /// Gets `arrival` into the soup without waiting for the flag. Returns whether that left the
    /// site unsettled.
    pub(super) fn deliver(site: Site<'s>, arrival: Arrival) -> bool {
        match Self::soon(site) {
            Some(mut matcher) => {
                matcher.admit(arrival);
                matcher.leave()
            }
            None => Self::enqueue(site.core, arrival),
        }
    }

    /// Leaves `arrival` for the thread that holds the flag. Returns whether that thread has gone
    /// in the meantime, leaving the site unsettled.
    #[cold]
    pub(super) fn enqueue(core: &Core, arrival: Arrival) -> bool {
        core.arrivals().push(arrival);
        core.announce()
    }

    #[inline]
    pub(crate) fn site(&self) -> Site<'s> {
        Site {
            core: self.flag.core(),
            rules: self.rules,
        }
    }

    /// The stored molecules.
    #[inline]
    pub fn soup(&self) -> &Soup {
        self.flag.soup()
    }

    #[inline]
    pub(crate) fn soup_mut(&mut self) -> &mut Soup {
        self.flag.soup_mut()
    }

    /// The word as it would be now, with a bit for every channel that is not empty.
    #[inline]
    pub fn word(&self) -> Word {
        self.flag.word_with(self.soup().summary())
    }

    pub(super) fn is_poisoned(&mut self) -> bool {
        if self.soup().has_fault() && !self.flag.word().any(POISONED) {
            self.flag.poison();
        }
        self.flag.word().any(POISONED)
    }

    /// Why a new request on `channel` is turned away, if it is.
    pub(super) fn refusal(&mut self, channel: usize) -> Option<ErrorKind> {
        self.is_poisoned();
        self.flag
            .word()
            .refusal(&self.site().table().channels[channel])
    }

    #[cold]
    pub(super) fn admit_all(&mut self) {
        let site = self.site();
        self.was_settled = false;
        self.shut_lane();
        // What a thread has published and what it has queued must show in the order it did them.
        // Reactions only end while the flag is held, so this ends.
        loop {
            site.core
                .arrivals()
                .collect(|queue, item| match site.table().channels.get(queue) {
                    Some(channel) if !channel.kind.is_call() => {
                        // An odd ticket is that of a sender who has found the flag taken.
                        if channel.has_lane && item.age().0 % 2 == 1 {
                            self.soup_mut().ask_for_lane(queue);
                        }
                        self.soup_mut().add_loose(site.rules, queue, item);
                    }
                    _ => {
                        let mut arrival = None;
                        item.exchange(&mut arrival, Age::FIRST, sent());
                        self.admit(arrival.unwrap_or_else(|| mismatch()));
                    }
                });
            if !self.flag.refresh() {
                break;
            }
        }
        // Their senders were other threads.
        self.soup_mut().last_sender = ThreadToken::default();
    }

    fn admit(&mut self, arrival: Arrival) {
        let (rules, soup) = (self.rules, self.flag.soup_mut());
        match arrival {
            Arrival::Call(waiter) => _ = soup.add_call(rules, &waiter, 0),
            Arrival::Withdrawal(waiter) => soup.remove_waiter(&waiter),
            Arrival::Completion(completion) => completion.apply(self),
        }
    }

    /// Gives up the flag, if its holder knows that no rule can react. Returns whether the site is
    /// unsettled even so.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn release(self) -> bool {
        self.unlock().is_unsettled()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn unlock(self) -> Word {
        if self.soup().has_chores() || self.flag.word().any(ATTENDED) {
            return self.moved().wind_up();
        }
        self.flag.release()
    }

    #[inline(never)]
    fn wind_up(mut self) -> Word {
        let (site, is_poisoned) = (self.site(), self.is_poisoned());
        if self.flag.word().any(ATTENDED) {
            self.attend(is_poisoned);
        }
        if !self.soup_mut().set_alarm(site, is_poisoned) {
            self.flag.poison();
        }
        if let Some(channel) = self.soup_mut().wanted_lane.take() {
            self.open_lane(channel);
        }
        let chores = self.soup_mut().take_chores();
        let word = self.flag.release();
        chores.run();
        word
    }

    /// Tells those who wait for the site to be idle, or who wait in vain because it is closed or
    /// poisoned.
    #[cold]
    fn attend(&mut self, is_poisoned: bool) {
        let (core, word) = (self.flag.core(), self.flag.word());
        if is_poisoned {
            self.soup_mut().refuse_deferred(ErrorKind::Poisoned);
        }
        let mut idlers = core.idlers().lock();
        let mut is_idle = self.flag.is_still() && self.soup().is_still(is_poisoned);
        if is_idle && word.any(CLOSED) {
            self.soup_mut().refuse_deferred(ErrorKind::Closed);
            if self.soup_mut().refuse_calls(|_, _| ErrorKind::Closed) {
                // A rule may have been waiting for their absence.
                self.flag.leave_unsettled();
                is_idle = false;
            }
        }
        if is_idle {
            let verdict = if is_poisoned {
                Err(ErrorKind::Poisoned)
            } else {
                Ok(())
            };
            self.soup_mut().conclude(&mut idlers, verdict);
        }
        if idlers.is_empty() && word.any(AWAITED) {
            core.clear_awaited();
        }
    }

    /// Gives up the flag without running a body. Returns whether the site is unsettled.
    pub(crate) fn leave(mut self) -> bool {
        self.look_ahead(Afterwards::Settles);
        self.release()
    }

    /// [`leave`](Self::leave), for a thread that is busy with a body. Callers who have queued
    /// meanwhile count on it, so it sees to them first.
    pub(super) fn step_aside(mut self) -> bool {
        loop {
            let (site, has_backlog) = (self.site(), self.look_ahead(Afterwards::RunsBody));
            let unsettled = self.release();
            if !unsettled || (has_backlog && !site.core.peek().any(ARRIVED)) {
                return unsettled;
            }
            let Some(again) = Self::try_new(site) else {
                return false;
            };
            self = again;
        }
    }

    /// Gives up the flag for a body to run, when other rules may be able to react beside it.
    /// Returns the new word.
    #[inline(never)]
    pub(super) fn make_way(mut self) -> Word {
        let (site, has_backlog) = (self.site(), self.look_ahead(Afterwards::RunsBody));
        let left = self.unlock();
        if left.is_unsettled() && (!has_backlog || left.any(ARRIVED)) {
            Self::nudge(site.rules);
        }
        left
    }

    /// Wakes the callers who can go on, and marks the site if a reaction is left to run.
    fn look_ahead(&mut self, afterwards: Afterwards) -> bool {
        let has_backlog = self.has_plain_backlog() || self.next(afterwards, &mut Match::none());
        if has_backlog {
            self.flag.leave_unsettled();
        }
        has_backlog
    }

    /// Wakes the callers who can go on, before this thread gets busy with a body.
    #[cold]
    pub(super) fn nudge(rules: &dyn Rules) {
        Matcher::try_new(Site::of(rules)).map(Matcher::step_aside);
    }
}
