//! The macro's reading of ordinary Rust, and the check that a run makes of it.

mod check;
mod components;
#[cfg_attr(clippy, allow(dead_code, reason = "clippy gets only a few of the programs"))]
mod random;
mod spellings;
