//! What does not compile, and what the compiler says about it.
//!
//! After a change to a message, run with `TRYBUILD=overwrite` and read the difference.

#[test]
#[cfg_attr(
    any(feature = "nats", feature = "tracing"),
    ignore = "rustc spells paths differently with more crates in sight"
)]
fn errors() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
