//! The means of a power of the distance and of its derivatives, under one packet that is well away from the centre.
//!
//! With y = τu at the packet's centre, the integral of `gaussians` has the weight y^(β−1) e^(−y), and the rest of it is
//! nearly a polynomial. A Gauss–Laguerre rule, with its nodes side by side in a register or two, sums the series in the
//! covariance without forming it.

use std::sync::OnceLock;

use super::gaussians::accumulate_gaussian_derivatives;
use super::jet::{Jet, NormalDistribution, adjugate_and_determinant_coefficients};
use crate::lanes::Lane;
use crate::linalg::{dot, matrix_times_vector};

/// The rules are for r⁻¹ to r⁻¹⁶.
const MAX_POWER: usize = 16;
const SIZES: [usize; 2] = [8, 16];
const MAX_SIZE: usize = SIZES[1];
/// What the first term that a rule misses may come to, relative to the Hessian.
const ERROR: f64 = 2e-12;

struct LaguerreRule {
    nodes: [f64; MAX_SIZE],
    /// They add up to one.
    weights: [f64; MAX_SIZE],
    size: usize,
    /// The greatest tr T² that it serves, with T = 2S/u for the covariance S.
    limit: f64,
}

/// The means of a multiple of u^(−β) that is `value` at the packet's centre, if a rule is good enough.
#[inline(always)]
pub fn power_law_means<L: Lane, const R: usize>(
    normal: &NormalDistribution<f64, R>,
    [value, beta, kappa]: [f64; 3],
    order: usize,
) -> Option<Jet<f64, R>> {
    static RULES: [OnceLock<[LaguerreRule; 2]>; MAX_POWER] = [const { OnceLock::new() }; MAX_POWER];
    let (power, reciprocal) = ((2.0 * beta) as usize, normal.u_at_mean().recip());
    let rules = RULES.get(power.wrapping_sub(1)).filter(|_| power as f64 == 2.0 * beta && kappa == 0.0)?;
    let (mut t, mut square) = (normal.covariance, 0.0);
    for row in &mut t {
        for entry in &mut *row {
            *entry *= 2.0 * reciprocal;
        }
        square += dot(row, row);
    }
    let rules = rules.get_or_init(|| SIZES.map(|size| LaguerreRule::new(beta, size)));
    let rule = rules.iter().find(|rule| square <= rule.limit && normal.softening >= 0.0)?;
    Some(apply_rule::<L, R>(rule, &t, &normal.mean, [value, reciprocal], order))
}

#[inline(always)]
fn apply_rule<L: Lane, const R: usize>(
    rule: &LaguerreRule,
    t: &[[f64; R]; R],
    mean: &[f64; R],
    [value, reciprocal]: [f64; 2],
    order: usize,
) -> Jet<f64, R> {
    let ((adjugate, determinant), zero, splat) = (adjugate_and_determinant_coefficients(t), L::splat(0.0), L::splat);
    let (mut sums, mut z) = (Jet::<L, R>::zero(), [zero; R]);
    for k in 0..R {
        z[k] = splat(mean[k]);
    }
    let square = splat(dot(mean, mean) * reciprocal);
    for start in (0..rule.size).step_by(L::WIDTH) {
        let (y, weight) = (L::load(&rule.nodes[start..]), L::load(&rule.weights[start..]));
        let (mut b, mut volume) = ([[zero; R]; R], splat(determinant[R - 1]));
        for n in (0..R - 1).rev() {
            volume = volume.mul_add(y, splat(determinant[n]));
        }
        let shrinkage = splat(1.0) / volume.mul_add(y, splat(1.0));
        let factor = y * splat(reciprocal) * shrinkage;
        for k in 0..R {
            for l in 0..k + 1 {
                let mut entry = splat(adjugate[R - 1][k][l]);
                for n in (0..R - 1).rev() {
                    entry = entry.mul_add(y, splat(adjugate[n][k][l]));
                }
                (b[k][l], b[l][k]) = (factor * entry, factor * entry);
            }
        }
        let w = matrix_times_vector(&b, &z);
        accumulate_gaussian_derivatives(
            &mut sums,
            weight * shrinkage.sqrt() * y.mul_add(square, -dot(&w, &z)).exp(),
            &w,
            &b,
            order,
        );
    }
    sums.sum_lanes(order, [value, -2.0 * value, 4.0 * value, -8.0 * value])
}

impl LaguerreRule {
    /// The nodes are the eigenvalues of the Jacobi matrix, by bisection on the signs of its pivots.
    #[cold]
    fn new(beta: f64, size: usize) -> Self {
        let (diagonal, beside) =
            (|k: usize| 2.0 * k as f64 + beta, |k: usize| (k as f64 * (k as f64 + beta - 1.0)).sqrt());
        let nodes_under = |y: f64| {
            let pivots = (0..size).scan(1.0, |pivot, k| {
                *pivot = diagonal(k) - y - beside(k).powi(2) / *pivot;
                Some(*pivot)
            });
            pivots.filter(|&pivot| pivot < 0.0).count()
        };
        let (mut nodes, mut weights) = ([0.0; MAX_SIZE], [0.0; MAX_SIZE]);
        for n in 0..size {
            let halve = |[low, high]: [f64; 2], _| {
                let middle = 0.5 * (low + high);
                if nodes_under(middle) > n { [low, middle] } else { [middle, high] }
            };
            nodes[n] = (0..64).fold([0.0, 2.0 * diagonal(size)], halve)[1];
            let (mut earlier, mut polynomial, mut squares) = (0.0, 1.0, 0.0);
            for k in 0..size {
                squares += polynomial * polynomial;
                (earlier, polynomial) =
                    (polynomial, ((nodes[n] - diagonal(k)) * polynomial - beside(k) * earlier) / beside(k + 1));
            }
            weights[n] = f64::recip(squares);
        }
        // The rule misses y^(2·size) by size!·(β)_size, and the Hessian has y² times exp(y²·nᵀTn) for a direction n.
        let miss = (2..size).fold(size as f64, |miss, k| miss * (beta + k as f64));
        Self { nodes, weights, size, limit: (ERROR / miss).powf(2.0 / (size - 1) as f64) }
    }
}
