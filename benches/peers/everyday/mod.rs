//! Rules that a mutex cannot replace in a line, each beside the same job under one mutex.
//!
//! A peer uses `std`'s collections and hasher, and has a `Condvar` where somebody could wait.

mod flows;
mod keys;
mod mixed;
mod states;

use std::hint::black_box;
use std::time::Duration;

use crate::harness::{Load, Run, Workload};
use crate::workers::on_threads;

pub fn workloads() -> Vec<Workload> {
    [
        states::workloads(),
        keys::workloads(),
        flows::workloads(),
        mixed::workloads(),
    ]
    .concat()
}

fn row(name: &'static str, target: f64, ours: Run, peer: Run) -> Workload {
    let workload = Workload::new(name, ours).peer("parking_lot Mutex", peer);
    workload.target(target)
}

/// Times `round`, which makes two requests, and is given its number.
fn in_pairs(load: Load, round: impl Fn(u64) + Sync) -> Duration {
    on_threads(load, |_| {
        (0..load.share() / 2).for_each(|number| round(black_box(number)));
    })
}

/// Times `request`, which is given its number.
fn singly(load: Load, request: impl Fn(u64) + Sync) -> Duration {
    on_threads(load, |_| {
        (0..load.share()).for_each(|number| request(black_box(number)));
    })
}
