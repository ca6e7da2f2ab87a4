//! The arguments of one integral in each lane, and its averages by a given rule.

use gwp_symbolic::indicator::IndicatorKind;

use super::rules::Rule;
use super::sequence::{RuleFamily, RuleSequence};
use super::sum::{self, ApplyRuleFn, IntegrandArguments, SimdLayout};
use super::terms::{Formula, IntegrandTape};
use crate::lanes::{Lane, MAX_WIDTH};
use crate::linalg::{Matrix, cholesky};
use crate::parameters::Calls;

/// One integral of a kernel, with its arguments in each lane.
pub struct Integral<'a, N, L, const R: usize, const E: usize, const O: usize> {
    pub formula: &'static Formula,
    pub sum: ApplyRuleFn<N, R, E, O>,
    pub index: usize,
    pub has_alternative: bool,
    pub weight: L,
    pub covariance: Matrix<L, R>,
    pub lengths: [L; R],
    pub known: [L; E],
    pub calls: Calls<'a>,
}

impl<'a, N: Lane, L: Lane, const R: usize, const E: usize, const O: usize> Integral<'a, N, L, R, E, O> {
    #[cold]
    pub fn rule_sequence(&self) -> &'static RuleSequence {
        let terms = IntegrandTape { formula: self.formula, rank: R, columns: &[], known: &[], calls: self.calls };
        let choice = match (terms.has_field_map(), self.formula.has_indicator(IndicatorKind::Base)) {
            (false, _) => RuleFamily::Least,
            (true, false) => RuleFamily::FromTetrahedron,
            // A map of a radius has no derivatives on its axis, and extrapolating them there would be slow.
            (true, true) => RuleFamily::OffCentre,
        };
        RuleSequence::of(R, choice)
    }

    /// The arguments, with `spread` to fill the lanes of the nodes. The centre alone needs no covariance.
    #[inline(always)]
    fn arguments(&self, is_centre: bool, calls: Calls<'a>, spread: impl Fn(L) -> N) -> IntegrandArguments<'a, N, R, E> {
        let mut arguments = IntegrandArguments { columns: [[N::splat(0.0); R]; R], known: [N::splat(0.0); E], calls };
        if !is_centre {
            let factor = cholesky(&self.covariance);
            for k in 0..R {
                for i in k..R {
                    arguments.columns[k][i] = spread(factor[k][i]);
                }
            }
        }
        for k in 0..E {
            arguments.known[k] = spread(self.known[k]);
        }
        arguments
    }

    #[inline(always)]
    pub fn arguments_of_lane(&self, lane: usize) -> IntegrandArguments<'a, N, R, E> {
        self.arguments(
            false,
            self.calls.of_lane(lane),
            #[inline(always)]
            |value| N::splat(value.get(lane)),
        )
    }

    /// Writes the averages of the one lane in the mask, with its nodes side by side. Returns the mask if they are finite.
    #[inline(always)]
    pub fn average_vectorised_over_nodes(&self, rule: &Rule, mask: u32, averages: &mut [L; O]) -> u32 {
        let (lane, mut means) = (if L::WIDTH == 1 { 0 } else { mask.trailing_zeros() as usize }, [0.0; O]);
        let mut sums = [N::splat(0.0); O];
        (self.sum)(rule, SimdLayout::Nodes, &self.arguments_of_lane(lane), &mut sums, None);
        sum::horizontal_sums(&sums, &mut means);
        let mut are_finite = true;
        for k in 0..O {
            are_finite &= means[k].is_finite();
            averages[k].set(lane, self.weight.get(lane) * means[k]);
        }
        if are_finite { mask } else { 0 }
    }

    /// Writes the averages of these lanes, one node after the other. Returns the lanes in which they are finite.
    #[inline(always)]
    pub fn average_vectorised_over_packets(&self, rule: &Rule, lanes: u32, averages: &mut [L; O]) -> u32 {
        let mut sums = [N::splat(0.0); O];
        (self.sum)(
            rule,
            SimdLayout::Packets,
            &self.arguments(rule.len == 1, self.calls, convert_lane_type),
            &mut sums,
            None,
        );
        let (mut totals, is_whole) = ([L::splat(0.0); 4], lanes == (1 << L::WIDTH) - 1);
        for k in 0..O {
            let average = self.weight * convert_lane_type(sums[k]);
            (averages[k], totals[k % 4]) =
                (if is_whole { average } else { average.select(lanes, averages[k]) }, totals[k % 4] + average);
        }
        (totals[0] + totals[1] + (totals[2] + totals[3])).finite_mask()
    }
}

/// Between two types of which each has one lane or a full register.
#[inline(always)]
fn convert_lane_type<L: Lane, N: Lane>(value: L) -> N {
    let mut lanes = [0.0; MAX_WIDTH];
    value.store(&mut lanes);
    if L::WIDTH == 1 { N::splat(lanes[0]) } else { N::load(&lanes) }
}
