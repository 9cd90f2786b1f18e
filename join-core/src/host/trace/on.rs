//! Spans and events. A subscriber's panic is kept from the engine.

use std::cell::Cell;

use super::Subject;
use crate::sync::{Panic, Shielded, shielded};

const TARGET: &str = "join_calculus";

/// Writes `Rules::span` and `Rules::root_span`, with a callsite for each rule.
#[doc(hidden)]
#[macro_export]
macro_rules! __spans {
    ($definition:literal [$($index:literal $rule:literal)*] [$($job:literal $spawned:literal)*]) => {
        #[inline]
        fn span(&self, rule: ::core::primitive::usize) -> $crate::__private::tracing::Span {
            match rule {
                $($index => $crate::__private::tracing::debug_span!(
                    target: "join_calculus", $rule, definition = $definition
                ),)*
                _ => $crate::__private::tracing::Span::none(),
            }
        }

        fn root_span(&self, rule: ::core::primitive::usize) -> $crate::__private::tracing::Span {
            match rule {
                $($job => $crate::__private::tracing::debug_span!(
                    target: "join_calculus", parent: ::core::option::Option::None,
                    $spawned, definition = $definition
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

/// How many spawned reactions' spans may be inside one another.
const DEPTH: u8 = 4;

/// A spawned reaction, as the cause of those that start while its job is being polled.
#[derive(Default)]
pub(crate) struct Cause(Option<Shielded<Box<Link>>>);

struct Link {
    span: tracing::Span,
    definition: &'static str,
    depth: u8,
}

std::thread_local!(static CAUSE: Cell<Cause> = const { Cell::new(Cause(None)) });

impl Cause {
    fn swap(&mut self) {
        _ = CAUSE.try_with(|cause| *self = cause.replace(std::mem::take(self)));
    }

    pub(crate) fn within<R>(&mut self, work: impl FnOnce() -> R) -> R {
        self.swap();
        let result = work();
        self.swap();
        result
    }
}

impl Span {
    /// That of a spawned reaction. If it follows from one of the same definition, or from a long
    /// line of others, it is a root: a body that sends its own msg would nest them without end.
    pub(crate) fn of_job(
        definition: &'static str,
        make: impl FnOnce(bool) -> tracing::Span,
    ) -> (Self, Cause) {
        let (mut outer, mut own) = (Cause::default(), None);
        outer.swap();
        let span = Self::new(|| {
            let is_last = |link: &&Link| link.definition == definition || link.depth == DEPTH;
            let link = outer.0.as_ref().map(|link| &***link);
            let cause = link.filter(is_last);
            let span = make(cause.is_some());
            cause.inspect(|cause| _ = span.follows_from(&cause.span));
            let depth = link
                .filter(|_| cause.is_none())
                .map_or(0, |link| link.depth)
                + 1;
            own = (!span.is_disabled()).then(|| Link {
                span: span.clone(),
                definition,
                depth,
            });
            span
        });
        outer.swap();
        (span, Cause(own.map(Box::new).map(Shielded::new)))
    }
}

pub(crate) fn note_refused_thread(cause: &std::io::Error) {
    shielded(|| tracing::error!(target: TARGET, %cause, "the timer thread was refused"));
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
