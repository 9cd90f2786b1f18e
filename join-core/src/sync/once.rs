//! A box that is allocated on first use, by a race that nobody waits for.
//!
//! `std`'s `OnceLock` blocks the losers, and loom cannot see into `once_cell`'s `OnceBox`.
//!
//! - **O1.** The pointer is null, or comes from `Box::into_raw` and stays as it is until `drop`.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::sync::AtomicPtr;

pub(crate) struct OnceBox<T>(AtomicPtr<T>, PhantomData<(Box<T>, *mut T)>);

// SAFETY: it owns a `T`.
unsafe impl<T: Send> Send for OnceBox<T> {}
// SAFETY: it shares a `T`, which any of the threads may have made.
unsafe impl<T: Send + Sync> Sync for OnceBox<T> {}

impl<T> OnceBox<T> {
    pub(crate) fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&T> {
        // Acquire: pairs with the Release in `race`.
        let value = self.0.load(Acquire);
        // SAFETY: by O1 it is null, or lives as long as `self`.
        unsafe { value.as_ref() }
    }

    #[inline]
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| self.race(make))
    }

    #[cold]
    fn race(&self, make: impl FnOnce() -> T) -> &T {
        let mine = Box::into_raw(Box::new(make()));
        // Release publishes the winner's box; Acquire lets a loser read it.
        let value = match (self.0).compare_exchange(ptr::null_mut(), mine, Release, Acquire) {
            Ok(_) => mine,
            Err(winner) => {
                // SAFETY: `mine` comes from `Box::into_raw` and was never shared.
                drop(unsafe { Box::from_raw(mine) });
                winner
            }
        };
        // SAFETY: it is not null, so by O1 it lives as long as `self`.
        unsafe { &*value }
    }
}

impl<T> Drop for OnceBox<T> {
    fn drop(&mut self) {
        // Acquire is only for loom, which does not see the ordering of an owner in `std`'s `Arc`.
        let value = self.0.swap(ptr::null_mut(), Acquire);
        if !value.is_null() {
            // SAFETY: O1, and `&mut self` means that no borrow of the value is left.
            drop(unsafe { Box::from_raw(value) });
        }
    }
}
