//! Rules that feed one another, and rules that gather.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use join_calculus::join;
use parking_lot::Mutex;

use super::{row, singly};
use crate::harness::{Load, Workload};

const BATCH: usize = 64;
const LINGER: Duration = Duration::from_secs(3_600);

pub fn workloads() -> Vec<Workload> {
    vec![
        row("everyday: a chain", 2.5, chain, chain_peer),
        row("everyday: a batch by size or age", 6.0, batch, batch_peer),
    ]
}

join! {
    def Chain {
        state Total(u64);
        bag Parsed(u64);
        bag Priced(u64);
        msg input(value: u64);
        call total() -> u64;
        init new() => Total(0);
        input(x) => Parsed(x + 1);
        Parsed(x) => Priced(x * 2);
        keep Total(t) & Priced(x) => *t += x;
        keep Total(t) & total() => reply(*t);
    }

    def Batcher {
        flushed: AtomicU64;
        msg row(row: u64);
        init new(flushed: AtomicU64) => ();
        row(rows) * BATCH => flush(&self.flushed, rows);
        row(first).after(LINGER) & row(mut rest) * (0..BATCH) => {
            rest.insert(0, first);
            flush(&self.flushed, rest)
        };
    }
}

fn chained(load: Load) -> u64 {
    load.operations * (load.operations + 1)
}

fn chain(load: Load) -> Duration {
    let chain = Chain::new();
    let time = singly(load, |value| chain.input(value).unwrap());
    assert_eq!(chain.total().wait().unwrap(), chained(load));
    time
}

#[derive(Default)]
struct Stages {
    parsed: VecDeque<u64>,
    priced: VecDeque<u64>,
    total: u64,
}

fn chain_peer(load: Load) -> Duration {
    let stages = Arc::new(Mutex::new(Stages::default()));
    let time = singly(load, |value| {
        let mut stages = stages.lock();
        stages.parsed.push_back(value + 1);
        while let Some(parsed) = stages.parsed.pop_front() {
            stages.priced.push_back(parsed * 2);
        }
        while let Some(priced) = stages.priced.pop_front() {
            stages.total += priced;
        }
    });
    assert_eq!(stages.lock().total, chained(load));
    time
}

fn flush(flushed: &AtomicU64, rows: Vec<u64>) {
    flushed.fetch_add(rows.into_iter().sum(), Relaxed);
}

/// Sends rows of 1, and then rows of 0 to fill the last batch.
fn gather(load: Load, flushed: &AtomicU64, row: impl Fn(u64) + Sync) -> Duration {
    let time = singly(load, |_| row(1));
    (load.operations..load.operations.next_multiple_of(BATCH as u64)).for_each(|_| row(0));
    assert_eq!(flushed.load(Relaxed), load.operations);
    time
}

fn batch(load: Load) -> Duration {
    let batcher = Batcher::new(AtomicU64::new(0));
    gather(load, &batcher.flushed, |row| batcher.row(row).unwrap())
}

#[derive(Default)]
struct Batch {
    rows: Vec<u64>,
    due: Option<Instant>,
}

fn batch_peer(load: Load) -> Duration {
    let (batch, flushed) = (Arc::new(Mutex::new(Batch::default())), AtomicU64::new(0));
    gather(load, &flushed, |row| {
        let mut batch = batch.lock();
        if batch.due.is_none() {
            batch.due = Some(Instant::now() + LINGER);
            batch.rows.reserve(BATCH);
        }
        batch.rows.push(row);
        if batch.rows.len() == BATCH {
            let full = mem::take(&mut *batch);
            drop(batch);
            flush(&flushed, full.rows);
        }
    })
}
