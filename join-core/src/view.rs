//! The inside of a view: a handle and the view's values, which go back to the site if it is dropped.

use crate::definition::{Definition, mismatch};

/// The view with number `V`.
pub trait HasView<const V: usize>: Definition {
    /// A tuple of the values that it carries.
    type Values;

    /// Emits its drop, if it has one.
    fn dropped(handle: &Self::Handle, values: Self::Values);
}

/// What a view holds.
pub struct View<D: HasView<V>, const V: usize>(Option<Parts<D::Handle, D::Values>>);

/// A view that is being used up, and so emits no drop.
pub struct Parts<H, Values> {
    /// The view's site.
    pub handle: H,
    /// What it carries.
    pub values: Values,
}

impl<D: HasView<V>, const V: usize> View<D, V> {
    /// Makes a view, or puts one together again.
    #[inline(always)]
    pub fn new(handle: D::Handle, values: D::Values) -> Self {
        Self(Some(Parts { handle, values }))
    }

    /// The parts, in place.
    #[inline(always)]
    pub fn parts(&self) -> &Parts<D::Handle, D::Values> {
        self.0.as_ref().unwrap_or_else(|| mismatch())
    }

    /// The values, in place.
    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut D::Values {
        &mut self.0.as_mut().unwrap_or_else(|| mismatch()).values
    }

    /// Uses the view up.
    #[inline(always)]
    pub fn into_parts(mut self) -> Parts<D::Handle, D::Values> {
        self.0.take().unwrap_or_else(|| mismatch())
    }
}

impl<D: HasView<V>, const V: usize> Drop for View<D, V> {
    #[inline]
    fn drop(&mut self) {
        if let Some(Parts { handle, values }) = self.0.take() {
            D::dropped(&handle, values);
        }
    }
}
