//! A power or a screened charge as a sum of Gaussians, whose averages are known:
//!
//! ```text
//! u^(−β) = ∫ τ^(β−1) exp(−τu) dτ / Γ(β),    exp(−κ√u)/√u = ∫ τ^(−½) exp(−κ²/4τ − τu) dτ / Γ(½)
//! ```
//!
//! The trapezoidal rule in ln τ converges exponentially, for any shape of packet and through the centre.

use super::axes::PrincipalAxes;
use super::jet::Jet;
use crate::averages::quadrature::Fault;
use crate::lanes::Lane;
use crate::linalg::{Matrix, dot, matrix_times_vector};

const FIRST_SPACING: f64 = 0.44;
const MAX_HALVINGS: usize = 7;
/// Halving the spacing squares the error, so the finer of two rules that agree this well is right to rounding.
const AGREEMENT: f64 = 1e-7;
/// A tail is followed until it has fallen by the exponential of this.
const DEPTH: f64 = 42.0;
/// Stands in for a variance of zero, relative to the largest.
const FLAT: f64 = 1e-30;
/// The nodes keep their spacing for this long past the outermost scale.
const MARGIN: f64 = 1.5;

/// Adds the mean of a Gaussian and its derivatives, short of a factor −2 for each order. With the covariance S of z and
/// its mean μ, `b` is τ(Id + 2τS)⁻¹ and `w` is bμ.
#[inline(always)]
pub fn accumulate_gaussian_derivatives<L: Lane, const R: usize>(
    sums: &mut Jet<L, R>,
    mean: L,
    w: &[L; R],
    b: &Matrix<L, R>,
    order: usize,
) {
    let half = L::splat(-0.5);
    sums.value = sums.value + mean;
    for k in 0..R {
        sums.gradient[k] = w[k].mul_add(mean, sums.gradient[k]);
        for l in 0..k + 1 {
            let bend = w[k].mul_add(w[l], half * b[k][l]);
            sums.hessian[k][l] = bend.mul_add(mean, sums.hessian[k][l]);
            for m in 0..if order > 2 { l + 1 } else { 0 } {
                let third = bend.mul_add(w[m], half * w[k].mul_add(b[l][m], w[l] * b[k][m]));
                sums.third[k][l][m] = third.mul_add(mean, sums.third[k][l][m]);
            }
        }
    }
}

/// The integrand in ln τ, in the unit of the axes.
struct LogTauIntegrand<const R: usize> {
    /// Twice the variances.
    spreads: [f64; R],
    mean: [f64; R],
    softening: f64,
    beta: f64,
    /// κ²/4.
    screening: f64,
    /// The logarithm of a factor that keeps the terms within range.
    shift: f64,
    /// Beyond these values of ln τ only powers of τ are left, and the nodes spread doubly exponentially.
    scales: [f64; 2],
}

/// The means, on the axes. `function` gives F(u), of which only the size is taken.
pub fn means_by_gaussian_mixture<L: Lane, const R: usize>(
    axes: &PrincipalAxes<R>,
    [beta, kappa]: [f64; 2],
    function: &dyn Fn(f64) -> f64,
    order: usize,
    tolerance: f64,
) -> Result<Jet<f64, R>, Fault> {
    let (kappa, floor) = (kappa * axes.unit.sqrt(), FLAT * axes.variances[R - 1].max(FLAT));
    // F is read where its screening has not yet made it underflow.
    let reference = (kappa * kappa).recip().min(1.0);
    let mut sum = LogTauIntegrand {
        spreads: axes.variances.map(|variance| 2.0 * variance.max(floor)),
        mean: axes.mean,
        softening: axes.softening,
        beta,
        screening: 0.25 * kappa * kappa,
        shift: beta * reference.ln() + kappa * reference.sqrt() - ln_gamma(beta),
        scales: [0.0; 2],
    };
    let [first, last] = sum.choose_range(axes, tolerance)?;
    let mut spacing = FIRST_SPACING / (1.0 + 0.25 * beta).sqrt();
    let mut count = ((last - first) / spacing).ceil() as usize + 1;
    let (mut jet, _) = sum.trapezoidal_rule::<L>(first, spacing, count, order);
    for _ in 0..MAX_HALVINGS {
        let (between, sizes) = sum.trapezoidal_rule::<L>(first + 0.5 * spacing, spacing, count, order);
        let differences = jet.max_differences_by_order(&between);
        jet.zip_entries(&between, order, |_, own, other| *own = 0.5 * (*own + other));
        if (0..=order).all(|k| differences[k] <= AGREEMENT * sizes[k] + f64::MIN_POSITIVE) {
            let size = function(reference * axes.unit);
            jet.zip_entries(&between, order, |_, own, _| *own *= size);
            return Ok(jet);
        }
        (spacing, count) = (0.5 * spacing, 2 * count);
    }
    Err(Fault::Unresolved)
}

impl<const R: usize> LogTauIntegrand<R> {
    /// Sets the scales, and gives the span of the rule.
    fn choose_range(&mut self, axes: &PrincipalAxes<R>, tolerance: f64) -> Result<[f64; 2], Fault> {
        let is_flat = |k: &usize| axes.variances[*k] == 0.0;
        let least = self.softening + (0..R).filter(is_flat).map(|k| self.mean[k].powi(2)).sum::<f64>();
        let decay = 0.5 * (R - (0..R).filter(is_flat).count()) as f64 - self.beta;
        let lowest = if self.screening > 0.0 { self.screening.ln().clamp(-2.0 * DEPTH, 0.0) } else { 0.0 } - MARGIN;
        let first = lowest - (DEPTH / self.beta).ln().max(1.0);
        if least == 0.0 && decay <= 0.0 {
            self.scales = [lowest, f64::INFINITY];
            return Ok([first, self.divergence_cutoff(tolerance).ok_or(Fault::NoMean)?]);
        }
        let (highest, tail) = if least > 0.0 {
            ((1.0 + self.beta) / least + (self.screening / least).sqrt(), DEPTH.ln())
        } else {
            let scales = (0..R).map(|k| (1.0 + self.mean[k].powi(2) / self.spreads[k]) / self.spreads[k]);
            (scales.fold(self.screening, f64::max), (DEPTH / decay).ln())
        };
        self.scales = [lowest, highest.ln().min(700.0) + MARGIN];
        Ok([first, self.scales[1] + tail])
    }

    /// Where the mean diverges, the packet itself and the faint singularity under its tail are two humps in τ. This is
    /// the valley between them, if it is deep enough to tell them apart.
    fn divergence_cutoff(&self, tolerance: f64) -> Option<f64> {
        let (mut peak, mut valley) = (f64::NEG_INFINITY, (f64::INFINITY, 0.0));
        for ln_tau in (0..400).map(|k| 0.25 * f64::from(k)) {
            let tau = ln_tau.exp();
            let fall = |k: usize| {
                0.5 * (tau * self.spreads[k]).ln_1p() + self.mean[k].powi(2) / (tau.recip() + self.spreads[k])
            };
            // Two derivatives bring up to τ².
            let height = (self.beta + 2.0) * ln_tau - (0..R).map(fall).sum::<f64>() - self.screening / tau;
            if height > peak && valley.0 == f64::INFINITY {
                peak = height;
            } else if height < valley.0 && valley.0 > peak - DEPTH {
                valley = (height, ln_tau);
            } else {
                break;
            }
        }
        (valley.0 - peak < (0.1 * tolerance).ln()).then_some(valley.1)
    }

    /// The rule with `count` nodes from `first` on, and for each order the size of its terms.
    #[inline(never)]
    fn trapezoidal_rule<L: Lane>(
        &self,
        first: f64,
        spacing: f64,
        count: usize,
        order: usize,
    ) -> (Jet<f64, R>, [f64; 4]) {
        L::enter(
            #[inline(always)]
            || {
                let (zero, one, splat) = (L::splat(0.0), L::splat(1.0), L::splat);
                let (mut sums, mut sizes, places) = (Jet::<L, R>::zero(), [zero; 2], L::from_fn(|lane| lane as f64));
                for start in (0..count).step_by(L::WIDTH) {
                    let place = places + splat(start as f64);
                    let t = place.mul_add(splat(spacing), splat(first));
                    let (below, above) =
                        ((splat(self.scales[0]) - t).exp(), (t - splat(self.scales[1])).max(splat(-700.0)).exp());
                    let ln_tau = t - below + above;
                    // τ = θ/p, where neither is above one, so that a long tail overflows nothing.
                    let (small, is_low) = ((-ln_tau.abs()).max(splat(-700.0)).exp(), ln_tau.less(zero));
                    let (theta, p) = (small.select(is_low, one), one.select(is_low, small));
                    let (mut b, mut mean, mut determinant, mut trace) = ([[zero; R]; R], [zero; R], one, zero);
                    for k in 0..R {
                        let factor = theta.mul_add(splat(self.spreads[k]), p);
                        (b[k][k], mean[k], determinant) = (theta / factor, splat(self.mean[k]), determinant * factor);
                        trace = trace + b[k][k];
                    }
                    let w = matrix_times_vector(&b, &mean);
                    let power = splat(self.beta).select(is_low, splat(self.beta - 0.5 * R as f64));
                    let damping = splat(self.softening) * (theta / p) + splat(self.screening) * (p / theta);
                    let exponent = power.mul_add(ln_tau, splat(self.shift)) - damping - dot(&w, &mean);
                    let gaussian = (one + below + above) * exponent.exp() / determinant.sqrt();
                    let gaussian = gaussian.select(place.less(splat(count as f64)), zero);
                    accumulate_gaussian_derivatives(&mut sums, gaussian, &w, &b, order);
                    sizes = [sizes[0] + gaussian, gaussian.mul_add(dot(&w, &w) + trace, sizes[1])];
                }
                let (size, bend) = (spacing * sizes[0].total(), 4.0 * spacing * sizes[1].total());
                let sizes = [size, size.sqrt() * bend.sqrt(), bend, bend / self.spreads[0].sqrt()];
                (sums.sum_lanes(order, [1.0, -2.0, 4.0, -8.0].map(|factor| factor * spacing)), sizes)
            },
        )
    }
}

/// By Stirling's series, from an argument at which it is exact to rounding.
fn ln_gamma(mut x: f64) -> f64 {
    let mut product = 1.0;
    while x < 15.0 {
        (product, x) = (product * x, x + 1.0);
    }
    let series = [1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0];
    let correction = series.iter().fold(0.0, |sum, c| sum / (x * x) + c) / x;
    (x - 0.5) * x.ln() - x + 0.5 * std::f64::consts::TAU.ln() + correction - product.ln()
}
