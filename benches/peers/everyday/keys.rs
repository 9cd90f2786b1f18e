//! Rules that find their molecules by key.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use join_calculus::join;
use parking_lot::{Condvar, Mutex};

use super::{in_pairs, numbers, row, singly};
use crate::harness::{Load, Workload};
use crate::pair::{TOTAL, paired};
use crate::workers::on_threads;

const KEYS: u64 = 1_000;
const HOUR: Duration = Duration::from_secs(3_600);

pub fn workloads() -> Vec<Workload> {
    vec![
        row("everyday: a lock by key", 2.0, lock, lock_peer),
        row("everyday: a cache hit", 2.5, cache, cache_peer),
        row(
            "everyday: a join by key, with expiry",
            1.0,
            expiry,
            expiry_peer,
        ),
    ]
}

join! {
    def Locks {
        bag Held(u64);
        call lock(key: u64) -> Guard;
        view Guard(pub u64) {}
        init new() => ();
        lock(k) & !Held(k) => Held(k) & reply(Guard(k));
        Held(k) & Guard(k).drop() => ();
    }

    def Cache {
        bag Cached(u64, Arc<u64>);
        call get(key: u64) -> Arc<u64>;
        init new() => ();
        keep Cached(k, v) & get(k) => reply(v.clone());
        get(k) & !Cached(k, _) => {
            let v = Arc::new(k * 2);
            Cached(k, v.clone()) & reply(v)
        };
    }

    def Ledger {
        msg order(id: u64, item: u64);
        msg payment(id: u64);
        init new() => ();
        order(id, item) & payment(id) => paired(item, 0);
        order(_, _).after(HOUR) => ();
    }
}

fn lock(load: Load) -> Duration {
    let locks = Locks::new();
    in_pairs(load, |key| {
        assert_eq!(*locks.lock(key).wait().unwrap(), key)
    })
}

/// Like a view, it keeps its locks alive.
struct OwnedGuard(u64, Arc<(Mutex<HashSet<u64>>, Condvar)>);

impl Drop for OwnedGuard {
    fn drop(&mut self) {
        self.1.0.lock().remove(&self.0);
        self.1.1.notify_all();
    }
}

fn lock_peer(load: Load) -> Duration {
    let locks = Arc::new((Mutex::new(HashSet::new()), Condvar::new()));
    let lock = |key| {
        let mut held = locks.0.lock();
        while !held.insert(key) {
            locks.1.wait(&mut held);
        }
        OwnedGuard(key, Arc::clone(&locks))
    };
    in_pairs(load, |key| assert_eq!(lock(key).0, key))
}

fn hits(load: Load, get: impl Fn(u64) -> Arc<u64> + Sync) -> Duration {
    (0..KEYS).for_each(|key| drop(get(key)));
    singly(load, |turn| assert_eq!(*get(turn % KEYS), turn % KEYS * 2))
}

fn cache(load: Load) -> Duration {
    let cache = Cache::new();
    hits(load, |key| cache.get(key).wait().unwrap())
}

fn cache_peer(load: Load) -> Duration {
    let cache = Arc::new(Mutex::new(HashMap::new()));
    hits(load, |key| {
        Arc::clone(cache.lock().entry(key).or_insert_with(|| Arc::new(key * 2)))
    })
}

/// Pays the oldest of a thousand orders, and places a new one.
fn trade(load: Load, order: impl Fn(u64, u64) + Sync, pay: impl Fn(u64) + Sync) -> Duration {
    (0..KEYS).for_each(|id| order(id, id));
    let (rounds, total) = (load.operations / 2, AtomicU64::new(0));
    let time = on_threads(load, |worker| {
        for id in numbers(load, worker, rounds) {
            order(id + KEYS, id + KEYS);
            pay(id);
        }
        total.fetch_add(TOTAL.take(), Relaxed);
    });
    assert_eq!(total.into_inner(), (0..rounds).sum::<u64>());
    // A msg's timer would keep its site alive.
    (0..KEYS).for_each(|id| pay(rounds + id));
    TOTAL.take();
    time
}

fn expiry(load: Load) -> Duration {
    let ledger = Ledger::new();
    trade(
        load,
        |id, item| ledger.order(id, item).unwrap(),
        |id| ledger.payment(id).unwrap(),
    )
}

#[derive(Default)]
struct Orders {
    waiting: HashMap<u64, (u64, Instant)>,
    deadlines: BTreeSet<(Instant, u64)>,
}

fn expiry_peer(load: Load) -> Duration {
    let orders = Arc::new(Mutex::new(Orders::default()));
    let order = |id, item| {
        let (due, mut orders) = (Instant::now() + HOUR, orders.lock());
        orders.waiting.insert(id, (item, due));
        orders.deadlines.insert((due, id));
    };
    trade(load, order, |id| {
        let mut orders = orders.lock();
        let (item, due) = orders.waiting.remove(&id).unwrap();
        orders.deadlines.remove(&(due, id));
        drop(orders);
        paired(item, 0);
    })
}
