//! Three customers buy two books each, at three shops that share one protocol:
//!
//! ```text
//! enter -> Browsing -checkout-> Paying -card-> Addressing -address-> End
//!           |   ^
//!         add   book
//!           v   |
//!          Choosing
//! ```
//!
//! Each shop's views come from its definition, so there is no second description to keep in step.
//!
//! Section 3 of Crafa and Padovani, *On the chemistry of typestate-oriented actors*.

mod shops;

use std::thread;

use join_calculus::ErrorKind;

use self::shops::{Order, Parcel, interleaved, one_at_a_time, parallel};

struct Customer {
    name: &'static str,
    books: [&'static str; 2],
    card: u32,
    address: &'static str,
}

const CUSTOMERS: [Customer; 3] = [
    Customer {
        name: "Mary",
        books: ["Pride and Prejudice", "Odissea"],
        card: 1234,
        address: "Padua",
    },
    Customer {
        name: "Jane",
        books: ["Ben Hur", "Pinocchio"],
        card: 1212,
        address: "Venice",
    },
    Customer {
        name: "Alice",
        books: ["Java8", "Scala"],
        card: 8888,
        address: "NewYork",
    },
];

/// A customer's way from `Browsing` to `End`. It is a macro because each shop has its own views.
macro_rules! buy {
    ($customer:ident, $browsing:expr) => {{
        let mut browsing = $browsing;
        for title in $customer.books {
            let choosing = browsing.add().wait()?;
            browsing = choosing.book(title.into()).wait()?;
        }
        let paying = browsing.checkout().wait()?;
        // `paying.address(..)` would not compile: the card comes first.
        let addressing = paying.card($customer.card).wait()?;
        Ok(addressing.address($customer.address.into()).wait()?)
    }};
}

/// Sends the customers in at once, and checks what the shop has shipped.
fn trade<End>(
    policy: &str,
    visit: impl Fn(&Customer) -> Result<End, ErrorKind> + Sync,
    next_parcel: impl FnMut() -> Option<Parcel>,
) -> Result<(), ErrorKind> {
    thread::scope(|scope| {
        let visits =
            (CUSTOMERS.each_ref()).map(|customer| scope.spawn(|| visit(customer).map(drop)));
        (visits.into_iter()).try_for_each(|visit| visit.join().expect("it does not panic"))
    })?;
    println!("{policy}:");
    let parcels: Vec<_> = std::iter::from_fn(next_parcel).collect();
    parcels.iter().for_each(|parcel| println!("  {parcel}"));
    assert_eq!(parcels.len(), CUSTOMERS.len());
    for customer in CUSTOMERS {
        let order = Order {
            name: customer.name.into(),
            books: customer.books.map(String::from).into(),
            card: Some(customer.card),
        };
        assert!(parcels.contains(&order.ship_to(customer.address.into())));
    }
    Ok(())
}

/// Whatever stops a customer half-way drops a view, and its drop rule frees the shop.
async fn walk_out(shop: &one_at_a_time::Shop) {
    let visit = shop.visit_async("Tom".into(), async |browsing| {
        let _choosing = browsing.add().await?;
        // Tom cannot make up his mind.
        std::future::pending::<Result<_, ErrorKind>>().await
    });
    let patience = std::time::Duration::from_millis(10);
    assert!(tokio::time::timeout(patience, visit).await.is_err());
    println!("Tom's task was cancelled half-way, which frees the shop for the others.");
}

pub(crate) fn main() -> anyhow::Result<()> {
    let shop = one_at_a_time::Shop::open();
    tokio::runtime::Runtime::new()?.block_on(walk_out(&shop));
    trade(
        "One customer at a time",
        |customer| shop.visit(customer.name.into(), |browsing| buy!(customer, browsing)),
        || shop.next_parcel().try_now().ok(),
    )?;

    let shop = interleaved::Shop::open();
    trade(
        "Interleaved, whenever a customer is back to browsing",
        |customer| buy!(customer, shop.enter(customer.name.into()).wait()?),
        || shop.next_parcel().try_now().ok(),
    )?;

    let shop = parallel::Shop::open();
    trade(
        "In parallel, each customer carrying a basket",
        |customer| buy!(customer, shop.enter(customer.name.into()).wait()?),
        || shop.next_parcel().try_now().ok(),
    )?;
    Ok(())
}
