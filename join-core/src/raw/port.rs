//! A handle, seen as one of its calls.
//!
//! Behind `dyn`, this lets `Call` name only its arguments and reply. The vtable is a constant
//! where a method is called, so the optimiser makes the call a direct one.

use std::ptr;

use crate::definition::Definition;

#[repr(transparent)]
pub(crate) struct Port<D: Definition, const C: usize>(pub(crate) D::Handle);

impl<D: Definition, const C: usize> Port<D, C> {
    #[inline(always)]
    pub(crate) fn of(handle: &D::Handle) -> &Self {
        // SAFETY: `Port` is a `repr(transparent)` wrapper of the handle, with no invariant.
        unsafe { &*ptr::from_ref(handle).cast() }
    }
}
