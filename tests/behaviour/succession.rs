//! Spawned `async` bodies of which one's end starts the next.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;

use join_calculus::{Site, Tokio, join};
use tokio::runtime::{Builder, Runtime};
use tokio::task;

join! {
    def Actor {
        state Tasks(Vec<task::Id>);
        msg note();
        call tasks() -> Vec<task::Id>;
        init new() => Tasks(Vec::new());
        #[spawn(Tokio)]
        keep Tasks(tasks) & note() => async { tasks.push(task::id()) };
        keep Tasks(tasks) & tasks() => reply(tasks.clone());
    }

    def Restless {
        is_stopped: AtomicBool;
        bag Turn;
        init new(is_stopped: AtomicBool) => Turn;
        #[spawn(Tokio)]
        Turn => async { if self.is_stopped.load(SeqCst) { () } else { Turn } };
    }

    def Fork {
        bag Signal(mpsc::Sender<()>);
        bag Listen(mpsc::Receiver<()>);
        msg fork();
        init new() => ();
        #[spawn(Tokio)]
        fork() => async { let (to, from) = mpsc::channel(); Signal(to) & Listen(from) };
        #[spawn(Tokio)]
        Signal(to) => async { to.send(()).unwrap() };
        Listen(from) => task::block_in_place(|| from.recv().unwrap());
    }

    def Pair {
        bag Signal(mpsc::Sender<()>);
        bag Listen(mpsc::Receiver<()>);
        msg fork();
        init new() => ();
        #[spawn(Tokio)]
        fork() => async { let (to, from) = mpsc::channel(); Signal(to) & Listen(from) };
        #[spawn(Tokio)]
        Listen(from) => async { from.recv().unwrap() };
        #[spawn(Tokio)]
        Signal(to) => async { to.send(()).unwrap() };
    }
}

fn one_thread() -> Runtime {
    Builder::new_current_thread().build().unwrap()
}

tests! {
    fn a_backlog_shares_one_task() {
        let tasks = one_thread().block_on(async {
            let actor = Actor::new();
            (0..100).for_each(|_| actor.note().unwrap());
            actor.tasks().await.unwrap()
        });
        assert_eq!(tasks, [tasks[0]; 100]);
    }

    fn bodies_that_never_await_let_other_tasks_run() {
        one_thread().block_on(async {
            let site = Restless::new(AtomicBool::new(false));
            let other = site.clone();
            task::spawn(async move { other.is_stopped.store(true, SeqCst) });
            Site::idle(&site).await.unwrap();
            assert_eq!(Site::soup(&site).count("Turn"), Some(0));
        });
    }

    fn the_next_does_not_wait_for_an_unspawned_body() {
        let runtime = Runtime::new().unwrap();
        let site = runtime.block_on(async { Fork::new() });
        site.fork().unwrap();
        assert!(Site::idle(&site).wait().is_ok());
    }

    fn two_that_start_together_run_side_by_side() {
        let runtime = Builder::new_multi_thread().worker_threads(2).build().unwrap();
        let site = runtime.block_on(async { Pair::new() });
        site.fork().unwrap();
        assert!(Site::idle(&site).wait().is_ok());
    }
}
