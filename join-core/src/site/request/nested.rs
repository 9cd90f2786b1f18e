//! A call that is made from inside a body, and has to wait.

use std::time::{Duration, Instant};

use smallvec::SmallVec;

use crate::site::settle::{clear_agenda, settle_now};
use crate::site::table::{Kind, Rule, Take};
use crate::site::{Site, frames};
use crate::sync::HAS_INSTANT;
use crate::sync::backoff::Backoff;
use crate::wait::{ErrorKind, News, Verdict, Waiter};

/// How many frames deep a waiting body takes up older work without hesitating.
const SHALLOW: u32 = 16;

fn depth() -> u32 {
    let mut depth = 0;
    frames::for_each(|_, _| depth += 1);
    depth
}

pub(super) fn is_deep() -> bool {
    depth() > SHALLOW
}

/// The rules of the site's reactions that are on this thread's stack.
pub(super) fn running(site: Site<'_>) -> SmallVec<[&'static Rule; 4]> {
    let mut running = SmallVec::new();
    frames::for_each(|other, rule| {
        if std::ptr::eq(other.core, site.core) {
            running.extend(rule);
        }
    });
    running
}

/// How a call on `channel` that has to wait must fail at once, if it must.
#[inline]
pub(super) fn refusal(site: Site<'_>, channel: usize) -> Option<ErrorKind> {
    let is_deadlock = || frames::is_nested() && is_deadlock(site, channel);
    let refusal = site.core.peek().refusal(&site.table().channels[channel]);
    refusal.or_else(|| is_deadlock().then_some(ErrorKind::Deadlock))
}

/// Whether every rule for a call on `channel` waits for a reaction on this thread's stack.
#[inline(never)]
fn is_deadlock(site: Site<'_>, channel: usize) -> bool {
    let (table, running) = (site.table(), running(site));
    let is_state = |channel: usize| table.channels[channel].kind == Kind::State;
    let is_held = |take: &Take| {
        is_state(take.channel)
            && running
                .iter()
                .any(|rule| rule.collides(take.channel, take.is_read))
    };
    let is_promised = |channel: &usize| running.iter().any(|rule| rule.promises.contains(channel));
    table.channels[channel].rules.iter().all(|&rule| {
        let rule = &table.rules[rule];
        running.iter().any(|held| held.contends_with(rule))
            || rule.takes.iter().any(is_held)
            || rule.absent.iter().any(is_promised)
            || rule.preferred.iter().any(|preferred| {
                table.rules[preferred.rule].suits(site.core.peek())
                    && (preferred.extra.iter())
                        .all(|channel| is_state(*channel) && is_promised(channel))
            })
    })
}

/// Runs what this thread has put off, since the call may depend on it: what its bodies have sent,
/// and the reactions that were left when those bodies started.
#[inline]
pub(super) fn flush() {
    if frames::is_nested() {
        clear_agenda();
        frames::for_each(|site, _| {
            if site.core.peek().is_unsettled() {
                settle_now(site, None);
            }
        });
    }
}

/// [`flush`], for a thread that is about to sleep. Returns the verdict if it comes first.
///
/// Each reaction left over may wait in turn, and a long backlog of them would overflow the stack.
/// So the deeper the stack is, the longer the call is given to end without them.
pub(super) fn catch_up(waiter: &Waiter, deadline: Option<Instant>) -> Option<Verdict> {
    if !frames::is_nested() {
        return None;
    }
    // A call that has reacted already puts nothing on the stack.
    let verdict = match HAS_INSTANT {
        true => hesitate(waiter, deadline),
        false => waiter.verdict(),
    };
    if verdict.is_none() {
        flush();
    }
    verdict
}

fn hesitate(waiter: &Waiter, deadline: Option<Instant>) -> Option<Verdict> {
    let mut backlog = false;
    frames::for_each(|site, _| backlog |= site.core.peek().is_unsettled());
    let grace = if backlog && is_deep() { depth() } else { 0 };
    let until = Instant::now() + Duration::from_millis(grace.into());
    let until = deadline.map_or(until, |deadline| deadline.min(until));
    match waiter.sleep(Some(until), Backoff::patient()) {
        News::Done(verdict) => Some(verdict),
        News::Nothing | News::Woken(_) => None,
    }
}
