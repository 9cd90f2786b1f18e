//! The bookshop on a cluster of three, under the manual's permissions, while nodes and customers fail.
//!
//! `JOIN_SEED` chooses the faults, and `JOIN_SCALE` multiplies their number.

use std::collections::BTreeMap;
use std::thread::sleep;
use std::time::{Duration, Instant};

use bookshop::{Ledger, Shop, Ticket};
use fastrand::Rng;
use join_calculus::nats::{self, Limits};
use join_remote_tests::{Cluster, DEADLINE, Process};

const LEASE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillNode,
    RetireNode,
    KillCustomer,
    /// For anything from a moment to longer than any session survives.
    KillCluster,
}

struct Trial {
    random: Rng,
    cluster: Cluster,
    ledger: Ledger,
    customers: Vec<Process>,
    customers_ever: u64,
    /// The lines of the customers who have been killed.
    testimony: Vec<String>,
}

fn setting(name: &str) -> u64 {
    std::env::var(name).map_or(1, |value| value.parse().unwrap())
}

fn until(what: &str, mut is_so: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_so() {
        assert!(began.elapsed() < DEADLINE, "it never happens that {what}");
        sleep(Duration::from_millis(10));
    }
}

impl Trial {
    fn add_customer(&mut self) {
        self.customers_ever += 1;
        let mut arguments = vec![
            self.customers_ever.to_string(),
            self.random.u64(..).to_string(),
        ];
        arguments.extend(self.cluster.urls());
        let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
        self.customers
            .push(Process::start(env!("CARGO_BIN_EXE_customer"), &arguments));
    }

    fn kill_customer(&mut self) {
        let place = self.random.usize(..self.customers.len());
        self.testimony
            .extend(self.customers.swap_remove(place).last_words());
    }

    fn pause(&mut self, longest: Duration) {
        sleep(longest.mul_f64(self.random.f64()));
    }

    fn suffer(&mut self, fault: Fault) {
        let node = self.random.usize(..3);
        match fault {
            Fault::KillNode => self.cluster.nodes[node].kill(),
            Fault::RetireNode => self.cluster.nodes[node].retire(),
            Fault::KillCustomer => {
                self.kill_customer();
                self.add_customer();
            }
            Fault::KillCluster => {
                self.cluster.nodes.iter_mut().for_each(|node| node.kill());
                self.pause(LEASE * 3);
            }
        }
        self.pause(LEASE / 4);
        for node in &mut self.cluster.nodes {
            if !node.is_running() {
                node.restart();
            }
        }
    }

    fn check_that_the_shop_sells(&self) {
        let before = self.ledger.entries().receipts;
        until("the shop sells again", || {
            self.ledger.entries().receipts > before + 3
        });
    }

    /// Returns how often the customers were told each thing.
    fn check_the_ledger(&self) -> BTreeMap<&str, u64> {
        let (entries, mut told) = (self.ledger.entries(), BTreeMap::new());
        let repeated: Vec<_> = entries
            .requests
            .iter()
            .filter(|&(_, &times)| times > 1)
            .collect();
        assert_eq!(repeated, [], "requests happened twice");
        assert!(
            entries.views.iter().all(|&ends| ends == 1),
            "a view did not end exactly once"
        );
        for line in &self.testimony {
            let (ticket, words) = line.split_once(' ').unwrap_or_default();
            let ticket: Ticket = ticket
                .parse()
                .unwrap_or_else(|_| panic!("a customer said {line}"));
            let has_happened = entries.requests.contains_key(&ticket);
            let is_true = words.starts_with("perhaps") || (words == "yes") == has_happened;
            assert!(is_true, "a customer was told wrongly: {line}");
            *told.entry(words).or_default() += 1;
        }
        told
    }
}

#[test]
fn the_bookshop_keeps_its_promises_on_a_failing_cluster() {
    let mut trial = Trial {
        random: Rng::with_seed(setting("JOIN_SEED")),
        cluster: Cluster::with(bookshop::permissions()),
        ledger: Ledger::default(),
        customers: Vec::new(),
        customers_ever: 0,
        testimony: Vec::new(),
    };
    let (runtime, shop) = (
        tokio::runtime::Runtime::new().unwrap(),
        Shop::open(trial.ledger.clone()),
    );
    let mut limits = Limits::default();
    limits.lease = LEASE;
    let client = runtime.block_on(bookshop::log_in("shop", &trial.cluster.urls()));
    let mut server = None;
    until("the shop opens", || {
        let serving = nats::serve(client.clone(), bookshop::NAME, shop.clone(), limits.clone());
        server = runtime.block_on(serving).ok();
        server.is_some()
    });
    (0..4).for_each(|_| trial.add_customer());

    for _ in 0..2 * setting("JOIN_SCALE") {
        use Fault::*;
        let mut faults = [
            KillNode,
            KillNode,
            KillNode,
            RetireNode,
            KillCustomer,
            KillCustomer,
            KillCluster,
        ];
        trial.random.shuffle(&mut faults);
        for fault in faults {
            // Half the faults strike before the shop has got over the last.
            if trial.random.bool() {
                trial.check_that_the_shop_sells();
            }
            trial.suffer(fault);
        }
    }

    trial.check_that_the_shop_sells();
    (0..4).for_each(|_| trial.kill_customer());
    until("every view has ended", || {
        !trial.ledger.entries().views.contains(&0)
    });
    runtime.block_on(server.unwrap().stop());
    let told = trial.check_the_ledger();
    println!("{told:#?}");
    assert!(told["yes"] > 0 && told.keys().any(|words| words.starts_with("no")));
    assert!(shop.enter(0).try_now().is_ok(), "the shop is not free");
}
