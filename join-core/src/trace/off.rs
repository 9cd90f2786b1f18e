//! The same interface as `on`, doing nothing.

use std::any::Any;

use crate::definition::Definition;
use crate::table::Rule;
use crate::word::Word;

#[doc(hidden)]
#[macro_export]
macro_rules! __spans {
    ($($rules:tt)*) => {};
}

pub(crate) struct Span;

impl Span {
    #[inline(always)]
    #[expect(clippy::extra_unused_type_parameters)]
    pub(crate) fn of<D: Definition>(_: Option<usize>) -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn enter(&self) -> impl Sized {}

    #[inline(always)]
    pub(crate) fn note_panic(&self, _: &Rule, _: &(dyn Any + Send)) {}

    #[inline(always)]
    pub(crate) fn close(self) {}
}

#[inline(always)]
pub(crate) fn note_guard_panic(_: &str, _: &Rule, _: &(dyn Any + Send)) {}

#[inline(always)]
pub(crate) fn note_dropped_job(_: &str, _: &Rule) {}

#[inline(always)]
pub(crate) fn note_write(_: &str, _: Word, _: Word) {}
