//! Each workload beside its peers.
//!
//! `cargo bench` runs them all, and `cargo bench --bench peers -- WORD` those with `WORD` in their
//! name. `cargo test --bench peers` runs each once, briefly, for its result.

mod buffer;
mod gated;
mod harness;
mod keyed;
mod pair;

fn main() {
    let workloads = [
        gated::workloads(),
        buffer::workloads(),
        pair::workloads(),
        keyed::workloads(),
    ];
    harness::run(workloads.into_iter().flatten());
}
