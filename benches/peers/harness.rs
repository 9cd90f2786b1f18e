//! Times contenders in turns, so that a noisy machine slows them alike.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

/// How long one contender should run in one round.
const TURN: Duration = Duration::from_millis(30);

/// Does `operations` operations on `workers` threads or tasks, checks the result, and returns the
/// time that they took. `operations` is a multiple of twice `workers`.
pub type Run = fn(Load) -> Duration;

#[derive(Clone, Copy)]
pub struct Load {
    pub workers: usize,
    pub operations: u64,
}

impl Load {
    /// The operations of each worker.
    pub fn share(self) -> u64 {
        self.operations / self.workers as u64
    }
}

pub struct Peer {
    pub name: &'static str,
    pub run: Run,
}

pub struct Workload {
    pub name: &'static str,
    pub workers: usize,
    /// The ratio of our time to the fastest peer's that we aim for.
    pub target: f64,
    pub ours: Run,
    pub peers: &'static [Peer],
}

pub fn run(workloads: impl Iterator<Item = Workload>) {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let is_timed = arguments.iter().any(|argument| argument == "--bench");
    let filter = arguments.iter().find(|argument| !argument.starts_with('-'));
    if is_timed {
        println!(
            "| workload | workers | ns | fastest peer | its ns | ratio | quartiles | target |"
        );
        println!("|---|---|---|---|---|---|---|---|");
    }
    for workload in workloads.filter(|w| filter.is_none_or(|word| w.name.contains(word))) {
        if is_timed {
            workload.measure();
        } else {
            workload.runs().for_each(|run| _ = run(workload.load(200)));
            println!("{} on {}: ok", workload.name, workload.workers);
        }
    }
}

impl Workload {
    fn runs(&self) -> impl Iterator<Item = Run> {
        std::iter::once(self.ours).chain(self.peers.iter().map(|peer| peer.run))
    }

    fn load(&self, at_least: u64) -> Load {
        Load {
            workers: self.workers,
            operations: at_least.next_multiple_of(2 * self.workers as u64),
        }
    }

    /// A load that keeps `run` busy for about a turn.
    fn calibrate(&self, run: Run) -> Load {
        let mut load = self.load(100);
        while run(load).min(run(load)) < TURN * 2 / 3 {
            load = self.load(load.operations * 2);
        }
        load
    }

    fn measure(&self) {
        // Hand-overs between threads vary far more from round to round.
        let rounds = if self.workers == 1 { 15 } else { 31 };
        let contenders: Vec<_> = self.runs().map(|run| (run, self.calibrate(run))).collect();
        let mut nanos = vec![Vec::new(); contenders.len()];
        for round in 0..rounds {
            for turn in 0..contenders.len() {
                let contender = (round + turn) % contenders.len();
                let (run, load) = contenders[contender];
                nanos[contender].push(run(load).as_secs_f64() * 1e9 / load.operations as f64);
            }
        }
        let (ours, peers) = (&nanos[0], nanos[1..].iter().zip(self.peers));
        let fastest = peers.min_by(|(a, _), (b, _)| quantile(a, 0.5).total_cmp(&quantile(b, 0.5)));
        let (theirs, peer) = fastest.expect("every workload has a peer");
        let ratios: Vec<_> = ours.iter().zip(theirs).map(|(a, b)| a / b).collect();
        let ratio = quantile(&ratios, 0.5);
        println!(
            "| {} | {} | {:.1} | {} | {:.1} | {ratio:.2} | {:.2} to {:.2} | {}{} |",
            self.name,
            self.workers,
            quantile(ours, 0.5),
            peer.name,
            quantile(theirs, 0.5),
            quantile(&ratios, 0.25),
            quantile(&ratios, 0.75),
            self.target,
            if ratio > self.target { ", missed" } else { "" },
        );
    }
}

fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction).round() as usize]
}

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
    builder.build().unwrap()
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
