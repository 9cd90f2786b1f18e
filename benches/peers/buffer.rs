//! A one-place buffer: half the threads insert, and half remove.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use join_calculus::join;

use crate::harness::{Load, Peer, Workload, on_threads};

join! {
    def Buffer<T> {
        state Empty;
        state Full(T);
        call insert(value: T);
        call remove() -> T;
        init new() => Empty;
        Empty & insert(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }
}

pub fn workloads() -> Vec<Workload> {
    let workload = |workers| Workload {
        name: "one-place buffer",
        workers,
        target: 1.0,
        ours,
        peers: &[
            Peer {
                name: "crossbeam-channel",
                run: crossbeam,
            },
            Peer {
                name: "flume",
                run: flume,
            },
            Peer {
                name: "Mutex + Condvar",
                run: monitor,
            },
        ],
    };
    [2, 8].map(workload).into()
}

/// Passes values from the even workers to the odd ones. A send and a receive are an operation each.
pub fn pass(load: Load, send: impl Fn(u64) + Sync, receive: impl Fn() -> u64 + Sync) -> Duration {
    let received = AtomicU64::new(0);
    let time = on_threads(load, |worker| {
        if worker % 2 == 0 {
            (0..load.share()).for_each(&send);
        } else {
            received.fetch_add((0..load.share()).map(|_| receive()).sum(), Relaxed);
        }
    });
    let sent = (0..load.share()).sum::<u64>() * (load.workers as u64 / 2);
    assert_eq!(received.into_inner(), sent);
    time
}

fn ours(load: Load) -> Duration {
    let buffer = Buffer::new();
    let insert = |value| buffer.insert(value).wait().unwrap();
    pass(load, insert, || buffer.remove().wait().unwrap())
}

fn crossbeam(load: Load) -> Duration {
    let (sender, receiver) = crossbeam_channel::bounded(1);
    pass(
        load,
        |v| sender.send(v).unwrap(),
        || receiver.recv().unwrap(),
    )
}

fn flume(load: Load) -> Duration {
    let (sender, receiver) = flume::bounded(1);
    pass(
        load,
        |v| sender.send(v).unwrap(),
        || receiver.recv().unwrap(),
    )
}

fn monitor(load: Load) -> Duration {
    let (place, emptied, filled) = (Mutex::new(None), Condvar::new(), Condvar::new());
    let insert = |value| {
        *emptied
            .wait_while(place.lock().unwrap(), |place| place.is_some())
            .unwrap() = Some(value);
        filled.notify_one();
    };
    let remove = || {
        let value = filled
            .wait_while(place.lock().unwrap(), |place| place.is_none())
            .unwrap()
            .take();
        emptied.notify_one();
        value.unwrap()
    };
    pass(load, insert, remove)
}
