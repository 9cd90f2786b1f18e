//! Five philosophers. Each fork counts the meals that it has served.

use std::sync::Arc;
use std::time::Duration;

use join_calculus::join;
use parking_lot::Mutex;

use crate::harness::{Load, Workload};
use crate::workers::on_threads;

const SEATS: usize = 5;

fn eat(left: &mut u64, right: &mut u64) {
    *left += 1;
    *right += 1;
}

join! {
    def Table {
        state Fork0(u64);
        state Fork1(u64);
        state Fork2(u64);
        state Fork3(u64);
        state Fork4(u64);
        call eat0();
        call eat1();
        call eat2();
        call eat3();
        call eat4();
        call clear() -> [u64; SEATS];
        init new() => Fork0(0) & Fork1(0) & Fork2(0) & Fork3(0) & Fork4(0);
        keep Fork0(l) & keep Fork1(r) & eat0() => eat(l, r);
        keep Fork1(l) & keep Fork2(r) & eat1() => eat(l, r);
        keep Fork2(l) & keep Fork3(r) & eat2() => eat(l, r);
        keep Fork3(l) & keep Fork4(r) & eat3() => eat(l, r);
        keep Fork4(l) & keep Fork0(r) & eat4() => eat(l, r);
        Fork0(a) & Fork1(b) & Fork2(c) & Fork3(d) & Fork4(e) & clear() => reply([a, b, c, d, e]);
    }
}

pub fn workloads() -> Vec<Workload> {
    let dinner =
        Workload::new("dining philosophers", ours).peer("ordered parking_lot mutexes", mutexes);
    dinner.target(1.5).on(&[SEATS])
}

fn dine(load: Load, eat: impl Fn(usize) + Sync, clear: impl Fn() -> [u64; SEATS]) -> Duration {
    let time = on_threads(load, |seat| (0..load.share()).for_each(|_| eat(seat)));
    assert_eq!(clear(), [2 * load.share(); SEATS]);
    time
}

fn ours(load: Load) -> Duration {
    let table = Table::new();
    let eat = |seat| match seat {
        0 => table.eat0().wait(),
        1 => table.eat1().wait(),
        2 => table.eat2().wait(),
        3 => table.eat3().wait(),
        _ => table.eat4().wait(),
    };
    dine(
        load,
        |seat| eat(seat).unwrap(),
        || table.clear().wait().unwrap(),
    )
}

fn mutexes(load: Load) -> Duration {
    let forks: Arc<[Mutex<u64>; SEATS]> = Arc::default();
    let meal = |seat: usize| {
        let next = (seat + 1) % SEATS;
        eat(
            &mut forks[seat.min(next)].lock(),
            &mut forks[seat.max(next)].lock(),
        );
    };
    dine(load, meal, || forks.each_ref().map(|fork| *fork.lock()))
}
