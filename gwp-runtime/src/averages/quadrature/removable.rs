//! Values near a removable singularity, as that of sin x / x, or of a smooth function of r on the axis.
//!
//! As written, the derivatives lose their digits there. Further out they keep them, so a node that has lost too many is
//! extrapolated from pairs of points to both sides of it, by Richardson's method. At a pole or a kink that does not
//! converge, and the node stays as it is.

use gwp_symbolic::tape::Rounded;

use super::rules::{Rule, golden_ratio_sequence};
use super::terms::{IntegrandTape, OffsetFn};

/// A node with a smaller relative error needs no extrapolation.
const SOUND: f64 = 1e-13;
/// The pairs in one extrapolation. Each is twice as far out as the one before.
const PAIRS: usize = 6;
/// The distance of the first pair, in widths of the packet, and the most doublings of it.
const NEAREST: f64 = 1.0 / 256.0;
const MAX_DOUBLINGS: i32 = 64;

impl IntegrandTape<'_> {
    fn outputs_as_written(&self, offset: OffsetFn<'_>) -> Vec<Rounded> {
        self.at_offset(offset)[..self.formula.outputs.len()].to_vec()
    }

    /// `first` is the doubling to start from. It is left at one that serves the points nearby.
    fn extrapolated_outputs(&self, offset: OffsetFn<'_>, first: &mut i32) -> Vec<Rounded> {
        let written = self.outputs_as_written(offset);
        let (mut best, mut pairs, mut latest) =
            (written.clone(), Vec::<Vec<Rounded>>::new(), vec![None; written.len()]);
        // How many more windows may fail to converge, since an error bound can be small by chance.
        let mut patience = vec![0; best.len()];
        let (mut slope, square) = (0.0, (0..self.rank).map(|i| self.standard_deviation(i).powi(2)).sum::<f64>());
        for group in self.formula.output_groups() {
            let mut size = best[group.clone()].iter().map(|own| own.value.abs()).fold(0.0, f64::max);
            match self.formula.outputs[group.start].2.len() {
                1 => slope = size,
                3 => size = size.max(slope / square),
                _ => {}
            }
            group.for_each(|k| {
                patience[k] = if best[k].value.is_finite() && best[k].error <= SOUND * size { 0 } else { 2 }
            });
        }
        for doublings in *first..MAX_DOUBLINGS {
            if patience.iter().all(|&left| left == 0) {
                break;
            }
            let step = |i: usize| {
                NEAREST * 2f64.powi(doublings) * (0.5 + golden_ratio_sequence(i + 1)) * self.standard_deviation(i)
            };
            let [a, b] = [1.0, -1.0].map(|sign| self.at_offset(&|i| offset(i) + sign * step(i)));
            let mean =
                |(a, b): (Rounded, Rounded)| Rounded { value: a.value.midpoint(b.value), error: a.error.max(b.error) };
            pairs.push((0..best.len()).map(|k| mean((a[k], b[k]))).collect());
            let Some(window) = pairs.last_chunk::<PAIRS>() else { continue };
            for k in 0..best.len() {
                let (value, truncation) = extrapolate(window.each_ref().map(|pair| pair[k].value));
                let rounding = 2.0 * window.iter().map(|pair| pair[k].error).fold(0.0, f64::max);
                if patience[k] == 0 || truncation > 8.0 * rounding {
                    // Going further out would only skip what lies in between.
                    patience[k] -= i32::from(patience[k] > 0);
                    continue;
                }
                let (error, is_whole) = (truncation + rounding, |own: Rounded| (own.value + own.error).is_finite());
                let agrees = !is_whole(written[k]) || (value - written[k].value).abs() <= 16.0 * written[k].error;
                patience[k] = 2;
                if agrees && error.is_finite() && (!is_whole(best[k]) || error < 0.5 * best[k].error) {
                    (best[k], latest[k]) = (Rounded { value, error }, Some(doublings));
                    patience[k] = if error <= 0.1 * SOUND * value.abs() { 0 } else { 2 };
                }
            }
        }
        *first = latest.into_iter().flatten().min().map_or(*first, |latest| (latest - PAIRS as i32 - 2).max(0));
        best
    }

    /// Adds a rule's sums of the extrapolated outputs and of their moduli. Returns the share of the weight that was
    /// left out.
    pub fn sum_extrapolated(&self, rule: &Rule, means: &mut [f64], sizes: &mut [f64]) -> f64 {
        let (mut z, mut lost, mut first, mut values) = (vec![0.0; self.rank], 0.0, 0, Vec::new());
        for (node, &weight) in rule.weights[..rule.len].iter().enumerate() {
            rule.write_node_coordinates(node, &mut z);
            let (offset, has_skipped) = (|i| self.offset_from_standard_normal(&|k| z[k], i), first > 0);
            let before = std::mem::replace(&mut values, self.extrapolated_outputs(&offset, &mut first));
            let is_as_good =
                |(own, other): (&Rounded, &Rounded)| own.error <= 30.0 * other.error.max(SOUND * own.value.abs());
            if has_skipped && !values.iter().zip(&before).all(is_as_good) {
                first = 0;
                values = self.extrapolated_outputs(&offset, &mut first);
            }
            if !values.iter().all(|own| own.value.is_finite()) {
                lost += weight.abs() / rule.mass;
                continue;
            }
            for (k, own) in values.iter().enumerate() {
                means[k] += weight * own.value;
                sizes[k] += (weight * own.value).abs() / rule.mass;
            }
        }
        lost
    }

    /// A bound on the rounding of each output, at points within the packet.
    pub fn write_rounding_bounds(&self, is_extrapolated: bool, noise: &mut [f64]) {
        self.visit_sample_points(|offset| {
            let (values, extrapolated) =
                (self.at_offset(offset), is_extrapolated.then(|| self.extrapolated_outputs(offset, &mut 0)));
            for (k, noise) in noise.iter_mut().enumerate() {
                let error = extrapolated.as_ref().map_or(values[k].error, |extrapolated| extrapolated[k].error);
                *noise = noise.max(if error.is_finite() { error } else { 0.0 });
            }
        });
    }
}

/// The limit at distance zero, by Neville's scheme in its square, and the last correction.
fn extrapolate(mut table: [f64; PAIRS]) -> (f64, f64) {
    let mut correction = 0.0;
    for order in 1..PAIRS {
        for k in 0..PAIRS - order {
            correction = (table[k] - table[k + 1]) / (4f64.powi(order as i32) - 1.0);
            table[k] += correction;
        }
    }
    (table[0], correction.abs())
}
