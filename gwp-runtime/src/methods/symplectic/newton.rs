//! A simplified Newton iteration for collocation: it solves for the gyration and all else that is linear at one stage,
//! so that a sweep leaves only what changes within the step.
//!
//! In each mode of the tableau, with μ its eigenvalue times τ, the change δ that a residual r asks for is
//!
//! ```text
//! (Id − μΩ − μ²S) u = r_p − J r_q + μS r_q,    δ_q = r_q + μu,    δ_p = u + Jδ_q,    Ω = Jᵀ − J.
//! ```
//!
//! The iteration converges to the same step whatever errors these matrices have.

use super::augmented::{add_multiple, add_weighted_sum, blend_lanes};
use super::gauss::{MAX_STAGES, Tableau};
use super::linear::Linearisation;
use crate::kernel::{ColumnStrips, State};
use crate::lanes::{Backend, Lane};
use crate::linalg::{Complex, Matrix, RealOrComplex, invert_without_pivoting};

/// The iteration adds some d³ operations to a sweep. Past this dimension they may cost more than the sweeps that they
/// save.
const MAX_DIMENSION: usize = 12;

/// For one mode: μ, and (Id − μΩ − μ²S)⁻¹.
type ModeInverse<L, const D: usize> = (Complex<L>, Matrix<Complex<L>, D>);

pub(super) struct SimplifiedNewton<B: Backend, const D: usize> {
    linear: Linearisation<B, D>,
    modes: Vec<ModeInverse<B::Lane, D>>,
}

impl<B: Backend, const D: usize> SimplifiedNewton<B, D> {
    pub const IS_WORTHWHILE: bool = D <= MAX_DIMENSION;

    pub fn new() -> Self {
        let zero = Complex::real(0.0);
        Self { linear: Linearisation::new(), modes: vec![(zero, [[zero; D]; D]); MAX_STAGES / 2] }
    }

    /// Linearises at the middle stage's point and share. Returns the lanes whose step is so short that the plain
    /// iteration would solve these linear equations too: a longer one does not follow the motion, and must still fail.
    /// In those lanes the matrices are definite, so they need no pivoting.
    #[inline(never)]
    pub fn linearise_and_invert(&mut self, tableau: &Tableau, at: [&State<B, D>; 2], tau: &B::Lane) -> u32 {
        B::enter(
            #[inline(always)]
            || {
                let (splat, zero, one) = (B::Lane::splat, B::Lane::splat(0.0), B::Lane::splat(1.0));
                self.linear.fit_to_rates(at, one / (splat(tableau.b[tableau.b.len() / 2]) * *tau));
                let (j, s, mut squares) = (&self.linear.matrices[0], &self.linear.matrices[1], [zero; 2]);
                for ((mu, inverse), mode) in self.modes.iter_mut().zip(&tableau.modes) {
                    *mu = Complex(splat(mode.value.re) * *tau, splat(mode.value.im) * *tau);
                    let minus = -*mu;
                    for i in 0..D {
                        for k in 0..D {
                            let sum = Complex(mu.0.mul_add(s[i][k], j[k][i] - j[i][k]), mu.1 * s[i][k]);
                            inverse[i][k] = Complex(if i == k { one } else { zero }, zero).plus_product(minus, sum);
                        }
                    }
                    invert_without_pivoting(inverse);
                }
                for i in 0..D {
                    for k in 0..D {
                        let omega = j[k][i] - j[i][k];
                        squares = [omega.mul_add(omega, squares[0]), s[i][k].mul_add(s[i][k], squares[1])];
                    }
                }
                let largest = splat(tableau.modes[0].value.norm_sqr().sqrt()) * tau.abs();
                (largest * largest.mul_add(squares[1].sqrt(), (splat(0.5) * squares[0]).sqrt())).less(one)
            },
        )
    }

    /// Adds what the stages' residuals in one strip ask for to their shares, in these lanes.
    #[inline(always)]
    pub fn apply_correction(
        &self,
        tableau: &Tableau,
        residuals: &[ColumnStrips<B, D>],
        shares: &mut [ColumnStrips<B, D>],
        lanes: u32,
    ) {
        let splat = B::Strip::splat;
        for (index, mode) in tableau.modes.iter().enumerate() {
            let mut sums = [[[splat(-0.0); D]; 2]; 2];
            add_weighted_sum(&mut sums[0], (&mode.left[0], splat), residuals);
            add_weighted_sum(&mut sums[1], (&mode.left[1], splat), residuals);
            let [re, im] = self.solve_mode(index, sums);
            for (weight, share) in mode.right.iter().zip(&mut *shares) {
                let mut sum = *share;
                add_multiple(&mut sum, splat(weight.re), &re);
                add_multiple(&mut sum, splat(-weight.im), &im);
                blend_lanes::<B, D>(share, &sum, lanes);
            }
        }
    }

    /// δ for the real and the imaginary part of a residual.
    #[inline(always)]
    fn solve_mode(&self, mode: usize, [re, im]: [ColumnStrips<B, D>; 2]) -> [ColumnStrips<B, D>; 2] {
        let (j, s, (mu, inverse)) = (&self.linear.matrices[0], &self.linear.matrices[1], &self.modes[mode]);
        let (mu, zero) = (Complex(B::spread(mu.0), B::spread(mu.1)), Complex::<B::Strip>::real(0.0));
        let (mut right, mut out) = ([zero; D], [re, im]);
        for i in 0..D {
            let (mut sum, mut force) = (Complex(re[1][i], im[1][i]), zero);
            for k in 0..D {
                sum = add_scaled(sum, B::spread(-j[i][k]), Complex(re[0][k], im[0][k]));
                force = add_scaled(force, B::spread(s[i][k]), Complex(re[0][k], im[0][k]));
            }
            right[i] = sum.plus_product(mu, force);
        }
        for i in 0..D {
            let mut u = zero;
            for k in 0..D {
                u = u.plus_product(Complex(B::spread(inverse[i][k].0), B::spread(inverse[i][k].1)), right[k]);
            }
            Complex(out[0][0][i], out[1][0][i]) = Complex(re[0][i], im[0][i]).plus_product(mu, u);
            Complex(out[0][1][i], out[1][1][i]) = u;
        }
        for i in 0..D {
            for k in 0..D {
                let (sum, q) = (Complex(out[0][1][i], out[1][1][i]), Complex(out[0][0][k], out[1][0][k]));
                Complex(out[0][1][i], out[1][1][i]) = add_scaled(sum, B::spread(j[i][k]), q);
            }
        }
        out
    }
}

#[inline(always)]
fn add_scaled<L: Lane>(sum: Complex<L>, a: L, b: Complex<L>) -> Complex<L> {
    Complex(a.mul_add(b.0, sum.0), a.mul_add(b.1, sum.1))
}
