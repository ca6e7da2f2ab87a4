//! Linear algebra that nalgebra does not supply: on lanes, without allocation, or accurate for graded matrices.
//!
//! The algorithms are those of Golub and Van Loan, *Matrix Computations*. Whatever is generic over a [`Lane`] is inlined
//! into its caller, whose instruction set it needs.

mod banded;
mod cholesky;
mod complex;
mod eigen;
mod elimination;
mod gram_schmidt;
mod sparse;
#[cfg(test)]
mod tests;

pub(crate) use banded::BandedLu;
pub(crate) use cholesky::{
    LEAST_PIVOT, cholesky, eliminate_symmetric, indefinite_lanes, inverse_trace, inverse_trace_along_lanes,
    not_positive, solve_symmetric,
};
pub use complex::Complex;
pub(crate) use complex::RealOrComplex;
pub(crate) use eigen::{jacobi_diagonalise, one_sided_jacobi, polar_factor, symmetric_eigen};
pub(crate) use elimination::{
    Elimination, expand_in_basis, gaussian_eliminate, invert_with_pivoting, invert_without_pivoting, small_determinant,
};
#[cfg(feature = "wave")]
pub(crate) use gram_schmidt::orthonormalise;
pub(crate) use gram_schmidt::{ln_volume, orthonormalise_next, project_out_row, row_product, thin_qr};
pub(crate) use sparse::SparseLu;

use crate::lanes::Lane;

/// A square matrix, by rows.
pub(crate) type Matrix<T, const R: usize> = [[T; R]; R];

/// Σ aᵢbᵢ over the shorter of the two.
#[inline(always)]
pub(crate) fn dot<L: Lane>(a: &[L], b: &[L]) -> L {
    // A sum that starts at −0 begins with a plain product.
    let mut sum = L::splat(-0.0);
    for i in 0..a.len().min(b.len()) {
        sum = a[i].mul_add(b[i], sum);
    }
    sum
}

/// `sum` += `factor`·`x`, over the shorter of the two.
#[inline(always)]
pub(crate) fn add_multiple<L: Lane>(sum: &mut [L], factor: L, x: &[L]) {
    for i in 0..sum.len().min(x.len()) {
        sum[i] = factor.mul_add(x[i], sum[i]);
    }
}

#[inline(always)]
pub(crate) fn trace<L: Lane, const R: usize>(a: &Matrix<L, R>) -> L {
    let mut sum = a[0][0];
    for k in 1..R {
        sum = sum + a[k][k];
    }
    sum
}

#[inline(always)]
pub(crate) fn matrix_times_vector<L: Lane, const R: usize>(matrix: &Matrix<L, R>, vector: &[L; R]) -> [L; R] {
    let mut image = *vector;
    for k in 0..R {
        image[k] = dot(&matrix[k], vector);
    }
    image
}

#[inline(always)]
pub(crate) fn matrix_product<T: RealOrComplex, const R: usize>(a: &Matrix<T, R>, b: &Matrix<T, R>) -> Matrix<T, R> {
    let mut product = [[T::real(0.0); R]; R];
    for i in 0..R {
        for j in 0..R {
            for k in 0..R {
                product[i][j] = product[i][j].plus_product(a[i][k], b[k][j]);
            }
        }
    }
    product
}

/// The Lagrange polynomial of node j, at t.
#[inline]
pub(crate) fn lagrange_basis(nodes: &[f64], j: usize, t: f64) -> f64 {
    (0..nodes.len()).filter(|&i| i != j).map(|i| (t - nodes[i]) / (nodes[j] - nodes[i])).product()
}
