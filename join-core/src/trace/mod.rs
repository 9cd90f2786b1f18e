//! What the engine tells `tracing`. Without that feature all of it is empty.

#[cfg(not(feature = "tracing"))]
mod off;
#[cfg(feature = "tracing")]
mod on;

#[cfg(not(feature = "tracing"))]
pub(crate) use self::off::{Span, note_dropped_job, note_guard_panic, note_write};
#[cfg(feature = "tracing")]
pub(crate) use self::on::{Span, note_dropped_job, note_guard_panic, note_write};

/// Whether a subscriber may run with each reaction. That is the user's code, so no body is brief.
pub const IS_TRACED: bool = cfg!(feature = "tracing");
