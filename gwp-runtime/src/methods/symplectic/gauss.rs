//! The coefficients of Gauss–Legendre collocation.
//!
//! They act on the stages' rates times their weights b. The method is then symplectic if a_ij + a_ji = 1, and unlike
//! the usual condition this one can hold exactly in `f64`, so that its rounding makes no drift.

use nalgebra::Complex;

use crate::linalg::lagrange_basis;

pub(super) const MAX_STAGES: usize = 4;

/// The eigenvalues of the tableau in the upper half-plane, the largest first: the reciprocals of the poles of the
/// Padé approximants to exp.
const EIGENVALUES: [&[(f64, f64)]; MAX_STAGES] = [
    &[(0.5, 0.0)],
    &[(0.25, 0.14433756729740643)],
    &[(0.21531442311611218, 0.0), (0.14234278844194392, 0.1357999257081538)],
    &[(0.15843375973428236, 0.047441012571108436), (0.09156624026571764, 0.11566261301312761)],
];

pub(super) struct Tableau {
    pub c: Vec<f64>,
    pub b: Vec<f64>,
    /// The sums for the stages, and for a guess of the next step's terms.
    pub a: Vec<Vec<f64>>,
    pub guess: Vec<Vec<f64>>,
    /// The matrix b_i·a_ij is the real part of the sum of `value·right·left` over these.
    pub modes: Vec<TableauEigenmode>,
}

pub(super) struct TableauEigenmode {
    pub value: Complex<f64>,
    /// The real and the imaginary parts.
    pub left: [Vec<f64>; 2],
    pub right: Vec<Complex<f64>>,
}

impl Tableau {
    pub fn new(stages: usize) -> Self {
        let (inner, outer) = (3.0 / 7.0 - 2.0 / 7.0 * 1.2f64.sqrt(), 3.0 / 7.0 + 2.0 / 7.0 * 1.2f64.sqrt());
        // The squares of the nodes on [−1, 1] up to the middle, and their weights.
        let half = match stages {
            1 => vec![(0.0, 2.0)],
            2 => vec![(1.0 / 3.0, 1.0)],
            3 => vec![(0.6, 5.0 / 9.0), (0.0, 8.0 / 9.0)],
            _ => vec![(outer, 0.5 - 30f64.sqrt() / 36.0), (inner, 0.5 + 30f64.sqrt() / 36.0)],
        };
        let last = stages - 1;
        let node = |i: usize| {
            let (square, weight) = half[i.min(last - i)];
            (0.5 + 0.5 * square.sqrt().copysign(i as f64 - 0.5 * last as f64), 0.5 * weight)
        };
        let (c, b): (Vec<f64>, Vec<f64>) = (0..stages).map(node).unzip();
        // The rule integrates its own Lagrange polynomials exactly. Mirrored entries are equal, for reversibility.
        let below = |i: usize, j: usize| {
            let (i, j) = (i, j).min((last - j, last - i));
            (0..stages).map(|k| c[i] * b[k] * lagrange_basis(&c, j, c[i] * c[k])).sum::<f64>() / b[j]
        };
        let entry = |i: usize, j: usize| match i.cmp(&j) {
            std::cmp::Ordering::Greater => below(i, j),
            std::cmp::Ordering::Equal => 0.5,
            std::cmp::Ordering::Less => 1.0 - below(j, i),
        };
        let rows = |entry: &dyn Fn(usize, usize) -> f64| -> Vec<Vec<f64>> {
            (0..stages).map(|i| (0..stages).map(|j| entry(i, j)).collect()).collect()
        };
        let (a, guess) = (rows(&entry), rows(&|i, j| b[i] * lagrange_basis(&c, j, 1.0 + c[i]) / b[j]));
        let mode = |&(re, im): &(f64, f64)| TableauEigenmode::new(Complex::new(re, im), &b, &|i, j| b[i] * a[i][j]);
        let modes = EIGENVALUES[last].iter().map(mode).collect();
        Self { c, b, a, guess, modes }
    }
}

impl TableauEigenmode {
    /// The factors (matrix − other eigenvalue) take every other mode out of a vector. The method is reversible, so the
    /// left eigenvector is the right one backwards, over the weights.
    fn new(value: Complex<f64>, b: &[f64], matrix: &dyn Fn(usize, usize) -> f64) -> Self {
        let stages = b.len();
        let mut right: Vec<_> = b.iter().map(|&weight| Complex::from(weight)).collect();
        for &(re, im) in EIGENVALUES[stages - 1] {
            let pair = [Complex::new(re, im), Complex::new(re, -im)];
            for other in pair.into_iter().take(if im == 0.0 { 1 } else { 2 }).filter(|&other| other != value) {
                let row = |i: usize| (0..stages).fold(-other * right[i], |sum, j| sum + right[j] * matrix(i, j));
                right = (0..stages).map(row).collect();
            }
        }
        let left: Vec<_> = (0..stages).map(|i| right[stages - 1 - i] / b[i]).collect();
        // A mode that is not real stands for its conjugate too.
        let scale =
            (0..stages).map(|i| left[i] * right[i]).sum::<Complex<f64>>() * if value.im == 0.0 { 1.0 } else { 0.5 };
        right.iter_mut().for_each(|entry| *entry /= scale);
        Self { value, left: [left.iter().map(|z| z.re).collect(), left.iter().map(|z| z.im).collect()], right }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tableau_is_exactly_symplectic_and_is_the_sum_of_its_modes() {
        for stages in 1..=MAX_STAGES {
            let Tableau { a, b, modes, .. } = Tableau::new(stages);
            for (i, j) in (0..stages).flat_map(|i| (0..stages).map(move |j| (i, j))) {
                assert_eq!(1.0 - a[i][j], a[j][i]);
                assert_eq!(a[stages - 1 - i][stages - 1 - j], a[j][i]);
                let sum = |power| {
                    modes
                        .iter()
                        .map(|m| (m.value.powi(power) * m.right[i] * Complex::new(m.left[0][j], m.left[1][j])).re)
                        .sum::<f64>()
                };
                assert!((sum(0) - f64::from(i == j)).abs() < 1e-12);
                assert!((sum(1) - b[i] * a[i][j]).abs() < 1e-12);
            }
        }
    }
}
