//! `?` in a body, `#[on_error]`, and variables in the products of a failure.

use std::num::ParseIntError;
use std::sync::Arc;

use anyhow::{bail, ensure};
use join_calculus::{ErrorKind, Site, join};

use crate::common::{Log, kind};
use crate::jobs::Jobs;
use crate::polling::Task;

type Parsed<T> = Result<T, ParseIntError>;

struct Unclonable;

impl Clone for Unclonable {
    fn clone(&self) -> Self {
        panic!("on purpose");
    }
}

struct Line;

macro_rules! run {
    ($($code:tt)*) => { $($code)* };
}

macro_rules! odd {
    ($number:expr) => {
        if $number % 2 == 0 {
            return None;
        }
    };
}

join! {
    def Sums {
        jobs: Jobs;
        state Total(u64);
        call add(text: &'static str) -> Parsed<u64>;
        call add_later(text: &'static str) -> anyhow::Result<u64>;
        call checked(number: u64) -> anyhow::Result<u64>;
        call half(number: u64) -> Option<u64>;
        call described() -> String;
        call paired(text: &'static str) -> Parsed<u64>;
        call witness();
        init new(jobs: Jobs) => Total(0);

        keep Total(t) & add(text) => { *t += text.parse::<u64>()?; reply(Ok(*t)) };
        #[spawn(self.jobs)]
        keep Total(t) & add_later(text) => async {
            *t += std::future::ready(text.parse::<u64>()).await?;
            ensure!(*t < 100, "too much");
            reply(Ok(*t))
        };
        read Total(t) & checked(number) => match number {
            0 => bail!("zero"),
            1 => Err(anyhow::anyhow!("one"))?,
            _ => reply(Ok(*t + number)),
        };
        half(number) => { odd!(number); reply(Some(number.checked_sub(3)? / 2)) };
        read Total(t) & described() => reply(format!("{t}"));
        paired(text) & witness() => reply(Ok(text.parse()?));
    }

    def Tenants<T: Clone> {
        log: Log;
        bag Slot(T);
        bag Failed(String);
        call run(tenant: u8, text: &'static str) -> Parsed<u64>;
        call run_all(text: &'static str) -> Parsed<usize>;
        call doubted(divisor: u8);
        call failure() -> String;
        init new(log: Log, slots: Vec<T>) => for slot in slots { emit!(Slot(slot)) };

        #[on_error(Slot(slot) & Failed(format!("{tenant}")))]
        #[on_panic(Slot(slot))]
        Slot(slot) & run(tenant, text) => {
            assert!(!text.is_empty());
            Slot(slot) & reply(Ok(text.parse()?))
        };
        #[on_error(for slot in slots { emit!(Slot(slot)) })]
        Slot(slots) * (1..) & run_all(text) => reply(Ok(text.parse::<usize>()? + slots.len()));
        #[on_panic(Slot(slot))]
        Slot(slot) & doubted(divisor) if 1 / *divisor > 0 => { self.log.add("ran"); Slot(slot) };
        Failed(text) & failure() => reply(text);
    }

    def Locks {
        log: Log;
        bag Held(u8);
        call lock(key: u8, text: &'static str) -> anyhow::Result<Guard>;
        call inside(text: &'static str) -> anyhow::Result<Guard>;
        call twice(key: u8) -> Option<Guard>;
        view Guard(u8) { call swap(self, text: &'static str) -> Parsed<Guard>; }
        init new(log: Log) => ();

        lock(key, text) & !Held(key) => {
            let guard = Guard(key);
            ensure!(text != "no");
            text.parse::<u8>()?;
            Held(key) & reply(Ok(guard))
        };
        twice(key) => {
            drop(Guard(key));
            let guard = Guard(key + 1);
            odd!(key);
            reply(Some(guard))
        };
        #[on_error]
        Guard(key).swap(text) & Held(key) => {
            let key = text.parse()?;
            Held(key) & reply(Ok(Guard(key)))
        };
        inside(text) => {
            let guard = Guard(0);
            const { assert!(size_of::<u8>() == 1) };
            let parsed = vec![text.parse::<u8>()?];
            run! { ensure!(parsed[0] > 0) }
            reply(Ok(guard))
        };
        Guard(key).drop() => self.log.add(key);
    }

    #[deny(unused_imports)]
    def Namesakes {
        state Lines(Vec<Line>);
        bag Job(u8);
        bag Failed(u8);
        call crash();
        call best() -> String;
        call failed() -> u8;
        init new() => Lines(vec![Line]) & Job(0);
        #[on_panic(Lines(vec![std::convert::identity(Line)]))]
        Lines(vec) & crash() => { let std = vec; panic!("with {}", std.len()) };
        #[on_panic(Failed(divisor))]
        Job(divisor).highest(1 / *divisor) & best() => reply(format!("{divisor}"));
        Failed(divisor) & failed() => reply(divisor);
    }
}

fn slots<T: Clone + Send + 'static>(tenants: &Tenants<T>) -> usize {
    Site::soup(tenants).count("Slot").unwrap()
}

tests! {
    fn an_error_answers_the_call_and_what_is_kept_stays() {
        let sums = Sums::new(Jobs::default());
        assert_eq!(sums.add("2").wait().unwrap(), Ok(2));
        assert!(sums.add("two").wait().unwrap().is_err());
        assert_eq!(sums.add("3").wait().unwrap(), Ok(5));
        assert_eq!(sums.described().wait().unwrap(), "5");
    }

    fn an_async_body_converts_its_error() {
        let sums = Sums::new(Jobs::default());
        let mut results = ["7", "x", "99"].into_iter().map(|text| {
            let task = Task::waiting(sums.add_later(text));
            sums.jobs.run_one();
            task.result().unwrap()
        });
        assert_eq!(results.next().unwrap().unwrap(), 7);
        assert!(results.next().unwrap().unwrap_err().is::<ParseIntError>());
        assert_eq!(results.next().unwrap().unwrap_err().to_string(), "too much");
        assert_eq!(sums.described().wait().unwrap(), "106");
    }

    fn a_macro_may_return_the_error() {
        let sums = Sums::new(Jobs::default());
        let checked = |number| sums.checked(number).wait().unwrap().map_err(|e| e.to_string());
        assert_eq!([0, 1, 2].map(checked), [Err("zero".into()), Err("one".into()), Ok(2)]);
        assert_eq!([2, 1, 9].map(|n| sums.half(n).wait().unwrap()), [None, None, Some(3)]);
    }

    fn the_other_calls_of_a_rule_that_fails_are_answered() {
        let sums = Sums::new(Jobs::default());
        let witness = Task::waiting(sums.witness());
        assert!(sums.paired("x").wait().unwrap().is_err());
        witness.result().unwrap();
    }

    fn the_products_of_a_failure_have_clones_of_the_variables() {
        let value = Arc::new(());
        let tenants = Tenants::new(Log::default(), vec![Arc::clone(&value); 2]);
        assert_eq!(tenants.run(1, "5").wait().unwrap(), Ok(5));
        assert!(tenants.run(2, "x").wait().unwrap().is_err());
        assert_eq!(kind(tenants.run(3, "").wait()), ErrorKind::Panicked);
        assert!(tenants.run_all("x").wait().unwrap().is_err());
        assert_eq!(tenants.failure().try_now().unwrap(), "2");
        assert_eq!((slots(&tenants), Arc::strong_count(&value)), (2, 3));
        assert_eq!(tenants.run_all("1").wait().unwrap(), Ok(3));
        assert_eq!(Arc::strong_count(&value), 1);
    }

    fn they_have_them_when_the_guard_has_panicked() {
        let tenants = Tenants::new(Log::default(), vec![7]);
        assert_eq!(kind(tenants.doubted(0).wait()), ErrorKind::Panicked);
        assert_eq!((slots(&tenants), tenants.log.take().len()), (1, 0));
    }

    fn or_a_rank_and_a_namesake_is_not_cloned() {
        let site = Namesakes::new();
        assert_eq!(kind(site.best().wait()), ErrorKind::Panicked);
        assert_eq!(kind(site.crash().wait()), ErrorKind::Panicked);
        assert_eq!(site.failed().try_now().unwrap(), 0);
    }

    fn a_clone_that_panics_poisons_the_site() {
        let tenants = Tenants::new(Log::default(), vec![Unclonable]);
        assert_eq!(kind(tenants.run(1, "5").wait()), ErrorKind::Panicked);
        assert_eq!(kind(tenants.failure().wait()), ErrorKind::Poisoned);
    }

    fn a_view_that_a_failing_body_still_has_emits_no_drop() {
        let locks = Locks::new(Log::default());
        assert!(locks.lock(1, "no").wait().unwrap().is_err());
        assert!(locks.lock(1, "x").wait().unwrap().is_err());
        assert!(locks.inside("x").wait().unwrap().is_err());
        assert!(locks.inside("0").wait().unwrap().is_err());
        assert!(locks.twice(4).wait().unwrap().is_none());
        assert_eq!(locks.log.take(), ["4"]);
        drop(locks.twice(5).wait().unwrap());
        assert_eq!(locks.log.take(), ["5", "6"]);
    }

    fn on_error_may_have_no_products() {
        let locks = Locks::new(Log::default());
        let guard = locks.lock(1, "0").wait().unwrap().unwrap();
        assert!(guard.swap("x").wait().unwrap().is_err());
        assert_eq!(Site::soup(&locks).count("Held"), Some(0));
    }
}
