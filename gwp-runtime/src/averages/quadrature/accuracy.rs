//! How closely two rules must agree. Every scale comes from the packet or from the term, so none depends on the units.

use std::cell::OnceCell;
use std::ops::Range;

use super::residual;
use super::rules::Rule;
use super::sequence::{RuleFamily, RuleSequence};
use super::sum::{Estimate, SumMode};
use super::terms::{IntegrandTape, Output, Units};
use crate::averages::Averaging;

/// The rounding error of a sum, relative to the mean size of its terms.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// In a tail, a value keeps its digits down to this share of the term's height.
const TAIL: f64 = 1e-4;
/// Where no rule does better, so many times the floor will do.
const LAST_RESORT: f64 = 1e3;

/// Bounds on the error of a group of outputs, from the strictest to the loosest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum ErrorCriterion {
    /// The tolerance relative to the group's size. A value enters the phase, so its size counts only up to the packet's
    /// own energy. A group in a tail is measured against what would disturb the packet.
    #[default]
    Aim,
    /// What an integrand with rounding errors of its own can reach. It holds once better rules stop helping.
    Noise,
    /// The tolerance relative to the group's size or the term's height. It holds once no better rule is affordable.
    Promise,
    /// A share of what the Gaussian leaves out of the term anyway. It holds where rules converge too slowly for the
    /// others.
    Residual,
}

/// The largest difference between two estimates, as a multiple of what a standard allows.
#[derive(Clone, Copy, Debug, Default)]
pub struct ErrorRatio {
    pub whole: f64,
    /// The excess of the part which rounding does not explain.
    pub truncation: f64,
}

/// What the error of one average is measured against.
pub struct ErrorScales<'a, const O: usize> {
    pub terms: IntegrandTape<'a>,
    pub tolerance: f64,
    pub eps: f64,
    pub weight: f64,
    /// The length of each offset's linear form, in the coordinates where every mass is one.
    pub lengths: &'a [f64],
    /// The trace of the covariance in those coordinates.
    pub variance: f64,
    /// Applies a rule.
    pub apply: &'a dyn Fn(&Rule, SumMode) -> Estimate<O>,
    pub heights: OnceCell<[f64; O]>,
    pub residuals: OnceCell<[f64; O]>,
    /// As written, and extrapolated.
    pub noise: [OnceCell<[f64; O]>; 2],
}

impl<const O: usize> ErrorScales<'_, O> {
    pub fn error_ratio(&self, a: &Estimate<O>, b: &Estimate<O>, standard: ErrorCriterion) -> f64 {
        self.error_ratio_parts(a, b, standard).whole
    }

    pub fn error_ratio_parts(&self, a: &Estimate<O>, b: &Estimate<O>, standard: ErrorCriterion) -> ErrorRatio {
        let rounding = ROUNDING * a.amplification.max(b.amplification);
        let differences: [f64; O] = std::array::from_fn(|k| max_or_infinity(0.0, (a.means[k] - b.means[k]).abs()));
        let (mut worst, mut slope) = (ErrorRatio::default(), 0.0);
        // The smaller size, so that one node beside a pole does not excuse itself.
        let size_of = |group: &_| self.largest_in_group(&a.sizes, group).min(self.largest_in_group(&b.sizes, group));
        // A component of A that vanishes by symmetry keeps the rounding of the others, in each order of derivative.
        let mut vector_sizes = [0.0; 4];
        for group in self.terms.formula.output_groups() {
            if let Output(_, Units::Momentum, by) = self.terms.formula.outputs[group.start] {
                vector_sizes[by.len()] = size_of(&group).max(vector_sizes[by.len()]);
            }
        }
        for group in self.terms.formula.output_groups() {
            let size = size_of(&group);
            let (difference, output) =
                (self.largest_in_group(&differences, &group), self.terms.formula.outputs[group.start]);
            let scale = match output.2.len() {
                0 if standard == ErrorCriterion::Aim => size.min(self.zero_point_scale(output)),
                1 => {
                    slope = size;
                    size
                }
                // A third derivative enters only times the covariance, beside the first.
                3 => size.max(slope / self.variance),
                _ => size,
            };
            let floor =
                rounding * size.max(if output.1 == Units::Momentum { vector_sizes[output.2.len()] } else { 0.0 });
            let (mut allowed, mut noise) = ((self.tolerance * scale).max(floor), 0.25 * floor);
            // Each further bound is dear, and is asked for only if it can change the verdict.
            let matters = |allowed: f64| difference > 0.1 * allowed;
            if standard == ErrorCriterion::Residual {
                let change = self.terms.hermite_component_rms(group.clone(), &|k| a.means[k] - b.means[k]);
                allowed = allowed.max(difference * residual::SHARE * self.nonquadratic_residual(output) / change);
            }
            if matters(allowed)
                && (standard > ErrorCriterion::Noise || self.tolerance * self.zero_point_scale(output) > allowed)
            {
                allowed = allowed.max(self.absolute_tolerance(&group, standard));
            }
            // The aim yields to the term's own rounding, unless that is so large that extrapolation may help.
            let most_noise = if standard == ErrorCriterion::Aim && !self.terms.has_field_map() {
                self.tolerance.max(Averaging::DEFAULT_TOLERANCE) * size
            } else {
                f64::INFINITY
            };
            if matters(allowed) && allowed.max(difference) < most_noise {
                let own = self.rounding_error_bound(&group, a.is_extrapolated);
                // A group that is nothing but rounding even so has nothing to gain from extrapolation.
                let is_zero = a.is_extrapolated && self.largest_in_group(&a.sizes, &group) <= 4.0 * own;
                let own = if is_zero { self.rounding_error_bound(&group, b.is_extrapolated) } else { own };
                (allowed, noise) = (allowed.max(most_noise.min(4.0 * own)), noise.max(own));
            }
            let allowed = allowed.max(f64::MIN_POSITIVE);
            let truncation = a.margin * (difference - noise) / allowed;
            worst.whole = max_or_infinity(worst.whole, difference / allowed).max(truncation);
            worst.truncation = max_or_infinity(worst.truncation, truncation);
        }
        worst
    }

    /// The residual of an output's function, without the weight.
    pub fn nonquadratic_residual(&self, Output(function, ..): Output) -> f64 {
        let residuals = self.residuals.get_or_init(|| {
            let rule = RuleSequence::of(self.terms.rank, RuleFamily::Least).fixed_rule(Averaging::Degree(5));
            rule.map_or([0.0; O], |rule| residual::nonquadratic_rms(self.terms.rank, rule, self.apply))
        });
        let value = self.terms.formula.outputs.iter().position(|own| own.0 == function).unwrap_or(0);
        residuals[value]
    }

    /// Whether a rule has seen nothing of the integrand that matters.
    pub fn is_negligible(&self, estimate: &Estimate<O>) -> bool {
        self.terms.formula.output_groups().all(|group| {
            let size = self.largest_in_group(&estimate.sizes, &group);
            size <= self.tolerance * self.zero_point_scale(self.terms.formula.outputs[group.start])
                && size <= self.absolute_tolerance(&group, ErrorCriterion::Aim)
        })
    }

    pub fn peak_magnitudes(&self) -> &[f64; O] {
        self.heights.get_or_init(|| filled_array(|heights| self.terms.write_peak_magnitudes(heights)))
    }

    /// The error that is allowed however small the group is.
    fn absolute_tolerance(&self, group: &Range<usize>, standard: ErrorCriterion) -> f64 {
        let output = self.terms.formula.outputs[group.start];
        let height = self.largest_in_group(self.peak_magnitudes(), group);
        self.tolerance
            * match standard {
                ErrorCriterion::Promise | ErrorCriterion::Residual => {
                    height.min(LAST_RESORT * self.zero_point_scale(output))
                }
                _ => self.zero_point_scale(output).min(if output.2.is_empty() { TAIL * height } else { height }),
            }
    }

    /// A bound on the rounding of the integrand.
    fn rounding_error_bound(&self, group: &Range<usize>, is_extrapolated: bool) -> f64 {
        let noise = &self.noise[usize::from(is_extrapolated)];
        self.largest_in_group(
            noise.get_or_init(|| filled_array(|noise| self.terms.write_rounding_bounds(is_extrapolated, noise))),
            group,
        )
    }

    /// The derivative that changes a function across the packet by what the packet itself has of its kind: the momentum
    /// ε/σ, or the energy ε²/σ².
    fn zero_point_scale(&self, Output(_, units, by): Output) -> f64 {
        let width = self.variance.sqrt();
        let momentum = self.eps / width;
        let own = match units {
            Units::Energy => momentum * momentum,
            Units::Momentum => momentum,
            Units::Force => momentum * momentum / width,
            Units::Unknown => f64::INFINITY,
        };
        by.iter().fold(own, |own, _| own / width)
    }

    fn largest_in_group(&self, values: &[f64; O], group: &Range<usize>) -> f64 {
        let in_units =
            |k: usize| self.terms.formula.outputs[k].2.iter().fold(values[k], |value, &j| value * self.lengths[j]);
        self.weight.abs() * group.clone().map(in_units).fold(0.0, f64::max)
    }
}

/// The larger value, or infinity if `b` is NaN.
fn max_or_infinity(a: f64, b: f64) -> f64 {
    if b.is_nan() { f64::INFINITY } else { a.max(b) }
}

fn filled_array<const O: usize>(fill: impl FnOnce(&mut [f64])) -> [f64; O] {
    let mut values = [0.0; O];
    fill(&mut values);
    values
}
