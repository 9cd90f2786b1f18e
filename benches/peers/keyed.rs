//! A join by key, with many orders waiting for their payments.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use join_calculus::join;
use parking_lot::Mutex;

use crate::harness::{Load, Workload};
use crate::pair::{TOTAL, paired};
use crate::workers::on_threads;

join! {
    def Ledger {
        msg order(id: u64, item: u64);
        msg payment(id: u64, cents: u64);
        init new() => ();
        order(id, item) & payment(id, cents) => paired(item, cents);
    }
}

trait Joiner: Sync {
    fn make() -> Self;
    fn ordered(&self, id: u64, item: u64);
    fn paid(&self, id: u64, cents: u64);
}

impl Joiner for Ledger {
    fn make() -> Self {
        Self::new()
    }

    fn ordered(&self, id: u64, item: u64) {
        self.order(id, item).unwrap();
    }

    fn paid(&self, id: u64, cents: u64) {
        self.payment(id, cents).unwrap();
    }
}

/// Whichever comes first waits in the map for the other.
type Map = Arc<Mutex<HashMap<u64, u64>>>;

impl Joiner for Map {
    fn make() -> Self {
        Self::default()
    }

    fn ordered(&self, id: u64, item: u64) {
        let partner = match self.lock().entry(id) {
            Entry::Occupied(waiting) => waiting.remove(),
            Entry::Vacant(place) => {
                place.insert(item);
                return;
            }
        };
        paired(item, partner);
    }

    fn paid(&self, id: u64, cents: u64) {
        self.ordered(id, cents);
    }
}

/// Which orders are paid first.
#[derive(Clone, Copy)]
enum Order {
    Oldest,
    Scattered,
}

/// A joiner that is filled once, and stays as full from round to round.
struct Backlog<J> {
    joiner: J,
    waiting: u64,
    /// How many orders have been paid.
    paid: AtomicU64,
}

impl<J: Joiner> Backlog<J> {
    fn new(waiting: u64) -> Self {
        // An untimed run only checks the result, and must be quick without optimisation.
        let waiting = if cfg!(debug_assertions) {
            waiting.min(5_000)
        } else {
            waiting
        };
        let joiner = J::make();
        (0..waiting).for_each(|id| joiner.ordered(id, 1));
        let paid = AtomicU64::new(0);
        Self {
            joiner,
            waiting,
            paid,
        }
    }

    /// Each lap pays every order that waited when it began.
    fn id(&self, turn: u64, order: Order) -> u64 {
        const PRIMES: [u64; 2] = [618_041, 414_217];
        let (lap, place) = match order {
            Order::Oldest => return turn,
            Order::Scattered => (turn / self.waiting, turn % self.waiting),
        };
        lap * self.waiting + place * PRIMES[lap as usize % 2] % self.waiting
    }

    /// Pays old orders, and places as many new ones.
    fn drive(&self, load: Load, order: Order) -> Duration {
        let (pairs, total) = (load.operations / 2, AtomicU64::new(0));
        let first = self.paid.fetch_add(pairs, Relaxed);
        let time = on_threads(load, |worker| {
            for turn in (first..first + pairs).skip(worker).step_by(load.workers) {
                let id = self.id(turn, order);
                self.joiner.ordered(id + self.waiting, 1);
                self.joiner.paid(id, 2);
            }
            total.fetch_add(TOTAL.take(), Relaxed);
        });
        assert_eq!(total.into_inner(), 3 * pairs);
        time
    }
}

macro_rules! with_backlog {
    ($name:literal, $waiting:literal, $order:expr) => {{
        static OURS: LazyLock<Backlog<Ledger>> = LazyLock::new(|| Backlog::new($waiting));
        static MAP: LazyLock<Backlog<Map>> = LazyLock::new(|| Backlog::new($waiting));
        let ours = Workload::new($name, |load| OURS.drive(load, $order));
        ours.peer("Mutex + HashMap", |load| MAP.drive(load, $order))
            .target(2.0)
    }};
}

pub fn workloads() -> Vec<Workload> {
    [
        with_backlog!("join by key, 1,000 waiting", 1_000, Order::Oldest).on(&[1, 2]),
        with_backlog!("join by key, 1,000,000 waiting", 1_000_000, Order::Oldest).on(&[1, 2]),
        with_backlog!(
            "join by key, 1,000 waiting, in any order",
            1_000,
            Order::Scattered
        )
        .on(&[1, 2]),
        with_backlog!(
            "join by key, 1,000,000 waiting, in any order",
            1_000_000,
            Order::Scattered
        )
        .on(&[1, 2]),
    ]
    .concat()
}
