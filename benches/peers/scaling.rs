//! The library against itself: with ten times as much waiting, and on two threads against one.

use std::hint::black_box;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use join_calculus::join;

use crate::gated::Counter;
use crate::harness::{Load, Workload};
use crate::workers::on_threads;

/// A few hundred nanoseconds.
fn work(mut value: u64) -> u64 {
    for _ in 0..1_000 {
        value = black_box(value.wrapping_mul(3));
    }
    value
}

join! {
    def Queue {
        msg push(value: u64);
        call pop() -> u64;
        init new() => ();
        push(x) & pop() => reply(x);
    }

    def Sieve {
        msg push(value: u64);
        call pop(least: u64) -> u64;
        init new() => ();
        push(x) & pop(least) if x >= least => reply(x);
    }

    def Twins {
        state Left(u64);
        state Right(u64);
        call left() -> u64;
        call right() -> u64;
        init new() => Left(0) & Right(0);
        Left(n) & left() => { work(n); Left(n + 1) & reply(n) };
        Right(n) & right() => { work(n); Right(n + 1) & reply(n) };
    }
}

pub fn workloads() -> Vec<Workload> {
    let tenfold = |name, many, few| {
        Workload::new(name, many)
            .peer("a tenth as many", few)
            .fixed(50_000)
            .target(1.5)
    };
    [
        tenfold("50,000 callers waiting", callers, |load| {
            callers(tenth(load))
        })
        .on(&[1]),
        tenfold("50,000 msgs waiting, with a guard", guarded, |load| {
            guarded(tenth(load))
        })
        .on(&[1]),
        Workload::new("a site for each thread", sites)
            .long()
            .peer("one thread", |load| sites(alone(load)))
            .on(&[2]),
        Workload::new("a state for each thread, with work in each body", states)
            .long()
            .peer("one thread", |load| states(alone(load)))
            .on(&[2]),
    ]
    .concat()
}

fn tenth(load: Load) -> Load {
    Load {
        operations: load.operations / 10,
        ..load
    }
}

fn alone(load: Load) -> Load {
    Load { workers: 1, ..load }
}

/// The time for each of that many futures to wait and be served.
fn callers(load: Load) -> Duration {
    let (queue, start) = (Queue::new(), Instant::now());
    let context = &mut Context::from_waker(Waker::noop());
    let mut calls: Vec<_> = (0..load.operations)
        .map(|_| Box::pin(queue.pop()))
        .collect();
    assert!(
        calls
            .iter_mut()
            .all(|call| call.as_mut().poll(context).is_pending())
    );
    for (value, mut call) in (0..).zip(calls) {
        queue.push(value).unwrap();
        assert!(matches!(call.as_mut().poll(context), Poll::Ready(Ok(got)) if got == value));
    }
    start.elapsed() / load.operations as u32
}

/// The time for each of that many msgs to fail a waiting call's guard, and then be taken.
fn guarded(load: Load) -> Duration {
    let (sieve, start) = (Sieve::new(), Instant::now());
    let mut choosy = Box::pin(sieve.pop(u64::MAX));
    assert!(
        choosy
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_pending()
    );
    (0..load.operations).for_each(|value| sieve.push(value).unwrap());
    (0..load.operations).for_each(|value| assert_eq!(sieve.pop(0).wait().unwrap(), value));
    start.elapsed() / load.operations as u32
}

fn sites(load: Load) -> Duration {
    on_threads(load, |_| {
        let counter = Counter::new();
        let last = (0..load.share())
            .map(|_| counter.add(1).wait().unwrap())
            .max();
        assert_eq!(last, Some(load.share()));
    })
}

fn states(load: Load) -> Duration {
    let twins = Twins::new();
    on_threads(load, |worker| {
        for turn in 0..load.share() {
            let done = if worker == 0 {
                twins.left().wait()
            } else {
                twins.right().wait()
            };
            assert_eq!(done.unwrap(), turn);
        }
    })
}
