//! Keeps a task whose calls are always ready from starving its runtime's other tasks.
//!
//! No runtime is asked, so the count is per thread and not per task. A call gives way before it
//! reacts, never after, so that dropping it then loses no reply.
//!
//! Once the budget is spent every new call gives way, since a `select` yields only when all its
//! branches do. It is renewed when one of them is polled again.

use std::cell::Cell;
use std::task::Waker;

use crate::sync::{LOOM, per_thread};

/// How many calls may be ready at once before one gives way.
const BUDGET: u32 = if LOOM { 4 } else { 256 };

/// How many may be dropped after giving way before it is renewed anyway. A loop that polls each
/// call only once would otherwise never get another through.
const REFUSALS: u32 = 8;

per_thread! { static SPENT: Cell<u32> = Cell::new(0); }
per_thread! { static ROUNDS: Cell<u32> = Cell::new(0); }
per_thread! { static HAS_WAITED: Cell<bool> = Cell::new(false); }

/// Whether a call may go ahead. If not, its task has been woken to try again.
#[inline]
pub(super) fn spend(yielded: &mut bool, waker: &Waker) -> bool {
    let spent = SPENT.with(Cell::get);
    if spent >= BUDGET {
        return give_way(spent, yielded, waker);
    }
    SPENT.with(|cell| cell.set(spent + 1));
    true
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

/// Notes the drop of a call that has given way.
pub(super) fn note_drop() {
    SPENT.with(|spent| spent.set(spent.get().saturating_add((spent.get() >= BUDGET).into())));
}

/// Takes back the cost of a call that was not ready.
pub(super) fn refund() {
    SPENT.with(|spent| spent.set(spent.get().saturating_sub(1)));
    HAS_WAITED.with(|has_waited| has_waited.set(true));
}

/// Whether a call that has waited may look for its reply. Its own task may have answered it without
/// yielding, so rounds of waiting have a budget too.
pub(super) fn resume(waker: &Waker) -> bool {
    if !HAS_WAITED.with(Cell::take) {
        return true;
    }
    let rounds = ROUNDS.with(|rounds| rounds.replace((rounds.get() + 1) % BUDGET));
    if rounds + 1 == BUDGET {
        waker.wake_by_ref();
    }
    rounds + 1 != BUDGET
}
