//! States at rest, periodic states, normal modes and quanta.

mod errors;
mod exact;
mod guesses;
mod large;
mod periodic;
mod potentials;
mod spread;
mod support;
mod thermal;
mod traps;
