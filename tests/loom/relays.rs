//! Reactions whose one product starts the next reaction without being stored.

use join_calculus::join;

use crate::support::{Value, check, check_outcomes, spawn};

join! {
    def Line {
        state Front(Value);
        state Back(Value);
        bag Cut(Value);
        bag Sewn(Value);
        msg feed(piece: Value);
        call front() -> u32;
        call back() -> u32;
        init new() => Front(Value::new(0)) & Back(Value::new(0));
        keep Front(count) & feed(piece) => { count.add(1); Cut(piece) };
        Cut(mut piece) => { piece.add(1); Sewn(piece) };
        keep Back(total) & Sewn(piece) => _ = total.add(piece.get());
        keep Front(count) & front() => reply(count.add(100));
        keep Back(total) & back() => reply(total.add(100));
    }

    /// The second reaction takes all that the first gives, so the word is not written in between.
    def Loop {
        state Resting(Value);
        state Moving(Value);
        bag Step;
        msg go();
        call read() -> u32;
        init new() => Resting(Value::new(0));
        Resting(mut count) & go() => { count.add(1); Moving(count) & Step };
        Moving(mut count) & Step => { count.add(10); Resting(count) };
        keep Resting(count) & read() => reply(count.add(0));
    }
}

#[test]
fn a_state_that_a_relay_gives_back_comes_with_its_value() {
    check_outcomes(3, 2, || {
        let line = Line::new();
        let other = spawn(&line, |line| line.front().wait().unwrap());
        line.feed(Value::new(1)).unwrap();
        let theirs = other.join().unwrap();
        assert_eq!(line.front().try_now().unwrap(), 201);
        assert_eq!(line.back().try_now().unwrap(), 102);
        theirs - 100
    });
}

#[test]
fn a_state_that_a_relay_takes_comes_with_its_value() {
    check_outcomes(3, 2, || {
        let line = Line::new();
        let other = spawn(&line, |line| line.back().wait().unwrap());
        line.feed(Value::new(0)).unwrap();
        let theirs = other.join().unwrap();
        assert_eq!(line.back().try_now().unwrap(), 201);
        theirs - 100
    });
}

#[test]
fn two_chains_through_the_same_states_lose_nothing() {
    check(2, || {
        let line = Line::new();
        let other = spawn(&line, |line| line.feed(Value::new(10)).unwrap());
        line.feed(Value::new(20)).unwrap();
        other.join().unwrap();
        assert_eq!(line.front().try_now().unwrap(), 102);
        assert_eq!(line.back().try_now().unwrap(), 132);
    });
}

#[test]
fn a_relay_that_writes_nothing_leaves_nobody_waiting() {
    check_outcomes(3, 2, || {
        let site = Loop::new();
        let other = spawn(&site, |site| site.read().wait().unwrap());
        site.go().unwrap();
        let theirs = other.join().unwrap();
        assert!([0, 11].contains(&theirs));
        assert_eq!(site.read().try_now().unwrap(), 11);
        u32::from(theirs == 11)
    });
}

join! {
    /// The product needs a stored partner, so it takes over the flag.
    def Counter {
        bag Priced(u32, Value);
        msg quote(id: u32, price: Value);
        msg accept(id: u32);
        bag Sold(Value);
        call sold() -> u32;
        init new() => ();
        quote(id, mut price) => { price.add(1); Priced(id, price) };
        Priced(id, price) & accept(id) => Sold(price);
        Sold(price) & sold() => reply(price.get());
    }
}

#[test]
fn a_product_that_takes_over_the_flag_misses_no_partner() {
    check(2, || {
        let counter = Counter::new();
        counter.accept(9).unwrap();
        let other = spawn(&counter, |counter| counter.accept(1).unwrap());
        counter.quote(1, Value::new(4)).unwrap();
        assert_eq!(counter.sold().wait().unwrap(), 5);
        other.join().unwrap();
    });
}
