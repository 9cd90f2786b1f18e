//! Rules that mix forms, where a request reacts without being stored or a reaction starts the next.

use std::task::Poll;
use std::thread;

use join_calculus::{ErrorKind, Site, join};

use crate::common::{Log, Pause, kind, pause};
use crate::polling::Task;

tests! {
    fn a_product_that_goes_on_does_not_pass_an_older_one() {
        join! {
            def Line {
                log: Log;
                state Open;
                bag Cut(u32);
                bag Packed(u32);
                msg raw(n: u32);
                msg open();
                init new(log: Log) => ();
                raw(n) => Cut(n + 1);
                keep Open & Cut(n) => Packed(n * 10);
                Packed(n) => self.log.add(n);
                open() & !Open => Open;
            }
        }
        let log = Log::default();
        let line = Line::new(log.clone());
        line.raw(0).unwrap();
        line.raw(1).unwrap();
        assert!(log.take().is_empty());
        line.open().unwrap();
        line.raw(2).unwrap();
        assert_eq!(log.take(), ["10", "20", "30"]);
    }

    fn a_guard_that_fails_leaves_its_state_for_the_next_rule_and_for_others() {
        join! {
            def Meter {
                state Left(u32);
                call spend(cost: u32) -> bool;
                call rest() -> u32;
                init new() => Left(5);
                keep Left(left) & spend(cost) if *cost <= *left => { *left -= cost; reply(true) };
                spend(_) => reply(std::hint::black_box(false));
                keep Left(left) & rest() => reply(*left);
            }
        }
        let meter = Meter::new();
        let spent = [3, 3, 2, 1].map(|cost| meter.spend(cost).try_now().unwrap());
        assert_eq!(spent, [true, false, true, false]);
        assert_eq!(meter.rest().try_now().unwrap(), 0);
    }

    fn a_fallback_waits_for_a_state_that_a_body_keeps() {
        join! {
            def Door {
                state Open;
                msg linger(pause: Pause);
                call allow() -> bool;
                init new() => Open;
                keep Open & linger(pause) => pause.here();
                keep Open & allow() => reply(true);
                allow() => reply(false);
            }
        }
        let (door, (pause, paused)) = (Door::new(), pause());
        thread::scope(|scope| {
            scope.spawn(|| assert!(door.linger(pause).is_ok()));
            paused.until_reached();
            assert_eq!(kind(door.allow().try_now()), ErrorKind::WouldBlock);
            drop(paused);
            assert!(door.allow().wait().unwrap());
        });
    }

    fn a_plain_rule_wakes_a_call_only_when_its_state_comes_to_fit() {
        join! {
            def Group {
                state Count(u32);
                msg done();
                call wait();
                init new() => Count(3);
                keep Count(n) & done() => *n -= 1;
                keep Count(0) & wait() => ();
            }
        }
        let group = Group::new();
        let mut waiting = Task::waiting(group.wait());
        for _ in 0..3 {
            assert!(!waiting.is_woken());
            group.done().unwrap();
        }
        assert!(waiting.is_woken());
        assert!(matches!(waiting.poll(), Poll::Ready(Ok(()))));
    }

    fn a_new_call_completes_a_count_only_with_the_key_of_the_state() {
        join! {
            def Court {
                state Level(u8);
                call play(level: u8, name: char) -> String;
                init new() => Level(1);
                play(level, names) * 2 & keep Level(level) => reply(names.iter().collect::<String>());
            }
        }
        let court = Court::new();
        let mut first = Task::waiting(court.play(1, 'a'));
        assert_eq!(kind(court.play(2, 'b').try_now()), ErrorKind::WouldBlock);
        assert_eq!(court.play(1, 'c').try_now().unwrap(), "ac");
        assert!(matches!(first.poll(), Poll::Ready(Ok(names)) if names == "ac"));
    }

    fn a_kept_bag_that_a_body_changes_is_found_by_its_new_values() {
        join! {
            def Names {
                bag Entry(u8, char);
                msg rename(id: u8, name: char);
                call find(name: char) -> u8;
                init new() => Entry(1, 'a') & Entry(2, 'b');
                keep Entry(id, name) & rename(id, new) => *name = new;
                keep Entry(id, name) & find(name) => reply(*id);
            }
        }
        let names = Names::new();
        let mut waiting = Task::waiting(names.find('z'));
        names.rename(1, 'z').unwrap();
        assert!(matches!(waiting.poll(), Poll::Ready(Ok(1))));
        assert_eq!(kind(names.find('a').try_now()), ErrorKind::WouldBlock);
        assert_eq!(names.find('b').try_now().unwrap(), 2);
    }

    fn each_molecule_of_a_chain_of_keys_can_come_last() {
        join! {
            def Routes {
                log: Log;
                msg from(city: u8);
                msg road(from: u8, to: u8);
                msg to(city: u8);
                init new(log: Log) => ();
                from(a) & road(a, b) & to(b) => self.log.add(format!("{a}{b}"));
            }
        }
        for last in 0..3 {
            let log = Log::default();
            let routes = Routes::new(log.clone());
            routes.road(1, 3).unwrap();
            routes.road(4, 2).unwrap();
            for turn in 1..=3 {
                assert!(log.take().is_empty());
                match (last + turn) % 3 {
                    0 => routes.from(1).unwrap(),
                    1 => routes.road(1, 2).unwrap(),
                    _ => routes.to(2).unwrap(),
                }
            }
            assert_eq!(log.take(), ["12"]);
        }
    }

    fn a_product_prefers_a_rule_without_requests_to_an_earlier_one_with() {
        join! {
            def Sorter {
                log: Log;
                bag Made(u8);
                bag Bin(u8);
                msg make(kind: u8);
                msg want(kind: u8);
                init new(log: Log) => Bin(1);
                make(kind) => Made(kind);
                Made(kind) & want(kind) => self.log.add(format!("wanted {kind}"));
                Made(kind) & Bin(kind) => self.log.add(format!("binned {kind}"));
            }
        }
        let log = Log::default();
        let sorter = Sorter::new(log.clone());
        sorter.want(1).unwrap();
        (0..2).for_each(|_| sorter.make(1).unwrap());
        assert_eq!(log.take(), ["binned 1", "wanted 1"]);
    }

    fn a_product_that_finds_partner_after_partner_runs_in_bounded_stack() {
        join! {
            def Sequencer {
                log: Log;
                bag Turn(u32);
                msg start();
                msg packet(number: u32);
                init new(log: Log) => ();
                start() => Turn(0);
                Turn(n) & packet(n) => { self.log.add(n); Turn(n + 1) };
            }
        }
        let log = Log::default();
        let sequencer = Sequencer::new(log.clone());
        (0..50_000).rev().for_each(|n| sequencer.packet(n).unwrap());
        sequencer.start().unwrap();
        assert!(log.take().into_iter().eq((0..50_000).map(|n| n.to_string())));
    }

    fn a_thread_that_waited_out_a_guard_does_not_wait_for_the_fallback_too() {
        join! {
            def Kiosk {
                state Items(u32);
                call take(guard: Pause, body: Pause) -> bool;
                call count() -> u32;
                call ping();
                init new() => Items(0);
                keep Items(n) & take(guard, _) if { guard.linger(); *n > 0 } => reply(true);
                take(_, body) => { body.here(); reply(false) };
                keep Items(n) & count() => reply(*n);
                ping() => ();
            }
        }
        let (kiosk, (guard, in_guard), (body, in_body)) = (Kiosk::new(), pause(), pause());
        thread::scope(|scope| {
            scope.spawn(|| assert!(!kiosk.take(guard, body).wait().unwrap()));
            in_guard.until_reached();
            let counter = scope.spawn(|| kiosk.count().wait().unwrap());
            // The ping gets through once that thread has finished with the site.
            while Site::soup(&kiosk).count("count") != Some(1) || kiosk.ping().try_now().is_err() {
                thread::yield_now();
            }
            drop(in_guard);
            assert_eq!(counter.join().unwrap(), 0);
            drop(in_body);
        });
    }

    fn a_count_that_comes_to_zero_gives_its_rule_no_older_request() {
        join! {
            def Kitchen {
                log: Log;
                bag Open;
                msg egg();
                msg order(eggs: usize);
                msg open();
                init new(log: Log) => ();
                open() => Open;
                order(n) & egg() * n & Open => self.log.add(n);
            }
        }
        let log = Log::default();
        let kitchen = Kitchen::new(log.clone());
        kitchen.egg().unwrap();
        [0, 1].into_iter().for_each(|eggs| kitchen.order(eggs).unwrap());
        kitchen.open().unwrap();
        assert_eq!(log.take(), ["1"]);
    }
}
