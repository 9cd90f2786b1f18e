//! A semaphore whose permit is a view.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use join_calculus::join;

use crate::harness::{Load, Workload};
use crate::workers::{on_tasks, runtime};

const PERMITS: usize = 4;

join! {
    def Semaphore {
        bag Free;
        call acquire() -> Permit;
        view Permit;
        init new(permits: usize) => for _ in 0..permits { emit!(Free) };
        Free & acquire() => reply(Permit);
        Permit.drop() => Free;
    }
}

type Tokios = Arc<tokio::sync::Semaphore>;

pub fn workloads() -> Vec<Workload> {
    let brief = Workload::new("semaphore", share::<Semaphore, false>)
        .peer("tokio Semaphore", share::<Tokios, false>);
    let held = Workload::new("semaphore, held across an await", share::<Semaphore, true>)
        .peer("tokio Semaphore", share::<Tokios, true>);
    [brief, held]
        .map(|workload| workload.target(1.0).on(&[8]))
        .concat()
}

trait Permits: Clone + Send + Sync + 'static {
    fn make() -> Self;
    fn take(&self) -> impl Future<Output = impl Send> + Send;
    fn try_take(&self) -> Option<impl Sized>;
}

impl Permits for Semaphore {
    fn make() -> Self {
        Self::new(PERMITS)
    }

    async fn take(&self) -> impl Send {
        self.acquire().await.unwrap()
    }

    fn try_take(&self) -> Option<impl Sized> {
        self.acquire().try_now().ok()
    }
}

impl Permits for Tokios {
    fn make() -> Self {
        Self::new(tokio::sync::Semaphore::new(PERMITS))
    }

    async fn take(&self) -> impl Send {
        self.clone().acquire_owned().await.unwrap()
    }

    fn try_take(&self) -> Option<impl Sized> {
        self.try_acquire().ok()
    }
}

/// With `YIELDS`, a task gives way while it has a permit, so that others have to wait for one.
fn share<P: Permits, const YIELDS: bool>(load: Load) -> Duration {
    let permits = P::make();
    let work = || {
        let permits = permits.clone();
        async move {
            for _ in 0..load.share() {
                let _permit = black_box(permits.take().await);
                if YIELDS {
                    tokio::task::yield_now().await;
                }
            }
        }
    };
    let time = runtime(load).block_on(on_tasks(load, work));
    let left: Vec<_> = (0..=PERMITS).map_while(|_| permits.try_take()).collect();
    assert_eq!(left.len(), PERMITS);
    time
}
