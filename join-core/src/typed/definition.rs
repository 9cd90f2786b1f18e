//! The types of one definition, as the macro provides them.

use super::channel::ChannelOf;
use super::handles::Handles;
use super::site_ref::SiteRef;
use super::slots::{Activity, Slots};
use crate::site::table::Table;
use crate::site::{Lanes, Outcome, Rules, Word};

/// The types and the table of one definition.
pub trait Definition: Sized + 'static {
    /// The type that users hold, and `self` in a body.
    type Handle: Rules + Clone + Send + 'static;
    /// The values of the states that live in the word.
    type Slots: Slots;
    /// Which rules are running.
    type Activity: Activity;
    /// `Lane` if one of its msgs has one, and otherwise `NoLane`.
    type Lane: Lanes;
    /// `HandleCount` if it names `self.closed()`, and otherwise `NoHandleCount`.
    type Handles: Handles;
    /// The read-only fields.
    type Fields: 'static;

    /// The channels and rules.
    const TABLE: &'static Table;

    /// The site behind a handle.
    fn site(handle: &Self::Handle) -> &SiteRef<Self>;

    /// A handle to a site.
    fn handle(site: SiteRef<Self>) -> Self::Handle;
}

/// The msg or call on channel `C`.
pub trait Request<const C: usize>: Definition {
    /// A pair: the values that the method's view carries, and the method's own arguments.
    type Args: 'static;
    /// What it replies; `()` for a msg.
    type Reply: 'static;

    /// Its channel.
    const CHANNEL: ChannelOf<Self::Args, Self::Reply>;

    /// Looks for a reaction that includes the request, on a site whose word was `seen` and
    /// settled. It takes the arguments if it reacts, or is a msg and is stored.
    fn attempt(
        handle: &Self::Handle,
        seen: Word,
        args: &mut Option<Self::Args>,
        reply: &mut Option<Self::Reply>,
    ) -> Outcome;
}

/// Names a field's type by way of a parameter, so that a bound on it is reported at the argument.
pub trait Field<T> {
    /// Always `T`.
    type Type;
}

impl<P, T> Field<T> for P {
    type Type = T;
}
