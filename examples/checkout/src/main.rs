//! `cargo run -p checkout [PORT]` serves a checkout on loopback until Ctrl-C. See
//! the library for its routes.

use std::error::Error;
use std::net::Ipv4Addr;
use std::time::Duration;

use checkout::{Checkout, Settings};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let port = match std::env::args().nth(1) {
        Some(port) => port
            .parse()
            .map_err(|_| format!("`{port}` is not a port number"))?,
        None => 3000,
    };
    let checkout = Checkout::open(Settings {
        stock: 100,
        connections: 4,
        patience: Duration::from_secs(60),
        linger: Duration::from_secs(1),
    });
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
    let address = listener.local_addr()?;
    println!("listening on http://{address}; try");
    println!("  curl -X POST {address}/orders");
    println!("  curl -X POST {address}/orders/1/pay/4242");
    println!("  curl {address}/books");
    let server = axum::serve(listener, checkout::routes(checkout.clone()));
    server
        .with_graceful_shutdown(async { _ = tokio::signal::ctrl_c().await })
        .await?;
    println!("closing with {:?}", checkout.shut_down().await?);
    Ok(())
}
