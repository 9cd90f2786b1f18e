//! What the macro's expansion for rust-analyzer needs. No compiler sees that one.

/// Holds the code of one rule, in a method that completion does not offer.
pub trait Draft<const N: usize> {
    /// The code.
    #[doc(hidden)]
    fn __join_code(&self);
}

/// What a counted molecule's variable binds.
pub fn one<T>(value: T) -> Vec<T> {
    vec![value]
}
