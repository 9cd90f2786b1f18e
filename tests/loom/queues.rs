//! The queues, whose blocks have two places here, and lanes.

use std::sync::Mutex;

use join_calculus::{ErrorKind, Site, join};
use loom::future::block_on;

use crate::support::{Value, check, check_outcomes, fail, spawn};

/// What a guard does once, while its thread has the flag.
type Errand = Mutex<Option<Box<dyn FnOnce() + Send>>>;

join! {
    def Mailbox {
        bag Token;
        msg push(value: Value);
        msg ruin();
        call pop() -> Value;
        call hold(errand: Errand);
        init new() => Token;
        push(value) & pop() => reply(value);
        ruin() => fail();
        Token & hold(errand) if run(errand) => ();
    }

    def Account {
        state Balance(u32);
        msg deposit(cents: u32);
        call withdraw(cents: u32) -> u32;
        init new() => Balance(0);
        keep Balance(b) & deposit(cents) => *b += cents;
        Balance(b) & withdraw(cents) if *cents <= *b => Balance(b - cents) & reply(b - cents);
    }
}

fn run(errand: &Errand) -> bool {
    let errand = errand.lock().unwrap().take();
    errand.into_iter().for_each(|errand| errand());
    false
}

fn push(mailbox: &Mailbox, numbers: impl IntoIterator<Item = u32>) {
    (numbers.into_iter()).for_each(|number| mailbox.push(Value::new(number)).unwrap());
}

fn while_busy(mailbox: &Mailbox, work: impl FnOnce(&Mailbox) + Send + 'static) {
    let own = mailbox.clone();
    let errand: Errand = Mutex::new(Some(Box::new(move || work(&own))));
    mailbox.hold(errand).try_now().unwrap_err();
}

/// It has 0, whose sender has found the flag taken and so asked for the lane.
fn with_lane() -> Mailbox {
    let mailbox = Mailbox::new();
    while_busy(&mailbox, |mailbox| push(mailbox, [0]));
    mailbox
}

fn drain(mailbox: &Mailbox) -> Vec<u32> {
    std::iter::from_fn(|| mailbox.pop().try_now().ok().map(Value::get)).collect()
}

#[test]
fn two_senders_race_for_places_and_for_the_next_block() {
    check_outcomes(2, 3, || {
        let mailbox = with_lane();
        let other = spawn(&mailbox, |mailbox| push(mailbox, [9]));
        push(&mailbox, [1, 2]);
        other.join().unwrap();
        let mut numbers = drain(&mailbox);
        let place = numbers.iter().position(|&number| number == 9).unwrap();
        numbers.remove(place);
        assert_eq!(numbers, [0, 1, 2]);
        place as u32 - 1
    });
}

/// The taker may refill, pass a place that is not filled yet, or shut the lane and wait.
#[test]
fn a_taker_gets_each_msg_of_a_lane_in_order() {
    check(1, || {
        let mailbox = with_lane();
        mailbox.pop().try_now().unwrap().get();
        let other = spawn(&mailbox, |mailbox| push(mailbox, [1, 2]));
        assert_eq!(block_on(mailbox.pop()).unwrap().get(), 1);
        other.join().unwrap();
        assert_eq!(drain(&mailbox), [2]);
    });
}

#[test]
fn a_sender_that_is_half_way_hides_no_later_msg() {
    check_outcomes(2, 2, || {
        let mailbox = with_lane();
        mailbox.pop().try_now().unwrap().get();
        let other = spawn(&mailbox, |mailbox| push(mailbox, [1]));
        push(&mailbox, [2]);
        let first = mailbox.pop().wait().unwrap().get();
        other.join().unwrap();
        assert_eq!(drain(&mailbox), [3 - first]);
        first - 1
    });
}

#[test]
fn msgs_keep_their_order_while_the_lane_opens() {
    check(2, || {
        let mailbox = Mailbox::new();
        let other = spawn(&mailbox, |mailbox| push(mailbox, [1, 2, 3]));
        while_busy(&mailbox, |_| ());
        assert_eq!(mailbox.pop().wait().unwrap().get(), 1);
        other.join().unwrap();
        assert_eq!(drain(&mailbox), [2, 3]);
    });
}

#[test]
fn a_send_by_a_lane_that_races_close_is_stored_or_handed_back() {
    check_outcomes(2, 2, || {
        let mailbox = with_lane();
        let other = spawn(&mailbox, |mailbox| mailbox.push(Value::new(1)));
        Site::close(&mailbox);
        assert!(mailbox.push(Value::new(2)).is_err());
        let refused = other.join().unwrap().err();
        let stored = Site::soup(&mailbox).count("push").unwrap();
        assert_eq!(stored, 2 - usize::from(refused.is_some()));
        refused.map_or(0, |error| error.into_args().unwrap().get())
    });
}

#[test]
fn a_thread_that_has_seen_the_poison_finds_the_lane_sealed() {
    check_outcomes(1, 2, || {
        let mailbox = with_lane();
        let other = spawn(&mailbox, |mailbox| mailbox.ruin().unwrap());
        let is_poisoned = Site::soup(&mailbox).is_poisoned();
        let sent = mailbox.push(Value::new(1)).err().map(|error| error.kind());
        assert!(!is_poisoned || sent == Some(ErrorKind::Poisoned));
        other.join().unwrap();
        is_poisoned.into()
    });
}

/// If the call has come before the second msg, it goes first, whoever runs it.
#[test]
fn an_offer_to_a_thread_is_recalled_for_a_msg() {
    check_outcomes(2, 2, || {
        let account = Account::new();
        let other = spawn(&account, |account| account.withdraw(1).wait().unwrap());
        account.deposit(1).unwrap();
        account.deposit(1).unwrap();
        let left = other.join().unwrap();
        assert_eq!(account.withdraw(0).try_now().unwrap(), 1);
        left
    });
}
