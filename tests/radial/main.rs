//! Functions of one distance, from far off to right on their centre.

mod at_rest;
#[path = "../reference/crystal.rs"]
mod crystal;
mod precise;
mod runs;
#[path = "../models/support.rs"]
#[expect(dead_code, reason = "the comparisons of lists are not needed here")]
mod support;
