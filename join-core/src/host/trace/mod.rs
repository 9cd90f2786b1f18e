//! What the engine tells `tracing`. Without that feature all of it is empty.

#[cfg(not(feature = "tracing"))]
mod off;
#[cfg(feature = "tracing")]
mod on;

#[cfg(not(feature = "tracing"))]
pub(crate) use self::off::*;
#[cfg(feature = "tracing")]
pub(crate) use self::on::*;

/// Whether a subscriber may run with each reaction. That is the user's code, so no body is brief.
pub const IS_TRACED: bool = cfg!(feature = "tracing");

/// The rule that an event is about.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "tracing"), expect(dead_code))]
pub(crate) struct Subject {
    pub(crate) definition: &'static str,
    pub(crate) rule: &'static str,
    pub(crate) recovers: bool,
}
