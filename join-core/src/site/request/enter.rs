//! A caller's visits to the matcher: the first, those after a wake-up, and the one to leave.

use std::sync::Arc;

use super::{enqueue, nested};
use crate::site::arrivals::Arrival;
use crate::site::choose::{Match, Pass};
use crate::site::settle::{settle, settle_now};
use crate::site::{Callers, Matcher, Own, Site, agenda, frames};
use crate::store::Age;
use crate::sync::{ThreadToken, mismatch};
use crate::wait::{Caller, ErrorKind, Place, Waiter};

/// How a call has got into the soup.
pub(super) enum Entered {
    /// It waits, and nothing else has happened.
    Quietly,
    /// Its waiter may have news.
    Eventfully,
}

/// Reacts now if the call's turn has come, and otherwise leaves it waiting in the soup. Either way
/// its waiter will have the news, unless the site refuses it.
pub(super) fn enter(site: Site<'_>, waiter: &Arc<Waiter>) -> Result<Entered, ErrorKind> {
    let Some(mut matcher) = Matcher::soon(site) else {
        waiter.stay_awake();
        let (sent, unsettled) = enqueue(site, waiter.channel, |arrivals| {
            arrivals.push(Arrival::Call(Arc::clone(waiter)))
        });
        help(site, waiter, unsettled);
        return sent.map(|()| Entered::Eventfully);
    };
    if let Some(kind) = matcher.refusal(waiter.channel) {
        settle(site, matcher.leave());
        return Err(kind);
    }
    matcher.soup_mut().last_sender = ThreadToken::current();
    let before = &mut None;
    let arrival = put_in(&mut matcher, waiter, Age::NEW, before);
    let Arrived::Unmatched = arrival else {
        waiter.stay_awake();
        go_on(matcher, waiter, arrival, before);
        return Ok(Entered::Eventfully);
    };
    let soup = matcher.soup_mut();
    soup.sum_up(soup.holds_a_msg(), false);
    if !(matcher.release() || agenda::is_pending()) {
        return Ok(Entered::Quietly);
    }
    waiter.stay_awake();
    help(site, waiter, site.core.peek().is_unsettled());
    Ok(Entered::Eventfully)
}

/// Comes back after a wake-up, to take the molecules or to wait again.
pub(super) fn revisit(site: Site<'_>, waiter: &Arc<Waiter>, place: Place) {
    let Some(mut matcher) = Matcher::soon(site) else {
        if let Place::Released = place {
            waiter.lock().excuse();
        }
        let unsettled = Matcher::enqueue(site.core, Arrival::Call(Arc::clone(waiter)));
        return help(site, waiter, unsettled);
    };
    let rank = match place {
        Place::Hidden(call) => matcher.soup().offered_rank(call.age),
        Place::Outside | Place::Released => Age::NEW,
        Place::Stored(_) => mismatch(),
    };
    let before = &mut None;
    let arrival = put_in(&mut matcher, waiter, rank, before);
    go_on(matcher, waiter, arrival, before);
}

#[inline(never)]
fn go_on(mut matcher: Matcher<'_>, waiter: &Waiter, arrival: Arrived, before: &mut Option<Pass>) {
    let (next, callers) = (&mut Match::none(), &mut Callers::default());
    match take_turn(&mut matcher, arrival, before, next, callers) {
        true => matcher.react_and_settle(next, callers),
        false => help(matcher.site(), waiter, matcher.leave()),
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
        let (next, callers) = (&mut Match::none(), &mut Callers::default());
        let before = &mut None;
        let arrival = put_in(&mut matcher, waiter, Age::NEW, before);
        if take_turn(&mut matcher, arrival, before, next, callers) {
            matcher.react_and_settle(next, callers);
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

/// What is known of the matcher's own call, once it is in the soup.
#[derive(Clone, Copy)]
enum Arrived {
    /// No rule can take it, and the site [was calm](Matcher::is_calm).
    Unmatched,
    /// It cannot react before the next pass, or has been turned away.
    Behind,
    /// It may go ahead of waiting calls, and is no seed yet.
    Barging(Own),
    /// It may react, if nothing is older.
    InLine(Own),
}

/// Puts the matcher's own call in the soup. If something may have to go before `rank`, it makes a
/// pass `before` that.
fn put_in(
    matcher: &mut Matcher<'_>,
    waiter: &Arc<Waiter>,
    rank: Age,
    before: &mut Option<Pass>,
) -> Arrived {
    let (site, channel) = (matcher.site(), waiter.channel);
    let may_barge = site.table().channels[channel].may_barge();
    let has_offers = matcher.soup().has_offers();
    // A body that waits makes the offers to its thread's futures lapse.
    let is_calm = matcher.is_calm() && !(has_offers && frames::is_nested());
    let lacks_partners = is_calm && matcher.lacks_partners(channel);
    // A call that has been woken is likely to have a match.
    let may_rule_out = is_calm && may_barge && rank == Age::NEW;
    let is_first = is_calm && (!has_offers || (may_barge && !matcher.soup().holds_a_msg()));
    let must_wait =
        !(is_first || lacks_partners || may_rule_out) && has_elders(matcher, before, channel, rank);
    let searched = if may_barge && !lacks_partners {
        u64::MAX
    } else {
        0
    };
    let pick = matcher.soup_mut().add_call(site.rules, waiter, searched);
    let Some(own) = pick.map(|pick| Own { channel, pick }) else {
        return Arrived::Behind;
    };
    let must_wait = must_wait || matcher.is_poisoned();
    if !must_wait && (lacks_partners || (may_rule_out && matcher.rules_out(own))) {
        return Arrived::Unmatched;
    }
    if may_barge && !must_wait && matcher.allows_overtaking(before.as_ref()) {
        return Arrived::Barging(own);
    }
    matcher.soup_mut().sow_call(own, !searched);
    if must_wait {
        Arrived::Behind
    } else {
        Arrived::InLine(own)
    }
}

/// Finds the reaction that includes the matcher's own call, if that is the one to go next.
fn take_turn(
    matcher: &mut Matcher<'_>,
    arrival: Arrived,
    before: &mut Option<Pass>,
    next: &mut Match,
    callers: &mut Callers,
) -> bool {
    match arrival {
        Arrived::Unmatched | Arrived::Behind => false,
        Arrived::Barging(own) => {
            let pass = before.get_or_insert_with(|| matcher.pass(None));
            while matcher.overtake(pass, own, next) && matcher.includes(next, own) {
                if matcher.seize_for(next, callers) {
                    return true;
                }
            }
            matcher.soup_mut().sow_call(own, pass.searched);
            false
        }
        Arrived::InLine(own) => loop {
            let pass = &mut matcher.pass(Some(own.pick.age));
            if !(matcher.next_before(pass, Age::NEVER, next) && matcher.includes(next, own)) {
                return false;
            }
            if matcher.seize_for(next, callers) {
                return true;
            }
        },
    }
}

/// Whether a reaction must go before a call on `channel` of that rank.
///
/// Deep in the stack, only one that wants the same molecules, and is not just another call, does.
/// Each of a backlog of bodies that call their own site would otherwise run the next on top of
/// itself.
#[inline(never)]
fn has_elders(
    matcher: &mut Matcher<'_>,
    pass: &mut Option<Pass>,
    channel: usize,
    rank: Age,
) -> bool {
    let (table, elder) = (matcher.site().table(), &mut Match::none());
    let pass = pass.insert(matcher.pass(None));
    if matcher.is_poisoned() {
        return true;
    }
    while matcher.next_before(pass, rank, elder) {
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
    // A caller who has been woken goes back to the matcher at once, and takes the work up there.
    if waiter.lock().is_woken() {
        return;
    }
    let matcher = Matcher::try_new(site);
    if matcher.is_none() && !agenda::is_pending() {
        return;
    }
    let mut state = waiter.lock();
    if state.is_woken() {
        drop(state);
        matcher.map(Matcher::step_aside);
        return;
    }
    // A body that it runs might wait for this very call to react. At other times it runs its own
    // rule, since the thread that did so in its place might leave a reaction with nobody to run it.
    let caller = state.caller;
    state.serve();
    drop(state);
    settle_now(site, matcher);
    if caller == Caller::Thread {
        waiter.lock().caller = caller;
    }
}

/// Clears away a call whose caller has given up.
pub(super) fn leave(site: Site<'_>, waiter: &Arc<Waiter>) {
    settle(
        site,
        Matcher::deliver(site, Arrival::Withdrawal(Arc::clone(waiter))),
    );
}
