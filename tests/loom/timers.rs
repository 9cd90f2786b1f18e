//! Timers and timeouts, on a clock of the model's own.

use std::pin::pin;
use std::time::Duration;

use join_calculus::{ErrorKind, Site, join};
use loom::future::block_on;

use crate::clock::Manual;
use crate::support::{Value, check, check_outcomes, poll_once, spawn};

const HOUR: Duration = Duration::from_secs(3_600);

join! {
    #[clock(self.clock)]
    def Orders {
        clock: Manual;
        bag Expired(Value);
        msg order(value: Value);
        call pay(cents: Value) -> u32;
        call expired() -> u32;
        init new(clock: Manual) => ();
        order(value) & pay(cents) => reply(value.get() + cents.get());
        order(value).after(HOUR) => Expired(value);
        Expired(value) & expired() => reply(value.get());
    }
}

fn ordered() -> Orders {
    let orders = Orders::new(Manual::default());
    orders.order(Value::new(1)).unwrap();
    orders
}

#[test]
fn a_msg_is_taken_or_expires() {
    check_outcomes(2, 2, || {
        let orders = ordered();
        let other = spawn(&orders, |orders| orders.clock.advance(HOUR));
        let is_paid = orders.pay(Value::new(2)).try_now().is_ok();
        other.join().unwrap();
        assert_eq!(orders.expired().try_now().is_ok(), !is_paid);
        is_paid.into()
    });
}

#[test]
fn a_timer_wakes_a_call_and_lets_the_site_be_idle() {
    check(2, || {
        let orders = ordered();
        let other = spawn(&orders, |orders| orders.clock.advance(HOUR));
        assert_eq!(orders.expired().wait().unwrap(), 1);
        Site::idle(&orders).wait().unwrap();
        other.join().unwrap();
    });
}

#[test]
fn a_timer_that_races_the_last_handle_drops_its_msg_once() {
    check(2, || {
        let orders = ordered();
        let other = spawn(&orders.clock, |clock| clock.advance(HOUR));
        drop(orders);
        other.join().unwrap();
    });
}

#[test]
fn a_future_that_times_out_has_its_reply_or_its_arguments() {
    check_outcomes(2, 2, || {
        let orders = Orders::new(Manual::default());
        let mut call = pin!(orders.pay(Value::new(2)).timeout(HOUR / 2).into_owned());
        assert!(poll_once(call.as_mut()).is_pending());
        let sender = spawn(&orders, |orders| orders.order(Value::new(1)).unwrap());
        let clock = spawn(&orders, |orders| orders.clock.advance(HOUR / 2));
        let paid = block_on(call).map_err(|error| error.into_args().unwrap().get());
        sender.join().unwrap();
        clock.join().unwrap();
        assert!(matches!(paid, Ok(3) | Err(2)));
        assert_eq!(orders.pay(Value::new(0)).try_now().is_ok(), paid.is_err());
        paid.is_ok().into()
    });
}

#[test]
fn a_thread_that_is_going_to_sleep_hears_its_alarm() {
    check(3, || {
        let orders = Orders::new(Manual::default());
        let other = spawn(&orders, |orders| {
            while orders.clock.alarms() == 0 {
                loom::thread::yield_now();
            }
            orders.clock.advance(HOUR);
        });
        let error = orders.pay(Value::new(2)).timeout(HOUR).wait().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::TimedOut);
        assert_eq!(error.into_args().unwrap().get(), 2);
        other.join().unwrap();
    });
}
