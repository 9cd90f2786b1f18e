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
