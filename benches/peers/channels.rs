//! Channels of one place, of none and of any number: half the threads send, and half receive.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use join_calculus::join;

use crate::harness::{Load, Workload};
use crate::workers::on_threads;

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

    def Rendezvous<T> {
        call send(value: T);
        call receive() -> T;
        init new() => ();
        send(x) & receive() => reply(x);
    }

    def Queue<T> {
        msg push(value: T);
        call pop() -> T;
        init new() => ();
        push(x) & pop() => reply(x);
    }
}

pub fn workloads() -> Vec<Workload> {
    let one = Workload::new("one-place buffer", buffer)
        .peer("crossbeam-channel", |load| {
            crossbeam(load, crossbeam_channel::bounded(1))
        })
        .peer("flume", |load| flume(load, flume::bounded(1)))
        .peer("Mutex + Condvar", monitor);
    let pinned =
        Workload::new("one core: one-place buffer", buffer).peer("Mutex + Condvar", monitor);
    let none = Workload::new("rendezvous", rendezvous)
        .peer("crossbeam-channel", |load| {
            crossbeam(load, crossbeam_channel::bounded(0))
        })
        .peer("flume", |load| flume(load, flume::bounded(0)));
    let many = Workload::new("unbounded queue", queue)
        .peer("crossbeam-channel", |load| {
            crossbeam(load, crossbeam_channel::unbounded())
        })
        .peer("flume", |load| flume(load, flume::unbounded()))
        .peer("crossfire", crossfire);
    let crowded = |name, ours, peer| {
        let workload = Workload::new(name, ours).peer("Mutex + Condvar", peer);
        workload.crowded().target(2.0)
    };
    let rows = [
        one.target(1.0),
        pinned.on_one_core().target(1.5),
        none.target(1.0),
        many.target(1.5),
        crowded("crowded: one-place buffer", buffer, monitor),
        crowded("crowded: rendezvous", rendezvous, meeting_monitor),
        crowded("crowded: unbounded queue", queue, queue_monitor),
    ];
    rows.map(|workload| workload.on(&[2, 8])).concat()
}

/// Passes values from the even workers to the odd ones. A send and a receive are an operation each.
fn pass(load: Load, send: impl Fn(u64) + Sync, receive: impl Fn() -> u64 + Sync) -> Duration {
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

fn buffer(load: Load) -> Duration {
    let buffer = Buffer::new();
    let insert = |value| buffer.insert(value).wait().unwrap();
    pass(load, insert, || buffer.remove().wait().unwrap())
}

fn rendezvous(load: Load) -> Duration {
    let place = Rendezvous::new();
    pass(
        load,
        |v| place.send(v).wait().unwrap(),
        || place.receive().wait().unwrap(),
    )
}

fn queue(load: Load) -> Duration {
    let queue = Queue::new();
    pass(
        load,
        |v| queue.push(v).unwrap(),
        || queue.pop().wait().unwrap(),
    )
}

fn crossbeam(
    load: Load,
    (sender, receiver): (
        crossbeam_channel::Sender<u64>,
        crossbeam_channel::Receiver<u64>,
    ),
) -> Duration {
    pass(
        load,
        |v| sender.send(v).unwrap(),
        || receiver.recv().unwrap(),
    )
}

fn flume(load: Load, (sender, receiver): (flume::Sender<u64>, flume::Receiver<u64>)) -> Duration {
    pass(
        load,
        |v| sender.send(v).unwrap(),
        || receiver.recv().unwrap(),
    )
}

fn crossfire(load: Load) -> Duration {
    let (sender, receiver) = crossfire::mpmc::unbounded_blocking();
    pass(
        load,
        |v| sender.send(v).unwrap(),
        || receiver.recv().unwrap(),
    )
}

fn queue_monitor(load: Load) -> Duration {
    let (queue, filled) = (Mutex::new(VecDeque::new()), Condvar::new());
    let push = |value| {
        queue.lock().unwrap().push_back(value);
        filled.notify_one();
    };
    pass(load, push, || {
        let queue = filled.wait_while(queue.lock().unwrap(), |queue| queue.is_empty());
        queue.unwrap().pop_front().unwrap()
    })
}

/// Senders take turns, and each waits until its value has been taken.
fn meeting_monitor(load: Load) -> Duration {
    let (turn, place) = (Mutex::new(()), Mutex::new(None));
    let (emptied, filled) = (Condvar::new(), Condvar::new());
    let send = |value| {
        let (_turn, mut place) = (turn.lock().unwrap(), place.lock().unwrap());
        *place = Some(value);
        filled.notify_one();
        drop(emptied.wait_while(place, |place| place.is_some()));
    };
    pass(load, send, || {
        let place = filled.wait_while(place.lock().unwrap(), |place| place.is_none());
        let value = place.unwrap().take();
        emptied.notify_one();
        value.unwrap()
    })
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
