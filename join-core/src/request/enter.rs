//! A caller's visits to the matcher: the first, those after a wake-up, and the one to leave.

use std::sync::Arc;

use super::{enqueue_request, nested};
use crate::arrivals::Arrival;
use crate::definition::{Definition, mismatch};
use crate::error::{Error, ErrorKind};
use crate::matcher::Matcher;
use crate::reaction::{Reacted, Taken, react};
use crate::settle::{settle, settle_now};
use crate::site_ref::site_of;
use crate::soup::{Age, Entry, Pass, Pick, Seat};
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
    let Some(matcher) = Matcher::soon(handle) else {
        return enqueue_call(handle, channel, args, caller);
    };
    match first_turn(handle, matcher, channel, args) {
        Ok(entered) => entered,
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

#[cold]
fn enqueue_call<D: Definition>(
    handle: &D::Handle,
    channel: usize,
    args: D::Molecule,
    caller: Caller,
) -> Entered<D> {
    let mut waiting = None;
    let (sent, unsettled) = enqueue_request::<D, _>(handle, channel, args, |args| {
        Arrival::Call(Arc::clone(waiting.insert(Waiter::new(
            channel,
            args,
            caller,
            Seat::New,
        ))))
    });
    match (sent, waiting) {
        (Err(refused), _) => {
            settle::<D>(handle, unsettled);
            Entered::Done(Err(refused))
        }
        (Ok(()), Some(waiter)) => {
            help(handle, &waiter, unsettled);
            Entered::Waiting(waiter)
        }
        (Ok(()), None) => mismatch(),
    }
}

/// Reacts now if the call's turn has come, and otherwise gives the arguments back.
pub(super) fn try_enter<D: Definition>(
    handle: &D::Handle,
    channel: usize,
    args: D::Molecule,
) -> Verdict<D> {
    let Some(matcher) = Matcher::<D>::soon(handle) else {
        let refusal = site_of::<D>(handle)
            .peek()
            .refusal(D::TABLE.channels[channel].is_closable);
        return Err(Error::refused(
            refusal.unwrap_or(ErrorKind::WouldBlock),
            args,
        ));
    };
    match first_turn(handle, matcher, channel, args) {
        Ok(Entered::Done(verdict)) => verdict,
        Ok(Entered::Waiting(waiter)) => match waiter.withdraw() {
            Some(args) => Err(Error::new(ErrorKind::WouldBlock, args)),
            None => waiter.collect(),
        },
        Err(Declined {
            mut matcher,
            age,
            args,
        }) => {
            let kind = matcher.is_poisoned().then(|| matcher.soup().refusal(age));
            settle::<D>(handle, matcher.leave());
            Err(Error::refused(kind.unwrap_or(ErrorKind::WouldBlock), args))
        }
    }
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
) -> Result<Entered<D>, Declined<'s, D>> {
    let refuse = |matcher: Matcher<'_, D>, kind, args| {
        settle::<D>(handle, matcher.leave());
        Ok(Entered::Done(Err(Error::refused(kind, args))))
    };
    if let Some(kind) = matcher.refusal(channel) {
        return refuse(matcher, kind, args);
    }
    let age = matcher.soup().new_age(channel);
    matcher.soup().last_sender = ThreadToken::current();
    // A key that panics must do so now, while its caller can still be told.
    if !matcher.may_take(channel) && D::TABLE.channels[channel].parts.is_empty() {
        return Err(Declined { matcher, age, args });
    }
    let seat = |matcher: &mut Matcher<'_, D>| {
        matcher.soup().insert(channel, age, Entry::Value(args));
    };
    if let Some(mut taken) = take_turn(&mut matcher, channel, age, age, seat) {
        let waiting = taken.own.take().map(Entered::Waiting);
        let Reacted { unsettled, own } = react(matcher, taken);
        settle::<D>(handle, unsettled);
        return Ok(waiting
            .or(own.map(Entered::Done))
            .unwrap_or_else(|| mismatch()));
    }
    if let Some(args) = matcher.soup().take_expelled(age) {
        return refuse(matcher, ErrorKind::Panicked, args);
    }
    let Some(Entry::Value(args)) = matcher.soup().remove(channel, age) else {
        mismatch()
    };
    Err(Declined { matcher, age, args })
}

/// Comes back after a wake-up, to take the molecules or to wait again.
pub(super) fn revisit<D: Definition>(handle: &D::Handle, waiter: &Arc<Waiter<D>>) {
    let site = site_of::<D>(handle);
    let Some(mut matcher) = Matcher::soon(handle) else {
        let unsettled = Matcher::enqueue(site, Arrival::Call(Arc::clone(waiter)));
        return help(handle, waiter, unsettled);
    };
    let Seat::Aside(age) = waiter.lock().seat else {
        mismatch()
    };
    let rank = matcher.soup().offered_rank(age);
    let seat = |matcher: &mut Matcher<'_, D>| matcher.soup().seat(waiter);
    match take_turn(&mut matcher, waiter.channel, age, rank, seat) {
        Some(taken) => settle::<D>(handle, react(matcher, taken).unsettled),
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
    let must_wait = matcher.is_poisoned() || has_elders(matcher, &mut before, channel, rank);
    seat(matcher);
    if must_wait || matcher.is_poisoned() {
        return None;
    }
    let overtakes = D::TABLE.channels[channel].kind == Kind::SoloCall
        && matcher.soup().allows_overtaking(&before);
    let own = Pick { channel, age };
    loop {
        let choice = if overtakes {
            matcher.soup().overtake(&mut before, own)?
        } else {
            let mut pass = matcher.pass(Some(age));
            matcher.soup().next(&mut pass, Age::NEVER)?
        };
        let picked = matcher.soup().picks(choice, overtakes.then_some(age));
        if !picked.picks.contains(&own) {
            return None;
        }
        if let Some(taken) = matcher.take(choice.rule, picked) {
            return Some(taken);
        }
    }
}

/// Whether a reaction must go before a call on `channel` of that rank.
///
/// Deep in the stack, only one that wants the same molecules, and is not just another call, does.
/// Each of a backlog of bodies that call their own site would otherwise run the next on top of
/// itself.
#[inline]
fn has_elders<D: Definition>(
    matcher: &mut Matcher<'_, D>,
    pass: &mut Pass<'_, D>,
    channel: usize,
    rank: Age,
) -> bool {
    while let Some(elder) = matcher.soup().next(pass, rank) {
        let theirs = &D::TABLE.rules[elder.rule];
        let mut own = D::TABLE.channels[channel].rules.iter();
        let competes = own.any(|&rule| D::TABLE.rules[rule].competes_with(theirs));
        if !nested::is_deep() || (competes && !theirs.may_be_overtaken) {
            return true;
        }
        pass.skip(elder.rule);
    }
    false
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
    let unsettled = Matcher::deliver(handle, withdrawal);
    settle::<D>(handle, unsettled);
}
