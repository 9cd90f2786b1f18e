//! Ordinary Rust in a rule, which the macro could take for something else.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, mpsc};

use join_calculus::{ErrorKind, Site, join};

use crate::common::kind;
use crate::polling::Task;

#[derive(PartialEq)]
struct Point {
    x: u8,
}

#[deprecated]
const OLD: u8 = 3;

fn double(number: u8) -> u8 {
    number * 2
}

/// Sends its number when it is dropped.
struct Noisy(u8, mpsc::Sender<u8>);

impl Drop for Noisy {
    fn drop(&mut self) {
        self.1.send(self.0).unwrap();
    }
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

    def Priced {
        fee: Mutex<u32>;
        clashes: AtomicU32;
        msg offer(price: u32);
        call afford(budget: u32) -> bool;
        call afford_twice(budget: u32) -> bool;
        call afford_now(budget: u32) -> bool;
        init new(fee: Mutex<u32>, clashes: AtomicU32) => ();
        offer(price) & afford(budget) if *price + *self.fee() <= *budget => reply(true);
        offer(price) & afford_twice(budget) if self.less_fee(*budget) >= *price + *self.fee() => reply(true);
        offer(price) & afford_now(budget) if price.abs_diff(*self.fee.lock().unwrap()) <= *budget => reply(true);
    }

    def Remains {
        _field: Noisy;
        bag Spare(Noisy);
        state Held(Noisy);
        msg clear();
        init new(_field: Noisy, spare: Noisy, held: Noisy) => Spare(spare) & Held(held);
        Held(_) & Spare(_) & clear() => ();
    }

    def Drops {
        state Held(Noisy);
        msg end(first: Noisy, second: Noisy);
        init new(held: Noisy, _first: Noisy, _: Noisy) => Held(held);
        Held(_held) & end(_first, _) => ();
    }

    #[deny(deprecated, unused_parens)]
    def Linted {
        state Level(u8);
        call old(number: u8) -> u8;
        call odd(number: u8) -> u8;
        call twice(number: Option<u8>) -> u8;
        init new() => Level(1);
        #[allow(deprecated)]
        keep Level(level) & old(OLD) => reply(*level);
        odd(number @ (1 | 7)) => reply(number);
        twice(number) if let Some(double) = number && *r#double > 0 => reply(number.map_or(0, double));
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

impl Priced {
    /// It counts a clash, where `lock` would hang.
    fn fee(&self) -> MutexGuard<'_, u32> {
        self.fee.try_lock().unwrap_or_else(|_| {
            self.clashes.fetch_add(1, Relaxed);
            panic!("the fee is locked already")
        })
    }

    fn less_fee(&self, budget: u32) -> u32 {
        budget - *self.fee()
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

    fn a_comparison_may_take_a_lock() {
        let site = Priced::new(Mutex::new(1), AtomicU32::new(0));
        (100..120).for_each(|price| site.offer(price).unwrap());
        assert_eq!(kind(site.afford(50).try_now()), ErrorKind::WouldBlock);
        assert_eq!(kind(site.afford_twice(50).try_now()), ErrorKind::WouldBlock);
        assert_eq!(site.clashes.load(Relaxed), 0);
        assert_eq!(kind(site.afford_now(0).try_now()), ErrorKind::WouldBlock);
        *site.fee() = 113;
        assert!(site.afford_now(0).try_now().is_ok());
    }

    fn values_that_are_not_bound_are_dropped_in_their_turn() {
        let (sender, dropped) = mpsc::channel();
        let noisy = |number| Noisy(number, sender.clone());
        let site = Drops::new(noisy(5), noisy(2), noisy(1));
        site.end(noisy(4), noisy(3)).unwrap();
        assert!(dropped.try_iter().eq(1..=5));
    }

    fn a_site_drops_its_states_then_its_bags_and_then_its_fields() {
        let (sender, dropped) = mpsc::channel();
        let noisy = |number| Noisy(number, sender.clone());
        drop(Remains::new(noisy(3), noisy(2), noisy(1)));
        assert!(dropped.try_iter().eq(1..=3));
    }

    fn a_rules_lint_levels_cover_its_pattern_and_a_guards_names_end_with_it() {
        let site = Linted::new();
        assert_eq!(site.old(3).wait().unwrap(), 1);
        assert_eq!(site.odd(7).wait().unwrap(), 7);
        assert_eq!(site.twice(Some(2)).wait().unwrap(), 4);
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
