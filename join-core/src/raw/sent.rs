//! A wrapper that moves the `Send` check to where a value is made.
//!
//! A payload that is not `Send` then gives one error, at the user's own type, where it would
//! otherwise give one for each generated type that contains it.

use std::marker::PhantomData;

/// A value known to be `Send`. The marker makes it invariant, so `T` stays the type checked.
pub struct Sent<T>(T, PhantomData<fn(T) -> T>);

/// The only way to make a [`Sent`].
#[inline(always)]
pub fn sent<T: Send>(value: T) -> Sent<T> {
    Sent(value, PhantomData)
}

// SAFETY: `sent` is the only constructor, it requires `T: Send`, and `T` cannot change.
unsafe impl<T> Send for Sent<T> {}

impl<T> Sent<T> {
    /// The value.
    #[inline(always)]
    pub fn get(self) -> T {
        self.0
    }

    /// The value, to look at.
    #[inline(always)]
    pub fn get_ref(&self) -> &T {
        &self.0
    }

    /// The value, in place.
    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
