//! Each workload beside its peers.
//!
//! `cargo bench -p join-benches` runs them all, and with `--bench peers -- WORD` those with `WORD`
//! in their name. With `--instructions` it counts those under valgrind, for the rows on one worker.
//! With `--system-calls` it counts those, and context switches, under `perf`.
//! `cargo test -p join-benches --benches` runs each once, briefly, for its result.

#[path = "../../examples/bookshop/shops/mod.rs"]
#[allow(dead_code, reason = "one of the shops is measured")]
mod shops;

mod awaited;
mod barrier;
mod bookshop;
mod channels;
mod choosing;
mod everyday;
mod gated;
mod harness;
mod keyed;
mod pair;
mod philosophers;
mod pool;
mod scaling;
mod semaphore;
mod workers;

fn main() {
    let workloads = [
        gated::workloads(),
        awaited::workloads(),
        channels::workloads(),
        semaphore::workloads(),
        barrier::workloads(),
        philosophers::workloads(),
        pair::workloads(),
        keyed::workloads(),
        bookshop::workloads(),
        everyday::workloads(),
        choosing::workloads(),
        pool::workloads(),
        scaling::workloads(),
    ];
    harness::run(workloads.concat());
}
