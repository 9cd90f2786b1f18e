//! A call that is made from inside a body, and has to wait.

use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::direct::Miss;
use crate::backoff::Backoff;
use crate::definition::Definition;
use crate::error::ErrorKind;
use crate::raw::frames;
use crate::settle::{AnySiteRef, clear_agenda};
use crate::site_ref::{SiteRef, site_of};
use crate::table::{Kind, Rule};
use crate::waiter::{News, Verdict, Waiter};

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
pub(super) fn running<D: Definition>(site: &SiteRef<D>) -> SmallVec<[&'static Rule; 4]> {
    let mut running = SmallVec::new();
    frames::for_each(|other, rule| {
        if other.address() == site.address() {
            running.extend(rule);
        }
    });
    running
}

/// Why a call on `channel` that has to wait must fail at once, if it must.
#[inline]
pub(super) fn refusal<D: Definition>(
    handle: &D::Handle,
    channel: usize,
    miss: Miss,
) -> Option<ErrorKind> {
    if miss == Miss::Panicked {
        return Some(ErrorKind::Panicked);
    }
    let is_deadlock = || frames::is_nested() && is_deadlock::<D>(handle, channel);
    (site_of::<D>(handle).peek())
        .refusal(D::TABLE.channels[channel].is_closable)
        .or_else(|| is_deadlock().then_some(ErrorKind::Deadlock))
}

/// Whether every rule for a call on `channel` waits for a reaction on this thread's stack.
fn is_deadlock<D: Definition>(handle: &D::Handle, channel: usize) -> bool {
    let running = running(D::site(handle));
    let is_held = |channel: usize| {
        D::TABLE.channels[channel].kind == Kind::State
            && running.iter().any(|rule| rule.demand(channel) > 0)
    };
    let is_promised = |channel: &usize| running.iter().any(|rule| rule.promises.contains(channel));
    D::TABLE.channels[channel].rules.iter().all(|&rule| {
        let rule = &D::TABLE.rules[rule];
        running.iter().any(|held| held.claims & rule.claims != 0)
            || rule.takes.iter().any(|take| is_held(take.channel))
            || rule.absent().any(|channel| is_promised(&channel))
            || (rule.preferred.iter()).any(|preferred| {
                let is_state = |&channel: &usize| D::TABLE.channels[channel].kind == Kind::State;
                (preferred.extra.iter()).all(|channel| is_state(channel) && is_promised(channel))
            })
    })
}

/// Runs what this thread has put off, since the call may depend on it: what its bodies have sent,
/// and the reactions that were left when those bodies started.
pub(super) fn flush() {
    if frames::is_nested() {
        clear_agenda();
        frames::for_each(|site, _| site.resume());
    }
}

/// [`flush`], for a thread that is about to sleep. Returns the verdict if it comes first.
///
/// Each reaction left over may wait in turn, and a long backlog of them would overflow the stack.
/// So the deeper the stack is, the longer the call is given to end without them.
pub(super) fn catch_up<D: Definition>(
    waiter: &Waiter<D>,
    deadline: Option<Instant>,
) -> Option<Verdict<D>> {
    let mut backlog = false;
    frames::for_each(|site, _| backlog |= site.is_unsettled());
    if backlog && is_deep() {
        let depth = depth();
        let grace = Instant::now() + Duration::from_millis(depth.into());
        let until = deadline.map_or(grace, |deadline| deadline.min(grace));
        if let News::Done(verdict) = waiter.sleep(Some(until), Backoff::before_sleep()) {
            return Some(verdict);
        }
    }
    flush();
    None
}
