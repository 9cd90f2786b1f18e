//! A state-gated call: add to a counter, and get its new value.

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use join_calculus::join;

use crate::harness::{Load, Workload, quantile};
use crate::workers::on_threads;

join! {
    pub def Counter {
        state Count(u64);
        pub call add(amount: u64) -> u64;
        pub init new() => Count(0);
        Count(count) & add(amount) => Count(count + amount) & reply(count + amount);
    }
}

pub fn workloads() -> Vec<Workload> {
    let with_locks = |name| {
        Workload::new(name, ours)
            .peer("parking_lot Mutex", parking_lot_mutex)
            .peer("std Mutex", std_mutex)
    };
    let tail = Workload::new("gated call, 99.9th percentile", ours_tail)
        .peer("parking_lot Mutex", parking_lot_tail);
    let junction = Workload::new("gated call, against another join library", ours)
        .peer("rusty_junctions", junction);
    [
        with_locks("gated call").target(1.25).on(&[1]),
        with_locks("gated call").target(1.5).on(&[2, 8]),
        with_locks("one core: gated call")
            .on_one_core()
            .target(1.5)
            .on(&[8]),
        tail.fixed(400_000).target(2.0).on(&[8]),
        junction.target(0.001).on(&[1]),
    ]
    .concat()
}

fn count(load: Load, add: impl Fn(u64) -> u64 + Sync) -> Duration {
    let time = on_threads(load, |_| {
        for _ in 0..load.share() {
            black_box(add(black_box(1)));
        }
    });
    assert_eq!(add(0), load.operations);
    time
}

pub fn bump(count: &mut u64, amount: u64) -> u64 {
    *count += amount;
    *count
}

fn ours(load: Load) -> Duration {
    let counter = Counter::new();
    count(load, |amount| counter.add(amount).wait().unwrap())
}

fn parking_lot_mutex(load: Load) -> Duration {
    let counter = Arc::new(parking_lot::Mutex::new(0));
    count(load, |amount| bump(&mut counter.lock(), amount))
}

fn std_mutex(load: Load) -> Duration {
    let counter = Arc::new(Mutex::new(0));
    count(load, |amount| bump(&mut counter.lock().unwrap(), amount))
}

fn junction(load: Load) -> Duration {
    let junction = rusty_junctions::Junction::new();
    let (count, add) = (
        junction.send_channel::<u64>(),
        junction.bidir_channel::<u64, u64>(),
    );
    let again = count.clone();
    junction
        .when(&count)
        .and_bidir(&add)
        .then_do(move |count, amount| {
            again.send(count + amount).unwrap();
            count + amount
        });
    count.send(0).unwrap();
    self::count(load, |amount| add.send_recv(amount).unwrap())
}

/// The time that all but one call in a thousand take at most. It includes reading the clock.
fn tail(load: Load, add: impl Fn(u64) -> u64 + Sync) -> Duration {
    let waits = Mutex::new(Vec::new());
    on_threads(load, |_| {
        let timed = |_| {
            let start = Instant::now();
            black_box(add(1));
            start.elapsed().as_secs_f64()
        };
        let own: Vec<_> = (0..load.share()).map(timed).collect();
        waits.lock().unwrap().extend(own);
    });
    assert_eq!(add(0), load.operations);
    Duration::from_secs_f64(quantile(&waits.into_inner().unwrap(), 0.999))
}

fn ours_tail(load: Load) -> Duration {
    let counter = Counter::new();
    tail(load, |amount| counter.add(amount).wait().unwrap())
}

fn parking_lot_tail(load: Load) -> Duration {
    let counter = Arc::new(parking_lot::Mutex::new(0));
    tail(load, |amount| bump(&mut counter.lock(), amount))
}
