//! Replies given later.

use std::time::Duration;

use join_calculus::{ErrorKind, Reply, join};

use crate::common::{Buffer, kind};
use crate::polling::Task;

join! {
    def Desk {
        elsewhere: Buffer<Reply<u8>>;
        state Stamp(u8);
        bag Waiting(u8, Reply<String>);

        call get(key: u8) -> String;
        msg found(key: u8, value: String);
        msg missing(key: u8);
        call forward() -> u8;
        call explode();

        init new(elsewhere: Buffer<Reply<u8>>) => Stamp(0);

        Stamp(n) & r @ get(key) => match key {
            0 => Stamp(n + 1) & r.reply(format!("at once {n}")),
            _ => Stamp(n) & Waiting(key, r),
        };
        Stamp(n) & Waiting(key, r) & found(key, value) => Stamp(n + 1) & r.reply(value);
        Waiting(key, _) & missing(key) => ();
        r @ forward() => self.elsewhere.put(r).unwrap();
        r @ explode() => { let _held = r; panic!("boom") };
    }
}

tests! {
    fn a_reply_may_be_stored_and_given_by_another_rule() {
        let desk = Desk::new(Buffer::new());
        assert_eq!(desk.get(0).try_now().unwrap(), "at once 0");
        let (one, two) = (Task::waiting(desk.get(1)), Task::waiting(desk.get(2)));
        desk.found(2, "two".into()).unwrap();
        assert!(!one.is_woken());
        assert_eq!(two.result().unwrap(), "two");
        desk.missing(1).unwrap();
        assert_eq!(kind(one.result()), ErrorKind::Unanswered);
    }

    fn a_reply_may_be_given_from_another_site_and_thread() {
        let buffer = Buffer::new();
        let desk = Desk::new(buffer.clone());
        std::thread::spawn(move || buffer.remove().wait().unwrap().reply(7));
        assert_eq!(desk.forward().wait().unwrap(), 7);
    }

    fn giving_up_covers_the_wait_for_the_reply() {
        let desk = Desk::new(Buffer::new());
        let error = desk.get(1).wait_timeout(Duration::from_millis(1)).unwrap_err();
        assert_eq!((error.kind(), error.into_args()), (ErrorKind::TimedOut, None));
        let error = desk.get(2).try_now().unwrap_err();
        assert_eq!((error.kind(), error.into_args()), (ErrorKind::WouldBlock, None));
        desk.found(1, "late".into()).unwrap();
        assert_eq!(desk.get(0).wait().unwrap(), "at once 1");
    }

    fn a_panic_is_told_from_a_reply_that_was_dropped() {
        let buffer = Buffer::new();
        let desk = Desk::new(buffer.clone());
        let waiting = Task::waiting(desk.forward());
        let holder = std::thread::spawn(move || {
            let _reply = buffer.remove().wait();
            panic!("not the reaction's panic");
        });
        holder.join().unwrap_err();
        assert_eq!(kind(waiting.result()), ErrorKind::Unanswered);
        assert_eq!(kind(desk.explode().wait()), ErrorKind::Panicked);
    }
}
