//! A caller's visits to the matcher: the first, those after a wake-up, and the one to leave.

use std::sync::Arc;

use crate::arrivals::Arrival;
use crate::definition::{Definition, mismatch};
use crate::error::{Error, ErrorKind};
use crate::matcher::{Matcher, Taken};
use crate::reaction::{Reacted, react};
use crate::settle::{settle, settle_now};
use crate::site_ref::site_of;
use crate::soup::{Age, Entry, Seat};
use crate::sync::ThreadToken;
use crate::table::Kind;
use crate::waiter::{Caller, Verdict, Waiter};

/// How a call's first visit ended.
pub(super) enum Entered<D: Definition> {
    Done(Verdict<D>),
    Waiting(Arc<Waiter<D>>),
}

/// Reacts now if the call's turn has come, and otherwise leaves it waiting in the soup.
pub(super) fn enter<D: Definition>(
    handle: &D::Handle,
    channel: usize,
    args: D::Molecule,
    caller: Caller,
) -> Entered<D> {
    let site = site_of::<D>(handle);
    let Some(matcher) = Matcher::soon(site) else {
        let waiter = Waiter::new(channel, args, caller, Seat::New);
        let unsettled = Matcher::enqueue(site, Arrival::Call(Arc::clone(&waiter)));
        help(handle, &waiter, unsettled);
        return Entered::Waiting(waiter);
    };
    match first_turn(handle, matcher, channel, args) {
        Ok(verdict) => Entered::Done(verdict),
        Err(Declined {
            mut matcher,
            age,
            args,
        }) => {
            let waiter = Waiter::new(channel, args, caller, Seat::Stored(age));
            matcher.soup().insert_call(&waiter, age, caller);
            help(handle, &waiter, matcher.leave());
            Entered::Waiting(waiter)
        }
    }
}

/// Reacts now if the call's turn has come, and otherwise gives the arguments back.
pub(super) fn try_enter<D: Definition>(
    handle: &D::Handle,
    channel: usize,
    args: D::Molecule,
) -> Result<Verdict<D>, D::Molecule> {
    let Some(matcher) = Matcher::soon(site_of::<D>(handle)) else {
        return Err(args);
    };
    first_turn(handle, matcher, channel, args).map_err(|declined| {
        settle::<D>(handle, declined.matcher.leave());
        declined.args
    })
}

/// A call that could not react on arrival, and is not in the soup.
struct Declined<'s, D: Definition> {
    matcher: Matcher<'s, D>,
    age: Age,
    args: D::Molecule,
}

/// The call is matched as a plain value, so one that reacts at once allocates nothing.
#[inline]
fn first_turn<'s, D: Definition>(
    handle: &D::Handle,
    mut matcher: Matcher<'s, D>,
    channel: usize,
    args: D::Molecule,
) -> Result<Verdict<D>, Declined<'s, D>> {
    if matcher.is_poisoned() {
        settle::<D>(handle, matcher.leave());
        return Ok(Err(Error::refused(ErrorKind::Poisoned, args)));
    }
    let age = matcher.soup().new_age();
    matcher.soup().last_sender = ThreadToken::current();
    let seat = |matcher: &mut Matcher<'_, D>| {
        matcher.soup().insert(channel, age, Entry::Value(args));
    };
    if let Some(taken) = take_turn(&mut matcher, channel, age, age, seat) {
        let Reacted { unsettled, own } = react(handle, matcher, taken);
        settle::<D>(handle, unsettled);
        return Ok(own.unwrap_or_else(|| mismatch()));
    }
    let Some(Entry::Value(args)) = matcher.soup().remove(channel, age) else {
        mismatch()
    };
    Err(Declined { matcher, age, args })
}

/// Comes back after a wake-up, to take the molecules or to wait again.
pub(super) fn revisit<D: Definition>(handle: &D::Handle, waiter: &Arc<Waiter<D>>) {
    let site = site_of::<D>(handle);
    let Some(mut matcher) = Matcher::soon(site) else {
        let unsettled = Matcher::enqueue(site, Arrival::Call(Arc::clone(waiter)));
        return help(handle, waiter, unsettled);
    };
    let Seat::Aside(age) = waiter.lock().seat else {
        mismatch()
    };
    let rank = matcher.soup().offered_rank(age);
    let seat = |matcher: &mut Matcher<'_, D>| matcher.soup().seat(waiter);
    match take_turn(&mut matcher, waiter.channel, age, rank, seat) {
        Some(taken) => settle::<D>(handle, react(handle, matcher, taken).unsettled),
        None => help(handle, waiter, matcher.leave()),
    }
}

/// Has `seat` put the matcher's own call in the soup, and takes the reaction that includes it if
/// nothing must go before `rank`.
#[inline]
fn take_turn<D: Definition>(
    matcher: &mut Matcher<'_, D>,
    channel: usize,
    age: Age,
    rank: Age,
    seat: impl FnOnce(&mut Matcher<'_, D>),
) -> Option<Taken<D>> {
    let mut before = matcher.pass(None);
    let must_wait = matcher.is_poisoned() || matcher.soup().next(&mut before, rank).is_some();
    seat(matcher);
    if must_wait {
        return None;
    }
    let overtakes = D::TABLE.channels[channel].kind == Kind::SoloCall && before.allows_overtaking();
    loop {
        let choice = if overtakes {
            matcher.overtake(channel, age)?
        } else {
            let mut pass = matcher.pass(Some(age));
            matcher.soup().next(&mut pass, Age::NEVER)?
        };
        let ages = matcher.soup().picks(choice, overtakes.then_some(age));
        if !ages.contains(&age) {
            return None;
        }
        if let Some(taken) = matcher.take(choice.rule, ages) {
            return Some(taken);
        }
    }
}

/// Settles the site for a caller whose own call is waiting in it.
fn help<D: Definition>(handle: &D::Handle, waiter: &Waiter<D>, unsettled: bool) {
    if !unsettled {
        return settle::<D>(handle, false);
    }
    let mut state = waiter.lock();
    if state.is_woken() {
        // It goes back to the matcher at once, and takes the work up there.
        return;
    }
    if state.caller == Caller::Thread {
        // A body that it runs might wait for this very call to react.
        state.caller = Caller::Served;
    }
    drop(state);
    settle_now::<D>(handle, None);
}

/// Clears away a call whose caller has taken the arguments back.
pub(super) fn leave<D: Definition>(handle: &D::Handle, waiter: &Arc<Waiter<D>>) {
    let withdrawal = Arrival::Withdrawal(Arc::clone(waiter));
    let unsettled = Matcher::deliver(site_of::<D>(handle), withdrawal);
    settle::<D>(handle, unsettled);
}
