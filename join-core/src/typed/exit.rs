//! Leaving a body by `?`, or by a macro that returns an error.
//!
//! The macro cannot tell what a reply's type stands for. So the body returns whatever
//! `Exits::at_ending` does, which is an inherent method if the reply can be an error, and otherwise a
//! trait's.

use std::marker::PhantomData;

use super::body::Ended;
use super::view::Making;

/// A `Result` or an `Option`.
pub trait Fallible: Sized {
    /// The same, with `Ended` in place of its value.
    type Exit;

    /// The exit of a body that has come to an ending.
    const ENDED: Self::Exit;

    /// The reply for any other.
    fn of_exit(exit: Self::Exit) -> Option<Self>;

    /// Whether `?` would leave.
    fn would_exit(&self) -> bool;
}

impl<T, E> Fallible for Result<T, E> {
    type Exit = Result<Ended, E>;
    const ENDED: Self::Exit = Ok(Ended);

    #[inline]
    fn of_exit(exit: Self::Exit) -> Option<Self> {
        exit.err().map(Err)
    }

    #[inline]
    fn would_exit(&self) -> bool {
        self.is_err()
    }
}

impl<T> Fallible for Option<T> {
    type Exit = Option<Ended>;
    const ENDED: Self::Exit = Some(Ended);

    #[inline]
    fn of_exit(exit: Self::Exit) -> Option<Self> {
        exit.is_none().then_some(None)
    }

    #[inline]
    fn would_exit(&self) -> bool {
        self.is_none()
    }
}

/// The ways out of a body whose call returns `R`.
pub struct Exits<R>(PhantomData<fn() -> R>);

impl<R> Clone for Exits<R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Exits<R> {}

impl<R> Exits<R> {
    /// The one value.
    pub const NEW: Self = Self(PhantomData);
}

impl<R: Fallible> Exits<R> {
    /// What the body returns from an ending.
    #[inline]
    pub fn at_ending(self) -> R::Exit {
        R::ENDED
    }

    /// The reply, if the body has left with an error.
    #[inline]
    pub fn error_reply(self, exit: R::Exit) -> Option<R> {
        R::of_exit(exit)
    }
}

/// The same methods, for a reply that cannot be an error.
pub trait OnlyEndings<R>: Sized {
    /// What the body returns from an ending.
    #[inline]
    fn at_ending(self) -> a_reply_that_cannot_be_an_error {
        a_reply_that_cannot_be_an_error
    }

    /// There is none.
    #[inline]
    fn error_reply(self, _: a_reply_that_cannot_be_an_error) -> Option<R> {
        None
    }
}

impl<R> OnlyEndings<R> for Exits<R> {}

/// The type error of a `?` in such a body shows this name.
#[allow(non_camel_case_types)]
pub struct a_reply_that_cannot_be_an_error;

/// What a body returns if an error would lose its molecules. A macro that returns one gets a type
/// error, which shows this name.
#[allow(non_camel_case_types)]
pub struct an_ending_since_the_rule_has_no_on_error;

/// Goes round the operand of a `?`, in a definition with views.
#[inline]
pub fn tried<T: Fallible>(operand: T) -> T {
    if operand.would_exit() {
        Making::abandon();
    }
    operand
}

/// Stands round a macro that may return an error, in a definition with views.
pub struct MayLeave;

impl MayLeave {
    /// It has not, and that is its value.
    #[inline]
    pub fn stay<T>(self, value: T) -> T {
        std::mem::forget(self);
        value
    }
}

impl Drop for MayLeave {
    fn drop(&mut self) {
        Making::abandon();
    }
}
