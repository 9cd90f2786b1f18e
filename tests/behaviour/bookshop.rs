//! The policies of the bookshop example, and its customers who stop half-way.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use join_calculus::ErrorKind;

use crate::polling::Task;
use crate::shops::one_at_a_time::{Browsing, End, Shop};
use crate::shops::{interleaved, parallel};

/// Has `stop` take a customer's turn while another waits, who must then get an empty basket.
fn frees_the_shop(stop: impl FnOnce(Browsing)) {
    let shop = Shop::open();
    let browsing = shop.enter("first".into()).wait().unwrap();
    let browsing = browsing
        .add()
        .wait()
        .unwrap()
        .book("left behind".into())
        .wait()
        .unwrap();
    let next = Task::waiting(shop.enter("next".into()));
    stop(browsing);
    let paying = next.result().unwrap().checkout().try_now().unwrap();
    let _: End = paying
        .card(1)
        .try_now()
        .unwrap()
        .address("home".into())
        .try_now()
        .unwrap();
    let order = shop.next_parcel().try_now().unwrap().order;
    assert_eq!((order.name.as_str(), order.books.len()), ("next", 0));
    assert!(shop.next_parcel().try_now().is_err());
}

tests! {
    fn no_customer_slips_in_under_load() {
        const VISITS: usize = 300;
        let (shop, inside) = (&Shop::open(), &AtomicU32::new(0));
        let customer = async |name: String, mut browsing: Browsing| {
            assert_eq!(inside.fetch_add(1, SeqCst), 0);
            for _ in 0..3 {
                browsing = browsing.add().await?.book(name.clone()).await?;
                thread::yield_now();
            }
            let addressing = browsing.checkout().await?.card(1).await?;
            inside.fetch_sub(1, SeqCst);
            Ok(addressing.address(name).await?)
        };
        let visit = |who: usize| {
            let name = who.to_string();
            let customer = |browsing| customer(name.clone(), browsing);
            match who % 2 {
                0 => shop.visit(name.clone(), |browsing| futures_executor::block_on(customer(browsing))),
                _ => futures_executor::block_on(shop.visit_async(name.clone(), customer)),
            }
        };
        thread::scope(|scope| {
            for who in 0..8 {
                scope.spawn(move || (0..VISITS).for_each(|_| visit(who).unwrap()));
            }
        });
        for _ in 0..8 * VISITS {
            let parcel = shop.next_parcel().try_now().unwrap();
            assert_eq!(parcel.order.books, [&parcel.order.name; 3].map(String::clone));
        }
    }

    fn a_customer_who_returns_frees_the_shop() {
        frees_the_shop(drop);
        frees_the_shop(|browsing| drop(browsing.add().wait()));
        frees_the_shop(|browsing| drop(browsing.checkout().wait().unwrap().card(1).wait()));
    }

    fn a_customer_who_panics_frees_the_shop() {
        frees_the_shop(|browsing| {
            let customer = thread::spawn(|| {
                let _paying = browsing.checkout().wait();
                panic!("no wallet");
            });
            customer.join().unwrap_err();
        });
    }

    fn a_customer_whose_task_is_cancelled_frees_the_shop() {
        frees_the_shop(|browsing| {
            drop(Task::waiting(async {
                let _choosing = browsing.add().await;
                std::future::pending::<()>().await;
            }));
        });
    }

    fn a_customer_who_times_out_frees_the_shop() {
        frees_the_shop(|browsing| {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
            let dither = async {
                let _paying = browsing.checkout().await;
                std::future::pending::<()>().await;
            };
            runtime.block_on(async { tokio::time::timeout(Duration::from_millis(1), dither).await }).unwrap_err();
        });
    }

    fn the_interleaved_shop_changes_customers_only_between_books() {
        let shop = interleaved::Shop::open();
        let [mary, jane] = ["Mary", "Jane"].map(|name| shop.enter(name.into()).try_now().unwrap());
        let choosing = mary.add().try_now().unwrap();
        let jane = Task::waiting(jane.add());
        let mary = choosing.book("Odissea".into()).try_now().unwrap();
        let choosing = jane.result().unwrap();
        let refused = mary.checkout().wait_timeout(Duration::ZERO).unwrap_err();
        assert_eq!(refused.kind(), ErrorKind::TimedOut);
        drop(choosing);
        let paying = refused.into_args().unwrap().checkout().try_now().unwrap();
        let _end = paying.card(1).try_now().unwrap().address("Padua".into()).try_now().unwrap();
        assert_eq!(shop.next_parcel().try_now().unwrap().to_string(), "shipping Odissea to Mary in Padua");
    }

    fn in_the_parallel_shop_nobody_waits() {
        let shop = parallel::Shop::open();
        let names = ["Mary", "Jane", "Alice"];
        let all = names.map(|name| (name, shop.enter(name.into()).try_now().unwrap().add().try_now().unwrap()));
        let all = all.map(|(name, view)| view.book(name.into()).try_now().unwrap().checkout().try_now().unwrap());
        let _ends = all.map(|paying| paying.card(1).try_now().unwrap().address(String::new()).try_now().unwrap());
        assert!(names.iter().all(|name| shop.next_parcel().try_now().unwrap().order.books == [*name]));
    }
}
