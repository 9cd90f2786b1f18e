//! What the macro provides for each definition.

use std::pin::Pin;

use crate::executor::Job;
use crate::gauges::Activity;
use crate::query::Query;
use crate::raw::slots::Slots;
use crate::reaction::Reaction;
use crate::request::direct::{Attempt, Outcome};
use crate::site_ref::SiteRef;
use crate::table::Table;

/// The types, table and bodies of one definition.
pub trait Definition: Sized + 'static {
    /// The type that users hold, and `self` in a body.
    type Handle: Send + Sync + 'static;
    /// The values of any one stored molecule: an enum with a variant for each channel.
    type Molecule: Send;
    /// The reply to any one call: an enum with a variant for each call.
    type Answer: Send;
    /// The values of the states that live in the word.
    type Slots: Slots;
    /// Which rules are running.
    type Activity: Activity;
    /// The read-only fields.
    type Fields: Send + Sync;

    /// The channels and rules.
    const TABLE: &'static Table;

    /// The site behind a handle.
    fn site(handle: &Self::Handle) -> &SiteRef<Self>;
    /// A handle to a site.
    fn handle(site: SiteRef<Self>) -> Self::Handle;
    /// The reply `()`.
    fn done() -> Self::Answer;
    /// Runs the body of the rule with that index.
    fn react(handle: &Self::Handle, rule: usize, reaction: Reaction<'_, Self>);
    /// The same, for a rule whose body is `async`.
    fn react_async<'r>(
        handle: &'r Self::Handle,
        rule: usize,
        reaction: Reaction<'r, Self>,
    ) -> AsyncBody<'r>;
    /// Puts the products of that rule's `#[on_panic]`.
    fn recover(handle: &Self::Handle, rule: usize, reaction: Reaction<'_, Self>);
    /// Answers a question about the form of the rule with that index.
    fn query(handle: &Self::Handle, rule: usize, query: &mut Query<'_, Self>) -> bool;
    /// Hands a job to the executor of the rule with that index.
    fn spawn(handle: &Self::Handle, rule: usize, job: Job);
    /// A span for a reaction of the rule with that index. Its name must be a literal.
    #[cfg(feature = "tracing")]
    fn span(_rule: usize) -> tracing::Span {
        tracing::Span::none()
    }
}

/// A rule's `async` body, with the code round it.
pub type AsyncBody<'r> = Pin<Box<dyn Future<Output = ()> + Send + 'r>>;

/// The msg or call on channel `C`.
pub trait Request<const C: usize>: Definition {
    /// A pair: the values that the method's view carries, and the method's own arguments.
    type Args: 'static;
    /// What it replies; `()` for a msg.
    type Reply: 'static;

    /// Makes the molecule.
    fn pack(args: Self::Args) -> Self::Molecule;
    /// Takes the molecule apart again.
    fn unpack(molecule: Self::Molecule) -> Self::Args;
    /// Takes the reply out of its enum.
    fn reply(answer: Self::Answer) -> Self::Reply;
    /// Tests the masks of this request's rules from top to bottom, and has `attempt` react by the
    /// first that fits. Naming each body here lets the compiler inline just those.
    fn direct(attempt: Attempt<'_, Self, C>) -> Outcome<Self::Args, Self::Reply>;
}

/// What a body leaves: the values of one ending's products.
pub enum Ending<This, Later> {
    /// The first of the endings that remain.
    This(This),
    /// One of the others.
    Later(Later),
}

/// What a body returns once it has left its [`Ending`].
pub struct Ended;

/// Runs a body. It is a closure so that `return` can only leave it by way of an ending.
#[inline(always)]
pub fn run_body(body: impl FnOnce() -> Ended) {
    body();
}

/// Checks a field's type where the user wrote it.
pub fn field_is_shared<T: Send + Sync>() {}

/// Clones a view's value or a shared reply, and checks its type where the user wrote it.
#[inline(always)]
pub fn cloned<T: Clone>(value: &T) -> T {
    value.clone()
}

/// For a variant that the table rules out.
#[cold]
#[inline(never)]
pub fn mismatch() -> ! {
    unreachable!("join-calculus: a molecule does not match its definition's table")
}

/// [`mismatch`], as an expression of a given type.
pub fn typed_mismatch<T>() -> T {
    mismatch()
}
