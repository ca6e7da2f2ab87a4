//! The macro's reading of ordinary Rust, and the check that a run makes of it.

mod check;
mod random;
mod spellings;
