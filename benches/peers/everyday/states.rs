//! Rules that look at a state, or rely on its absence, and a pool.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use join_calculus::join;
use parking_lot::{Condvar, Mutex};

use super::{in_pairs, row, singly};
use crate::harness::{Load, Workload};

pub fn workloads() -> Vec<Workload> {
    vec![
        row("everyday: a guard on a state", 1.5, guard, guard_peer),
        row(
            "everyday: plain rules beside a pattern",
            1.5,
            group,
            group_peer,
        ),
        row(
            "everyday: a fallback, open",
            1.5,
            door::<true>,
            door_peer::<true>,
        ),
        row(
            "everyday: a fallback, shut",
            1.5,
            door::<false>,
            door_peer::<false>,
        ),
        row("everyday: a pool", 2.0, pool, pool_peer),
    ]
}

join! {
    def Account {
        state Balance(u64);
        msg deposit(cents: u64);
        call withdraw(cents: u64) -> u64;
        init new() => Balance(0);
        keep Balance(b) & deposit(n) => *b += n;
        Balance(b) & withdraw(n) if *n <= *b => Balance(b - n) & reply(b - n);
    }

    def WaitGroup {
        state Count(u64);
        msg add();
        msg done();
        call finished();
        init new() => Count(0);
        keep Count(n) & add() => *n += 1;
        keep Count(n) & done() => *n -= 1;
        keep Count(0) & finished() => ();
    }

    def Door {
        state Open;
        call allow() -> bool;
        init new(is_open: bool) => if is_open { Open };
        keep Open & allow() => reply(true);
        allow() => reply(false);
    }

    def Pool {
        bag Idle(u64);
        call get() -> Lease;
        view Lease(pub u64) {}
        init new() => Idle(1) & Idle(1) & Idle(1) & Idle(1);
        Idle(c) & get() => reply(Lease(c));
        Lease(c).drop() => Idle(c);
    }
}

fn guard(load: Load) -> Duration {
    let account = Account::new();
    let time = in_pairs(load, |cents| {
        account.deposit(cents).unwrap();
        black_box(account.withdraw(cents).wait().unwrap());
    });
    assert_eq!(account.withdraw(0).try_now().unwrap(), 0);
    time
}

fn guard_peer(load: Load) -> Duration {
    let account = Arc::new((Mutex::new(0), Condvar::new()));
    let time = in_pairs(load, |cents| {
        *account.0.lock() += cents;
        account.1.notify_all();
        let mut balance = account.0.lock();
        while *balance < cents {
            account.1.wait(&mut balance);
        }
        *balance -= cents;
        black_box(*balance);
    });
    assert_eq!(*account.0.lock(), 0);
    time
}

fn group(load: Load) -> Duration {
    let group = WaitGroup::new();
    let time = in_pairs(load, |_| {
        group.add().unwrap();
        group.done().unwrap();
    });
    group.finished().try_now().unwrap();
    time
}

fn group_peer(load: Load) -> Duration {
    let group = Arc::new((Mutex::new(0_u64), Condvar::new()));
    let time = in_pairs(load, |_| {
        *group.0.lock() += 1;
        let mut count = group.0.lock();
        *count -= 1;
        if *count == 0 {
            group.1.notify_all();
        }
    });
    assert_eq!(*group.0.lock(), 0);
    time
}

fn door<const IS_OPEN: bool>(load: Load) -> Duration {
    let door = Door::new(black_box(IS_OPEN));
    singly(load, |_| assert_eq!(door.allow().wait().unwrap(), IS_OPEN))
}

fn door_peer<const IS_OPEN: bool>(load: Load) -> Duration {
    let door = Arc::new(Mutex::new(black_box(IS_OPEN)));
    singly(load, |_| assert_eq!(*door.lock(), IS_OPEN))
}

fn pool(load: Load) -> Duration {
    let pool = Pool::new();
    in_pairs(load, |_| assert_eq!(*pool.get().wait().unwrap(), 1))
}

/// Like a view, it keeps its pool alive.
struct OwnedLease(u64, Arc<(Mutex<Vec<u64>>, Condvar)>);

impl Drop for OwnedLease {
    fn drop(&mut self) {
        self.1.0.lock().push(self.0);
        self.1.1.notify_one();
    }
}

fn pool_peer(load: Load) -> Duration {
    let pool = Arc::new((Mutex::new(vec![1; 4]), Condvar::new()));
    let get = || {
        let mut idle = pool.0.lock();
        loop {
            match idle.pop() {
                Some(connection) => return OwnedLease(connection, Arc::clone(&pool)),
                None => pool.1.wait(&mut idle),
            }
        }
    };
    in_pairs(load, |_| assert_eq!(get().0, 1))
}
