//! A shop with one counter, which goes to whoever is next each time a customer is back to browsing.

use join_calculus::join;

use super::{Order, Parcel};

join! {
    pub def Shop {
        state Free;
        state Serving(Order);
        bag Shipped(Parcel);

        pub call enter(name: String) -> Browsing;
        pub call next_parcel() -> Parcel;

        pub view Browsing(Order) {
            call add(self) -> Choosing;
            call checkout(self) -> Paying;
        }
        pub view Choosing { call book(self, title: String) -> Browsing; }
        pub view Paying { call card(self, number: u32) -> Addressing; }
        pub view Addressing { call address(self, address: String) -> End; }
        pub view End;

        pub init open() => Free;

        enter(name) => reply(Browsing(Order::new(name)));
        Free & Browsing(order).add() => Serving(order) & reply(Choosing);
        Free & Browsing(order).checkout() => Serving(order) & reply(Paying);
        Serving(mut order) & Choosing.book(title) => {
            order.books.push(title);
            Free & reply(Browsing(order))
        };
        keep Serving(order) & Paying.card(number) => {
            order.card = Some(number);
            reply(Addressing)
        };
        Serving(order) & Addressing.address(to) => Free & Shipped(order.ship_to(to)) & reply(End);

        // A customer who is browsing does not hold the counter.
        Browsing(_).drop() => ();
        Serving(_) & _.drop() => Free;

        Shipped(parcel) & next_parcel() => reply(parcel);
    }
}
