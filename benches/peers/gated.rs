//! A state-gated call: add to a counter, and get its new value.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use join_calculus::join;
use tokio::sync::{mpsc, oneshot};

use crate::harness::{Load, Peer, Workload, on_tasks, on_threads, runtime};

join! {
    def Counter {
        state Count(u64);
        call add(amount: u64) -> u64;
        init new() => Count(0);
        Count(count) & add(amount) => Count(count + amount) & reply(count + amount);
    }
}

pub fn workloads() -> Vec<Workload> {
    let blocking = [(1, 1.25), (2, 1.5), (8, 1.5)].map(|(workers, target)| Workload {
        name: "gated call",
        workers,
        target,
        ours,
        peers: &[
            Peer {
                name: "parking_lot Mutex",
                run: parking_lot_mutex,
            },
            Peer {
                name: "std Mutex",
                run: std_mutex,
            },
        ],
    });
    let against_mutex = [1, 8].map(|workers| Workload {
        name: "async gated call, against a lock",
        workers,
        target: 0.5,
        ours: ours_async,
        peers: &[Peer {
            name: "tokio Mutex",
            run: tokio_mutex,
        }],
    });
    let against_actor = [1, 8].map(|workers| Workload {
        name: "async gated call, against an actor",
        workers,
        target: 0.1,
        ours: ours_async,
        peers: &[Peer {
            name: "mpsc + oneshot",
            run: actor,
        }],
    });
    blocking
        .into_iter()
        .chain(against_mutex)
        .chain(against_actor)
        .collect()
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

fn bump(count: &mut u64, amount: u64) -> u64 {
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
    let counter = Arc::new(std::sync::Mutex::new(0));
    count(load, |amount| bump(&mut counter.lock().unwrap(), amount))
}

trait AsyncCounter: Clone + Send + Sync + 'static {
    fn bump(&self, amount: u64) -> impl Future<Output = u64> + Send;
}

fn count_async<C: AsyncCounter>(load: Load, make: fn() -> C) -> Duration {
    runtime(load).block_on(async {
        let counter = make();
        let work = || {
            let counter = counter.clone();
            async move {
                for _ in 0..load.share() {
                    black_box(counter.bump(black_box(1)).await);
                }
            }
        };
        let time = on_tasks(load, work).await;
        assert_eq!(counter.bump(0).await, load.operations);
        time
    })
}

impl AsyncCounter for Counter {
    async fn bump(&self, amount: u64) -> u64 {
        self.add(amount).await.unwrap()
    }
}

fn ours_async(load: Load) -> Duration {
    count_async(load, Counter::new)
}

impl AsyncCounter for Arc<tokio::sync::Mutex<u64>> {
    async fn bump(&self, amount: u64) -> u64 {
        bump(&mut *self.lock().await, amount)
    }
}

fn tokio_mutex(load: Load) -> Duration {
    count_async(load, || Arc::new(tokio::sync::Mutex::new(0)))
}

struct Add {
    amount: u64,
    reply: oneshot::Sender<u64>,
}

impl AsyncCounter for mpsc::UnboundedSender<Add> {
    async fn bump(&self, amount: u64) -> u64 {
        let (reply, answer) = oneshot::channel();
        self.send(Add { amount, reply }).unwrap();
        answer.await.unwrap()
    }
}

fn actor(load: Load) -> Duration {
    count_async(load, || {
        let (sender, mut mailbox) = mpsc::unbounded_channel();
        tokio::spawn(async move {
            let mut count = 0;
            while let Some(Add { amount, reply }) = mailbox.recv().await {
                reply.send(bump(&mut count, amount)).unwrap();
            }
        });
        sender
    })
}
