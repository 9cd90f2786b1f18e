//! The real engine, through real definitions, under every interleaving that loom can reach.
//!
//! `RUSTFLAGS="--cfg loom" cargo test -p join-calculus --release --features loom --test loom`

#![cfg(all(loom, feature = "loom"))]

mod absence;
mod claims;
mod giving_up;
mod joins;
mod support;
mod waking;
