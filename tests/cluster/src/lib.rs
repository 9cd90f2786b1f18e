//! The bookshop that serves one customer at a time, with a ledger of all that happens in it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use join_calculus::join;
use join_calculus::nats::async_nats::{Client, ConnectOptions};

pub const NAME: &str = "bookshop";

/// Names one request among all customers'.
pub type Ticket = u64;
/// A view's place in the order of their making.
type Serial = usize;

#[derive(Default)]
pub struct Entries {
    /// How often each request has reacted.
    pub requests: HashMap<Ticket, u32>,
    /// How often each view has been used or dropped.
    pub views: Vec<u32>,
    pub receipts: u64,
}

#[derive(Clone, Default)]
pub struct Ledger(Arc<Mutex<Entries>>);

impl Ledger {
    pub fn entries(&self) -> MutexGuard<'_, Entries> {
        self.0.lock().unwrap()
    }

    fn note(&self, ticket: Option<Ticket>, used: Option<Serial>) {
        let mut entries = self.entries();
        ticket.inspect(|&ticket| *entries.requests.entry(ticket).or_default() += 1);
        used.inspect(|&view| entries.views[view] += 1);
    }

    /// Notes a request, and numbers the view in its reply.
    fn next_view(&self, ticket: Ticket, used: Option<Serial>) -> Serial {
        self.note(Some(ticket), used);
        let mut entries = self.entries();
        entries.views.push(0);
        entries.views.len() - 1
    }
}

join! {
    #[remote]
    pub def Shop {
        ledger: Ledger;
        state Free;
        state Serving(u32);

        pub call enter(ticket: Ticket) -> Browsing;
        pub view Browsing(Serial) {
            call add(self, ticket: Ticket) -> Browsing;
            call checkout(self, ticket: Ticket) -> Paying;
        }
        pub view Paying(Serial) { call card(self, ticket: Ticket) -> u32; }

        pub init open(ledger: Ledger) => Free;

        Free & enter(ticket) => Serving(0) & reply(Browsing(self.ledger.next_view(ticket, None)));
        keep Serving(books) & Browsing(view).add(ticket) => {
            *books += 1;
            reply(Browsing(self.ledger.next_view(ticket, Some(view))))
        };
        Browsing(view).checkout(ticket) => reply(Paying(self.ledger.next_view(ticket, Some(view))));
        Serving(books) & Paying(view).card(ticket) => {
            self.ledger.note(Some(ticket), Some(view));
            self.ledger.entries().receipts += 1;
            Free & reply(books)
        };
        Serving(_) & Browsing(view).drop() => { self.ledger.note(None, Some(view)); Free };
        Serving(_) & Paying(view).drop() => { self.ledger.note(None, Some(view)); Free };
    }
}

/// The block of permissions that the manual gives.
pub fn permissions() -> &'static str {
    let page = include_str!("../../../docs/remote.md");
    let block = &page[page.find("authorization {").unwrap()..];
    block.split_once("```").unwrap().0
}

/// Connects as one of that block's users.
pub async fn log_in(user: &str, urls: &[String]) -> Client {
    ConnectOptions::with_user_and_password(user.into(), "change-me".into())
        .custom_inbox_prefix(format!("_INBOX.{user}"))
        .retry_on_initial_connect()
        .connect(urls.to_vec())
        .await
        .unwrap()
}
