//! Ordinary Rust in a rule, which the macro could take for something else.

use std::sync::mpsc;

use join_calculus::{ErrorKind, Site, join};

use crate::common::kind;
use crate::polling::Task;

#[derive(PartialEq)]
struct Point {
    x: u8,
}

macro_rules! stop_if {
    ($condition:expr) => {
        if $condition {
            break;
        }
    };
}

macro_rules! select {
    ($($condition:expr => $arm:expr),* $(,)?) => { $(if $condition { $arm } else)* { unreachable!() } };
}

join! {
    def Hidden {
        bag Ready;
        msg by_cfg();
        msg by_macro();
        msg plainly();
        call get();
        init new() => ();
        by_cfg() => { #[cfg(false)] unimplemented!(); Ready };
        by_macro() => { loop { stop_if!(true); } Ready };
        plainly() => Ready;
        Ready & get() => ();
    }

    def Formats {
        state Width(usize);
        msg put(number: u8);
        call fits(number: u8);
        call first() -> u8;
        init new() => Width(2);
        keep Width(width) & fits(number) if format!("{number:width$}").len() == 2 => ();
        put(number).lowest(format!("{number}")) & first() => reply(number);
    }

    def Limits<T> {
        state Held(T);
        call is_most(number: u8) -> bool;
        call is_one(point: Point) -> bool;
        init new(held: T) => Held(held);
        keep Held(_) & is_most(Self::MOST) => reply(true);
        is_most(_) => reply(false);
        is_one(point) if *point == Point { x: 1 } => reply(true);
        is_one(_) => reply(false);
    }

    def Namesakes {
        state Quiet;
        bag Left(u8, u8);
        call event(time: u8) -> u8;
        call ping();
        call fail(x: u8);
        call left() -> (u8, u8);
        init new() => Quiet;
        event(time) & Quiet.after(std::time::Duration::ZERO) => Quiet & reply(time);
        x @ ping() => assert_eq!(Point { x: 1 }.x, 1);
        #[on_panic(Left([1].iter().map(|x| x + 1).sum(), x))]
        fail(x) => panic!("{x}");
        Left(a, b) & left() => reply((a, b));
    }

    #[deny(deprecated)]
    def Jumps {
        state Up;
        bag Went;
        call search() -> u8;
        msg choose(signal: mpsc::Receiver<()>);
        init new() => Up;
        Up & search() => loop {
            let mut found = 0;
            for number in 1..9 {
                if number == 3 { break; }
                found = number;
            }
            if found > 0 { break Up & reply(found); }
        };
        choose(signal) => { select! { signal.try_recv().is_ok() => return, true => () }; Went };
    }
}

impl<T: Send + 'static> Limits<T> {
    const MOST: u8 = 9;
}

tests! {
    fn an_ending_that_seems_out_of_reach_wakes_those_who_wait() {
        for send in [Hidden::by_cfg, Hidden::by_macro] {
            let site = Hidden::new();
            let waiting = Task::waiting(site.get());
            send(&site).unwrap();
            assert!(waiting.result().is_ok());
        }
    }

    fn a_format_string_may_name_a_variable() {
        let site = Formats::new();
        assert!(site.fits(99).try_now().is_ok());
        assert_eq!(kind(site.fits(100).try_now()), ErrorKind::WouldBlock);
        [9, 10].into_iter().for_each(|number| site.put(number).unwrap());
        assert_eq!(site.first().wait().unwrap(), 10);
    }

    fn a_pattern_may_name_a_constant_of_self_and_a_guard_may_make_a_struct() {
        let site = Limits::new(());
        assert_eq!([9, 8].map(|number| site.is_most(number).wait().unwrap()), [true, false]);
        assert_eq!([1, 2].map(|x| site.is_one(Point { x }).wait().unwrap()), [true, false]);
    }

    fn a_module_a_field_and_a_closures_parameter_are_no_variables_of_the_rule() {
        let site = Namesakes::new();
        assert_eq!(site.event(3).wait().unwrap(), 3);
        assert!(site.ping().wait().is_ok());
        assert_eq!(kind(site.fail(7).wait()), ErrorKind::Panicked);
        assert_eq!(site.left().wait().unwrap(), (2, 7));
    }

    fn an_inner_break_is_no_ending_and_a_bare_return_in_a_select_is_one() {
        let (site, (signal, signalled)) = (Jumps::new(), mpsc::channel());
        assert_eq!(site.search().wait().unwrap(), 2);
        signal.send(()).unwrap();
        site.choose(signalled).unwrap();
        site.choose(mpsc::channel().1).unwrap();
        assert_eq!(Site::soup(&site).count("Went"), Some(1));
    }
}
