//! Threads that race for the same states.

use join_calculus::join;

use crate::support::{Buffer, Value, check, check_outcomes, spawn};

join! {
    def Counter {
        state Count(Value);
        call kept() -> u32;
        call moved() -> u32;
        msg add(amount: u32);
        init new() => Count(Value::new(0));
        keep Count(count) & kept() => reply(count.add(1));
        Count(mut count) & moved() => { let sum = count.add(1); Count(count) & reply(sum) };
        keep Count(count) & add(amount) => _ = count.add(amount);
    }

    /// The slot is filled again by another reaction, while the one that emptied it still runs.
    def Relay {
        state Baton(Value);
        bag Pass(Value);
        call run();
        call catch() -> u32;
        init new() => Baton(Value::new(0));
        Baton(baton) & run() => emit!(Pass(baton));
        Pass(mut baton) & catch() => { let sum = baton.add(1); Baton(baton) & reply(sum) };
    }
}

#[test]
fn racing_claims_take_turns() {
    check_outcomes(3, 2, || {
        let counter = Counter::new();
        let other = spawn(&counter, |counter| counter.kept().wait().unwrap());
        let (mine, theirs) = (counter.moved().wait().unwrap(), other.join().unwrap());
        assert_eq!(mine + theirs, 3);
        mine - 1
    });
}

#[test]
fn three_claims_take_turns() {
    check(1, || {
        let counter = Counter::new();
        let first = spawn(&counter, |counter| counter.kept().wait().unwrap());
        let second = spawn(&counter, |counter| {
            loom::future::block_on(counter.moved()).unwrap()
        });
        let mine = counter.kept().wait().unwrap();
        let mut sums = [mine, first.join().unwrap(), second.join().unwrap()];
        sums.sort_unstable();
        assert_eq!(sums, [1, 2, 3]);
    });
}

#[test]
fn one_value_goes_to_one_of_two_tries() {
    check_outcomes(3, 2, || {
        let buffer = Buffer::new();
        buffer.put(Value::new(7)).unwrap();
        let other = spawn(&buffer, |buffer| buffer.remove().try_now().ok());
        let (mine, theirs) = (buffer.remove().try_now().ok(), other.join().unwrap());
        let outcome = u32::from(mine.is_some());
        assert_eq!(mine.xor(theirs).unwrap().get(), 7);
        outcome
    });
}

#[test]
fn a_thread_sees_its_own_msg() {
    check(2, || {
        let counter = Counter::new();
        let other = spawn(&counter, |counter| counter.add(10).unwrap());
        counter.add(100).unwrap();
        assert!([101, 111].contains(&counter.kept().wait().unwrap()));
        other.join().unwrap();
        assert_eq!(counter.kept().try_now().unwrap(), 112);
    });
}

#[test]
fn a_slot_changes_hands_during_a_body() {
    check(2, || {
        let relay = Relay::new();
        let other = spawn(&relay, |relay| relay.catch().wait().unwrap());
        relay.run().wait().unwrap();
        assert_eq!(other.join().unwrap(), 1);
        relay.run().try_now().unwrap();
    });
}

join! {
    def Choice {
        state Idle;
        state Ready;
        bag Noise;
        bag Spare;
        bag Chosen(bool);
        call prepare();
        msg choose();
        msg hum();
        call chosen() -> bool;
        init new() => Idle & Spare;
        Idle & prepare() => { loom::thread::yield_now(); emit!(Noise); Ready };
        Ready & choose() => Chosen(true);
        Spare & choose() => Chosen(false);
        Noise & hum() & hum() => ();
        Chosen(first) & chosen() => reply(first);
    }
}

/// `Noise` gives the other thread a reason to look at the queues, where it may find `choose`.
#[test]
fn a_queued_msg_sees_the_states_that_its_sender_has_published() {
    check(3, || {
        let site = Choice::new();
        let other = spawn(&site, |site| site.hum().unwrap());
        site.prepare().wait().unwrap();
        site.choose().unwrap();
        other.join().unwrap();
        assert!(site.chosen().try_now().unwrap());
    });
}

/// The matcher may learn of `Ready` after it has taken the flag. Only a brief body reads the value
/// before the flag is taken again.
#[test]
fn a_state_published_under_the_flag_comes_with_its_value() {
    join! {
        def Late {
            state Idle;
            state Ready(Value);
            bag Noise;
            call prepare();
            state Fetched(Value);
            msg fetch();
            call collect() -> Value;
            init new() => Idle;
            Idle & prepare() => { loom::thread::yield_now(); emit!(Noise); Ready(Value::new(1)) };
            Ready(value) & Noise & fetch() => Fetched(value);
            Fetched(value) & collect() => Idle & reply(value);
        }
    }
    check(3, || {
        let site = Late::new();
        let other = spawn(&site, |site| site.fetch().unwrap());
        site.prepare().wait().unwrap();
        other.join().unwrap();
        assert_eq!(site.collect().try_now().unwrap().get(), 1);
    });
}
