//! Running a rule's body.

use crate::host::trace::Span;
use crate::site::reaction::Started;
use crate::site::{self, Rules, Site, frames};
use crate::sync::{Panic, Shielded, catch, discard_panic, mismatch};

/// What a body leaves: the values of one ending's products.
pub enum Ending<This, Later> {
    /// The first of the endings that remain.
    This(This),
    /// One of the others.
    Later(Later),
}

/// What a body returns once it has left its [`Ending`].
pub struct Ended;

/// Runs the user's code as a reaction of one rule.
#[derive(Clone, Copy)]
pub struct Runner<'s> {
    rules: &'s dyn Rules,
    rule: usize,
    is_doomed: bool,
}

/// Only an optimised build has a copy of what follows for each body.
#[cfg(debug_assertions)]
macro_rules! code {
    () => { dyn FnMut() };
}
#[cfg(not(debug_assertions))]
macro_rules! code {
    () => { impl FnMut() };
}
pub(super) use code;

impl<'s> Runner<'s> {
    #[inline]
    pub(super) fn new(rules: &'s dyn Rules, rule: usize, is_doomed: bool) -> Self {
        Self {
            rules,
            rule,
            is_doomed,
        }
    }

    /// Whether the guard has panicked over the molecules, so that the body is not to run.
    #[inline]
    pub fn is_doomed(self) -> bool {
        self.is_doomed
    }

    /// Runs a body. Returns whether it has panicked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn run(self, mut body: impl FnMut()) -> bool {
        self.run_in(&mut body, None)
    }

    /// The same for a rule with an `after`. It may fall to any thread, and must find a runtime there
    /// as it does on the timer's.
    #[inline]
    pub fn run_timed(self, body: impl FnMut()) -> bool {
        let surroundings = Site::of(self.rules).core.surroundings();
        surroundings.within_any(|| self.run(body))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn run_in(self, body: &mut code!(), span: Option<&Span>) -> bool {
        let own;
        let span = match span {
            Some(span) => span,
            None => {
                own = site::span(self.rules, self.rule);
                &own
            }
        };
        let entered = span.enter();
        let panic = self.caught(body);
        drop(entered);
        let Some(panic) = panic else { return false };
        report(self.rules, self.rule, span, panic);
        true
    }

    /// Runs the products for a body that has come to no ending. Returns whether they have panicked.
    #[cold]
    pub fn recover(self, products: &mut dyn FnMut()) -> bool {
        self.run_init(products).map(discard_panic).is_some()
    }

    /// Runs code whose panic is to go on later, as an `init`'s does to its caller.
    pub fn run_init(self, mut body: &mut dyn FnMut()) -> Option<Panic> {
        self.caught(&mut body)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn caught(self, code: &mut code!()) -> Option<Panic> {
        frames::within(
            self.rules,
            self.rule,
            #[inline(always)]
            || catch(code),
        )
    }
}

#[cold]
pub(super) fn report(rules: &dyn Rules, rule: usize, span: &Span, panic: Panic) {
    span.note_panic(Site::of(rules).table().subject(rule), &panic);
    discard_panic(panic);
}

/// Settles a new site, and passes its `init`'s panic on.
pub fn end_init(started: &mut Started<'_>, panic: Option<Panic>) {
    started.settle();
    resume_panic(panic);
}

/// Goes on with a panic that was caught.
pub fn resume_panic(panic: Option<Panic>) {
    if let Some(panic) = panic {
        std::panic::resume_unwind(panic);
    }
}

/// Runs a body. It is a closure so that `return` can only leave it by way of an ending.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn run_body<R>(body: impl FnOnce() -> R) -> R {
    body()
}

/// Moves a reaction's input out of its place. Values are passed in place, since an unoptimised
/// build would copy a large one at each step.
#[inline]
pub fn take<T>(input: &mut Option<T>) -> T {
    let Some(value) = input.take() else {
        mismatch()
    };
    value
}

/// An input, in its place.
#[inline]
pub fn given<T>(input: &Option<T>) -> &T {
    let Some(value) = input else { mismatch() };
    value
}

/// An input, in its place.
#[inline]
pub fn given_mut<T>(input: &mut Option<T>) -> &mut T {
    let Some(value) = input else { mismatch() };
    value
}

/// Puts a reply in its place, which is empty.
#[inline]
pub fn fill<T>(place: &mut Option<T>, reply: T) {
    std::mem::forget(place.replace(reply));
}

/// Drops the ending of a body that has panicked after all, in the drop of a local.
#[inline]
pub fn discard<T>(ending: &mut Option<T>) {
    if std::mem::needs_drop::<T>() {
        drop(Shielded::new(ending.take()));
    }
    *ending = None;
}

/// Clones a view's value or a shared reply, and checks its type where the user wrote it.
#[inline]
pub fn cloned<T: Clone>(value: &T) -> T {
    value.clone()
}

/// [`mismatch`], as an expression of a given type.
pub fn typed_mismatch<T>() -> T {
    mismatch()
}
