//! The bookshop that serves one customer at a time. An operation is a visit: two books, a card and
//! an address, and then the parcel.

use std::collections::VecDeque;
use std::time::Duration;

use join_calculus::ErrorKind;
use tokio::sync::{mpsc, oneshot};

use crate::harness::{Load, Workload};
use crate::shops::one_at_a_time::Shop;
use crate::shops::{Order, Parcel};
use crate::workers::{on_tasks, runtime};

const BOOKS: [&str; 2] = ["Ben Hur", "Pinocchio"];
const CARD: u32 = 1212;

pub fn workloads() -> Vec<Workload> {
    let shop = Workload::new("bookshop", ours).peer("mpsc + oneshot", actor);
    shop.target(0.2).on(&[3])
}

fn customers<S: Clone + Send + 'static, F>(
    load: Load,
    open: fn() -> S,
    visits: impl Fn(S, u64) -> F,
) -> Duration
where
    F: Future<Output = ()> + Send + 'static,
{
    runtime(load).block_on(async {
        let shop = open();
        on_tasks(load, || visits(shop.clone(), load.share())).await
    })
}

fn check(Parcel { order, .. }: Parcel) {
    assert!(order.books == BOOKS && order.card == Some(CARD));
}

fn ours(load: Load) -> Duration {
    async fn visit(shop: &Shop) -> Result<Parcel, ErrorKind> {
        let mut browsing = shop.enter("Jane".into()).await?;
        for title in BOOKS {
            browsing = browsing.add().await?.book(title.into()).await?;
        }
        let addressing = browsing.checkout().await?.card(CARD).await?;
        let _end = addressing.address("Venice".into()).await?;
        Ok(shop.next_parcel().await?)
    }
    customers(load, Shop::open, async |shop, visits| {
        for _ in 0..visits {
            check(visit(&shop).await.unwrap());
        }
    })
}

enum Step {
    Enter(String),
    Add,
    Book(String),
    Checkout,
    Card(u32),
    Address(String),
}

enum Letter {
    Step(Step, oneshot::Sender<()>),
    NextParcel(oneshot::Sender<Parcel>),
}

async fn shopkeeper(mut mailbox: mpsc::UnboundedReceiver<Letter>) {
    let (mut serving, mut outside, mut shipped) = (None::<Order>, VecDeque::new(), VecDeque::new());
    while let Some(letter) = mailbox.recv().await {
        match letter {
            Letter::NextParcel(reply) => reply.send(shipped.pop_front().unwrap()).unwrap(),
            Letter::Step(Step::Enter(name), reply) => outside.push_back((name, reply)),
            Letter::Step(step, reply) => {
                match step {
                    Step::Book(title) => serving.as_mut().unwrap().books.push(title),
                    Step::Card(number) => serving.as_mut().unwrap().card = Some(number),
                    Step::Address(to) => shipped.push_back(serving.take().unwrap().ship_to(to)),
                    Step::Enter(_) | Step::Add | Step::Checkout => {}
                }
                reply.send(()).unwrap();
            }
        }
        if serving.is_none()
            && let Some((name, reply)) = outside.pop_front()
        {
            serving = Some(Order {
                name,
                ..Order::default()
            });
            reply.send(()).unwrap();
        }
    }
}

fn actor(load: Load) -> Duration {
    type Mailbox = mpsc::UnboundedSender<Letter>;
    async fn ask<R>(shop: &Mailbox, letter: impl FnOnce(oneshot::Sender<R>) -> Letter) -> R {
        let (reply, answer) = oneshot::channel();
        shop.send(letter(reply)).unwrap();
        answer.await.unwrap()
    }
    let open = || {
        let (shop, mailbox) = mpsc::unbounded_channel();
        tokio::spawn(shopkeeper(mailbox));
        shop
    };
    customers(load, open, async |shop, visits| {
        let step = |step| ask(&shop, |reply| Letter::Step(step, reply));
        for _ in 0..visits {
            step(Step::Enter("Jane".into())).await;
            for title in BOOKS {
                step(Step::Add).await;
                step(Step::Book(title.into())).await;
            }
            step(Step::Checkout).await;
            step(Step::Card(CARD)).await;
            step(Step::Address("Venice".into())).await;
            check(ask(&shop, Letter::NextParcel).await);
        }
    })
}
