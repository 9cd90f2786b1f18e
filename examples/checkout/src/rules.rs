//! What happens to orders.

use std::time::Duration;

use join_calculus::{ErrorKind, Site, Tokio, join};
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

#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    SoldOut,
    Declined,
    NoSuchOrder,
}

/// Stands in for a card company, which declines odd numbers.
async fn charge(card: u64) -> Result<(), Refusal> {
    tokio::time::sleep(Duration::from_millis(2)).await;
    card.is_multiple_of(2)
        .then_some(())
        .ok_or(Refusal::Declined)
}

join! {
    #[clock(Tokio)]
    pub def Checkout {
        settings: Settings;
        state Ledger(Books);
        bag Reserved(OrderId);
        bag Connection;
        bag Paid(OrderId);
        bag Declined;
        bag ToShip(OrderId);

        pub call order() -> Result<OrderId, Refusal>;
        pub call pay(id: OrderId, card: u64) -> Result<(), Refusal>;
        pub call books() -> Books;
        call auditor() -> Auditor;
        /// It outlasts `close`.
        view Auditor { call books(self) -> Books; }

        pub init open(settings: Settings) => {
            (0..self.settings.connections).for_each(|_| emit!(Connection));
            Ledger(Books { in_stock: self.settings.stock, ..Books::default() })
        };

        keep Ledger(books) & order() => {
            books.in_stock = books.in_stock.checked_sub(1).ok_or(Refusal::SoldOut)?;
            books.placed += 1;
            books.open += 1;
            Reserved(books.placed) & reply(Ok(books.placed))
        };
        keep Ledger(books) & Reserved(_).after(self.settings.patience) => {
            books.open -= 1;
            books.expired += 1;
            books.in_stock += 1;
        };

        // Taking `Reserved` is what stops an order from being paid twice, or expiring meanwhile.
        #[spawn(Tokio)] #[on_error(Declined)]
        Reserved(id) & pay(id, card) & keep Connection => async {
            charge(card).await?;
            Paid(id) & reply(Ok(()))
        };
        pay(id, _) & !Reserved(id) => reply(Err(Refusal::NoSuchOrder));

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

        // Nobody is left waiting for the van at the end.
        keep Ledger(books) & ToShip(ids) * (1..) & self.closed() => books.ship(ids);

        keep Ledger(books) & books() => reply(books.clone());
        keep Ledger(books) & Auditor.books() => reply(books.clone());
        auditor() => reply(Auditor);
        Auditor.drop() => ();
    }
}

impl Checkout {
    /// Takes no more requests, sees the payments under way through, and ships all that is paid for.
    pub async fn shut_down(&self) -> Result<Books, ErrorKind> {
        let auditor = self.auditor().await?;
        Site::close(self);
        Site::idle(self).await?;
        Ok(auditor.books().await?)
    }
}

impl Books {
    fn ship(&mut self, ids: Vec<OrderId>) {
        self.awaiting_van -= ids.len() as u64;
        self.shipped.extend(ids);
    }
}
