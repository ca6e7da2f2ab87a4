//! What users get from a run: observables, units, spectra, files and figures.

mod files;
mod observables;
mod overlap;
mod plots;
mod support;
mod tables;
mod units;
