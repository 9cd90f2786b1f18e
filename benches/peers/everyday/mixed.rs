//! More rules, each of which mixes forms.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use join_calculus::join;
use parking_lot::{Condvar, Mutex};

use super::{in_pairs, row, singly};
use crate::harness::{Load, Workload};
use crate::pair::{TOTAL, paired};

const KEYS: u64 = 100;
const PARTS: usize = 4;

pub fn workloads() -> Vec<Workload> {
    vec![
        row(
            "mixed: struct patterns, a guard and a fallback",
            3.0,
            breaker,
            breaker_peer,
        ),
        row(
            "mixed: a key, a guard and a kept bag",
            3.0,
            stock,
            stock_peer,
        ),
        row("mixed: a pattern and an absence", 3.0, lanes, lanes_peer),
        row("mixed: a key and a count", 3.0, parts, parts_peer),
        row(
            "mixed: a key, an absence and a kept state",
            3.0,
            tickets,
            tickets_peer,
        ),
        row(
            "mixed: a product that finds its partner waiting",
            3.0,
            quotes,
            quotes_peer,
        ),
    ]
}

struct Window {
    used: u64,
    limit: u64,
}

#[derive(Clone, Copy)]
enum Lane {
    Fast,
    Slow,
}

join! {
    def Breaker {
        state Closed(Window);
        call admit(cost: u64) -> bool;
        msg refund(cost: u64);
        init new() => Closed(Window { used: 0, limit: 10 });
        keep Closed(Window { used, limit }) & admit(cost) if *used + *cost <= *limit => {
            *used += cost;
            reply(true)
        };
        admit(_) => reply(false);
        keep Closed(Window { used, .. }) & refund(cost) => *used -= cost;
    }

    def Stock {
        bag Shelf(u64, u64);
        msg restock(item: u64, count: u64);
        call reserve(item: u64, count: u64) -> u64;
        init new() => (0..KEYS).for_each(|item| emit!(Shelf(item, 0)));
        keep Shelf(item, left) & restock(item, n) => *left += n;
        keep Shelf(item, left) & reserve(item, n) if *n <= *left => {
            *left -= n;
            reply(*left)
        };
    }

    def Lanes {
        msg job(lane: Lane, work: u64);
        call next() -> u64;
        init new() => ();
        job(Lane::Fast, work) & next() => reply(work);
        job(Lane::Slow, work) & next() & !job(Lane::Fast, _) => reply(work);
    }

    def Parts {
        bag Open(u64);
        msg part(id: u64, part: u64);
        init new() => (0..KEYS).for_each(|id| emit!(Open(id)));
        part(id, parts) * PARTS & keep Open(id) => paired(parts.iter().sum(), id);
    }

    def Tickets {
        state Next(u64);
        bag Issued(u64);
        call issue(user: u64) -> u64;
        msg redeem(user: u64);
        init new() => Next(0);
        keep Next(n) & issue(user) & !Issued(user) => {
            *n += 1;
            Issued(user) & reply(*n)
        };
        Issued(user) & redeem(user) => ();
    }

    def Quotes {
        bag Priced(u64, u64);
        msg quote(id: u64, cost: u64);
        msg accept(id: u64);
        init new() => ();
        quote(id, cost) => Priced(id, cost * 2);
        Priced(id, price) & accept(id) => paired(price, id);
    }
}

/// Every other request to be admitted is over the limit.
fn admissions(
    load: Load,
    admit: impl Fn(u64) -> bool + Sync,
    refund: impl Fn(u64) + Sync,
) -> Duration {
    in_pairs(load, |turn| {
        let cost = turn % 2 * 10 + 1;
        assert_eq!(admit(cost), cost == 1);
        refund(u64::from(cost == 1));
    })
}

fn breaker(load: Load) -> Duration {
    let breaker = Breaker::new();
    admissions(
        load,
        |cost| breaker.admit(cost).wait().unwrap(),
        |cost| breaker.refund(cost).unwrap(),
    )
}

fn breaker_peer(load: Load) -> Duration {
    let window = Arc::new(Mutex::new(Window { used: 0, limit: 10 }));
    let admit = |cost| {
        let mut window = window.lock();
        let fits = window.used + cost <= window.limit;
        window.used += if fits { cost } else { 0 };
        fits
    };
    admissions(load, admit, |cost| window.lock().used -= cost)
}

fn stock(load: Load) -> Duration {
    let stock = Stock::new();
    in_pairs(load, |turn| {
        stock.restock(turn % KEYS, 3).unwrap();
        assert_eq!(stock.reserve(turn % KEYS, 3).wait().unwrap(), 0);
    })
}

fn stock_peer(load: Load) -> Duration {
    let shelves: HashMap<u64, u64> = (0..KEYS).map(|item| (item, 0)).collect();
    let stock = Arc::new((Mutex::new(shelves), Condvar::new()));
    in_pairs(load, |turn| {
        *stock.0.lock().get_mut(&(turn % KEYS)).unwrap() += 3;
        stock.1.notify_all();
        let mut shelves = stock.0.lock();
        loop {
            match shelves.get_mut(&(turn % KEYS)).filter(|left| **left >= 3) {
                Some(left) => {
                    *left -= 3;
                    return assert_eq!(*left, 0);
                }
                None => stock.1.wait(&mut shelves),
            }
        }
    })
}

fn lane(turn: u64) -> Lane {
    [Lane::Fast, Lane::Slow][turn as usize % 2]
}

fn lanes(load: Load) -> Duration {
    let lanes = Lanes::new();
    in_pairs(load, |turn| {
        lanes.job(lane(turn), turn).unwrap();
        assert_eq!(lanes.next().wait().unwrap(), turn);
    })
}

fn lanes_peer(load: Load) -> Duration {
    let lanes = Arc::new((
        Mutex::new([VecDeque::new(), VecDeque::new()]),
        Condvar::new(),
    ));
    in_pairs(load, |turn| {
        lanes.0.lock()[lane(turn) as usize].push_back(turn);
        lanes.1.notify_one();
        let mut queues = lanes.0.lock();
        loop {
            match queues.iter_mut().find_map(VecDeque::pop_front) {
                Some(work) => return assert_eq!(work, turn),
                None => lanes.1.wait(&mut queues),
            }
        }
    })
}

/// Sends each id its parts in turn.
fn assemble(load: Load, part: impl Fn(u64, u64) + Sync) -> Duration {
    singly(load, |turn| {
        let (id, is_last) = (turn % KEYS, turn / KEYS % PARTS as u64 == PARTS as u64 - 1);
        part(id, 1);
        assert_eq!(TOTAL.take(), if is_last { PARTS as u64 + id } else { 0 });
    })
}

fn parts(load: Load) -> Duration {
    let parts = Parts::new();
    assemble(load, |id, part| parts.part(id, part).unwrap())
}

fn parts_peer(load: Load) -> Duration {
    let open: HashMap<u64, Vec<u64>> = (0..KEYS).map(|id| (id, Vec::new())).collect();
    let open = Arc::new(Mutex::new(open));
    assemble(load, |id, part| {
        let mut open = open.lock();
        let parts = open.get_mut(&id).unwrap();
        parts.push(part);
        if parts.len() == PARTS {
            let parts = std::mem::take(parts);
            drop(open);
            paired(parts.iter().sum(), id);
        }
    })
}

fn tickets(load: Load) -> Duration {
    let tickets = Tickets::new();
    in_pairs(load, |user| {
        assert_eq!(tickets.issue(user).wait().unwrap(), user + 1);
        tickets.redeem(user).unwrap();
    })
}

fn tickets_peer(load: Load) -> Duration {
    let tickets = Arc::new((Mutex::new((0, HashSet::new())), Condvar::new()));
    in_pairs(load, |user| {
        let mut desk = tickets.0.lock();
        while !desk.1.insert(user) {
            tickets.1.wait(&mut desk);
        }
        desk.0 += 1;
        assert_eq!(desk.0, user + 1);
        drop(desk);
        tickets.0.lock().1.remove(&user);
        tickets.1.notify_all();
    })
}

/// Each acceptance comes before its quote, so the matcher has to join it to a product.
fn bargain(load: Load, accept: impl Fn(u64) + Sync, quote: impl Fn(u64, u64) + Sync) -> Duration {
    in_pairs(load, |id| {
        accept(id);
        quote(id, 1);
        assert_eq!(TOTAL.take(), 2 + id);
    })
}

fn quotes(load: Load) -> Duration {
    let quotes = Quotes::new();
    bargain(
        load,
        |id| quotes.accept(id).unwrap(),
        |id, cost| quotes.quote(id, cost).unwrap(),
    )
}

fn quotes_peer(load: Load) -> Duration {
    let desk = Arc::new(Mutex::new((HashMap::new(), HashSet::new())));
    let accept = |id| {
        let mut desk = desk.lock();
        match desk.0.remove(&id) {
            Some(price) => {
                drop(desk);
                paired(price, id);
            }
            None => _ = desk.1.insert(id),
        }
    };
    bargain(load, accept, |id, cost| {
        let mut desk = desk.lock();
        if desk.1.remove(&id) {
            drop(desk);
            paired(cost * 2, id);
        } else {
            desk.0.insert(id, cost * 2);
        }
    })
}
