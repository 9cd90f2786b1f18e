//! Keeping a panic in the user's code from unwinding through the engine.

#![allow(unsafe_code)]

use std::any::Any;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub(crate) type Panic = Box<dyn Any + Send>;

/// Runs `code`, and returns its panic.
///
/// An optimised build inlines this, and it then costs nothing.
#[cfg(not(debug_assertions))]
#[inline(always)]
pub(crate) fn catch(code: &mut impl FnMut()) -> Option<Panic> {
    catch_unwind(AssertUnwindSafe(
        #[inline(always)]
        || code(),
    ))
    .err()
}

/// Any other build has just this one copy, since each would be half a dozen functions to compile.
#[cfg(debug_assertions)]
pub(crate) fn catch(code: &mut dyn FnMut()) -> Option<Panic> {
    catch_unwind(AssertUnwindSafe(code)).err()
}

/// Runs user code whose panic concerns nobody on this thread: a waker, or the drop of a value
/// that has no owner left. The panic hook has already reported it.
pub(crate) fn shielded(user_code: impl FnOnce()) {
    let mut once = Some(user_code);
    let mut run = || {
        if let Some(user_code) = once.take() {
            user_code();
        }
    };
    if let Some(panic) = catch(&mut run) {
        discard_panic(panic);
    }
}

/// Drops a panic's payload, whose own `Drop` may panic in turn.
#[cold]
pub(crate) fn discard_panic(panic: Panic) {
    super::modelling::pass_on_finding(&panic);
    std::mem::forget(catch_unwind(AssertUnwindSafe(|| drop(panic))));
}

/// A value whose drop cannot unwind. Any thread may come to drop a site, and a second panic while
/// the first unwinds would abort the process.
pub struct Shielded<T>(ManuallyDrop<T>);

impl<T> Shielded<T> {
    /// Wraps `value`.
    #[inline]
    pub fn new(value: T) -> Self {
        Self(ManuallyDrop::new(value))
    }
}

impl<T> Deref for Shielded<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Shielded<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> Drop for Shielded<T> {
    fn drop(&mut self) {
        // SAFETY: only this drops the value, `catch` runs it once, and nothing uses the value
        // afterwards.
        if let Some(panic) = catch(&mut || unsafe { ManuallyDrop::drop(&mut self.0) }) {
            discard_panic(panic);
        }
    }
}
