//! Views that are dropped or used up while other threads wait.

use std::task::Poll;

use join_calculus::join;
use loom::future::block_on;

use crate::shops::one_at_a_time::Shop;
use crate::support::{Value, check, check_outcomes, poll_once, spawn};

join! {
    def Pool {
        state Shut;
        state Open;
        bag Idle(Value);
        call get() -> Lease;
        msg open();
        view Lease(pub Value) { call renew(self) -> Lease; }

        init new() => Idle(Value::new(0)) & Shut;

        Idle(value) & get() => reply(Lease(value));
        Shut & open() => Open;
        keep Open & Lease(mut value).renew() => { value.add(10); reply(Lease(value)) };
        Lease(value).drop() => Idle(value);
    }

    def Handover {
        bag Returned(Value);
        call send(value: Value);
        call receive() -> Parcel;
        call reclaim() -> Value;
        view Parcel(Value);

        init new() => ();

        send(value) & receive() => reply(Parcel(value));
        Parcel(value).drop() => Returned(value);
        Returned(value) & reclaim() => reply(value);
    }
}

#[test]
fn a_view_dropped_while_others_wait_serves_them_all() {
    check(2, || {
        let pool = Pool::new();
        let lease = pool.get().try_now().unwrap();
        let mut future = Box::pin(pool.get());
        assert!(poll_once(future.as_mut()).is_pending());
        let thread = spawn(&pool, |pool| pool.get().wait().unwrap().add(1));
        drop(lease);
        let mine = block_on(future).unwrap().add(1);
        assert_eq!(mine + thread.join().unwrap(), 3);
    });
}

#[test]
fn a_consuming_call_that_is_cancelled_gives_its_value_back() {
    check_outcomes(3, 2, || {
        let pool = Pool::new();
        let lease = pool.get().try_now().unwrap();
        let other = spawn(&pool, |pool| {
            pool.open().unwrap();
            pool.get().wait().unwrap().add(0)
        });
        let renewed = matches!(
            poll_once(Box::pin(lease.renew()).as_mut()),
            Poll::Ready(Ok(_))
        );
        assert_eq!(other.join().unwrap(), if renewed { 10 } else { 0 });
        u32::from(renewed)
    });
}

#[test]
fn a_view_in_a_reply_comes_back_if_the_receiver_has_gone() {
    check_outcomes(3, 2, || {
        let site = Handover::new();
        let mut receiver = Box::pin(site.receive());
        assert!(poll_once(receiver.as_mut()).is_pending());
        let sender = spawn(&site, |site| site.send(Value::new(1)).try_now());
        drop(receiver);
        let refused = sender
            .join()
            .unwrap()
            .err()
            .and_then(|error| error.into_args());
        let outcome = u32::from(refused.is_some());
        assert_eq!(refused.xor(site.reclaim().try_now().ok()).unwrap().get(), 1);
        outcome
    });
}

#[test]
fn no_customer_slips_in() {
    fn buy(shop: &Shop, name: &str) {
        let visit = shop.visit(name.into(), |mut browsing| {
            for _ in 0..2 {
                browsing = browsing.add().wait()?.book(name.into()).wait()?;
            }
            Ok(browsing
                .checkout()
                .wait()?
                .card(1)
                .wait()?
                .address(name.into())
                .wait()?)
        });
        visit.unwrap();
    }
    check(2, || {
        let shop = Shop::open();
        let other = spawn(&shop, |shop| buy(shop, "Jane"));
        buy(&shop, "Mary");
        other.join().unwrap();
        for _ in 0..2 {
            let order = shop.next_parcel().try_now().unwrap().order;
            assert_eq!(order.books, [&order.name; 2].map(String::clone));
        }
    });
}
