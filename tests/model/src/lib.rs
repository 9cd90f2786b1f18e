//! The engine against a reference interpreter.
//!
//! `random` makes definitions as data, and the build script has `render` write them as `join!`
//! source. Their bodies report each reaction to a `World`. `one_thread` and `many_threads` drive
//! them with `traffic`, and `interpreter` says whether the language allows what happened. It has no
//! plan and no index: `matches` tries every combination.
//!
//! The build script also has `fragments` write tests of expressions that come from a `macro_rules!`.
//!
//! `JOIN_SEED` chooses other definitions, and `JOIN_SCALE` multiplies the runs on each.

#![cfg(test)]

#[path = "../../support/clock.rs"]
#[allow(dead_code, reason = "shared with other tests")]
mod clock;
#[path = "../../support/deadline.rs"]
mod deadline;
#[path = "../../support/polling.rs"]
#[allow(dead_code, reason = "shared with other tests")]
mod polling;
#[path = "../../support/scale.rs"]
mod scale;

mod dice;
mod interpreter;
mod many_threads;
mod matches;
mod one_thread;
mod random;
mod spec;
mod traffic;
mod wakeups;
mod world;

mod definitions {
    include!(concat!(env!("OUT_DIR"), "/definitions.rs"));
}
