//! Looking at a field that may be packed.

/// A field of a packed struct can be compared but not borrowed, and the macro cannot know which
/// fields those are. Called on a field, this gives a copy if it is `Copy`. Otherwise Rust borrows
/// the field to find a method, and this gives that reference.
pub trait Side: Copy {
    /// The value, or a reference to it.
    #[inline]
    fn __join_side(self) -> Self {
        self
    }
}

impl<T: Copy> Side for T {}
