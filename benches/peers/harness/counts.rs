//! Counts what one operation takes, with a tool that watches a copy of this program.

use std::process::Command;

use super::{Contender, ONCE, Workload};

impl Workload {
    /// What `tool` reports of one run of a contender.
    fn watched(&self, mut tool: Command, contender: usize, operations: u64) -> String {
        let output = tool
            .arg(std::env::current_exe().unwrap())
            .arg(self.title())
            .env(ONCE, format!("{contender} {operations}"))
            .output();
        let output = output.unwrap_or_else(|error| panic!("{tool:?} did not start: {error}"));
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{log}");
        log.into_owned()
    }

    /// The difference between two runs leaves out what it takes to set the workload up.
    pub(super) fn count_instructions(&self) {
        const OPERATIONS: u64 = 51_200;
        let total = |contender: usize, operations: u64| -> u64 {
            let mut valgrind = Command::new("valgrind");
            valgrind.args(["--tool=callgrind", "--callgrind-out-file=/dev/null"]);
            let log = self.watched(valgrind, contender, operations);
            let collected = log.lines().find_map(|line| line.split_once("Collected : "));
            let (_, count) = collected.expect("callgrind gives a count");
            count.parse().unwrap()
        };
        let each = |contender| {
            (total(contender, 2 * OPERATIONS) - total(contender, OPERATIONS)) / OPERATIONS
        };
        let (ours, peer, theirs) = (each(0), self.contenders[1].name, each(1));
        println!("| {} | {ours} | {peer} | {theirs} |", self.name);
    }

    /// Ours beside the last peer, in 1,000 operations. Each figure is the median of five runs.
    pub(super) fn count_system_calls(&self) {
        const THOUSANDS: u32 = 200;
        const EVENTS: [&str; 2] = ["raw_syscalls:sys_enter", "context-switches"];
        let run = |contender: usize| {
            let mut perf = Command::new("perf");
            perf.args(["stat", "-x,", "-e", &EVENTS.join(",")]);
            let log = self.watched(perf, contender, u64::from(THOUSANDS) * 1_000);
            EVENTS.map(|event| {
                let line = log.lines().find(|line| line.contains(event));
                let count = line.and_then(|line| line.split(',').next()?.parse::<f64>().ok());
                count.expect("perf may count the event") / f64::from(THOUSANDS)
            })
        };
        let medians = |contender: usize| {
            let runs = [(); 5].map(|()| run(contender));
            [0, 1].map(|event| super::quantile(&runs.map(|run| run[event]), 0.5))
        };
        let last = self.contenders.len() - 1;
        let ([calls, switches], [its_calls, its_switches]) = (medians(0), medians(last));
        let (Self { name, workers, .. }, Contender { name: peer, .. }) =
            (self, self.contenders[last]);
        println!(
            "| {name} | {workers} | {calls:.0} | {switches:.0} | {peer} | {its_calls:.0} | {its_switches:.0} |"
        );
    }
}
