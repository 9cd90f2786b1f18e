//! All the `unsafe` code. Each module here offers a safe interface, and numbers the invariants
//! that its `unsafe` blocks cite.

#![allow(unsafe_code)]

pub(crate) mod frames;
mod once;
pub(crate) mod port;
pub(crate) mod queue;
pub(crate) mod sent;
pub(crate) mod shielded;
pub(crate) mod site;
pub(crate) mod slots;
