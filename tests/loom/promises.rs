//! Rules that rely on a molecule's absence, against a running reaction that keeps or may emit it.

use join_calculus::join;

use crate::support::{Value, check, spawn};

join! {
    def Purse {
        bag Coin(Value);
        msg add(coin: Value);
        call polish() -> u32;
        call toss(is_lost: bool) -> u32;
        call is_empty() -> bool;
        call emptied();
        init new() => Coin(Value::new(0));
        add(coin) => Coin(coin);
        keep Coin(coin) & polish() => reply(coin.add(1));
        Coin(mut coin) & toss(is_lost) => match coin.add(1) {
            sum if is_lost => reply(sum),
            sum => Coin(coin) & reply(sum),
        };
        keep Coin(_) & is_empty() => reply(false);
        is_empty() => reply(true);
        emptied() & !Coin(_) => ();
    }

    def Lamp {
        state Lit(Value);
        msg flicker(goes_out: bool);
        call dark();
        init new() => Lit(Value::new(0));
        Lit(mut lamp) & flicker(goes_out) => { lamp.add(1); if !goes_out { Lit(lamp) } };
        dark() & !Lit(_) => ();
    }
}

#[test]
fn a_bag_that_is_kept_or_will_be_emitted_is_never_absent() {
    let works: [fn(&Purse) -> u32; 2] = [
        |purse| purse.polish().wait().unwrap(),
        |purse| purse.toss(false).wait().unwrap(),
    ];
    for work in works {
        check(2, move || {
            let purse = Purse::new();
            let other = spawn(&purse, work);
            assert!(purse.emptied().try_now().is_err());
            assert!(!purse.is_empty().wait().unwrap());
            assert_eq!(other.join().unwrap(), 1);
        });
    }
}

#[test]
fn a_bag_that_is_not_emitted_after_all_wakes_who_waits_for_its_absence() {
    check(3, || {
        let purse = Purse::new();
        let other = spawn(&purse, |purse| purse.toss(true).wait().unwrap());
        purse.emptied().wait().unwrap();
        assert!(purse.is_empty().wait().unwrap());
        assert_eq!(other.join().unwrap(), 1);
    });
}

/// The channel has one promise bit, so the soup counts the second reaction.
#[test]
fn a_promise_outlasts_another_of_the_same_bag() {
    check(2, || {
        let purse = Purse::new();
        purse.add(Value::new(0)).unwrap();
        let other = spawn(&purse, |purse| purse.toss(false).wait().unwrap());
        purse.toss(true).wait().unwrap();
        assert!(!purse.is_empty().wait().unwrap());
        other.join().unwrap();
        purse.toss(true).try_now().unwrap();
        purse.emptied().try_now().unwrap();
    });
}

#[test]
fn a_state_that_may_come_back_is_absent_only_once_it_has_not() {
    check(3, || {
        let lamp = Lamp::new();
        let other = spawn(&lamp, |lamp| lamp.flicker(false).unwrap());
        assert!(lamp.dark().try_now().is_err());
        other.join().unwrap();
    });
    check(3, || {
        let lamp = Lamp::new();
        let other = spawn(&lamp, |lamp| lamp.flicker(true).unwrap());
        lamp.dark().wait().unwrap();
        other.join().unwrap();
        lamp.dark().try_now().unwrap();
    });
}
