//! How much a search does when many molecules wait, and that it finds what brute force would.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use join_calculus::{ErrorKind, Site, join};

use crate::common::{Log, kind};
use crate::polling::Task;
use crate::steps::{N, shuffled, step, steps, takes_at_most};

/// A few times the logarithm of any size here. A scan takes thousands.
const LOG: usize = 150;

join! {
    def Weighted {
        state Free(N);
        call acquire(n: N);
        msg release(n: u64);
        call look() -> u64;
        init new() => Free(N(0));
        Free(f) & acquire(n) if *n <= *f => Free(N(f.0 - n.0));
        keep Free(f) & release(n) => f.0 += n;
        keep Free(f) & look() => reply(f.0);
    }

    def Watched {
        state Value(N);
        call changed(seen: N) -> u64;
        call reaches(position: N) -> u64;
        msg set(value: u64);
        init new() => Value(N(0));
        keep Value(v) & changed(seen) if *v != *seen => reply(v.0);
        keep Value(v) & reaches(position) if *position == *v => reply(v.0);
        Value(_) & set(value) => Value(N(value));
    }

    def Journal {
        state Entries(Vec<u64>);
        call entry(position: usize) -> u64;
        call exceeding(limit: u64) -> u64;
        msg append(entry: u64);
        init new() => Entries(Vec::new());
        keep Entries(all) & entry(at) if step(all.len()) > *at => reply(all[at]);
        keep Entries(all) & exceeding(limit) if !all.is_empty() && *limit < step(all[0]) => reply(all[0]);
        keep Entries(all) & append(entry) => all.push(entry);
    }

    def Triples {
        log: Log;
        msg a(x: N);
        msg b(y: N);
        msg c(z: N);
        msg d(x: u64);
        msg e(y: u64);
        msg f(z: u64);
        init new(log: Log) => ();
        a(x) & b(y) & c(z) if *x == N(0) && *y == ZERO && ZERO == *z => self.log.add("abc");
        d(x) & e(y) & f(z) if step(*x == 0) && step(*y == 0) && step(*z == 0) => self.log.add("def");
    }

    def Pairs {
        msg a(s: N);
        msg b(t: N);
        call c() -> (u64, u64);
        init new() => ();
        a(s) & b(t) & c() if s <= t => reply((s.0, t.0));
    }

    def Shelves {
        bag Lot(u8, N);
        msg stock(item: u8, size: u64);
        call take(item: u8, least: N) -> u64;
        init new() => ();
        stock(item, size) => Lot(item, N(size));
        Lot(item, size) & take(item, least) if *size >= *least => reply(size.0);
    }

    def Traders {
        call trade(mine: N, least: N) -> u64;
        init new() => ();
        a @ trade(x, _) & b @ trade(y, least) if *least <= *x => a.reply(y.0) & b.reply(x.0);
    }

    def Wide {
        matches: AtomicU64;
        msg m0(k: N); msg m1(k: N); msg m2(k: N); msg m3(k: N); msg m4(k: N); msg m5(k: N);
        msg cell(k: N);
        msg near(k: N, name: u64);
        init new(matches: AtomicU64) => ();
        m0(k) & m1(k) & m2(k) & m3(k) & m4(k) & m5(k) => _ = self.matches.fetch_add(1, SeqCst);
        cell(k) & near(k, a) & near(k, b) & near(k, c) & near(k, d) & near(k, e) & near(k, f)
            & near(k, g) & near(k, h) => {
            assert!([a, b, c, d, e, f, g, h].is_sorted());
            self.matches.fetch_add(1, SeqCst);
        };
    }

    def Bounded {
        capacity: usize;
        log: Log;
        bag Entry(u8, u64);
        msg insert(entry: u64);
        init new(capacity: usize, log: Log) => ();
        insert(entry) => Entry(0, entry);
        Entry(_, evicted) & keep Entry(_, _) * self.capacity if step(true) => self.log.add(evicted);
    }

    def Overlapping {
        log: Log;
        msg n(value: u8);
        init new(log: Log) => ();
        n(low @ 0..=1) * 2 & n(high @ 1..=2) * 2 & n(rest @ 2..=3) * 2 => {
            self.log.add(format!("{low:?} {high:?} {rest:?}"));
        };
    }

    def Protected {
        table: Vec<u64>;
        log: Log;
        msg index(i: usize);
        msg length(n: usize);
        msg divisor(d: u64);
        msg lonely(d: u64);
        msg partner(p: u64);
        init new(table: Vec<u64>, log: Log) => ();
        index(i) & length(n) if *i < *n && self.table[*i] > 0 => self.log.add(i);
        divisor(d) & length(n) if *d != 0 && 100 / *d <= *n as u64 => self.log.add(d);
        lonely(d) & partner(p) if 100 / *d > 0 && *p > 0 => self.log.add(d);
    }

    def Untotal {
        log: Log;
        msg level(level: f64);
        msg threshold(least: f64);
        msg name(name: String);
        msg wanted(name: &'static str);
        msg small(n: u8);
        msg large(n: u64);
        init new(log: Log) => ();
        threshold(least) & level(level) if *least <= *level => self.log.add(least);
        name(name) & wanted(wanted) if *name == *wanted => self.log.add(name);
        small(s) & large(l) if *l >= (*s).into() => self.log.add(s);
    }

    def Changing {
        bag Job(u64, bool);
        msg add(id: u64);
        msg ready(id: u64);
        call next(least: u64) -> u64;
        init new() => ();
        add(id) => Job(id, false);
        keep Job(id, is_ready) & ready(id) => *is_ready = true;
        Job(id, is_ready) & next(least) if step(*is_ready) && id >= least => reply(id);
    }
}

const ZERO: N = N(0);

fn waiting<'s, T, F>(size: u64, call: impl Fn(u64) -> F) -> Vec<Task<'s, T>>
where
    F: Future<Output = T> + Send + 's,
{
    (0..size).map(|n| Task::waiting(call(n))).collect()
}

tests! {
    fn a_weighted_semaphore_takes_a_few_steps_whether_many_pass_or_none() {
        takes_at_most(LOG, 4_000, |size| {
            let (site, weights) = (Weighted::new(), shuffled(size));
            let mut tasks: Vec<_> = waiting(size, |n| site.acquire(N(1 + weights[n as usize]))).into_iter().zip(&weights).collect();
            tasks.sort_by_key(|(_, weight)| **weight);
            for (task, weight) in tasks {
                site.release(1 + weight).unwrap();
                task.result().unwrap();
            }
        });
        takes_at_most(LOG, 4_000, |size| {
            let site = Weighted::new();
            let tasks = waiting(size, |_| site.acquire(N(1)));
            site.release(size).unwrap();
            tasks.into_iter().for_each(|task| task.result().unwrap());
        });
    }

    fn a_look_at_a_state_does_not_go_through_those_who_wait_on_it() {
        let site = Weighted::new();
        let _tasks = waiting(5_000, |n| site.acquire(N(1 + n)));
        site.look().wait().unwrap();
        takes_at_most(5, 5_000, |size| (0..size).for_each(|_| assert_eq!(site.look().wait().unwrap(), 0)));
    }

    fn an_update_is_linear_in_its_watchers_though_older_ones_are_up_to_date() {
        takes_at_most(LOG, 3_000, |size| {
            let site = Watched::new();
            let current: Vec<_> = (0..size).map(|_| Task::waiting(site.reaches(N(7)))).collect();
            for task in waiting(size, |_| site.changed(N(0))).into_iter().enumerate().map(|(n, task)| {
                (n == 0).then(|| site.set(1).unwrap());
                task
            }) {
                assert_eq!(task.result().unwrap(), 1);
                std::mem::forget(Task::waiting(site.changed(N(1))));
            }
            assert!(!current.iter().any(Task::is_woken));
        });
    }

    fn an_equality_is_looked_up() {
        takes_at_most(LOG, 3_000, |size| {
            let (site, positions) = (Watched::new(), shuffled(size));
            let tasks = waiting(size, |n| site.reaches(N(1 + positions[n as usize] / 2)));
            let mut tasks: Vec<_> = tasks.into_iter().zip(&positions).collect();
            tasks.sort_by_key(|(_, position)| **position / 2);
            for (task, position) in tasks {
                site.set(1 + position / 2).unwrap();
                assert_eq!(task.result().unwrap(), 1 + position / 2);
            }
        });
    }

    fn a_side_may_be_any_expression() {
        takes_at_most(LOG, 3_000, |size| {
            let site = Journal::new();
            let patient = waiting(size, |n| site.exceeding(n));
            for (entry, task) in (0..).zip(waiting(size, |n| site.entry(n as usize))) {
                site.append(entry).unwrap();
                assert_eq!(task.result().unwrap(), entry);
            }
            assert!(!patient.iter().any(Task::is_woken));
        });
    }

    fn clauses_about_one_molecule_are_linear_in_the_noise() {
        for order in [[0, 1, 2], [2, 1, 0], [1, 0, 2]] {
            takes_at_most(LOG, 1_000, |size| {
                let log = Log::default();
                let site = Triples::new(log.clone());
                let send = |channel: usize, value| {
                    [Triples::a, Triples::b, Triples::c][channel](&site, N(value)).unwrap();
                    [Triples::d, Triples::e, Triples::f][channel](&site, value).unwrap();
                };
                (1..size).for_each(|noise| order.into_iter().for_each(|channel| send(channel, noise)));
                order.into_iter().for_each(|channel| (0..size).for_each(|_| send(channel, 0)));
                assert_eq!(log.take().len() as u64, 2 * size);
            });
        }
    }

    fn a_search_stops_at_the_oldest_match() {
        let site = Pairs::new();
        (0..1_000).for_each(|n| site.a(N(n)).and(site.b(N(n))).unwrap());
        assert!(steps(|| assert_eq!(site.c().try_now().unwrap(), (0, 0))) < 10);
    }

    fn old_molecules_that_fit_nothing_cost_a_search_little() {
        takes_at_most(4 * LOG, 2_000, |size| {
            let site = Pairs::new();
            (0..size).for_each(|_| site.a(N(u64::MAX)).and(site.b(N(0))).unwrap());
            (1..=size).for_each(|n| site.a(N(n)).unwrap());
            (1..=size).for_each(|n| site.b(N(n)).unwrap());
            (1..=size).for_each(|n| assert_eq!(site.c().try_now().unwrap(), (n, n)));
        });
    }

    fn either_side_may_wait_and_each_key_has_its_own_order() {
        takes_at_most(LOG, 4_000, |size| {
            let site = Shelves::new();
            shuffled(size).into_iter().for_each(|n| site.stock((n % 2) as u8, n).unwrap());
            for n in (0..size).rev() {
                assert_eq!(site.take((n % 2) as u8, N(n - n % 2)).try_now().unwrap(), n);
            }
        });
        takes_at_most(LOG, 4_000, |size| {
            let site = Shelves::new();
            let tasks = waiting(size, |n| site.take((n % 2) as u8, N(size - n)));
            for (n, task) in (0..size).zip(tasks).collect::<Vec<_>>().into_iter().rev() {
                site.stock((n % 2) as u8, size - n).unwrap();
                assert_eq!(task.result().unwrap(), size - n);
            }
        });
    }

    fn calls_of_one_name_are_compared_with_each_other() {
        takes_at_most(LOG, 1_000, |size| {
            let site = Traders::new();
            let mut tasks = waiting(size, |n| site.trade(N(n), N(3 * size - n)));
            drop(tasks.pop());
            for (n, task) in (0..size - 1).zip(tasks).collect::<Vec<_>>().into_iter().rev() {
                assert_eq!(site.trade(N(3 * size - n), N(u64::MAX)).try_now().unwrap(), n);
                assert_eq!(task.result().unwrap(), 3 * size - n);
            }
        });
    }

    fn a_wide_join_compares_each_key_about_once() {
        takes_at_most(2 * 6, 1_000, |size| {
            let site = Wide::new(AtomicU64::new(0));
            for send in [Wide::m0, Wide::m1, Wide::m2, Wide::m3, Wide::m4, Wide::m5] {
                (0..size).for_each(|key| send(&site, N(key)).unwrap());
            }
            assert_eq!(site.matches.load(SeqCst), size);
        });
    }

    fn a_molecule_that_is_written_out_costs_what_a_count_does() {
        for is_cell_first in [true, false] {
            takes_at_most(3 * 9, 500, |size| {
                let site = Wide::new(AtomicU64::new(0));
                let cells = || (0..size).for_each(|n| site.cell(N(n % 2)).unwrap());
                is_cell_first.then(cells);
                (0..8 * size).for_each(|n| site.near(N(n % 2), n).unwrap());
                (!is_cell_first).then(cells);
                assert_eq!(site.matches.load(SeqCst), size);
            });
        }
    }

    fn an_eviction_is_found_by_one_search() {
        let log = Log::default();
        let site = Bounded::new(2_000, log.clone());
        (0..2_000).for_each(|entry| site.insert(entry).unwrap());
        takes_at_most(5, 200, |size| (0..size).for_each(|entry| site.insert(entry).unwrap()));
        assert_eq!(log.take(), Vec::from_iter((0..200).map(|entry| entry.to_string())));
    }

    fn counts_whose_patterns_overlap_find_a_way_to_share() {
        let log = Log::default();
        let site = Overlapping::new(log.clone());
        [1, 1, 2, 2, 0, 0].into_iter().for_each(|n| site.n(n).unwrap());
        assert_eq!(log.take(), ["[0, 0] [1, 1] [2, 2]"]);
    }

    fn a_clause_runs_only_behind_those_that_protect_it_and_with_all_its_molecules() {
        let log = Log::default();
        let site = Protected::new(vec![0, 7], log.clone());
        for n in 0..20 {
            site.index(2 + n).and(site.length(2)).unwrap();
            site.divisor(0).and(site.lonely(0)).unwrap();
        }
        site.index(0).and(site.index(1)).unwrap();
        site.divisor(50).unwrap();
        assert_eq!(log.take(), ["1", "50"]);
        assert!(!Site::soup(&site).is_poisoned());
        site.partner(1).unwrap();
        assert_eq!(kind(site.partner(1)), ErrorKind::Poisoned);
    }

    fn sides_that_have_no_total_order_are_scanned() {
        let log = Log::default();
        let site = Untotal::new(log.clone());
        for n in 0..20 {
            site.threshold(if n % 2 == 0 { f64::NAN } else { f64::from(30 - n) }).unwrap();
            site.name((19 - n).to_string()).unwrap();
            site.small(30 - n).unwrap();
        }
        site.level(13.5).unwrap();
        site.wanted("3").unwrap();
        site.large(12).unwrap();
        assert_eq!(log.take(), ["13", "3", "12"]);
    }

    fn a_filter_is_asked_again_once_its_molecule_has_changed() {
        takes_at_most(10, 1_000, |size| {
            let site = Changing::new();
            (0..size).for_each(|id| site.add(id).unwrap());
            for id in shuffled(size) {
                assert_eq!(kind(site.next(0).try_now()), ErrorKind::WouldBlock);
                site.ready(id).unwrap();
                assert_eq!(site.next(0).try_now().unwrap(), id);
            }
        });
    }
}
