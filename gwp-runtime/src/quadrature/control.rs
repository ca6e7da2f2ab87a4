//! Picks the rule for one integral of one packet.
//!
//! A *check* climbs the ladder until a rule agrees with the next. It is due every few calls, and at once if the packet
//! or the result has changed much. A *survey* is a rarer check that also asks a much denser rule, to find a feature
//! that lies between the nodes of both, and then steps down as far as it can. The first call is a survey.
//!
//! No rule sees everything. A feature far narrower than the packet, on top of a smooth term of the same integral, can
//! be missed until the next survey, or altogether if it is narrower than the spacing of the survey's nodes.

use super::accuracy::{Accuracy, Standard};
use super::ladder::{Ladder, MAX_TENSOR_RANK};
use super::rules::Rule;
use super::sum::Estimate;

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
    pub ladder: &'static Ladder,
    pub accuracy: Accuracy,
    pub known: &'a [f64],
    /// Applies a rule, carefully or not.
    pub apply: &'a dyn Fn(&Rule, bool) -> Estimate<O>,
}

/// A packet's place on the ladder, and what held at its last check.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    rung: usize,
    standard: Standard,
    /// The rule has nodes in a tail where the integrand is not finite.
    careful: bool,
    interval: usize,
    until_check: usize,
    until_survey: usize,
    until_search: usize,
    excess: f64,
    signs: Signs,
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
    rung: usize,
    estimate: Estimate<O>,
    better: Estimate<O>,
    excess: f64,
}

impl Place {
    /// The means of the outputs.
    #[inline(always)]
    pub fn means<const O: usize>(&mut self, problem: &Problem<'_, O>) -> Result<[f64; O], Failure> {
        self.until_survey = self.until_survey.saturating_sub(1);
        self.until_search = self.until_search.saturating_sub(1);
        if self.until_check > 0 {
            self.until_check -= 1;
            let estimate = (problem.apply)(problem.ladder.rule(self.rung), self.careful);
            if problem.is_whole(&estimate) && self.signs.are_near(&problem.signs(&estimate.means)) {
                return Ok(estimate.means);
            }
        }
        self.check(problem).inspect_err(|_| *self = Self::default())
    }

    #[inline(never)]
    fn check<const O: usize>(&mut self, problem: &Problem<'_, O>) -> Result<[f64; O], Failure> {
        let ladder = problem.ladder;
        let Agreement { rung, estimate, excess, .. } =
            if self.until_survey == 0 { self.survey(problem)? } else { self.climb(problem, self.rung)? };
        let cost = ladder.size((rung + 1).min(ladder.top())) / ladder.size(rung);
        // An error that grows as it just has must not pass the bound by much before the next check.
        let calm = rung <= self.rung && excess * excess <= 2.0 * self.excess.max(0.01);
        let interval = if calm { 2 * self.interval } else { self.interval / 4 };
        self.interval = interval.clamp(1, (2 * cost).clamp(CHECK_INTERVAL.0, CHECK_INTERVAL.1));
        self.until_check = self.interval.min(self.until_survey) - 1;
        (self.rung, self.excess, self.careful) = (rung, excess, estimate.lost > 0.0);
        self.signs = problem.signs(&estimate.means);
        Ok(estimate.means)
    }

    fn survey<const O: usize>(&mut self, problem: &Problem<'_, O>) -> Result<Agreement<O>, Failure> {
        let Problem { ladder, accuracy, .. } = problem;
        let (nodes, interval) = if ladder.rank == 1 { SURVEY_OF_RANK_ONE } else { SURVEY };
        self.standard = Standard::Aim;
        let mut found = self.climb(problem, self.rung)?;
        self.confirm(problem, &mut found, ladder.within(nodes))?;
        if self.until_search == 0 && accuracy.is_faint(&found.better) {
            self.until_search = SEARCH.1;
            self.confirm(problem, &mut found, ladder.within(SEARCH.0))?;
        }
        let faint = accuracy.is_faint(&found.better);
        while found.rung > 0 {
            let Ok(lower) = problem.estimate(found.rung - 1) else { break };
            let excess = accuracy.excess(&lower, &found.better, self.standard);
            if excess > STEP_DOWN_MARGIN || faint && !lower.resembles(&found.better) {
                break;
            }
            (found.rung, found.estimate, found.excess) = (found.rung - 1, lower, excess);
        }
        // Where the integrand vanishes at every node, nothing else would warn of what comes next.
        self.until_survey = if found.better.size() == 0.0 { CHECK_INTERVAL.0 } else { interval };
        Ok(found)
    }

    /// Moves up to the rung `dense` if that sees something which `found` misses.
    fn confirm<const O: usize>(
        &mut self,
        problem: &Problem<'_, O>,
        found: &mut Agreement<O>,
        dense: usize,
    ) -> Result<(), Failure> {
        if dense <= found.rung + 1 {
            return Ok(());
        }
        let (accuracy, estimate) = (&problem.accuracy, problem.estimate(dense)?);
        let differs = accuracy.excess(&found.estimate, &estimate, self.standard.max(Standard::Noise)) > 2.0;
        // What is too faint to matter yet must stay in sight, or it would grow unnoticed.
        if differs || accuracy.is_faint(&found.better) && !found.estimate.resembles(&estimate) {
            *found = self.climb(problem, dense)?;
        }
        Ok(())
    }

    /// The first rule from `start` on that agrees with the next. Lowers the standard where it must.
    fn climb<const O: usize>(&mut self, problem: &Problem<'_, O>, start: usize) -> Result<Agreement<O>, Failure> {
        let Problem { ladder, accuracy, .. } = problem;
        let top = ladder.top();
        let start = if start == top { top.saturating_sub(2) } else { start };
        let mut estimate = problem.estimate(start)?;
        // The excesses of the rung below: by the present standard, and by the promise.
        let mut below = (f64::INFINITY, f64::NAN);
        for rung in start..top {
            let better = problem.estimate(rung + 1)?;
            let by = |standard| accuracy.excess(&estimate, &better, standard);
            let mut excess = by(self.standard);
            if excess > 1.0 {
                let stalled = excess > 0.5 * below.0;
                if stalled && by(Standard::Noise) <= 1.0 {
                    self.standard = Standard::Noise;
                } else if rung + 1 == top {
                    self.standard = Standard::Promise;
                }
                excess = by(self.standard);
            }
            if excess <= 1.0 {
                return Ok(Agreement { rung, estimate, better, excess });
            }
            // Sparse rules grow so fast that the last is worth having. Rapid convergence must vouch for it.
            let rate = excess / below.1;
            if rung + 1 == top && ladder.rank > MAX_TENSOR_RANK && rate < 0.05 && 4.0 * rate * excess <= 1.0 {
                return Ok(Agreement { rung: top, estimate: better.clone(), better, excess: 4.0 * rate * excess });
            }
            below = (excess, by(Standard::Promise));
            estimate = better;
        }
        Err(Failure::Unresolved)
    }
}

impl<const O: usize> Problem<'_, O> {
    fn estimate(&self, rung: usize) -> Result<Estimate<O>, Failure> {
        let estimate = (self.apply)(self.ladder.rule(rung), true);
        if self.is_whole(&estimate) {
            Ok(estimate)
        } else if estimate.lost > 0.999 && !self.known.iter().all(|value| value.is_finite()) {
            Err(Failure::Input)
        } else {
            Err(Failure::Undefined)
        }
    }

    /// Whether the nodes that were left out are negligible.
    #[inline(always)]
    fn is_whole(&self, estimate: &Estimate<O>) -> bool {
        estimate.lost * estimate.amplification <= self.accuracy.tolerance
    }

    #[inline(always)]
    fn signs(&self, means: &[f64; O]) -> Signs {
        let mut totals = [0.0; 4];
        for (mean, &(_, order)) in means.iter().zip(self.accuracy.outputs) {
            totals[order.min(3)] += (self.accuracy.weight * mean).abs();
        }
        let zeros = self.known.iter().filter(|&&value| value == 0.0).count();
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
