//! Which reaction happens.

use std::thread;

use join_calculus::join;

use crate::common::{Buffer, Log, Pause, pause};
use crate::polling::Task;

join! {
    def Desk {
        log: Log;
        state Shut;
        state Open;
        bag Chore(u8);
        bag Errand(u8);

        msg open();
        msg a(n: u8);
        msg b(n: u8);
        call c(n: u8);

        init new(log: Log) => Shut;

        keep Open & b(n) => self.log.add(format!("b{n}"));
        keep Open & a(n) => self.log.add(format!("a{n}"));
        keep Open & c(n) => self.log.add(format!("c{n}"));
        Shut & open() => Errand(1) & Chore(1) & Open & Chore(2);
        Chore(n) => self.log.add(format!("chore{n}"));
        Errand(n) => self.log.add(format!("errand{n}"));
    }

    def Partners {
        log: Log;
        bag Ticket(u8);
        msg first(n: u8);
        msg second(n: u8);
        msg any(n: u8);
        msg three(n: u8);
        msg issue(n: u8);

        init new(log: Log) => ();

        first(x) & any(y) => self.log.add(format!("first{x} any{y}"));
        second(x) & any(y) => self.log.add(format!("second{x} any{y}"));
        Ticket(x) & any(y) => self.log.add(format!("ticket{x} any{y}"));
        three(x) & three(y) & three(z) => self.log.add(format!("{x}{y}{z}"));
        issue(n) => Ticket(n);
    }

    def Halves {
        state Left;
        state Right;
        call left(pause: Pause);
        call right(pause: Pause);
        init new() => Left & Right;
        keep Left & left(pause) => pause.here();
        keep Right & right(pause) => pause.here();
    }
}

tests! {
    fn states_and_bags_go_first_and_then_requests_by_age() {
        let log = Log::default();
        let desk = Desk::new(log.clone());
        desk.a(1).unwrap();
        desk.a(2).unwrap();
        desk.b(3).unwrap();
        let call = Task::waiting(desk.c(4));
        desk.a(5).unwrap();
        desk.open().unwrap();
        assert_eq!(log.take(), ["chore1", "chore2", "errand1", "a1", "a2", "b3"]);
        call.result().unwrap();
        assert_eq!(log.take(), ["c4", "a5"]);
    }

    fn the_oldest_request_decides_between_rules() {
        let log = Log::default();
        let site = Partners::new(log.clone());
        site.issue(0).unwrap();
        site.second(1).unwrap();
        site.first(2).unwrap();
        site.second(3).unwrap();
        (4..8).for_each(|n| site.any(n).unwrap());
        assert_eq!(log.take(), ["second1 any4", "first2 any5", "second3 any6", "ticket0 any7"]);
    }

    fn a_repeated_molecule_binds_oldest_first() {
        let log = Log::default();
        let site = Partners::new(log.clone());
        (1..8).for_each(|n| site.three(n).unwrap());
        assert_eq!(log.take(), ["123", "456"]);
    }

    fn a_call_does_not_overtake_a_msg() {
        let buffer = Buffer::new();
        (0..100).for_each(|n| buffer.put(n).unwrap());
        for n in 0..100 {
            assert!(buffer.insert(-1).try_now().is_err());
            assert_eq!(buffer.remove().try_now().unwrap(), n);
        }
    }

    fn a_call_does_not_overtake_a_msg_that_a_woken_thread_is_to_take() {
        join! {
            def Counter {
                state Served(u32);
                msg put();
                call get();
                call served() -> u32;
                call nobody_waits();
                init new() => Served(0);
                keep Served(n) & put() & get() => *n += 1;
                keep Served(n) & served() => reply(*n);
                nobody_waits() & !get => ();
            }
        }
        let counter = Counter::new();
        for round in 1..=100 {
            thread::scope(|scope| {
                scope.spawn(|| counter.get().wait().unwrap());
                while counter.nobody_waits().try_now().is_ok() {
                    thread::yield_now();
                }
                counter.put().unwrap();
                assert_eq!(counter.served().wait().unwrap(), round);
            });
        }
    }

    fn reactions_that_share_nothing_run_at_once() {
        let (site, (left, left_paused), (right, right_paused)) = (Halves::new(), pause(), pause());
        thread::scope(|scope| {
            let calls = [scope.spawn(|| site.left(left).wait()), scope.spawn(|| site.right(right).wait())];
            left_paused.until_reached();
            right_paused.until_reached();
            drop((left_paused, right_paused));
            assert!(calls.into_iter().all(|call| call.join().unwrap().is_ok()));
        });
    }
}
