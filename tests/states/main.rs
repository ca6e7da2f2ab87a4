//! States at rest and normal modes.

mod errors;
mod exact;
mod guesses;
mod large;
mod potentials;
mod spread;
mod support;
