//! A wave between the points of its grid.

use std::f64::consts::TAU;

use super::data::WaveData;
use super::grid::{Complex, Vector, centred, inverse};
use crate::error::{Error, Result, require_finite};

/// The coefficients with their slowest axis, of this `size`, summed at the index y.
pub(super) fn contracted(coefficients: &[Complex], size: usize, y: f64, sums: &mut Vec<Complex>) {
    let (inner, step, mut factor) = (coefficients.len() / size, Complex::cis(TAU * y / size as f64), Complex::ONE);
    sums.clear();
    sums.resize(inner, Complex::ZERO);
    for (m, terms) in coefficients.chunks(inner).enumerate() {
        // The product drifts, and the frequencies jump in the middle.
        factor = if m % 64 == 0 || 2 * m == size {
            Complex::cis(TAU * y * centred(m, size) / size as f64)
        } else {
            factor * step
        };
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * factor);
    }
}

impl WaveData {
    /// ψ(x), from the [`coefficients`](Self::coefficients).
    pub(super) fn value(&self, coefficients: &[Complex], x: &Vector) -> Result<Complex> {
        require_finite("the point x", x.iter().copied())?;
        let y = inverse(&self.frame.lattice) * (x - self.frame.q);
        if !self.shape.axes().all(|a| (y[a] + 0.5).abs() <= 0.5 * self.shape.0[a] as f64) {
            return Ok(Complex::ZERO);
        }
        let mut sums = Vec::new();
        for a in self.shape.axes().rev() {
            let terms = std::mem::take(&mut sums);
            contracted(if terms.is_empty() { coefficients } else { &terms }, self.shape.0[a], y[a], &mut sums);
        }
        let psi = self.psi(&y, sums[0]);
        if psi.is_finite() { Ok(psi) } else { Err(Error::OutOfRange { quantity: "the wave function" }) }
    }
}
