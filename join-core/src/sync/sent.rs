//! Proof that a type is `Send` or `Sync`, taken where the user wrote the type.
//!
//! A payload that is not `Send` then gives one error, where it would otherwise give one for each
//! generated type that contains it.
//!
//! - **N1.** A `Sendable<T>` exists only if `T: Send`. It is invariant, so `T` stays the type
//!   that was checked.
//! - **N2.** A `Common<T>` exists only if `T: Send + Sync`. It is invariant too.

#![allow(unsafe_code)]

use std::marker::PhantomData;

/// Proof that `T` is `Send`.
pub struct Sendable<T>(PhantomData<fn(T) -> T>);

impl<T> Clone for Sendable<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Sendable<T> {}

/// Proves that `T` is `Send`.
pub const fn sent<T: Send>() -> Sendable<T> {
    Sendable(PhantomData)
}

/// A proof, or a tuple of them. Sealed, since it cannot be named outside this crate.
pub trait Proof: Copy {
    type Of;
}

impl<T> Proof for Sendable<T> {
    type Of = T;
}

macro_rules! tuples {
    () => { impl Proof for () { type Of = (); } };
    ($first:ident $($rest:ident)*) => {
        impl<$first: Proof, $($rest: Proof),*> Proof for ($first, $($rest),*) {
            type Of = ($first::Of, $($rest::Of),*);
        }
        tuples!($($rest)*);
    };
}

// The macro knows how many there are.
tuples!(A B C D E F G H I J K L);

impl<T> Sendable<T> {
    /// A tuple is `Send` if its parts are.
    pub(crate) const fn of(_: impl Proof<Of = T>) -> Self {
        Self(PhantomData)
    }
}

/// A value that threads share, with the proof that they may.
pub struct Common<T>(T, PhantomData<fn(T) -> T>);

// SAFETY: N2.
unsafe impl<T> Send for Common<T> {}
// SAFETY: N2.
unsafe impl<T> Sync for Common<T> {}

impl<T> Common<T> {
    /// Proves that `T` is `Send` and `Sync`.
    pub fn new(value: T) -> Self
    where
        T: Send + Sync,
    {
        Self(value, PhantomData)
    }

    pub(crate) fn get(&self) -> &T {
        &self.0
    }
}

/// A call's arguments until a reaction takes them, and then its reply.
pub(crate) struct Parcel<A, R> {
    pub(crate) args: Option<A>,
    pub(crate) reply: Option<R>,
    _proof: Sendable<(A, R)>,
}

// SAFETY: it holds a proof for both types (N1).
unsafe impl<A, R> Send for Parcel<A, R> {}

impl<A, R> Parcel<A, R> {
    pub(crate) fn of(args: &mut Option<A>, proof: Sendable<(A, R)>) -> Self {
        Self {
            args: args.take(),
            reply: None,
            _proof: proof,
        }
    }
}
