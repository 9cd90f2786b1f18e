//! The service's timers and its shutdown, under paused time.

use std::time::Duration;

use checkout::{Checkout, Refusal, Settings};
use join_calculus::ErrorKind;
use tokio::time::{Instant, sleep};

const HOUR: Duration = Duration::from_secs(3_600);

async fn with_three_orders() -> Checkout {
    let checkout = Checkout::open(Settings {
        stock: 3,
        connections: 1,
        patience: HOUR,
        linger: HOUR * 24,
    });
    for id in 1..=3 {
        assert_eq!(checkout.order().await.unwrap(), Ok(id));
    }
    checkout
}

#[tokio::test(start_paused = true)]
async fn an_order_lasts_an_hour_and_the_van_waits_a_day() {
    let checkout = with_three_orders().await;
    assert_eq!(checkout.order().await.unwrap(), Err(Refusal::SoldOut));
    sleep(HOUR - Duration::from_secs(1)).await;
    assert_eq!(checkout.pay(1, 2).await.unwrap(), Ok(()));
    sleep(HOUR * 23).await;
    assert_eq!(checkout.pay(2, 2).await.unwrap(), Err(Refusal::NoSuchOrder));
    let books = checkout.books().await.unwrap();
    assert_eq!((books.expired, books.awaiting_van), (2, 1));
    sleep(HOUR * 2).await;
    assert_eq!(checkout.books().await.unwrap().shipped, [1]);
}

#[tokio::test(start_paused = true)]
async fn a_shutdown_ships_what_is_paid_for_or_being_paid_for() {
    let (checkout, start) = (with_three_orders().await, Instant::now());
    checkout.pay(1, 2).await.unwrap().unwrap();
    let (charging, waiting, books) =
        tokio::join!(biased; checkout.pay(2, 2), checkout.pay(3, 2), checkout.shut_down());
    assert_eq!((charging.unwrap(), waiting.unwrap()), (Ok(()), Ok(())));
    assert_eq!(books.unwrap().shipped, [1, 2, 3]);
    assert!(start.elapsed() < HOUR);
    assert_eq!(
        checkout.order().await.unwrap_err().kind(),
        ErrorKind::Closed
    );
}
