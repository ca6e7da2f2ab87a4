//! Any Rust of t alone.
