//! Counting the handles, interfaces and views of a site that closes when the last one goes.
//!
//! Its `Arc` will not do, since jobs and timers hold that too.

use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use crate::sync::AtomicU64;

/// For a definition that names `self.closed()`.
pub struct HandleCount(AtomicU64);

/// For any other.
pub struct NoHandleCount;

/// One of the two.
pub trait Handles: Send + Sync + 'static {
    /// With one handle.
    fn new() -> Self;

    fn count_handle(&self);

    /// Returns whether that was the last.
    fn uncount_handle(&self) -> bool;
}

impl Handles for HandleCount {
    fn new() -> Self {
        Self(AtomicU64::new(1))
    }

    #[inline]
    fn count_handle(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    #[inline]
    fn uncount_handle(&self) -> bool {
        // What was sent through each handle comes before the close.
        self.0.fetch_sub(1, AcqRel) == 1
    }
}

impl Handles for NoHandleCount {
    #[inline]
    fn new() -> Self {
        Self
    }

    #[inline]
    fn count_handle(&self) {}

    #[inline]
    fn uncount_handle(&self) -> bool {
        false
    }
}
