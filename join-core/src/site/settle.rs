//! Running reactions until none is left that this thread is answerable for.

use std::sync::Arc;

use super::table::Runs;
use super::word::CLOSED;
use super::{AnySite, Matcher, Rules, Site, agenda, frames, refusals};
use crate::sync::ThreadToken;
use crate::sync::backoff::Backoff;

/// How many reactions a thread runs for others before it offers the job to them.
const SHIFT: u32 = 64;

/// Does what is due after a request or a reaction. Inside an unspawned body that is put off until
/// the body ends or waits.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn settle(site: Site<'_>, unsettled: bool) {
    #[cold]
    #[inline(never)]
    fn due(rules: &dyn Rules, unsettled: bool) {
        let site = Site::of(rules);
        if may_run_bodies() {
            settle_now(site, None);
        } else if unsettled {
            agenda::push(site);
            if site.core.peek().is_unsettled() {
                Matcher::nudge(rules);
            }
        }
    }
    if unsettled || agenda::is_pending() {
        due(site.rules, unsettled);
    }
}

/// The same, for a thread that has the flag.
pub(crate) fn go_on(matcher: Matcher<'_>) {
    let site = matcher.site();
    if matcher.is_spent() {
        settle(site, matcher.release());
    } else if may_run_bodies() {
        settle_now(site, Some(matcher));
    } else if matcher.step_aside() {
        agenda::push(site);
    }
}

/// Matches a site again, because one of its timers is due.
pub(crate) fn ring(site: Arc<dyn AnySite>) {
    let surroundings = site.core().surroundings().clone();
    surroundings.within(|| Site::visit(site, &mut |site| settle(site, site.core.announce())));
}

/// Closes a site whose last handle has gone, unless it is closed already.
#[cold]
pub(crate) fn close_forsaken(site: Arc<dyn AnySite>) {
    if !site.core().peek().any(CLOSED) {
        let is_unsettled = site.core().summon(CLOSED);
        Site::visit(site, &mut |site| settle(site, is_unsettled));
    }
}

/// Whether the engine is not on this thread's stack, but for a spawned body. That one may run for
/// as long as it likes, so it must not put off the work that other threads have left to it.
fn may_run_bodies() -> bool {
    let (mut depth, mut is_spawned) = (0, false);
    frames::for_each(|_, rule| {
        depth += 1;
        is_spawned = rule.is_some_and(|rule| rule.runs != Runs::Inline);
    });
    depth == 0 || (depth == 1 && is_spawned)
}

/// Settles the site and then the agenda, even inside a body. `matcher` saves taking the flag.
pub(super) fn settle_now<'s>(site: Site<'s>, matcher: Option<Matcher<'s>>) {
    work(site, matcher);
    clear_agenda();
    if !frames::is_nested() {
        refusals::reset();
    }
}

pub(super) fn clear_agenda() {
    while let Some(site) = agenda::pop() {
        Site::visit(site, &mut |site| work(site, None));
    }
}

/// Runs reactions until none is left, or other sites are due.
fn work<'s>(site: Site<'s>, mut held: Option<Matcher<'s>>) {
    // The frame makes whatever wakers and destructors send between two bodies wait its turn too.
    frames::within(site.rules, frames::BETWEEN, || {
        let mut shift = 0..SHIFT;
        while held.is_some() || site.core.peek().is_unsettled() {
            let Some(mut matcher) = held.take().or_else(|| Matcher::try_new(site)) else {
                return;
            };
            let (is_last, mut is_crowded) = (shift.next().is_none(), false);
            if is_last {
                let me = ThreadToken::current();
                is_crowded = std::mem::replace(&mut matcher.soup_mut().last_sender, me) != me;
                shift = 0..SHIFT;
            }
            let unsettled = match matcher.react_next() {
                // The reaction that has ended under the flag starts the next.
                Ok(matcher) if !is_last && !agenda::is_pending() => {
                    held = Some(matcher);
                    continue;
                }
                Ok(matcher) => matcher.leave(),
                Err(unsettled) => unsettled,
            };
            if !unsettled || (is_crowded && is_relieved(site)) {
                return;
            }
            if agenda::is_pending() {
                return agenda::push(site);
            }
        }
    });
}

/// Waits a moment for another thread to take over. Without this, senders who keep a site busy
/// would hold the one thread that runs their reactions for ever.
#[cold]
fn is_relieved(site: Site<'_>) -> bool {
    let mut backoff = Backoff::brief();
    while site.core.peek().is_unsettled() {
        if !backoff.pause() {
            return false;
        }
    }
    true
}
