//! Waking, cancelling and overtaking futures.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use join_calculus::{ErrorKind, Reply, join};

use crate::common::{Buffer, Exchange, Permits, kind};
use crate::polling::Task;

join! {
    def Shelf {
        state Item(u8);
        state Bare;
        state Spare;
        call take() -> u8;
        call unrelated();
        msg stock(item: u8);
        msg clear();
        init new() => Bare & Spare;
        Bare & stock(item) => Item(item);
        Item(item) & take() => Bare & reply(item);
        Item(_) & clear() => Bare;
        keep Spare & unrelated() => ();
    }

    def Echo {
        call echo();
        init new() => ();
        caller @ echo() => Reply::reply(caller, ());
    }
}

/// Runs `spin` on a runtime with one thread, until another task has had a turn.
fn other_tasks_run<F: Future<Output = ()>>(spin: impl FnOnce(Arc<AtomicBool>) -> F) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let ran = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&ran);
    runtime.spawn(async move { flag.store(true, SeqCst) });
    runtime.block_on(spin(Arc::clone(&ran)));
    assert!(ran.load(SeqCst));
}

tests! {
    fn a_woken_future_that_is_dropped_loses_nothing() {
        let buffer = Buffer::new();
        let (first, second) = (Task::waiting(buffer.remove()), Task::waiting(buffer.remove()));
        buffer.put(1).unwrap();
        assert!(first.is_woken() && !second.is_woken());
        drop(first);
        assert_eq!(second.result().unwrap(), 1);
    }

    fn a_dropped_future_drops_its_arguments_at_once() {
        let (exchange, value) = (Exchange::new(), Arc::new(()));
        drop(Task::waiting(exchange.swap(Arc::clone(&value))));
        assert_eq!(Arc::strong_count(&value), 1);
        assert_eq!(kind(exchange.swap(value).try_now()), ErrorKind::WouldBlock);
    }

    fn a_reply_that_nobody_collects_is_dropped_once() {
        let (exchange, value) = (Exchange::new(), Arc::new(()));
        let waiting = Task::waiting(exchange.swap(Arc::new(())));
        exchange.swap(Arc::clone(&value)).try_now().unwrap();
        assert_eq!(Arc::strong_count(&value), 2);
        drop(waiting);
        assert_eq!(Arc::strong_count(&value), 1);
    }

    fn the_latest_waker_is_the_one_woken() {
        let buffer = Buffer::new();
        let mut task = Task::waiting(buffer.remove());
        let old_was_woken = task.migrate();
        assert!(task.poll().is_pending());
        buffer.put(1).unwrap();
        assert!(!old_was_woken());
        assert_eq!(task.result().unwrap(), 1);
    }

    fn three_permits_wake_three_calls() {
        let permits = Permits::new();
        let [a, b, c, d] = [(); 4].map(|()| Task::waiting(permits.acquire()));
        permits.release(3).unwrap();
        assert!(a.is_woken() && b.is_woken() && c.is_woken() && !d.is_woken());
        [c, a, b].into_iter().for_each(|task| task.result().unwrap());
        assert!(!d.is_woken());
    }

    fn a_great_many_waiting_calls_are_all_served() {
        let permits = Permits::new();
        let tasks: Vec<_> = (0..20_000).map(|_| Task::waiting(permits.acquire())).collect();
        permits.release(tasks.len()).unwrap();
        tasks.into_iter().for_each(|task| task.result().unwrap());
    }

    fn a_future_is_overtaken_once_and_then_keeps_its_turn() {
        let shelf = Shelf::new();
        let mut task = Task::waiting(shelf.take());
        shelf.stock(1).unwrap();
        assert_eq!(shelf.take().try_now().unwrap(), 1);
        assert!(task.poll().is_pending());
        shelf.stock(2).unwrap();
        assert_eq!(kind(shelf.take().try_now()), ErrorKind::WouldBlock);
        shelf.clear().unwrap();
        shelf.unrelated().try_now().unwrap();
        assert_eq!(task.result().unwrap(), 2);
    }

    fn a_future_that_nobody_polls_holds_up_no_later_request() {
        let shelf = Shelf::new();
        let _forgotten = Task::waiting(shelf.take());
        shelf.stock(1).unwrap();
        shelf.clear().unwrap();
        let later = Task::waiting(shelf.take());
        shelf.stock(2).unwrap();
        assert_eq!(later.result().unwrap(), 2);
    }

    fn a_call_that_waits_after_a_wake_up_is_not_held_behind_it() {
        let shelf = Shelf::new();
        let _forgotten = Task::waiting(shelf.take());
        shelf.stock(1).unwrap();
        shelf.take().try_now().unwrap();
        let later = Task::waiting(shelf.take());
        shelf.stock(2).unwrap();
        assert_eq!(later.result().unwrap(), 2);
    }

    fn a_msg_that_was_waiting_stays_behind_a_woken_future() {
        let shelf = Shelf::new();
        let task = Task::waiting(shelf.take());
        shelf.clear().unwrap();
        shelf.stock(1).unwrap();
        shelf.unrelated().try_now().unwrap();
        assert_eq!(task.result().unwrap(), 1);
    }

    fn a_call_that_overtakes_a_future_does_not_overtake_the_msg_behind_it() {
        let shelf = Shelf::new();
        let _forgotten = Task::waiting(shelf.take());
        shelf.clear().unwrap();
        shelf.stock(1).unwrap();
        assert_eq!(kind(shelf.take().wait_timeout(Duration::ZERO)), ErrorKind::TimedOut);
        shelf.stock(2).unwrap();
        assert_eq!(shelf.take().try_now().unwrap(), 2);
    }

    fn a_later_request_gets_past_any_number_of_futures_that_nobody_polls() {
        let shelf = Shelf::new();
        let _forgotten = [(); 3].map(|()| Task::waiting(shelf.take()));
        shelf.stock(1).unwrap();
        shelf.clear().unwrap();
        shelf.stock(2).unwrap();
        assert_eq!(shelf.take().try_now().unwrap(), 2);
    }

    fn a_task_that_is_always_ready_lets_others_run() {
        other_tasks_run(async |ran| {
            let shelf = Shelf::new();
            while !ran.load(SeqCst) {
                shelf.unrelated().await.unwrap();
            }
        });
    }

    fn a_loop_of_calls_that_a_reply_answers_at_once_lets_others_run() {
        other_tasks_run(async |ran| {
            let echo = Echo::new();
            while !ran.load(SeqCst) {
                echo.echo().await.unwrap();
            }
        });
    }

    fn a_task_that_answers_its_own_waiting_calls_lets_others_run() {
        other_tasks_run(async |ran| {
            let buffer = Buffer::new();
            while !ran.load(SeqCst) {
                let mut call = pin!(buffer.remove());
                assert!(poll_fn(|context| Poll::Ready(call.as_mut().poll(context))).await.is_pending());
                buffer.put(1).unwrap();
                call.await.unwrap();
            }
        });
    }

    fn a_select_of_many_ready_calls_lets_others_run() {
        other_tasks_run(async |ran| {
            let shelf = Shelf::new();
            while !ran.load(SeqCst) {
                let mut calls: Vec<_> = (0..1_000).map(|_| Box::pin(shelf.unrelated())).collect();
                poll_fn(|context| {
                    let mut polled = calls.iter_mut().map(|call| call.as_mut().poll(context));
                    polled.find(Poll::is_ready).unwrap_or(Poll::Pending)
                })
                .await
                .unwrap();
            }
        });
    }

    fn a_loop_that_polls_each_call_once_keeps_getting_through() {
        let (shelf, mut context) = (Shelf::new(), Context::from_waker(Waker::noop()));
        let ready = (0..10_000).filter(|_| pin!(shelf.unrelated()).poll(&mut context).is_ready());
        assert!(ready.count() > 9_000);
    }

    fn a_select_that_is_always_ready_lets_others_run() {
        other_tasks_run(async |ran| {
            let shelf = Shelf::new();
            while !ran.load(SeqCst) {
                tokio::select! {
                    biased;
                    _ = shelf.take() => unreachable!(),
                    _ = shelf.unrelated() => {}
                    _ = shelf.unrelated() => {}
                }
            }
        });
    }
}
