//! The random programs that `generate.rs` writes.

#![allow(unused, unused_comparisons, clippy::all, reason = "random source is not tidy")]

include!(concat!(env!("OUT_DIR"), "/programs.rs"));
