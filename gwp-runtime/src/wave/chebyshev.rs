//! Functions across an interval, such as one step, as their values at Chebyshev's points.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::linalg::lagrange_basis;

/// Enough for rounding while a step turns phase space by a few radians.
pub(super) const NODES: usize = 16;
const DEGREE: f64 = (NODES - 1) as f64;

pub(super) type ChebyshevValues = [f64; NODES];
pub(super) const ZERO: ChebyshevValues = [0.0; NODES];

pub(super) struct ChebyshevTable {
    /// From 0 to 1.
    pub shares: ChebyshevValues,
    /// Row j has the integrals of Lagrange's polynomial j up to each node.
    integrals: [ChebyshevValues; NODES],
    /// What gives the two highest Chebyshev coefficients.
    highest: [ChebyshevValues; 2],
}

pub(super) static CHEBYSHEV: LazyLock<ChebyshevTable> = LazyLock::new(|| {
    let angle = |i: usize| PI * i as f64 / DEGREE;
    let half_at_ends = |i: usize| if i.is_multiple_of(NODES - 1) { 0.5 } else { 1.0 };
    let coefficient =
        |k: usize, j: usize| 2.0 / DEGREE * angle(j * k % (2 * NODES - 2)).cos() * half_at_ends(j) * half_at_ends(k);
    // The integral of Tₖ(cos θ)·sin θ/2.
    let integral = |k: usize, theta: f64| {
        let part = |n: f64| if n == 0.0 { 0.0 } else { 0.5 * (0.5 * n * theta).sin().powi(2) / n };
        part(k as f64 + 1.0) - part(k as f64 - 1.0)
    };
    ChebyshevTable {
        shares: from_fn(|i| (0.5 * angle(i)).sin().powi(2)),
        integrals: from_fn(|j| from_fn(|i| (0..NODES).map(|k| coefficient(k, j) * integral(k, angle(i))).sum())),
        highest: [NODES - 2, NODES - 1].map(|k| from_fn(|j| coefficient(k, j))),
    }
});

impl ChebyshevTable {
    /// `start` plus the integral of `rate` over a step of length h.
    pub fn antiderivative(&self, start: f64, h: f64, rate: &ChebyshevValues) -> ChebyshevValues {
        let mut sums = ZERO;
        for (row, value) in self.integrals.iter().zip(rate) {
            (0..NODES).for_each(|i| sums[i] += row[i] * value);
        }
        sums.map(|sum| start + h * sum)
    }

    /// The integral over the whole interval.
    pub fn definite_integral(&self, h: f64, rate: &ChebyshevValues) -> f64 {
        h * self.integrals.iter().zip(rate).map(|(row, value)| row[NODES - 1] * value).sum::<f64>()
    }

    /// An estimate of what such an integral lacks.
    pub fn truncation_error(&self, h: f64, rate: &ChebyshevValues) -> f64 {
        let rate = rate.map(|value| value - rate[0]);
        h.abs() / DEGREE * self.highest.iter().map(|row| dot(row, &rate).abs()).sum::<f64>()
    }

    /// The weights that interpolate at a share of the step.
    pub fn interpolation_weights(&self, share: f64) -> ChebyshevValues {
        from_fn(|j| lagrange_basis(&self.shares, j, share))
    }
}

#[inline]
fn dot(a: &ChebyshevValues, b: &ChebyshevValues) -> f64 {
    let mut sums = [0.0; 4];
    (0..NODES).for_each(|i| sums[i % 4] += a[i] * b[i]);
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// The value for these weights. A constant comes out exactly.
#[inline]
pub(super) fn interpolate(weights: &ChebyshevValues, values: &ChebyshevValues) -> f64 {
    values[0] + dot(weights, &values.map(|value| value - values[0]))
}

/// sum += factor·a·b.
#[inline]
pub(super) fn add_product(sum: &mut ChebyshevValues, factor: f64, a: &ChebyshevValues, b: &ChebyshevValues) {
    (0..NODES).for_each(|i| sum[i] += factor * a[i] * b[i]);
}
