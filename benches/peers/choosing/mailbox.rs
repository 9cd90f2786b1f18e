//! The README's definition: a bound, priorities and expiry together.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use join_calculus::join;
use parking_lot::{Condvar, Mutex};

use crate::harness::{Load, Workload};

const ROOM: usize = 1_000;
const HOUR: Duration = Duration::from_secs(3_600);

join! {
    def Mailbox {
        bag Room;
        bag Held(u8, u64);
        call insert(urgency: u8, value: u64);
        call remove() -> u64;
        init new(room: usize) => for _ in 0..room { emit!(Room) };
        Room & insert(urgency, x) => Held(urgency, x);
        Held(urgency, x).highest(*urgency) & remove() => Room & reply(x);
        Held(_, _).after(HOUR) => Room;
    }
}

pub fn workloads() -> Vec<Workload> {
    let workload = Workload::new("the README's mailbox, 100 waiting", ours);
    vec![workload.peer("Mutex + BTreeMaps", by_hand)]
}

fn steady(load: Load, insert: impl Fn(u8, u64), remove: impl Fn() -> u64) -> Duration {
    let (mut random, pairs) = (fastrand::Rng::with_seed(1), load.operations / 2);
    (0..100).for_each(|_| insert(random.u8(..), 1));
    let (mut sum, start) = (0, Instant::now());
    for _ in 0..pairs {
        insert(random.u8(..), 1);
        sum += remove();
    }
    assert_eq!(sum, pairs);
    start.elapsed()
}

fn ours(load: Load) -> Duration {
    let mailbox = Mailbox::new(ROOM);
    let insert = |urgency, value| mailbox.insert(urgency, value).wait().unwrap();
    steady(load, insert, || mailbox.remove().wait().unwrap())
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    urgency: Reverse<u8>,
    age: u64,
}

/// A whole one would also need a thread that lets the values go when they are due.
#[derive(Default)]
struct Held {
    values: BTreeMap<Place, u64>,
    deadlines: BTreeMap<u64, (Instant, Place)>,
    inserted: u64,
}

fn by_hand(load: Load) -> Duration {
    let (held, has_room, has_value) = (Mutex::<Held>::default(), Condvar::new(), Condvar::new());
    let insert = |urgency, value| {
        let mut held = held.lock();
        has_room.wait_while(&mut held, |held| held.values.len() == ROOM);
        held.inserted += 1;
        let (urgency, age) = (Reverse(urgency), held.inserted);
        held.values.insert(Place { urgency, age }, value);
        held.deadlines
            .insert(age, (Instant::now() + HOUR, Place { urgency, age }));
        has_value.notify_one();
    };
    steady(load, insert, || {
        let mut held = held.lock();
        has_value.wait_while(&mut held, |held| held.values.is_empty());
        let (place, value) = held.values.pop_first().unwrap();
        held.deadlines.remove(&place.age);
        has_room.notify_one();
        value
    })
}
