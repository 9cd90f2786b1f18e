//! The connection pool of the examples: each task takes a connection and gives it back.

use std::convert::Infallible;
use std::ops::DerefMut;
use std::time::Duration;

use deadpool::managed::{self, Metrics, QueueMode, RecycleResult};
use services::pool::{Manager, Pool};

use crate::harness::{Load, Workload};
use crate::workers::{on_tasks, runtime};

const SIZE: usize = 4;
const IDLE: Duration = Duration::from_secs(3_600);

pub fn workloads() -> Vec<Workload> {
    let pool = Workload::new("connection pool", ours).peer("deadpool", deadpool);
    pool.target(1.0).on(&[1, 8])
}

/// A connection counts its uses.
struct Database;

impl Manager for Database {
    type Connection = u64;
    type Error = Infallible;

    async fn connect(&self) -> Result<u64, Infallible> {
        Ok(0)
    }

    fn is_healthy(&self, uses: &u64) -> bool {
        *uses < u64::MAX
    }
}

/// Deadpool has no timer, so its idle connections expire when they are next wanted.
impl managed::Manager for Database {
    type Type = u64;
    type Error = Infallible;

    async fn create(&self) -> Result<u64, Infallible> {
        Ok(0)
    }

    async fn recycle(&self, uses: &mut u64, metrics: &Metrics) -> RecycleResult<Infallible> {
        match self.is_healthy(uses) && metrics.last_used() < IDLE {
            true => Ok(()),
            false => Err(managed::RecycleError::message("stale")),
        }
    }
}

trait Lends: Clone + Send + Sync + 'static {
    fn lend(&self) -> impl Future<Output = impl DerefMut<Target = u64>> + Send;
}

impl Lends for Pool<Database> {
    async fn lend(&self) -> impl DerefMut<Target = u64> {
        self.get().await.unwrap().unwrap()
    }
}

impl Lends for managed::Pool<Database> {
    async fn lend(&self) -> impl DerefMut<Target = u64> {
        self.get().await.unwrap()
    }
}

fn borrow<P: Lends>(load: Load, make: impl FnOnce() -> P) -> Duration {
    runtime(load).block_on(async {
        let pool = make();
        let work = || {
            let pool = pool.clone();
            async move {
                for _ in 0..load.share() {
                    *pool.lend().await += 1;
                }
            }
        };
        let (time, mut all) = (on_tasks(load, work).await, Vec::new());
        for _ in 0..SIZE {
            all.push(pool.lend().await);
        }
        assert_eq!(all.iter().map(|uses| **uses).sum::<u64>(), load.operations);
        time
    })
}

fn ours(load: Load) -> Duration {
    borrow(load, || Pool::new(Database, SIZE, IDLE))
}

fn deadpool(load: Load) -> Duration {
    let builder = managed::Pool::builder(Database).max_size(SIZE);
    borrow(load, || {
        builder.queue_mode(QueueMode::Lifo).build().unwrap()
    })
}
