//! The same interface as `on`, doing nothing.

use super::Subject;
use crate::sync::Panic;

#[doc(hidden)]
#[macro_export]
macro_rules! __spans {
    ($($rules:tt)*) => {};
}

pub(crate) struct Span;

impl Span {
    #[inline]
    pub(crate) fn enter(&self) -> impl Sized {}

    pub(crate) fn note_panic(&self, _: Subject, _: &Panic) {}
}

#[derive(Default)]
pub(crate) struct Cause(());

impl Cause {
    #[inline]
    pub(crate) fn within<R>(&mut self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

pub(crate) fn note_refused_thread(_: &std::io::Error) {}

pub(crate) fn note_guard_panic(_: Subject, _: &Panic) {}

pub(crate) fn note_dropped_job(_: Subject) {}

pub(crate) fn note_poisoning(_: &str) {}
