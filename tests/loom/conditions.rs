//! Guards and patterns that test a state in the word, while another thread changes it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use join_calculus::join;
use loom::future::block_on;
use loom::sync::atomic::AtomicBool;

use crate::support::{Value, check, check_outcomes, spawn};

join! {
    /// The guard is tested on the claimed state, which goes back if it fails.
    def Stock {
        state Items(u32, Value);
        msg restock();
        call take() -> Option<u32>;
        call demand() -> u32;
        init new(items: u32) => Items(items, Value::new(0));
        keep Items(left, uses) & restock() => { *left += 1; uses.add(1); };
        keep Items(left, uses) & demand() if *left > 0 => { *left -= 1; reply(uses.add(1)) };
        keep Items(left, uses) & take() if *left > 0 => { *left -= 1; reply(Some(uses.add(1))) };
        keep Items(_, uses) & take() => { uses.add(10); reply(None) };
    }

    /// The fallback needs no state, so it gives the claimed one back before its body runs.
    def Kiosk {
        state Items(u32, Value);
        msg restock();
        call take(meanwhile: Box<dyn FnOnce() + Send>) -> Option<u32>;
        call count() -> u32;
        init new(items: u32) => Items(items, Value::new(0));
        keep Items(left, uses) & restock() => { *left += 1; uses.add(1); };
        keep Items(left, _) & count() => reply(*left);
        keep Items(left, uses) & take(_) if *left > 0 => { *left -= 1; reply(Some(uses.add(1))) };
        take(meanwhile) => { meanwhile(); reply(None) };
    }

    def WaitGroup {
        state Count(u32);
        msg done();
        call wait();
        init new(count: u32) => Count(count);
        keep Count(count) & done() => *count -= 1;
        keep Count(0) & wait() => ();
    }

    /// Its rule has a key and a stored partner, so the matcher looks at the state under the flag.
    def Turns {
        state Turn(u32);
        bag Ticket(u32, Value);
        msg draw(number: u32, value: Value);
        msg advance();
        call serve() -> u32;
        init new() => Turn(0);
        draw(number, value) => Ticket(number, value);
        keep Turn(turn) & advance() => *turn += 1;
        keep Turn(number) & Ticket(number, value) & serve() => reply(value.get());
    }
}

#[test]
fn a_guard_that_fails_on_a_claimed_state_falls_over_to_the_next_rule() {
    check_outcomes(3, 2, || {
        let stock = Stock::new(0);
        let other = spawn(&stock, |stock| stock.restock().unwrap());
        let first = stock.take().wait().unwrap();
        other.join().unwrap();
        let both = [first, stock.take().try_now().unwrap()];
        assert!([[Some(2), None], [None, Some(12)]].contains(&both));
        u32::from(first.is_some())
    });
}

#[test]
fn a_claim_that_is_cancelled_misses_no_change() {
    check(3, || {
        let stock = Stock::new(0);
        let other = spawn(&stock, |stock| stock.restock().unwrap());
        assert_eq!(stock.demand().wait().unwrap(), 2);
        other.join().unwrap();
    });
}

/// The fallback's body waits for the other thread, which needs the state. That call is a future,
/// since the rule of a blocked thread may be left to the thread that is in the body.
#[test]
fn a_narrowed_claim_serves_who_waits_for_the_state() {
    check(3, || {
        let (kiosk, (done, counted)) = (Kiosk::new(0), loom::sync::mpsc::channel());
        let other = spawn(&kiosk, move |kiosk| {
            done.send(block_on(kiosk.count()).unwrap()).unwrap();
        });
        let meanwhile = Box::new(move || assert_eq!(counted.recv().unwrap(), 0));
        assert_eq!(kiosk.take(meanwhile).wait().unwrap(), None);
        other.join().unwrap();
    });
}

#[test]
fn a_narrowed_claim_races_a_change_of_the_state() {
    check_outcomes(3, 2, || {
        let kiosk = Kiosk::new(0);
        let other = spawn(&kiosk, |kiosk| kiosk.restock().unwrap());
        let first = kiosk.take(Box::new(|| ())).wait().unwrap();
        other.join().unwrap();
        let second = kiosk.take(Box::new(|| ())).try_now().unwrap();
        assert_eq!(first.xor(second), Some(2));
        u32::from(first.is_some())
    });
}

#[test]
fn a_state_that_is_claimed_for_a_test_does_not_count_as_absent() {
    check(2, || {
        let kiosk = Kiosk::new(2);
        let take = |kiosk: &Kiosk| kiosk.take(Box::new(|| ())).wait().unwrap().unwrap();
        let other = spawn(&kiosk, take);
        assert_eq!(take(&kiosk) + other.join().unwrap(), 3);
    });
}

#[test]
fn a_wait_group_wakes_its_waiter_at_zero_and_not_before() {
    check(3, || {
        let group = WaitGroup::new(2);
        let is_last = Arc::new(AtomicBool::new(false));
        let theirs = Arc::clone(&is_last);
        let other = spawn(&group, move |group| {
            group.done().unwrap();
            theirs.store(true, Relaxed);
            group.done().unwrap();
        });
        group.wait().wait().unwrap();
        assert!(is_last.load(Relaxed));
        other.join().unwrap();
    });
}

#[test]
fn whoever_is_done_last_wakes_the_wait_group() {
    check(2, || {
        let group = WaitGroup::new(2);
        let other = spawn(&group, |group| group.done().unwrap());
        group.done().unwrap();
        block_on(group.wait()).unwrap();
        other.join().unwrap();
        group.wait().try_now().unwrap();
    });
}

#[test]
fn a_state_that_is_looked_at_under_the_flag_shows_each_change() {
    check(3, || {
        let turns = Turns::new();
        turns.draw(2, Value::new(20)).unwrap();
        let other = spawn(&turns, |turns| turns.advance().unwrap());
        turns.draw(1, Value::new(10)).unwrap();
        assert_eq!(turns.serve().wait().unwrap(), 10);
        other.join().unwrap();
        turns.advance().unwrap();
        assert_eq!(turns.serve().try_now().unwrap(), 20);
    });
}
