//! Owns the examples, tests and benchmarks of gwp.
