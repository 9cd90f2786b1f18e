//! `close`, `idle` and weak handles.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use join_calculus::{ErrorKind, Reply, Site, Threads, Weak, join};

use crate::census::{Census, Counted};
use crate::common::{Buffer, Log, Pause, kind, pause};
use crate::jobs::Jobs;
use crate::polling::Task;

join! {
    def Desk {
        jobs: Jobs;
        log: Log;
        state Free;
        bag Waiting(Reply<u8>);
        call enter() -> Turn;
        msg work(steps: u8);
        msg stall(at: Pause);
        msg remind(delay: Duration);
        call ask() -> u8;
        msg answer();
        msg when_alone();
        msg close();
        interface Front { enter, work }
        view Turn { call finish(self) -> u8; call nap(&self); }
        init new(jobs: Jobs, log: Log) => Free;

        Free & enter() => reply(Turn);
        Turn.finish() => Free & reply(7);
        Turn.drop() => Free;
        Turn.nap() & Waiting(_) => ();
        #[spawn(self.jobs)]
        work(steps) => if steps > 1 { work(steps - 1) } else { self.log.add("worked") };
        stall(at) => at.here();
        remind(delay).after(delay) => self.log.add("reminded");
        caller @ ask() => Waiting(caller);
        #[spawn(self.jobs)]
        Waiting(caller) & answer() => caller.reply(1);
        when_alone() & !enter => self.log.add("alone");
        close() => {
            assert_eq!(kind(Site::idle(self).wait()), ErrorKind::Deadlock);
            Site::close(self);
            assert_eq!(kind(self.answer()), ErrorKind::Closed);
            self.log.add("closed");
        };
    }

    def Node {
        state Me(Weak<Node>, Counted);
        call me() -> Option<Node>;
        init new(value: Counted) => Me(Site::downgrade(self), value);
        keep Me(weak, _) & me() => reply(weak.upgrade());
    }

    def Pool {
        done: Arc<AtomicUsize>;
        msg job();
        init new(done: Arc<AtomicUsize>) => ();
        #[spawn(Threads)]
        job() => { self.done.fetch_add(1, SeqCst); };
    }

    def Gate {
        state Count(u8);
        msg pass(at: Option<Pause>);
        call count(value: String) -> u8;
        init new() => Count(0);
        keep Count(n) & pass(at) if at.as_ref().is_none_or(|at| { at.linger(); true }) => *n += 1;
        keep Count(n) & count(_) => reply(*n);
    }
}

fn desk() -> (Desk, Jobs, Log) {
    let (jobs, log) = (Jobs::default(), Log::default());
    (Desk::new(jobs.clone(), log.clone()), jobs, log)
}

tests! {
    fn a_closed_site_hands_back_the_arguments_of_every_kind_of_request() {
        let buffer = Buffer::new();
        buffer.put(0).unwrap();
        let waiting = Task::waiting(buffer.insert(1));
        Site::close(&buffer);
        Site::close(&buffer);
        let errors = [
            waiting.result(),
            buffer.put(2),
            buffer.insert(3).wait(),
            buffer.insert(4).try_now(),
            buffer.insert(5).wait_timeout(Duration::MAX),
            futures_executor::block_on(buffer.insert(6)),
        ];
        for (error, value) in errors.map(Result::unwrap_err).into_iter().zip(1..) {
            assert_eq!((error.kind(), error.into_args()), (ErrorKind::Closed, Some(value)));
        }
        assert_eq!(kind(buffer.remove().wait()), ErrorKind::Closed);
        Site::idle(&buffer).try_now().unwrap();
    }

    fn a_protocol_under_way_can_finish() {
        let (desk, ..) = desk();
        let turn = desk.enter().wait().unwrap();
        Site::close(&desk);
        assert_eq!(kind(Front::from(&desk).enter().wait()), ErrorKind::Closed);
        assert_eq!(kind(turn.nap().wait()), ErrorKind::Closed);
        assert_eq!(turn.finish().wait().unwrap(), 7);
    }

    fn calls_wait_while_a_closed_site_is_busy_and_may_yet_be_served() {
        let (desk, jobs, log) = desk();
        let turn = desk.enter().wait().unwrap();
        let (second, mut third) = (Task::waiting(desk.enter()), Task::waiting(desk.enter()));
        desk.work(2).unwrap();
        Site::close(&desk);
        drop(turn);
        let _turn = second.result().unwrap();
        jobs.run_one();
        assert!(third.poll().is_pending());
        jobs.run_one();
        assert_eq!((kind(third.result()), log.take()), (ErrorKind::Closed, vec!["worked".into()]));
    }

    fn a_reply_on_its_way_is_delivered_and_the_others_are_closed() {
        let (desk, jobs, _) = desk();
        let (first, second) = (Task::waiting(desk.ask()), Task::waiting(desk.ask()));
        desk.answer().unwrap();
        Site::close(&desk);
        jobs.run_one();
        assert_eq!(first.result().unwrap(), 1);
        assert_eq!(kind(second.result()), ErrorKind::Closed);
    }

    fn a_rule_reacts_to_the_absence_of_the_calls_that_were_turned_away() {
        let (desk, _, log) = desk();
        let _turn = desk.enter().wait().unwrap();
        let _waiting = Task::waiting(desk.enter());
        desk.when_alone().unwrap();
        assert!(log.take().is_empty());
        Site::close(&desk);
        assert_eq!(log.take(), ["alone"]);
    }

    fn a_body_may_close_its_site_and_cannot_wait_for_it() {
        let (desk, _, log) = desk();
        desk.close().unwrap();
        assert_eq!((log.take(), kind(desk.close())), (vec!["closed".into()], ErrorKind::Closed));
    }

    fn idle_waits_for_a_chain_of_spawned_reactions() {
        let (desk, jobs, _) = desk();
        desk.work(2).unwrap();
        let mut idle = Task::waiting(Site::idle(&desk));
        assert_eq!(kind(Site::idle(&desk).try_now()), ErrorKind::WouldBlock);
        assert_eq!(kind(Site::idle(&desk).wait_timeout(Duration::ZERO)), ErrorKind::TimedOut);
        jobs.run_one();
        assert!(idle.poll().is_pending());
        jobs.run_one();
        idle.result().unwrap();
    }

    fn idle_waits_for_a_body_on_the_fast_path() {
        let ((desk, ..), (at, paused)) = (desk(), pause());
        thread::scope(|scope| {
            let sender = scope.spawn(|| desk.stall(at).unwrap());
            paused.until_reached();
            let idle = Task::waiting(Site::idle(&desk));
            drop(paused);
            sender.join().unwrap();
            idle.result().unwrap();
        });
    }

    fn idle_waits_for_a_woken_future_and_not_for_one_that_cannot_react() {
        let buffer = Buffer::new();
        let call = Task::waiting(buffer.remove());
        Site::idle(&buffer).try_now().unwrap();
        buffer.put(1).unwrap();
        let idle = Task::waiting(Site::idle(&buffer));
        drop(call);
        idle.result().unwrap();
    }

    fn idle_waits_for_the_timer_of_a_msg_even_after_close() {
        let ((desk, _, log), start, delay) = (desk(), Instant::now(), Duration::from_millis(30));
        desk.remind(delay).unwrap();
        desk.remind(Duration::MAX).unwrap();
        Site::close(&desk);
        Site::idle(&desk).wait().unwrap();
        assert!(start.elapsed() >= delay);
        assert_eq!(log.take(), ["reminded"]);
    }

    fn what_was_accepted_before_close_is_done_by_idle() {
        for round in 0..100 {
            let done = Arc::new(AtomicUsize::new(0));
            let pool = Pool::new(Arc::clone(&done));
            thread::scope(|scope| {
                let send = || (0..50).take_while(|_| pool.job().is_ok()).count();
                let senders = [(); 3].map(|()| scope.spawn(send));
                (0..round).for_each(|_| thread::yield_now());
                Site::close(&pool);
                Site::idle(&pool).wait().unwrap();
                let done = done.load(SeqCst);
                assert_eq!(senders.map(|sender| sender.join().unwrap()).iter().sum::<usize>(), done);
            });
        }
    }

    fn a_weak_handle_in_a_molecule_does_not_keep_its_site() {
        let census = Census::default();
        let node = Node::new(census.value(0));
        let weak = Site::downgrade(&node.me().wait().unwrap().unwrap());
        assert!(weak.clone().upgrade().is_some());
        drop(node);
        assert!(weak.upgrade().is_none());
        assert_eq!(census.alive(), 0);
    }

    fn a_thread_that_is_stopped_in_a_send_holds_up_no_try_and_no_timeout() {
        let (gate, (at, paused)) = (Gate::new(), pause());
        thread::scope(|scope| {
            scope.spawn(|| gate.pass(Some(at)).unwrap());
            paused.until_reached();
            gate.pass(None).unwrap();
            let tried = gate.count("a".into()).try_now().unwrap_err();
            assert_eq!(tried.into_args().unwrap(), "a");
            let timed = gate.count("b".into()).wait_timeout(Duration::from_millis(5)).unwrap_err();
            assert_eq!(timed.into_args().unwrap(), "b");
            assert_eq!(kind(Site::idle(&gate).wait_timeout(Duration::ZERO)), ErrorKind::TimedOut);
            drop(paused);
        });
        assert_eq!(gate.count(String::new()).wait().unwrap(), 2);
    }
}
