//! The energy as a function of the width, with the averaged Hamiltonian H held fixed.
//!
//! With the complex columns cₖ of Q over P, H has a Hermitian part h = ½c*Hc and a symmetric part G = ½cᵀHc. G is the
//! slope of energy/ε under a squeeze, and vanishes at rest. Where h = diag ω, the curvature for Gᵢⱼ is ωᵢ + ωⱼ.

use nalgebra::{Complex, DMatrix};

use super::jacobi::diagonalise;
use super::point::{Matrix, ROUNDING, Sample, Vector, above};

/// A step by [`Widths::inverse`] is under this share of the residual only where H is unstable.
pub(super) const STUCK: f64 = 1e-4;

/// Vectors with an entry for each squeeze hold those of Re G, and then those of Im G.
pub(super) struct Widths {
    pub frequencies: Vector,
    /// The root of each frequency's rounding error.
    pub root_noise: Vector,
    /// G, without the entries that are rounding.
    pub slope: Vector,
    /// The norms of its rows.
    rows: Vector,
}

impl Widths {
    /// Turns the sample's frame until h is diagonal to the `tolerance`. `sizes` has those of the terms of diag X.
    pub fn new(sample: &mut Sample, sizes: &Vector, tolerance: f64) -> Self {
        let (d, mut k) = (sizes.len(), sample.hamiltonian());
        let entry = |i, j| Complex::new(k[(i, j)] + k[(i + d, j + d)], k[(i, j + d)] - k[(i + d, j)]) * 0.5;
        let noise = root_noise(sample, sizes) * 0.25;
        if let Some(unitary) = diagonalise(DMatrix::from_fn(d, d, entry), tolerance, noise.as_slice()) {
            sample.turn(&unitary);
            k = sample.hamiltonian();
        }
        let frequencies = Vector::from_fn(d, |i, _| 0.5 * (k[(i, i)] + k[(i + d, i + d)]));
        let mut widths = Self { frequencies, root_noise: root_noise(sample, sizes), slope: slope(&k), rows: noise };
        widths.slope = widths.slope.zip_map(&widths.noise(), above);
        let rows = Matrix::from_column_slice(d, 2 * d, widths.slope.as_slice());
        widths.rows = Vector::from_iterator(d, rows.row_iter().map(|row| row.norm()));
        widths
    }

    fn pairs(&self, entry: impl Fn(usize, usize) -> f64) -> Vector {
        let d = self.frequencies.len();
        let half = Matrix::from_fn(d, d, entry);
        Vector::from_iterator(2 * d * d, half.iter().chain(&half).copied())
    }

    pub fn noise(&self) -> Vector {
        self.pairs(|i, j| self.root_noise[i] * self.root_noise[j])
    }

    pub fn curvature(&self) -> Vector {
        self.pairs(|i, j| self.frequencies[i] + self.frequencies[j])
    }

    /// A positive curvature, under which no step is over ½.
    pub fn metric(&self) -> Vector {
        let size = |i: usize| self.frequencies[i].abs().max(self.rows[i]).max(self.root_noise[i].powi(2));
        self.pairs(|i, j| size(i) + size(j))
    }

    /// The inverse curvature, damped so that its step lowers the norm of SᵀHS, as in Eberlein's eigenvalue method.
    /// That norm is convex whatever the signs of the frequencies. It is least at rest if H is stable.
    pub fn inverse(&self) -> Vector {
        self.pairs(|i, j| {
            let sum = self.frequencies[i] + self.frequencies[j];
            let damping = 2.0 * (self.rows[i].powi(2) + self.rows[j].powi(2));
            sum / (sum * sum + damping + (self.root_noise[i] * self.root_noise[j]).powi(2))
        })
    }

    /// How far the width is from rest, between 0 and 1.
    pub fn residual(&self) -> f64 {
        2.0 * largest(&self.slope.component_div(&self.metric()))
    }
}

/// G, from SᵀHS.
pub(super) fn slope(k: &Matrix) -> Vector {
    let d = k.nrows() / 2;
    let entry = |i, j| if j < d { k[(i, j)] - k[(i + d, j + d)] } else { k[(i, j)] + k[(i + d, j - d)] };
    Vector::from_column_slice((Matrix::from_fn(d, 2 * d, entry) * 0.5).as_slice())
}

/// The largest modulus, or infinity if there is a NaN.
pub(super) fn largest(values: &Vector) -> f64 {
    values.iter().map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() }).fold(0.0, f64::max)
}

fn root_noise(sample: &Sample, sizes: &Vector) -> Vector {
    let (d, point) = (sizes.len(), &sample.point);
    let terms = |j| (0..d).map(|i| sizes[i] * point.big_q[(i, j)].powi(2) + point.big_p[(i, j)].powi(2)).sum::<f64>();
    Vector::from_fn(d, |k, _| (0.5 * ROUNDING * (terms(k) + terms(k + d))).sqrt())
}
