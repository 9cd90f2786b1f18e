//! Endings, products and `emit!`.

use std::fmt::Display;

use join_calculus::join;

use crate::common::Log;
use crate::polling::Task;

fn never(reason: &str) -> ! {
    panic!("{reason}")
}

/// An ending means the msg; anywhere else, this function.
fn note(n: u32) -> u32 {
    n + 100
}

join! {
    def Account {
        limit: u64;
        state Balance(u64);

        msg deposit(cents: u64);
        call withdraw(cents: u64) -> Result<u64, String>;
        call balance() -> u64;

        init new(limit: u64) => Balance(0);

        keep Balance(b) & deposit(cents) => *b += cents;
        keep Balance(b) & balance() => reply(*b);
        Balance(b) & withdraw(cents) => {
            if cents > self.limit {
                return Balance(b) & reply(Err(format!("over {}", self.limit)));
            }
            match b.checked_sub(cents) {
                Some(left) => Balance(left) & reply(Ok(left)),
                None => Balance(b) & reply(Err("not enough".into())),
            }
        };
    }

    def Shapes {
        log: Log;
        msg note(n: u32);
        call branch(n: u32);
        call search(haystack: Vec<u32>) -> Option<usize>;
        call diverge(n: u32) -> u32;
        call parse(text: &'static str) -> Box<dyn Display + Send>;
        call arguments();
        call spray(count: u32);
        call destructure(pair: (u32, u32), unused: u8, last: u32) -> u32;

        init new(log: Log) => ();

        note(n) => self.log.add(n);
        branch(n) => if n == 1 {
            note(note(1))
        } else if let 2..=3 = n {
            if n == 3 { return; }
            (note(2) & note(22))
        } else if n == 4 {
            self.log.add("four");
        };
        search(haystack) => {
            let Some(&needle) = haystack.last() else { return reply(None) };
            let mut index = 0;
            loop {
                if haystack[index] == needle { return reply(Some(index)); }
                index += 1;
            }
        };
        diverge(n) => match n {
            0 => todo!(),
            1 => never("one"),
            2 => { never("two"); }
            3 => { unreachable!("three"); }
            _ => reply(n),
        };
        parse(text) => {
            let double = || -> Result<u32, std::num::ParseIntError> { Ok(text.parse::<u32>()? * 2) };
            match double() {
                Ok(n) => reply(Box::new(n)),
                Err(_) => reply(Box::new("no")),
            }
        };
        arguments() => note({ self.log.add("left"); 1 }) & note({ self.log.add("right"); 2 });
        spray(count) => {
            for n in 0..count { emit!(note(n)); }
            (10..12).for_each(|n| emit!(note(n)));
            assert_eq!({ emit!(note(20)); count }, 2);
            std::thread::scope(|scope| { scope.spawn(|| emit! { note(30) }); });
            note(40)
        };
        destructure((mut a, b), .., last) => { a += b; reply(a + last) };
    }

    def Adder {
        bag Sum(u64);
        call total() -> u64;
        init up_to(last: u64) => for n in 1..=last { emit!(Sum(n)) };
        Sum(a) & Sum(b) => Sum(a + b);
        keep Sum(sum) & total() => reply(*sum);
    }

    def Workers {
        bag Worker(&'static str, u32);
        call work() -> (&'static str, u32);
        init new() => Worker("old", 0) & Worker("young", 0);
        keep Worker(name, jobs) & work() => { *jobs += 1; reply((*name, *jobs)) };
    }

    def Meeting {
        call give(value: u8);
        call take() -> u8;
        call watch();
        init new() => ();
        give(value) & take() & watch() => reply(value);
    }

    /// The checker must see that only one branch runs, and that `Signal` goes before any request.
    def Relay {
        state Baton(u32);
        state Signal;
        bag Pass(u32);
        call run() -> u32;
        init new() => Baton(0);
        Baton(n) & run() => if n % 2 == 0 { emit!(Pass(n + 1)); reply(n) } else { Baton(n + 1) & reply(n) };
        Pass(n) => Baton(n);
        state Ready;
        call signal();
        init ready() => Ready;
        keep Ready & signal() => Signal;
        Signal => ();
    }
}

tests! {
    fn endings_go_through_if_match_and_return() {
        let account = Account::new(50);
        account.deposit(70).unwrap();
        assert_eq!(account.withdraw(60).wait().unwrap(), Err("over 50".into()));
        assert_eq!(account.withdraw(40).wait().unwrap(), Ok(30));
        assert_eq!(account.withdraw(40).wait().unwrap(), Err("not enough".into()));
        assert_eq!(account.balance().wait().unwrap(), 30);
    }

    fn an_ending_may_have_no_products() {
        let log = Log::default();
        let shapes = Shapes::new(log.clone());
        (1..=5).for_each(|n| shapes.branch(n).wait().unwrap());
        assert_eq!(log.take(), ["101", "2", "22", "four"]);
    }

    fn bodies_are_ordinary_rust() {
        let shapes = Shapes::new(Log::default());
        assert_eq!(shapes.search(vec![4, 5, 6, 5]).wait().unwrap(), Some(1));
        assert_eq!(shapes.search(vec![]).wait().unwrap(), None);
        assert_eq!(shapes.diverge(9).wait().unwrap(), 9);
        assert_eq!(shapes.parse("21").wait().unwrap().to_string(), "42");
        assert_eq!(shapes.parse("x").wait().unwrap().to_string(), "no");
        assert_eq!(shapes.destructure((1, 2), 0, 4).wait().unwrap(), 7);
    }

    fn arguments_are_evaluated_before_any_product_appears() {
        let log = Log::default();
        Shapes::new(log.clone()).arguments().wait().unwrap();
        assert_eq!(log.take(), ["left", "right", "1", "2"]);
    }

    fn emit_works_in_loops_closures_macros_and_other_threads() {
        let log = Log::default();
        Shapes::new(log.clone()).spray(2).wait().unwrap();
        assert_eq!(log.take(), ["0", "1", "10", "11", "20", "30", "40"]);
    }

    fn a_rule_that_gives_back_less_is_no_livelock() {
        assert_eq!(Adder::up_to(1_000).total().wait().unwrap(), 500_500);
    }

    fn a_kept_bag_keeps_its_place() {
        let workers = Workers::new();
        assert_eq!(workers.work().wait().unwrap(), ("old", 1));
        assert_eq!(workers.work().wait().unwrap(), ("old", 2));
    }

    fn one_rule_answers_several_calls() {
        let meeting = Meeting::new();
        let (take, watch) = (Task::waiting(meeting.take()), Task::waiting(meeting.watch()));
        meeting.give(3).try_now().unwrap();
        assert_eq!(take.result().unwrap(), 3);
        watch.result().unwrap();
    }

    fn a_state_may_come_back_by_way_of_an_emitted_bag() {
        let relay = Relay::new();
        assert!((0..6).all(|n| relay.run().try_now().unwrap() == n));
        let relay = Relay::ready();
        assert!((0..6).all(|_| relay.signal().try_now().is_ok()));
    }
}
