//! The real engine, through real definitions, under every interleaving that loom can reach.
//!
//! `RUSTFLAGS="--cfg loom" cargo test -p join-calculus --release --features loom --test loom`

#![cfg(all(loom, feature = "loom"))]

#[path = "../../examples/bookshop/shops/mod.rs"]
#[allow(dead_code, reason = "the models use one of the shops")]
mod shops;

#[path = "../support/clock.rs"]
#[allow(dead_code, reason = "shared with other tests")]
mod clock;

mod absence;
mod claims;
mod closing;
mod conditions;
#[allow(deprecated, reason = "a definition can hang, on purpose")]
mod faults;
mod forms;
mod giving_up;
mod joins;
mod onlookers;
mod promises;
mod queues;
mod ranks;
mod reading;
mod recovery;
mod relays;
mod stored;
mod support;
mod timers;
mod users;
mod views;
mod waking;
