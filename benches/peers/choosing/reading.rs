//! A value that many read, and that many watch.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use join_calculus::join;
use parking_lot::RwLock;
use tokio::sync::{Notify, watch};

use crate::harness::{Load, Workload};
use crate::workers::{on_threads, runtime};

const WATCHERS: u64 = 1_000;

join! {
    def Watched {
        state Value(u64);
        msg set(value: u64);
        call get() -> u64;
        call changed(seen: u64) -> u64;
        init new(value: u64) => Value(value);
        keep Value(v) & set(value) => *v = value;
        read Value(v) & get() => reply(*v);
        read Value(v) & changed(seen) if *v != *seen => reply(*v);
    }
}

pub fn workloads() -> Vec<Workload> {
    let reads = Workload::new("read", reads).peer("parking_lot RwLock", locked_reads);
    let updates = Workload::new("an update for each of 1,000 watchers", updates)
        .peer("tokio watch", tokio_updates);
    [
        reads.target(1.5).on(&[1, 2, 8]),
        updates.target(2.0).on(&[1, 2]),
    ]
    .concat()
}

fn read_often(load: Load, read: impl Fn() -> u64 + Sync) -> Duration {
    on_threads(load, |_| {
        (0..load.share()).for_each(|_| assert_eq!(read(), 7));
    })
}

fn reads(load: Load) -> Duration {
    let watched = Watched::new(black_box(7));
    read_often(load, || watched.get().wait().unwrap())
}

fn locked_reads(load: Load) -> Duration {
    let lock = Arc::new(RwLock::new(black_box(7)));
    read_often(load, || *lock.read())
}

/// Tells the writer when every watcher has seen an update.
#[derive(Default)]
struct Sightings {
    count: AtomicU64,
    complete: Notify,
}

impl Sightings {
    fn add(&self) {
        if self.count.fetch_add(1, Relaxed) % WATCHERS == WATCHERS - 1 {
            self.complete.notify_one();
        }
    }
}

/// An operation is one watcher's seeing one update. A `watcher` sees as many as it is told to.
fn publish<F>(load: Load, set: impl Fn(u64), watcher: impl Fn(u64, Arc<Sightings>) -> F) -> Duration
where
    F: Future<Output = ()> + Send + 'static,
{
    let (updates, sightings) = (
        load.operations.div_ceil(WATCHERS),
        Arc::<Sightings>::default(),
    );
    runtime(load).block_on(async {
        let spawn = |_| tokio::spawn(watcher(updates + 1, sightings.clone()));
        let watchers: Vec<_> = (0..WATCHERS).map(spawn).collect();
        set(1);
        sightings.complete.notified().await;
        let start = Instant::now();
        for value in 2..=updates + 1 {
            set(value);
            sightings.complete.notified().await;
        }
        let time = start.elapsed();
        for watcher in watchers {
            watcher.await.unwrap();
        }
        time.mul_f64(load.operations as f64 / (updates * WATCHERS) as f64)
    })
}

fn updates(load: Load) -> Duration {
    let watched = Watched::new(0);
    let watcher = |updates, sightings: Arc<Sightings>| {
        let watched = watched.clone();
        async move {
            for seen in 0..updates {
                assert_eq!(watched.changed(seen).await.unwrap(), seen + 1);
                sightings.add();
            }
        }
    };
    publish(load, |value| watched.set(value).unwrap(), watcher)
}

fn tokio_updates(load: Load) -> Duration {
    let sender = watch::Sender::new(0);
    let watcher = |updates, sightings: Arc<Sightings>| {
        let mut receiver = sender.subscribe();
        async move {
            for seen in 0..updates {
                receiver.changed().await.unwrap();
                assert_eq!(*receiver.borrow_and_update(), seen + 1);
                sightings.add();
            }
        }
    };
    publish(load, |value| sender.send(value).unwrap(), watcher)
}
