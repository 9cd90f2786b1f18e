//! Runs a load on threads or tasks, and times it.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use crate::harness::Load;

/// Runs `work` with each worker's number on a thread of its own, and times them from the first
/// start to the last end.
pub fn on_threads(load: Load, work: impl Fn(usize) + Sync) -> Duration {
    let ready = Barrier::new(load.workers);
    let timed = |worker| {
        ready.wait();
        let start = Instant::now();
        work(worker);
        start..Instant::now()
    };
    let spans: Vec<_> = thread::scope(|scope| {
        let spawn = |worker| scope.spawn(move || timed(worker));
        let threads: Vec<_> = (0..load.workers).map(spawn).collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    });
    let (starts, ends) = (spans.iter().map(|s| s.start), spans.iter().map(|s| s.end));
    ends.max().unwrap() - starts.min().unwrap()
}

/// A runtime for that many tasks. One task gets one thread, which is the best case for an actor.
pub fn runtime(load: Load) -> tokio::runtime::Runtime {
    let mut builder = match load.workers {
        1 => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    builder.enable_time().build().unwrap()
}

/// Runs `work` for each worker as a task of its own, and times them all.
pub async fn on_tasks<F>(load: Load, work: impl Fn() -> F) -> Duration
where
    F: Future<Output = ()> + Send + 'static,
{
    let start = Instant::now();
    let tasks: Vec<_> = (0..load.workers).map(|_| tokio::spawn(work())).collect();
    for task in tasks {
        task.await.unwrap();
    }
    start.elapsed()
}
