//! An order book. The highest bid meets the lowest offer, at the offer's price. Of equal prices the
//! oldest goes first, and an order that is filled in part keeps its place.

use join_calculus::{ErrorKind, join};

type Trader = &'static str;

/// The buyer, the seller, the price and the quantity.
type Trade = (Trader, Trader, u32, u32);

join! {
    def Book {
        bag Bid(Trader, u32, u32);
        bag Offer(Trader, u32, u32);
        bag Traded(Trade);

        msg buy(buyer: Trader, price: u32, quantity: u32);
        msg sell(seller: Trader, price: u32, quantity: u32);
        call trades() -> Vec<Trade>;

        init new() => ();

        buy(buyer, price, quantity) => Bid(buyer, price, quantity);
        sell(seller, price, quantity) => Offer(seller, price, quantity);

        // Rules of bags go from top to bottom, so a filled order leaves before it can trade again.
        Bid(_, _, 0) => ();
        Offer(_, _, 0) => ();
        keep Bid(buyer, bid, wanted).highest(*bid)
            & keep Offer(seller, price, left).lowest(*price)
            if *price <= *bid =>
        {
            let quantity = u32::min(*wanted, *left);
            *wanted -= quantity;
            *left -= quantity;
            Traded((*buyer, *seller, *price, quantity))
        };

        Traded(all) * (0..) & trades() => reply(all);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let book = Book::new();
    book.sell("ada", 102, 10)?;
    book.sell("bob", 101, 10)?;
    book.sell("cy", 101, 10)?;
    book.buy("dee", 99, 5)?;
    book.buy("eve", 100, 5)?;
    assert_eq!(book.trades().wait()?, []);

    book.buy("fay", 105, 4)?;
    book.buy("gus", 101, 8)?;
    book.sell("hal", 99, 7)?;
    let trades = book.trades().wait()?;
    println!("{trades:?}");
    let expected = [
        ("fay", "bob", 101, 4),
        ("gus", "bob", 101, 6),
        ("gus", "cy", 101, 2),
        ("eve", "hal", 99, 5),
        ("dee", "hal", 99, 2),
    ];
    assert_eq!(trades, expected);
    Ok(())
}
