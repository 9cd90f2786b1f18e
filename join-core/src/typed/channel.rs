//! A channel with its types: what generated code takes molecules from, and gives them to.

use std::marker::PhantomData;
use std::ops::{Deref, Range};

use super::body::{given_mut, take};
use super::reaction::Reaction;
use super::slots::Slots;
use crate::site::reaction::{Product, Started};
use crate::site::request::sending;
use crate::site::table::Table;
use crate::site::{Address, Callers, Found, Matcher, Rules, Site, Soup};
use crate::store::{Cells, Given, Pick, Slot};
use crate::sync::sent::{Proof, Sendable};
use crate::sync::{MutexGuard, Shielded};
use crate::wait::State;

/// A channel whose molecules carry a `T` and, if they are calls, are answered with an `R`.
pub struct ChannelOf<T, R = ()> {
    pub(crate) address: Address,
    pub(super) barriers: u64,
    pub(super) feed: u64,
    pub(crate) has_lane: bool,
    pub(crate) proof: Sendable<T>,
    pub(crate) reply_proof: Sendable<R>,
}

impl<T, R> Clone for ChannelOf<T, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, R> Copy for ChannelOf<T, R> {}

impl<T, R> ChannelOf<T, R> {
    /// The channel with that number, given proof that its types are `Send`.
    pub const fn new(
        table: &Table,
        channel: usize,
        values: impl Proof<Of = T>,
        reply: impl Proof<Of = R>,
    ) -> Self {
        Self {
            address: Address::of(table, channel),
            barriers: table.channels[channel].barriers(),
            feed: table.channels[channel].feed,
            has_lane: table.channels[channel].has_lane,
            proof: Sendable::of(values),
            reply_proof: Sendable::of(reply),
        }
    }

    /// For the channel of a msg, whose `R` is `()`.
    pub(crate) fn of_msgs(self) -> ChannelOf<T> {
        ChannelOf {
            address: self.address,
            barriers: self.barriers,
            feed: self.feed,
            has_lane: self.has_lane,
            proof: self.proof,
            reply_proof: Sendable::of(()),
        }
    }
}

/// A stored molecule that a reaction keeps.
pub struct Kept<T> {
    /// What it carries.
    pub value: T,
    place: Pick,
}

/// The molecules of a counted element, oldest first.
pub struct Batch<T>(pub Vec<T>);

impl<T> Batch<T> {
    /// The molecules.
    #[inline]
    pub fn into_vec(mut self) -> Vec<T> {
        std::mem::take(&mut self.0)
    }

    /// Adds a new request, which is the youngest.
    #[inline]
    pub fn joined(mut batch: Option<Self>, args: &mut Option<T>) -> Option<Self> {
        given_mut(&mut batch).0.push(take(args));
        batch
    }

    /// Takes the reply to a new request out, if there are replies.
    #[inline]
    pub fn last(replies: &mut Option<Self>) -> Option<T> {
        replies.as_mut()?.0.pop()
    }
}

impl Batch<()> {
    /// The replies to that many calls that return nothing.
    pub fn units(count: usize) -> Self {
        Self(vec![(); count])
    }
}

impl<T> Drop for Batch<T> {
    /// For a body that has never begun. One at a time, since the drop of each may panic.
    fn drop(&mut self) {
        self.0
            .drain(..)
            .for_each(|molecule| drop(Shielded::new(molecule)));
    }
}

/// States, bags and msgs.
impl<T: 'static> ChannelOf<T> {
    /// A molecule's values, to look at.
    #[inline]
    pub fn value(self, soup: &Soup, slot: Slot) -> &T {
        soup.store(self.address.channel).get(slot)
    }

    /// Takes a molecule out of the soup.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn take(self, soup: &mut Soup, pick: Pick) -> Option<T> {
        Some(soup.take(self.address, pick.slot))
    }

    /// Takes those of a counted element. There is room for one more.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn take_all(self, soup: &mut Soup, pick: Pick, found: &Found) -> Option<Batch<T>> {
        let mut batch = Batch(Vec::with_capacity(pick.count() + 1));
        for &slot in found.slots(pick) {
            batch.0.push(soup.take(self.address, slot));
        }
        Some(batch)
    }

    /// Keeps a molecule. Nothing waits for a reaction that `is_spawned`, so to a `!` it has gone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn keep(self, soup: &mut Soup, place: Pick, is_spawned: bool) -> Option<Kept<T>> {
        if is_spawned {
            soup.note_departure(self.address.channel, place.slot);
        }
        let value = soup.lend(self.address, place.slot);
        Some(Kept { value, place })
    }

    /// Keeps those of a counted element.
    pub fn keep_all(
        self,
        soup: &mut Soup,
        pick: Pick,
        found: &Found,
        is_spawned: bool,
    ) -> Option<Batch<Kept<T>>> {
        let keep = |&slot| {
            self.keep(
                soup,
                soup.store(self.address.channel).pick(slot),
                is_spawned,
            )
        };
        found
            .slots(pick)
            .iter()
            .map(keep)
            .collect::<Option<_>>()
            .map(Batch)
    }

    /// Stores a new request, for the caller to index. If it is timed, the clock has been read.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn push(self, matcher: &mut Matcher<'_>, value: &mut Option<T>) -> Pick {
        matcher
            .soup_mut()
            .push(self.address, take(value), self.proof)
    }

    /// Stores a molecule, and indexes it.
    pub fn add_with(self, matcher: &mut Matcher<'_>, value: &mut Option<T>) {
        let rules = matcher.rules;
        let pick = self.store(matcher.soup_mut(), value, Some(rules));
        matcher.soup_mut().admit(rules, self.address, pick);
    }

    /// With the rules whose clock is `unread`, if it is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn store(self, soup: &mut Soup, value: &mut Option<T>, unread: Option<&dyn Rules>) -> Pick {
        if self.address.is_timed
            && let Some(rules) = unread
        {
            soup.read_clock(rules);
        }
        soup.push(self.address, take(value), self.proof)
    }

    /// Produces a molecule.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn put<S: Slots>(self, reaction: &mut Reaction<'_, '_, S>, value: &mut Option<T>) {
        match reaction.is_outlined {
            true => self.put_outlined(reaction.claimed.started, value),
            false => self.put_here(reaction.claimed.started, value, false),
        }
    }

    #[inline(never)]
    fn put_outlined(self, started: &mut Started<'_>, value: &mut Option<T>) {
        self.put_here(started, value, true);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn put_here(self, started: &mut Started<'_>, value: &mut Option<T>, is_outlined: bool) {
        let (rules, has_read_clock) = (started.rules, started.has_read_clock);
        match started.target() {
            Ok(soup) => {
                let pick = self.store(soup, value, (!has_read_clock).then_some(rules));
                match is_outlined {
                    true => soup.admit(rules, self.address, pick),
                    false => soup.admit_here(rules, self.address, pick),
                }
                let alerts = soup.timed_alerts(self.address);
                started.alerts |= alerts;
            }
            Err(products) => queue(
                products,
                self.address.channel,
                Cells::boxed(take(value), self.proof),
                None,
            ),
        }
    }

    /// Gives a kept molecule back. It is indexed again if the body `may_change` what that goes by.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn give_back<S: Slots>(
        self,
        reaction: &mut Reaction<'_, '_, S>,
        kept: &mut Option<Kept<T>>,
        may_change: bool,
    ) {
        match reaction.is_outlined {
            true => self.give_back_outlined(reaction.claimed.started, kept, may_change),
            false => self.give_back_here(reaction.claimed.started, kept, may_change),
        }
    }

    #[inline(never)]
    fn give_back_outlined(
        self,
        started: &mut Started<'_>,
        kept: &mut Option<Kept<T>>,
        may_change: bool,
    ) {
        self.give_back_here(started, kept, may_change);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn give_back_here(
        self,
        started: &mut Started<'_>,
        kept: &mut Option<Kept<T>>,
        may_change: bool,
    ) {
        let (Kept { value, place }, rules) = (take(kept), started.rules);
        match started.target() {
            Ok(soup) => {
                let pick = soup.give_back(self.address, place, value, self.proof);
                if may_change {
                    soup.readmit(rules, self.address.channel, pick);
                } else {
                    soup.note_arrival(self.address, pick, 0);
                }
                let alerts = soup.timed_alerts(self.address);
                started.alerts |= alerts;
            }
            Err(products) => queue(
                products,
                self.address.channel,
                Cells::boxed(value, self.proof),
                Some(place),
            ),
        }
    }

    /// Gives those of a counted element back.
    pub fn give_all_back<S: Slots>(
        self,
        reaction: &mut Reaction<'_, '_, S>,
        kept: &mut Option<Batch<Kept<T>>>,
        may_change: bool,
    ) {
        for kept in take(kept).into_vec() {
            self.give_back_outlined(reaction.claimed.started, &mut Some(kept), may_change);
        }
    }

    /// `emit!`: adds a bag or msg from inside a body.
    pub fn emit(self, rules: &dyn Rules, value: T) {
        let (site, channel, value) = (Site::of(rules), self.address.channel, &mut Some(value));
        match sending::lock(site) {
            Some(mut matcher) => {
                self.add_with(&mut matcher, value);
                sending::follow_up(matcher, channel);
            }
            None => sending::queue(site, channel, &mut Given(value, self.proof)),
        }
    }
}

#[cold]
fn queue(products: &mut Vec<Product>, channel: usize, value: Cells, kept: Option<Pick>) {
    products.push(Product {
        channel,
        value,
        kept,
    });
}

/// A waiting call's arguments. Its caller cannot give up while this lives.
pub struct Args<'s, A, R>(MutexGuard<'s, State>, PhantomData<&'s (A, R)>);

impl<A: 'static, R: 'static> Deref for Args<'_, A, R> {
    type Target = A;

    fn deref(&self) -> &A {
        self.0.args::<A, R>()
    }
}

/// Calls. Those of a reaction go by their numbers among its [`Callers`].
impl<A: 'static, R: 'static> ChannelOf<A, R> {
    /// A call's arguments, to look at, unless its caller has given up.
    pub fn args(self, soup: &Soup, slot: Slot) -> Option<Args<'_, A, R>> {
        let state = soup.waiter(self.address.channel, slot).lock();
        state.is_pending().then(|| Args(state, PhantomData))
    }

    /// Moves a call's arguments out.
    #[inline(never)]
    pub fn take_args(self, callers: &Callers, number: usize) -> Option<A> {
        let mut args = None;
        callers.waiter(number).take_args::<A, R>(&mut args);
        args
    }

    /// Moves those of a counted element out.
    pub fn take_all_args(self, callers: &Callers, numbers: Range<usize>) -> Option<Batch<A>> {
        let args = numbers.map(|number| self.take_args(callers, number));
        args.collect::<Option<_>>().map(Batch)
    }

    /// Answers a call, if the body has left a reply.
    #[inline(never)]
    pub fn reply(
        self,
        started: &mut Started<'_>,
        callers: &mut Callers,
        number: usize,
        reply: &mut Option<R>,
    ) {
        if reply.is_some() {
            started.leave();
            callers.remove(number).reply::<A, R>(reply);
        }
    }

    /// Answers those of a counted element, of which the first has that number.
    pub fn reply_all(
        self,
        started: &mut Started<'_>,
        callers: &mut Callers,
        first: usize,
        replies: &mut Option<Batch<R>>,
    ) {
        let replies = replies.take().into_iter().flat_map(Batch::into_vec);
        for (number, reply) in (first..).zip(replies) {
            self.reply(started, callers, number, &mut Some(reply));
        }
    }
}
