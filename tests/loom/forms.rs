//! Guards, keys, `!`, counts, later replies and spawned bodies.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use join_calculus::{ErrorKind, Executor, Job, Reply, join};
use loom::future::block_on;

use crate::support::{Value, check, check_outcomes, poll_once, spawn};

/// Keeps jobs for the model to run. Loom cannot see the lock, so it orders nothing for the engine.
#[derive(Default)]
struct Shelf(Mutex<Vec<Job>>);

impl Executor for Shelf {
    fn spawn(&self, job: Job) {
        self.0.lock().unwrap().push(job);
    }
}

join! {
    def Post {
        msg letter(to: u8, value: Value);
        call collect(to: u8, least: u8) -> u32;
        init new() => ();
        letter(to, value) & collect(to, least) if to >= least => reply(value.get());
    }

    def Flight {
        bag Loading(u8);
        call start(key: u8) -> bool;
        init new() => ();
        start(key) & !Loading(key) => Loading(key) & reply(true);
        start(key) & keep Loading(key) => reply(false);
    }

    def Barrier {
        call arrive(value: Value) -> u32;
        init new() => ();
        arrive(values) * 2 => reply(values.into_iter().map(Value::get).sum());
    }

    def Later {
        bag Waiting(Reply<Value>);
        call get() -> Value;
        msg give(value: Option<Value>);
        init new() => ();
        r @ get() => Waiting(r);
        Waiting(r) & give(value) => if let Some(value) = value { r.reply(value) };
    }

    def Spawner {
        shelf: Arc<Shelf>;
        state Count(Value);
        call slow() -> u32;
        call quick() -> u32;
        init new(shelf: Arc<Shelf>) => Count(Value::new(0));
        #[spawn(self.shelf)]
        keep Count(count) & slow() => reply(count.add(1));
        keep Count(count) & quick() => reply(count.add(10));
    }
}

#[test]
fn a_guarded_join_by_key_races_a_timeout() {
    check_outcomes(2, 2, || {
        let post = Post::new();
        post.letter(1, Value::new(10)).unwrap();
        let other = spawn(&post, |post| post.letter(2, Value::new(20)).unwrap());
        let first = post.collect(2, 0).wait_timeout(Duration::ZERO).ok();
        other.join().unwrap();
        assert_eq!(first.xor(post.collect(2, 0).try_now().ok()), Some(20));
        u32::from(first.is_some())
    });
}

#[test]
fn one_of_two_finds_the_key_absent() {
    check_outcomes(2, 2, || {
        let flight = Flight::new();
        let other = spawn(&flight, |flight| flight.start(1).wait().unwrap());
        let mine = block_on(flight.start(1)).unwrap();
        assert_ne!(mine, other.join().unwrap());
        u32::from(mine)
    });
}

#[test]
fn counted_calls_are_taken_together_or_not_at_all() {
    check_outcomes(2, 2, || {
        let barrier = Barrier::new();
        let arrive = |barrier: &Barrier, n| {
            barrier
                .arrive(Value::new(n))
                .wait_timeout(Duration::ZERO)
                .ok()
        };
        let other = spawn(&barrier, move |barrier| arrive(barrier, 1));
        let mine = arrive(&barrier, 2);
        assert!(mine == other.join().unwrap() && mine.is_none_or(|sum| sum == 3));
        u32::from(mine.is_some())
    });
}

#[test]
fn a_later_reply_races_a_timeout_and_leaks_nothing() {
    check_outcomes(2, 2, || {
        let site = Later::new();
        let other = spawn(&site, |site| site.give(Some(Value::new(1))).unwrap());
        let got = site
            .get()
            .wait_timeout(Duration::ZERO)
            .map(Value::get)
            .map_err(ErrorKind::from);
        other.join().unwrap();
        assert!([Ok(1), Err(ErrorKind::TimedOut)].contains(&got));
        u32::from(got.is_ok())
    });
}

#[test]
fn a_reply_that_is_dropped_wakes_its_caller() {
    check(2, || {
        let site = Later::new();
        let other = spawn(&site, |site| site.give(None).unwrap());
        assert_eq!(
            site.get().wait().err().map(ErrorKind::from),
            Some(ErrorKind::Unanswered)
        );
        other.join().unwrap();
    });
}

#[test]
fn the_end_of_a_job_wakes_those_who_wait() {
    for is_run in [true, false] {
        check(2, move || {
            let site = Spawner::new(Arc::default());
            let mut slow = Box::pin(site.slow());
            assert!(poll_once(slow.as_mut()).is_pending());
            let job = site.shelf.0.lock().unwrap().pop().unwrap();
            let other = spawn(&site, move |_| if is_run { job.run() } else { drop(job) });
            let results = [site.quick().wait(), block_on(slow)].map(|r| r.map_err(ErrorKind::from));
            let failed = [Err(ErrorKind::Poisoned), Err(ErrorKind::Unanswered)];
            assert_eq!(results, if is_run { [Ok(11), Ok(1)] } else { failed });
            other.join().unwrap();
        });
    }
}

join! {
    def Chatter {
        shelf: Arc<Shelf>;
        state Up;
        bag Note;
        msg work(then: Box<dyn FnOnce() + Send>);
        msg poke(done: loom::sync::mpsc::Sender<()>);
        msg file();
        init new(shelf: Arc<Shelf>) => Up;
        #[spawn(self.shelf)]
        work(then) => { emit!(Note); then() };
        Note & file() => ();
        keep Up & poke(done) => done.send(()).unwrap();
    }
}

#[test]
fn a_spawned_body_does_not_sit_on_what_was_queued_while_it_emitted() {
    check(2, || {
        let (site, (done, poked)) = (Chatter::new(Arc::default()), loom::sync::mpsc::channel());
        site.work(Box::new(move || poked.recv().unwrap())).unwrap();
        let job = site.shelf.0.lock().unwrap().pop().unwrap();
        let other = spawn(&site, move |_| job.run());
        site.poke(done).unwrap();
        other.join().unwrap();
    });
}
