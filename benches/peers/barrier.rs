//! A barrier for as many threads as there are.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use join_calculus::join;

use crate::harness::{Load, Workload};
use crate::workers::on_threads;

join! {
    def Barrier {
        parties: usize;
        call arrive();
        init new(parties: usize) => ();
        arrive() * self.parties => ();
    }
}

pub fn workloads() -> Vec<Workload> {
    let barrier = Workload::new("barrier", ours).peer("std Barrier", std_barrier);
    let crowded = Workload::new("crowded: barrier", ours).peer("std Barrier", std_barrier);
    let rows = [barrier.target(1.0), crowded.crowded().target(2.0)];
    rows.map(|workload| workload.on(&[2, 8])).concat()
}

fn meet(load: Load, arrive: impl Fn() + Sync) -> Duration {
    let arrived = AtomicU64::new(0);
    on_threads(load, |_| {
        for round in 1..=load.share() {
            arrived.fetch_add(1, Relaxed);
            arrive();
            assert!(arrived.load(Relaxed) >= round * load.workers as u64);
        }
    })
}

fn ours(load: Load) -> Duration {
    let barrier = Barrier::new(load.workers);
    meet(load, || barrier.arrive().wait().unwrap())
}

fn std_barrier(load: Load) -> Duration {
    let barrier = std::sync::Barrier::new(load.workers);
    meet(load, || _ = barrier.wait())
}
