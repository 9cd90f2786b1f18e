//! Sites among tokio's runtimes and rayon's pools.

use std::cell::Cell;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use join_calculus::{ErrorKind, Rayon, Site, Threads, Tokio, join};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;

use crate::clock::Manual;
use crate::common::kind;
use crate::polling::Task;

/// Says that it has been dropped, from a task.
struct Connection(mpsc::Sender<()>);

impl Drop for Connection {
    fn drop(&mut self) {
        let sender = self.0.clone();
        tokio::spawn(async move { sender.send(()) });
    }
}

/// Says so directly, unless a panic is what drops it.
struct Witness(mpsc::Sender<bool>);

impl Drop for Witness {
    fn drop(&mut self) {
        _ = self.0.send(thread::panicking());
    }
}

/// Wakes its task, and then uses up the thread's token, as `thread::scope` may.
async fn park_in_between() {
    let (sender, receiver) = oneshot::channel();
    let mut sender = Some(sender);
    let scoped = std::future::poll_fn(|_| {
        thread::scope(|scope| _ = scope.spawn(|| sender.take().map(|sender| sender.send(()))));
        thread::park_timeout(Duration::ZERO);
        std::task::Poll::<()>::Pending
    });
    tokio::select! {
        biased;
        _ = receiver => {}
        () = scoped => {}
    }
}

join! {
    def Expiring {
        msg idle(connection: Connection);
        init new() => ();
        idle(connection).after(Duration::from_millis(1)) => drop(connection);
    }

    #[clock(self.clock)]
    def Overdue {
        clock: Manual;
        msg idle(connection: Connection);
        call close(connection: Connection);
        init new(clock: Manual) => ();
        close(connection).after(Duration::ZERO) => drop(connection);
        idle(connection).after(Duration::from_secs(1)) => drop(connection);
    }

    #[clock(Tokio)]
    def Shared {
        call double(number: u32) -> u32;
        call blocking() -> u32;
        call nap();
        call never();
        init new() => ();
        #[spawn(Tokio)]
        double(number) => async { reply(number * 2) };
        #[spawn(Tokio)]
        blocking() => reply(1);
        nap().after(Duration::from_millis(1)) => ();
        never() if false => ();
    }

    def Pinger {
        bag Lasting;
        call ping() -> u32;
        init new() => Lasting;
        Lasting.after(Duration::from_secs(3_600)) => ();
        #[spawn(Tokio)]
        ping().after(Duration::from_millis(1)) => async { reply(1) };
    }

    def Dedicated {
        pool: rayon_core::ThreadPool;
        call work();
        init new(pool: rayon_core::ThreadPool) => ();
        #[spawn(self.pool)]
        work() => { assert!(self.pool.current_thread_index().is_some()); thread::sleep(Duration::from_millis(2)) };
    }

    def Workers {
        state Total(u64);
        call on_a_thread();
        call on_the_pool();
        call add(number: u64) -> u64;
        init new() => Total(0);
        #[spawn(Threads)]
        on_a_thread() => async { park_in_between().await };
        #[spawn(Rayon)]
        on_the_pool() => async { park_in_between().await };
        #[spawn(Rayon)]
        keep Total(total) & add(number) => { *total += number; reply(*total) };
    }

    def Gated {
        call work(gate: mpsc::Receiver<()>);
        init new() => ();
        #[spawn(Rayon)]
        work(gate) => _ = gate.recv();
    }

    def Owner {
        runtime: Runtime;
        _witness: Witness;
        msg wait(go: oneshot::Receiver<()>);
        msg block(go: oneshot::Receiver<()>);
        init new(runtime: Runtime, _witness: Witness) => ();
        #[spawn(self.runtime)]
        wait(go) => async { go.await.unwrap_err(); };
        #[spawn(self.runtime.handle())]
        block(go) => { go.blocking_recv().unwrap_err(); };
    }
}

/// What `par_iter` does.
fn split(numbers: std::ops::Range<u64>, work: &(impl Fn(u64) + Sync)) {
    let middle = numbers.start.midpoint(numbers.end);
    if middle == numbers.start {
        return work(middle);
    }
    rayon_core::join(
        || split(numbers.start..middle, work),
        || split(middle..numbers.end, work),
    );
}

tests! {
    fn the_timer_thread_works_in_the_runtime_of_the_init() {
        let (runtime, (sender, dropped)) = (Runtime::new().unwrap(), mpsc::channel());
        let site = runtime.block_on(async { Expiring::new() });
        site.idle(Connection(sender)).unwrap();
        dropped.recv().unwrap();
        Site::idle(&site).wait().unwrap();
    }

    fn so_does_a_thread_that_gets_there_first() {
        let (runtime, (sender, dropped)) = (Runtime::new().unwrap(), mpsc::channel());
        let site = runtime.block_on(async { Overdue::new(Manual::default()) });
        site.idle(Connection(sender)).unwrap();
        site.clock.forget();
        site.clock.advance(Duration::from_secs(1));
        Site::idle(&site).wait().unwrap();
        dropped.recv().unwrap();
    }

    fn so_does_a_caller_whose_own_rule_is_timed() {
        let (runtime, (sender, dropped)) = (Runtime::new().unwrap(), mpsc::channel());
        let site = runtime.block_on(async { Overdue::new(Manual::default()) });
        site.close(Connection(sender)).wait().unwrap();
        dropped.recv().unwrap();
    }

    fn a_site_outlives_its_runtime() {
        let mut site = None;
        for _ in 0..3 {
            Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
                let site = site.get_or_insert_with(Shared::new);
                site.nap().await.unwrap();
                assert_eq!(site.double(2).await.unwrap(), 4);
            });
            Runtime::new().unwrap().block_on(async {
                assert_eq!(site.as_ref().unwrap().blocking().await.unwrap(), 1);
            });
        }
    }

    fn so_does_one_whose_spawned_rule_is_timed() {
        let mut site = None;
        for _ in 0..3 {
            Runtime::new().unwrap().block_on(async {
                assert_eq!(site.get_or_insert_with(Pinger::new).ping().await.unwrap(), 1);
            });
        }
    }

    fn a_timeout_outlives_its_runtime_and_ends_on_a_thread_that_blocks_it() {
        let runtime = Builder::new_current_thread().enable_time().build().unwrap();
        let site = runtime.block_on(async { Shared::new() });
        let never = || site.never().timeout(Duration::from_millis(2));
        assert_eq!(kind(runtime.block_on(async { never().wait() })), ErrorKind::TimedOut);
        let waiting = Task::waiting(never());
        drop(runtime);
        while !waiting.is_woken() {
            thread::yield_now();
        }
        assert_eq!(kind(waiting.result()), ErrorKind::TimedOut);
    }

    fn a_worker_that_waits_for_another_pool_takes_up_nothing() {
        thread_local!(static IS_WAITING: Cell<bool> = const { Cell::new(false) });
        let pool = || rayon_core::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let (site, callers) = (Dedicated::new(pool()), rayon_core::ThreadPoolBuilder::new().num_threads(3));
        callers.build().unwrap().install(|| split(0..30, &|_| {
            assert!(!IS_WAITING.replace(true));
            site.work().wait().unwrap();
            IS_WAITING.set(false);
        }));
    }

    fn an_async_body_that_parks_its_thread_is_still_woken() {
        let workers = Workers::new();
        workers.on_a_thread().wait().unwrap();
        workers.on_the_pool().wait().unwrap();
    }

    fn all_the_workers_of_a_pool_may_wait_for_its_jobs() {
        for threads in [1, 2, 4] {
            let pool = rayon_core::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let workers = Workers::new();
            pool.install(|| split(0..200, &|number| match number % 8 {
                0 => _ = workers.add(number).wait_timeout(Duration::from_secs(100)).unwrap(),
                _ => _ = workers.add(number).wait().unwrap(),
            }));
            assert_eq!(workers.add(0).wait().unwrap(), (0..200).sum::<u64>());
        }
    }

    fn a_worker_with_a_short_timeout_does_not_run_the_body_that_it_waits_for() {
        let (site, (_open, gate)) = (Gated::new(), mpsc::channel());
        let pool = rayon_core::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let waited = pool.install(|| kind(site.work(gate).wait_timeout(Duration::from_millis(20))));
        assert_eq!(waited, ErrorKind::TimedOut);
    }

    fn a_job_may_hold_the_last_handle_to_its_own_runtime() {
        for send in [Owner::wait, Owner::block] {
            let ((witness, dropped), (go, gone)) = (mpsc::channel(), oneshot::channel());
            send(&Owner::new(Runtime::new().unwrap(), Witness(witness)), gone).unwrap();
            drop(go);
            assert!(!dropped.recv().unwrap());
        }
    }
}
