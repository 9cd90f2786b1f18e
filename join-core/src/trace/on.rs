//! Spans and events. A subscriber's panic is kept from the engine.

use std::any::Any;

use crate::definition::Definition;
use crate::raw::shielded::Shielded;
use crate::raw::site::Site;
use crate::reaction::Doomed;
use crate::snapshot::Snapshot;
use crate::sync::shielded;
use crate::table::Rule;
use crate::word::{POISONED, Word};

const TARGET: &str = "join_calculus";

/// Writes [`Definition::span`], with a callsite for each rule.
#[doc(hidden)]
#[macro_export]
macro_rules! __spans {
    ($definition:literal $($index:literal $rule:literal)*) => {
        #[inline]
        fn span(rule: ::core::primitive::usize) -> $crate::__private::tracing::Span {
            match rule {
                $($index => $crate::__private::tracing::debug_span!(
                    target: "join_calculus", $rule, definition = $definition
                ),)*
                _ => $crate::__private::tracing::Span::none(),
            }
        }
    };
}

/// The span of one reaction.
pub(crate) struct Span {
    definition: &'static str,
    span: Shielded<Option<tracing::Span>>,
}

impl Span {
    /// An `init` is no rule, and has none.
    #[inline]
    pub(crate) fn of<D: Definition>(rule: Option<usize>) -> Self {
        let mut span = None;
        shielded(|| span = rule.map(D::span));
        Self {
            definition: D::TABLE.name,
            span: Shielded::new(span),
        }
    }

    #[inline]
    pub(crate) fn enter(&self) -> impl Sized {
        let mut entered = None;
        shielded(|| entered = self.span.as_ref().map(tracing::Span::enter));
        Shielded::new(entered)
    }

    #[cold]
    pub(crate) fn note_panic(&self, rule: &Rule, panic: &(dyn Any + Send)) {
        // A guard's panic comes here again with no message, and has had its event.
        // An `init`'s goes on to its caller.
        if !(rule.text.is_empty() || panic.is::<Doomed>()) {
            let _entered = self.enter();
            shielded(|| report("a body panicked", self.definition, rule, panic));
        }
    }

    #[inline]
    pub(crate) fn close(self) {}
}

/// For a guard, pattern, count or key.
#[cold]
pub(crate) fn note_guard_panic(definition: &str, rule: &Rule, panic: &(dyn Any + Send)) {
    shielded(|| report("a guard or a key panicked", definition, rule, panic));
}

#[cold]
pub(crate) fn note_dropped_job(definition: &str, rule: &Rule) {
    shielded(
        || tracing::error!(target: TARGET, definition, rule = rule.text, "an executor dropped a job"),
    );
}

fn report(what: &str, definition: &str, rule: &Rule, panic: &(dyn Any + Send)) {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let panic = formatted.or(panic.downcast_ref::<&str>().copied());
    tracing::error!(target: TARGET, definition, rule = rule.text, recovers = rule.recovers, panic, "{what}");
}

/// Notes a write to the word, of which one at most poisons the site.
#[inline(always)]
pub(crate) fn note_write(definition: &str, before: Word, after: Word) {
    if after.any(POISONED) && !before.any(POISONED) {
        shielded(|| tracing::error!(target: TARGET, definition, "the site is poisoned"));
    }
}

impl<D: Definition> Drop for Site<D> {
    fn drop(&mut self) {
        if tracing::level_filters::LevelFilter::current() < tracing::Level::WARN {
            return;
        }
        shielded(|| {
            let (left, definition) = (Snapshot::of(self), D::TABLE.name);
            if let Some(msgs) = left.list(|kind| kind.is_request()) {
                tracing::warn!(target: TARGET, definition, %msgs, "the site is dropped with msgs that no rule took");
            }
            if let Some(molecules) = left.list(|kind| !kind.is_request()) {
                tracing::debug!(target: TARGET, definition, %molecules, "the site is dropped with states or bags left");
            }
        });
    }
}
