//! Rayon as an executor.

use std::sync::{Arc, LazyLock};

use rayon_core::{ThreadPool, Yield};

use crate::host::executor::{Executor, Job};

/// Runs reactions on rayon's current pool. A `rayon::ThreadPool` is an [`Executor`] too.
///
/// While a pool's thread waits for a call, and such a reaction has yet to start, that thread runs
/// the pool's jobs, as it would in `rayon::join`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rayon;

/// Each job holds a count of these until it starts: of the second, if it is on that thread's deque.
static UNSTARTED: LazyLock<Arc<()>> = LazyLock::new(Arc::default);
std::thread_local!(static OWN: Arc<()> = Arc::default());

fn counted(job: Job, is_own: bool) -> impl FnOnce() + Send {
    let own = is_own.then(|| OWN.try_with(Arc::clone).ok());
    let counts = (Arc::clone(&UNSTARTED), own);
    move || {
        drop(counts);
        job.run();
    }
}

impl Executor for Rayon {
    fn spawn(&self, job: Job) {
        rayon_core::spawn(counted(job, is_worker()));
    }
}

impl Executor for ThreadPool {
    fn spawn(&self, job: Job) {
        Self::spawn(self, counted(job, self.current_thread_index().is_some()));
    }
}

pub(crate) fn is_worker() -> bool {
    rayon_core::current_thread_index().is_some()
}

/// Runs the latest job of this worker's deque, if it has put one of ours there.
pub(crate) fn run_own() -> bool {
    OWN.try_with(Arc::strong_count).is_ok_and(|count| count > 1)
        && rayon_core::yield_local() == Some(Yield::Executed)
}

/// Runs any job of this worker's pool, if one of ours has yet to start somewhere.
pub(crate) fn run_any() -> bool {
    Arc::strong_count(&UNSTARTED) > 1 && rayon_core::yield_now() == Some(Yield::Executed)
}
