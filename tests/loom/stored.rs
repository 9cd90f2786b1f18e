//! Reactions that begin or end in the soup: completions, jobs, keys and counts.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use join_calculus::{Executor, Job, join};
use loom::future::block_on;
use loom::sync::atomic::AtomicU32;

use crate::support::{Value, check, check_outcomes, spawn};

/// Runs each job on a thread of the model.
pub struct Threads;

impl Executor for Threads {
    fn spawn(&self, job: Job) {
        spawn(&(), |()| job.run());
    }
}

join! {
    def Workshop {
        state Bench(Value);
        bag Tool(Value);
        bag Made(Value);
        call work(piece: Value);
        call fetch() -> [u32; 3];
        init new() => Bench(Value::new(0)) & Tool(Value::new(10)) & Tool(Value::new(20));
        keep Bench(bench) & keep Tool(tool) & work(piece) => {
            bench.add(1);
            tool.add(1);
            Made(piece)
        };
        keep Bench(bench) & Tool(tool) & Made(piece) & fetch() => {
            reply([bench.add(0), tool.get(), piece.get()])
        };
    }

    def Errand {
        state Count(Value);
        msg slow();
        call quick() -> u32;
        init new() => Count(Value::new(0));
        #[spawn(Threads)]
        Count(mut count) & slow() => { count.add(1); Count(count) };
        keep Count(count) & quick() => reply(count.add(10));
    }

    def Locks {
        bag Held(u8);
        call lock(key: u8) -> Guard;
        view Guard(u8);
        init new() => ();
        lock(key) & !Held(key) => Held(key) & reply(Guard(key));
        Guard(key).drop() & Held(key) => ();
    }

    def Batches {
        bag Batch(Vec<Value>);
        msg row(value: Value);
        call batch() -> Vec<Value>;
        call meet(value: Value) -> u32;
        init new() => ();
        row(rows) * 2 => Batch(rows);
        Batch(rows) & batch() => reply(rows);
        meet(values) * 2 => reply(values.into_iter().map(Value::get).sum());
    }
}

/// `fetch` may hold the flag when `work` ends. The kept tool must still be the oldest.
#[test]
fn a_reaction_that_ends_under_anothers_flag_gives_everything_back_in_place() {
    check(3, || {
        let shop = Workshop::new();
        let other = spawn(&shop, |shop| shop.fetch().wait().unwrap());
        shop.work(Value::new(5)).wait().unwrap();
        assert_eq!(other.join().unwrap(), [1, 11, 5]);
        shop.work(Value::new(6)).try_now().unwrap();
        assert_eq!(shop.fetch().try_now().unwrap(), [2, 21, 6]);
    });
}

#[test]
fn a_job_takes_its_state_from_the_word_and_puts_it_back() {
    check_outcomes(2, 2, || {
        let errand = Errand::new();
        let other = spawn(&errand, |errand| errand.quick().wait().unwrap());
        errand.slow().unwrap();
        let theirs = other.join().unwrap();
        assert_eq!(errand.quick().wait().unwrap(), 21);
        theirs - 10
    });
}

/// Only the lock orders the two increments.
#[test]
fn a_lock_by_key_admits_one_at_a_time() {
    fn increment(_: Guard, count: &AtomicU32) {
        count.store(count.load(Relaxed) + 1, Relaxed);
    }
    check(3, || {
        let (locks, count) = (Locks::new(), Arc::new(AtomicU32::new(0)));
        let (unrelated, theirs) = (locks.lock(2).try_now().unwrap(), Arc::clone(&count));
        let other = spawn(&locks, move |locks| {
            increment(locks.lock(1).wait().unwrap(), &theirs);
        });
        increment(block_on(locks.lock(1)).unwrap(), &count);
        other.join().unwrap();
        assert_eq!(count.load(Relaxed), 2);
        assert!(locks.lock(2).try_now().is_err());
        drop(unrelated);
    });
}

#[test]
fn one_of_two_msgs_completes_a_count_and_the_other_starts_the_next() {
    check_outcomes(3, 2, || {
        let site = Batches::new();
        site.row(Value::new(1)).unwrap();
        let other = spawn(&site, |site| site.row(Value::new(2)).unwrap());
        site.row(Value::new(3)).unwrap();
        other.join().unwrap();
        site.row(Value::new(4)).unwrap();
        let batches = (0..2).flat_map(|_| site.batch().try_now().unwrap());
        let rows: Vec<_> = batches.map(Value::get).collect();
        assert!(rows == [1, 2, 3, 4] || rows == [1, 3, 2, 4]);
        rows[1] - 2
    });
}

#[test]
fn a_call_that_completes_a_count_answers_the_one_that_waits() {
    check(3, || {
        let site = Batches::new();
        let other = spawn(&site, |site| site.meet(Value::new(1)).wait().unwrap());
        let mine = block_on(site.meet(Value::new(2))).unwrap();
        assert_eq!([mine, other.join().unwrap()], [3, 3]);
    });
}
