//! A publish against a new waiter. A lost wake-up is a deadlock, which fails the model.

use std::pin::pin;
use std::task::Poll;

use join_calculus::join;
use loom::future::block_on;

use crate::support::{Buffer, Value, both, check, poll_once, spawn};

join! {
    def Permits {
        bag Permit(Value);
        call acquire() -> u32;
        msg release_three();
        init new() => ();
        Permit(value) & acquire() => reply(value.get());
        release_three() => Permit(Value::new(1)) & Permit(Value::new(2)) & Permit(Value::new(4));
    }

    def Forwarder {
        to: Buffer;
        call forward(value: Value);
        init new(to: Buffer) => ();
        forward(value) => self.to.insert(value).wait().unwrap();
    }
}

#[test]
fn a_publish_wakes_a_thread() {
    check(3, || {
        let buffer = Buffer::new();
        let other = spawn(&buffer, |buffer| {
            buffer.insert(Value::new(1)).wait().unwrap()
        });
        assert_eq!(buffer.remove().wait().unwrap().get(), 1);
        other.join().unwrap();
    });
}

#[test]
fn a_publish_wakes_a_future() {
    check(3, || {
        let buffer = Buffer::new();
        let other = spawn(&buffer, |buffer| buffer.put(Value::new(1)).unwrap());
        assert_eq!(block_on(buffer.remove()).unwrap().get(), 1);
        other.join().unwrap();
    });
}

#[test]
fn values_cross_in_order() {
    check(2, || {
        let buffer = Buffer::new();
        let other = spawn(&buffer, |buffer| {
            buffer.insert(Value::new(1)).wait().unwrap();
            buffer.insert(Value::new(2)).wait().unwrap();
        });
        assert_eq!(buffer.remove().wait().unwrap().get(), 1);
        assert_eq!(block_on(buffer.remove()).unwrap().get(), 2);
        other.join().unwrap();
    });
}

#[test]
fn a_waiter_that_is_overtaken_is_woken_again() {
    check(2, || {
        let buffer = Buffer::new();
        let other = spawn(&buffer, |buffer| buffer.remove().wait().unwrap().get());
        buffer.put(Value::new(1)).unwrap();
        let stolen = buffer
            .remove()
            .try_now()
            .map(|value| buffer.put(value).unwrap());
        assert_eq!(other.join().unwrap(), 1, "stolen: {stolen:?}");
    });
}

#[test]
fn the_latest_waker_is_woken() {
    check(3, || {
        let buffer = Buffer::new();
        let other = spawn(&buffer, |buffer| buffer.put(Value::new(1)).unwrap());
        let mut call = pin!(buffer.remove());
        let removed = match poll_once(call.as_mut()) {
            Poll::Ready(removed) => removed,
            Poll::Pending => block_on(call),
        };
        assert_eq!(removed.unwrap().get(), 1);
        other.join().unwrap();
    });
}

#[test]
fn three_permits_wake_three_calls() {
    check(1, || {
        let permits = Permits::new();
        let thread = spawn(&permits, |permits| permits.acquire().wait().unwrap());
        let (mut first, mut second) = (pin!(permits.acquire()), pin!(permits.acquire()));
        assert!(poll_once(first.as_mut()).is_pending() && poll_once(second.as_mut()).is_pending());
        permits.release_three().unwrap();
        let [a, b] = both(first, second).map(Result::unwrap);
        assert_eq!(a + b + thread.join().unwrap(), 7);
    });
}

#[test]
fn a_call_from_a_body_is_served() {
    check(2, || {
        let buffer = Buffer::new();
        buffer.put(Value::new(1)).unwrap();
        let forwarder = Forwarder::new(buffer.clone());
        let other = spawn(&forwarder, |site| {
            site.forward(Value::new(2)).wait().unwrap()
        });
        assert_eq!(buffer.remove().wait().unwrap().get(), 1);
        assert_eq!(block_on(buffer.remove()).unwrap().get(), 2);
        other.join().unwrap();
    });
}

#[test]
fn a_task_that_is_always_ready_gives_way() {
    check(1, || {
        let buffer = Buffer::new();
        let mut task = pin!(async {
            for round in 0..4 {
                buffer.insert(Value::new(round)).await.unwrap();
                assert_eq!(buffer.remove().await.unwrap().get(), round);
            }
        });
        assert!(poll_once(task.as_mut()).is_pending());
        block_on(task);
    });
}
