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
    let everyday = [states::workloads(), keys::workloads(), flows::workloads()].concat();
    let shared = |workload: &Workload| workload.clone().relaxed(1.5).on(&[2, 8]);
    let shared = everyday.iter().flat_map(shared).collect();
    [everyday, shared, mixed::workloads()].concat()
}

fn row(name: &'static str, target: f64, ours: Run, peer: Run) -> Workload {
    let workload = Workload::new(name, ours).peer("parking_lot Mutex", peer);
    workload.target(target)
}

/// The numbers below `end` that are one worker's.
fn numbers(load: Load, worker: usize, end: u64) -> impl Iterator<Item = u64> {
    let (worker, workers) = (worker as u64, load.workers as u64);
    (0..end / workers).map(move |turn| black_box(turn * workers + worker))
}

/// Times `round`, which makes two requests, and is given its number.
fn in_pairs(load: Load, round: impl Fn(u64) + Sync) -> Duration {
    on_threads(load, |worker| {
        numbers(load, worker, load.operations / 2).for_each(&round)
    })
}

/// Times `request`, which is given its number.
fn singly(load: Load, request: impl Fn(u64) + Sync) -> Duration {
    on_threads(load, |worker| {
        numbers(load, worker, load.operations).for_each(&request)
    })
}
