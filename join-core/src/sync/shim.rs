//! The primitives that loom replaces. The rest of the crate takes them from here.
//!
//! Loom is used only when both `--cfg loom` and the `loom` feature are set, so a build that sets
//! the flag for some other crate still gets the real engine.

/// Whether the engine runs under loom, where spinning only multiplies the interleavings.
pub(crate) const LOOM: bool = cfg!(all(loom, feature = "loom"));

/// Whether `Instant::now` works. On bare WebAssembly it panics.
pub(crate) const HAS_INSTANT: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

pub(crate) use self::primitives::*;

#[cfg(not(all(loom, feature = "loom")))]
mod primitives {
    pub(crate) use std::sync::Arc as Counted;
    pub(crate) use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU64};

    pub(crate) use parking_lot::{Condvar, Mutex, MutexGuard};

    /// `std`'s cell behind loom's interface.
    pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(std::cell::UnsafeCell::new(value))
        }

        #[inline]
        pub(crate) fn pointer(&self) -> *mut T {
            self.0.get()
        }

        #[inline]
        pub(crate) fn shared_pointer(&self) -> *const T {
            self.0.get()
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
    use std::ops::{Deref, DerefMut};
    use std::time::Instant;

    /// For a count that the engine relies on. Any other `Arc` is `std`'s.
    pub(crate) use loom::sync::Arc as Counted;
    pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU64};

    pub(crate) struct UnsafeCell<T>(loom::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(loom::cell::UnsafeCell::new(value))
        }

        /// Loom counts this as a write.
        pub(crate) fn pointer(&self) -> *mut T {
            self.0.with_mut(|pointer| pointer)
        }

        /// And this as a read.
        pub(crate) fn shared_pointer(&self) -> *const T {
            self.0.with(|pointer| pointer)
        }
    }

    /// Loom's lock behind `parking_lot`'s interface. Its own cannot wait with an unsized value, so
    /// the value has a second lock, which is never contended.
    pub(crate) struct Mutex<T: ?Sized> {
        turn: loom::sync::Mutex<()>,
        value: parking_lot::Mutex<T>,
    }

    pub(crate) struct MutexGuard<'m, T: ?Sized> {
        value: parking_lot::MutexGuard<'m, T>,
        turn: Option<loom::sync::MutexGuard<'m, ()>>,
    }

    impl<T> Mutex<T> {
        pub(crate) fn new(value: T) -> Self {
            Self {
                turn: loom::sync::Mutex::new(()),
                value: parking_lot::Mutex::new(value),
            }
        }
    }

    impl<T: ?Sized> Mutex<T> {
        pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
            let turn = Some(self.turn.lock().unwrap_or_else(|held| held.into_inner()));
            let value = self.value.lock();
            MutexGuard { value, turn }
        }
    }

    impl<T: ?Sized> Deref for MutexGuard<'_, T> {
        type Target = T;

        fn deref(&self) -> &T {
            &self.value
        }
    }

    impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut self.value
        }
    }

    pub(crate) struct Condvar(loom::sync::Condvar);

    impl Condvar {
        pub(crate) fn new() -> Self {
            Self(loom::sync::Condvar::new())
        }

        /// Whether a thread may have been woken.
        pub(crate) fn notify_one(&self) -> bool {
            self.0.notify_one();
            true
        }

        pub(crate) fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
            let MutexGuard { value, turn } = guard;
            parking_lot::MutexGuard::unlocked(value, || {
                *turn = turn.take().and_then(|turn| self.0.wait(turn).ok());
            });
        }

        /// Loom has no clock, so it never times out.
        pub(crate) fn wait_until<T: ?Sized>(
            &self,
            guard: &mut MutexGuard<'_, T>,
            _: Instant,
        ) -> bool {
            self.wait(guard);
            false
        }
    }

    macro_rules! per_thread {
        (static $name:ident: $ty:ty = $value:expr;) => {
            loom::thread_local!(static $name: $ty = $value);
        };
    }
    pub(crate) use per_thread;
}
