//! Ranked calls. None of them barges, so each counts on the one before it to pass a wake-up on.

use std::pin::pin;

use join_calculus::join;
use loom::future::block_on;

use crate::support::{Value, check, check_outcomes, poll_once, spawn};

join! {
    def Clinic {
        bag Doctor(Value);
        msg arrive(value: Value);
        call see(urgency: u8) -> Value;
        init new() => ();
        arrive(value) => Doctor(value);
        Doctor(value) & see(urgency).highest(*urgency) => reply(value);
    }
}

#[test]
fn the_call_that_ranks_first_is_woken() {
    check(3, || {
        let clinic = Clinic::new();
        let (mut mild, mut urgent) = (pin!(clinic.see(1)), pin!(clinic.see(2)));
        assert!(poll_once(mild.as_mut()).is_pending() && poll_once(urgent.as_mut()).is_pending());
        let other = spawn(&clinic, |clinic| clinic.arrive(Value::new(1)).unwrap());
        assert!(poll_once(mild.as_mut()).is_pending());
        assert_eq!(block_on(urgent).unwrap().get(), 1);
        other.join().unwrap();
    });
}

#[test]
fn a_ranked_call_that_is_dropped_passes_its_wake_up_to_a_future() {
    check(3, || {
        let clinic = Clinic::new();
        let (mut mild, mut urgent) = (pin!(clinic.see(1)), Box::pin(clinic.see(2)));
        assert!(poll_once(mild.as_mut()).is_pending() && poll_once(urgent.as_mut()).is_pending());
        let other = spawn(&clinic, |clinic| clinic.arrive(Value::new(1)).unwrap());
        drop(urgent);
        assert_eq!(block_on(mild).unwrap().get(), 1);
        other.join().unwrap();
    });
}

#[test]
fn a_ranked_call_that_is_dropped_passes_its_wake_up_to_a_thread() {
    check(2, || {
        let clinic = Clinic::new();
        let mut urgent = Box::pin(clinic.see(2));
        assert!(poll_once(urgent.as_mut()).is_pending());
        let mild = spawn(&clinic, |clinic| clinic.see(1).wait().unwrap().get());
        clinic.arrive(Value::new(1)).unwrap();
        drop(urgent);
        assert_eq!(mild.join().unwrap(), 1);
    });
}

#[test]
fn a_woken_call_that_a_latecomer_overtakes_is_woken_again() {
    check_outcomes(3, 2, || {
        let clinic = Clinic::new();
        let mut urgent = pin!(clinic.see(2));
        assert!(poll_once(urgent.as_mut()).is_pending());
        clinic.arrive(Value::new(0)).unwrap();
        let latecomer = spawn(&clinic, |clinic| {
            let mut value = clinic.see(1).wait().unwrap();
            value.add(1);
            clinic.arrive(value).unwrap();
        });
        let mut value = block_on(urgent).unwrap();
        let visits = value.add(0);
        clinic.arrive(value).unwrap();
        latecomer.join().unwrap();
        visits
    });
}
