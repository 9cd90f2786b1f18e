//! A value whose drop cannot unwind. Any thread may come to drop a site, and a second panic while
//! the first unwinds would abort the process.

use std::mem::ManuallyDrop;
use std::ops::Deref;

use crate::sync::shielded;

pub(crate) struct Shielded<T>(ManuallyDrop<T>);

impl<T> Shielded<T> {
    #[inline(always)]
    pub(crate) fn new(value: T) -> Self {
        Self(ManuallyDrop::new(value))
    }
}

impl<T> Deref for Shielded<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> Drop for Shielded<T> {
    fn drop(&mut self) {
        // SAFETY: only this drops the value, it runs once, and nothing uses the value afterwards.
        shielded(|| unsafe { ManuallyDrop::drop(&mut self.0) });
    }
}
