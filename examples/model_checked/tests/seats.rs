//! `RUSTFLAGS="--cfg loom" cargo test --release -p model-checked`

#![cfg(loom)]

use join_calculus::ErrorKind;
use model_checked::BoxOffice;

fn two_customers_and_one_seat(buy: fn(&BoxOffice) -> Result<bool, ErrorKind>) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    model.check(move || {
        let office = BoxOffice::new(1);
        let theirs = office.clone();
        let other = loom::thread::spawn(move || buy(&theirs).unwrap());
        let bought = [buy(&office).unwrap(), other.join().unwrap()];
        assert_ne!(bought, [true, true], "the seat was sold twice");
    });
}

#[test]
#[should_panic = "the seat was sold twice"]
fn loom_finds_the_gap_between_asking_and_booking() {
    two_customers_and_one_seat(BoxOffice::ask_then_book);
}

#[test]
fn one_rule_leaves_no_gap() {
    two_customers_and_one_seat(BoxOffice::book_at_once);
}
