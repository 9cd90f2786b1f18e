//! The thread that holds the matching flag: it moves arrivals into the soup, takes the molecules
//! of the next reaction, and gives the flag up before any body or waker runs.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::arrivals::{Arrival, Arrivals};
use crate::backoff::Backoff;
use crate::definition::{Definition, mismatch};
use crate::error::ErrorKind;
use crate::raw::site::{Claim, Flag, Site};
use crate::reaction::Completion;
use crate::soup::{Age, Choice, Entry, Pass, Soup, Waiters};
use crate::sync::ThreadToken;
use crate::waiter::Waiter;
use crate::word::{MATCHING, Word};

pub(crate) struct Matcher<'s, D: Definition> {
    flag: Flag<'s, D>,
}

/// The stored molecules of one reaction, out of the soup.
pub(crate) struct Taken<D: Definition> {
    pub(crate) rule: usize,
    pub(crate) ages: SmallVec<[Age; 4]>,
    pub(crate) inputs: SmallVec<[Option<D::Molecule>; 4]>,
    /// For each call, who waits for the reply. `None` is the matcher itself.
    pub(crate) callers: SmallVec<[Option<Arc<Waiter<D>>>; 2]>,
}

impl<'s, D: Definition> Matcher<'s, D> {
    /// Takes the flag, unless another thread holds it.
    #[inline]
    pub(crate) fn try_new(site: &'s Site<D>) -> Option<Self> {
        loop {
            let seen = site.peek();
            if seen.any(MATCHING) {
                return None;
            }
            if let Some(flag) = site.try_lock(seen) {
                let mut matcher = Self { flag };
                if let Some(arrivals) = matcher.flag.arrivals() {
                    matcher.admit_all(arrivals);
                }
                return Some(matcher);
            }
        }
    }

    /// Takes the flag, unless another thread holds it for more than a moment.
    #[inline]
    pub(crate) fn soon(site: &'s Site<D>) -> Option<Self> {
        let mut backoff = Backoff::brief();
        loop {
            let matcher = Self::try_new(site);
            if matcher.is_some() || !backoff.pause() {
                return matcher;
            }
        }
    }

    /// Gets `arrival` into the soup without waiting for the flag. Returns whether that left the
    /// site unsettled.
    pub(crate) fn deliver(site: &'s Site<D>, arrival: Arrival<D>) -> bool {
        match Self::soon(site) {
            Some(mut matcher) => {
                matcher.admit(arrival);
                matcher.leave()
            }
            None => Self::enqueue(site, arrival),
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
    pub(crate) fn is_poisoned(&self) -> bool {
        self.flag.is_poisoned()
    }

    #[cold]
    fn admit_all(&mut self, arrivals: &Arrivals<D>) {
        for item in arrivals.collect(&mut self.soup().early) {
            self.admit(item.arrival);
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
    #[inline]
    pub(crate) fn complete(&mut self, completion: Completion<D>) {
        self.flag.redeem(completion.receipt);
        self.soup().fulfil(completion.rule.promises);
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
    pub(crate) fn pass(&self, own: Option<Age>) -> Pass {
        Pass::new(self.flag.states(), own)
    }

    /// The reaction that takes this thread's solo call ahead of other waiting calls.
    pub(crate) fn overtake(&mut self, channel: usize, own: Age) -> Option<Choice> {
        let states = self.flag.states();
        self.soup().overtake(states, channel, own)
    }

    /// The next reaction that somebody has to run.
    #[inline]
    fn next(&mut self) -> Option<Choice> {
        if self.is_poisoned() {
            self.soup().refuse_calls(ErrorKind::Poisoned);
            return None;
        }
        let mut pass = self.pass(None);
        self.soup().next(&mut pass, Age::NEVER)
    }

    /// Takes the molecules of the next reaction.
    #[inline]
    pub(crate) fn take_next(&mut self) -> Option<Taken<D>> {
        loop {
            let choice = self.next()?;
            let ages = self.soup().picks(choice, None);
            if let Some(taken) = self.take(choice.rule, ages) {
                return Some(taken);
            }
        }
    }

    /// Takes all of a rule's stored molecules, or none if a caller has just given up.
    pub(crate) fn take(&mut self, rule: usize, ages: SmallVec<[Age; 4]>) -> Option<Taken<D>> {
        let (soup, takes) = (self.soup(), D::TABLE.rules[rule].takes);
        let mut waiters = Waiters::new();
        for (take, &age) in takes.iter().zip(&ages) {
            waiters.extend(soup.waiter(take.channel, age).cloned());
        }
        // Only the matcher ever holds two of these locks, so their order does not matter.
        let mut locked: SmallVec<[_; 2]> = waiters.iter().map(|waiter| waiter.lock()).collect();
        if let Some(gone) = locked.iter().position(|state| !state.is_waiting()) {
            drop(locked);
            soup.unseat(&waiters[gone]);
            return None;
        }
        let (mut inputs, mut callers) = (SmallVec::new(), SmallVec::new());
        let mut locked = locked.iter_mut();
        for (take, &age) in takes.iter().zip(&ages) {
            let (input, caller) = match soup.remove(take.channel, age) {
                Some(Entry::Value(molecule)) => (Some(molecule), None),
                Some(Entry::Call(waiter)) => (locked.next().and_then(|s| s.take()), Some(waiter)),
                None => mismatch(),
            };
            inputs.push(input);
            if D::TABLE.channels[take.channel].kind.is_call() {
                callers.push(caller);
            }
        }
        soup.promise(D::TABLE.rules[rule].promises);
        Some(Taken {
            rule,
            ages,
            inputs,
            callers,
        })
    }

    /// Gives up the flag when no reaction is left. Returns whether the site is unsettled even so.
    #[inline]
    pub(crate) fn release(mut self) -> bool {
        let woken = self.woken();
        let word = self.flag.release();
        wake(woken);
        word.is_unsettled()
    }

    /// Gives up the flag without running a body. Returns whether the site is unsettled.
    #[inline]
    pub(crate) fn leave(mut self) -> bool {
        self.look_ahead();
        self.release()
    }

    /// Gives up the flag, and starts a reaction that takes these states.
    #[inline]
    pub(crate) fn start(mut self, states: u64) -> Claim<'s, D> {
        self.flag.reserve(states);
        self.look_ahead();
        let woken = self.woken();
        let claim = self.flag.release_into();
        wake(woken);
        claim
    }

    /// Wakes the callers who can go on, and marks the site if a reaction is left to run.
    #[inline]
    fn look_ahead(&mut self) {
        if self.next().is_some() {
            self.flag.leave_unsettled();
        }
    }

    #[inline]
    fn woken(&mut self) -> Option<Waiters<D>> {
        let to_wake = &mut self.soup().to_wake;
        (!to_wake.is_empty()).then(|| std::mem::take(to_wake))
    }

    /// Wakes the callers who can go on, before this thread gets busy with a body. `left` is the
    /// word as this thread left it.
    #[inline(always)]
    pub(crate) fn nudge(site: &'s Site<D>, left: Word) {
        #[cold]
        fn nudge<D: Definition>(site: &Site<D>) {
            Matcher::try_new(site).map(Matcher::leave);
        }
        if left.is_unsettled() {
            nudge(site);
        }
    }
}

#[inline]
fn wake<D: Definition>(waiters: Option<Waiters<D>>) {
    for waiter in waiters.into_iter().flatten() {
        waiter.wake();
    }
}
