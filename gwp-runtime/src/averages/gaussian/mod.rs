//! The product of the density N(0, Σ) and exp(−½yᵀMy): its integral det(Id + ΣM)^(−½), and its covariance
//! Σ′ = (Id + ΣM)⁻¹Σ.
//!
//! With Σ = LLᵀ and Id + LᵀML = UDUᵀ, these are ∏ D^(−½) and WD⁻¹Wᵀ for W = LU⁻ᵀ. Σ is never inverted.

mod response;
#[cfg(test)]
mod tests;

use response::ResponseMatrices;

use crate::lanes::{Lane, lanes_in_mask};
use crate::linalg::{
    Complex, Matrix, RealOrComplex, cholesky, eliminate_symmetric, indefinite_lanes, not_positive, trace,
};

/// From this rank on, all callers share one copy of the code.
const SHARED_RANK: usize = 3;

/// The product of a Gaussian density and a Gaussian factor. Where it has a fault, its volume is NaN.
#[derive(Clone, Copy, Debug)]
pub struct GaussianProduct<T, const R: usize> {
    /// The integral.
    pub volume: T,
    /// Σ′, T and B.
    pub response: ResponseMatrices<T, R>,
}

/// The lanes with no result.
#[derive(Clone, Copy, Debug, Default)]
pub struct FailedLanes {
    pub diverged: u32,
    /// The factor is narrower than the rounding of the packet's width.
    pub too_narrow: u32,
}

/// For a real symmetric M, in the linear `forms` that are its rows.
#[inline(always)]
pub fn real_product<L: Lane, const R: usize, const N: usize>(
    sigma: Matrix<L, R>,
    m: Matrix<L, R>,
    forms: [[L; N]; R],
    faults: &mut FailedLanes,
) -> GaussianProduct<L, R> {
    if const { R == 1 } {
        let pivot = sigma[0][0].mul_add(m[0][0], L::splat(1.0));
        let t = L::splat(1.0) / nan_where(pivot, not_positive(pivot), &mut faults.diverged);
        let response = [[[sigma[0][0] * t; R]; R], [[t; R]; R], [[m[0][0] * t; R]; R]];
        return correct_narrow_lanes((&sigma, &m, &forms), GaussianProduct { volume: t.sqrt(), response }, 0, faults);
    }
    if const { R < SHARED_RANK } {
        return product_by_ldl((&sigma, &m, &forms), faults);
    }
    L::enter(
        #[inline(always)]
        || product_by_ldl((&sigma, &m, &forms), faults),
    )
}

#[inline(always)]
fn product_by_ldl<L: Lane, const R: usize, const N: usize>(
    factor: ProductInputs<'_, L, L, R, N>,
    faults: &mut FailedLanes,
) -> GaussianProduct<L, R> {
    let mut diverged = 0;
    let (volume, narrowed) = real_volume_and_covariance(factor.0, factor.1, &mut diverged);
    correct_narrow_lanes(
        factor,
        GaussianProduct { volume, response: response::response_from_covariance(narrowed, factor.1) },
        diverged,
        faults,
    )
}

/// As [`real_product`], for a complex symmetric M with these real and imaginary parts.
#[inline(always)]
pub fn complex_product<L: Lane, const R: usize, const N: usize>(
    sigma: Matrix<L, R>,
    parts: [Matrix<L, R>; 2],
    forms: [[L; N]; R],
    faults: &mut FailedLanes,
) -> GaussianProduct<Complex<L>, R> {
    let m = complex_matrix_from_parts(&parts[0], &parts[1]);
    if const { R == 1 } {
        let variance = Complex(sigma[0][0], L::splat(0.0));
        let Complex(re, im) = Complex::real(1.0).plus_product(variance, m[0][0]);
        let t = Complex(nan_where(re, not_positive(re) & im.finite_mask(), &mut faults.diverged), im).reciprocal();
        let response = [[[variance.times(t); R]; R], [[t; R]; R], [[m[0][0].times(t); R]; R]];
        return correct_narrow_lanes(
            (&sigma, &m, &forms),
            GaussianProduct { volume: t.principal_root(), response },
            0,
            faults,
        );
    }
    L::enter(
        #[inline(always)]
        || {
            let mut diverged = 0;
            let (volume, narrowed) = complex_volume_and_covariance(&sigma, &parts, &mut diverged);
            let response = response::response_from_covariance(narrowed, &m);
            correct_narrow_lanes((&sigma, &m, &forms), GaussianProduct { volume, response }, diverged, faults)
        },
    )
}

/// Σ, M and the forms.
type ProductInputs<'a, T, L, const R: usize, const N: usize> = (&'a Matrix<L, R>, &'a Matrix<T, R>, &'a [[L; N]; R]);

/// Takes the results for a mild factor, which `diverged` in some lanes, and recomputes the lanes with a narrow one.
#[inline(always)]
fn correct_narrow_lanes<T: RealOrComplex, const R: usize, const N: usize>(
    factor: ProductInputs<'_, T, T::Real, R, N>,
    narrowed: GaussianProduct<T, R>,
    diverged: u32,
    faults: &mut FailedLanes,
) -> GaussianProduct<T, R> {
    let [narrow, beyond] = response::narrow_lanes(factor.0, factor.1);
    let narrow = if R == 1 { beyond } else { narrow };
    faults.diverged |= diverged & !narrow;
    if narrow == 0 {
        return narrowed;
    }
    let (mut mended, sigma, m, forms) = (narrowed, *factor.0, *factor.1, *factor.2);
    for lane in lanes_in_mask(narrow) {
        if beyond >> lane & 1 == 1 {
            faults.too_narrow |= 1 << lane;
            mended.volume.set_lane(lane, Complex(f64::NAN, f64::NAN));
        } else if R > 1 {
            faults.diverged |= u32::from(response::recompute_lane((&sigma, &m, &forms), lane, &mut mended)) << lane;
        }
    }
    mended
}

/// The integral and Σ′ for a real M.
#[inline(always)]
fn real_volume_and_covariance<L: Lane, const R: usize>(
    sigma: &Matrix<L, R>,
    m: &Matrix<L, R>,
    diverged: &mut u32,
) -> (L, Matrix<L, R>) {
    let w = cholesky(sigma);
    let a = congruence(&w, m, 1.0);
    let finite = trace(&a).finite_mask();
    volume_and_covariance(
        a,
        w,
        #[inline(always)]
        |pivot| nan_where(pivot, not_positive(pivot) & finite, diverged),
    )
}

/// The integral and Σ′ for an M with these real and imaginary parts.
#[inline(always)]
fn complex_volume_and_covariance<L: Lane, const R: usize>(
    sigma: &Matrix<L, R>,
    m: &[Matrix<L, R>; 2],
    diverged: &mut u32,
) -> (Complex<L>, Matrix<Complex<L>, R>) {
    let w = cholesky(sigma);
    let (mut re, im) = (congruence(&w, &m[0], 1.0), congruence(&w, &m[1], 0.0));
    re[0][0] = nan_where(re[0][0], indefinite_lanes(re) & (trace(&re) + trace(&im)).finite_mask(), diverged);
    volume_and_covariance(
        complex_matrix_from_parts(&re, &im),
        complex_matrix_from_parts(&w, &[[L::splat(0.0); R]; R]),
        #[inline(always)]
        |pivot| pivot,
    )
}

/// ∏ D^(−½) and WD⁻¹Wᵀ, from the lower triangle of `a` = UDUᵀ and the columns `w` of L. Each pivot passes `check`.
#[inline(always)]
fn volume_and_covariance<T: RealOrComplex, const R: usize>(
    mut a: Matrix<T, R>,
    mut w: Matrix<T, R>,
    mut check: impl FnMut(T) -> T,
) -> (T, Matrix<T, R>) {
    let (mut volume, mut covariance) = (T::real(1.0), [[T::real(0.0); R]; R]);
    for k in 0..R {
        // Every pivot lies in the right half-plane, so the product of their principal roots is on the right branch.
        let inverse = check(a[k][k]).reciprocal();
        volume = volume.times(inverse.principal_root());
        for i in 0..R {
            let scaled = w[k][i].times(inverse);
            for j in 0..=i {
                covariance[i][j] = covariance[i][j].plus_product(scaled, w[k][j]);
            }
        }
        for i in k + 1..R {
            let factor = eliminate_symmetric(&mut a, [i, k], inverse);
            for j in 0..R {
                w[i][j] = w[i][j].plus_product(factor, w[k][j]);
            }
        }
    }
    for i in 0..R {
        for j in 0..i {
            covariance[j][i] = covariance[i][j];
        }
    }
    (volume, covariance)
}

/// The lower triangle of `shift`·Id + LᵀML.
#[inline(always)]
fn congruence<L: Lane, const R: usize>(columns: &Matrix<L, R>, m: &Matrix<L, R>, shift: f64) -> Matrix<L, R> {
    let mut a = [[L::splat(0.0); R]; R];
    for i in 0..R {
        let mut image = [L::splat(0.0); R];
        for k in i..R {
            for j in 0..R {
                image[j] = columns[i][k].mul_add(m[k][j], image[j]);
            }
        }
        a[i][i] = L::splat(shift);
        for j in 0..=i {
            for k in j..R {
                a[i][j] = columns[j][k].mul_add(image[k], a[i][j]);
            }
        }
    }
    a
}

/// `value`, but NaN in the lanes `failed`, which are added to `diverged`.
#[inline(always)]
fn nan_where<L: Lane>(value: L, failed: u32, diverged: &mut u32) -> L {
    if failed == 0 {
        return value;
    }
    *diverged |= failed;
    L::splat(f64::NAN).select(failed, value)
}

#[inline(always)]
fn complex_matrix_from_parts<L: Lane, const R: usize>(re: &Matrix<L, R>, im: &Matrix<L, R>) -> Matrix<Complex<L>, R> {
    let mut matrix = [[Complex::real(0.0); R]; R];
    for i in 0..R {
        for j in 0..R {
            matrix[i][j] = Complex(re[i][j], im[i][j]);
        }
    }
    matrix
}
