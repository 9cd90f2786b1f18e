//! An HTTP checkout service whose coordination is all in one definition.
//!
//! | route | what it does |
//! |---|---|
//! | `POST /orders` | reserves an item and gives the order's id; 409 if none is in stock |
//! | `POST /orders/{id}/pay/{card}` | charges the card; 402 if it is declined, 404 if the order is not open |
//! | `GET /books` | where every order and item is |
//!
//! An order that is not paid in time expires, and its item goes back on the shelf. A client may
//! hang up at any moment: its call then either never happened, or is seen through. At shutdown,
//! all that has been paid for is shipped.

mod http;
mod rules;

pub use http::routes;
pub use rules::{Books, Checkout, Refusal, Settings};
