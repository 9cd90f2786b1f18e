//! Drives the service over HTTP with concurrent clients, some of which hang up half-way.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use checkout::{Books, Checkout, Settings};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

struct Response {
    status: u16,
    body: String,
}

async fn serve(stock: u64, patience: Duration) -> SocketAddr {
    let linger = Duration::from_millis(20);
    let checkout = Checkout::open(Settings {
        stock,
        connections: 2,
        patience,
        linger,
    });
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async { axum::serve(listener, checkout::routes(checkout)).await });
    address
}

async fn send(server: SocketAddr, request: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server).await.unwrap();
    let head = format!("{request} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
    stream.write_all(head.as_bytes()).await.unwrap();
    stream
}

async fn ask(server: SocketAddr, request: &str) -> Response {
    let mut text = String::new();
    send(server, request)
        .await
        .read_to_string(&mut text)
        .await
        .unwrap();
    let (head, body) = text.split_once("\r\n\r\n").unwrap();
    Response {
        status: head.split(' ').nth(1).unwrap().parse().unwrap(),
        body: body.to_owned(),
    }
}

/// Reads the books, which must balance each time, until nothing is under way.
async fn settled(server: SocketAddr, stock: u64) -> Books {
    loop {
        let books: Books = serde_json::from_str(&ask(server, "GET /books").await.body).unwrap();
        let sold = books.awaiting_van + books.shipped.len() as u64;
        assert_eq!(
            books.placed,
            books.open + books.expired + books.declined + sold
        );
        assert_eq!(stock, books.in_stock + books.open + sold);
        if books.open + books.awaiting_van == 0 {
            return books;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// What a client knows about its order.
enum Told {
    Paid(u64),
    NotPaid(u64),
    HungUp(u64),
    Nothing,
}

async fn client(server: SocketAddr, number: u64) -> Told {
    if number % 6 == 5 {
        drop(send(server, "POST /orders").await);
        return Told::Nothing;
    }
    let id = ask(server, "POST /orders").await.body.parse().unwrap();
    let pay = |card| format!("POST /orders/{id}/pay/{card}");
    match number % 6 {
        0 => Told::NotPaid(id),
        1 | 2 => {
            let stream = send(server, &pay(2)).await;
            tokio::time::sleep(Duration::from_millis(number % 20)).await;
            drop(stream);
            Told::HungUp(id)
        }
        card => match ask(server, &pay(card)).await.status {
            200 => Told::Paid(id),
            402 | 404 => Told::NotPaid(id),
            status => panic!("unexpected status {status}"),
        },
    }
}

async fn within_deadline(test: impl Future<Output = ()>) {
    tokio::time::timeout(Duration::from_secs(120), test)
        .await
        .expect("the test hangs");
}

#[tokio::test(flavor = "multi_thread")]
async fn every_order_is_accounted_for() {
    within_deadline(async {
        let server = serve(200, Duration::from_secs(1)).await;
        let clients: Vec<_> = (0..120)
            .map(|number| tokio::spawn(client(server, number)))
            .collect();
        let mut told = Vec::new();
        for client in clients {
            told.push(client.await.unwrap());
        }
        let books = settled(server, 200).await;
        let mut shipped: BTreeSet<_> = books.shipped.iter().copied().collect();
        assert_eq!(
            shipped.len(),
            books.shipped.len(),
            "an order was shipped twice"
        );
        for told in told {
            match told {
                Told::Paid(id) => assert!(shipped.remove(&id)),
                Told::NotPaid(id) => assert!(!shipped.contains(&id)),
                Told::HungUp(id) => _ = shipped.remove(&id),
                Told::Nothing => {}
            }
        }
        assert!(shipped.is_empty(), "nobody paid for {shipped:?}");
        assert!(
            (100..=120).contains(&books.placed) && books.expired >= 20,
            "{books:?}"
        );
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_item_is_sold_once() {
    within_deadline(async {
        let server = serve(1, Duration::MAX).await;
        let status = async |request| ask(server, request).await.status;
        assert_eq!(status("POST /orders").await, 200);
        assert_eq!(status("POST /orders").await, 409);
        assert_eq!(status("POST /orders/1/pay/3").await, 402);
        assert_eq!(status("POST /orders").await, 200);
        assert_eq!(status("POST /orders/2/pay/cash").await, 400);
        let twice = tokio::join!(
            status("POST /orders/2/pay/4"),
            status("POST /orders/2/pay/4")
        );
        assert!([(200, 404), (404, 200)].contains(&twice));
        assert_eq!(settled(server, 1).await.shipped, [2]);
    })
    .await;
}
