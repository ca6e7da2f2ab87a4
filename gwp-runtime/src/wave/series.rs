//! Sums a wave's Fourier series between the points of its grid: directly, or at many points by Gaussian gridding, as a
//! non-uniform FFT does.

use std::f64::consts::TAU;

use super::data::WaveData;
use super::grid::{Complex, FftPlan, Shape, Vector, centred_index, for_each_line, inverse_or_nan};
use crate::error::{Error, Result, require_finite};

/// The coefficients with their slowest axis, of this `size`, summed at the index y.
fn sum_slowest_axis(coefficients: &[Complex], size: usize, y: f64, sums: &mut Vec<Complex>) {
    let (inner, step, mut factor) = (coefficients.len() / size, Complex::cis(TAU * y / size as f64), Complex::ONE);
    sums.clear();
    sums.resize(inner, Complex::ZERO);
    for (m, terms) in coefficients.chunks(inner).enumerate() {
        // The product drifts, and the frequencies jump in the middle.
        factor = if m % 64 == 0 || 2 * m == size {
            Complex::cis(TAU * y * centred_index(m, size) / size as f64)
        } else {
            factor * step
        };
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * factor);
    }
}

/// The taps of an [`NufftInterpolator`], and τ. The error is under 1e-12 of the coefficients.
const TAPS: usize = 28;
const SPREAD: f64 = 1.47;

/// Sums a series along one axis at many indices, each in a time that does not grow with that axis. The series is
/// divided by the transform of exp(−u²/4τ) and sampled twice in each cell, and a value is the convolution with that
/// Gaussian.
pub(super) struct NufftInterpolator {
    /// The shape of the samples, which lack the later axes.
    shape: Shape,
    axis: usize,
    factors: Vec<f64>,
    transforms: FftPlan,
}

impl NufftInterpolator {
    pub fn new(whole: Shape, axis: usize) -> Self {
        let (size, mut shape) = (whole.0[axis], whole);
        shape.0[axis..].fill(1);
        shape.0[axis] = 2 * size;
        let factor = |m: usize| {
            (SPREAD * (0.5 * TAU * centred_index(m, size) / size as f64).powi(2)).exp() / (2.0 * TAU * SPREAD).sqrt()
        };
        Self { shape, axis, factors: (0..size).map(factor).collect(), transforms: FftPlan::new(2 * size) }
    }

    /// From coefficients whose slowest axis is this one.
    pub fn oversampled_values(&self, coefficients: &[Complex]) -> Vec<Complex> {
        let (size, inner) = (self.factors.len(), self.shape.stride(self.axis));
        let mut samples = vec![Complex::ZERO; self.shape.len()];
        for (m, (terms, factor)) in coefficients.chunks(inner).zip(&self.factors).enumerate() {
            let row = &mut samples[inner * if 2 * m < size { m } else { m + size }..];
            row.iter_mut().zip(terms).for_each(|(sample, term)| *sample = term * factor);
        }
        for_each_line(None, &mut samples, self.shape, self.axis, &|lines| {
            self.transforms.backward(lines.values, lines.scratch)
        });
        samples
    }

    /// The coefficients for the earlier axes at the index y.
    pub fn interpolate_at(&self, samples: &[Complex], y: f64, sums: &mut Vec<Complex>) {
        let (count, inner) = (self.shape.0[self.axis], self.shape.stride(self.axis));
        let first = (2.0 * y).floor() - (TAPS / 2 - 1) as f64;
        let (u, scale) = (first - 2.0 * y, -0.25 / SPREAD);
        let (mut weight, mut ratio, bend) =
            ((scale * u * u).exp(), (scale * (2.0 * u + 1.0)).exp(), (2.0 * scale).exp());
        let start = (first as isize).rem_euclid(count as isize) as usize;
        let taps = (start..start + TAPS).map(|row| {
            let tap = (if row < count { row } else { row - count }, weight);
            (weight, ratio) = (weight * ratio, ratio * bend);
            tap
        });
        sums.clear();
        if inner == 1 {
            return sums.push(taps.map(|(row, weight)| samples[row] * weight).sum());
        }
        sums.resize(inner, Complex::ZERO);
        for (row, weight) in taps {
            sums.iter_mut().zip(&samples[row * inner..]).for_each(|(sum, sample)| *sum += sample * weight);
        }
    }
}

impl WaveData {
    /// ψ(x), from the [`fourier_coefficients`](Self::fourier_coefficients) of one component.
    pub(super) fn psi_from_series(&self, coefficients: &[Complex], x: &Vector) -> Result<Complex> {
        require_finite("the point x", x.iter().copied())?;
        let y = inverse_or_nan(&self.frame.lattice) * (x - self.frame.q);
        if !self.shape.axes().all(|a| (y[a] + 0.5).abs() <= 0.5 * self.shape.0[a] as f64) {
            return Ok(Complex::ZERO);
        }
        let mut sums = Vec::new();
        for a in self.shape.axes().rev() {
            let terms = std::mem::take(&mut sums);
            sum_slowest_axis(if terms.is_empty() { coefficients } else { &terms }, self.shape.0[a], y[a], &mut sums);
        }
        let psi = self.psi_from_grid_value(&y, sums[0]);
        if psi.is_finite() { Ok(psi) } else { Err(Error::OutOfRange { quantity: "the wave function" }) }
    }
}
