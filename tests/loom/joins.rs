//! Rules with several requests, and the queues that keep requests in order.

use std::sync::{Arc, Mutex};

use join_calculus::join;
use loom::future::block_on;

use crate::support::{Exchange, Value, check, spawn};

/// Loom cannot see this lock, so it orders nothing for the engine.
type Log = Arc<Mutex<Vec<u32>>>;

join! {
    def Pairs {
        log: Log;
        msg left(value: Value);
        msg right(value: Value);
        init new(log: Log) => ();
        left(a) & right(b) => { let pair = a.get() * 10 + b.get(); self.log.lock().unwrap().push(pair) };
    }

    def Journal {
        state Lines(Vec<u32>);
        msg a(line: Value);
        msg b(line: Value);
        msg idle();
        call read() -> Vec<u32>;
        bag Never;
        init new() => Lines(Vec::new());
        init unused() => Never;
        keep Lines(lines) & a(line) => lines.push(line.get());
        keep Lines(lines) & b(line) => lines.push(line.get());
        Lines(lines) & read() => reply(lines);
        Never & idle() => ();
    }
}

#[test]
fn a_rule_with_two_calls_answers_both() {
    check(3, || {
        let exchange = Exchange::new();
        let other = spawn(&exchange, |e| {
            block_on(e.swap(Value::new(1))).unwrap().get()
        });
        assert_eq!(exchange.swap(Value::new(2)).wait().unwrap().get(), 1);
        assert_eq!(other.join().unwrap(), 2);
    });
}

#[test]
fn msgs_pair_up_oldest_first() {
    check(2, || {
        let pairs = Pairs::new(Log::default());
        let other = spawn(&pairs, |pairs| {
            (1..3).for_each(|n| pairs.left(Value::new(n)).unwrap())
        });
        (3..5).for_each(|n| pairs.right(Value::new(n)).unwrap());
        other.join().unwrap();
        let mut log = pairs.log.lock().unwrap();
        log.sort_unstable();
        assert_eq!(*log, [13, 24]);
    });
}

#[test]
fn one_threads_msgs_keep_their_order_across_queues() {
    check(3, || {
        let journal = Journal::new();
        let other = spawn(&journal, |journal| {
            journal.b(Value::new(1)).unwrap();
            journal.a(Value::new(2)).unwrap();
            journal.b(Value::new(3)).unwrap();
        });
        journal.idle().unwrap();
        other.join().unwrap();
        assert_eq!(journal.read().try_now().unwrap(), [1, 2, 3]);
    });
}

join! {
    /// Its rules run under the flag, or find their partners without a search.
    def Depot {
        state Open;
        bag Stock(Value);
        msg order(id: u8, value: Value);
        call collect(id: u8) -> u32;
        msg supply(value: Value);
        call take() -> Value;
        init new() => Open;
        order(id, value) & collect(id) => reply(value.get());
        Open & supply(value) => Open & Stock(value);
        keep Open & Stock(value) & take() => reply(value);
    }
}

#[test]
fn a_lookup_by_key_misses_no_partner() {
    check(3, || {
        let depot = Depot::new();
        depot.order(1, Value::new(10)).unwrap();
        let other = spawn(&depot, |depot| depot.order(2, Value::new(20)).unwrap());
        assert_eq!(depot.collect(2).wait().unwrap(), 20);
        other.join().unwrap();
        assert_eq!(depot.collect(1).try_now().unwrap(), 10);
    });
}

#[test]
fn a_brief_reaction_gives_its_states_back_and_serves_who_waits() {
    check(3, || {
        let depot = Depot::new();
        let other = spawn(&depot, |depot| depot.supply(Value::new(1)).unwrap());
        assert_eq!(depot.take().wait().unwrap().get(), 1);
        other.join().unwrap();
        depot.supply(Value::new(2)).unwrap();
        assert_eq!(depot.take().try_now().unwrap().get(), 2);
    });
}
