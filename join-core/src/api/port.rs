//! A handle, seen as one of its requests.
//!
//! Behind `dyn`, this lets `Call` name only its arguments and reply. The vtable is a constant
//! where a method is called, so the optimiser makes the call a direct one.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;

#[repr(transparent)]
pub(super) struct Port<H, Which> {
    which: PhantomData<fn() -> Which>,
    pub(super) handle: H,
}

impl<H, Which> Port<H, Which> {
    #[inline(always)]
    pub(super) fn of(handle: &H) -> &Self {
        // SAFETY: `Port` is a `repr(transparent)` wrapper of the handle, with no invariant.
        unsafe { &*(ptr::from_ref(handle) as *const Self) }
    }
}

impl<H: Clone, Which> Clone for Port<H, Which> {
    fn clone(&self) -> Self {
        Self {
            which: PhantomData,
            handle: self.handle.clone(),
        }
    }
}
