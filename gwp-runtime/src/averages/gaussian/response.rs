//! The derivatives of a product of Gaussians by the packet's centre: its mean moves by T = (Id + ΣM)⁻¹, and the
//! logarithm of its integral bends by −B, with B = MT.
//!
//! Under a factor that is far narrower than the packet, T = Id − Σ′M has lost every digit, so it is solved for. The
//! linear forms may depend on each other. The narrowest of them then serve as a basis, since rounding would otherwise
//! give the packet a width where it has none.

use super::{GaussianProduct, ProductInputs, complex_volume_and_covariance};
use crate::lanes::Lane;
use crate::linalg::{Complex, Matrix, RealOrComplex, expand_in_basis, invert_with_pivoting, matrix_product};

/// The square of the largest ΣM that loses no more than a digit.
const MILD: f64 = 100.0;
/// The square of the largest ΣM at which the centre of the factor can be told from the rounding of the packet's.
const RESOLVED: f64 = 1e68;

/// Σ′, T and B.
pub type ResponseMatrices<T, const R: usize> = [Matrix<T, R>; 3];

/// The square of the size of ΣM.
#[inline(always)]
fn scaled_row_norm_squared<T: RealOrComplex, const R: usize>(
    sigma: &Matrix<T::Real, R>,
    m: &Matrix<T, R>,
    row: usize,
) -> T::Real {
    let mut sum = T::Real::splat(0.0);
    for j in 0..R {
        sum = (m[row][j].abs_squared() * sigma[j][j]).mul_add(sigma[row][row], sum);
    }
    sum
}

/// The lanes that need [`solve_narrow_product`], and those that are beyond it.
#[inline(always)]
pub(super) fn narrow_lanes<T: RealOrComplex, const R: usize>(sigma: &Matrix<T::Real, R>, m: &Matrix<T, R>) -> [u32; 2] {
    let mut sum = scaled_row_norm_squared(sigma, m, 0);
    for row in 1..R {
        sum = sum + scaled_row_norm_squared(sigma, m, row);
    }
    [T::Real::splat(MILD).less(sum), T::Real::splat(RESOLVED).less(sum)]
}

/// Σ′, T = Id − Σ′M and B = MT, which is accurate for a mild factor.
#[inline(always)]
pub(super) fn response_from_covariance<T: RealOrComplex, const R: usize>(
    narrowed: Matrix<T, R>,
    m: &Matrix<T, R>,
) -> ResponseMatrices<T, R> {
    let mut t = matrix_product(&narrowed, m);
    for i in 0..R {
        for j in 0..R {
            t[i][j] = T::real(f64::from(i == j)).plus_product(T::real(-1.0), t[i][j]);
        }
    }
    [narrowed, t, matrix_product(m, &t)]
}

/// Overwrites one lane of the results, and returns whether its integral diverges.
#[inline(never)]
pub(super) fn recompute_lane<T: RealOrComplex, const R: usize, const N: usize>(
    (sigma, m, forms): ProductInputs<'_, T, T::Real, R, N>,
    lane: usize,
    GaussianProduct { volume, response }: &mut GaussianProduct<T, R>,
) -> bool {
    let real = |entry: T::Real| entry.get(lane);
    let (sigma, m) = (sigma.map(|row| row.map(real)), m.map(|row| row.map(|entry| entry.in_lane(lane))));
    let (own_volume, own, diverges) = solve_narrow_product(&sigma, &m, &forms.map(|form| form.map(real)));
    volume.set_lane(lane, own_volume);
    let entries = response.as_flattened_mut().as_flattened_mut().iter_mut();
    entries.zip(own.as_flattened().as_flattened()).for_each(|(entry, &own)| entry.set_lane(lane, own));
    diverges
}

type ComplexF64 = Complex<f64>;

fn matrix_from_fn<T, const R: usize>(entry: impl Fn(usize, usize) -> T) -> Matrix<T, R> {
    std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)))
}

/// T has columns, and B entries, for the forms of the basis alone.
fn solve_narrow_product<const R: usize, const N: usize>(
    sigma: &Matrix<f64, R>,
    m: &Matrix<ComplexF64, R>,
    forms: &[[f64; N]; R],
) -> (ComplexF64, ResponseMatrices<ComplexF64, R>, bool) {
    let mut order: [usize; R] = std::array::from_fn(|j| j);
    order.sort_unstable_by(|&i, &j| {
        scaled_row_norm_squared(sigma, m, j).total_cmp(&scaled_row_norm_squared(sigma, m, i))
    });
    let (expansions, is_basis) = expand_in_basis(forms, &order);
    // Place k stands for the form order[k], in units of its width.
    let widths = order.map(|j| if sigma[j][j] > 0.0 { sigma[j][j].sqrt() } else { 1.0 });
    let correlation: Matrix<f64, R> = matrix_from_fn(|k, l| {
        f64::from(is_basis[k] && is_basis[l]) * sigma[order[k]][order[l]] / widths[k] / widths[l]
    });
    let expand = matrix_from_fn(|j, k| ComplexF64::real(expansions[j][k] * widths[k]));
    let restrict = matrix_from_fn(|k, j| ComplexF64::real(f64::from(is_basis[k] && order[k] == j) / widths[k]));
    let transposed = |a: &Matrix<ComplexF64, R>| matrix_from_fn(|i, j| a[j][i]);
    let m = matrix_product(&transposed(&expand), &matrix_product(m, &expand));

    let mut diverged = 0;
    let (volume, _) = complex_volume_and_covariance(
        &correlation,
        &[matrix_from_fn(|k, l| m[k][l].0), matrix_from_fn(|k, l| m[k][l].1)],
        &mut diverged,
    );
    let correlation = matrix_from_fn(|k, l| ComplexF64::real(correlation[k][l]));
    let stiffness = matrix_product(&correlation, &m);
    let t =
        invert_with_pivoting(matrix_from_fn(|k, l| Complex(stiffness[k][l].0 + f64::from(k == l), stiffness[k][l].1)));
    // Of two entries that are equal in theory, the one in the narrower form's row has its digits.
    let rough = matrix_product(&t, &correlation);
    let narrowed = matrix_product(
        &expand,
        &matrix_product(&matrix_from_fn(|k, l| rough[k.min(l)][k.max(l)]), &transposed(&expand)),
    );
    let bend = matrix_product(&transposed(&restrict), &matrix_product(&matrix_product(&m, &t), &restrict));
    (volume, [narrowed, matrix_product(&expand, &matrix_product(&t, &restrict)), bend], diverged != 0)
}
