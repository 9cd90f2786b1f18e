//! What happens to orders.

use std::time::Duration;

use join_calculus::{Tokio, join};
use serde::{Deserialize, Serialize};

pub type OrderId = u64;

/// How many paid orders fill a van.
const VAN: usize = 10;

pub struct Settings {
    pub stock: u64,
    /// How many cards may be charged at once.
    pub connections: usize,
    /// How long an order waits for its payment.
    pub patience: Duration,
    /// How long a paid order waits for the van to fill.
    pub linger: Duration,
}

/// `placed` is always the sum of the fields after it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Books {
    pub in_stock: u64,
    pub placed: u64,
    /// Waiting for a payment, or being charged.
    pub open: u64,
    pub expired: u64,
    pub declined: u64,
    pub awaiting_van: u64,
    pub shipped: Vec<OrderId>,
}

pub enum Payment {
    Accepted,
    Declined,
    NoSuchOrder,
}

/// Stands in for a card company, which declines odd numbers.
async fn charge(card: u64) -> bool {
    tokio::time::sleep(Duration::from_millis(2)).await;
    card.is_multiple_of(2)
}

join! {
    pub def Checkout {
        settings: Settings;
        state Ledger(Books);
        bag Reserved(OrderId);
        bag Connection;
        bag Paid(OrderId);
        bag Declined;
        bag ToShip(OrderId);

        pub(crate) call order() -> Option<OrderId>;
        pub(crate) call pay(id: OrderId, card: u64) -> Payment;
        pub(crate) call books() -> Books;

        pub init open(settings: Settings) => {
            (0..self.settings.connections).for_each(|_| emit!(Connection));
            Ledger(Books { in_stock: self.settings.stock, ..Books::default() })
        };

        keep Ledger(books) & order() => {
            if books.in_stock == 0 {
                return reply(None);
            }
            books.in_stock -= 1;
            books.placed += 1;
            books.open += 1;
            Reserved(books.placed) & reply(Some(books.placed))
        };
        keep Ledger(books) & Reserved(_).after(self.settings.patience) => {
            books.open -= 1;
            books.expired += 1;
            books.in_stock += 1;
        };

        // Taking `Reserved` is what stops an order from being paid twice, or expiring meanwhile.
        #[spawn(Tokio)]
        Reserved(id) & pay(id, card) & keep Connection => async {
            match charge(card).await {
                true => Paid(id) & reply(Payment::Accepted),
                false => Declined & reply(Payment::Declined),
            }
        };
        pay(id, _) & !Reserved(id) => reply(Payment::NoSuchOrder);

        keep Ledger(books) & Paid(id) => {
            books.open -= 1;
            books.awaiting_van += 1;
            ToShip(id)
        };
        keep Ledger(books) & Declined => {
            books.open -= 1;
            books.declined += 1;
            books.in_stock += 1;
        };

        keep Ledger(books) & ToShip(ids) * VAN => books.ship(ids);
        keep Ledger(books) & ToShip(first).after(self.settings.linger) & ToShip(mut ids) * (0..VAN) => {
            ids.insert(0, first);
            books.ship(ids);
        };

        keep Ledger(books) & books() => reply(books.clone());
    }
}

impl Books {
    fn ship(&mut self, ids: Vec<OrderId>) {
        self.awaiting_van -= ids.len() as u64;
        self.shipped.extend(ids);
    }
}
