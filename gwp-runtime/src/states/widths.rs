//! The energy as a function of the width, with the averaged Hamiltonian H held fixed.
//!
//! With the complex columns cₖ of Q over P, H has a Hermitian part h = ½c*Hc and a symmetric part G = ½cᵀHc. G is the
//! slope of energy/ε under a squeeze, and vanishes at rest. Where h = diag ω, the curvature for Gᵢⱼ is ωᵢ + ωⱼ.

use nalgebra::{Complex, DMatrix};

use super::point::{EvaluatedPoint, Matrix, ROUNDING, Vector, zero_if_noise};
use crate::linalg::jacobi_diagonalise;

/// A step by [`WidthModel::damped_inverse_curvature`] is under this share of the residual only where H is unstable.
pub(super) const STUCK: f64 = 1e-4;

/// Υ = P − JQ is known to this share of its terms, since a search stops there.
const CONVERGED: f64 = 1e-12;

/// A coupling under this share of a fast mode's frequency does not disturb a slow mode, though it may dwarf it.
const WEAK: f64 = 1e-7;

/// Vectors with an entry for each squeeze hold those of Re G, and then those of Im G.
pub(super) struct WidthEnergyModel {
    pub frequencies: Vector,
    /// The root of each frequency's rounding error.
    pub root_noise: Vector,
    /// The norm of each mode's Υ, and that of its terms. In a strong field the first is far smaller for a slow mode.
    speeds: Vector,
    pub momenta: Vector,
    /// G, without the entries that are rounding.
    pub slope: Vector,
    /// The norms of its rows, without weak couplings.
    rows: Vector,
}

impl WidthEnergyModel {
    /// Turns the sample's frame until h is diagonal to the `tolerance`. `sizes` has those of the terms of diag V, and
    /// diag 2JᵀJ.
    pub fn new(sample: &mut EvaluatedPoint, sizes: [&Vector; 2], tolerance: f64) -> Self {
        let (d, mut k) = (sample.p.len(), sample.hamiltonian_in_frame());
        let entry = |i, j| Complex::new(k[(i, j)] + k[(i + d, j + d)], k[(i, j + d)] - k[(i + d, j)]) * 0.5;
        let noise = &rounding_errors(sample, sizes)[0] * 0.25;
        let (mut h, mut unitary) = (DMatrix::from_fn(d, d, entry), DMatrix::identity(d, d));
        if jacobi_diagonalise(h.as_mut_slice(), unitary.as_mut_slice(), tolerance, noise.as_slice()) {
            sample.apply_unitary(&unitary);
            k = sample.hamiltonian_in_frame();
        }
        let frequencies = Vector::from_fn(d, |i, _| 0.5 * (k[(i, i)] + k[(i + d, i + d)]));
        let [root_noise, speeds, momenta] = rounding_errors(sample, sizes);
        let mut widths = Self { frequencies, root_noise, speeds, momenta, slope: squeeze_gradient(&k), rows: noise };
        widths.slope = widths.slope.zip_map(&widths.gradient_noise(), zero_if_noise);
        let coupling =
            |i: usize, j: usize| zero_if_noise(widths.slope[i + d * j], WEAK * widths.frequencies[j % d].abs());
        let rows = Matrix::from_fn(d, 2 * d, coupling);
        widths.rows = Vector::from_iterator(d, rows.row_iter().map(|row| row.norm()));
        widths
    }

    fn map_mode_pairs(&self, entry: impl Fn(usize, usize) -> f64) -> Vector {
        let d = self.frequencies.len();
        let half = Matrix::from_fn(d, d, entry);
        Vector::from_iterator(2 * d * d, half.iter().chain(&half).copied())
    }

    /// The frequencies, with zero for each that is rounding.
    pub fn denoised_frequencies(&self) -> Vector {
        self.frequencies.zip_map(&self.root_noise, |omega, root| zero_if_noise(omega, 4.0 * root * root))
    }

    pub fn gradient_noise(&self) -> Vector {
        let kinetic = |i: usize, j: usize| 0.25 * ROUNDING * self.speeds[i] * self.momenta[j];
        self.map_mode_pairs(|i, j| (self.root_noise[i] * self.root_noise[j]).max(kinetic(i, j) + kinetic(j, i)))
    }

    pub fn curvature(&self) -> Vector {
        self.map_mode_pairs(|i, j| self.frequencies[i] + self.frequencies[j])
    }

    /// A positive curvature, under which no step is over ½.
    pub fn step_limiting_curvature(&self) -> Vector {
        let size = |i: usize| self.frequencies[i].abs().max(self.rows[i]).max(self.root_noise[i].powi(2));
        self.map_mode_pairs(|i, j| size(i) + size(j))
    }

    /// The inverse curvature, damped so that its step lowers the norm of SᵀHS, as in Eberlein's eigenvalue method.
    /// This norm is convex whatever the signs of the frequencies. It is least at rest if H is stable.
    pub fn damped_inverse_curvature(&self) -> Vector {
        self.map_mode_pairs(|i, j| {
            let sum = self.frequencies[i] + self.frequencies[j];
            let damping = 2.0 * (self.rows[i].powi(2) + self.rows[j].powi(2));
            sum / (sum * sum + damping + (self.root_noise[i] * self.root_noise[j]).powi(2))
        })
    }

    /// How far the width is from rest, between 0 and 1.
    pub fn distance_from_rest(&self) -> f64 {
        2.0 * max_abs(&self.slope.component_div(&self.step_limiting_curvature()))
    }
}

/// G, from SᵀHS.
pub(super) fn squeeze_gradient(k: &Matrix) -> Vector {
    let d = k.nrows() / 2;
    let entry = |i, j| if j < d { k[(i, j)] - k[(i + d, j + d)] } else { k[(i, j)] + k[(i + d, j - d)] };
    Vector::from_column_slice((Matrix::from_fn(d, 2 * d, entry) * 0.5).as_slice())
}

/// The largest modulus, or infinity if there is a NaN.
pub(super) fn max_abs(values: &Vector) -> f64 {
    values.iter().map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() }).fold(0.0, f64::max)
}

/// `root_noise`, `speeds` and `momenta`.
fn rounding_errors(sample: &EvaluatedPoint, [sizes, magnetic]: [&Vector; 2]) -> [Vector; 3] {
    let (d, EvaluatedPoint { point, upsilon, .. }) = (sizes.len(), sample);
    let sum = |term: &dyn Fn((usize, usize)) -> f64| {
        Vector::from_fn(d, |k, _| (0..d).map(|i| term((i, k)) + term((i, k + d))).sum())
    };
    let potential = sum(&|at| sizes[at.0] * point.big_q[at].powi(2));
    let speeds = sum(&|at| upsilon[at].powi(2)).map(f64::sqrt);
    let momenta = sum(&|at| point.big_p[at].powi(2) + magnetic[at.0] * point.big_q[at].powi(2)).map(f64::sqrt);
    let terms = potential + (&speeds + &momenta * CONVERGED).component_mul(&momenta);
    [terms.map(|terms| (0.5 * ROUNDING * terms).sqrt()), speeds, momenta]
}
