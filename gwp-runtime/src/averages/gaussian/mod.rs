//! The product of the density N(0, Σ) and exp(−½yᵀMy): its integral det(Id + ΣM)^(−½), and its covariance
//! Σ′ = (Id + ΣM)⁻¹Σ.
//!
//! With Σ = LLᵀ and Id + LᵀML = UDUᵀ, these are ∏ D^(−½) and WD⁻¹Wᵀ for W = LU⁻ᵀ. Σ is never inverted.

mod response;
#[cfg(test)]
mod tests;

use response::{Entry, Response};

use crate::lanes::{Lane, lanes_of};

pub(crate) type Matrix<T, const R: usize> = [[T; R]; R];

/// From this rank on, all callers share one copy of the code.
const SHARED_RANK: usize = 3;

/// The product of a Gaussian density and a Gaussian factor. Where it has a fault, its volume is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Narrowed<T, const R: usize> {
    /// The integral.
    pub volume: T,
    /// Σ′, T and B.
    pub response: Response<T, R>,
}

/// The lanes with no result.
#[derive(Clone, Copy, Debug, Default)]
pub struct Faults {
    pub diverged: u32,
    /// The factor is narrower than the rounding of the packet's width.
    pub too_narrow: u32,
}

/// For a real symmetric M, in the linear `forms` that are its rows.
#[inline(always)]
pub fn narrow<L: Lane, const R: usize, const N: usize>(
    sigma: Matrix<L, R>,
    m: Matrix<L, R>,
    forms: [[L; N]; R],
    faults: &mut Faults,
) -> Narrowed<L, R> {
    if const { R == 1 } {
        let pivot = sigma[0][0].mul_add(m[0][0], L::splat(1.0));
        let t = L::splat(1.0) / poison(pivot, not_positive(pivot), &mut faults.diverged);
        let response = [[[sigma[0][0] * t; R]; R], [[t; R]; R], [[m[0][0] * t; R]; R]];
        return complete((&sigma, &m, &forms), Narrowed { volume: t.sqrt(), response }, 0, faults);
    }
    if const { R < SHARED_RANK } {
        return narrow_by_factors((&sigma, &m, &forms), faults);
    }
    L::enter(
        #[inline(always)]
        || narrow_by_factors((&sigma, &m, &forms), faults),
    )
}

#[inline(always)]
fn narrow_by_factors<L: Lane, const R: usize, const N: usize>(
    factor: Factor<'_, L, L, R, N>,
    faults: &mut Faults,
) -> Narrowed<L, R> {
    let mut diverged = 0;
    let (volume, narrowed) = narrow_real(factor.0, factor.1, &mut diverged);
    complete(factor, Narrowed { volume, response: response::mild(narrowed, factor.1) }, diverged, faults)
}

/// As [`narrow`], for a complex symmetric M with these real and imaginary parts.
#[inline(always)]
pub fn narrow_complex<L: Lane, const R: usize, const N: usize>(
    sigma: Matrix<L, R>,
    parts: [Matrix<L, R>; 2],
    forms: [[L; N]; R],
    faults: &mut Faults,
) -> Narrowed<Complex<L>, R> {
    let m = Complex::joined(&parts);
    if const { R == 1 } {
        let variance = Complex(sigma[0][0], L::splat(0.0));
        let Complex(re, im) = Complex::real(1.0).plus_product(variance, m[0][0]);
        let t = Complex(poison(re, not_positive(re) & im.finite(), &mut faults.diverged), im).recip();
        let response = [[[variance.times(t); R]; R], [[t; R]; R], [[m[0][0].times(t); R]; R]];
        return complete((&sigma, &m, &forms), Narrowed { volume: t.sqrt(), response }, 0, faults);
    }
    L::enter(
        #[inline(always)]
        || {
            let mut diverged = 0;
            let (volume, narrowed) = narrow_general(&sigma, &parts, &mut diverged);
            let response = response::mild(Complex::joined(&narrowed), &m);
            complete((&sigma, &m, &forms), Narrowed { volume, response }, diverged, faults)
        },
    )
}

/// Σ, M and the forms.
type Factor<'a, T, L, const R: usize, const N: usize> = (&'a Matrix<L, R>, &'a Matrix<T, R>, &'a [[L; N]; R]);

/// Takes the results for a mild factor, which `diverged` in some lanes, and mends those of a narrow one.
#[inline(always)]
fn complete<T: Entry, const R: usize, const N: usize>(
    factor: Factor<'_, T, T::Lane, R, N>,
    narrowed: Narrowed<T, R>,
    diverged: u32,
    faults: &mut Faults,
) -> Narrowed<T, R> {
    let [narrow, beyond] = response::narrow_lanes(factor.0, factor.1);
    let narrow = if R == 1 { beyond } else { narrow };
    faults.diverged |= diverged & !narrow;
    if narrow == 0 {
        return narrowed;
    }
    let (mut mended, sigma, m, forms) = (narrowed, *factor.0, *factor.1, *factor.2);
    for lane in lanes_of(narrow) {
        if beyond >> lane & 1 == 1 {
            faults.too_narrow |= 1 << lane;
            mended.volume.set_lane(lane, Complex(f64::NAN, f64::NAN));
        } else if R > 1 {
            faults.diverged |= u32::from(response::redo((&sigma, &m, &forms), lane, &mut mended)) << lane;
        }
    }
    mended
}

#[inline(always)]
fn narrow_real<L: Lane, const R: usize>(
    sigma: &Matrix<L, R>,
    m: &Matrix<L, R>,
    diverged: &mut u32,
) -> (L, Matrix<L, R>) {
    let mut w = cholesky(sigma);
    let mut a = congruence(&w, m, 1.0);
    let numbers = trace(&a).finite();
    let mut volume = L::splat(1.0);
    let mut narrowed = [[L::splat(0.0); R]; R];
    for k in 0..R {
        let inverse = L::splat(1.0) / poison(a[k][k], not_positive(a[k][k]) & numbers, diverged);
        volume = volume * inverse.sqrt();
        for i in 0..R {
            let scaled = w[k][i] * inverse;
            for j in 0..=i {
                narrowed[i][j] = scaled.mul_add(w[k][j], narrowed[i][j]);
            }
        }
        for i in k + 1..R {
            let factor = -a[i][k] * inverse;
            for j in k + 1..=i {
                a[i][j] = factor.mul_add(a[j][k], a[i][j]);
            }
            for j in 0..R {
                w[i][j] = factor.mul_add(w[k][j], w[i][j]);
            }
        }
    }
    mirror(&mut narrowed);
    (volume, narrowed)
}

#[inline(always)]
fn narrow_general<L: Lane, const R: usize>(
    sigma: &Matrix<L, R>,
    m: &[Matrix<L, R>; 2],
    diverged: &mut u32,
) -> (Complex<L>, [Matrix<L, R>; 2]) {
    let zero = L::splat(0.0);
    let mut w = [cholesky(sigma), [[zero; R]; R]];
    let mut a = [congruence(&w[0], &m[0], 1.0), congruence(&w[0], &m[1], 0.0)];
    let failed = indefinite(a[0]) & (trace(&a[0]) + trace(&a[1])).finite();
    a[0][0][0] = poison(a[0][0][0], failed, diverged);
    let mut volume = Complex(L::splat(1.0), zero);
    let mut narrowed = [[[zero; R]; R]; 2];
    for k in 0..R {
        // Every pivot lies in the right half-plane, so the product of their principal roots is on the right branch.
        let inverse = Complex::at(&a, k, k).recip();
        volume = volume.times(inverse.sqrt());
        for i in 0..R {
            let scaled = Complex::at(&w, k, i).times(inverse);
            for j in 0..=i {
                scaled.times(Complex::at(&w, k, j)).add_to(&mut narrowed, i, j);
            }
        }
        for i in k + 1..R {
            let factor = Complex::at(&a, i, k).times(Complex(-inverse.0, -inverse.1));
            for j in k + 1..=i {
                factor.times(Complex::at(&a, j, k)).add_to(&mut a, i, j);
            }
            for j in 0..R {
                factor.times(Complex::at(&w, k, j)).add_to(&mut w, i, j);
            }
        }
    }
    mirror(&mut narrowed[0]);
    mirror(&mut narrowed[1]);
    (volume, narrowed)
}

/// The columns of a lower triangular L with LLᵀ = Σ, for a Σ that may be singular.
///
/// The diagonal is raised by a few roundings, which keeps the factorisation stable without pivoting. Dropping a small
/// pivot instead would lose entries as large as its root.
#[inline(always)]
pub(crate) fn cholesky<L: Lane, const R: usize>(sigma: &Matrix<L, R>) -> Matrix<L, R> {
    let margin = L::splat((R + 2) as f64 * f64::EPSILON);
    let mut columns = [[L::splat(0.0); R]; R];
    for k in 0..R {
        let mut column = sigma[k];
        for earlier in &columns[..k] {
            for i in k..R {
                column[i] = (-earlier[k]).mul_add(earlier[i], column[i]);
            }
        }
        let root = sigma[k][k].abs().mul_add(margin, column[k].abs()).sqrt();
        let inverse = (L::splat(1.0) / root).gate(root);
        columns[k][k] = root;
        for i in k + 1..R {
            columns[k][i] = column[i] * inverse;
        }
    }
    columns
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

/// The lanes in which the matrix with the lower triangle `a` is not positive definite.
#[inline(always)]
fn indefinite<L: Lane, const R: usize>(mut a: Matrix<L, R>) -> u32 {
    let mut lanes = 0;
    for k in 0..R {
        lanes |= not_positive(a[k][k]);
        let inverse = L::splat(-1.0) / a[k][k];
        for i in k + 1..R {
            let factor = a[i][k] * inverse;
            for j in k + 1..=i {
                a[i][j] = factor.mul_add(a[j][k], a[i][j]);
            }
        }
    }
    lanes
}

#[inline(always)]
fn trace<L: Lane, const R: usize>(a: &Matrix<L, R>) -> L {
    let mut sum = a[0][0];
    for k in 1..R {
        sum = sum + a[k][k];
    }
    sum
}

#[inline(always)]
fn mirror<L: Lane, const R: usize>(a: &mut Matrix<L, R>) {
    for i in 0..R {
        for j in 0..i {
            a[j][i] = a[i][j];
        }
    }
}

#[inline(always)]
fn not_positive<L: Lane>(value: L) -> u32 {
    value.less(L::splat(f64::MIN_POSITIVE))
}

/// `value`, but NaN in the lanes `failed`, which are added to `diverged`.
#[inline(always)]
fn poison<L: Lane>(value: L, failed: u32, diverged: &mut u32) -> L {
    if failed == 0 {
        return value;
    }
    *diverged |= failed;
    L::splat(f64::NAN).select(failed, value)
}

/// The `Complex` of nalgebra needs more of its parts than a lane offers.
#[derive(Clone, Copy, Debug)]
pub struct Complex<L>(pub L, pub L);

impl<L: Lane> Complex<L> {
    #[inline(always)]
    fn joined<const R: usize>(parts: &[Matrix<L, R>; 2]) -> Matrix<Self, R> {
        let mut matrix = [[Self::real(0.0); R]; R];
        for i in 0..R {
            for j in 0..R {
                matrix[i][j] = Self::at(parts, i, j);
            }
        }
        matrix
    }

    #[inline(always)]
    fn at<const R: usize>(matrix: &[Matrix<L, R>; 2], i: usize, j: usize) -> Self {
        Self(matrix[0][i][j], matrix[1][i][j])
    }

    #[inline(always)]
    fn add_to<const R: usize>(self, matrix: &mut [Matrix<L, R>; 2], i: usize, j: usize) {
        matrix[0][i][j] = matrix[0][i][j] + self.0;
        matrix[1][i][j] = matrix[1][i][j] + self.1;
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0.mul_add(other.0, -self.1 * other.1), self.0.mul_add(other.1, self.1 * other.0))
    }

    #[inline(always)]
    fn norm_squared(self) -> L {
        self.0.mul_add(self.0, self.1 * self.1)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        let scale = L::splat(1.0) / self.norm_squared();
        Self(self.0 * scale, -self.1 * scale)
    }

    /// The principal root of a number in the right half-plane.
    #[inline(always)]
    fn sqrt(self) -> Self {
        let re = (L::splat(0.5) * (self.norm_squared().sqrt() + self.0)).sqrt();
        Self(re, self.1 / (re + re))
    }
}
