//! `#[on_cancel]`, and a `Reply` whose caller has gone.

use std::future::pending;
use std::sync::Arc;

use join_calculus::{ErrorKind, Executor, Job, Reply, Site, join};

use crate::common::{Log, kind};
use crate::jobs::Jobs;
use crate::polling::Task;

struct Fragile;

impl Drop for Fragile {
    fn drop(&mut self) {
        panic!("on purpose");
    }
}

struct ShutDown;

impl Executor for ShutDown {
    fn spawn(&self, _: Job) {}
}

join! {
    def Dialer {
        jobs: Jobs;
        log: Log;
        state Tries(u32);
        bag Room(Arc<u8>);
        call dial() -> Line;
        call both();
        call fragile();
        call stubborn();
        call quick() -> u8;
        msg chore();
        call tries() -> u32;
        view Line {}
        init new(jobs: Jobs, log: Log, room: Arc<u8>) => Tries(0) & Room(room);

        #[spawn(self.jobs)] #[on_cancel(Room(room))]
        keep Tries(tries) & Room(room) & dial() => async {
            *tries += 1;
            let line = Line;
            pending::<()>().await;
            reply(line)
        };
        #[spawn(self.jobs)] #[on_cancel(self.log.add("cancelled"))]
        both() * 2 => async { pending::<()>().await };
        #[spawn(self.jobs)] #[on_cancel(self.log.add("cancelled"))] #[on_panic(self.log.add("panicked"))]
        fragile() => async { let _fragile = Fragile; pending::<()>().await };
        #[spawn(self.jobs)]
        stubborn() => async { pending::<()>().await };
        #[spawn(self.jobs)] #[on_cancel(Room(room))]
        Room(room) & quick() => { self.log.add("ran"); reply(*room) };
        #[spawn(self.jobs)] #[on_cancel(self.log.add("cancelled"))]
        chore() => async { pending::<()>().await };
        keep Tries(tries) & tries() => reply(*tries);
        Line.drop() => self.log.add("hung up");
    }

    def Stubborn {
        bag Dropped;
        state Held;
        msg job();
        msg again();
        msg release();
        init new() => Held;
        #[spawn(ShutDown)] #[on_cancel(Dropped)]
        job() & !Held => ();
        #[spawn(ShutDown)] #[on_cancel(again())]
        again() => ();
        Held & release() => ();
    }

    def Desk {
        bag Waiting(Reply<u8>);
        call ask() -> u8;
        call next() -> Reply<u8>;
        init new() => ();
        caller @ ask() => Waiting(caller);
        Waiting(caller) & next() => reply(caller);
    }
}

fn dialer() -> (Dialer, Arc<u8>) {
    let room = Arc::new(1);
    (
        Dialer::new(Jobs::default(), Log::default(), Arc::clone(&room)),
        room,
    )
}

fn job(dialer: &Dialer) -> Task<'static, ()> {
    Task::waiting(dialer.jobs.next().unwrap())
}

#[track_caller]
fn assert_whole(dialer: &Dialer, room: &Arc<u8>) {
    Site::idle(dialer).try_now().unwrap();
    assert_eq!(
        (Site::soup(dialer).count("Room"), Arc::strong_count(room)),
        (Some(1), 2)
    );
    assert!(dialer.log.take().is_empty());
}

tests! {
    fn a_body_whose_caller_has_gone_is_dropped_and_its_products_appear() {
        let (dialer, room) = dialer();
        let (call, job) = (Task::waiting(dialer.dial()), job(&dialer));
        drop(call);
        job.result();
        assert_whole(&dialer, &room);
        assert_eq!(dialer.tries().try_now().unwrap(), 1);
    }

    fn one_whose_caller_has_gone_before_it_starts_runs_to_its_first_await() {
        let (dialer, room) = dialer();
        assert_eq!(kind(dialer.dial().try_now()), ErrorKind::WouldBlock);
        dialer.jobs.run_one();
        assert_whole(&dialer, &room);
        assert_eq!(dialer.tries().try_now().unwrap(), 1);
    }

    fn it_goes_on_until_all_its_callers_have_gone() {
        let (dialer, _) = dialer();
        let [first, second] = [(); 2].map(|()| Task::waiting(dialer.both()));
        let mut job = job(&dialer);
        drop(first);
        assert!(job.poll().is_pending());
        drop(second);
        job.result();
        assert_eq!(dialer.log.take(), ["cancelled"]);
    }

    fn without_the_attribute_or_a_call_it_goes_on() {
        let (dialer, _) = dialer();
        drop(Task::waiting(dialer.stubborn()));
        dialer.chore().unwrap();
        let (_stubborn, chore) = (job(&dialer), job(&dialer));
        drop(chore);
        assert_eq!(dialer.log.take(), ["cancelled"]);
    }

    fn a_job_that_is_dropped_poisons_nothing() {
        for (has_begun, tries) in [(false, 0), (true, 1)] {
            let (dialer, room) = dialer();
            let call = Task::waiting(dialer.dial());
            match has_begun {
                true => drop(job(&dialer)),
                false => drop(dialer.jobs.next()),
            }
            assert_eq!(kind(call.result()), ErrorKind::Unanswered);
            assert_whole(&dialer, &room);
            assert_eq!(dialer.tries().try_now().unwrap(), tries);
        }
    }

    fn nor_does_one_whose_body_is_not_async() {
        let (dialer, room) = dialer();
        let call = Task::waiting(dialer.quick());
        drop(dialer.jobs.next());
        assert_eq!(kind(call.result()), ErrorKind::Unanswered);
        assert_whole(&dialer, &room);
    }

    fn an_executor_may_refuse_any_backlog_but_not_one_job_for_ever() {
        let site = Stubborn::new();
        (0..5_000).for_each(|_| site.job().unwrap());
        site.release().unwrap();
        (0..2_000).for_each(|_| site.job().unwrap());
        assert_eq!(Site::soup(&site).count("Dropped"), Some(7_000));
        site.again().unwrap();
        assert_eq!(kind(site.job()), ErrorKind::Poisoned);
    }

    fn a_panic_in_the_drop_of_the_body_is_the_bodys() {
        let (dialer, _) = dialer();
        drop(Task::waiting(dialer.fragile()));
        dialer.jobs.run_one();
        assert_eq!(dialer.log.take(), ["panicked"]);
    }

    fn a_reply_knows_when_its_caller_has_gone() {
        let desk = Desk::new();
        let (call, reply) = (Task::waiting(desk.ask()), desk.next().wait().unwrap());
        let watchers = [(); 2].map(|()| Task::waiting(reply.closed()));
        assert!(!reply.is_closed());
        drop(call);
        assert!(reply.is_closed());
        watchers.into_iter().for_each(Task::result);
    }

    fn and_when_it_has_been_told_that_the_site_is_closed() {
        let desk = Desk::new();
        let (call, reply) = (Task::waiting(desk.ask()), desk.next().wait().unwrap());
        let watcher = Task::waiting(reply.closed());
        Site::close(&desk);
        watcher.result();
        assert_eq!(kind(call.result()), ErrorKind::Closed);
    }
}
