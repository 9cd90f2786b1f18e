//! The tokio runtime that a site belongs to. Without that feature there is none.

#[cfg(feature = "tokio")]
mod timer;
#[cfg(feature = "tokio")]
mod tokio;

#[cfg(feature = "tokio")]
pub use self::tokio::{Surroundings, Tokio};

/// What was current when a site was made.
#[cfg(not(feature = "tokio"))]
#[derive(Clone, Default)]
pub struct Surroundings(());

#[cfg(not(feature = "tokio"))]
impl Surroundings {
    pub(crate) fn current() -> Self {
        Self(())
    }

    pub(crate) fn note_current(&self) {}

    pub(crate) fn within<R>(&self, work: impl FnOnce() -> R) -> R {
        work()
    }

    pub(crate) fn within_any<R>(&self, work: impl FnOnce() -> R) -> R {
        work()
    }
}
