//! Guards and refutable patterns.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use join_calculus::{ErrorKind, join};

use crate::common::{Log, kind};
use crate::polling::Task;

const MAX: u8 = 9;

enum Job {
    Urgent { id: u8 },
    Routine(u8),
    Other(u8),
}

join! {
    def Account {
        reserve: u32;
        state Balance(u32);
        msg deposit(n: u32);
        call withdraw(n: u32) -> u32;
        call divide(n: u32);
        init new(reserve: u32) => Balance(0);
        keep Balance(b) & deposit(n) => *b += n;
        withdraw(n) & Balance(b) if *n + self.reserve <= *b => Balance(b - n) & reply(b - n);
        divide(n) if 10 / n > 10 => ();
    }

    def Sorter {
        log: Log;
        state Count(u8);
        msg job(job: Job);
        msg word(word: &'static str, number: Option<u8>);
        msg tick();
        call at_zero();
        init new(log: Log) => Count(2);
        job(Job::Urgent { id }) => self.log.add(format!("urgent {id}"));
        job(Job::Routine(id @ 0..=4) | Job::Other(id)) => self.log.add(format!("other {id}"));
        word("stop", None) => self.log.add("stop");
        word(word, Some(MAX)) => self.log.add(word);
        keep Count(n @ 1..) & tick() => *n -= 1;
        keep Count(0) & at_zero() => ();
    }

    def Market {
        tests: AtomicUsize;
        log: Log;
        state Gate;
        msg bid(price: u32);
        msg ask(price: u32);
        msg toggle();
        init new(tests: AtomicUsize, log: Log) => Gate;
        bid(b) & ask(a) & keep Gate if { self.tests.fetch_add(1, SeqCst); b >= a } => {
            self.log.add(format!("{b}/{a}"));
        };
        Gate & toggle() => Gate;
    }

    def Ordered {
        log: Log;
        msg number(n: u8);
        init new(log: Log) => ();
        number(a) & number(b) if *a == 2 * *b => self.log.add(format!("{a} {b}"));
    }
}

fn market() -> (Market, Log) {
    let log = Log::default();
    (Market::new(AtomicUsize::new(0), log.clone()), log)
}

tests! {
    fn a_call_that_fails_its_guard_blocks_no_younger_one() {
        let account = Account::new(10);
        let (large, small) = (Task::waiting(account.withdraw(100)), Task::waiting(account.withdraw(5)));
        account.deposit(20).unwrap();
        assert!(!large.is_woken());
        assert_eq!(small.result().unwrap(), 15);
        assert_eq!(account.withdraw(6).try_now().unwrap_err().into_args(), Some(6));
        assert_eq!(account.withdraw(5).try_now().unwrap(), 10);
        account.deposit(100).unwrap();
        assert_eq!(large.result().unwrap(), 10);
    }

    fn refutable_patterns_filter() {
        let log = Log::default();
        let sorter = Sorter::new(log.clone());
        let jobs = [Job::Routine(5), Job::Urgent { id: 1 }, Job::Routine(2), Job::Other(7)];
        jobs.into_iter().for_each(|job| sorter.job(job).unwrap());
        for (word, number) in [("go", None), ("stop", Some(1)), ("stop", None), ("max", Some(9))] {
            sorter.word(word, number).unwrap();
        }
        assert_eq!(log.take(), ["urgent 1", "other 2", "other 7", "stop", "max"]);
        let zero = Task::waiting(sorter.at_zero());
        sorter.tick().unwrap();
        assert!(!zero.is_woken());
        sorter.tick().unwrap();
        zero.result().unwrap();
    }

    fn an_arrival_tests_only_the_combinations_that_include_it() {
        let (market, log) = market();
        (0..50).for_each(|n| market.bid(n).unwrap());
        (100..140).for_each(|n| market.ask(n).unwrap());
        assert!((50 * 40..=50 * 41).contains(&market.tests.swap(0, SeqCst)));
        (0..10).for_each(|_| market.toggle().unwrap());
        assert_eq!(market.tests.load(SeqCst), 0);
        market.bid(99).unwrap();
        assert_eq!(market.tests.swap(0, SeqCst), 40);
        market.ask(48).unwrap();
        assert_eq!((market.tests.load(SeqCst), log.take()), (49, vec!["48/48".into()]));
    }

    fn a_guard_gets_the_oldest_request_and_its_oldest_partner() {
        let mut random = fastrand::Rng::with_seed(3);
        let ((market, log), mut waiting) = (market(), [Vec::new(), Vec::new()]);
        for _ in 0..2_000 {
            let (side, price) = (random.usize(0..2), random.u32(0..100));
            [Market::bid, Market::ask][side](&market, price).unwrap();
            let pair = |other: u32| if side == 0 { (price, other) } else { (other, price) };
            let partner = waiting[1 - side].iter().position(|&other| pair(other).0 >= pair(other).1);
            let expected = partner.map(|partner| pair(waiting[1 - side].remove(partner)));
            waiting[side].extend(expected.is_none().then_some(price));
            assert_eq!(log.take(), Vec::from_iter(expected.map(|(b, a)| format!("{b}/{a}"))));
        }
    }

    fn a_guard_sees_a_repeated_molecule_in_either_order() {
        let log = Log::default();
        let site = Ordered::new(log.clone());
        [0, 3, 6, 8, 4].into_iter().for_each(|n| site.number(n).unwrap());
        assert_eq!(log.take(), ["6 3", "8 4"]);
    }

    fn a_guard_that_panics_fails_its_call_and_poisons_the_site() {
        let account = Account::new(0);
        let waiting = Task::waiting(account.divide(5));
        assert_eq!(kind(account.divide(0).wait()), ErrorKind::Panicked);
        assert_eq!(waiting.result().unwrap_err().into_args(), Some(5));
        assert_eq!(kind(account.deposit(1)), ErrorKind::Poisoned);
        assert_eq!(kind(Account::new(0).divide(0).try_now()), ErrorKind::Panicked);
    }
}
