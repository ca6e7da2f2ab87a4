//! The kick of an A that is not affine, which moves the wave as well as turning its phase.
//!
//! With δA = A − A₁ and the chirp's momentum π, the rest of the Hamiltonian over ε is ½(γ·k + k·γ) + V, where
//! γ = −L⁻¹δA and εV = φ − φ₂ + δA·(½δA + A₁ − π). Its exponential is a Chebyshev series.

use super::fields::{GridPoints, SegmentPotential, StepFault, WantedFields, clamp_to_support};
use super::model::MagneticRemainder;
use super::operator::{AxisTerm, GridOperator};
use crate::wave::grid::{BLOCK, Complex, Quadratic, Vector, blocks_of, inverse_or_nan};

/// A kick that turns the phase by more is a sign of too long a step.
const MAX_ANGLE: f64 = 2000.0;

/// One kick.
pub(super) struct TransportKick<'a> {
    pub sites: &'a GridPoints,
    pub remainder: MagneticRemainder,
    /// φ₂ as a function of the indices.
    pub model: Quadratic,
    pub tau: f64,
    /// What is added to every wave number.
    pub twist: Vector,
    /// The L² error that does not matter.
    pub negligible: f64,
}

impl TransportKick<'_> {
    pub fn apply(&self, potential: &SegmentPotential<'_>, values: &mut [Complex]) -> Result<(), StepFault> {
        let (shape, back, eps) = (self.sites.shape, -inverse_or_nan(&self.sites.lattice), potential.eps);
        let (dim, n, length) = (shape.dim(), potential.components, shape.len());
        let (mut speeds, mut rows) = (vec![0.0; dim * length], vec![0.0; n * n * length]);
        let blocks = blocks_of(&mut speeds, length).zip(blocks_of(&mut rows, length));
        potential.for_each_block(WantedFields::All, self.sites, blocks, &|points, first, (speeds, rows)| {
            let ((energy, delta_a), mut model) = (self.remainder.at(points, shape, first), [0.0; BLOCK]);
            self.model.evaluate_on_lines(shape, 0, first, &mut model[..points.count]);
            for (a, speeds) in speeds.into_iter().enumerate() {
                (0..dim)
                    .for_each(|m| speeds.iter_mut().zip(&delta_a[m]).for_each(|(sum, own)| *sum += back[(a, m)] * own));
            }
            for (number, (row, entries)) in rows.into_iter().zip(points.entries(n)).enumerate() {
                let share = f64::from(number.is_multiple_of(n + 1));
                (0..row.len()).for_each(|k| row[k] = (entries[k] + share * (energy[k] - model[k])) / eps);
            }
        });
        let floor = (8.0 * self.negligible).powi(2) / values.len() as f64;
        if !(clamp_to_support(values, floor, &mut rows, length) && clamp_to_support(values, floor, &mut speeds, length))
        {
            return Err(StepFault::NotFinite);
        }
        let term = |(a, speeds)| AxisTerm::transport(shape, a, self.twist[a], speeds);
        let operator = GridOperator::new(shape, speeds.chunks(length).enumerate().filter_map(term).collect(), rows);
        drop(speeds);
        let angle = operator.radius * self.tau.abs();
        if angle > MAX_ANGLE {
            return Err(StepFault::TooLong);
        }
        // exp(∓iρX) = J₀(ρ) + 2 Σ (∓i)ⁿJₙ(ρ)Tₙ(X).
        let (mut phase, turn) = (Complex::cis(-operator.centre * self.tau), Complex::new(0.0, -self.tau.signum()));
        let coefficient = |(n, bessel): (usize, f64)| {
            phase *= if n == 0 {
                Complex::ONE
            } else if n == 1 {
                2.0 * turn
            } else {
                turn
            };
            phase * bessel
        };
        operator.apply(
            &Vec::from_iter(bessel_j_sequence(angle, self.negligible).into_iter().enumerate().map(coefficient)),
            values,
        );
        Ok(())
    }
}

/// Jₙ(x) as far as they exceed `least`, by Miller's recurrence from above.
fn bessel_j_sequence(x: f64, least: f64) -> Vec<f64> {
    let count = (x + 12.0 * x.cbrt()) as usize + 12;
    // Ratios neither overflow nor mind x = 0.
    let mut values = vec![0.0; count + 1];
    (1..count).rev().for_each(|n| values[n] = x / (2.0 * n as f64 - x * values[n + 1]));
    values[0] = 1.0;
    (1..count).for_each(|n| values[n] *= values[n - 1]);
    let sum = 2.0 * values.iter().step_by(2).sum::<f64>() - 1.0;
    values.iter_mut().for_each(|value| *value /= sum);
    values.truncate(1 + values.iter().rposition(|value| value.abs() > 0.25 * least).unwrap_or(0));
    values
}
