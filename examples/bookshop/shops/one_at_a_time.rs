//! A shop that serves one customer from start to end.
//!
//! Only `enter` is open to all, and it takes `Free`. `add` belongs to the view that `enter` hands
//! out, so no other customer's `add` can slip in between two of the first's.

use join_calculus::{ErrorKind, join};

use super::{Order, Parcel};

join! {
    pub def Shop {
        state Free;
        state Serving(Order);
        bag Shipped(Parcel);

        pub call enter(name: String) -> Browsing;
        pub call next_parcel() -> Parcel;

        pub view Browsing {
            call add(self) -> Choosing;
            call checkout(self) -> Paying;
        }
        pub view Choosing { call book(self, title: String) -> Browsing; }
        pub view Paying { call card(self, number: u32) -> Addressing; }
        pub view Addressing { call address(self, address: String) -> End; }
        /// Proof that a customer went through the whole protocol.
        pub view End;

        pub init open() => Free;

        Free & enter(name) => Serving(Order::new(name)) & reply(Browsing);
        Browsing.add() => reply(Choosing);
        Browsing.checkout() => reply(Paying);
        keep Serving(order) & Choosing.book(title) => {
            order.books.push(title);
            reply(Browsing)
        };
        keep Serving(order) & Paying.card(number) => {
            order.card = Some(number);
            reply(Addressing)
        };
        Serving(order) & Addressing.address(to) => Free & Shipped(order.ship_to(to)) & reply(End);
        Serving(_) & _.drop() => Free;

        Shipped(parcel) & next_parcel() => reply(parcel);
    }
}

/// Only the last step makes an `End`, so a customer who would skip it does not compile.
impl Shop {
    pub fn visit(
        &self,
        name: String,
        customer: impl FnOnce(Browsing) -> Result<End, ErrorKind>,
    ) -> Result<(), ErrorKind> {
        customer(self.enter(name).wait()?).map(drop)
    }

    pub async fn visit_async(
        &self,
        name: String,
        customer: impl AsyncFnOnce(Browsing) -> Result<End, ErrorKind>,
    ) -> Result<(), ErrorKind> {
        customer(self.enter(name).await?).await.map(drop)
    }
}
