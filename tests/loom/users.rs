//! What loom says of the user's own code inside a site.

use std::sync::atomic::Ordering::Relaxed;

use join_calculus::{ErrorKind, join};
use loom::sync::atomic::AtomicU32;

use crate::support::{check, spawn};

/// Its `Drop` uses it without an ordering of its own, as any `Drop` may.
#[derive(Default)]
struct Count(AtomicU32);

impl Drop for Count {
    fn drop(&mut self) {
        self.0.with_mut(|count| *count = 0);
    }
}

/// Loom's threads are all one thread of the system's, so they can share its cell through this.
fn touch_a_global() {
    loom::lazy_static!(static ref CELL: loom::cell::UnsafeCell<()> = Default::default(););
    CELL.with_mut(|_| ());
}

join! {
    def Counter {
        shared: Count;
        state Own(Count);
        msg add();
        msg race();
        msg race_in_a_guard();
        call fail();
        init new(shared: Count) => Own(Count::default());
        add() => { self.shared.0.fetch_add(1, Relaxed); };
        race() => touch_a_global();
        race_in_a_guard() if { touch_a_global(); true } => ();
        keep Own(_) & fail() => std::panic::resume_unwind(Box::new("the user's own"));
    }
}

fn counter() -> Counter {
    Counter::new(Count::default())
}

#[test]
#[should_panic = "Causality violation"]
fn a_race_in_a_msgs_body_fails_the_model() {
    check(2, || {
        let counter = counter();
        let other = spawn(&counter, |counter| _ = counter.race());
        _ = counter.race();
        other.join().unwrap();
    });
}

#[test]
#[should_panic = "Causality violation"]
fn so_does_one_in_a_guard_on_another_thread() {
    check(2, || {
        touch_a_global();
        let other = spawn(&counter(), |counter| _ = counter.race_in_a_guard());
        touch_a_global();
        other.join().unwrap();
    });
}

#[test]
fn a_bodys_own_panic_is_only_a_fault() {
    check(2, || {
        assert_eq!(
            counter().fail().wait().unwrap_err().kind(),
            ErrorKind::Panicked
        )
    });
}

#[test]
fn whoever_drops_the_last_handle_has_seen_all_that_the_others_did() {
    check(2, || {
        let counter = counter();
        let other = spawn(&counter, |counter| counter.add().unwrap());
        counter.add().unwrap();
        drop(counter);
        other.join().unwrap();
    });
}
