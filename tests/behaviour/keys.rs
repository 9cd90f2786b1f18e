//! Shared variables.

use std::cell::Cell;
use std::hash::{Hash, Hasher};

use join_calculus::{ErrorKind, join};

use crate::common::{Log, kind};
use crate::polling::Task;

thread_local!(static USES: Cell<usize> = const { Cell::new(0) });

/// A key that counts how often it is hashed or compared. Hashing `u32::MAX` panics.
#[derive(Clone, Eq, Debug)]
struct Id(u32);

impl Hash for Id {
    fn hash<H: Hasher>(&self, state: &mut H) {
        USES.set(USES.get() + 1);
        self.0.checked_add(1).expect("a bad key").hash(state);
    }
}

impl PartialEq for Id {
    fn eq(&self, other: &Self) -> bool {
        USES.set(USES.get() + 1);
        self.0 == other.0
    }
}

#[derive(Clone, PartialEq, Eq)]
struct Colliding(u8);

impl Hash for Colliding {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

struct Parcel {
    to: String,
    weight: u8,
}

join! {
    def Ledger {
        state Paid(Vec<u32>);
        state Paused(Vec<u32>);
        msg order(id: Id, item: u32);
        msg payment(id: Id);
        msg toggle();
        call paid() -> Vec<u32>;
        init new() => Paid(Vec::new());
        order(id, item) & payment(id) & keep Paid(items) => items.push(item);
        Paid(items) & toggle() => Paused(items);
        Paused(items) & toggle() => Paid(items);
        keep Paid(items) & paid() => reply(std::mem::take(items));
    }

    def Locks<K: Clone + Eq + Hash> {
        bag Held(K);
        msg lock(r#type: K);
        call unlock(r#type: K);
        init new() => ();
        lock(r#type) & !Held(r#type) => Held(r#type);
        Held(r#type) & unlock(r#type) => ();
    }

    def Shapes {
        log: Log;
        state Turn(u8);
        bag Road(u8, u8);
        bag Stock(String, u8);
        msg a(key: Colliding, n: u8);
        msg b(key: Colliding);
        msg edge(from: u8, to: u8);
        msg cell(x: u8, y: u8);
        msg hit(y: u8, x: u8);
        msg leave(from: u8);
        msg arrive(at: u8);
        call send(parcel: Parcel) -> (String, u8);
        call step(turn: u8);

        init new(log: Log) => Turn(0) & Road(1, 2) & Road(1, 3) & Road(4, 3) & Stock("Padua".into(), 0);

        a(key, n) & b(key) => self.log.add(format!("{} {n}", key.0));
        edge(x, x) => self.log.add(format!("loop {x}"));
        cell(x, y) & hit(y, x) => self.log.add(format!("cell {x} {y}"));
        leave(from) & keep Road(from, to) & arrive(to) => self.log.add(format!("road {from} {to}"));
        keep Stock(to, total) & send(Parcel { to, weight }) => { *total += weight; reply((to, *total)) };
        Turn(turn) & step(turn) => Turn(turn + 1);
    }
}

fn shapes() -> (Shapes, Log) {
    let log = Log::default();
    (Shapes::new(log.clone()), log)
}

tests! {
    fn a_match_costs_the_same_however_many_wait() {
        let uses = [10, 10_000].map(|waiting| {
            let ledger = Ledger::new();
            (0..waiting).for_each(|id| ledger.order(Id(id), id).unwrap());
            (0..waiting).for_each(|id| ledger.payment(Id(id + 100_000)).unwrap());
            USES.set(0);
            for id in [5, 2] {
                ledger.toggle().unwrap();
                ledger.payment(Id(id)).unwrap();
                ledger.toggle().unwrap();
                assert_eq!(ledger.paid().wait().unwrap(), [id]);
            }
            USES.get()
        });
        assert_eq!(uses[0], uses[1]);
    }

    fn a_backlog_drains_oldest_first_at_a_constant_cost() {
        for keys in [1, 3, 5_000] {
            let ledger = Ledger::new();
            ledger.toggle().unwrap();
            (0..5_000).for_each(|n| ledger.order(Id(n % keys), n).unwrap());
            (0..5_000).rev().for_each(|n| ledger.payment(Id(n % keys)).unwrap());
            USES.set(0);
            ledger.toggle().unwrap();
            assert!(ledger.paid().wait().unwrap().into_iter().eq(0..5_000));
            assert!(USES.get() < 10 * 5_000, "{} uses with {keys} keys", USES.get());
        }
    }

    fn keys_with_equal_hashes_are_told_apart() {
        let (site, log) = shapes();
        [(1, 10), (2, 20), (1, 11)].into_iter().for_each(|(key, n)| site.a(Colliding(key), n).unwrap());
        [3, 2, 1, 2, 1].into_iter().for_each(|key| site.b(Colliding(key)).unwrap());
        assert_eq!(log.take(), ["2 20", "1 10", "1 11"]);
    }

    fn a_queue_behind_one_absence_drains_at_a_constant_cost() {
        let locks = Locks::new();
        (0..2_000).for_each(|_| locks.lock(Id(7)).unwrap());
        USES.set(0);
        (0..2_000).for_each(|_| locks.unlock(Id(7)).try_now().unwrap());
        assert!(USES.get() < 30 * 2_000, "{} uses", USES.get());
        assert!(locks.unlock(Id(7)).try_now().is_err());
    }

    fn an_absence_holds_up_no_other_key_with_the_same_hash() {
        let locks = Locks::new();
        [1, 2, 1, 2].into_iter().for_each(|key| locks.lock(Colliding(key)).unwrap());
        [2, 2, 1, 1].into_iter().for_each(|key| locks.unlock(Colliding(key)).try_now().unwrap());
        assert!(locks.unlock(Colliding(2)).try_now().is_err());
    }

    fn variables_join_within_and_across_molecules() {
        let (site, log) = shapes();
        site.edge(1, 2).unwrap();
        site.edge(3, 3).unwrap();
        site.cell(1, 2).unwrap();
        site.hit(1, 2).unwrap();
        site.hit(2, 1).unwrap();
        [5, 4, 1].into_iter().for_each(|from| site.leave(from).unwrap());
        [3, 3, 2].into_iter().for_each(|at| site.arrive(at).unwrap());
        assert_eq!(log.take(), ["loop 3", "cell 1 2", "road 4 3", "road 1 3"]);
    }

    fn a_key_binds_by_value_under_keep_and_inside_a_struct() {
        let (site, _) = shapes();
        let send = |to: &str, weight| site.send(Parcel { to: to.into(), weight }).try_now().ok();
        assert_eq!(send("Padua", 2), Some(("Padua".into(), 2)));
        assert_eq!(send("Venice", 2), None);
        assert_eq!(send("Padua", 3), Some(("Padua".into(), 5)));
    }

    fn a_state_can_be_a_key() {
        let (site, _) = shapes();
        let [third, second] = [2, 1].map(|turn| Task::waiting(site.step(turn)));
        site.step(0).try_now().unwrap();
        assert!(!third.is_woken());
        second.result().unwrap();
        third.result().unwrap();
    }

    fn a_hash_that_panics_poisons_the_site() {
        let ledger = Ledger::new();
        ledger.toggle().unwrap();
        let waiting = Task::waiting(ledger.paid());
        ledger.payment(Id(u32::MAX)).unwrap();
        assert_eq!(kind(waiting.result()), ErrorKind::Poisoned);
    }
}
