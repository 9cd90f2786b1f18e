//! The definitions of `tests/consumer`, in edition 2024.

#![forbid(unsafe_code)]
#![deny(warnings, missing_docs, clippy::all, clippy::pedantic)]

extern crate join_calculus as rules;

#[path = "consumer/src/awkward.rs"]
pub mod awkward;
