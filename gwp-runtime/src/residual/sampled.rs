//! An upper estimate of the remainder of terms in many dimensions, where no product rule is affordable.
//!
//! What any quadratic leaves is at least what the best one leaves. So one is taken from differences, and the mean square
//! of the rest from fixed random points, with four standard errors on top.

use std::f64::consts::TAU;

use super::expressions::Feature;
use super::frame::add_multiple;
use super::group::{Group, Remainder, Setting};
use super::machine::Limits;
use super::rough::Blame;
use super::smooth::{CLEAR, NOISE, rounding_at, spreads};

const POINTS: usize = 4096;
const STANDARD_ERRORS: f64 = 4.0;
/// Where a feature may hide, the estimate must rest on enough points for its standard error to be under this share.
const MAX_DOUBT: f64 = 0.3;
const LIMITS: Limits = Limits { ratio: 3.0, exponent: 8.0, phase: f64::INFINITY };
/// With differences this far apart, the quadratic is the best one for any cubic.
const STEP: f64 = 1.732_050_807_568_877_2;

/// Points of a normal distribution that is wider than the packet's, since the remainder is largest in the tails.
pub(super) struct Cloud {
    pub rank: usize,
    z: Vec<f64>,
    weights: Vec<f64>,
}

impl Cloud {
    pub fn new(rank: usize) -> Self {
        let mut state = 0u64;
        // Steele, Lea and Flood's SplitMix64.
        let mut uniform = || {
            state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let bits = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
            (((bits ^ bits >> 31) >> 11) as f64 + 0.5) / (1u64 << 53) as f64
        };
        let variance = 1.0 + (1.5 / rank as f64).sqrt();
        let normal = |_| (-2.0 * variance * uniform().ln()).sqrt() * (TAU * uniform()).cos();
        let z: Vec<_> = (0..rank * POINTS).map(normal).collect();
        let weight = |k: usize| {
            let square: f64 = z[k..].iter().step_by(POINTS).map(|z| z * z).sum();
            (0.5 * (rank as f64 * variance.ln() - square * (1.0 - variance.recip()))).exp() / POINTS as f64
        };
        Self { rank, weights: (0..POINTS).map(weight).collect(), z }
    }

    pub fn estimate(&self, group: &mut Group, setting: &mut Setting<'_>) -> Result<(), Blame> {
        let (mut square, mut noise) = (0.0, 0.0);
        for spread in spreads(setting) {
            let (wide, hidden, doubt) = self.attempt(group, setting, spread);
            let is_trusted = wide.is_finite() && (hidden.is_none() || spread == 1.0 && doubt <= MAX_DOUBT);
            if !is_trusted && spread == 1.0 {
                return Err(hidden.map(|hidden| hidden.1));
            } else if !is_trusted {
                break;
            }
            // Every degree that counts shrinks at least as the cubic one does.
            let rounding = rounding_at(group, setting, (&self.z, spread), &self.weights) * self.rank as f64;
            (square, noise) = (wide * spread.powi(-6), rounding * spread.powi(-3));
            if square.sqrt() >= CLEAR * noise {
                break;
            }
        }
        square = if square.sqrt() <= NOISE * noise { 0.0 } else { square };
        group.remainder = Remainder { square, noise, ..Remainder::default() };
        Ok(())
    }

    /// The estimate for a packet that is so much wider, what may be hidden, and the relative standard error.
    fn attempt(
        &self,
        group: &Group,
        setting: &mut Setting<'_>,
        spread: f64,
    ) -> (f64, Option<(Feature, &'static str)>, f64) {
        let steps = vec![0.01; self.rank];
        let fits = self.fits(group, &mut |z| group.sample(setting, (z, spread), &steps, LIMITS));
        let values = group.sample(setting, (&self.z, spread), &steps, LIMITS);
        let mut squares = vec![0.0; POINTS];
        for (values, fit) in values.chunks_exact(POINTS).zip(fits.chunks_exact(POINTS)) {
            // Differences across a pole or a peak may be worse than no fit.
            let rest: Vec<_> = values.iter().zip(fit).map(|(value, fit)| value - fit).collect();
            let [fitted, bare] = [&rest[..], values].map(|values| self.squares_about_mean(values));
            add_multiple(
                &mut squares,
                1.0,
                if fitted.iter().sum::<f64>() <= bare.iter().sum() { &fitted } else { &bare },
            );
        }
        let mean: f64 = squares.iter().sum();
        let doubt = squares.iter().map(|share| (share / mean - 1.0 / POINTS as f64).powi(2)).sum::<f64>().sqrt();
        (if mean == 0.0 { 0.0 } else { mean * (1.0 + STANDARD_ERRORS * doubt) }, setting.machine.hidden, doubt)
    }

    fn squares_about_mean(&self, values: &[f64]) -> Vec<f64> {
        let shifts = || values.iter().map(|value| value - values[0]).zip(&self.weights);
        let mean = shifts().map(|(shift, weight)| shift * weight).sum::<f64>() / self.weights.iter().sum::<f64>();
        shifts().map(|(shift, weight)| weight * (shift - mean).powi(2)).collect()
    }

    /// Each channel's quadratic at the points. It comes from the values on a square of nine in each plane of two axes.
    fn fits(&self, group: &Group, sample: &mut dyn FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let (rank, mut fits) = (self.rank, vec![0.0; group.channels.len() * POINTS]);
        let axis = |i: usize| &self.z[i * POINTS..][..POINTS];
        for i in 0..rank {
            let (count, mut z) = (9 * rank, vec![0.0; 9 * rank * rank]);
            for (j, k) in (0..rank).flat_map(|j| (0..9).map(move |k| (j, k))) {
                z[j * count + 9 * j + k] = STEP * ((k % 3) as f64 - 1.0);
                z[i * count + 9 * j + k] = STEP * ((k / 3) as f64 - 1.0);
            }
            let values = sample(&z);
            for ((channel, values), fit) in group.channels.iter().zip(values.chunks(count)).zip(fits.chunks_mut(POINTS))
            {
                // The mean along each other axis shifts the three values along this one.
                let line = |k: usize| values[9 * i + 3 * k + 1];
                let shift =
                    |k: usize| values[3 * k..].chunks(9).map(|row| (row[0] - row[1]) + (row[2] - row[1])).sum::<f64>();
                let [below, centre, above] = [0, 1, 2].map(|k| line(k) - line(1) + shift(k) / 6.0);
                let mut factor = vec![(above - below) / (2.0 * STEP); POINTS];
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
