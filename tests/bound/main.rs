//! The error rate and the error bound, against plain sums over the residual, exact values and the reference waves.

mod exact;
mod lists;
#[path = "../reference/wave_potentials.rs"]
mod potentials;
mod rates;
mod runs;
mod singular;
mod steps;
mod support;
