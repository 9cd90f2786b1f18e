//! A shop with no state at all. Each view carries its customer's basket, so nobody waits.

use join_calculus::join;

use super::{Order, Parcel};

join! {
    pub def Shop {
        bag Shipped(Parcel);

        pub call enter(name: String) -> Browsing;
        pub call next_parcel() -> Parcel;

        pub view Browsing(Order) {
            call add(self) -> Choosing;
            call checkout(self) -> Paying;
        }
        pub view Choosing(Order) { call book(self, title: String) -> Browsing; }
        pub view Paying(Order) { call card(self, number: u32) -> Addressing; }
        pub view Addressing(Order) { call address(self, address: String) -> End; }
        pub view End;

        pub init open() => ();

        enter(name) => reply(Browsing(Order::new(name)));
        Browsing(order).add() => reply(Choosing(order));
        Browsing(order).checkout() => reply(Paying(order));
        Choosing(mut order).book(title) => {
            order.books.push(title);
            reply(Browsing(order))
        };
        Paying(order).card(number) => reply(Addressing(Order { card: Some(number), ..order }));
        Addressing(order).address(to) => Shipped(order.ship_to(to)) & reply(End);
        _.drop() => ();

        Shipped(parcel) & next_parcel() => reply(parcel);
    }
}
