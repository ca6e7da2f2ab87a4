//! Picks the rule for one integral of one packet.
//!
//! A *check* climbs the sequence of rules until a rule agrees with the next. It is due every few calls, and at once if
//! the packet or the result has changed much. A *survey* is a rarer check that also asks a much denser rule, to find a
//! feature that lies between the nodes of both, and then steps down as far as it can. The first call is a survey.
//!
//! Each check also asks the indicators for a feature that is narrower than that. Only one that an outside function hides
//! behind a branch can be missed.

use gwp_symbolic::indicator::Indicator;

use super::accuracy::{Accuracy, Standard};
use super::locate::Glance;
use super::rules::Rule;
use super::sequence::{MAX_TENSOR_RANK, RuleSequence};
use super::sum::Estimate;
use super::terms::Output;
use crate::features::Spot;

/// The most calls from one check to the next: the first number, or up to the second where a check is very dear.
const CHECK_INTERVAL: (usize, usize) = (8, 32);
/// The nodes of a survey's dense rule, and the calls from one survey to the next.
const SURVEY: (usize, usize) = (1024, 128);
const SURVEY_OF_RANK_ONE: (usize, usize) = (256, 32);
/// The same for a yet denser rule, which is asked only where a survey has seen nothing that matters.
const SEARCH: (usize, usize) = (8192, 256);
/// A check is due when the variance or the size of the results has changed by this share.
const DRIFT: f64 = 0.2;
/// A lower rule must meet this share of the bound, so that the next check does not climb back.
const STEP_DOWN_MARGIN: f64 = 0.4;

/// Surveys see a spot that is wider than this, in standard deviations.
const WIDE_SPOT: f64 = 1.0;
/// Mending is slow: no larger rule gets it, and a survey that needs it has no more nodes than the second number.
const MAX_MENDED_NODES: usize = 20_000;
const MENDED_SURVEY: usize = 32;

/// Why there is no average.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A known value is not finite, and has spoilt every node.
    Input,
    /// The integrand is not finite where the weight matters.
    Undefined,
    /// No affordable rule converges.
    Unresolved,
}

/// One average of one packet.
pub struct Problem<'a, const O: usize> {
    pub sequence: &'static RuleSequence,
    pub accuracy: Accuracy<'a, O>,
    /// Applies a rule, carefully or not.
    pub apply: &'a dyn Fn(&Rule, bool) -> Estimate<O>,
}

/// A packet's level in the sequence of rules, and what held at its last check.
#[derive(Clone, Copy, Debug, Default)]
pub struct RuleState {
    level: usize,
    standard: Standard,
    /// The rule has nodes in a tail where the integrand is not finite, or its derivatives cancel.
    careful: bool,
    /// The integrand as written loses its digits under the packet.
    is_mended: bool,
    /// It does so somewhere, and any node may come close to that place.
    is_doubtful: bool,
    glance: Glance,
    interval: usize,
    until_check: usize,
    until_survey: usize,
    until_search: usize,
    excess: f64,
    signs: Signs,
    /// Kept for a radial term.
    pub patience: u8,
}

/// What is cheap to watch between checks.
#[derive(Clone, Copy, Debug, Default)]
struct Signs {
    variance: f64,
    /// The sums of the absolute results, by the order of the derivative.
    totals: [f64; 4],
    /// Changes when a term is switched on or off.
    zeros: usize,
}

/// A rule that agrees with a better one.
struct Agreement<const O: usize> {
    level: usize,
    estimate: Estimate<O>,
    better: Estimate<O>,
    excess: f64,
}

impl RuleState {
    /// The means of the outputs.
    #[inline(always)]
    pub fn means<const R: usize, const O: usize>(&mut self, problem: &Problem<'_, O>) -> Result<[f64; O], Failure> {
        self.until_survey = self.until_survey.saturating_sub(1);
        self.until_search = self.until_search.saturating_sub(1);
        let terms = &problem.accuracy.terms;
        if self.until_check > 0 && (!self.glance.is_watched || terms.glance().is_near == self.glance.is_near) {
            self.until_check -= 1;
            let rule = problem.sequence.rule(self.level);
            let estimate = if self.is_mended { problem.mended(rule) } else { (problem.apply)(rule, self.careful) };
            if problem.is_whole(&estimate) && self.signs.are_near(&problem.signs(&estimate.means)) {
                return Ok(estimate.means);
            }
        }
        self.check::<R, O>(problem).inspect_err(|_| *self = Self::default())
    }

    #[inline(never)]
    fn check<const R: usize, const O: usize>(&mut self, problem: &Problem<'_, O>) -> Result<[f64; O], Failure> {
        let sequence = problem.sequence;
        let mut found = if self.until_survey == 0 { self.survey(problem)? } else { self.climb(problem, self.level)? };
        let is_threatened = self.look::<R, O>(problem, &mut found)?;
        let Agreement { level, estimate, excess, .. } = found;
        let cost = sequence.size((level + 1).min(sequence.top())) / sequence.size(level);
        // An error that grows as it just has must not pass the bound by much before the next check.
        let calm = level <= self.level && excess * excess <= 2.0 * self.excess.max(0.01);
        let interval = if calm { 2 * self.interval } else { self.interval / 4 };
        self.interval = interval.clamp(1, (2 * cost).clamp(CHECK_INTERVAL.0, CHECK_INTERVAL.1));
        self.until_check = if is_threatened { 0 } else { self.interval.min(self.until_survey) - 1 };
        (self.level, self.excess, self.careful) = (level, excess, estimate.needs_care);
        self.signs = problem.signs(&estimate.means);
        Ok(estimate.means)
    }

    /// Moves up to a rule that sees every feature that matters. Returns whether the next call needs a check too.
    fn look<const R: usize, const O: usize>(
        &mut self,
        problem: &Problem<'_, O>,
        found: &mut Agreement<O>,
    ) -> Result<bool, Failure> {
        let (sequence, terms) = (problem.sequence, &problem.accuracy.terms);
        if terms.formula.indicators.is_empty() {
            return Ok(false);
        }
        self.glance = terms.glance();
        self.is_doubtful &= self.glance.is_near;
        if !self.glance.is_near || self.is_doubtful && !self.until_survey.is_multiple_of(CHECK_INTERVAL.0) {
            return Ok(self.is_doubtful && !self.is_mended);
        }
        let mut is_threatened = false;
        self.is_doubtful = false;
        for (spot, crosses) in terms.spots::<R>() {
            self.is_doubtful |= spot.size < WIDE_SPOT && terms.formula.hides_bases && terms.cancels_at(&spot.z);
            let sees = |&level: &usize| sequence.spacing(level) <= 0.5 * spot.size;
            if spot.size >= WIDE_SPOT || sees(&found.level) {
                continue;
            }
            let Some(with_spot) = problem.with_spot(&found.better, &spot, crosses) else { continue };
            is_threatened |= spot.unresolved != Some(Indicator::Base);
            if problem.accuracy.excess(&with_spot, &found.better, self.standard) > 1.0 {
                let top = Some(sequence.top()).filter(|&top| sequence.spacing(top) <= 2.0 * spot.size);
                match (found.level..sequence.top()).find(sees).or(top) {
                    Some(dense) => self.confirm(problem, found, dense)?,
                    None if problem.accuracy.excess(&with_spot, &found.better, Standard::Promise) <= 1.0 => {}
                    None => return Err(Failure::Unresolved),
                }
            }
        }
        Ok(is_threatened || self.is_doubtful && !self.is_mended)
    }

    fn estimate<const O: usize>(&self, problem: &Problem<'_, O>, level: usize) -> Result<Estimate<O>, Failure> {
        let (rule, terms) = (problem.sequence.rule(level), &problem.accuracy.terms);
        let may_mend = rule.len <= MAX_MENDED_NODES && terms.formula.may_cancel();
        if self.is_mended && !may_mend {
            return Err(Failure::Unresolved);
        }
        let mut estimate = if self.is_mended { problem.mended(rule) } else { (problem.apply)(rule, true) };
        if !problem.is_whole(&estimate) && estimate.lost > 0.999 && !terms.known.iter().all(|value| value.is_finite()) {
            return Err(Failure::Input);
        }
        if !problem.is_whole(&estimate) && !self.is_mended && may_mend {
            estimate = problem.mended(rule);
        }
        if problem.is_whole(&estimate) { Ok(estimate) } else { Err(Failure::Undefined) }
    }

    /// The mended form of a level's `estimate`, if that differs from it.
    fn mended<const O: usize>(
        &self,
        problem: &Problem<'_, O>,
        level: usize,
        estimate: &Estimate<O>,
    ) -> Option<Estimate<O>> {
        let (accuracy, rule) = (&problem.accuracy, problem.sequence.rule(level));
        // Derivatives that come from the values do not cancel.
        if estimate.is_mended
            || estimate.needs_care && estimate.lost == 0.0
            || rule.len > MAX_MENDED_NODES
            || !accuracy.terms.formula.may_cancel()
        {
            return None;
        }
        Some(problem.mended(rule)).filter(|mended| accuracy.excess(mended, estimate, Standard::Aim) > 0.25)
    }

    fn survey<const O: usize>(&mut self, problem: &Problem<'_, O>) -> Result<Agreement<O>, Failure> {
        let Problem { sequence, accuracy, .. } = problem;
        let (nodes, interval) = if sequence.rank == 1 { SURVEY_OF_RANK_ONE } else { SURVEY };
        (self.standard, self.is_mended) = (Standard::Aim, false);
        let mut found = self.climb(problem, self.level)?;
        self.confirm(problem, &mut found, sequence.within(if self.is_mended { MENDED_SURVEY } else { nodes }))?;
        if self.until_search == 0 && !self.is_mended && accuracy.is_faint(&found.better) {
            self.until_search = SEARCH.1;
            self.confirm(problem, &mut found, sequence.within(SEARCH.0))?;
        }
        let faint = accuracy.is_faint(&found.better);
        while found.level > 0 {
            let Ok(lower) = self.estimate(problem, found.level - 1) else { break };
            let excess = accuracy.excess(&lower, &found.better, self.standard);
            if excess > STEP_DOWN_MARGIN || faint && !lower.resembles(&found.better) {
                break;
            }
            (found.level, found.estimate, found.excess) = (found.level - 1, lower, excess);
        }
        // Where the integrand vanishes at every node, nothing else would warn of what comes next.
        self.until_survey = if found.better.size() == 0.0 { CHECK_INTERVAL.0 } else { interval };
        Ok(found)
    }

    /// Moves up to the level `dense` if that sees something which `found` misses.
    fn confirm<const O: usize>(
        &mut self,
        problem: &Problem<'_, O>,
        found: &mut Agreement<O>,
        dense: usize,
    ) -> Result<(), Failure> {
        if dense <= found.level + 1 {
            return Ok(());
        }
        let (accuracy, estimate) = (&problem.accuracy, self.estimate(problem, dense)?);
        let differs = |dense| accuracy.excess(&found.estimate, dense, self.standard.max(Standard::Noise)) > 2.0;
        // A node of so dense a rule may come close to a removable singularity.
        let differs = differs(&estimate) && self.mended(problem, dense, &estimate).as_ref().is_none_or(differs);
        // What is too faint to matter yet must stay in sight, or it would grow unnoticed.
        if differs || accuracy.is_faint(&found.better) && !found.estimate.resembles(&estimate) {
            *found = self.climb(problem, dense)?;
        }
        Ok(())
    }

    /// The first rule from `start` on that agrees with the next. Lowers the standard where it must.
    fn climb<const O: usize>(&mut self, problem: &Problem<'_, O>, start: usize) -> Result<Agreement<O>, Failure> {
        let Problem { sequence, accuracy, .. } = problem;
        let top = sequence.top();
        let start = if start == top { top.saturating_sub(2) } else { start };
        let mut estimate = self.estimate(problem, start)?;
        // The excesses of the level below: by the present standard, and by the promise.
        let mut below = (f64::INFINITY, f64::NAN);
        for level in start..top {
            let better = self.estimate(problem, level + 1)?;
            let by = |standard| accuracy.excess(&estimate, &better, standard);
            let mut excess = by(self.standard);
            if excess > 1.0 {
                let stalled = excess > 0.5 * below.0;
                let is_marred = |level, estimate| self.mended(problem, level, estimate).is_some();
                if stalled && (is_marred(level, &estimate) || is_marred(level + 1, &better)) {
                    self.is_mended = true;
                    return self.climb(problem, start);
                } else if (stalled || self.is_mended) && by(Standard::Noise) <= 1.0 {
                    self.standard = Standard::Noise;
                } else if level + 1 == top || stalled && self.is_mended && by(Standard::Promise) <= 1.0 {
                    self.standard = Standard::Promise;
                }
                excess = by(self.standard);
            }
            if excess <= 1.0 {
                return Ok(Agreement { level, estimate, better, excess });
            }
            // Sparse rules grow so fast that the last is worth having. Rapid convergence must vouch for it.
            let rate = excess / below.1;
            if level + 1 == top && sequence.rank > MAX_TENSOR_RANK && rate < 0.05 && 4.0 * rate * excess <= 1.0 {
                return Ok(Agreement { level: top, estimate: better.clone(), better, excess: 4.0 * rate * excess });
            }
            below = (excess, by(Standard::Promise));
            estimate = better;
        }
        Err(Failure::Unresolved)
    }
}

impl<const O: usize> Problem<'_, O> {
    #[inline(never)]
    fn mended(&self, rule: &Rule) -> Estimate<O> {
        let mut estimate = Estimate::new(rule, true);
        estimate.lost = self.accuracy.terms.sum_mended(rule, &mut estimate.means, &mut estimate.sizes);
        estimate
    }

    /// An estimate with as much added as a spot may add, if there is anything at that spot.
    fn with_spot<const R: usize>(&self, estimate: &Estimate<O>, spot: &Spot<R>, crosses: bool) -> Option<Estimate<O>> {
        let (terms, square) = (&self.accuracy.terms, spot.z.iter().map(|z| z * z).sum::<f64>());
        let (mut with_spot, mut volume, mut is_there) = (estimate.clone(), 0.0, false);
        for (k, &Output(function, _, by)) in terms.formula.outputs.iter().enumerate() {
            if by.is_empty() {
                volume = (-0.5 * square).exp()
                    * match spot.unresolved {
                        None => terms.detail(k, spot) * spot.size,
                        Some(Indicator::Base) => terms.detail(k, spot) * spot.size.powi(R as i32),
                        Some(_) => self.accuracy.heights()[k] * spot.size,
                    };
                is_there |= volume > 0.0;
            }
            // A kink: the jump of one derivative is a delta in the next.
            if let (&[i, j], Some(Indicator::Base), true) = (by, spot.unresolved, R == 1 || crosses)
                && let Some(slope) = terms.formula.outputs.iter().position(|own| own.0 == function && own.2 == [i])
            {
                let delta = terms.detail(slope, spot) * (-0.5 * square).exp() / terms.width(j);
                (with_spot.means[k], is_there) = (with_spot.means[k] + delta, is_there || delta > 0.0);
            }
            with_spot.means[k] += by.iter().fold(volume, |share, &j| share * (1.0 + square.sqrt()) / terms.width(j));
        }
        is_there.then_some(with_spot)
    }

    /// Whether the nodes that were left out are negligible.
    #[inline(always)]
    fn is_whole(&self, estimate: &Estimate<O>) -> bool {
        estimate.lost * estimate.amplification <= self.accuracy.tolerance
    }

    #[inline(always)]
    fn signs(&self, means: &[f64; O]) -> Signs {
        let mut totals = [0.0; 4];
        for (mean, Output(_, _, by)) in means.iter().zip(self.accuracy.terms.formula.outputs) {
            totals[by.len().min(3)] += (self.accuracy.weight * mean).abs();
        }
        let zeros = self.accuracy.terms.known.iter().filter(|&&value| value == 0.0).count();
        Signs { variance: self.accuracy.variance, totals, zeros }
    }
}

impl Signs {
    /// False if anything is not finite.
    #[inline(always)]
    fn are_near(&self, now: &Self) -> bool {
        let near = |then: f64, now: f64| (now - then).abs() <= DRIFT * then;
        self.zeros == now.zeros
            && near(self.variance, now.variance)
            && self.totals.iter().zip(now.totals).all(|(&then, now)| near(then, now))
    }
}
