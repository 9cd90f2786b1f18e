//! The state-gated call, from tasks.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use join_calculus::{Tokio, join};
use kameo::actor::Spawn;
use tokio::sync::{mpsc, oneshot};

use crate::gated::{Counter, bump};
use crate::harness::{Load, Workload};
use crate::workers::{on_tasks, runtime};

pub fn workloads() -> Vec<Workload> {
    let lock =
        Workload::new("async gated call, against a lock", ours).peer("tokio Mutex", tokio_mutex);
    let actors = Workload::new("async gated call, against an actor", ours)
        .peer("mpsc + oneshot", actor)
        .peer("kameo", kameo)
        .peer("ractor", ractor);
    let by_hand =
        Workload::new("actor, against one by hand", spawned).peer("mpsc + oneshot", actor);
    let framework = Workload::new("actor, against a framework", spawned).peer("kameo", kameo);
    let rows = [
        lock.target(0.5),
        actors.target(0.1),
        by_hand.target(1.5),
        framework.target(1.0),
    ];
    rows.map(|workload| workload.on(&[1, 8])).concat()
}

join! {
    def Actor {
        state Count(u64);
        call add(amount: u64) -> u64;
        init new() => Count(0);
        #[spawn(Tokio)]
        keep Count(count) & add(amount) => async { reply(bump(count, amount)) };
    }
}

trait AsyncCounter: Clone + Send + Sync + 'static {
    fn bump(&self, amount: u64) -> impl Future<Output = u64> + Send;
}

fn count<C: AsyncCounter>(load: Load, make: impl AsyncFnOnce() -> C) -> Duration {
    runtime(load).block_on(async {
        let counter = make().await;
        let work = || {
            let counter = counter.clone();
            async move {
                for _ in 0..load.share() {
                    black_box(counter.bump(black_box(1)).await);
                }
            }
        };
        let time = on_tasks(load, work).await;
        assert_eq!(counter.bump(0).await, load.operations);
        time
    })
}

impl AsyncCounter for Counter {
    async fn bump(&self, amount: u64) -> u64 {
        self.add(amount).await.unwrap()
    }
}

fn ours(load: Load) -> Duration {
    count(load, async || Counter::new())
}

impl AsyncCounter for Actor {
    async fn bump(&self, amount: u64) -> u64 {
        self.add(amount).await.unwrap()
    }
}

fn spawned(load: Load) -> Duration {
    count(load, async || Actor::new())
}

impl AsyncCounter for Arc<tokio::sync::Mutex<u64>> {
    async fn bump(&self, amount: u64) -> u64 {
        bump(&mut *self.lock().await, amount)
    }
}

fn tokio_mutex(load: Load) -> Duration {
    count(load, async || Arc::new(tokio::sync::Mutex::new(0)))
}

struct Add {
    amount: u64,
    reply: oneshot::Sender<u64>,
}

impl AsyncCounter for mpsc::UnboundedSender<Add> {
    async fn bump(&self, amount: u64) -> u64 {
        let (reply, answer) = oneshot::channel();
        self.send(Add { amount, reply }).unwrap();
        answer.await.unwrap()
    }
}

fn actor(load: Load) -> Duration {
    count(load, async || {
        let (sender, mut mailbox) = mpsc::unbounded_channel();
        tokio::spawn(async move {
            let mut count = 0;
            while let Some(Add { amount, reply }) = mailbox.recv().await {
                reply.send(bump(&mut count, amount)).unwrap();
            }
        });
        sender
    })
}

#[derive(kameo::Actor)]
struct KameoCounter(u64);

impl kameo::message::Message<u64> for KameoCounter {
    type Reply = u64;

    async fn handle(&mut self, amount: u64, _: &mut kameo::message::Context<Self, u64>) -> u64 {
        bump(&mut self.0, amount)
    }
}

impl AsyncCounter for kameo::actor::ActorRef<KameoCounter> {
    async fn bump(&self, amount: u64) -> u64 {
        self.ask(amount).await.unwrap()
    }
}

fn kameo(load: Load) -> Duration {
    count(load, async || KameoCounter::spawn(KameoCounter(0)))
}

struct RactorCounter;

struct RactorAdd {
    amount: u64,
    reply: ractor::RpcReplyPort<u64>,
}

type Handled<T> = Result<T, ractor::ActorProcessingErr>;

impl ractor::Actor for RactorCounter {
    type Msg = RactorAdd;
    type State = u64;
    type Arguments = ();

    async fn pre_start(&self, _: ractor::ActorRef<RactorAdd>, (): ()) -> Handled<u64> {
        Ok(0)
    }

    async fn handle(
        &self,
        _: ractor::ActorRef<RactorAdd>,
        add: RactorAdd,
        count: &mut u64,
    ) -> Handled<()> {
        add.reply.send(bump(count, add.amount)).unwrap();
        Ok(())
    }
}

impl AsyncCounter for ractor::ActorRef<RactorAdd> {
    async fn bump(&self, amount: u64) -> u64 {
        let answer = self.call(|reply| RactorAdd { amount, reply }, None).await;
        answer.unwrap().unwrap()
    }
}

fn ractor(load: Load) -> Duration {
    count(load, async || {
        ractor::Actor::spawn(None, RactorCounter, ())
            .await
            .unwrap()
            .0
    })
}
