//! The eigenvalues of a real symmetric matrix.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

/// nalgebra's method underflows on some matrices of low rank, and gives NaN. A shifted matrix has full rank.
pub(crate) fn symmetric_eigen(matrix: &DMatrix<f64>) -> SymmetricEigen<f64, Dyn> {
    let eigen = matrix.clone().symmetric_eigen();
    if eigen.eigenvalues.iter().chain(&eigen.eigenvectors).all(|entry| entry.is_finite()) {
        return eigen;
    }
    let (d, shift) = (matrix.nrows(), 2.0 * matrix.abs().row_sum().max());
    let mut eigen = (matrix + DMatrix::from_diagonal_element(d, d, shift)).symmetric_eigen();
    eigen.eigenvalues.add_scalar_mut(-shift);
    eigen
}
