//! Timeouts and dropped futures, against a match or a wake-up.
//!
//! A timeout of zero puts the call in the soup and takes it out again, so loom can place the
//! other threads anywhere in between.

use std::task::Poll;
use std::time::Duration;

use join_calculus::ErrorKind;

use crate::support::{Buffer, Exchange, Value, check, check_outcomes, poll_once, spawn};

#[test]
fn an_insert_that_times_out_gets_its_value_back() {
    check_outcomes(3, 2, || {
        let buffer = Buffer::new();
        buffer.put(Value::new(1)).unwrap();
        let other = spawn(&buffer, |buffer| buffer.remove().wait().unwrap().get());
        let inserted = buffer.insert(Value::new(2)).wait_timeout(Duration::ZERO);
        assert_eq!(other.join().unwrap(), 1);
        let left = buffer.remove().try_now().ok();
        let outcome = u32::from(inserted.is_ok());
        let back = inserted.err().map(|error| {
            assert_eq!(error.kind(), ErrorKind::TimedOut);
            error.into_args().unwrap()
        });
        assert_eq!(back.xor(left).unwrap().get(), 2);
        outcome
    });
}

#[test]
fn a_timeout_against_a_match_swaps_both_or_neither() {
    check_outcomes(3, 2, || {
        let exchange = Exchange::new();
        let swap = |exchange: &Exchange, mine| {
            let swapped = exchange.swap(Value::new(mine)).wait_timeout(Duration::ZERO);
            swapped
                .map(Value::get)
                .map_err(|error| error.into_args().unwrap().get())
        };
        let other = spawn(&exchange, move |exchange| swap(exchange, 2));
        let results = (swap(&exchange, 1), other.join().unwrap());
        assert!([(Ok(2), Ok(1)), (Err(1), Err(2))].contains(&results));
        u32::from(results.0.is_ok())
    });
}

#[test]
fn a_dropped_future_passes_its_wake_up_on() {
    check(1, || {
        let buffer = Buffer::new();
        let mut call = Box::pin(buffer.remove());
        assert!(poll_once(call.as_mut()).is_pending());
        let consumer = spawn(&buffer, |buffer| buffer.remove().wait().unwrap().get());
        let producer = spawn(&buffer, |buffer| buffer.put(Value::new(1)).unwrap());
        drop(call);
        assert_eq!(consumer.join().unwrap(), 1);
        producer.join().unwrap();
    });
}

#[test]
fn a_dropped_future_has_taken_nothing() {
    check_outcomes(3, 2, || {
        let buffer = Buffer::new();
        let other = spawn(&buffer, |buffer| buffer.put(Value::new(1)).unwrap());
        let polled = poll_once(Box::pin(buffer.remove()).as_mut());
        other.join().unwrap();
        let got = match polled {
            Poll::Ready(removed) => Some(removed.unwrap()),
            Poll::Pending => None,
        };
        let outcome = u32::from(got.is_some());
        assert_eq!(got.xor(buffer.remove().try_now().ok()).unwrap().get(), 1);
        outcome
    });
}

#[test]
fn a_future_dropped_against_a_match_leaks_no_value() {
    check_outcomes(3, 2, || {
        let exchange = Exchange::new();
        let mut call = Box::pin(exchange.swap(Value::new(1)));
        assert!(poll_once(call.as_mut()).is_pending());
        let other = spawn(&exchange, |exchange| exchange.swap(Value::new(2)).try_now());
        drop(call);
        let swapped = other
            .join()
            .unwrap()
            .map_err(|error| error.into_args().unwrap().get());
        let swapped = swapped.map(Value::get);
        assert!([Ok(1), Err(2)].contains(&swapped));
        u32::from(swapped.is_ok())
    });
}
