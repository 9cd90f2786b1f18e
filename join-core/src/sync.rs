//! The primitives that loom replaces. The rest of the crate takes them from here.
//!
//! Loom is used only when both `--cfg loom` and the `loom` feature are set, so a build that sets
//! the flag for some other crate still gets the real engine.

/// Whether the engine runs under loom, where spinning only multiplies the interleavings.
pub(crate) const LOOM: bool = cfg!(all(loom, feature = "loom"));

#[cfg(not(all(loom, feature = "loom")))]
mod primitives {
    pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};
    pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};

    /// `std`'s cell behind loom's interface.
    pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(std::cell::UnsafeCell::new(value))
        }

        #[inline(always)]
        pub(crate) fn with_mut<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
            access(self.0.get())
        }
    }

    macro_rules! per_thread {
        (static $name:ident: $ty:ty = $value:expr;) => {
            std::thread_local!(static $name: $ty = const { $value });
        };
    }
    pub(crate) use per_thread;
}

#[cfg(all(loom, feature = "loom"))]
mod primitives {
    pub(crate) use loom::cell::UnsafeCell;
    pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};
    pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard};

    macro_rules! per_thread {
        (static $name:ident: $ty:ty = $value:expr;) => {
            loom::thread_local!(static $name: $ty = $value);
        };
    }
    pub(crate) use per_thread;
}

pub(crate) use primitives::*;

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

/// Runs user code whose panic concerns nobody on this thread: a waker, or the drop of a value
/// that has no owner left. The panic hook has already reported it.
pub(crate) fn shielded(user_code: impl FnOnce()) {
    if let Err(panic) = std::panic::catch_unwind(std::panic::AssertUnwindSafe(user_code)) {
        discard_panic(panic);
    }
}

/// Drops a panic's payload, whose own `Drop` may panic in turn.
#[cold]
pub(crate) fn discard_panic(panic: Box<dyn std::any::Any + Send>) {
    let dropped = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(panic)));
    std::mem::forget(dropped);
}
