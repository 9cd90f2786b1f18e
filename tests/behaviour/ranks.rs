//! `.highest`, `.lowest` and `.newest`.

use std::cmp::Ordering;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use join_calculus::{ErrorKind, Site, join};

use crate::census::{Census, Counted, fail};
use crate::clock::Manual;
use crate::common::{Log, kind};
use crate::jobs::Jobs;
use crate::polling::Task;
use crate::steps::{N, shuffled, step, takes_at_most};

const LOG: usize = 150;

/// Its order is whatever its function says.
struct Erratic(Counted, fn(u64, u64) -> Ordering);

impl Ord for Erratic {
    fn cmp(&self, other: &Self) -> Ordering {
        self.1(self.0.number, other.0.number)
    }
}

impl PartialOrd for Erratic {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Erratic {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Erratic {}

join! {
    def Queue<P: Ord, T> {
        msg push(priority: P, item: T);
        call top() -> T;
        call bottom() -> T;
        call last() -> T;
        call best(count: usize) -> Vec<T>;
        init new() => ();
        push(p, item).highest(p) & top() => reply(item);
        push(p, item).lowest(*p) & bottom() => reply(item);
        push(_, item).newest() & last() => reply(item);
        best(count) & push(p, items).highest(p) * count => reply(items);
    }

    def Names {
        pivot: u64;
        bag Name(String, u64);
        msg add(name: &'static str, number: u64);
        call first() -> String;
        call nearest() -> u64;
        call renumber(number: u64) -> String;
        call newest_even() -> u64;
        call extremes() -> (u64, u64);
        init new(pivot: u64) => ();
        add(name, number) => Name(name.into(), number);
        Name(name, _).lowest(name) & first() => reply(name);
        keep Name(_, n).lowest(n.abs_diff(self.pivot)) & nearest() => reply(*n);
        keep Name(name, n).newest() & renumber(number) => { *n = number; reply(name.clone()) };
        keep Name(_, n @ (0 | 2 | 4)).newest() & newest_even() => reply(*n);
        Name(_, a).highest(*a) & Name(_, b).lowest(*b) & extremes() => reply((a, b));
    }

    def Book {
        log: Log;
        state Open;
        msg open();
        msg bid(symbol: u64, price: N);
        msg offer(symbol: u64, price: N);
        init new(log: Log) => ();
        open() & !Open => Open;
        bid(s, b).highest(*b) & offer(s, o).lowest(*o) & keep Open if *o <= *b => {
            self.log.add(format!("{s} {}/{}", b.0, o.0));
        };
    }

    def Scheduler {
        bag Slot(N);
        msg allow(tenant: u64);
        msg job(tenant: N, priority: N);
        call next() -> u64;
        call batch() -> (u64, Vec<u64>);
        init new() => ();
        allow(tenant) => Slot(N(tenant));
        Slot(t) & job(t, p).highest(*p) & next() if step(true) => reply(p.0);
        Slot(t) & job(t, all).highest(*all) * 2 & batch() => reply((t.0, all.iter().map(|p| p.0).collect()));
    }

    def Teams {
        msg player(name: char, skill: u8);
        msg coach(club: u8, wanted: usize);
        msg member(club: u8, skill: u8);
        call team() -> (char, Vec<char>);
        call squad() -> Vec<u8>;
        init new() => ();
        player(host, _) & player(best, skill).highest(*skill) * 2 & team() => reply((host, best));
        coach(club, n) & member(club, all).highest(*all) * n & squad() => reply(all);
    }

    def Heap {
        bag Block(N);
        msg free(size: u64);
        call allocate(size: N) -> u64;
        init new() => ();
        free(size) => Block(N(size));
        Block(size).lowest(*size) & allocate(wanted) if *wanted <= *size => reply(size.0);
    }

    def Lock {
        log: Log;
        state Free;
        view Guard { msg pass(self, value: u8); call trade(&self, value: u8) -> u8; }
        call lock(priority: u8) -> Guard;
        init new(log: Log) => Free;
        Free & lock(p).highest(*p) => { self.log.add(p); reply(Guard) };
        Guard.pass(_) => Free;
        a @ Guard.trade(x).highest(*x) & b @ Guard.trade(y).lowest(*y) if *x > *y + 5 => a.reply(y) & b.reply(x);
        Guard.drop() => Free;
    }

    #[clock(self.clock)]
    def Turns {
        log: Log;
        jobs: Jobs;
        clock: Manual;
        bag Worker;
        msg hire();
        msg job(priority: u8);
        msg chore();
        msg late(priority: u8, delay: Duration);
        init new(log: Log, jobs: Jobs, clock: Manual) => ();
        hire() => Worker;
        Worker & chore() => self.log.add("chore");
        Worker & job(p).highest(*p) => self.log.add(p);
        #[spawn(self.jobs)]
        Worker & late(p, delay).highest(*p).after(delay) => self.log.add(format!("late {p}"));
    }

    def Faulty {
        msg item(value: Erratic);
        msg keyed(key: u8, value: Erratic);
        msg divisor(value: u64);
        call take() -> u64;
        call take_by(key: u8) -> u64;
        call divide() -> u64;
        call insist() -> u64;
        init new() => ();
        #[on_panic] item(value).highest(value) & take() => reply(value.0.number);
        #[on_panic] keyed(key, value).highest(value) & take_by(key) => reply(value.0.number);
        #[on_panic] divisor(d).lowest(100_u64.checked_div(*d).unwrap_or_else(|| fail())) & divide() => reply(d);
        item(value).lowest(value) & insist() => reply(value.0.number);
    }

    def Named {
        view Cursor { call highest(&self, n: u8) -> u8; call newest(&self) -> u8; }
        call read() -> Cursor;
        call lowest(n: u8) -> u8;
        init new() => ();
        read() => reply(Cursor);
        lowest(n).lowest(*n) => reply(n);
        Cursor.highest(n).highest(*n) => reply(n);
        Cursor.newest() => reply(1);
        _.drop() => ();
    }
}

fn panics_at_13(first: u64, second: u64) -> Ordering {
    if first == 13 || second == 13 {
        fail()
    } else {
        first.cmp(&second)
    }
}

tests! {
    fn a_rank_takes_the_best_and_of_equals_the_oldest() {
        let (queue, mut known) = (Queue::new(), Vec::<(u8, usize)>::new());
        let mut random = fastrand::Rng::with_seed(1);
        for item in 0..6_000 {
            let choice = random.u8(0..if item % 2_000 < 1_000 { 12 } else { 5 });
            let places = 0..known.len();
            let (place, taken) = match choice {
                0 => (places.min_by_key(|&place| !known[place].0), queue.top()),
                1 => (places.min_by_key(|&place| known[place].0), queue.bottom()),
                2 | 3 => (places.max(), queue.last()),
                _ => {
                    known.push((random.u8(0..20), item));
                    queue.push(known[known.len() - 1].0, item).unwrap();
                    continue;
                }
            };
            assert_eq!(taken.try_now().ok(), place.map(|place| known.remove(place).1));
        }
    }

    fn a_priority_queue_takes_a_few_steps_for_each_item() {
        takes_at_most(40, 5_000, |size| {
            let queue = Queue::new();
            shuffled(size).into_iter().for_each(|n| queue.push(N(n), n).unwrap());
            (0..size).rev().for_each(|n| assert_eq!(queue.top().try_now().unwrap(), n));
        });
    }

    fn a_count_is_best_first() {
        let queue = Queue::new();
        [(1, 'a'), (3, 'b'), (2, 'c'), (3, 'd')].into_iter().for_each(|(p, item)| queue.push(p, item).unwrap());
        assert_eq!(queue.best(3).try_now().unwrap(), ['b', 'd', 'c']);
        let task = Task::waiting(queue.best(2));
        queue.push(2, 'e').unwrap();
        assert_eq!(task.result().unwrap(), ['e', 'a']);
    }

    fn a_rank_may_borrow_and_see_self_and_follows_what_is_kept() {
        let site = Names::new(10);
        [("b", 2), ("a", 7), ("d", 4), ("c", 30)].into_iter().for_each(|(name, n)| site.add(name, n).unwrap());
        assert_eq!([site.nearest(), site.newest_even()].map(|call| call.try_now().unwrap()), [7, 4]);
        assert_eq!(site.renumber(11).try_now().unwrap(), "c");
        assert_eq!(site.nearest().try_now().unwrap(), 11);
        assert_eq!(site.newest_even().try_now().unwrap(), 4);
        assert_eq!(site.renumber(0).try_now().unwrap(), "c", "`keep` made another young");
        assert_eq!(site.extremes().try_now().unwrap(), (7, 0));
        assert_eq!(site.first().try_now().unwrap(), "b");
    }

    fn ranks_count_from_left_to_right_among_those_that_fit() {
        let log = Log::default();
        let book = Book::new(log.clone());
        for (symbol, price) in [(1, 5), (2, 9), (1, 7), (3, 20)] {
            book.bid(symbol, N(price)).unwrap();
        }
        for (symbol, price) in [(1, 4), (2, 8), (1, 3), (3, 21), (1, 6)] {
            book.offer(symbol, N(price)).unwrap();
        }
        book.open().unwrap();
        assert_eq!(log.take(), ["2 9/8", "1 7/3", "1 5/4"]);
        book.offer(1, N(5)).and(book.bid(1, N(9))).unwrap();
        assert_eq!(log.take(), ["1 9/5"]);
    }

    fn an_order_book_takes_a_few_steps_for_each_order() {
        for is_open in [true, false] {
            takes_at_most(4 * LOG, 2_000, |size| {
                let log = Log::default();
                let book = Book::new(log.clone());
                is_open.then(|| book.open().unwrap());
                for n in shuffled(size) {
                    book.bid(0, N(10 * size + n)).and(book.offer(0, N(20 * size + n))).unwrap();
                    book.bid(1, N(n)).unwrap();
                }
                (0..size).for_each(|_| book.offer(1, N(0)).unwrap());
                book.open().unwrap();
                assert_eq!(log.take(), Vec::from_iter((0..size).rev().map(|n| format!("1 {n}/0"))));
            });
        }
    }

    fn a_tenant_at_its_limit_does_not_slow_the_others() {
        for tenants in [1, 2_000] {
            takes_at_most(2 * LOG, 2_000, |size| {
                let site = Scheduler::new();
                let blocked = if tenants == 1 { size } else { 0 };
                (0..blocked).for_each(|n| site.job(N(u64::MAX), N(size + n)).unwrap());
                for n in shuffled(size) {
                    site.allow(n % tenants).and(site.job(N(n % tenants), N(n)).map_err(|e| panic!("{e}"))).unwrap();
                }
                (0..size).rev().for_each(|n| assert_eq!(site.next().try_now().unwrap(), n));
            });
        }
    }

    fn a_ranked_count_chooses_its_key_by_its_best() {
        let site = Scheduler::new();
        [(1, 5), (2, 1), (3, 99), (1, 6), (2, 9), (2, 3)].into_iter().for_each(|(t, p)| site.job(N(t), N(p)).unwrap());
        (1..=3).for_each(|tenant| site.allow(tenant).unwrap());
        assert_eq!([(); 2].map(|()| site.batch().try_now().unwrap()), [(2, vec![9, 3]), (1, vec![6, 5])]);
    }

    fn a_ranked_count_leaves_the_first_choice_to_a_single_molecule_of_its_name() {
        let site = Teams::new();
        let task = Task::waiting(site.team());
        [('a', 9), ('b', 1), ('c', 5)].into_iter().for_each(|(name, skill)| site.player(name, skill).unwrap());
        assert_eq!(task.result().unwrap(), ('a', vec!['c', 'b']));
    }

    fn a_ranked_count_that_may_be_zero_does_not_choose_its_key() {
        let site = Teams::new();
        [(1, 2), (1, 3), (2, 9)].into_iter().for_each(|(club, skill)| site.member(club, skill).unwrap());
        site.coach(1, 2).and(site.coach(2, 1)).unwrap();
        assert_eq!([(); 2].map(|()| site.squad().try_now().unwrap()), [vec![3, 2], vec![9]]);
    }

    fn the_best_fit_is_found_past_all_that_are_too_small() {
        takes_at_most(2 * LOG, 2_000, |size| {
            let heap = Heap::new();
            shuffled(2 * size).into_iter().for_each(|n| heap.free(n).unwrap());
            (size..2 * size).for_each(|n| assert_eq!(heap.allocate(N(size)).try_now().unwrap(), n));
        });
    }

    fn ranked_futures_are_served_by_rank_and_a_dropped_one_passes_its_turn_on() {
        let log = Log::default();
        let lock = Lock::new(log.clone());
        let guard = lock.lock(0).wait().unwrap();
        let [low, dropped, high] = [1, 9, 5].map(|p| Task::waiting(lock.lock(p)));
        drop(guard);
        assert!(dropped.is_woken() && !high.is_woken());
        drop(dropped);
        assert!(!low.is_woken());
        high.result().unwrap().pass(0).unwrap();
        low.result().unwrap().pass(0).unwrap();
        assert_eq!(log.take(), ["0", "5", "1"]);
    }

    fn a_latecomer_overtakes_only_a_future_that_nobody_polls() {
        let log = Log::default();
        let lock = Lock::new(log.clone());
        let guard = lock.lock(0).wait().unwrap();
        let [forgotten, second] = [9, 5].map(|p| Task::waiting(lock.lock(p)));
        drop(guard);
        let late = Task::waiting(lock.lock(1));
        drop(second.result().unwrap());
        drop((late.result().unwrap(), forgotten));
        assert_eq!(log.take(), ["0", "5", "1"]);
    }

    fn a_task_that_comes_straight_back_does_not_overtake() {
        let (log, runtime) = (Log::default(), tokio::runtime::Builder::new_current_thread().build().unwrap());
        let lock = Lock::new(log.clone());
        let (first, second) = (lock.clone(), lock.clone());
        let guard = lock.lock(0).wait().unwrap();
        let high = runtime.spawn(async move { drop(first.lock(9).await) });
        let low = runtime.spawn(async move {
            drop(guard);
            drop(second.lock(1).await);
        });
        runtime.block_on(async { high.await.and(low.await).unwrap() });
        assert_eq!(log.take(), ["0", "9", "1"]);
    }

    fn ranked_threads_are_never_overtaken() {
        let log = Log::default();
        let lock = Lock::new(log.clone());
        let guard = lock.lock(0).wait().unwrap();
        thread::scope(|scope| {
            for priority in [3, 8, 5, 7] {
                let lock = &lock;
                scope.spawn(move || drop(lock.lock(priority).wait()));
            }
            while Site::soup(&lock).count("lock") != Some(4) {
                thread::yield_now();
            }
            drop(guard);
            drop(lock.lock(1).wait());
        });
        assert_eq!(log.take(), ["0", "8", "7", "5", "3", "1"]);
    }

    fn calls_of_one_name_may_have_a_rank_each() {
        let lock = Lock::new(Log::default());
        let guard = lock.lock(0).wait().unwrap();
        let mut tasks = [3, 1, 2].map(|value| Task::waiting(guard.trade(value)));
        assert_eq!(guard.trade(9).try_now().unwrap(), 1);
        assert_eq!(tasks.each_mut().map(|task| task.poll().is_ready()), [false, true, false]);
    }

    fn a_rank_does_not_change_which_rule_goes_next() {
        let log = Log::default();
        let site = Turns::new(log.clone(), Jobs::default(), Manual::default());
        site.job(1).unwrap();
        site.chore().unwrap();
        site.job(9).unwrap();
        (0..2).for_each(|_| site.hire().unwrap());
        site.job(20).unwrap();
        (0..2).for_each(|_| site.hire().unwrap());
        assert_eq!(log.take(), ["9", "1", "chore", "20"]);
    }

    fn a_timed_molecule_ranks_once_it_is_due() {
        let (log, jobs) = (Log::default(), Jobs::default());
        let site = Turns::new(log.clone(), jobs.clone(), Manual::default());
        let (soon, never) = (Duration::from_millis(1), Duration::MAX);
        [(1, Duration::ZERO), (9, never), (5, soon), (3, soon)].into_iter().for_each(|(p, delay)| site.late(p, delay).unwrap());
        site.clock.advance(soon);
        Site::idle(&site).wait().unwrap();
        for _ in 0..3 {
            site.hire().unwrap();
            jobs.run_one();
        }
        assert_eq!(log.take(), ["late 5", "late 3", "late 1"]);
    }

    fn a_panic_in_a_rank_costs_its_own_molecule_and_its_call() {
        let (site, census) = (Faulty::new(), Census::default());
        for n in [5, 13, 20, 1] {
            site.item(Erratic(census.value(n), panics_at_13)).ok().unwrap();
            site.keyed(0, Erratic(census.value(n), panics_at_13)).ok().unwrap();
            site.divisor(n % 13).unwrap();
        }
        let expected = [Err(ErrorKind::Panicked), Ok(20), Ok(5), Ok(1)];
        assert_eq!([(); 4].map(|()| site.take().try_now().map_err(|e| e.kind())), expected);
        assert_eq!([(); 4].map(|()| site.take_by(0).try_now().map_err(|e| e.kind())), expected);
        assert_eq!(census.alive(), 0);
        let expected = [Err(ErrorKind::Panicked), Ok(7), Ok(5), Ok(1)];
        assert_eq!([(); 4].map(|()| site.divide().try_now().map_err(|e| e.kind())), expected);

        let alone = Task::waiting(site.divide());
        site.divisor(0).unwrap();
        assert_eq!(kind(alone.result()), ErrorKind::Panicked);
    }

    fn without_recovery_such_a_panic_poisons_the_site() {
        let (site, census) = (Faulty::new(), Census::default());
        [5, 13].into_iter().for_each(|n| site.item(Erratic(census.value(n), panics_at_13)).ok().unwrap());
        assert_eq!(kind(site.insist().wait()), ErrorKind::Panicked);
        assert_eq!(kind(site.take().wait()), ErrorKind::Poisoned);
        drop(site);
        assert_eq!(census.alive(), 0);
    }

    fn an_inconsistent_order_loses_nothing() {
        thread_local!(static RANDOM: std::cell::RefCell<fastrand::Rng> = fastrand::Rng::with_seed(2).into());
        let erratic = |_, _| RANDOM.with_borrow_mut(|random| random.u8(0..3).cmp(&1));
        let (site, census, (sender, taken)) = (Faulty::new(), Census::default(), mpsc::channel());
        for n in 0..1_000 {
            site.item(Erratic(census.value(n), erratic)).ok().unwrap();
            site.keyed(0, Erratic(census.value(1_000 + n), erratic)).ok().unwrap();
            for _ in 0..(n % 2) * (n / 500) * 4 {
                sender.send(site.take().try_now().unwrap()).unwrap();
                sender.send(site.take_by(0).try_now().unwrap()).unwrap();
            }
        }
        let mut taken: Vec<_> = taken.try_iter().collect();
        taken.sort_unstable();
        assert_eq!((taken, census.alive()), (Vec::from_iter(0..2_000), 0));
    }

    fn the_new_words_are_still_names() {
        let site = Named::new();
        let cursor = site.read().wait().unwrap();
        assert_eq!([cursor.highest(4).wait().unwrap(), cursor.newest().wait().unwrap()], [4, 1]);
        assert_eq!(site.lowest(2).wait().unwrap(), 2);
    }
}
