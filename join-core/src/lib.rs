//! The engine of `join-calculus`. Depend on that crate, not on this one.
//!
//! Each folder is a layer, and uses only those before it:
//!
//! | layer | job |
//! |---|---|
//! | `sync` | atomics, locks and back-off, with loom's in their place for the models |
//! | `store` | one channel's molecules in order of age, and the indexes over them |
//! | `host` | the clock, executors and tracing |
//! | `wait` | one waiting call, and errors |
//! | `site` | the word, the matcher, fairness, closing and snapshots. It is not generic |
//! | `typed` | the thin shell that generated code uses |
//! | `api` | `Call`, `Reply`, `Site` and `Weak` |
//!
//! To follow a call that reacts at once, read `api::call`, `typed::attempt`, `typed::reaction` and
//! `site::claim`. One that waits goes on from `api::call` through `api::request`,
//! `site::request`, `site::matcher` and `wait::waiter`.

#![warn(missing_docs)]

mod api;
mod host;
mod site;
mod store;
mod sync;
mod typed;
mod wait;

pub use api::call::Call;
pub use api::handle::{Site, Weak};
pub use api::reply::Reply;
pub use host::clock::{Alarm, Clock};
pub use host::executor::{Executor, Job, Threads};
#[cfg(feature = "rayon")]
pub use host::pool::Rayon;
#[cfg(feature = "tokio")]
pub use host::runtime::Tokio;
pub use site::snapshot::Snapshot;
pub use wait::{Error, ErrorKind};

/// What generated code uses. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use std::boxed::Box;
    pub use std::sync::Arc;
    pub use std::vec::Vec;

    #[cfg(feature = "tracing")]
    pub use tracing;

    pub use crate::__spans as spans;
    pub use crate::api::call::{poll_in_turn, withdraw};
    pub use crate::api::consuming::{Consuming, call_consuming, send_consuming};
    pub use crate::api::handle::Handle;
    pub use crate::api::reply::{Delivery, delivery, later};
    pub use crate::api::request::{call, send, send_borrowing};
    pub use crate::api::served::{backlog, failed, is_msg};
    pub use crate::host::clock::Clock;
    pub use crate::host::executor::{Executor, Job, Threads};
    pub use crate::host::trace::IS_TRACED;
    pub use crate::site::reaction::{Plan, Started};
    pub use crate::site::table::{
        Channel, Comparison, IndexOf, Kind, OrderOf, Preferred, Probe, Ranking, Relation, Rule,
        Runs, Seeding, Sorting, Table, Take,
    };
    pub use crate::site::{
        AnySite, Callers, Compared, Doom, Flow, Found, Held, Lane, Matcher, NoLane, Outcome, Own,
        Rules, Running, Shared, Soup, Word,
    };
    pub use crate::store::{Age, Entry, List, Pick, Scope, Share, Slot};
    pub use crate::sync::sent::{Common, sent};
    pub use crate::sync::{Shielded, mismatch};
    pub use crate::typed::attempt::Best;
    pub use crate::typed::body::{
        Ended, Ending, cloned, discard, end_init, fill, given, given_mut, resume_panic, run_body,
        take, typed_mismatch,
    };
    pub use crate::typed::channel::{Batch, ChannelOf, Kept};
    pub use crate::typed::definition::{Definition, Field, Request};
    pub use crate::typed::editor::{Draft, one};
    pub use crate::typed::exit::{
        Exits, MayLeave, OnlyEndings, an_ending_since_the_rule_has_no_on_error, tried,
    };
    pub use crate::typed::handles::{HandleCount, NoHandleCount};
    pub use crate::typed::order::{
        AnySides, IntegerSides, Side, Sides, TotalEquality, TotalOrder, Walk,
    };
    pub use crate::typed::reaction::Reaction;
    pub use crate::typed::readable::{Readable, Reading};
    pub use crate::typed::search::{Count, inspect, is_surely, same, shared_variable, test};
    pub use crate::typed::site_ref::SiteRef;
    pub use crate::typed::slots::{First, Next, NoSlots, StateSlot};
    pub use crate::typed::spawned::Spawned;
    pub use crate::typed::view::{HasView, Making, View};
    pub use crate::wait::Identity;
}
