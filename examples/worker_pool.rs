//! A pool of three workers, with room for four more jobs to wait. `submit` blocks when there is none.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use join_calculus::{ErrorKind, Threads, join};

const WORKERS: usize = 3;
const ROOM: usize = 4;

static STARTED: AtomicUsize = AtomicUsize::new(0);
static BUSY: AtomicUsize = AtomicUsize::new(0);

fn work(job: u64) -> u64 {
    STARTED.fetch_add(1, SeqCst);
    assert!(BUSY.fetch_add(1, SeqCst) < WORKERS);
    std::thread::yield_now();
    BUSY.fetch_sub(1, SeqCst);
    job * job
}

join! {
    def Pool {
        bag Room;
        bag Worker;
        bag Job(u64);
        bag Done(u64);

        call submit(job: u64);
        call results(count: usize) -> Vec<u64>;

        init new() => {
            (0..WORKERS).for_each(|_| emit!(Worker));
            (0..ROOM).for_each(|_| emit!(Room));
        };

        Room & submit(job) => Job(job);
        #[spawn(Threads)]
        keep Worker & Job(job) => {
            emit!(Room);
            Done(work(job))
        };
        results(count) & Done(results) * count => reply(results);
    }
}

pub(crate) fn main() -> Result<(), ErrorKind> {
    let pool = Pool::new();
    for job in 1..=200 {
        pool.submit(job).wait()?;
        assert!(
            job as usize <= STARTED.load(SeqCst) + WORKERS + ROOM,
            "no back-pressure"
        );
    }
    let total: u64 = pool.results(200).wait()?.iter().sum();
    println!("the squares of 1 to 200 add up to {total}");
    assert_eq!(total, 200 * 201 * 401 / 6);
    Ok(())
}
