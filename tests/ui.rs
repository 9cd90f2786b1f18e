//! What does not compile, and what the compiler says about it.
//!
//! After a change to a message, run with `TRYBUILD=overwrite` and read the difference.

#[test]
fn errors() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/ui/*.rs");
    if !cfg!(feature = "nats") {
        cases.compile_fail("tests/ui/without_nats/*.rs");
    }
}
