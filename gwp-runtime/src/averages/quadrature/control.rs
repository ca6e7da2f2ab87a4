//! Picks the rule for one integral of one packet.
//!
//! A *check* climbs the sequence of rules until a rule agrees with the next. Under a narrow packet that rule then holds
//! in a whole `region`. Otherwise a check is due every few calls, and at once if the packet or the result has changed
//! much. A *survey* is a rarer check that also asks a much denser rule, to find a feature that lies between the nodes of
//! both, and then steps down as far as it can. The first call is a survey.
//!
//! Each check also asks the indicators for a feature that is narrower than that. Only one that an outside function hides
//! behind a branch can be missed. Where rules converge too slowly, a check *settles* for a share of the term's residual.

use gwp_symbolic::indicator::IndicatorKind;

use super::accuracy::ErrorCriterion;
use super::graded;
use super::locate::FeatureFlags;
use super::monitor::DriftMonitor;
use super::problem::{QuadratureFailure, QuadratureProblem, TAIL, WIDE_SPOT};
use super::region::{GROWTH, RuleValidityRegion};
use super::residual;
use super::rules::Rule;
use super::sequence::MAX_TENSOR_RANK;
use super::sum::{Estimate, MAX_RANK_FROM_VALUES, SumMode};
use super::terms::Units;
use crate::linalg::dot;

/// The most calls in one region. It knows nothing of how the offsets are correlated.
const REGION_INTERVAL: u32 = 512;
/// The equations settle where they would need a rule of the first size, unless one of the second is likely to do.
const SLOW_NODES: (usize, usize) = (5000, 15_000);
/// A settled rule gives way to the tolerance again after so many surveys: the first number, and then up to the second.
const SETTLED_SURVEYS: (u32, u32) = (16, 1024);
/// Under a settled rule, a spot within so many standard deviations is looked at in each check.
const SETTLED_REACH: f64 = 5.0;
/// The most calls from one check to the next: the first number, or up to the second where a check is very dear.
const CHECK_INTERVAL: (usize, usize) = (8, 32);
/// The nodes of a survey's dense rule, and the calls from one survey to the next.
const SURVEY: (usize, usize) = (1024, 128);
const SURVEY_OF_RANK_ONE: (usize, usize) = (256, 32);
/// The nodes and the interval of a yet denser rule, which is asked only where a survey has seen nothing that matters.
const SEARCH: (usize, usize) = (8192, 256);
/// A lower rule must meet this share of the bound, so that the next check does not climb back.
const STEP_DOWN_MARGIN: f64 = 0.4;

/// The most nodes of a survey that needs extrapolation, or of a black box.
const SLOW_SURVEY: usize = 32;

/// A packet's level in the sequence of rules, and what held at its last check.
#[derive(Clone, Copy, Debug, Default)]
pub struct RuleState {
    pub level: usize,
    /// For how many more calls the rule holds within its region.
    pub held: u32,
    /// Whether the last check was of a narrow packet, and has left a region.
    has_region: bool,
    standard: ErrorCriterion,
    /// The surveys since it settled, and those that it stays settled for.
    settled: (u32, u32),
    /// What the term's energy may be off by since it settled, or zero.
    pub settled_error: f64,
    /// Whether the last survey found that it may not settle.
    must_resolve: bool,
    /// Whether a spot lay near the packet when one was last looked for.
    has_near_spot: bool,
    /// What the sums between checks need: a rule may have nodes in a tail where the integrand is not finite.
    care: SumMode,
    /// The integrand as written loses its digits under the packet.
    is_extrapolated: bool,
    /// It does so somewhere, and any node may come close to that place.
    may_lose_digits: bool,
    feature_flags: FeatureFlags,
    interval: usize,
    until_check: usize,
    until_survey: usize,
    until_search: usize,
    excess: f64,
    monitor: DriftMonitor,
    /// Kept for a radial term.
    pub patience: u8,
}

/// A rule that agrees with a better one.
struct ConvergedRule<const O: usize> {
    level: usize,
    estimate: Estimate<O>,
    better: Estimate<O>,
    excess: f64,
}

impl RuleState {
    fn has_relaxed_tolerance(&self) -> bool {
        self.standard == ErrorCriterion::Residual
    }

    /// The means of the outputs, where no region holds.
    #[inline(always)]
    pub fn means<const R: usize, const O: usize>(
        &mut self,
        problem: &QuadratureProblem<'_, O>,
        region: RuleValidityRegion<'_>,
    ) -> Result<[f64; O], QuadratureFailure> {
        self.until_survey = self.until_survey.saturating_sub(1);
        self.until_search = self.until_search.saturating_sub(1);
        let terms = &problem.accuracy.terms;
        if self.until_check > 0
            && (!self.feature_flags.is_watched || terms.feature_flags().is_near == self.feature_flags.is_near)
        {
            self.until_check -= 1;
            let rule = problem.sequence.rule(self.level);
            let estimate = if self.is_extrapolated {
                problem.extrapolated_estimate(rule)
            } else {
                (problem.accuracy.apply)(rule, self.care)
            };
            if problem.lost_weight_is_negligible(&estimate)
                && self.monitor.has_not_drifted(&DriftMonitor::of(&problem.accuracy, &estimate.means))
            {
                return Ok(estimate.means);
            }
        }
        self.recheck_rule_and_average::<R, O>(problem, region).inspect_err(|_| *self = Self::default())
    }

    #[inline(never)]
    fn recheck_rule_and_average<const R: usize, const O: usize>(
        &mut self,
        problem: &QuadratureProblem<'_, O>,
        mut region: RuleValidityRegion<'_>,
    ) -> Result<[f64; O], QuadratureFailure> {
        let QuadratureProblem { sequence, accuracy, .. } = problem;
        let (is_narrow, had_region) =
            (accuracy.terms.is_smooth_across_packet(GROWTH.1), std::mem::take(&mut self.has_region));
        self.held = 0;
        let has_map = accuracy.terms.has_field_map();
        if has_map && !is_narrow && !accuracy.terms.maps_cover_packet() {
            return Err(QuadratureFailure::Undefined);
        }
        let may_be_graded = R == 1 && !is_narrow && !has_map && !accuracy.terms.has_opaque_call();
        if let Some(means) = may_be_graded.then(|| graded::means_by_graded_panels(problem)).flatten() {
            (self.until_check, self.until_survey) = (0, 0);
            return Ok(means);
        }
        let (found, needs_check) = self.choose_rule::<R, O>(problem, is_narrow)?;
        let ConvergedRule { level, estimate, excess, better } = found;
        let energies = accuracy.terms.formula.outputs.iter().filter(|own| own.1 == Units::Energy && own.2.is_empty());
        let residual: f64 =
            energies.filter(|_| self.has_relaxed_tolerance()).map(|&own| accuracy.nonquadratic_residual(own)).sum();
        self.settled_error = residual::SHARE * accuracy.weight.abs() * residual;
        if is_narrow && !self.is_extrapolated && !estimate.needs_care {
            let margin = accuracy.error_ratio_parts(&estimate, &better, self.standard).truncation.recip();
            let growth = margin.powf((sequence.degree(level) + 3.0).recip()).clamp(GROWTH.0, GROWTH.1);
            if region.refit(&accuracy.terms, growth, !had_region) {
                (self.level, self.held, self.has_region, self.until_check) = (level, REGION_INTERVAL, true, 0);
                return Ok(estimate.means);
            }
        }
        let cost = sequence.node_count((level + 1).min(sequence.top_level())) / sequence.node_count(level);
        // An error that grows as it just has must not pass the bound by much before the next check.
        let calm = level <= self.level && excess * excess <= 2.0 * self.excess.max(0.01);
        let interval = if calm { 2 * self.interval } else { self.interval / 4 };
        self.interval = interval.clamp(1, (2 * cost).clamp(CHECK_INTERVAL.0, CHECK_INTERVAL.1));
        self.until_check = if needs_check { 0 } else { self.interval.min(self.until_survey).max(1) - 1 };
        (self.level, self.excess, self.care) =
            (level, excess, if estimate.needs_care { self.sum_mode_for_check(problem) } else { SumMode::Quick });
        self.monitor = DriftMonitor::of(&problem.accuracy, &estimate.means);
        Ok(estimate.means)
    }

    /// The rule for this call, and whether the next call needs a check too.
    fn choose_rule<const R: usize, const O: usize>(
        &mut self,
        problem: &QuadratureProblem<'_, O>,
        is_narrow: bool,
    ) -> Result<(ConvergedRule<O>, bool), QuadratureFailure> {
        let is_survey = self.until_survey == 0 || is_narrow && self.has_relaxed_tolerance();
        if is_survey {
            self.settled.0 += 1;
            let nodes = if R == 1 { SURVEY_OF_RANK_ONE.0 } else { SLOW_NODES.0 };
            let stays_settled = self.has_relaxed_tolerance() && self.settled.0 < self.settled.1 && !is_narrow;
            self.standard = if stays_settled && problem.may_relax_tolerance::<R>(nodes) {
                ErrorCriterion::Residual
            } else {
                ErrorCriterion::Aim
            };
            (self.is_extrapolated, self.must_resolve) = (false, problem.has_alternative);
        }
        let mut has_just_settled = false;
        loop {
            let found = if is_survey {
                self.choose_rule_thoroughly(problem, is_narrow)
            } else {
                self.first_converged_rule(problem, self.level)
            };
            let result = found.and_then(|mut found| {
                if has_just_settled {
                    // What kept the large rules from converging may be a spike that no small one sees.
                    self.confirm_with_dense_rule(
                        problem,
                        &mut found,
                        problem.sequence.level_for_node_budget(SLOW_NODES.1),
                    )?;
                }
                // In a high rank the search for spots costs more than a settled rule. A far cusp can wait for a survey.
                let is_dear =
                    R > MAX_TENSOR_RANK && !problem.accuracy.terms.formula.has_indicator(IndicatorKind::Exponent);
                let is_remote = is_dear && self.has_relaxed_tolerance() && !is_survey && !self.has_near_spot;
                if is_narrow {
                    (self.feature_flags, self.may_lose_digits) = Default::default();
                    self.step_down(problem, &mut found);
                }
                let needs_check =
                    !is_narrow && !is_remote && self.resolve_narrow_features::<R, O>(problem, &mut found)?;
                Ok((found, needs_check))
            });
            let is_settled = self.has_relaxed_tolerance();
            match result {
                Err(QuadratureFailure::TooSlow | QuadratureFailure::Unresolved)
                    if !is_settled && !self.must_resolve && problem.may_relax_tolerance::<R>(SLOW_NODES.0) =>
                {
                    self.settled = (0, (4 * self.settled.1).clamp(SETTLED_SURVEYS.0, SETTLED_SURVEYS.1));
                    (self.standard, self.is_extrapolated, self.has_near_spot) = (ErrorCriterion::Residual, false, true);
                    (self.level, has_just_settled) = (self.lowest_level(problem), true);
                }
                Err(QuadratureFailure::TooSlow) => self.must_resolve = true,
                result => return result,
            }
        }
    }

    /// Moves up to a rule that sees every feature that matters. Returns whether the next call needs a check too.
    fn resolve_narrow_features<const R: usize, const O: usize>(
        &mut self,
        problem: &QuadratureProblem<'_, O>,
        found: &mut ConvergedRule<O>,
    ) -> Result<bool, QuadratureFailure> {
        let (sequence, terms) = (problem.sequence, &problem.accuracy.terms);
        (self.feature_flags, self.has_near_spot) = (terms.feature_flags(), false);
        self.may_lose_digits &= self.feature_flags.is_near;
        if !self.feature_flags.is_near || self.may_lose_digits && !self.until_survey.is_multiple_of(CHECK_INTERVAL.0) {
            return Ok(self.may_lose_digits && !self.is_extrapolated);
        }
        let mut needs_check = false;
        self.may_lose_digits = false;
        for (spot, crosses) in terms.feature_locations::<R>() {
            let (distance, is_settled) = (dot(&spot.z, &spot.z).sqrt(), self.has_relaxed_tolerance());
            self.may_lose_digits |=
                spot.size < WIDE_SPOT && !is_settled && terms.formula.hides_bases && terms.loses_digits_at(&spot.z);
            let sees = |&level: &usize| sequence.spacing(level) <= 0.5 * spot.size;
            if spot.size >= WIDE_SPOT || sees(&found.level) {
                continue;
            }
            let Some(with_spot) = problem.estimate_with_feature(&found.better, &spot, R == 1 || crosses) else {
                continue;
            };
            self.has_near_spot |= distance < SETTLED_REACH;
            if is_settled && distance <= TAIL {
                self.until_survey = 0;
            }
            needs_check |= spot.unresolved != Some(IndicatorKind::Base);
            // The residual of a kink far exceeds its mean, also in a tail.
            let is_kink = spot.unresolved == Some(IndicatorKind::Base) && (R == 1 || crosses);
            let standard = if is_kink { self.standard.min(ErrorCriterion::Promise) } else { self.standard };
            if problem.accuracy.error_ratio(&with_spot, &found.better, standard) > 1.0 {
                let top = Some(sequence.top_level()).filter(|&top| sequence.spacing(top) <= 2.0 * spot.size);
                match (found.level..sequence.top_level()).find(sees).or(top) {
                    Some(dense) => self.confirm_with_dense_rule(problem, found, dense)?,
                    None if problem.accuracy.error_ratio(
                        &with_spot,
                        &found.better,
                        standard.max(ErrorCriterion::Promise),
                    ) <= 1.0 => {}
                    None => return Err(QuadratureFailure::Unresolved),
                }
            }
        }
        Ok(needs_check || self.may_lose_digits && !self.is_extrapolated)
    }

    /// The care of a check. Rules converge slowly on the derivatives of a function with knots.
    fn sum_mode_for_check<const O: usize>(&self, problem: &QuadratureProblem<'_, O>) -> SumMode {
        let terms = &problem.accuracy.terms;
        let has_knots = self.has_relaxed_tolerance()
            && terms.rank <= MAX_RANK_FROM_VALUES
            && terms.has_opaque_call()
            && !terms.has_black_box();
        if has_knots { SumMode::FromValues } else { SumMode::Full }
    }

    fn estimate<const O: usize>(
        &self,
        problem: &QuadratureProblem<'_, O>,
        level: usize,
    ) -> Result<Estimate<O>, QuadratureFailure> {
        problem.estimate(problem.sequence.rule(level), self.sum_mode_for_check(problem), self.is_extrapolated)
    }

    /// The extrapolated form of a level's `estimate`, if that differs from it by more than its own rounding.
    fn extrapolated_if_different<const O: usize>(
        &self,
        problem: &QuadratureProblem<'_, O>,
        level: usize,
        estimate: &Estimate<O>,
    ) -> Option<Estimate<O>> {
        let (accuracy, rule) = (&problem.accuracy, problem.sequence.rule(level));
        // Derivatives that come from the values do not cancel.
        if estimate.is_extrapolated || estimate.needs_care && estimate.lost == 0.0 || !problem.may_extrapolate(rule) {
            return None;
        }
        // An extrapolated value is not corrected, and the correction must not count as lost digits.
        let uncorrected = (rule.correction != 0.0)
            .then(|| (accuracy.apply)(&Rule { correction: 0.0, ..rule.clone() }, self.sum_mode_for_check(problem)));
        let written = uncorrected.as_ref().unwrap_or(estimate);
        Some(problem.extrapolated_estimate(rule))
            .filter(|extrapolated| accuracy.error_ratio(extrapolated, written, ErrorCriterion::Noise) > 0.5)
    }

    /// Nothing lies between the nodes of a packet that `is_narrow`.
    fn choose_rule_thoroughly<const O: usize>(
        &mut self,
        problem: &QuadratureProblem<'_, O>,
        is_narrow: bool,
    ) -> Result<ConvergedRule<O>, QuadratureFailure> {
        let QuadratureProblem { sequence, accuracy, .. } = problem;
        let (nodes, interval) = if sequence.rank == 1 { SURVEY_OF_RANK_ONE } else { SURVEY };
        let mut found = self.first_converged_rule(problem, self.level)?;
        if !is_narrow {
            let is_slow = self.is_extrapolated || accuracy.terms.has_black_box();
            self.confirm_with_dense_rule(
                problem,
                &mut found,
                sequence.level_for_node_budget(if is_slow { SLOW_SURVEY } else { nodes }),
            )?;
            if self.until_search == 0 && !is_slow && accuracy.is_negligible(&found.better) {
                self.until_search = SEARCH.1;
                self.confirm_with_dense_rule(problem, &mut found, sequence.level_for_node_budget(SEARCH.0))?;
            }
            self.step_down(problem, &mut found);
        }
        // Where the integrand vanishes at every node, nothing else would warn of what comes next.
        self.until_survey = if found.better.total_magnitude() == 0.0 { CHECK_INTERVAL.0 } else { interval };
        Ok(found)
    }

    fn lowest_level<const O: usize>(&self, problem: &QuadratureProblem<'_, O>) -> usize {
        if self.has_relaxed_tolerance() && problem.needs_no_derivatives() {
            problem.sequence.level_for_node_budget(SLOW_NODES.0)
        } else {
            0
        }
    }

    fn step_down<const O: usize>(&self, problem: &QuadratureProblem<'_, O>, found: &mut ConvergedRule<O>) {
        // A change of a settled rule makes the forces jump.
        let margin = if self.has_relaxed_tolerance() { 0.1 * STEP_DOWN_MARGIN } else { STEP_DOWN_MARGIN };
        while found.level > self.lowest_level(problem) {
            let Ok(lower) = self.estimate(problem, found.level - 1) else { break };
            let excess = problem.accuracy.error_ratio(&lower, &found.better, self.standard);
            if excess > margin
                || !lower.has_similar_magnitude(&found.better) && problem.accuracy.is_negligible(&found.better)
            {
                break;
            }
            (found.level, found.estimate, found.excess) = (found.level - 1, lower, excess);
        }
    }

    /// Moves up to the level `dense` if that sees something which `found` misses.
    fn confirm_with_dense_rule<const O: usize>(
        &mut self,
        problem: &QuadratureProblem<'_, O>,
        found: &mut ConvergedRule<O>,
        dense: usize,
    ) -> Result<(), QuadratureFailure> {
        if dense <= found.level + 1 {
            return Ok(());
        }
        let (accuracy, estimate) = (&problem.accuracy, self.estimate(problem, dense)?);
        let differs =
            |dense| accuracy.error_ratio(&found.estimate, dense, self.standard.max(ErrorCriterion::Noise)) > 2.0;
        // A node of so dense a rule may come close to a removable singularity.
        let differs = differs(&estimate)
            && self.extrapolated_if_different(problem, dense, &estimate).as_ref().is_none_or(differs);
        // What is too faint to matter yet must stay in sight, or it would grow unnoticed.
        if differs || accuracy.is_negligible(&found.better) && !found.estimate.has_similar_magnitude(&estimate) {
            *found = self.first_converged_rule(problem, dense)?;
        }
        Ok(())
    }

    /// The first rule from `start` on that agrees with the next. Lowers the standard where it must.
    fn first_converged_rule<const O: usize>(
        &mut self,
        problem: &QuadratureProblem<'_, O>,
        start: usize,
    ) -> Result<ConvergedRule<O>, QuadratureFailure> {
        let QuadratureProblem { sequence, accuracy, .. } = problem;
        let top = sequence.top_level();
        let start = if start == top { top.saturating_sub(2) } else { start };
        let mut estimate = self.estimate(problem, start)?;
        // The excesses of the level below: by the present standard, and by the promise.
        let mut below = (f64::INFINITY, f64::NAN);
        let has_budget = !problem.needs_no_derivatives() && !self.must_resolve && !self.has_relaxed_tolerance();
        for level in start..top {
            let better = self.estimate(problem, level + 1)?;
            let by = |standard| accuracy.error_ratio(&estimate, &better, standard);
            let mut excess = by(self.standard);
            if excess > 1.0 {
                let stalled = excess > 0.5 * below.0;
                let has_lost_digits =
                    |level, estimate| self.extrapolated_if_different(problem, level, estimate).is_some();
                if stalled && (has_lost_digits(level, &estimate) || has_lost_digits(level + 1, &better)) {
                    self.is_extrapolated = true;
                    return self.first_converged_rule(problem, start);
                } else if (stalled || self.is_extrapolated) && by(ErrorCriterion::Noise) <= 1.0 {
                    self.standard = self.standard.max(ErrorCriterion::Noise);
                } else if level + 1 == top || stalled && self.is_extrapolated && by(ErrorCriterion::Promise) <= 1.0 {
                    self.standard = self.standard.max(ErrorCriterion::Promise);
                }
                excess = by(self.standard);
            }
            if excess <= 1.0 {
                return Ok(ConvergedRule { level, estimate, better, excess });
            }
            // Sparse rules grow so fast that the last is worth having. Rapid convergence must vouch for it.
            let rate = excess / below.1;
            if level + 1 == top && sequence.rank > MAX_TENSOR_RANK && rate < 0.05 && 4.0 * rate * excess <= 1.0 {
                return Ok(ConvergedRule { level: top, estimate: better.clone(), better, excess: 4.0 * rate * excess });
            }
            if has_budget && sequence.node_count(level + 1) >= SLOW_NODES.0 {
                // The levels that are left, if the excess goes on falling as it has.
                let left = (excess.ln() / (below.0 / excess).ln().max(0.0)).ceil().max(1.0) as usize;
                if level.saturating_add(left) > sequence.level_for_node_budget(SLOW_NODES.1) {
                    return Err(QuadratureFailure::TooSlow);
                }
            }
            let is_last_but_one = level + 2 == top && sequence.rank > MAX_TENSOR_RANK;
            below = (excess, if is_last_but_one { by(self.standard.max(ErrorCriterion::Promise)) } else { f64::NAN });
            estimate = better;
        }
        Err(QuadratureFailure::Unresolved)
    }
}
