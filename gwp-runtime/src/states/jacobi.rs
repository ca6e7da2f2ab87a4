//! Jacobi's method for a Hermitian matrix. It keeps the digits of slow modes beside fast ones, and costs next to
//! nothing once the matrix is nearly diagonal, as it is from one step of a search to the next.

use nalgebra::{Complex, DMatrix};

type Matrix = DMatrix<Complex<f64>>;

const MAX_SWEEPS: usize = 30;

/// A unitary U for which U*hU is diagonal, or `None` if h is. An entry may stay if it is under the share `tolerance`
/// of its diagonal entries, or under the product of their `noise`.
pub(super) fn diagonalise(mut h: Matrix, tolerance: f64, noise: &[f64]) -> Option<Matrix> {
    let (d, mut unitary) = (h.nrows(), None);
    for _ in 0..MAX_SWEEPS {
        let mut is_done = true;
        for (i, j) in (0..d).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let (first, second, entry) = (h[(i, i)].re, h[(j, j)].re, h[(i, j)]);
            if entry.l1_norm() <= (tolerance * first.abs().sqrt() * second.abs().sqrt()).max(noise[i] * noise[j]) {
                continue;
            }
            is_done = false;
            let size = entry.norm();
            let cotangent = 0.5 * (second - first) / size;
            let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
            let cosine = tangent.hypot(1.0).recip();
            let sine = entry / size * (tangent * cosine);
            rotate(unitary.get_or_insert_with(|| Matrix::identity(d, d)), [i, j], cosine, sine);
            rotate(&mut h, [i, j], cosine, sine);
            (h[(i, i)], h[(j, j)]) = ((first - tangent * size).into(), (second + tangent * size).into());
            (h[(i, j)], h[(j, i)]) = (Complex::ZERO, Complex::ZERO);
            let entries = h.as_mut_slice();
            for k in 0..d {
                (entries[i + d * k], entries[j + d * k]) = (entries[k + d * i].conj(), entries[k + d * j].conj());
            }
        }
        if is_done {
            break;
        }
    }
    unitary
}

/// Mixes the columns i < j.
fn rotate(matrix: &mut Matrix, [i, j]: [usize; 2], cosine: f64, sine: Complex<f64>) {
    let d = matrix.nrows();
    let (left, right) = matrix.as_mut_slice().split_at_mut(j * d);
    for (a, b) in left[i * d..][..d].iter_mut().zip(right) {
        (*a, *b) = (*a * cosine - *b * sine.conj(), *a * sine + *b * cosine);
    }
}
