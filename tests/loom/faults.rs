//! Panics, and states that appear twice.

use std::sync::Arc;

use join_calculus::{ErrorKind, Site, join};
use loom::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::support::{Value, check, check_outcomes, fail, spawn};

join! {
    def Counter {
        state Count(Value);
        call bump() -> u32;
        call crash();
        call stumble();
        call fall();
        init new() => Count(Value::new(0));
        keep Count(count) & bump() => reply(count.add(1));
        keep Count(_) & crash() => fail();
        #[on_panic()]
        keep Count(count) & stumble() => { count.add(10); fail() };
        #[on_panic(Count(Value::new(100)))]
        Count(_) & fall() => fail();
    }

    def Slot {
        state Full(Value);
        view Key { msg fill(self, value: Value); msg fill_late(self, stage: Arc<AtomicU32>); }
        call take() -> u32;
        init new() -> (Slot, Key) => reply((self.clone(), Key));
        Key.fill(value) => Full(value);
        Key.fill_late(stage) => { stage.store(1, Relaxed); reach(&stage, 2); Full(Value::new(2)) };
        Full(value) & take() => reply(value.get());
        _.drop() => ();
    }
}

impl Slot {
    /// Gets past the checker, which knows of one key.
    fn forge(&self) -> Key {
        self.__join_view_0()
    }
}

#[test]
fn a_panic_leaves_nobody_waiting() {
    check_outcomes(2, 2, || {
        let counter = Counter::new();
        let other = spawn(&counter, |counter| {
            counter.bump().wait().map_err(ErrorKind::from)
        });
        assert_eq!(
            counter.crash().wait().unwrap_err().kind(),
            ErrorKind::Panicked
        );
        let theirs = other.join().unwrap();
        assert!([Ok(1), Err(ErrorKind::Poisoned)].contains(&theirs));
        u32::from(theirs.is_ok())
    });
}

#[test]
fn a_recovery_hands_the_state_to_the_next_caller() {
    for (call, after) in [
        (
            Counter::stumble as fn(&Counter) -> join_calculus::Call<'_, (), ()>,
            11,
        ),
        (Counter::fall, 101),
    ] {
        check(2, move || {
            let counter = Counter::new();
            let other = spawn(&counter, |counter| counter.bump().wait().unwrap());
            assert_eq!(
                call(&counter).wait().unwrap_err().kind(),
                ErrorKind::Panicked
            );
            assert!([1, after].contains(&other.join().unwrap()));
        });
    }
}

#[test]
fn a_state_that_two_threads_make_poisons_the_site() {
    check(3, || {
        let (slot, key) = Slot::new();
        let other = spawn(&slot, |slot| _ = slot.forge().fill(Value::new(1)));
        _ = key.fill(Value::new(2));
        other.join().unwrap();
        assert_eq!(
            Site::idle(&slot).wait().unwrap_err().kind(),
            ErrorKind::Poisoned
        );
    });
}

/// The second `fill` starts before the `take` does, so only the slot itself orders them.
#[test]
fn a_slot_is_refilled_only_once_it_is_empty() {
    check(2, || {
        let (slot, key) = Slot::new();
        key.fill(Value::new(1)).unwrap();
        let stage = Arc::new(AtomicU32::new(0));
        let theirs = Arc::clone(&stage);
        let other = spawn(&slot, |slot| slot.forge().fill_late(theirs).unwrap());
        reach(&stage, 1);
        assert_eq!(slot.take().wait().unwrap(), 1);
        stage.store(2, Relaxed);
        other.join().unwrap();
        assert_eq!(slot.take().wait().unwrap(), 2);
    });
}

/// Waits in a way that orders nothing.
fn reach(stage: &AtomicU32, wanted: u32) {
    while stage.load(Relaxed) != wanted {
        loom::thread::yield_now();
    }
}
