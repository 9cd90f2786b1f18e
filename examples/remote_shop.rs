//! The bookshop that serves one customer at a time, in a process of its own.
//!
//! ```sh
//! cargo run --features nats --example remote_shop -- serve localhost:4222
//! cargo run --features nats --example remote_shop -- stall localhost:4222 Jane
//! cargo run --features nats --example remote_shop -- buy localhost:4222 Mary
//! ```
//!
//! Mary waits while Jane is in the shop. Kill Jane, and her lease runs out.

use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use join_calculus::join;
use join_calculus::nats::{self, Limits, Remote, async_nats};

const SHOP: &str = "bookshop";

struct Order {
    name: String,
    books: Vec<String>,
}

join! {
    #[remote]
    def Shop {
        state Free;
        state Serving(Order);

        pub call enter(name: String) -> Browsing;

        view Browsing {
            call add(self, title: String) -> Browsing;
            call checkout(self) -> Paying;
        }
        view Paying { call card(self, number: u32) -> Addressing; }
        view Addressing { call address(self, town: String) -> (String, End); }
        view End;

        init open() => Free;

        Free & enter(name) => Serving(Order { name, books: Vec::new() }) & reply(Browsing);
        keep Serving(order) & Browsing.add(title) => {
            order.books.push(title);
            reply(Browsing)
        };
        Browsing.checkout() => reply(Paying);
        Paying.card(_) => reply(Addressing);
        Serving(order) & Addressing.address(town) => {
            let Order { name, books } = order;
            let receipt = format!("receipt: {} for {name} in {town}", books.join(" and "));
            Free & reply((receipt, End))
        };
        Serving(order) & _.drop() => {
            eprintln!("{} has left without paying", order.name);
            Free
        };
    }
}

async fn serve(client: async_nats::Client) -> Result<()> {
    let server = nats::serve(client, SHOP, Shop::open(), Limits::default()).await?;
    println!("the shop is open");
    server.rival().await;
    bail!("another process serves the shop too")
}

async fn enter(client: async_nats::Client, name: &str) -> Result<Remote<Browsing>> {
    let shop = nats::connect::<Shop>(client, SHOP).await?;
    Ok(shop.enter(name.to_owned()).await?)
}

async fn buy(mut browsing: Remote<Browsing>) -> Result<Remote<End>> {
    for title in ["Ben Hur", "Pinocchio"] {
        browsing = browsing.add(title.to_owned()).await?;
    }
    let paying = browsing.checkout().await?;
    // `paying.address(..)` would not compile: the card comes first.
    let (receipt, end) = paying.card(1212).await?.address("Padua".to_owned()).await?;
    println!("{receipt}");
    Ok(end)
}

async fn run(arguments: &[&str]) -> Result<()> {
    let broker = async |url: &str| {
        let connected = async_nats::connect(url).await;
        connected.with_context(|| format!("no NATS server at {url}"))
    };
    match *arguments {
        ["serve", url] => serve(broker(url).await?).await,
        ["buy", url, name] => buy(enter(broker(url).await?, name).await?).await.map(drop),
        ["stall", url, name] => {
            let _turn = enter(broker(url).await?, name).await?;
            println!("{name} is in the shop, and is not leaving");
            std::future::pending().await
        }
        _ => bail!("usage: remote_shop serve URL | buy URL NAME | stall URL NAME"),
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let Err(error) = run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()).await else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}
