//! An executor that has shut down drops each job at once. If the products of `#[on_cancel]` enable
//! their rule again, that would go on for ever, so a thread puts up with only so many in a row.

use std::cell::Cell;

use super::Site;
use crate::sync::per_thread;

/// How many, beyond two for each molecule that was in the soup at the first.
const SPARE: usize = 1_000;

per_thread! { static LEFT: Cell<Option<usize>> = Cell::new(None); }

pub(crate) fn note_refusal(site: Site<'_>) {
    let backlog = || {
        let channels = 0..site.table().channels.len();
        (site.core.gauges()).map_or(0, |gauges| {
            channels.map(|channel| gauges.count(channel)).sum()
        })
    };
    let left = LEFT
        .with(Cell::get)
        .unwrap_or_else(|| SPARE + 2 * backlog());
    LEFT.with(|cell| cell.set(Some(left.saturating_sub(1))));
}

/// Whether the next job that is dropped must poison its site.
pub(crate) fn are_too_many() -> bool {
    LEFT.with(Cell::get) == Some(0)
}

/// Ends the row: a job has been accepted, or this thread has nothing left to run.
#[inline]
pub(crate) fn reset() {
    LEFT.with(|left| left.set(None));
}
