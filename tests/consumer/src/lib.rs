//! Definitions in awkward surroundings. `tests/edition_2024.rs` builds them in that edition too.

#![forbid(unsafe_code, unused_must_use, unused_mut, unused_assignments)]
#![deny(
    warnings,
    missing_docs,
    missing_debug_implementations,
    rust_2018_idioms
)]
#![deny(unused_qualifications, unused_results, unreachable_pub, trivial_casts)]
#![deny(clippy::all, clippy::pedantic, clippy::nursery)]

pub mod awkward;
