//! `!`.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use join_calculus::{ErrorKind, join};

use crate::common::{Log, Pause, kind, pause};
use crate::polling::Task;

join! {
    def Desk {
        log: Log;
        state Lit;
        msg job(n: u8);
        msg urgent(level: u8);
        msg routine();
        msg handle();
        call light();
        init new(log: Log) => ();
        job(n) & !urgent => self.log.add(n);
        routine() & !urgent(5..) => self.log.add("routine");
        urgent(_) & handle() => self.log.add("handled");
        light() & !Lit => Lit;
    }

    def Locks {
        bag Held(u8);
        call lock(key: u8, pause: Option<Pause>);
        call unlock(key: u8);
        call touch(key: u8);
        call relock(key: u8) -> ErrorKind;
        init new() => ();
        lock(key, pause) & !Held(key) => { pause.into_iter().for_each(Pause::here); Held(key) };
        Held(key) & unlock(key) => ();
        keep Held(key) & touch(key) => thread::yield_now();
        keep Held(key) & relock(key) => reply(kind(self.lock(key, None).wait()));
    }
}

tests! {
    fn a_rule_waits_until_the_last_such_molecule_has_gone() {
        let log = Log::default();
        let desk = Desk::new(log.clone());
        desk.urgent(7).unwrap();
        desk.urgent(1).unwrap();
        desk.job(1).unwrap();
        desk.routine().unwrap();
        desk.handle().unwrap();
        assert_eq!(log.take(), ["handled", "routine"]);
        desk.handle().unwrap();
        assert_eq!(log.take(), ["handled", "1"]);
        desk.light().try_now().unwrap();
        assert_eq!(kind(desk.light().try_now()), ErrorKind::WouldBlock);
    }

    fn absence_goes_by_key() {
        let locks = Locks::new();
        locks.lock(1, None).try_now().unwrap();
        let (second, third) = (Task::waiting(locks.lock(1, None)), Task::waiting(locks.lock(1, None)));
        locks.lock(2, None).try_now().unwrap();
        locks.unlock(2).try_now().unwrap();
        locks.touch(1).try_now().unwrap();
        assert!(!second.is_woken());
        locks.unlock(1).try_now().unwrap();
        second.result().unwrap();
        let mut third = third;
        assert!(third.poll().is_pending());
        locks.unlock(1).try_now().unwrap();
        third.result().unwrap();
        assert_eq!(locks.relock(1).wait().unwrap(), ErrorKind::Deadlock);
    }

    fn a_molecule_that_is_on_its_way_is_not_absent() {
        let (locks, (stop, stopped)) = (Locks::new(), pause());
        let mut second = Task::new(locks.lock(1, None));
        thread::scope(|scope| {
            scope.spawn(|| locks.lock(1, Some(stop)).wait().unwrap());
            stopped.until_reached();
            assert!(second.poll().is_pending());
            drop(stopped);
        });
        assert!(second.poll().is_pending());
    }

    fn reactions_that_overlap_do_not_starve_a_rule_that_waits_for_them_to_end() {
        let (locks, stop) = (&Locks::new(), &AtomicBool::new(false));
        thread::scope(|scope| {
            for key in 0..6 {
                locks.lock(key, None).wait().unwrap();
                scope.spawn(move || while !stop.load(SeqCst) { locks.touch(key).wait().unwrap() });
            }
            (100..150).for_each(|key| locks.lock(key, None).wait().unwrap());
            stop.store(true, SeqCst);
        });
        assert!((100..150).all(|key| locks.unlock(key).try_now().is_ok()));
    }
}
