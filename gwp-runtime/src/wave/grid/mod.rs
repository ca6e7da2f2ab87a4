//! Complex numbers on a periodic grid of up to three axes, and the passes over them. Nothing here knows any physics.

mod fourier;
mod lines;
mod phases;
mod resample;
mod shape;
mod sums;

pub(super) use fourier::Transforms;
pub(super) use lines::{Lines, chunks, chunks_with, each_line, permuted};
pub(super) use phases::{Quadratic, rotate};
pub(crate) use resample::resample;
pub(super) use shape::size_for;
pub(crate) use shape::{Shape, centred};
pub(super) use sums::{marginals, norm, power_sums, quantiles};

pub(crate) type Complex = nalgebra::Complex<f64>;
/// Vectors and matrices have three entries in any dimension, so that all this is compiled once. The entries past the
/// dimension are those of zero or of the identity.
pub(crate) type Vector = nalgebra::Vector3<f64>;
pub(crate) type Matrix = nalgebra::Matrix3<f64>;

/// nalgebra's would compile its methods for every other size too, and so would its inverse.
pub(crate) fn determinant(matrix: &Matrix) -> f64 {
    (0..3).map(|k| matrix[(0, k)] * cofactor(matrix, 0, k)).sum()
}

/// NaN if there is none.
pub(crate) fn inverse(matrix: &Matrix) -> Matrix {
    let determinant = determinant(matrix);
    Matrix::from_fn(|i, k| if determinant == 0.0 { f64::NAN } else { cofactor(matrix, k, i) / determinant })
}

fn cofactor(matrix: &Matrix, i: usize, k: usize) -> f64 {
    let entry = |down: usize, right: usize| matrix[((i + down) % 3, (k + right) % 3)];
    entry(1, 1) * entry(2, 2) - entry(1, 2) * entry(2, 1)
}

pub(super) fn symmetric(matrix: &Matrix) -> Matrix {
    (matrix + matrix.transpose()) * 0.5
}

/// Few enough points that all their numbers stay in the first cache.
pub(crate) const BLOCK: usize = 16 * crate::lanes::MAX_WIDTH;
