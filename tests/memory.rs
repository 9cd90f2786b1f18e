//! What sites and calls allocate.

#[path = "support/polling.rs"]
#[allow(dead_code, reason = "shared with other tests")]
mod polling;

use std::sync::{Arc, Barrier};
use std::task::Poll;
use std::time::Duration;

use allocation_counter::measure;
use join_calculus::{Reply, Site, join};

use crate::polling::Task;

join! {
    def Buffer {
        state Empty;
        state Full(u64);
        call insert(value: u64);
        call remove() -> u64;
        msg put(value: u64);
        init new() => Empty;
        Empty & insert(x) => Full(x);
        Empty & put(x) => Full(x);
        Full(x) & remove() => Empty & reply(x);
    }

    def Spares {
        bag Spare(u64);
        msg give(value: u64);
        call get() -> Option<u64>;
        init new() => ();
        give(value) => Spare(value);
        Spare(value) & get() => reply(Some(value));
        get() => reply(None);
    }

    def Gate {
        bag Open;
        msg push(value: u64);
        msg note(value: u64);
        call pop() -> u64;
        call hold(barrier: Arc<Barrier>);
        init new() => Open;
        push(value) & pop() => reply(value);
        note(_) => ();
        Open & hold(barrier) if { barrier.wait(); barrier.wait(); true } => ();
    }
}

#[test]
fn an_idle_buffer_is_one_small_allocation() {
    let used = measure(|| drop(Buffer::new()));
    assert_eq!(used.count_total, 1);
    assert!(used.bytes_total <= 128, "{used:?}");
}

#[test]
fn uncontended_calls_allocate_nothing() {
    let buffer = Buffer::new();
    let mut awaited = Task::new(async {
        buffer.insert(2).await.unwrap();
        buffer.remove().await.unwrap()
    });
    let used = measure(|| {
        buffer.insert(1).wait_timeout(Duration::MAX).unwrap();
        assert_eq!(buffer.remove().wait().unwrap(), 1);
        assert_eq!(awaited.poll(), Poll::Ready(2));
        buffer.put(3).unwrap();
        assert_eq!(buffer.remove().try_now().unwrap(), 3);
        assert!(buffer.remove().try_now().is_err());
    });
    assert_eq!(used.count_total, 0);
}

#[test]
fn uncontended_matching_allocates_nothing_once_the_soup_exists() {
    let spares = Spares::new();
    let round = || {
        spares.give(1).unwrap();
        assert_eq!(spares.get().wait().unwrap(), Some(1));
        assert_eq!(spares.get().wait().unwrap(), None);
    };
    round();
    assert_eq!(measure(round).count_total, 0);
}

#[test]
fn polling_a_waiting_call_allocates_nothing() {
    let buffer = Buffer::new();
    let mut task = Task::waiting(buffer.remove());
    let used = measure(|| assert!((0..100_000).all(|_| task.poll().is_pending())));
    assert_eq!(used.count_total, 0);
}

#[test]
fn calls_that_were_given_up_leave_nothing_behind() {
    let buffer = Buffer::new();
    let _oldest = Task::waiting(buffer.remove());
    let used = measure(|| {
        for _ in 0..20_000 {
            drop(Task::waiting(buffer.remove()));
            assert!(buffer.remove().wait_timeout(Duration::ZERO).is_err());
        }
    });
    assert!(used.bytes_max < 4_096, "{used:?}");
}

#[test]
fn nor_do_those_that_waited_for_idle_or_for_a_later_reply() {
    join! {
        def Desk {
            state Latest(Option<Reply<()>>);
            call ask();
            init new() => Latest(None);
            Latest(_) & r @ ask() => Latest(Some(r));
        }
    }
    let (buffer, desk) = (Buffer::new(), Desk::new());
    let _woken = Task::waiting(buffer.remove());
    buffer.put(1).unwrap();
    let used = measure(|| {
        for _ in 0..20_000 {
            drop((
                Task::waiting(Site::idle(&buffer)),
                Task::waiting(desk.ask()),
            ));
            assert!(Site::idle(&buffer).wait_timeout(Duration::ZERO).is_err());
            assert!(desk.ask().wait_timeout(Duration::ZERO).is_err());
        }
    });
    assert!(used.bytes_max < 4_096, "{used:?}");
}

#[test]
fn memory_goes_back_after_a_burst() {
    let buffer = Buffer::new();
    let used = measure(|| {
        (0..300_000).for_each(|n| buffer.put(n).unwrap());
        (0..300_000).for_each(|n| assert_eq!(buffer.remove().try_now().unwrap(), n));
    });
    assert!(
        used.bytes_max > 1 << 22 && used.bytes_current < 1 << 17,
        "{used:?}"
    );
}

join! {
    def Ledger {
        state Open;
        state Shut;
        msg order(id: u64);
        msg payment(id: u64);
        msg cancel(id: u64);
        msg open();
        init new() => Shut;
        Shut & open() => Open;
        keep Open & order(id) & payment(id) => ();
        order(id) & cancel(id) => ();
        order(_).after(Duration::from_secs(100_000)) => ();
    }
}

/// The most that `count` orders take while they wait, and what is left once `settle` has had each.
fn burst(count: u64, settle: impl Fn(&Ledger, u64)) -> allocation_counter::AllocationInfo {
    let ledger = Ledger::new();
    measure(|| {
        (0..count).for_each(|id| ledger.order(id).unwrap());
        // In an order that is neither oldest nor youngest first.
        (0..count).for_each(|n| settle(&ledger, n * 7_919 % count));
    })
}

#[test]
fn indexes_and_timers_take_memory_in_proportion_and_give_it_back() {
    let pay = |ledger: &Ledger, id| {
        if id == 0 {
            ledger.open().unwrap();
        }
        ledger.payment(id).unwrap();
    };
    let (few, many) = (burst(5_000, pay), burst(50_000, pay));
    assert!(many.bytes_max < few.bytes_max * 20, "{few:?} {many:?}");
    assert!(
        many.bytes_max > 1 << 22 && many.bytes_current < 1 << 19,
        "{many:?}"
    );
}

#[test]
fn a_rule_that_cannot_react_forgets_what_other_rules_take() {
    let used = burst(50_000, |ledger, id| ledger.cancel(id).unwrap());
    assert!(used.bytes_current < 1 << 19, "{used:?}");
}

#[test]
fn uncontended_guards_keys_and_absences_allocate_nothing() {
    join! {
        def Shop {
            state Balance(u64);
            bag Held(u64);
            bag Price(u64, u64);
            msg deposit(amount: u64);
            msg unlock(key: u64);
            msg order(id: u64);
            msg payment(id: u64);
            call withdraw(amount: u64);
            call lock(key: u64);
            call price(item: u64) -> Option<u64>;
            init new() => Balance(0) & Price(1, 10);
            keep Balance(b) & deposit(n) => *b += n;
            keep Balance(b) & withdraw(n) if *n <= *b => *b -= n;
            lock(k) & !Held(k) => Held(k);
            Held(k) & unlock(k) => ();
            keep Price(item, price) & price(item) => reply(Some(*price));
            price(item) & !Price(item, _) => reply(None);
            order(id) & payment(id) => ();
        }
    }
    let shop = Shop::new();
    let round = |key| {
        shop.deposit(2).unwrap();
        shop.withdraw(2).wait().unwrap();
        shop.lock(key).wait().unwrap();
        shop.unlock(key).unwrap();
        assert_eq!(shop.price(1).wait().unwrap(), Some(10));
        assert_eq!(shop.price(2).wait().unwrap(), None);
        shop.order(key).unwrap();
        shop.payment(key).unwrap();
    };
    round(0);
    assert_eq!(measure(|| (1..100).for_each(round)).count_total, 0);
}

#[test]
fn sends_to_a_busy_site_share_their_allocations() {
    let (gate, barrier) = (Gate::new(), Arc::new(Barrier::new(2)));
    let used = std::thread::scope(|scope| {
        scope.spawn(|| gate.hold(Arc::clone(&barrier)).try_now().unwrap());
        barrier.wait();
        let used = measure(|| (0..5_000).for_each(|n| gate.push(n).and(gate.note(n)).unwrap()));
        barrier.wait();
        used
    });
    assert!(used.count_total < 200, "{used:?}");
    assert!((0..5_000).all(|n| gate.pop().try_now().unwrap() == n));
}
