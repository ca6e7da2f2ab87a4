//! An upper estimate of the remainder of terms in many dimensions, where no product rule is affordable.
//!
//! What any quadratic leaves is at least what the best one leaves. So one is taken from differences, and the mean square
//! of the rest from fixed random points, with four standard errors on top. A peak that too few of them see gets points of
//! its own, by Laplace's approximation, and all are weighted by Veach and Guibas's balance heuristic.

use std::f64::consts::TAU;

use gwp_symbolic::indicator::IndicatorKind;
use nalgebra::{DMatrix, DVector};

use super::group::{EvaluationContext, NonQuadraticRemainder, TermGroup};
use super::rough::TermAtFault;
use super::smooth::{CLEAR, NOISE, node_spread_factors, rounding_at_nodes};
use crate::features::VariationLimits;
use crate::linalg::add_multiple;

const POINTS: usize = 4096;
/// The points that each peak gets, the most peaks, and the points on a peak that show it.
const PEAK_POINTS: usize = 1024;
const MAX_PEAKS: usize = 96;
const SEEN: usize = 32;
/// The tails of a power are followed on scales that fall by this factor. One that needs more of them has a pole.
const SCALES: (f64, usize) = (16.0, 12);
const STANDARD_ERRORS: f64 = 4.0;
/// Where a feature may hide, the estimate must rest on enough points for its standard error to be under this share.
const MAX_DOUBT: f64 = 0.3;
const LIMITS: VariationLimits = VariationLimits { ratio: 3.0, exponent: 8.0, phase: f64::INFINITY };
/// With differences this far apart, the quadratic is the best one for any cubic.
const STEP: f64 = 1.732_050_807_568_877_2;

/// Points of a normal distribution that is wider than the packet's, since the remainder is largest in the tails.
pub(super) struct ImportanceSamples {
    pub rank: usize,
    z: Vec<f64>,
    weights: Vec<f64>,
}

/// The points `mean` + L⁻ᵀy for those y of a cloud.
struct GaussianProposal {
    mean: DVector<f64>,
    factor: DMatrix<f64>,
}

fn proposal_variance(rank: usize) -> f64 {
    1.0 + (1.5 / rank as f64).sqrt()
}

/// Whether enough values of an indicator's depth lie on its peak, where the depth is at most `floor`.
fn is_peak_well_sampled(kind: IndicatorKind, depths: &[f64], floor: f64) -> bool {
    let least = depths.iter().copied().fold(floor, f64::min);
    let edge = if kind == IndicatorKind::Exponent { least + 4.0 } else { 4.0 * least };
    depths.iter().filter(|&&depth| depth <= edge).count() >= SEEN
}

impl ImportanceSamples {
    pub fn new(rank: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(0);
        let mut uniform = || 1.0 - random.f64();
        let variance = proposal_variance(rank);
        let normal = |_| (-2.0 * variance * uniform().ln()).sqrt() * (TAU * uniform()).cos();
        let z: Vec<_> = (0..rank * POINTS).map(normal).collect();
        let weight = |k: usize| {
            let square: f64 = z[k..].iter().step_by(POINTS).map(|z| z * z).sum();
            (0.5 * (rank as f64 * variance.ln() - square * (1.0 - variance.recip()))).exp() / POINTS as f64
        };
        Self { rank, weights: (0..POINTS).map(weight).collect(), z }
    }

    pub fn estimate_remainder(
        &self,
        group: &mut TermGroup,
        setting: &mut EvaluationContext<'_>,
    ) -> Result<(), TermAtFault> {
        let (mut square, mut noise) = (0.0, 0.0);
        let with_peaks = self.with_missed_peaks_sampled(group, setting)?;
        for spread in node_spread_factors(setting) {
            let (wide, doubt) = with_peaks.as_ref().unwrap_or(self).mean_square_at_spread(group, setting, spread);
            let hidden = setting.machine.hidden;
            let is_trusted = wide.is_finite() && (hidden.is_none() || spread == 1.0 && doubt <= MAX_DOUBT);
            if !is_trusted && spread == 1.0 {
                return Err(hidden.map(|hidden| hidden.1));
            } else if !is_trusted {
                break;
            }
            // Every degree that counts shrinks at least as the cubic one does.
            let rounding = rounding_at_nodes(group, setting, (&self.z, spread), &self.weights) * self.rank as f64;
            (square, noise) = (wide * spread.powi(-6), rounding * spread.powi(-3));
            if square.sqrt() >= CLEAR * noise {
                break;
            }
        }
        square = if square.sqrt() <= NOISE * noise { 0.0 } else { square };
        group.remainder = NonQuadraticRemainder { square, noise, ..NonQuadraticRemainder::default() };
        Ok(())
    }

    /// The cloud with further points on the peaks that it misses, if there are any.
    fn with_missed_peaks_sampled(
        &self,
        group: &TermGroup,
        setting: &mut EvaluationContext<'_>,
    ) -> Result<Option<Self>, TermAtFault> {
        group.evaluate_terms(setting, (&self.z, 1.0), None, false);
        // A peak lies where the modulus of its indicator is least, or the square of one that goes through zero.
        let depths = |values: &[f64], is_squared| {
            Vec::from_iter(values.iter().map(|u| if is_squared { u * u } else { u.abs() }))
        };
        let (mut missed, mut sampled) = (Vec::new(), Vec::new());
        for (row, &(kind, is_square, term)) in (group.rows.terms.len()..).zip(&group.rows.indicators) {
            let values = setting.machine.row(row);
            if LIMITS.are_exceeded(kind, is_square, values) {
                let is_squared = !is_square && values.iter().any(|u| u * values[0] < 0.0);
                let depths = depths(values, is_squared);
                let mean = depths.iter().sum::<f64>() / POINTS as f64;
                // In r dimensions 2ʳ points lie within four times the least base, however narrow its peak is.
                if kind != IndicatorKind::Exponent || !is_peak_well_sampled(kind, &depths, f64::INFINITY) {
                    missed.push((row, kind, term, is_squared, mean));
                    sampled.push(depths);
                }
            }
        }
        if missed.is_empty() {
            return Ok(None);
        }
        // The origin, and each sum and difference of two unit vectors.
        let (rank, mut peaks) = (self.rank, Vec::new());
        let corner = |k: usize, axis| {
            [1.0, -1.0][k % 2] * f64::from(k / 4 % rank == axis)
                + [1.0, -1.0][k / 2 % 2] * f64::from(k / 4 / rank == axis)
        };
        let stencil: Vec<_> =
            (0..rank).flat_map(|axis| (0..4 * rank * rank).map(move |k| 0.5 * corner(k, axis))).collect();
        group.evaluate_terms(setting, (&stencil, 1.0), None, false);
        for (&(row, kind, _, is_squared, mean), sampled) in missed.iter().zip(&sampled) {
            let values = depths(setting.machine.row(row), is_squared);
            let square = |i: usize, j: usize| &values[4 * (i * rank + j)..][..4];
            let slope = DVector::from_fn(rank, |i, _| 0.5 * (square(i, i)[0] - square(i, i)[3]));
            let curvature = DMatrix::from_fn(rank, rank, |i, j| {
                square(i, j)[0] - square(i, j)[1] - square(i, j)[2] + square(i, j)[3]
            });
            // The packet's density times exp(−depth/scale).
            let peak = |scale: f64| {
                let cholesky = (DMatrix::identity(rank, rank) + &curvature / scale).cholesky()?;
                Some(GaussianProposal { mean: -cholesky.solve(&slope) / scale, factor: cholesky.unpack() })
            };
            let depth = |GaussianProposal { mean, .. }: &GaussianProposal| {
                values[1] + mean.dot(&(&slope + 0.5 * &curvature * mean))
            };
            let scales = (1..=SCALES.1 as i32).map(|k| mean / SCALES.0.powi(k));
            let tails: Vec<_> =
                scales.map_while(|scale| peak(scale).filter(|own| depth(own) < SCALES.0 * scale)).collect();
            match kind {
                IndicatorKind::Exponent => peaks.extend(peak(if is_squared { 4.0 } else { 2.0 })),
                _ if is_peak_well_sampled(kind, sampled, tails.last().map_or(f64::INFINITY, depth)) => {}
                _ => peaks.extend(Some(tails).filter(|tails| tails.len() < SCALES.1).into_iter().flatten()),
            }
        }
        let cloud = (peaks.len() <= MAX_PEAKS).then(|| self.mixed_with_peaks(&peaks)).ok_or(Some(missed[0].2))?;
        group.evaluate_terms(setting, (&cloud.z, 1.0), None, false);
        // The quadratic fails for a thin shell. Only one that no point comes near is known to lie far out.
        let is_lost = |&&(row, kind, _, is_squared, mean): &&(usize, IndicatorKind, _, bool, f64)| {
            let depths = depths(setting.machine.row(row), is_squared);
            kind == IndicatorKind::Exponent
                && !is_peak_well_sampled(kind, &depths, f64::INFINITY)
                && depths.iter().any(|&depth| depth < 1e-3 * mean)
        };
        missed.iter().find(is_lost).map_or(Ok(Some(cloud)), |own| Err(Some(own.2)))
    }

    fn mixed_with_peaks(&self, peaks: &[GaussianProposal]) -> Self {
        let (rank, variance) = (self.rank, proposal_variance(self.rank));
        let own = DMatrix::from_row_slice(rank, POINTS, &self.z);
        let mut points: Vec<DVector<f64>> = own.column_iter().map(|z| z.into_owned()).collect();
        for GaussianProposal { mean, factor } in peaks {
            points.extend(
                own.column_iter().take(PEAK_POINTS).map(|y| mean + factor.tr_solve_lower_triangular_unchecked(&y)),
            );
        }
        let weight = |z: &DVector<f64>| {
            let relative = |y: &DVector<f64>| {
                (0.5 * (z.norm_squared() - y.norm_squared() / variance - rank as f64 * variance.ln())).exp()
            };
            let of_peak = |GaussianProposal { mean, factor }: &GaussianProposal| {
                factor.diagonal().product() * relative(&factor.tr_mul(&(z - mean)))
            };
            (POINTS as f64 * relative(z) + PEAK_POINTS as f64 * peaks.iter().map(of_peak).sum::<f64>()).recip()
        };
        let z = (0..rank).flat_map(|axis| points.iter().map(move |z| z[axis])).collect();
        Self { rank, z, weights: points.iter().map(weight).collect() }
    }

    /// The estimate for a packet that is so much wider, and its relative standard error.
    fn mean_square_at_spread(&self, group: &TermGroup, setting: &mut EvaluationContext<'_>, spread: f64) -> (f64, f64) {
        let (steps, points) = (vec![0.01; self.rank], self.weights.len());
        let fits = self.fitted_quadratics(group, &mut |z| group.sample_channels(setting, (z, spread), &steps, LIMITS));
        let values = group.sample_channels(setting, (&self.z, spread), &steps, LIMITS);
        let mut squares = vec![0.0; points];
        for (values, fit) in values.chunks_exact(points).zip(fits.chunks_exact(points)) {
            // Differences across a pole or a peak may be worse than no fit.
            let rest: Vec<_> = values.iter().zip(fit).map(|(value, fit)| value - fit).collect();
            let [fitted, bare] = [&rest[..], values].map(|values| self.weighted_squared_deviations(values));
            add_multiple(
                &mut squares,
                1.0,
                if fitted.iter().sum::<f64>() <= bare.iter().sum() { &fitted } else { &bare },
            );
        }
        let mean: f64 = squares.iter().sum();
        let doubt = squares.iter().map(|share| (share / mean - 1.0 / points as f64).powi(2)).sum::<f64>().sqrt();
        (if mean == 0.0 { 0.0 } else { mean * (1.0 + STANDARD_ERRORS * doubt) }, doubt)
    }

    fn weighted_squared_deviations(&self, values: &[f64]) -> Vec<f64> {
        let shifts = || values.iter().map(|value| value - values[0]).zip(&self.weights);
        let mean = shifts().map(|(shift, weight)| shift * weight).sum::<f64>() / self.weights.iter().sum::<f64>();
        shifts().map(|(shift, weight)| weight * (shift - mean).powi(2)).collect()
    }

    /// Each channel's quadratic at the points. It comes from the values on a square of nine in each plane of two axes.
    fn fitted_quadratics(&self, group: &TermGroup, sample: &mut dyn FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let (rank, points) = (self.rank, self.weights.len());
        let mut fits = vec![0.0; group.channels.len() * points];
        let axis = |i: usize| &self.z[i * points..][..points];
        for i in 0..rank {
            let (count, mut z) = (9 * rank, vec![0.0; 9 * rank * rank]);
            for (j, k) in (0..rank).flat_map(|j| (0..9).map(move |k| (j, k))) {
                z[j * count + 9 * j + k] = STEP * ((k % 3) as f64 - 1.0);
                z[i * count + 9 * j + k] = STEP * ((k / 3) as f64 - 1.0);
            }
            let values = sample(&z);
            for ((channel, values), fit) in group.channels.iter().zip(values.chunks(count)).zip(fits.chunks_mut(points))
            {
                // The mean along each other axis shifts the three values along this one.
                let line = |k: usize| values[9 * i + 3 * k + 1];
                let shift =
                    |k: usize| values[3 * k..].chunks(9).map(|row| (row[0] - row[1]) + (row[2] - row[1])).sum::<f64>();
                let [below, centre, above] = [0, 1, 2].map(|k| line(k) - line(1) + shift(k) / 6.0);
                let mut factor = vec![(above - below) / (2.0 * STEP); points];
                if channel.across.is_none() {
                    add_multiple(&mut factor, (above - 2.0 * centre + below) / 6.0, axis(i));
                    for (j, square) in values.chunks(9).enumerate().take(i) {
                        add_multiple(&mut factor, ((square[8] - square[6]) - (square[2] - square[0])) / 12.0, axis(j));
                    }
                }
                fit.iter_mut().zip(factor.iter().zip(axis(i))).for_each(|(fit, (factor, z))| *fit += factor * z);
            }
        }
        fits
    }
}
