//! The normal distribution of z, and the means of a function of z with its derivatives.

use crate::averages::quadrature::extract_lane;
use crate::lanes::Lane;
use crate::linalg::{Matrix, dot};

/// The distribution of z, and the a² that u adds to |z|².
#[derive(Clone, Copy, Debug)]
pub struct NormalDistribution<L, const R: usize> {
    pub mean: [L; R],
    pub covariance: Matrix<L, R>,
    pub softening: L,
}

impl<L: Lane, const R: usize> NormalDistribution<L, R> {
    /// u at the mean.
    #[inline(always)]
    pub fn u_at_mean(&self) -> L {
        dot(&self.mean, &self.mean) + self.softening
    }

    #[inline(always)]
    pub fn extract_lane(&self, lane: usize) -> NormalDistribution<f64, R> {
        let mut covariance = [[0.0; R]; R];
        for k in 0..R {
            covariance[k] = extract_lane(&self.covariance[k], lane);
        }
        NormalDistribution { mean: extract_lane(&self.mean, lane), covariance, softening: self.softening.get(lane) }
    }
}

/// The means of a function and of its derivatives by z. Only the entries with falling indices are filled.
#[derive(Clone, Copy, Debug)]
pub struct Jet<L, const R: usize> {
    pub value: L,
    pub gradient: [L; R],
    pub hessian: Matrix<L, R>,
    pub third: [Matrix<L, R>; R],
}

impl<L: Lane, const R: usize> Jet<L, R> {
    #[inline(always)]
    pub fn zero() -> Self {
        let zero = L::splat(0.0);
        Self { value: zero, gradient: [zero; R], hessian: [[zero; R]; R], third: [[[zero; R]; R]; R] }
    }

    /// The derivative by these components, which rise.
    #[inline(always)]
    pub fn entry(&self, by: &[usize]) -> L {
        match *by {
            [] => self.value,
            [k] => self.gradient[k],
            [l, k] => self.hessian[k][l],
            [m, l, k, ..] => self.third[k][l][m],
        }
    }

    /// Calls `visit` with the order of each entry up to `order`, that entry, and its like in `other`.
    #[inline(always)]
    pub fn zip_entries<M: Lane>(&mut self, other: &Jet<M, R>, order: usize, mut visit: impl FnMut(usize, &mut L, M)) {
        visit(0, &mut self.value, other.value);
        for k in 0..R {
            visit(1, &mut self.gradient[k], other.gradient[k]);
            for l in 0..k + 1 {
                visit(2, &mut self.hessian[k][l], other.hessian[k][l]);
            }
        }
        for k in 0..if order > 2 { R } else { 0 } {
            for l in 0..k + 1 {
                for m in 0..l + 1 {
                    visit(3, &mut self.third[k][l][m], other.third[k][l][m]);
                }
            }
        }
    }

    #[inline(always)]
    pub fn set_lane(&mut self, lane: usize, own: &Jet<f64, R>) {
        self.zip_entries(
            own,
            3,
            #[inline(always)]
            |_, entry, own| entry.set(lane, own),
        );
    }

    /// The sums over the lanes, each times the factor for its order.
    #[inline(always)]
    pub fn sum_lanes(&self, order: usize, factors: [f64; 4]) -> Jet<f64, R> {
        let mut totals = Jet::zero();
        totals.zip_entries(
            self,
            order,
            #[inline(always)]
            |order, total, sums| *total = factors[order] * sums.total(),
        );
        totals
    }
}

impl<const R: usize> Jet<f64, R> {
    /// For each order, the largest difference from `other`. NaN counts as infinite.
    pub fn max_differences_by_order(&self, other: &Self) -> [f64; 4] {
        let mut largest = [0.0f64; 4];
        { *self }.zip_entries(other, 3, |order, own, other| {
            let difference = (*own - other).abs();
            largest[order] = if difference.is_nan() { f64::INFINITY } else { largest[order].max(difference) };
        });
        largest
    }
}

/// For a symmetric T, the coefficients of τᵏ in adj(Id + τT), and those of τᵏ⁺¹ in det(Id + τT).
#[inline(always)]
pub fn adjugate_and_determinant_coefficients<L: Lane, const R: usize>(t: &Matrix<L, R>) -> ([Matrix<L, R>; R], [L; R]) {
    let zero = L::splat(0.0);
    let (mut adjugate, mut determinant) = ([[[zero; R]; R]; R], [zero; R]);
    for k in 0..R {
        let (next, last) = ((k + 1) % R, (k + 2) % R);
        adjugate[0][k][k] = L::splat(1.0);
        for l in 0..k {
            (adjugate[1][k][l], adjugate[1][l][k]) = (-t[k][l], -t[k][l]);
        }
        adjugate[1][k][k] = if R == 2 { t[next][next] } else { t[next][next] + t[last][last] };
        determinant[0] = if k == 0 { t[0][0] } else { determinant[0] + t[k][k] };
        for l in 0..if R == 3 { k + 1 } else { 0 } {
            let (m, n) = ((l + 1) % R, (l + 2) % R);
            let cofactor = t[next][m].mul_add(t[last][n], -(t[next][n] * t[last][m]));
            (adjugate[R - 1][k][l], adjugate[R - 1][l][k]) = (cofactor, cofactor);
        }
    }
    if R == 3 {
        determinant[1] = adjugate[R - 1][0][0] + adjugate[R - 1][1][1] + adjugate[R - 1][R - 1][R - 1];
    }
    determinant[R - 1] = dot(&t[0], &adjugate[R - 1][0]);
    (adjugate, determinant)
}
