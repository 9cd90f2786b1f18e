//! A join of two msgs: each left is paired with a right.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use join_calculus::join;

use crate::harness::{Load, Workload};
use crate::workers::on_threads;

thread_local!(pub static TOTAL: Cell<u64> = const { Cell::new(0) });

/// What every contender does with a pair. It touches nothing shared.
pub fn paired(left: u64, right: u64) {
    TOTAL.set(TOTAL.get() + left + right);
}

join! {
    def Pairs {
        msg left(value: u64);
        msg right(value: u64);
        init new() => ();
        left(a) & right(b) => paired(a, b);
    }
}

pub fn workloads() -> Vec<Workload> {
    let pairs = Workload::new("join of two msgs", ours)
        .peer("parking_lot Mutex", parking_lot_mutex)
        .peer("std Mutex", std_mutex);
    pairs.target(2.0).on(&[1, 2, 8])
}

#[derive(Clone, Copy)]
pub enum Side {
    Left,
    Right,
}

/// A lone worker sends to each side in turn; several keep to one side each.
fn drive(load: Load, send: impl Fn(Side, u64) + Sync) -> Duration {
    let total = AtomicU64::new(0);
    let time = on_threads(load, |worker| {
        for value in 0..load.share() {
            let turn = if load.workers == 1 {
                value
            } else {
                worker as u64
            };
            send(
                if turn % 2 == 0 {
                    Side::Left
                } else {
                    Side::Right
                },
                value,
            );
        }
        total.fetch_add(TOTAL.take(), Relaxed);
    });
    let sent = (0..load.share()).sum::<u64>() * load.workers as u64;
    assert_eq!(total.into_inner(), sent);
    time
}

fn ours(load: Load) -> Duration {
    let pairs = Pairs::new();
    drive(load, |side, value| match side {
        Side::Left => pairs.left(value).unwrap(),
        Side::Right => pairs.right(value).unwrap(),
    })
}

#[derive(Default)]
struct Queues {
    lefts: VecDeque<u64>,
    rights: VecDeque<u64>,
}

impl Queues {
    /// The oldest value of the other side, or `None` if `value` has to wait.
    fn partner(&mut self, side: Side, value: u64) -> Option<u64> {
        let (own, other) = match side {
            Side::Left => (&mut self.lefts, &mut self.rights),
            Side::Right => (&mut self.rights, &mut self.lefts),
        };
        let partner = other.pop_front();
        if partner.is_none() {
            own.push_back(value);
        }
        partner
    }
}

fn locked(load: Load, partner: impl Fn(Side, u64) -> Option<u64> + Sync) -> Duration {
    drive(load, |side, value| {
        if let Some(partner) = partner(side, value) {
            paired(value, partner);
        }
    })
}

fn parking_lot_mutex(load: Load) -> Duration {
    let queues = Arc::new(parking_lot::Mutex::new(Queues::default()));
    locked(load, |side, value| queues.lock().partner(side, value))
}

fn std_mutex(load: Load) -> Duration {
    let queues = Arc::new(std::sync::Mutex::new(Queues::default()));
    locked(load, |side, value| {
        queues.lock().unwrap().partner(side, value)
    })
}
