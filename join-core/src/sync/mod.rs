//! What threads share: atomics, locks and back-off, and the containment of panics.

pub(crate) mod backoff;
pub(crate) mod modelling;
pub(crate) mod once;
pub(crate) mod sent;
mod shielded;
mod shim;

pub use self::shielded::Shielded;
pub(crate) use self::shielded::{Panic, catch, discard_panic, shielded};
pub(crate) use self::shim::*;

/// Tells the running threads apart. Unlike a `ThreadId` it costs nothing to get.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub(crate) struct ThreadToken(usize);

impl ThreadToken {
    #[inline]
    pub(crate) fn current() -> Self {
        per_thread! { static ANCHOR: u8 = 0; }
        Self(ANCHOR.with(|anchor| std::ptr::from_ref(anchor).addr()))
    }
}

/// For a case that the macro has ruled out.
#[cold]
#[inline(never)]
pub fn mismatch() -> ! {
    unreachable!("join-calculus: a molecule does not match its definition's table")
}
