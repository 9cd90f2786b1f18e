//! `#[spawn]`.

use std::cell::Cell;
use std::sync::Arc;
use std::thread;

use join_calculus::{ErrorKind, Executor, Rayon, Threads, Tokio, join};

use crate::common::kind;
use crate::jobs::Jobs;
use crate::polling::Task;

join! {
    def Counter<E: Executor + Sync> {
        executor: E;
        state Count(Cell<u32>);

        call add(n: u32) -> u32;
        call add_async(n: u32) -> Box<dyn ToString + Send>;
        call stall();
        call is_free() -> bool;

        init new(executor: E) => Count(Cell::new(0));

        #[spawn(self.executor)]
        Count(count) & add(n) => {
            let sum = count.get().checked_add(n).expect("overflow");
            Count(Cell::new(sum)) & reply(sum)
        };
        #[spawn(self.executor)]
        keep Count(count) & add_async(n) => async {
            yield_once().await;
            if n == 0 {
                return reply(Box::new("nothing"));
            }
            count.set(count.get().checked_add(n).expect("overflow"));
            reply(Box::new(count.get()))
        };
        #[spawn(self.executor)]
        keep Count(_) & stall() => async { std::future::pending::<()>().await };
        keep Count(_) & is_free() => reply(true);
        is_free() => reply(false);
    }
}

async fn yield_once() {
    let mut yielded = false;
    std::future::poll_fn(|context| {
        context.waker().wake_by_ref();
        if std::mem::replace(&mut yielded, true) {
            std::task::Poll::Ready(())
        } else {
            std::task::Poll::Pending
        }
    })
    .await;
}

fn counts<E: Executor + Send + Sync + 'static>(counter: &Counter<E>) {
    thread::scope(|scope| {
        scope.spawn(|| (0..50).for_each(|_| _ = counter.add(1).wait().unwrap()));
        (0..50).for_each(|_| _ = counter.add_async(2).wait().unwrap());
    });
    assert_eq!(counter.add(0).wait().unwrap(), 150);
    assert_eq!(counter.add_async(0).wait().unwrap().to_string(), "nothing");
}

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Runtime::new().unwrap()
}

tests! {
    fn every_executor_runs_both_kinds_of_body() {
        counts(&Counter::new(Threads));
        counts(&Counter::new(Rayon));
        counts(&Counter::new(Arc::new(rayon_core::ThreadPoolBuilder::new().build().unwrap())));
        let runtime = runtime();
        counts(&Counter::new(runtime.handle().clone()));
        counts(&runtime.block_on(async { Counter::new(Tokio) }));
        counts(&Counter::<&'static tokio::runtime::Runtime>::new(Box::leak(Box::new(self::runtime()))));
    }

    fn a_spawned_body_runs_only_on_its_executor_and_nothing_waits_for_it() {
        let counter = Counter::new(Jobs::default());
        let error = counter.add(1).try_now().unwrap_err();
        assert_eq!((error.kind(), error.into_args()), (ErrorKind::WouldBlock, None));
        assert!(!counter.is_free().try_now().unwrap());
        let second = Task::waiting(counter.add(2));
        counter.executor.run_one();
        assert!(!second.is_woken());
        counter.executor.run_one();
        assert_eq!(second.result().unwrap(), 3);
    }

    fn a_job_that_is_dropped_fails_its_callers() {
        let counter = Counter::new(Jobs::default());
        let (first, second) = (Task::waiting(counter.add(1)), Task::waiting(counter.add(2)));
        drop(counter.executor.next().unwrap());
        assert_eq!(kind(first.result()), ErrorKind::Unanswered);
        assert_eq!(second.result().unwrap_err().into_args(), Some(2));

        let runtime = runtime();
        let counter = Counter::new(runtime.handle().clone());
        let stalled = Task::waiting(counter.stall());
        drop(runtime);
        assert_eq!(kind(stalled.result()), ErrorKind::Unanswered);
        assert_eq!(kind(Counter::new(Tokio).add(1).wait()), ErrorKind::Unanswered);
    }

    fn a_spawned_body_that_panics_poisons_the_site() {
        let [plain, awaiting] = [(); 2].map(|()| Counter::new(Threads));
        plain.add(1).wait().unwrap();
        awaiting.add(1).wait().unwrap();
        assert_eq!(kind(plain.add(u32::MAX).wait()), ErrorKind::Panicked);
        assert_eq!(kind(awaiting.add_async(u32::MAX).wait()), ErrorKind::Panicked);
        assert_eq!([plain, awaiting].map(|counter| kind(counter.add(1).wait())), [ErrorKind::Poisoned; 2]);
    }
}
