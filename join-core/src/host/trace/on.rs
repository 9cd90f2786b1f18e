//! Spans and events. A subscriber's panic is kept from the engine.

use super::Subject;
use crate::sync::{Panic, Shielded, shielded};

const TARGET: &str = "join_calculus";

/// Writes `Rules::span`, with a callsite for each rule.
#[doc(hidden)]
#[macro_export]
macro_rules! __spans {
    ($definition:literal $($index:literal $rule:literal)*) => {
        #[inline]
        fn span(&self, rule: ::core::primitive::usize) -> $crate::__private::tracing::Span {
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
pub(crate) struct Span(Shielded<Option<tracing::Span>>);

impl Span {
    #[inline]
    pub(crate) fn new(make: impl FnOnce() -> tracing::Span) -> Self {
        let mut span = None;
        shielded(|| span = Some(make()));
        Self(Shielded::new(span))
    }

    #[inline]
    pub(crate) fn enter(&self) -> impl Sized {
        let mut entered = None;
        shielded(|| entered = self.0.as_ref().map(tracing::Span::enter));
        Shielded::new(entered)
    }

    pub(crate) fn note_panic(&self, subject: Subject, panic: &Panic) {
        let _entered = self.enter();
        report("a body panicked", subject, panic);
    }
}

/// For a guard, pattern, count or key.
pub(crate) fn note_guard_panic(subject: Subject, panic: &Panic) {
    report("a guard or a key panicked", subject, panic);
}

pub(crate) fn note_dropped_job(
    Subject {
        definition, rule, ..
    }: Subject,
) {
    shielded(|| tracing::error!(target: TARGET, definition, rule, "an executor dropped a job"));
}

fn report(what: &str, subject: Subject, panic: &Panic) {
    let Subject {
        definition,
        rule,
        recovers,
    } = subject;
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let panic = formatted.or(panic.downcast_ref::<&str>().copied());
    shielded(|| tracing::error!(target: TARGET, definition, rule, recovers, panic, "{what}"));
}

pub(crate) fn note_poisoning(definition: &str) {
    shielded(|| tracing::error!(target: TARGET, definition, "the site is poisoned"));
}

/// `list` names the requests that are left, or else the other molecules.
pub(crate) fn note_teardown(definition: &str, list: impl Fn(bool) -> Option<String>) {
    if tracing::level_filters::LevelFilter::current() < tracing::Level::WARN {
        return;
    }
    shielded(|| {
        if let Some(msgs) = list(true) {
            tracing::warn!(target: TARGET, definition, %msgs, "the site is dropped with msgs that no rule took");
        }
        if let Some(molecules) = list(false) {
            tracing::debug!(target: TARGET, definition, %molecules, "the site is dropped with states or bags left");
        }
    });
}
