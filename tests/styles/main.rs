//! Potentials from the literature, each in another style of Rust, against quadrature of the untouched functions.

mod brute;
mod hygiene;
mod lattices;
mod meaning;
mod molecules;
mod outside;
mod programs;
mod pulses;
mod traps;
