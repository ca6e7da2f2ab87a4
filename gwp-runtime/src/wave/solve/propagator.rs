//! The Chebyshev series of exp(−iHh/ε) for a wave whose energies lie under a cutoff.
//!
//! With X = −cos θ, the exponential turns by ρ sin θ for a unit of θ, where ρ = radius·h/ε. So under a smooth window that
//! ends at θ it needs about ρ sin θ terms, and not ρ. For a wave between high walls that is the root of their height.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2, TAU};

use super::operator::GridOperator;
use crate::special::erf;
use crate::wave::grid::{Complex, FftPlan, fft_size};

/// The edge of a filter has a standard deviation of this share of its angle.
const FILTER_EDGE: f64 = 1.0 / 16.0;

/// θ for an energy.
pub(super) fn angle_of(operator: &GridOperator, energy: f64) -> f64 {
    2.0 * (0.5 * (energy - operator.range[0]) / operator.radius).clamp(0.0, 1.0).sqrt().asin()
}

/// The energy above the least, at θ.
pub(super) fn energy_at(operator: &GridOperator, angle: f64) -> f64 {
    2.0 * operator.radius * (0.5 * angle).sin().powi(2)
}

/// 1 before `middle` and 0 after it, with a Gaussian edge.
struct Window {
    middle: f64,
    deviation: f64,
}

impl Window {
    fn at(&self, angle: f64) -> f64 {
        0.5 - 0.5 * erf((angle - self.middle) / (SQRT_2 * self.deviation))
    }
}

/// The deviations from which a Gaussian is `negligible`.
fn gaussian_reach(negligible: f64) -> f64 {
    (-2.0 * negligible.ln()).sqrt()
}

/// The series of a step of length h, for energies up to the angle `cutoff`.
pub(super) struct Propagator {
    /// ρ, with the sign of the step, and the phase of the least energy.
    turn: f64,
    phase: f64,
    window: Option<Window>,
    negligible: f64,
    /// About the number of terms.
    pub degree: f64,
}

impl Propagator {
    pub fn new(operator: &GridOperator, h_over_eps: f64, cutoff: f64, negligible: f64) -> Self {
        let (turn, reach) = (operator.radius * h_over_eps, gaussian_reach(negligible));
        // This balances the terms that the edge takes against those for the energies within it.
        let deviation = (0.5 / turn.abs()).sqrt();
        let end = (cutoff + 1.5 * reach * deviation).min(FRAC_PI_2);
        let [whole, windowed] =
            [turn.abs() + reach * turn.abs().cbrt() + reach, turn.abs() * end.sin() + reach / deviation];
        let window =
            (end < FRAC_PI_2 && windowed < whole).then_some(Window { middle: cutoff + reach * deviation, deviation });
        let degree = if window.is_some() { windowed } else { whole };
        Self { turn, phase: operator.range[0] * h_over_eps, window, negligible, degree }
    }

    pub fn has_window(&self) -> bool {
        self.window.is_some()
    }

    pub fn coefficients(&self) -> Vec<Complex> {
        let level = Complex::cis(-self.phase);
        chebyshev_coefficients(self.degree, self.negligible, |angle| {
            let size = self.window.as_ref().map_or(1.0, |window| window.at(angle));
            if size == 0.0 {
                Complex::ZERO
            } else {
                level * Complex::from_polar(size, -2.0 * self.turn * (0.5 * angle).sin().powi(2))
            }
        })
    }
}

/// The series that keeps what lies under the angle `cutoff`, and half of what lies at it.
pub(super) fn low_pass(cutoff: f64, negligible: f64) -> Vec<Complex> {
    let window = Window { middle: cutoff, deviation: FILTER_EDGE * cutoff };
    chebyshev_coefficients(gaussian_reach(negligible) / window.deviation, negligible, |angle| window.at(angle).into())
}

/// The coefficients of a function of θ, which has about this `degree`, up to where the rest is `negligible`.
fn chebyshev_coefficients(degree: f64, negligible: f64, function: impl Fn(f64) -> Complex) -> Vec<Complex> {
    let size = fft_size(2.6 * degree + 32.0) as usize;
    let mut values =
        Vec::from_iter((0..=size / 2).map(|m| function(PI - TAU * m as f64 / size as f64) * (2.0 / size as f64)));
    values.extend_from_within(1..size / 2);
    values[size / 2 + 1..].reverse();
    FftPlan::new(size).forward(&mut values, &mut Vec::new());
    values.truncate(size / 2);
    values[0] *= 0.5;
    let mut rest = 0.0;
    let last = values.iter().rposition(|own| {
        rest += own.l1_norm();
        rest > negligible
    });
    values.truncate(1 + last.unwrap_or(0));
    values
}
