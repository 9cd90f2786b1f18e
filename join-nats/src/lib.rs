//! Serves `join-calculus` sites over NATS. Depend on that crate, with its feature `nats`.
//!
//! A request goes from a generated method through `client::call` to `client::session`. From
//! there `client::link` gets it over the `wire` to `server::desk`, and it goes through
//! `server::session` to `server::request`, which makes it on the site.

#![warn(missing_docs)]

mod beats;
mod broker;
mod client;
mod name;
mod route;
mod server;
mod service;
mod shape;
mod wire;

pub use async_nats;
pub use client::call::RemoteCall;
pub use client::connect;
pub use name::SetupError;
pub use route::shard;
pub use server::{Limits, Server, serve};
pub use service::{Remote, Service};

/// What generated code uses. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use serde::Serialize;
    pub use serde::de::DeserializeOwned;

    pub use crate::client::call::{Address, Body, Held, Method, RemoteCall, body};
    pub use crate::server::request::{Incoming, Started};
    pub use crate::service::{Dispatch, HasRemote, Narrowed, Remote};
    pub use crate::shape::{Leasable, Leased, Plain, Shape};
}
