//! `read`. Most tests run on a state in the word, a stored state, and a bag with keys.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use join_calculus::{ErrorKind, Site, join};

use crate::census::{Census, Counted, fail};
use crate::common::{Log, Pause, kind, pause};
use crate::jobs::Jobs;
use crate::polling::Task;
use crate::steps::{N, takes_at_most};

type Nested<H> = Box<dyn FnOnce(&H) -> String + Send>;

/// One definition and its tests for each place where `Value` can live.
macro_rules! readable {
    ($module:ident { $($declaration:tt)* } { $($extra:tt)* }) => { mod $module {
        use super::*;

        join! {
            def Cell {
                $($declaration)*
                call get() -> u64;
                call hold(pause: Pause) -> u64;
                call meet(barrier: Arc<Barrier>) -> u64;
                call changed(seen: N) -> u64;
                call inside(work: Nested<Cell>) -> String;
                call panic();
                call set(value: u64);
                msg add(amount: u64);
                call take() -> u64;
                call is_there() -> bool;
                call try_double(above: u64) -> bool;
                init new(value: u64) => Value(N(value));
                read Value(v) & get() => reply(v.0);
                read Value(v) & hold(pause) => { pause.here(); reply(v.0) };
                read Value(v) & meet(barrier) => { barrier.wait(); reply(v.0) };
                read Value(v) & changed(seen) if *v != *seen => reply(v.0);
                read Value(_) & inside(work) => reply(work(self));
                #[on_panic] read Value(_) & panic() => { fail(); };
                Value(_) & set(value) => Value(N(value));
                keep Value(v) & add(amount) => v.0 += amount;
                Value(v) & take() => reply(v.0);
                is_there() & !Value => reply(false);
                read Value(_) & is_there() => reply(true);
                keep Value(v) & try_double(above) if v.0 > *above => { v.0 *= 2; reply(true) };
                try_double(_) => reply(false);
                $($extra)*
            }
        }

        /// Runs `test` while another thread is in the middle of reading. Returns what that read.
        fn beside_a_reader(cell: &Cell, test: impl FnOnce()) -> u64 {
            let (pause, paused) = pause();
            thread::scope(|scope| {
                let reader = scope.spawn(|| cell.hold(pause).wait().unwrap());
                paused.until_reached();
                test();
                drop(paused);
                reader.join().unwrap()
            })
        }

        tests! {
            fn any_number_read_at_once() {
                let (cell, barrier) = (Cell::new(7), Arc::new(Barrier::new(40)));
                thread::scope(|scope| (0..40).for_each(|_| {
                    scope.spawn(|| assert_eq!(cell.meet(barrier.clone()).wait().unwrap(), 7));
                }));
                assert_eq!(cell.take().try_now().unwrap(), 7);
            }

            fn a_writer_waits_for_readers_and_later_readers_wait_for_it() {
                let (cell, mut later) = (Cell::new(1), None);
                let read = beside_a_reader(&cell, || {
                    assert_eq!(kind(cell.take().try_now()), ErrorKind::WouldBlock);
                    assert_eq!(cell.get().try_now().unwrap(), 1);
                    cell.add(10).unwrap();
                    assert!(!later.insert(Task::waiting(cell.get())).is_woken());
                    assert!(Site::soup(&cell).to_string().contains("a running reaction that reads"));
                });
                assert_eq!((read, later.unwrap().result().unwrap()), (1, 11));
            }

            fn readers_go_on_when_the_writer_gives_up() {
                let cell = Cell::new(1);
                beside_a_reader(&cell, || {
                    let (writer, reader) = (Task::waiting(cell.set(2)), Task::waiting(cell.get()));
                    drop(writer);
                    assert_eq!(reader.result().unwrap(), 1);
                    assert_eq!(kind(cell.set(2).wait_timeout(Duration::ZERO)), ErrorKind::TimedOut);
                    assert_eq!(cell.get().try_now().unwrap(), 1);
                });
            }

            fn readers_that_always_overlap_do_not_starve_a_writer() {
                let (cell, is_done) = (Cell::new(0), AtomicBool::new(false));
                let again: fn(&Cell) -> String = |cell| { thread::yield_now(); cell.get().wait().unwrap().to_string() };
                thread::scope(|scope| {
                    for _ in 0..4 {
                        scope.spawn(|| while !is_done.load(SeqCst) { cell.inside(Box::new(again)).wait().unwrap(); });
                    }
                    (1..=100).for_each(|value| cell.set(value).wait().unwrap());
                    (1..=100).for_each(|value| futures_executor::block_on(cell.set(value)).unwrap());
                    is_done.store(true, SeqCst);
                });
                assert_eq!(cell.take().try_now().unwrap(), 100);
            }

            fn what_is_being_read_is_in_the_soup() {
                let (cell, mut doubling) = (Cell::new(5), None);
                beside_a_reader(&cell, || {
                    assert_eq!(Site::soup(&cell).count("Value"), Some(1));
                    assert!(cell.is_there().try_now().unwrap());
                    assert!(!cell.try_double(5).try_now().unwrap());
                    doubling = Some(Task::waiting(cell.try_double(4)));
                    assert_eq!(kind(cell.is_there().try_now()), ErrorKind::WouldBlock);
                });
                assert!(doubling.unwrap().result().unwrap());
                assert_eq!(cell.take().try_now().unwrap(), 10);
                assert!(!cell.is_there().try_now().unwrap());
            }

            fn a_reader_may_read_again_past_a_writer_but_not_write() {
                let cell = Cell::new(1);
                let work = |cell: &Cell| {
                    cell.add(10).unwrap();
                    let read = (cell.get().wait().unwrap(), cell.get().try_now().unwrap());
                    format!("{read:?} {:?} {:?}", kind(cell.take().wait()), kind(cell.try_double(0).wait()))
                };
                assert_eq!(cell.inside(Box::new(work)).wait().unwrap(), "(1, 1) Deadlock Deadlock");
                assert_eq!(cell.get().try_now().unwrap(), 11);
            }

            fn a_watcher_that_is_not_polled_holds_up_nobody() {
                let cell = Cell::new(0);
                let [forgotten, second, third] = [(); 3].map(|()| Task::waiting(cell.changed(N(0))));
                cell.set(1).try_now().unwrap();
                assert_eq!(third.result().unwrap(), 1);
                assert_eq!(Site::soup(&cell).count("changed"), Some(2));
                for value in [0, 2] {
                    cell.add(0).unwrap();
                    cell.set(value).try_now().unwrap();
                }
                Site::close(&cell);
                assert_eq!(second.result().unwrap(), 2);
                drop(forgotten);
                assert_eq!(Site::soup(&cell).count("changed"), Some(0));
            }

            fn a_watcher_that_comes_too_late_waits_again() {
                let cell = Cell::new(0);
                let mut watcher = Task::waiting(cell.changed(N(0)));
                [1, 0].into_iter().for_each(|value| cell.set(value).try_now().unwrap());
                assert!(watcher.poll().is_pending());
                cell.set(2).try_now().unwrap();
                assert_eq!(watcher.result().unwrap(), 2);
            }

            fn an_update_takes_a_few_steps_for_each_watcher() {
                takes_at_most(30, 3_000, |size| {
                    let cell = Cell::new(0);
                    let watchers: Vec<_> = (0..size).map(|_| Task::waiting(cell.changed(N(0)))).collect();
                    cell.add(1).unwrap();
                    watchers.into_iter().for_each(|watcher| assert_eq!(watcher.result().unwrap(), 1));
                });
            }

            fn a_reader_that_panics_leaves_the_molecule() {
                let cell = Cell::new(1);
                assert_eq!(kind(cell.panic().wait()), ErrorKind::Panicked);
                assert_eq!(cell.take().try_now().unwrap(), 1);
            }
        }
    }};
}

readable!(in_the_word { state Value(N); } {});
readable!(timed { state Value(N); } { Value(_).after(Duration::MAX) => (); });
readable!(in_a_bag { bag Value(N); } {});

join! {
    def Cache {
        jobs: Jobs;
        log: Log;
        bag Cached(u8, Counted);
        state Config(u64);
        state Open;
        msg insert(key: u8, value: Counted);
        msg slowly(key: u8);
        msg revisit(key: u8, other: u8);
        msg report();
        call get(key: u8) -> Option<u64>;
        call bump(key: u8);
        call remove(key: u8) -> u64;
        call configure(value: u64);
        call all() -> Vec<u64>;
        call top() -> u64;
        call clear() -> usize;
        call shut();
        call is_open() -> bool;
        init new(jobs: Jobs, log: Log) => Config(1) & Open;
        insert(key, value) => Cached(key, value);
        read Cached(key, value) & get(key) => reply(Some(value.number));
        get(key) & !Cached(key, _) => reply(None);
        keep Cached(key, value) & bump(key) => value.number += 1;
        Cached(key, value) & remove(key) => reply(value.number);
        read Cached(_, values).highest(values.number + 1) * (1..) & all() => reply(values.iter().map(|v| v.number).collect());
        read Cached(_, value).highest(value.number) & top() => reply(value.number);
        Cached(keys, _) * 2 & clear() => reply(keys.len());
        #[spawn(self.jobs)]
        read Cached(key, value) & slowly(key) => self.log.add(value.number);
        #[spawn(self.jobs)]
        read Cached(key, _) & revisit(key, other) => async {
            let read = self.get(key).await.unwrap();
            self.bump(other).await.unwrap();
            self.log.add(format!("{read:?} {:?}", kind(self.bump(key).await)));
        };
        #[spawn(self.jobs)]
        read Config(config) & report() => async { self.log.add(config) };
        keep Config(config) & configure(value) => *config = value;
        Open & shut() => ();
        read Open & is_open() => reply(true);
        is_open() => reply(false);
    }

    def Audit {
        bag Entry;
        bag Verdict(bool);
        call check();
        call remove();
        call verdict() -> bool;
        init new() => Entry;
        // These products are worked out after the body, and before the reaction's end.
        #[on_panic(Verdict(self.remove().try_now().is_ok()))]
        read Entry & check() => { fail(); };
        Entry & remove() => ();
        Verdict(was_removed) & verdict() => reply(was_removed);
    }

    def Memo {
        state Known(Vec<u64>);
        state Limit(u64);
        call learn(n: u64) -> &'static str;
        call limit(to: u64);
        init new() => Known(Vec::new()) & Limit(10);
        read Limit(limit) & learn(n) if n > limit => reply("too large");
        read Known(known) & learn(n) if known.contains(n) => reply("known");
        keep Known(known) & read Limit(_) & learn(n) => { known.push(n); reply("new") };
        Limit(_) & limit(to) => Limit(to);
    }
}

fn cache(census: &Census) -> (Cache, Jobs, Log) {
    let (jobs, log) = (Jobs::default(), Log::default());
    let cache = Cache::new(jobs.clone(), log.clone());
    (1..=2).for_each(|key| {
        cache
            .insert(key, census.value(10 * u64::from(key)))
            .unwrap()
    });
    (cache, jobs, log)
}

tests! {
    fn spawned_readers_share_a_state_until_the_last_has_ended() {
        let (cache, jobs, log) = cache(&Census::default());
        (0..2_000).for_each(|_| cache.report().unwrap());
        let writer = Task::waiting(cache.configure(2));
        cache.report().unwrap();
        (1..2_000).for_each(|_| jobs.run_one());
        assert!(!writer.is_woken());
        jobs.run_one();
        writer.result().unwrap();
        jobs.run_one();
        assert_eq!(log.take()[1_999..], ["1", "2"]);
    }

    fn a_reader_holds_up_only_the_writers_of_its_own_molecule() {
        let census = Census::default();
        let (cache, jobs, log) = cache(&census);
        cache.slowly(1).unwrap();
        assert_eq!([1, 2, 3].map(|key| cache.get(key).try_now().unwrap()), [Some(10), Some(20), None]);
        let (writer, reader) = (Task::waiting(cache.remove(1)), Task::waiting(cache.get(1)));
        cache.bump(2).try_now().unwrap();
        assert_eq!(cache.get(2).try_now().unwrap(), Some(21));
        // The ring is rebuilt round the molecule that is being read.
        (3..200).for_each(|key| cache.insert(key, census.value(0)).unwrap());
        jobs.run_one();
        assert_eq!((writer.result().unwrap(), reader.result().unwrap()), (10, None));
        assert_eq!(log.take(), ["10"]);
        drop(cache);
        assert_eq!(census.alive(), 0);
    }

    fn an_async_reader_gets_deadlock_only_for_its_own_molecule() {
        let (cache, jobs, log) = cache(&Census::default());
        cache.revisit(1, 2).unwrap();
        let writer = Task::waiting(cache.remove(1));
        jobs.run_one();
        assert_eq!((log.take(), writer.result().unwrap()), (vec!["Some(10) Deadlock".into()], 10));
    }

    fn reading_works_with_counts_and_ranks() {
        let (cache, jobs, _) = cache(&Census::default());
        cache.slowly(2).unwrap();
        assert_eq!((cache.all().try_now().unwrap(), cache.top().try_now().unwrap()), (vec![20, 10], 20));
        let clearing = Task::waiting(cache.clear());
        jobs.run_one();
        assert_eq!(clearing.result().unwrap(), 2);
    }

    fn a_reader_whose_job_is_dropped_loses_nothing() {
        let census = Census::default();
        let (cache, jobs, _) = cache(&census);
        cache.slowly(1).unwrap();
        let writer = Task::waiting(cache.remove(1));
        drop(jobs.next());
        assert_eq!(kind(writer.result()), ErrorKind::Poisoned);
        drop(cache);
        assert_eq!(census.alive(), 0);
    }

    fn a_writer_waits_for_a_readers_products() {
        let audit = Audit::new();
        assert_eq!(kind(audit.check().wait()), ErrorKind::Panicked);
        assert!(!audit.verdict().try_now().unwrap());
        audit.remove().try_now().unwrap();
    }

    fn a_state_without_values_can_be_read() {
        let (cache, ..) = cache(&Census::default());
        assert!(cache.is_open().try_now().unwrap());
        cache.shut().try_now().unwrap();
        assert!(!cache.is_open().try_now().unwrap());
    }

    fn a_call_goes_from_rules_that_read_to_one_that_writes() {
        let memo = Memo::new();
        assert_eq!([1, 1, 11].map(|n| memo.learn(n).try_now().unwrap()), ["new", "known", "too large"]);
        memo.limit(20).try_now().unwrap();
        assert_eq!([11, 11].map(|n| memo.learn(n).try_now().unwrap()), ["new", "known"]);
    }
}
