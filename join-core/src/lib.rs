//! The engine of `join-calculus`. Depend on that crate, not on this one.
//!
//! To follow one call from its method to its reply, read `call`, `raw::port`, `request::direct`
//! and `reaction`. A call that has to wait goes on through `request::blocking` or
//! `request::polling`, `request::enter`, `matcher` and `settle`. All `unsafe` code is in `raw`.

#![warn(missing_docs)]

mod agenda;
mod arrivals;
mod backoff;
mod call;
mod clock;
mod definition;
mod error;
mod executor;
mod gauges;
mod handle;
mod matcher;
mod query;
mod raw;
mod reaction;
mod reply;
mod request;
mod roster;
mod settle;
mod site_ref;
mod snapshot;
mod soup;
mod sync;
mod table;
mod teardown;
mod trace;
mod view;
mod waiter;
mod word;

pub use call::Call;
pub use error::{Error, ErrorKind};
#[cfg(feature = "rayon")]
pub use executor::Rayon;
#[cfg(feature = "tokio")]
pub use executor::Tokio;
pub use executor::{Executor, Job, Threads};
pub use handle::{Site, Weak};
pub use reply::Reply;
pub use snapshot::Snapshot;

/// What generated code uses. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use crate::__spans as spans;
    pub use crate::call::{poll_in_turn, withdraw};
    pub use crate::definition::{
        AsyncBody, Definition, Ended, Ending, Request, cloned, field_is_shared, mismatch, run_body,
        typed_mismatch,
    };
    pub use crate::executor::{Executor, Job, Threads};
    pub use crate::gauges::Running;
    pub use crate::handle::{Controls, Handle};
    pub use crate::query::{Query, Topic, same, shared_variable};
    pub use crate::raw::sent::{Sent, sent};
    pub use crate::raw::slots::{First, Next, NoSlots, Slot};
    pub use crate::reaction::Reaction;
    pub use crate::reply::{Delivery, delivery};
    pub use crate::request::consuming::{Consuming, call_consuming, send_consuming};
    pub use crate::request::direct::{Attempt, Outcome};
    pub use crate::request::served::{backlog, failed, is_msg};
    pub use crate::request::{call, emit, init, send, send_borrowing};
    pub use crate::site_ref::SiteRef;
    pub use crate::table::{
        Channel, Form, Kind, Part, PartOf, Preferred, Role, Rule, Runs, Table, Take,
    };
    pub use crate::trace::IS_TRACED;
    pub use crate::view::{HasView, Making, View};
    pub use std::boxed::Box;
    pub use std::vec::Vec;
    #[cfg(feature = "tracing")]
    pub use tracing;
}
