//! A priority queue in which equals keep their order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::{Duration, Instant};

use join_calculus::join;
use parking_lot::{Condvar, Mutex};

use crate::harness::{Load, Run, Workload};

join! {
    def Ranked {
        msg push(priority: u64);
        call pop() -> u64;
        init new() => ();
        push(p).lowest(*p) & pop() => reply(p);
    }
}

pub fn workloads() -> Vec<Workload> {
    let row = |name, ours: Run, peer: Run| {
        let workload = Workload::new(name, ours).peer("Mutex + BinaryHeap", peer);
        workload.target(3.0)
    };
    vec![
        row(
            "priority queue, 1,000 waiting",
            steady::<Ranked, 1_000>,
            steady::<Heap, 1_000>,
        ),
        row(
            "priority queue, 1,000,000 waiting",
            steady::<Ranked, 1_000_000>,
            steady::<Heap, 1_000_000>,
        ),
        row(
            "priority queue, filled to 1,000 and drained",
            bursts::<Ranked, 1_000>,
            bursts::<Heap, 1_000>,
        )
        .fixed(200_000),
        row(
            "priority queue, filled to 1,000,000 and drained",
            bursts::<Ranked, 1_000_000>,
            bursts::<Heap, 1_000_000>,
        )
        .fixed(2_000_000),
    ]
}

trait Priorities {
    fn make() -> Self;
    fn put(&self, priority: u64);
    fn take(&self) -> u64;
}

impl Priorities for Ranked {
    fn make() -> Self {
        Self::new()
    }

    fn put(&self, priority: u64) {
        self.push(priority).unwrap();
    }

    fn take(&self) -> u64 {
        self.pop().wait().unwrap()
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Item {
    priority: u64,
    age: u64,
}

#[derive(Default)]
struct Items {
    heap: BinaryHeap<Reverse<Item>>,
    pushed: u64,
}

#[derive(Default)]
struct Heap {
    items: Mutex<Items>,
    filled: Condvar,
}

impl Priorities for Heap {
    fn make() -> Self {
        Self::default()
    }

    fn put(&self, priority: u64) {
        let mut items = self.items.lock();
        items.pushed += 1;
        let age = items.pushed;
        items.heap.push(Reverse(Item { priority, age }));
        self.filled.notify_one();
    }

    fn take(&self) -> u64 {
        let mut items = self.items.lock();
        loop {
            match items.heap.pop() {
                Some(Reverse(item)) => return item.priority,
                None => self.filled.wait(&mut items),
            }
        }
    }
}

/// Each item that is taken is put back to a later time, as in a simulation's queue of events.
fn steady<P: Priorities, const WAITING: u64>(load: Load) -> Duration {
    let (queue, mut random) = (P::make(), fastrand::Rng::with_seed(1));
    (0..=WAITING).for_each(|_| queue.put(random.u32(..).into()));
    let (mut now, start) = (queue.take(), Instant::now());
    for _ in 0..load.operations / 2 {
        queue.put(now + u64::from(random.u32(..)));
        let next = queue.take();
        assert!(next >= now);
        now = next;
    }
    start.elapsed()
}

/// The time for one request.
fn bursts<P: Priorities, const SIZE: u64>(load: Load) -> Duration {
    let (queue, mut random) = (P::make(), fastrand::Rng::with_seed(1));
    let (size, start) = (SIZE.min(load.operations / 2), Instant::now());
    for _ in 0..load.operations / 2 / size {
        (0..size).for_each(|_| queue.put(random.u64(..)));
        assert!((0..size).map(|_| queue.take()).is_sorted());
    }
    start.elapsed() / load.operations as u32
}
