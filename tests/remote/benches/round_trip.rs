//! A remote call beside a bare request and reply, through the same broker.
//!
//! `cargo bench -p join-remote-tests --bench round_trip`

#[path = "../../../benches/peers/harness/mod.rs"]
#[allow(dead_code, reason = "shared with the other benchmarks")]
mod harness;

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use join_calculus::join;
use join_calculus::nats::{self, Limits, async_nats};
use join_remote_tests::Broker;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;

use crate::harness::{Load, Workload};

static URL: OnceLock<String> = OnceLock::new();

join! {
    #[remote]
    def Counter {
        state Count(u64);
        pub call add(amount: u64) -> u64;
        init new() => Count(0);
        Count(count) & add(amount) => Count(count + amount) & reply(count + amount);
    }
}

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

async fn client() -> async_nats::Client {
    async_nats::connect(URL.get().unwrap()).await.unwrap()
}

/// Serves both counters from a thread of its own, as another process would.
fn serve() {
    let (ready, is_ready) = oneshot::channel();
    let both = async {
        let client = client().await;
        let (mut requests, mut count) = (client.subscribe("add").await.unwrap(), 0);
        let _server = nats::serve(client.clone(), "counter", Counter::new(), Limits::default())
            .await
            .unwrap();
        ready.send(()).unwrap();
        let bare = async move {
            while let Some(request) = requests.next().await {
                count += u64::from_le_bytes(request.payload[..].try_into().unwrap());
                client
                    .publish(request.reply.unwrap(), count.to_le_bytes().to_vec().into())
                    .await
                    .unwrap();
            }
        };
        tokio::spawn(bare).await.unwrap();
    };
    std::thread::spawn(|| runtime().block_on(both));
    is_ready.blocking_recv().unwrap();
}

async fn count(load: Load, add: impl AsyncFn(u64) -> u64) -> Duration {
    let (first, start) = (add(0).await, Instant::now());
    for done in 1..=load.operations {
        assert_eq!(add(1).await, first + done);
    }
    start.elapsed()
}

fn ours(load: Load) -> Duration {
    runtime().block_on(async {
        let counter = nats::connect::<Counter>(client().await, "counter")
            .await
            .unwrap();
        count(load, async |amount| counter.add(amount).await.unwrap()).await
    })
}

fn bare(load: Load) -> Duration {
    runtime().block_on(async {
        let client = client().await;
        let add = async |amount: u64| {
            let reply = client
                .request("add", amount.to_le_bytes().to_vec().into())
                .await
                .unwrap();
            u64::from_le_bytes(reply.payload[..].try_into().unwrap())
        };
        count(load, add).await
    })
}

fn main() {
    let broker = Broker::start();
    URL.set(broker.url()).unwrap();
    serve();
    harness::run(
        Workload::new("remote call", ours)
            .peer("async-nats request", bare)
            .long()
            .target(1.3)
            .on(&[1]),
    );
}
