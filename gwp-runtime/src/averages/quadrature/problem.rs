//! One average of one packet, and what can be asked of it beside its rules' results.

use gwp_symbolic::indicator::IndicatorKind;

use super::accuracy::{ErrorCriterion, ErrorScales};
use super::rules::{Rule, golden_ratio_sequence};
use super::sequence::RuleSequence;
use super::sum::{Estimate, SumMode};
use super::terms::Output;
use crate::features::FeatureLocation;

/// Surveys see a spot that is wider than this, in standard deviations.
pub const WIDE_SPOT: f64 = 1.0;
/// Extrapolation is slow. A rule gets it up to the first number of nodes, or the second of nodes times operations.
const MAX_EXTRAPOLATED: (usize, usize) = (100, 1_000_000);
/// A spot that is so many standard deviations from the centre lies in the tail.
pub const TAIL: f64 = 3.0;
/// The share of the residual to which Stein's identities must hold.
const STEIN: f64 = 0.02;

/// Why there is no average.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QuadratureFailure {
    /// A known value is not finite, and has spoilt every node.
    Input,
    /// The integrand is not finite where the weight matters.
    Undefined,
    /// No affordable rule converges.
    Unresolved,
    /// A rule that converges would make a run too slow.
    TooSlow,
}

pub struct QuadratureProblem<'a, const O: usize> {
    pub sequence: &'static RuleSequence,
    pub accuracy: ErrorScales<'a, O>,
    /// Whether the caller has another way to the tolerance, so that no rule settles.
    pub has_alternative: bool,
}

impl<const O: usize> QuadratureProblem<'_, O> {
    pub fn may_extrapolate(&self, rule: &Rule) -> bool {
        let terms = &self.accuracy.terms;
        rule.len <= MAX_EXTRAPOLATED.0.max(MAX_EXTRAPOLATED.1 / terms.formula.tape.len().max(50))
            && terms.may_have_removable_singularity()
    }

    /// A careful sum, whose nodes are extrapolated if that is asked for or needed.
    pub fn estimate(
        &self,
        rule: &Rule,
        care: SumMode,
        is_extrapolated: bool,
    ) -> Result<Estimate<O>, QuadratureFailure> {
        let terms = &self.accuracy.terms;
        let may_extrapolate = || self.may_extrapolate(rule);
        if is_extrapolated && !may_extrapolate() {
            return Err(QuadratureFailure::Unresolved);
        }
        let mut estimate =
            if is_extrapolated { self.extrapolated_estimate(rule) } else { (self.accuracy.apply)(rule, care) };
        if !self.lost_weight_is_negligible(&estimate)
            && estimate.lost > 0.999
            && !terms.known.iter().all(|value| value.is_finite())
        {
            return Err(QuadratureFailure::Input);
        }
        if !self.lost_weight_is_negligible(&estimate) && !is_extrapolated && may_extrapolate() {
            estimate = self.extrapolated_estimate(rule);
        }
        if self.lost_weight_is_negligible(&estimate) { Ok(estimate) } else { Err(QuadratureFailure::Undefined) }
    }

    #[inline(never)]
    pub fn extrapolated_estimate(&self, rule: &Rule) -> Estimate<O> {
        let mut estimate = Estimate::new(rule, true);
        estimate.lost = self.accuracy.terms.sum_extrapolated(rule, &mut estimate.means, &mut estimate.sizes);
        estimate
    }

    /// An estimate with as much added as a spot may add, if there is anything at that spot.
    pub fn estimate_with_feature<const R: usize>(
        &self,
        estimate: &Estimate<O>,
        spot: &FeatureLocation<R>,
        is_kink: bool,
    ) -> Option<Estimate<O>> {
        let (terms, square) = (&self.accuracy.terms, spot.z.iter().map(|z| z * z).sum::<f64>());
        let (mut with_spot, mut volume, mut is_there) = (estimate.clone(), 0.0, false);
        for (k, &Output(function, _, by)) in terms.formula.outputs.iter().enumerate() {
            if by.is_empty() {
                volume = (-0.5 * square).exp()
                    * match spot.unresolved {
                        None => terms.departure_from_cubic(k, spot) * spot.size,
                        Some(IndicatorKind::Base) => terms.departure_from_cubic(k, spot) * spot.size.powi(R as i32),
                        Some(_) => self.accuracy.peak_magnitudes()[k] * spot.size,
                    };
                is_there |= volume > 0.0;
            }
            // A kink: the jump of one derivative is a delta in the next.
            if let (&[i, j], Some(IndicatorKind::Base), true) = (by, spot.unresolved, is_kink)
                && let Some(slope) = terms.formula.outputs.iter().position(|own| own.0 == function && own.2 == [i])
            {
                let delta =
                    terms.departure_from_cubic(slope, spot) * (-0.5 * square).exp() / terms.standard_deviation(j);
                (with_spot.means[k], is_there) = (with_spot.means[k] + delta, is_there || delta > 0.0);
            }
            with_spot.means[k] +=
                by.iter().fold(volume, |share, &j| share * (1.0 + square.sqrt()) / terms.standard_deviation(j));
        }
        is_there.then_some(with_spot)
    }

    /// An energy or a mean has no derivatives. It is asked for once, and can afford any rule.
    pub fn needs_no_derivatives(&self) -> bool {
        self.accuracy.terms.formula.outputs.iter().all(|output| output.2.is_empty())
    }

    /// Whether the nodes that were left out are negligible.
    #[inline(always)]
    pub fn lost_weight_is_negligible(&self, estimate: &Estimate<O>) -> bool {
        estimate.lost * estimate.amplification <= self.accuracy.tolerance
    }

    /// Whether the term's residual is spread across the packet, so that a share of it is a fair error. That of a spike, a
    /// shell or a kink far exceeds its mean, and a pole has none. Jumps are sought with so many `nodes`.
    pub fn may_relax_tolerance<const R: usize>(&self, nodes: usize) -> bool {
        let (accuracy, plain) = (&self.accuracy, (self.accuracy.apply)(self.sequence.rule(0), SumMode::Full));
        let is_harmless = |(spot, crosses): (FeatureLocation<R>, bool)| {
            let is_in_tail = spot.z.iter().map(|z| z * z).sum::<f64>() > TAIL * TAIL;
            let has_mean = |with_spot| accuracy.error_ratio(&with_spot, &plain, ErrorCriterion::Promise) <= 1.0;
            let with_spot =
                (spot.size < WIDE_SPOT).then(|| self.estimate_with_feature(&plain, &spot, R == 1 || crosses)).flatten();
            with_spot.is_none_or(|with_spot| is_in_tail && (spot.unresolved.is_none() || has_mean(with_spot)))
        };
        accuracy.terms.feature_locations::<R>().all(is_harmless)
            && (!accuracy.terms.may_jump() || self.satisfies_stein_identities::<R>(nodes))
    }

    /// Whether ⟨(a·z) f⟩ = ⟨a·∇f⟩ and ⟨(|z|² − r) f⟩ = ⟨Δf⟩. A jump breaks the first and a kink the second, since no node
    /// sees their deltas.
    fn satisfies_stein_identities<const R: usize>(&self, nodes: usize) -> bool {
        let (ErrorScales { terms, apply, .. }, rule) =
            (&self.accuracy, self.sequence.rule(self.sequence.level_for_node_budget(nodes)));
        let (outputs, a) = (terms.formula.outputs, |k: usize| (0.5 + golden_ratio_sequence(k + 1)) / (R as f64).sqrt());
        let means = apply(rule, SumMode::Full).means;
        let moments = [
            rule.weighted_by(R, |z| (0..R).map(|k| a(k) * z[k]).sum()),
            rule.weighted_by(R, |z| z.iter().map(|z| z * z - 1.0).sum()),
        ];
        let factor = |by: &[usize]| match *by {
            [i] => terms.offset_from_standard_normal(&a, i),
            [i, j] => terms.covariance(i, j) * if i == j { 1.0 } else { 2.0 },
            _ => 0.0,
        };
        (1..).zip(moments.map(|rule| apply(&rule, SumMode::Full).means)).all(|(order, moments)| {
            outputs.iter().zip(moments).filter(|own| own.0.2.is_empty()).all(|(&value, moment)| {
                let own =
                    outputs.iter().zip(means).filter(|(output, _)| output.0 == value.0 && output.2.len() == order);
                let derivative = own.map(|(output, mean)| factor(output.2) * mean).reduce(|a, b| a + b);
                derivative.is_none_or(|own| (own - moment).abs() <= STEIN * self.accuracy.nonquadratic_residual(value))
            })
        })
    }
}
