//! What users get from a run: observables, units, spectra, files and figures, and how accurate it all is.

mod files;
mod franck_condon;
mod observables;
mod overlap;
mod paper;
mod plots;
mod spectrum;
mod streaming;
mod support;
mod tables;
mod units;

// The examples' own code, so that what they print is what is tested.
#[path = "../../examples/paper/experiments.rs"]
mod experiments;
#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/formic_acid.rs"]
mod formic_acid;
#[path = "../../examples/paper/problems.rs"]
mod problems;
#[path = "../../examples/paper/published.rs"]
mod published;
