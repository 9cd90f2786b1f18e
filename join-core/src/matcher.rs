//! The thread that holds the matching flag: it moves arrivals into the soup, takes the molecules
//! of the next reaction, and gives the flag up before any body or waker runs.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::arrivals::{Arrival, Arrivals};
use crate::backoff::Backoff;
use crate::definition::{Definition, mismatch};
use crate::error::{Error, ErrorKind};
use crate::raw::site::{Claim, Flag, Site};
use crate::reaction::{Calls, Completion, Taken};
use crate::site_ref::site_of;
use crate::soup::{Age, Choice, Entry, Errands, Pass, Pick, Picked, Seat, Soup, Waiters};
use crate::sync::ThreadToken;
use crate::waiter::{Caller, Progress, Waiter};
use crate::word::{ARRIVED, ATTENDED, AWAITED, CLOSED, MATCHING, STALE, Word};

pub(crate) struct Matcher<'s, D: Definition> {
    flag: Flag<'s, D>,
    pub(crate) handle: &'s D::Handle,
}

impl<'s, D: Definition> Matcher<'s, D> {
    /// Takes the flag, unless another thread holds it.
    #[inline]
    pub(crate) fn try_new(handle: &'s D::Handle) -> Option<Self> {
        let site = site_of::<D>(handle);
        loop {
            let seen = site.peek();
            if seen.any(MATCHING) {
                return None;
            }
            if let Some(flag) = site.try_lock(seen) {
                let mut matcher = Self { flag, handle };
                if let Some(arrivals) = matcher.flag.arrivals() {
                    matcher.admit_all(arrivals);
                }
                return Some(matcher);
            }
        }
    }

    /// For a flag that was taken while nothing was on the queues.
    #[inline(always)]
    pub(crate) fn holding(handle: &'s D::Handle, flag: Flag<'s, D>) -> Self {
        Self { flag, handle }
    }

    /// Takes the flag, unless another thread holds it for more than a moment.
    #[inline]
    pub(crate) fn soon(handle: &'s D::Handle) -> Option<Self> {
        Self::within(handle, &mut Backoff::brief())
    }

    /// Takes the flag, unless another thread holds it until `backoff` has run out.
    #[inline]
    pub(crate) fn within(handle: &'s D::Handle, backoff: &mut Backoff) -> Option<Self> {
        loop {
            let matcher = Self::try_new(handle);
            if matcher.is_some() || !backoff.pause() {
                return matcher;
            }
        }
    }

    /// Gets `arrival` into the soup without waiting for the flag. Returns whether that left the
    /// site unsettled.
    pub(crate) fn deliver(handle: &'s D::Handle, arrival: Arrival<D>) -> bool {
        match Self::soon(handle) {
            Some(mut matcher) => {
                matcher.admit(arrival);
                matcher.leave()
            }
            None => Self::enqueue(site_of::<D>(handle), arrival),
        }
    }

    /// Leaves `arrival` for the thread that holds the flag. Returns whether that thread has gone
    /// in the meantime, leaving the site unsettled.
    #[cold]
    pub(crate) fn enqueue(site: &Site<D>, arrival: Arrival<D>) -> bool {
        site.arrivals().push(arrival);
        site.announce().is_unsettled()
    }

    #[inline]
    pub(crate) fn soup(&mut self) -> &mut Soup<D> {
        self.flag.soup()
    }

    #[inline]
    pub(crate) fn is_poisoned(&mut self) -> bool {
        if !self.flag.is_poisoned() && self.soup().has_fault() {
            self.flag.poison();
        }
        self.flag.is_poisoned()
    }

    /// Why a new request on `channel` is turned away, if it is.
    #[inline]
    pub(crate) fn refusal(&mut self, channel: usize) -> Option<ErrorKind> {
        self.is_poisoned();
        (self.flag.found()).refusal(D::TABLE.channels[channel].is_closable)
    }

    #[cold]
    fn admit_all(&mut self, arrivals: &Arrivals<D>) {
        // What a thread has published and what it has queued must show in the order it did them.
        // States only come while the flag is held, so this ends.
        loop {
            for item in arrivals.collect(&mut self.soup().early) {
                self.admit(item.arrival);
            }
            if !self.flag.refresh() {
                break;
            }
        }
        // Their senders were other threads.
        self.soup().last_sender = ThreadToken::default();
    }

    fn admit(&mut self, arrival: Arrival<D>) {
        match arrival {
            Arrival::Molecule { channel, molecule } => {
                self.soup().add(D::TABLE.address(channel), molecule)
            }
            Arrival::Call(waiter) => self.soup().seat(&waiter),
            Arrival::Withdrawal(waiter) => self.soup().unseat(&waiter),
            Arrival::Completion(completion) => self.complete(*completion),
        }
    }

    /// Ends a reaction: all its products appear at once.
    #[inline(always)]
    pub(crate) fn complete(&mut self, completion: Completion<D>) {
        self.flag.redeem(completion.receipt);
        self.soup().note_end(completion.rule);
        for product in completion.products {
            let (soup, channel) = (self.flag.soup(), product.channel);
            match product.kept {
                Some(age) => soup.insert(channel, age, Entry::Value(product.molecule)),
                None => soup.add(D::TABLE.address(channel), product.molecule),
            }
            if soup.is_doubled(channel) {
                self.flag.poison();
            }
        }
    }

    /// Begins a search, in which the call of age `own` is this thread's.
    #[inline]
    pub(crate) fn pass(&self, own: Option<Age>) -> Pass<'s, D> {
        Pass::new(self.handle, self.flag.states(), own)
    }

    /// The next reaction that somebody has to run.
    #[inline]
    fn next(&mut self) -> Option<Choice> {
        let mut pass = self.pass(None);
        let choice = (!self.is_poisoned()).then(|| self.soup().next(&mut pass, Age::NEVER));
        if self.is_poisoned() {
            self.soup().refuse_calls(Soup::refusal);
            return None;
        }
        choice?
    }

    /// Takes the molecules of the next reaction.
    #[inline]
    pub(crate) fn take_next(&mut self) -> Option<Taken<D>> {
        loop {
            let choice = self.next()?;
            let picked = self.soup().picks(choice, None);
            if let Some(taken) = self.take(choice.rule, picked) {
                return Some(taken);
            }
        }
    }

    /// Takes all of a rule's stored molecules, or none if a caller has just given up.
    pub(crate) fn take(
        &mut self,
        rule: usize,
        Picked {
            picks,
            counts,
            is_doomed,
        }: Picked,
    ) -> Option<Taken<D>> {
        let (soup, described) = (self.soup(), &D::TABLE.rules[rule]);
        let is_call = |pick: &Pick| D::TABLE.channels[pick.channel].kind.is_call();
        let mut waiters = Waiters::new();
        for pick in picks.iter().filter(|pick| is_call(pick)) {
            if let Some(waiter) = soup.waiter(pick.channel, pick.age) {
                waiters.push(Arc::clone(waiter));
            }
        }
        // Only the matcher ever holds two of these locks, so their order does not matter.
        let mut locked = SmallVec::<[_; 2]>::new();
        waiters.iter().for_each(|waiter| locked.push(waiter.lock()));
        if let Some(gone) = locked.iter().position(|state| !state.is_waiting()) {
            drop(locked);
            soup.unseat(&waiters[gone]);
            return None;
        }
        let progress = if described.detaches {
            Progress::Detached
        } else {
            Progress::Inline
        };
        let (mut inputs, mut callers, mut own) = (SmallVec::new(), SmallVec::new(), None);
        let mut locked = locked.iter_mut();
        for pick in &picks {
            let (input, caller) = match soup.remove(pick.channel, pick.age) {
                Some(Entry::Value(args)) if described.detaches && is_call(pick) => {
                    let waiter =
                        own.insert(Waiter::new(pick.channel, args, Caller::Served, Seat::New));
                    (waiter.lock().take(progress), Some(Arc::clone(waiter)))
                }
                Some(Entry::Value(molecule)) => (Some(molecule), None),
                Some(Entry::Call(waiter)) => (
                    locked.next().and_then(|state| state.take(progress)),
                    Some(waiter),
                ),
                None => mismatch(),
            };
            inputs.push(input);
            if is_call(pick) {
                callers.push(caller);
            }
        }
        soup.note_start(described);
        let calls = Calls {
            callers,
            counts,
            deliveries: Vec::new(),
            deferred: described.detaches.then(|| Arc::clone(&soup.deferred)),
            is_doomed,
        };
        Some(Taken {
            rule,
            picks,
            inputs,
            calls,
            own,
        })
    }

    /// Gives up the flag when no reaction is left. Returns whether the site is unsettled even so.
    #[inline]
    pub(crate) fn release(mut self) -> bool {
        if self.flag.found().any(ATTENDED) {
            self.attend();
        }
        let errands = self.wind_up();
        let word = self.flag.release();
        Errands::run(errands);
        word.is_unsettled()
    }

    /// Tells those who wait for the site to be idle, or who wait in vain because it is closed or
    /// poisoned.
    #[cold]
    fn attend(&mut self) {
        let (site, is_poisoned) = (site_of::<D>(self.handle), self.is_poisoned());
        if is_poisoned {
            self.soup().refuse_deferred(ErrorKind::Poisoned);
        }
        let mut idlers = site.idlers().lock();
        let mut is_idle = self.flag.is_still() && self.soup().is_still(is_poisoned);
        if is_idle && self.flag.found().any(CLOSED) {
            self.soup().refuse_deferred(ErrorKind::Closed);
            if self.soup().refuse_calls(|_, _| ErrorKind::Closed) {
                // A rule may have been waiting for their absence.
                self.flag.leave_unsettled();
                is_idle = false;
            }
        }
        if is_idle {
            let poisoned = || Err(Error::new(ErrorKind::Poisoned, None));
            let verdict = || {
                if is_poisoned {
                    poisoned()
                } else {
                    Ok(D::done())
                }
            };
            idlers.conclude(verdict, &mut self.soup().to_wake);
        }
        if idlers.is_empty() && self.flag.found().any(AWAITED) {
            site.clear_awaited();
        }
    }

    /// Gives up the flag without running a body. Returns whether the site is unsettled.
    #[inline(never)]
    pub(crate) fn leave(mut self) -> bool {
        self.look_ahead();
        self.release()
    }

    /// [`leave`](Self::leave), when all that the matcher has done is end a reaction with `alerts`.
    #[inline(always)]
    pub(crate) fn leave_after(mut self, alerts: u64) -> bool {
        let present = self.flag.states() | self.soup().occupied() | MATCHING;
        if present & alerts != 0 || self.flag.found().any(STALE | ATTENDED) {
            return self.leave();
        }
        self.flag.release().is_unsettled()
    }

    /// [`leave`](Self::leave), for a thread that is busy with a body. Callers who have queued
    /// meanwhile count on it, so it sees to them first.
    #[inline]
    pub(crate) fn step_aside(mut self) -> bool {
        loop {
            let (handle, has_backlog) = (self.handle, self.look_ahead());
            let unsettled = self.release();
            if !unsettled || (has_backlog && !site_of::<D>(handle).peek().any(ARRIVED)) {
                return unsettled;
            }
            let Some(again) = Self::try_new(handle) else {
                return false;
            };
            self = again;
        }
    }

    /// Gives up the flag, and starts a reaction that takes these states.
    #[inline]
    pub(crate) fn start(mut self, states: u64) -> Claim<'s, D> {
        self.flag.reserve(states);
        let has_backlog = self.look_ahead();
        let errands = self.wind_up();
        let claim = self.flag.release_into();
        Errands::run(errands);
        if !has_backlog || claim.left.any(ARRIVED) {
            Self::nudge(self.handle, claim.left);
        }
        claim
    }

    /// Starts a reaction that takes these states, and ends under the flag.
    #[inline]
    pub(crate) fn start_brief(mut self, states: u64) -> (Claim<'s, D>, Option<Flag<'s, D>>) {
        (self.flag.claim(states), Some(self.flag))
    }

    /// Whether some rule has all the bits that it needs, given one more molecule of `channel`.
    #[inline]
    pub(crate) fn may_take(&mut self, channel: usize) -> bool {
        let channel = &D::TABLE.channels[channel];
        let present = self.flag.states() | self.soup().occupied() | channel.bit;
        channel
            .rules
            .iter()
            .any(|&rule| D::TABLE.rules[rule].needs & !present == 0)
    }

    /// Wakes the callers who can go on, and marks the site if a reaction is left to run.
    #[inline]
    fn look_ahead(&mut self) -> bool {
        let has_backlog = self.next().is_some();
        if has_backlog {
            self.flag.leave_unsettled();
        }
        has_backlog
    }

    /// Sets the alarm, and returns what there is to do once the flag is free.
    #[inline]
    fn wind_up(&mut self) -> Option<Errands<D>> {
        let (handle, is_poisoned) = (self.handle, self.is_poisoned());
        if self.soup().set_alarm(handle, is_poisoned).is_err() {
            self.flag.poison();
        }
        self.soup().errands()
    }

    /// Wakes the callers who can go on, before this thread gets busy with a body. `left` is the
    /// word as this thread left it.
    #[inline(always)]
    pub(crate) fn nudge(handle: &'s D::Handle, left: Word) {
        #[cold]
        fn nudge<D: Definition>(handle: &D::Handle) {
            Matcher::<D>::try_new(handle).map(Matcher::step_aside);
        }
        if left.is_unsettled() {
            nudge::<D>(handle);
        }
    }
}
