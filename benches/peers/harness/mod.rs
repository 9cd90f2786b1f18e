//! Times contenders in turns, so that a noisy machine slows them alike.

mod counts;

use std::hint::black_box;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

const TURN: Duration = Duration::from_millis(30);

/// Tells a copy of this program to keep to one core.
const PINNED: &str = "--one-core";
/// Counts instructions under callgrind, where a time would be too noisy to compare.
const COUNTED: &str = "--instructions";
/// Counts system calls and context switches under `perf`.
const TRACED: &str = "--system-calls";
/// Tells a copy of this program which contender to run once, and for how many operations.
const ONCE: &str = "JOIN_BENCH_ONCE";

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

#[derive(Clone, Copy)]
struct Contender {
    name: &'static str,
    run: Run,
}

#[derive(Clone)]
pub struct Workload {
    name: &'static str,
    workers: usize,
    /// The ratio of our time to the fastest peer's that we aim for.
    target: Option<f64>,
    /// Ours comes first.
    contenders: Vec<Contender>,
    /// If set, a run does this many operations and returns its figure, not their total time.
    fixed: Option<u64>,
    is_pinned: bool,
    is_crowded: bool,
    /// How long one contender runs in one round.
    turn: Duration,
}

impl Workload {
    pub fn new(name: &'static str, run: Run) -> Self {
        Self {
            name,
            workers: 1,
            target: None,
            contenders: vec![Contender { name: "ours", run }],
            fixed: None,
            is_pinned: false,
            is_crowded: false,
            turn: TURN,
        }
    }

    pub fn peer(mut self, name: &'static str, run: Run) -> Self {
        self.contenders.push(Contender { name, run });
        self
    }

    pub fn target(mut self, ratio: f64) -> Self {
        self.target = Some(ratio);
        self
    }

    /// Multiplies the target.
    pub fn relaxed(mut self, factor: f64) -> Self {
        self.target = self.target.map(|target| target * factor);
        self
    }

    pub fn fixed(mut self, operations: u64) -> Self {
        self.fixed = Some(operations);
        self
    }

    /// A hypervisor may take a tenth of a second to give a second thread a core of its own.
    pub fn long(mut self) -> Self {
        self.turn = TURN * 12;
        self
    }

    pub fn on_one_core(mut self) -> Self {
        self.is_pinned = true;
        self
    }

    /// Beside twice as many spinning threads as there are cores. A turn is many time slices long.
    pub fn crowded(mut self) -> Self {
        (self.is_crowded, self.turn) = (true, TURN * 4);
        self
    }

    /// One row for each of these numbers of workers.
    pub fn on(&self, workers: &[usize]) -> Vec<Self> {
        let row = |&workers| Self {
            workers,
            ..self.clone()
        };
        workers.iter().map(row).collect()
    }

    fn load(&self, at_least: u64) -> Load {
        Load {
            workers: self.workers,
            operations: at_least.next_multiple_of(2 * self.workers as u64),
        }
    }

    /// A load that keeps `run` busy for about a turn.
    fn calibrate(&self, run: Run) -> Load {
        let mut load = self.load(self.fixed.unwrap_or(100));
        while self.fixed.is_none() && run(load).min(run(load)) < self.turn * 2 / 3 {
            load = self.load(load.operations * 2);
        }
        load
    }

    fn check(&self) {
        for contender in &self.contenders {
            (contender.run)(self.load(200));
        }
        println!("{}: ok", self.title());
    }

    fn title(&self) -> String {
        format!("{} on {}", self.name, self.workers)
    }

    /// Does `work` beside the spinning threads, if the row has any.
    fn in_its_crowd(&self, work: fn(&Self)) {
        let (cores, is_over) = (
            thread::available_parallelism().unwrap().get(),
            AtomicBool::new(false),
        );
        thread::scope(|scope| {
            for _ in 0..2 * cores * usize::from(self.is_crowded) {
                scope.spawn(|| while !black_box(&is_over).load(Relaxed) {});
            }
            let measured = scope.spawn(|| work(self)).join();
            is_over.store(true, Relaxed);
            measured.unwrap();
        });
    }

    fn take_turns(&self) {
        // Hand-overs between threads vary far more from round to round.
        let rounds = if self.workers == 1 || self.turn > TURN {
            15
        } else {
            41
        };
        let loads: Vec<_> = self
            .contenders
            .iter()
            .map(|c| self.calibrate(c.run))
            .collect();
        let mut nanos = vec![Vec::new(); loads.len()];
        for round in 0..rounds {
            for turn in 0..loads.len() {
                let contender = (round + turn) % loads.len();
                let time = (self.contenders[contender].run)(loads[contender]);
                let operations = self.fixed.map_or(loads[contender].operations, |_| 1);
                nanos[contender].push(time.as_secs_f64() * 1e9 / operations as f64);
            }
        }
        let (ours, peers) = (&nanos[0], nanos.iter().zip(&self.contenders).skip(1));
        let fastest = peers.min_by(|(a, _), (b, _)| quantile(a, 0.5).total_cmp(&quantile(b, 0.5)));
        let (theirs, peer) = fastest.expect("every workload has a peer");
        let ratios: Vec<_> = ours.iter().zip(theirs).map(|(a, b)| a / b).collect();
        let ratio = quantile(&ratios, 0.5);
        let digits = if ratio < 0.01 { 5 } else { 2 };
        let target = self.target.map_or("none".into(), |target| {
            format!("{target}{}", if ratio > target { ", missed" } else { "" })
        });
        println!(
            "| {} | {} | {:.1} | {} | {:.1} | {ratio:.digits$} | {:.digits$} to {:.digits$} | {target} |",
            self.name,
            self.workers,
            quantile(ours, 0.5),
            peer.name,
            quantile(theirs, 0.5),
            quantile(&ratios, 0.25),
            quantile(&ratios, 0.75),
        );
    }
}

pub fn run(workloads: Vec<Workload>) {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let has = |flag: &str| arguments.iter().any(|argument| argument == flag);
    let filter = arguments.iter().find(|argument| !argument.starts_with('-'));
    let is_chosen =
        |workload: &&Workload| filter.is_none_or(|word| workload.title().contains(word));
    let mut chosen = workloads.iter().filter(is_chosen);
    if let Ok(once) = std::env::var(ONCE) {
        let workload = chosen
            .find(|workload| Some(&workload.title()) == filter)
            .unwrap();
        let (contender, operations) = once.split_once(' ').unwrap();
        let contender = workload.contenders[contender.parse::<usize>().unwrap()];
        if workload.is_pinned {
            keep_to_one_core();
        }
        (contender.run)(workload.load(operations.parse().unwrap()));
        return;
    }
    if has(COUNTED) {
        println!("| workload | instructions | peer | its instructions |\n|---|---|---|---|");
        let alone = chosen.filter(|workload| workload.workers == 1 && workload.fixed.is_none());
        return alone.for_each(Workload::count_instructions);
    }
    if has(TRACED) {
        println!(
            "| workload | workers | system calls | switches | peer | its calls | its switches |"
        );
        println!("|---|---|---|---|---|---|---|");
        let timed = chosen.filter(|workload| workload.fixed.is_none());
        return timed.for_each(|workload| workload.in_its_crowd(Workload::count_system_calls));
    }
    let measure = |workload: &Workload| workload.in_its_crowd(Workload::take_turns);
    if !has("--bench") {
        return chosen.for_each(Workload::check);
    }
    let (pinned, free): (Vec<_>, Vec<_>) = chosen.partition(|workload| workload.is_pinned);
    if has(PINNED) {
        keep_to_one_core();
        return pinned.into_iter().for_each(measure);
    }
    println!("| workload | workers | ns | fastest peer | its ns | ratio | quartiles | target |");
    println!("|---|---|---|---|---|---|---|---|");
    free.into_iter().for_each(measure);
    if !pinned.is_empty() && cfg!(target_os = "linux") {
        let mut copy = Command::new(std::env::current_exe().unwrap());
        assert!(
            copy.args(&arguments)
                .arg(PINNED)
                .status()
                .unwrap()
                .success()
        );
    }
}

/// On Linux, the threads that this one starts keep to that core too.
fn keep_to_one_core() {
    let first = core_affinity::get_core_ids().unwrap()[0];
    assert!(core_affinity::set_for_current(first));
}

pub fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction).round() as usize]
}
