//! The reactions that are running on this thread, as a list threaded through its stack.
//!
//! - **F1.** `TOP` is null, or points to the frame of the innermost `within` that has not
//!   returned on this thread; each frame's `outer` does the same for the one before. So a function
//!   that reads the list returns before any frame in it, or the site that it borrows, goes away.
//!   Like `std::thread::scope`, this counts on the stack not being switched inside a body.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ptr;

use super::table::Rule;
use super::{Rules, Site};
use crate::sync::per_thread;

per_thread! { static TOP: Cell<*const ()> = Cell::new(ptr::null()); }

/// In place of a rule, while the engine is between two reactions.
pub(super) const BETWEEN: usize = usize::MAX;

struct Frame<'s> {
    outer: *const (),
    rules: &'s dyn Rules,
    rule: usize,
}

/// Puts the outer frame back, even on a panic.
struct Restore(*const ());

impl Drop for Restore {
    #[inline]
    fn drop(&mut self) {
        TOP.with(|top| top.set(self.0));
    }
}

/// Runs `work` as a reaction of `rule`.
#[inline(always)]
pub(crate) fn within<R>(rules: &dyn Rules, rule: usize, work: impl FnOnce() -> R) -> R {
    let outer = TOP.with(Cell::get);
    let frame = Frame { outer, rules, rule };
    let _restore = Restore(outer);
    TOP.with(|top| top.set(ptr::from_ref(&frame).cast()));
    work()
}

/// Whether the engine is further up this thread's stack.
#[inline]
pub(crate) fn is_nested() -> bool {
    !TOP.with(Cell::get).is_null()
}

/// Tells the innermost frame from the others on this thread.
#[inline]
pub(crate) fn innermost() -> usize {
    TOP.with(Cell::get).addr()
}

/// Visits the frames, innermost first.
pub(super) fn for_each(mut visit: impl FnMut(Site<'_>, Option<&'static Rule>)) {
    let mut next = TOP.with(Cell::get);
    // SAFETY: F1. The visitor cannot keep the borrow of the site.
    while let Some(frame) = unsafe { next.cast::<Frame<'_>>().as_ref() } {
        let site = Site::of(frame.rules);
        visit(
            site,
            (frame.rule != BETWEEN).then(|| site.table().rule(frame.rule)),
        );
        next = frame.outer;
    }
}
