//! A thread's call that the fast path did not take: spin, then queue, then sleep.

use std::mem;
use std::sync::Arc;
use std::time::Instant;

use super::direct::{Miss, reattempt};
use super::enter::{Entered, enter, leave, revisit, try_enter};
use super::{Replied, answered, nested, typed};
use crate::agenda;
use crate::backoff::Backoff;
use crate::call::Patience;
use crate::definition::{Definition, Request};
use crate::error::{Error, ErrorKind};
use crate::raw::frames;
use crate::settle::settle_now;
use crate::site_ref::site_of;
use crate::sync::ThreadToken;
use crate::table::Kind;
use crate::waiter::{Caller, News, Verdict, Waiter};
use crate::word::{OFFERED, STALE};

#[inline(never)]
pub(super) fn wait<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    mut miss: Miss,
    mut args: D::Args,
    patience: Patience,
) -> Replied<D, C> {
    let deadline = patience.deadline();
    let is_nested = frames::is_nested();
    if let Some(kind) = nested::refusal::<D>(handle, C, miss) {
        return Err(Error::refused(kind, args));
    }
    // A call that needs another call has to be in the soup for that one to find it.
    let spins = D::TABLE.channels[C].kind == Kind::SoloCall && !agenda::is_pending();
    let mut rules = D::TABLE.channels[C].rules.iter();
    let hands_over = rules.all(|&rule| D::TABLE.rules[rule].is_brief);
    let mut backoff = Backoff::before_sleep();
    while spins && miss != Miss::Undecided && !has_passed(deadline) {
        if !hands_over && (miss == Miss::Contended || site_of::<D>(handle).peek().is_busy()) {
            backoff.spin_less();
        }
        if !backoff.pause() {
            break;
        }
        match answered(reattempt::<D, C>(handle, args)) {
            Ok(result) => return result,
            Err(missed) => (miss, args) = missed,
        }
    }
    let caller = if is_nested {
        Caller::Nested(ThreadToken::current())
    } else {
        Caller::Thread
    };
    typed::<D, C>(match enter::<D>(handle, C, D::pack(args), caller) {
        Entered::Done(verdict) => verdict,
        Entered::Waiting(waiter) => sleep(handle, &waiter, deadline, backoff),
    })
}

fn sleep<D: Definition>(
    handle: &D::Handle,
    waiter: &Arc<Waiter<D>>,
    deadline: Option<Instant>,
    mut backoff: Backoff,
) -> Verdict<D> {
    if let Some(verdict) = nested::catch_up(waiter, deadline) {
        return verdict;
    }
    loop {
        match waiter.sleep(
            deadline,
            mem::replace(&mut backoff, Backoff::before_sleep()),
        ) {
            News::Done(verdict) => return verdict,
            News::Woken => revisit(handle, waiter),
            News::Nothing => {}
        }
        if has_passed(deadline) {
            let Some(args) = waiter.withdraw() else {
                return waiter.collect();
            };
            if args.is_some() {
                leave(handle, waiter);
            }
            return Err(Error::new(ErrorKind::TimedOut, args));
        }
    }
}

fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

#[inline(never)]
pub(super) fn try_now<D: Request<C>, const C: usize>(
    handle: &D::Handle,
    miss: Miss,
    args: D::Args,
) -> Replied<D, C> {
    if miss == Miss::Panicked {
        return Err(Error::refused(ErrorKind::Panicked, args));
    }
    if miss == Miss::Lacking && !agenda::is_pending() {
        return Err(Error::refused(ErrorKind::WouldBlock, args));
    }
    // Older requests go first, and inside a body they include what the body has sent. A try that
    // finds some has them run, so the second sees what they leave.
    if agenda::is_pending() && !nested::is_deep() {
        settle_now::<D>(handle, None);
    }
    let was_busy = miss != Miss::Lacking && site_of::<D>(handle).peek().any(STALE | OFFERED);
    let verdict = match try_enter::<D>(handle, C, D::pack(args)) {
        Err(error) if was_busy && error.kind() == ErrorKind::WouldBlock && !nested::is_deep() => {
            let args = error
                .into_args()
                .ok_or(Error::new(ErrorKind::WouldBlock, None))?;
            settle_now::<D>(handle, None);
            try_enter::<D>(handle, C, args)
        }
        verdict => verdict,
    };
    typed::<D, C>(verdict)
}
