//! What users get from a run: observables, units, spectra, files and figures, and how accurate it all is.

mod files;
mod grid;
mod observables;
mod overlap;
mod paper;
mod plots;
mod schrodinger;
mod spectrum;
mod streaming;
mod support;
mod tables;
mod units;

// The example's own code, so that what it prints is what is tested.
#[path = "../../examples/paper/experiments.rs"]
mod experiments;
#[path = "../../examples/paper/problems.rs"]
mod problems;
#[path = "../../examples/paper/published.rs"]
mod published;
