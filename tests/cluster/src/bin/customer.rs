//! Visits the bookshop until it is killed, and prints what it learns of each request: the ticket,
//! and `yes`, `no` or `perhaps`.
//!
//! Usage: `customer NUMBER SEED URL...`

use std::time::Duration;

use bookshop::{Shop, Ticket};
use fastrand::Rng;
use join_calculus::nats::{self, Remote, RemoteCall};
use tokio::time::{sleep, timeout};

struct Customer {
    last_ticket: Ticket,
    random: Rng,
}

/// How a request ended.
enum Outcome<A, R> {
    Replied(R),
    Refused(A),
    Unknown,
}

impl Customer {
    /// Makes a request, and now and then gives it up or has the server time it.
    async fn ask<'a, A, R>(
        &mut self,
        request: impl FnOnce(Ticket) -> RemoteCall<'a, A, R>,
    ) -> Outcome<A, R> {
        sleep(Duration::from_millis(self.random.u64(..3))).await;
        self.last_ticket += 1;
        let (ticket, moment) = (
            self.last_ticket,
            Duration::from_millis(self.random.u64(..20)),
        );
        let result = match self.random.u8(..20) {
            0 => timeout(moment, request(ticket)).await.ok(),
            1 => Some(request(ticket).timeout(moment).await),
            _ => Some(request(ticket).await),
        };
        let (outcome, words) =
            match result.map(|result| result.map_err(|e| (e.kind(), e.into_args()))) {
                Some(Ok(reply)) => (Outcome::Replied(reply), "yes".into()),
                Some(Err((kind, Some(args)))) => (Outcome::Refused(args), format!("no {kind:?}")),
                Some(Err((kind, None))) => (Outcome::Unknown, format!("perhaps {kind:?}")),
                None => (Outcome::Unknown, "perhaps, dropped".into()),
            };
        println!("{ticket} {words}");
        outcome
    }

    async fn visit(&mut self, shop: &Remote<Shop>) {
        let Outcome::Replied(mut browsing) = self.ask(|ticket| shop.enter(ticket)).await else {
            return;
        };
        let mut books = 0;
        for _ in 0..self.random.u8(..6) {
            browsing = match self.ask(|ticket| browsing.add(ticket)).await {
                Outcome::Replied(next) => {
                    books += 1;
                    next
                }
                Outcome::Refused((same, _)) => same,
                Outcome::Unknown => return,
            };
        }
        if self.random.u8(..10) > 0
            && let Outcome::Replied(paying) = self.ask(|ticket| browsing.checkout(ticket)).await
            && let Outcome::Replied(billed) = self.ask(|ticket| paying.card(ticket)).await
        {
            assert_eq!(billed, books);
        }
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [number, seed] = [0, 1].map(|place| arguments[place].parse::<u64>().unwrap());
    let client = bookshop::log_in("customer", &arguments[2..]).await;
    let shop = loop {
        match nats::connect::<Shop>(client.clone(), bookshop::NAME).await {
            Ok(shop) => break shop,
            Err(_) => sleep(Duration::from_millis(20)).await,
        }
    };
    let mut customer = Customer {
        last_ticket: number << 32,
        random: Rng::with_seed(seed),
    };
    loop {
        customer.visit(&shop).await;
    }
}
