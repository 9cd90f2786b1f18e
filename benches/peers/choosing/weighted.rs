//! A semaphore from which each of many tasks takes several permits.

use std::sync::Arc;
use std::time::Duration;

use join_calculus::join;
use tokio::sync::Semaphore;

use crate::harness::{Load, Workload};
use crate::workers::{on_tasks, runtime};

const TASKS: usize = 1_000;
const PERMITS: u32 = 16;
const HEAVIEST: u64 = 8;

join! {
    def Weighted {
        state Free(u32);
        call acquire(weight: u32) -> Permit;
        view Permit(u32) {}
        init new(permits: u32) => Free(permits);
        Free(f) & acquire(n) if *n <= *f => Free(f - n) & reply(Permit(n));
        Free(f) & Permit(n).drop() => Free(f + n);
    }
}

pub fn workloads() -> Vec<Workload> {
    Workload::new("weighted semaphore, 1,000 tasks", share::<Weighted>)
        .peer("tokio Semaphore", share::<Arc<Semaphore>>)
        .target(3.0)
        .on(&[1, 2])
}

trait Permits: Clone + Send + Sync + 'static {
    fn make() -> Self;
    fn take(&self, weight: u32) -> impl Future<Output = impl Send> + Send;
    fn has(&self, weight: u32) -> bool;
}

impl Permits for Weighted {
    fn make() -> Self {
        Self::new(PERMITS)
    }

    async fn take(&self, weight: u32) -> impl Send {
        self.acquire(weight).await.unwrap()
    }

    fn has(&self, weight: u32) -> bool {
        self.acquire(weight).try_now().is_ok()
    }
}

impl Permits for Arc<Semaphore> {
    fn make() -> Self {
        Self::new(Semaphore::new(PERMITS as usize))
    }

    async fn take(&self, weight: u32) -> impl Send {
        self.acquire_many(weight).await.unwrap()
    }

    fn has(&self, weight: u32) -> bool {
        self.try_acquire_many(weight).is_ok()
    }
}

/// A task gives way while it has its permits, so nearly all the others wait.
fn share<P: Permits>(load: Load) -> Duration {
    let (permits, seeds) = (P::make(), std::cell::Cell::new(0));
    let tasks = Load {
        workers: TASKS,
        operations: load.operations.next_multiple_of(TASKS as u64),
    };
    let work = || {
        let permits = permits.clone();
        let mut random = fastrand::Rng::with_seed(seeds.replace(seeds.get() + 1));
        async move {
            for _ in 0..tasks.share() {
                let _permit = permits.take(random.u64(1..=HEAVIEST) as u32).await;
                tokio::task::yield_now().await;
            }
        }
    };
    let time = runtime(load).block_on(on_tasks(tasks, work));
    assert!(permits.has(PERMITS) && !permits.has(PERMITS + 1));
    time.mul_f64(load.operations as f64 / tasks.operations as f64)
}
