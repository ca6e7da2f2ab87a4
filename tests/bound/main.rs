//! The error rate and its integral, against plain sums over the residual, exact values and the reference waves.

mod exact;
mod lists;
mod rates;
mod runs;
mod singular;
mod support;
