//! Interfaces and views: what they carry, and what becomes of them.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use join_calculus::{ErrorKind, join};

use crate::common::{Log, Pause, kind, pause};
use crate::polling::Task;

join! {
    def Office<T: Clone> {
        log: Log;
        state Open;
        state Shut;

        call badge(holder: T, level: u8) -> Badge<T>;
        call many() -> Vec<Badge<T>>;
        call guests() -> (Option<Guest<T>>, Vec<Guest<T>>, Vec<Guest<T>>);
        msg open();
        msg explode();

        view Badge(pub T, u8) {
            call show(&self, greeting: &'static str) -> (T, String);
            msg wave(&self);
            call upgrade(self, by: u8) -> Self;
            msg hand_in(self, note: String);
        }
        view Guest { call leave(self) -> Receipt<T>; }
        view Receipt(pub u8);
        interface Doorman { open }

        bag Spare(T);
        init new(log: Log) => Shut;

        Shut & open() => Open;
        explode() => panic!("boom");
        badge(holder, level) => Spare(holder.clone()) & reply(Badge(holder, level));
        Spare(holder) & many() => reply(vec![Badge(holder.clone(), 8), Badge(holder, 9)]);
        guests() => {
            macro_rules! twice { (of $make:expr) => { vec![$make, $make] }; }
            reply((Some(Guest), (0..3).map(|_| Guest).collect(), twice!(of Guest)))
        };
        keep Open & Badge(holder, level).show(greeting) => reply((holder, format!("{greeting} {level}")));
        Badge(_, level).wave() => self.log.add(format!("wave {level}"));
        keep Open & Badge(holder, level).upgrade(by) => reply(Badge(holder, level + by));
        Badge.hand_in(note) => self.log.add(note);
        Badge(_, level).drop() => self.log.add(format!("dropped {level}"));
        Guest.leave() => reply(Some(7).map(Receipt).unwrap());
        _.drop() => self.log.add("guest left");
    }

    /// A value in flight is wrapped in a view, so it comes back if nobody receives it.
    def Handover {
        bag Returned(Arc<()>);
        call send(value: Arc<()>);
        call receive() -> Parcel;
        call reclaim() -> Arc<()>;
        view Parcel(pub Arc<()>);

        init new() => ();

        send(value) & receive() => reply(Parcel(value));
        Parcel(value).drop() => Returned(value);
        Returned(value) & reclaim() => reply(value);
    }
}

fn office<T: Clone + Send + 'static>(holder: T) -> (Office<T>, Badge<T>, Log) {
    let log = Log::default();
    let office = Office::new(log.clone());
    let badge = office.badge(holder, 1).wait().unwrap();
    (office, badge, log)
}

tests! {
    fn a_borrowing_method_gets_clones_and_keeps_the_view() {
        let (office, mut badge, log) = office(Cell::new('a'));
        let waiting = Task::waiting(badge.show("hello"));
        Doorman::from(&office).clone().open().unwrap();
        assert_eq!(waiting.result().unwrap(), (Cell::new('a'), "hello 1".into()));
        *badge.get_mut() = 'b';
        assert_eq!(badge.show("hi").wait().unwrap().0.get(), 'b');
        badge.wave().unwrap();
        assert_eq!(format!("{badge:?} {:?}", Doorman::from(office)), "Badge { .. } Doorman { .. }");
        drop(badge);
        assert_eq!(log.take(), ["wave 1", "dropped 1"]);
    }

    fn a_view_that_is_used_up_emits_no_drop() {
        let (office, badge, log) = office(());
        office.open().unwrap();
        badge.upgrade(2).wait().unwrap().hand_in("bye".into()).unwrap();
        assert_eq!(log.take(), ["bye"]);
    }

    fn a_refused_method_hands_its_view_back() {
        let (office, badge, log) = office("me");
        assert_eq!(badge.show("hello").try_now().unwrap_err().into_args(), Some("hello"));
        let (badge, by) = badge.upgrade(2).try_now().unwrap_err().into_args().unwrap();
        let error = badge.upgrade(by).wait_timeout(Duration::from_millis(1)).unwrap_err();
        assert_eq!((error.kind(), log.take().len()), (ErrorKind::TimedOut, 0));
        drop(error);
        assert_eq!(log.take(), ["dropped 1"]);

        let [first, second] = office.many().wait().unwrap().try_into().unwrap();
        let waiting = Task::waiting(first.upgrade(3));
        office.explode().unwrap();
        let (first, by) = waiting.result().unwrap_err().into_args().unwrap();
        assert_eq!((*first, by), ("me", 3));
        let (second, note) = second.hand_in("bye".into()).unwrap_err().into_args().unwrap();
        assert_eq!((*second, note.as_str()), ("me", "bye"));
    }

    fn a_consuming_call_that_is_cancelled_drops_its_view() {
        let (office, badge, log) = office(());
        let [unsent, woken] = office.many().wait().unwrap().try_into().unwrap();
        drop(Task::waiting(badge.upgrade(1)));
        drop(unsent.upgrade(1));
        let woken = Task::waiting(woken.upgrade(1));
        office.open().unwrap();
        drop(woken);
        assert_eq!(log.take(), ["dropped 1", "dropped 8", "dropped 9"]);
    }

    fn a_consuming_call_keeps_its_site_alive() {
        let value = Arc::new(());
        let (office, badge, _) = office(Arc::clone(&value));
        let waiting = Task::waiting(badge.upgrade(1));
        office.open().unwrap();
        drop(office);
        let badge = std::thread::spawn(|| waiting.result()).join().unwrap().unwrap();
        assert_eq!(badge.show("level").wait().unwrap().1, "level 2");
        drop(badge);
        assert_eq!(Arc::strong_count(&value), 1);
    }

    fn a_view_that_a_panicking_body_still_has_emits_no_drop() {
        /// Holds the unwinding up, so that the site is not poisoned yet.
        struct Linger(Option<Pause>);
        impl Drop for Linger {
            fn drop(&mut self) {
                self.0.take().unwrap().here();
            }
        }
        join! {
            def Kiosk {
                bag Dropped(u8);
                call issue() -> Ticket;
                call jam(linger: Linger, older: Ticket);
                call dropped() -> u8;
                view Ticket(u8);
                init new() => ();
                issue() => reply(Ticket(1));
                jam(linger, older) => {
                    let _held = (Ticket(2), older, linger);
                    panic!("jammed")
                };
                Ticket(n).drop() => Dropped(n);
                Dropped(n) & dropped() => reply(n);
            }
        }
        let (kiosk, (stop, stopped)) = (Kiosk::new(), pause());
        let older = kiosk.issue().wait().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| kind(kiosk.jam(Linger(Some(stop)), older).wait()));
            stopped.until_reached();
            let dropped = [kiosk.dropped().wait().ok(), kiosk.dropped().try_now().ok()];
            drop(stopped);
            assert_eq!(dropped, [Some(1), None]);
        });
    }

    fn a_views_methods_take_every_form() {
        join! {
            def Lobby {
                bag Banned(u8);
                call enter(room: u8) -> Member;
                view Member(u8) {
                    call pair(self) -> u8;
                    call gather(&self, n: u8) -> Vec<u8>;
                    call linger(&self) -> bool;
                }
                init new() => Banned(9);
                enter(room) => reply(Member(room));
                a @ Member(room).pair() & b @ Member(room).pair() & !Banned(room) => a.reply(room) & b.reply(room);
                Member(_).gather(ns @ 1..) * 2 => reply(ns);
                Member(room).linger().after(Duration::from_millis(1)) if *room > 0 => reply(true);
                _.drop() => ();
            }
        }
        let lobby = Lobby::new();
        let enter = |room| lobby.enter(room).wait().unwrap();
        let [one, banned] = [1, 9].map(|room| Task::waiting(enter(room).pair()));
        assert!(enter(2).pair().try_now().is_err() && enter(9).pair().try_now().is_err());
        assert_eq!((enter(1).pair().try_now().unwrap(), one.result().unwrap()), (1, 1));
        assert!(!banned.is_woken());
        let member = enter(3);
        let _waiting = [0, 4].map(|n| Task::waiting(member.gather(n)));
        assert_eq!(member.gather(5).try_now().unwrap(), [4, 5]);
        assert!(member.linger().wait().unwrap());
    }

    fn the_wildcard_drop_covers_the_views_with_methods_and_no_rule() {
        let (office, _badge, log) = office(());
        let (one, three, two) = office.guests().wait().unwrap();
        assert_eq!(*one.unwrap().leave().wait().unwrap(), 7);
        assert!(log.take().is_empty());
        drop((three, two));
        assert_eq!(log.take(), ["guest left"; 5]);
    }

    fn a_view_in_a_reply_that_nobody_collects_comes_back() {
        let (site, value) = (Handover::new(), Arc::new(()));
        let receiver = Task::waiting(site.receive());
        site.send(Arc::clone(&value)).try_now().unwrap();
        assert_eq!(kind(site.reclaim().try_now()), ErrorKind::WouldBlock);
        drop(receiver);
        assert!(Arc::ptr_eq(&site.reclaim().try_now().unwrap(), &value));
        assert_eq!(Arc::strong_count(&value), 1);
    }
}
