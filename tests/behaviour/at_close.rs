//! `self.closed()` in a pattern.

use std::time::Duration;

use join_calculus::{ErrorKind, Site, join};

use crate::clock::Manual;
use crate::common::{Log, kind};
use crate::jobs::Jobs;
use crate::polling::Task;

join! {
    #[clock(self.clock)]
    def Writer {
        log: Log;
        jobs: Jobs;
        clock: Manual;
        state Up(&'static str);
        bag Spare(u8);
        msg row(row: u8);
        msg work();
        call last_word() -> &'static str;
        call never();
        call lend() -> Loan;
        msg closed();
        view Loan { call is_closed(&self) -> bool; call borrow(&self) -> u8; }
        interface Rows { row }
        init new(log: Log, jobs: Jobs, clock: Manual) => Up("server") & Spare(1) & Spare(2);

        row(rows) * 3 => self.log.add(format!("{rows:?}"));
        row(row).after(Duration::from_secs(3_600)) => self.log.add(row);
        row(rows) * (1..) & self.closed() => self.log.add(format!("rest {rows:?}"));
        #[spawn(self.jobs)]
        self.closed() & Up(name) => async { self.log.add(format!("stop {name}")) };
        #[spawn(self.jobs)]
        work() => self.log.add("work");
        last_word() & self.closed() => reply("bye");
        never() & Spare(9) => ();
        lend() => reply(Loan);
        closed() => self.log.add("only a msg");
        Loan.is_closed() & self.closed() => reply(true);
        Loan.is_closed() => reply(false);
        #[allow(may_hang)]
        Loan.borrow() & Spare(number) & !self.closed() => reply(number);
        Loan.drop() => ();
    }

    def Greeter {
        state Up;
        call which() -> u8;
        call inside() -> u8;
        init new() => Up;
        which() & keep Up & self.closed() => reply(1);
        which() => reply(2);
        keep Up & inside() => reply(self.which().wait().unwrap());
    }
}

fn writer() -> (Writer, Log, Jobs) {
    let (log, jobs) = (Log::default(), Jobs::default());
    (
        Writer::new(log.clone(), jobs.clone(), Manual::default()),
        log,
        jobs,
    )
}

tests! {
    fn the_rules_that_close_enables_react_before_calls_are_turned_away() {
        let (writer, log, jobs) = writer();
        (1..=5).for_each(|row| writer.row(row).unwrap());
        writer.closed().unwrap();
        let (last_word, never) = (Task::waiting(writer.last_word()), Task::waiting(writer.never()));
        assert!(Site::soup(&writer).to_string().contains("waits for the site to be closed"));
        assert_eq!(log.take(), ["[1, 2, 3]", "only a msg"]);
        Site::close(&writer);
        assert_eq!(last_word.result().unwrap(), "bye");
        assert!(!never.is_woken());
        jobs.run_one();
        assert_eq!(kind(never.result()), ErrorKind::Closed);
        assert_eq!(log.take(), ["rest [4, 5]", "stop server"]);
    }

    fn a_view_sees_it_and_its_absence() {
        let (writer, _, jobs) = writer();
        let loan = writer.lend().wait().unwrap();
        assert!(!loan.is_closed().wait().unwrap());
        assert_eq!(loan.borrow().wait().unwrap(), 1);
        Site::close(&writer);
        jobs.run_one();
        assert!((0..3).all(|_| loan.is_closed().wait().unwrap()));
        assert_eq!(kind(loan.borrow().wait()), ErrorKind::Closed);
    }

    fn the_last_handle_interface_or_view_closes_the_site() {
        let (writer, log, jobs) = writer();
        let (rows, loan) = (Rows::from(&writer), writer.lend().wait().unwrap());
        let (owned, weak) = (writer.never().into_owned(), Site::downgrade(&writer));
        drop((writer, weak.upgrade()));
        rows.row(1).unwrap();
        drop((rows, loan));
        assert!(log.take().is_empty());
        drop(owned);
        jobs.run_one();
        assert_eq!(log.take(), ["rest [1]", "stop server"]);
        assert!(weak.upgrade().is_none());
    }

    fn while_the_site_is_open_such_a_rule_holds_up_no_fallback() {
        assert_eq!(Greeter::new().inside().wait().unwrap(), 2);
    }

    fn a_job_keeps_it_alive_but_not_open() {
        let (writer, log, jobs) = writer();
        writer.work().unwrap();
        writer.row(1).unwrap();
        drop(writer);
        assert_eq!(log.take(), ["rest [1]"]);
        (0..2).for_each(|_| jobs.run_one());
        assert_eq!(log.take(), ["work", "stop server"]);
    }
}
