//! Models as people have them: lists, matrices, vectors, waveforms and any number of particles.

mod support;
mod vectors;
mod waveforms;
