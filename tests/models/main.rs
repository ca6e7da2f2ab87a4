//! Models as people have them: lists, matrices, vectors, waveforms and any number of particles.

mod bad_data;
#[path = "../styles/brute.rs"]
mod brute;
mod cases;
mod dimensions;
mod lists;
mod matrices;
mod shapes;
mod support;
mod vectors;
mod waveforms;
