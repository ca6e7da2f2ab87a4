//! Every refusal gives one error, at the user's tokens, and no second error follows from it.
//!
//! After a deliberate change of a message, run this with `TRYBUILD=overwrite` and read the diff.

#[test]
fn refusals() {
    trybuild::TestCases::new().compile_fail("tests/refusals/*/*.rs");
}
