//! A bookshop whose card step panics. That customer is told, the shop recovers, and those who were
//! waiting are served. The panic's own message appears on standard error.

use std::sync::mpsc;
use std::thread;

use join_calculus::{ErrorKind, Site, join};

const BAD_CARD: u32 = 13;

fn charge(card: u32) {
    assert_ne!(card, BAD_CARD, "the card reader has crashed");
}

join! {
    def Shop {
        state Free;
        state Serving(&'static str);

        call enter(name: &'static str) -> Paying;
        view Paying { call card(self, number: u32) -> Addressing; }
        view Addressing { call address(self, town: &'static str) -> String; }

        init open() => Free;

        Free & enter(name) => Serving(name) & reply(Paying);

        // The panic costs the customer's view, and `Serving` with it. The checker takes `Free` as
        // one more ending of this rule, and proves that it never doubles the state.
        #[on_panic(Free)]
        Serving(name) & Paying.card(number) => {
            charge(number);
            Serving(name) & reply(Addressing)
        };

        Serving(name) & Addressing.address(town) => Free & reply(format!("{name} in {town}"));
        Serving(_) & _.drop() => Free;
    }
}

fn finish(paying: Paying, card: u32) -> Result<String, ErrorKind> {
    Ok(paying.card(card).wait()?.address("Padua").wait()?)
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let shop = Shop::open();
    let unlucky = shop.enter("Ada").wait()?;
    let (arrived, arrivals) = mpsc::channel();
    let others = ["Bea", "Cyd"].map(|name| {
        let (shop, arrived) = (shop.clone(), arrived.clone());
        thread::spawn(move || {
            _ = arrived.send(());
            finish(shop.enter(name).wait()?, 42)
        })
    });
    assert_eq!(arrivals.iter().take(others.len()).count(), others.len());

    let told = finish(unlucky, BAD_CARD).expect_err("the card step panics");
    assert_eq!(told, ErrorKind::Panicked);
    println!("Ada is told: {told}");
    for other in others {
        println!("shipping to {}", other.join().expect("no customer panics")?);
    }

    Site::close(&shop);
    assert_eq!(
        shop.enter("Dee").wait().unwrap_err().kind(),
        ErrorKind::Closed
    );
    Ok(Site::idle(&shop).wait()?)
}
