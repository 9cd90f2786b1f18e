//! What definitions do, through the public API alone.

#[path = "../support/census.rs"]
mod census;
#[path = "../support/clock.rs"]
mod clock;
#[path = "../support/deadline.rs"]
mod deadline;
#[path = "../support/jobs.rs"]
mod jobs;
#[path = "../support/polling.rs"]
mod polling;

/// Tests, each with a deadline.
macro_rules! tests {
    ($(fn $name:ident() $body:block)*) => {$(
        #[test]
        fn $name() {
            crate::deadline::within_deadline(|| $body);
        }
    )*};
}

#[path = "../../examples/bookshop/shops/mod.rs"]
mod shops;

mod absence;
mod at_close;
mod bodies;
mod bookshop;
mod calls;
mod cancelling;
mod clocks;
mod closing;
mod common;
mod comparisons;
mod contention;
mod counts;
mod declarations;
mod diagrams;
mod errors;
mod faults;
mod forgery;
mod fragments;
mod futures;
mod guards;
mod keys;
mod later;
mod mixtures;
mod names;
mod negation;
mod nesting;
mod order;
mod pairs;
mod plain_rust;
mod planning;
mod protocols;
mod ranks;
mod readers;
mod reading;
mod recovery;
mod runtimes;
mod selecting;
mod sending;
mod snapshots;
mod spawning;
mod steps;
mod timers;
mod views;
mod wide;
