//! A caller's visits to the matcher: the first, those after a wake-up, and the one to leave.

use std::sync::Arc;

use super::{enqueue, nested};
use crate::site::arrivals::Arrival;
use crate::site::choose::{Match, Pass};
use crate::site::settle::{settle, settle_now};
use crate::site::{Callers, Matcher, Own, Site};
use crate::store::Age;
use crate::sync::{ThreadToken, mismatch};
use crate::wait::{Caller, ErrorKind, Place, Verdict, Waiter};

/// Reacts now if the call's turn has come, and otherwise leaves it waiting in the soup. Either way
/// its waiter will have the news, unless the site refuses it.
pub(super) fn enter(site: Site<'_>, waiter: &Arc<Waiter>) -> Verdict {
    let Some(mut matcher) = Matcher::soon(site) else {
        let (sent, unsettled) = enqueue(site, waiter.channel, || Arrival::Call(Arc::clone(waiter)));
        help(site, waiter, unsettled);
        return sent;
    };
    if let Some(kind) = matcher.refusal(waiter.channel) {
        settle(site, matcher.leave());
        return Err(kind);
    }
    matcher.soup_mut().last_sender = ThreadToken::current();
    if matcher.is_quiet_for(waiter.channel) {
        matcher.soup_mut().add_call(site.rules, waiter);
        help(site, waiter, matcher.release());
        return Ok(());
    }
    visit(matcher, waiter, Age::NEW);
    Ok(())
}

/// Comes back after a wake-up, to take the molecules or to wait again.
pub(super) fn revisit(site: Site<'_>, waiter: &Arc<Waiter>) {
    let Some(matcher) = Matcher::soon(site) else {
        let unsettled = Matcher::enqueue(site.core, Arrival::Call(Arc::clone(waiter)));
        return help(site, waiter, unsettled);
    };
    let rank = match waiter.lock().place {
        Place::Hidden(call) => matcher.soup().offered_rank(call.age),
        Place::Released => Age::NEW,
        Place::Outside | Place::Stored(_) => mismatch(),
    };
    visit(matcher, waiter, rank);
}

fn visit(mut matcher: Matcher<'_>, waiter: &Arc<Waiter>, rank: Age) {
    match take_turn(&mut matcher, waiter, rank) {
        Some((next, callers)) => matcher.react_and_settle(&next, callers),
        None => help(matcher.site(), waiter, matcher.leave()),
    }
}

/// Reacts now if the call's turn has come, and otherwise leaves it out of the soup.
pub(super) fn try_enter(site: Site<'_>, waiter: &Arc<Waiter>) -> Result<(), ErrorKind> {
    let channel = &site.table().channels[waiter.channel];
    let Some(mut matcher) = Matcher::soon(site) else {
        return Err((site.core.peek().refusal(channel)).unwrap_or(ErrorKind::WouldBlock));
    };
    let mut kind = matcher.refusal(waiter.channel);
    if kind.is_none() {
        if let Some((next, callers)) = take_turn(&mut matcher, waiter, Age::NEW) {
            matcher.react_and_settle(&next, callers);
            return Ok(());
        }
        let place = waiter.lock().place;
        kind = match place {
            Place::Stored(call) => matcher
                .is_poisoned()
                .then(|| matcher.soup().refusal(call.age)),
            // The matcher has turned it away.
            Place::Outside if waiter.lock().is_refused_as(ErrorKind::Deadlock) => None,
            Place::Outside | Place::Hidden(_) | Place::Released => Some(ErrorKind::Panicked),
        };
        matcher.soup_mut().remove_waiter(waiter);
    }
    settle(site, matcher.leave());
    Err(kind.unwrap_or(ErrorKind::WouldBlock))
}

/// Puts the matcher's own call in the soup, and finds the reaction that includes it if nothing
/// must go before `rank`.
fn take_turn(
    matcher: &mut Matcher<'_>,
    waiter: &Arc<Waiter>,
    rank: Age,
) -> Option<(Match, Callers)> {
    let (site, channel) = (matcher.site(), waiter.channel);
    let mut before = matcher.pass(None);
    let must_wait = matcher.is_poisoned() || has_elders(matcher, &mut before, channel, rank);
    let pick = matcher.soup_mut().add_call(site.rules, waiter)?;
    if must_wait || matcher.is_poisoned() {
        return None;
    }
    let overtakes =
        site.table().channels[channel].may_barge() && matcher.allows_overtaking(&before);
    let own = Own { channel, pick };
    loop {
        let next = if overtakes {
            matcher.overtake(&mut before, own)?
        } else {
            let mut pass = matcher.pass(Some(pick.age));
            matcher.next_before(&mut pass, Age::NEVER)?
        };
        if !matcher.includes(&next, own) {
            return None;
        }
        if let Some(callers) = matcher.seize_for(&next) {
            return Some((next, callers));
        }
    }
}

/// Whether a reaction must go before a call on `channel` of that rank.
///
/// Deep in the stack, only one that wants the same molecules, and is not just another call, does.
/// Each of a backlog of bodies that call their own site would otherwise run the next on top of
/// itself.
fn has_elders(matcher: &mut Matcher<'_>, pass: &mut Pass, channel: usize, rank: Age) -> bool {
    let table = matcher.site().table();
    while let Some(elder) = matcher.next_before(pass, rank) {
        let theirs = &table.rules[elder.choice.rule];
        let mut own = table.channels[channel].rules.iter();
        let competes = own.any(|&rule| table.rules[rule].competes_with(theirs));
        if !nested::is_deep() || (competes && !theirs.may_be_overtaken) {
            return true;
        }
        pass.skip(elder.choice.rule);
    }
    false
}

/// Settles the site for a caller whose own call is waiting in it.
fn help(site: Site<'_>, waiter: &Waiter, unsettled: bool) {
    if !unsettled {
        return settle(site, false);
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
    settle_now(site, None);
}

/// Clears away a call whose caller has given up.
pub(super) fn leave(site: Site<'_>, waiter: &Arc<Waiter>) {
    settle(
        site,
        Matcher::deliver(site, Arrival::Withdrawal(Arc::clone(waiter))),
    );
}
