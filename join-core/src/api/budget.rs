//! Keeps a task whose calls are always ready from starving its runtime's other tasks.
//!
//! No runtime is asked, so the count is per thread and not per task. A call gives way before it
//! reacts, never after, so that dropping it then loses no reply.

use std::cell::Cell;
use std::task::Waker;

use crate::sync::{LOOM, per_thread};

/// How many calls may be ready at once before one gives way.
const BUDGET: u32 = if LOOM { 4 } else { 256 };

/// How many calls give way in a row if none of them is polled again. A `select!` yields only when
/// all its branches do.
const REFUSALS: u32 = 8;

per_thread! { static SPENT: Cell<u32> = Cell::new(0); }

/// Whether a call may go ahead. If not, its task has been woken to try again.
#[inline]
pub(crate) fn spend(yielded: &mut bool, waker: &Waker) -> bool {
    let spent = SPENT.with(|spent| spent.replace(spent.get() + 1));
    spent < BUDGET || give_way(spent, yielded, waker)
}

/// Takes back the cost of a call that was not ready.
pub(crate) fn refund() {
    SPENT.with(|spent| spent.set(spent.get().saturating_sub(1)));
}

#[cold]
fn give_way(spent: u32, yielded: &mut bool, waker: &Waker) -> bool {
    if *yielded || spent >= BUDGET + REFUSALS {
        SPENT.with(|spent| spent.set(0));
        return true;
    }
    *yielded = true;
    waker.wake_by_ref();
    false
}
