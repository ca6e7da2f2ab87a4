//! Gaussian averages with no closed form, by symmetric, Gauss–Hermite, trapezoidal and Smolyak's sparse rules.
//!
//! `rules` and `sparse` make nodes and weights, `sequence` orders and caches them, and `sum` applies one to an
//! `integral`. `accuracy` compares two results, with the term's `residual` as the last resort. `control` picks the rule
//! for a `problem`, which then holds in a `region`, or until the `monitor` objects. `terms` has the integrand as a
//! tape, on which `locate` finds what the nodes miss and `removable` what they get wrong. `coverage` finds the edges
//! and holes of maps, `graded` has rules for a rounded kink, and `cancelling` stands in for closed forms.

mod accuracy;
mod cancelling;
mod control;
mod coverage;
mod graded;
mod integral;
mod locate;
mod monitor;
mod problem;
mod region;
mod removable;
mod residual;
mod rules;
mod sequence;
mod sparse;
mod sum;
mod terms;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::Averaging;
use crate::lanes::{Backend, Lane, MAX_WIDTH, lanes_in_mask};
use crate::linalg::{Matrix, cholesky};
use crate::parameters::Calls;
use accuracy::ErrorScales;
use cancelling::ClosedFormMagnitudes;
use control::RuleState;
use integral::Integral;
use problem::{QuadratureFailure, QuadratureProblem};
use region::RuleValidityRegion;
pub(crate) use residual::SHARE as SETTLED_SHARE;
use rules::Rule;
pub(crate) use rules::{gauss_hermite, gauss_legendre, golden_ratio_sequence, hermite};
use sequence::{RuleFamily, RuleSequence};
use sum::SumMode;
pub(super) use terms::IntegrandTape;
pub use terms::{Formula, Output, Units};

/// A larger rule is applied to one packet at a time, since few others would share it.
const MAX_SHARED_NODES: usize = 100;

/// A function of `R` offsets and `E` known values, with `O` outputs.
pub trait Integrand<const R: usize, const E: usize, const O: usize> {
    /// The function as data.
    const FORMULA: &'static Formula;

    /// The functions and their derivatives at the centre plus `offset`. The centre is among `known`.
    fn at<L: Lane>(offset: [L; R], known: &[L; E], calls: Calls<'_>) -> [L; O];
}

/// The rule that each packet has reached for each integral of a potential.
pub(crate) struct Quadrature {
    active: u32,
    /// The lanes whose averaging has a fixed rule.
    fixed: u32,
    sequences: Vec<Option<&'static RuleSequence>>,
    packets: Vec<LaneState>,
    /// By lane, then by integral.
    places: Vec<RuleState>,
    /// The rows of all regions, and for the place of each first lane where its own start.
    regions: Vec<f64>,
    region_starts: Vec<Option<usize>>,
    selected: IntegralRange,
}

/// The integrals that a kernel counts from zero, and the first of their places.
#[derive(Clone, Copy, Debug)]
struct IntegralRange {
    first: usize,
    count: usize,
    place: usize,
}

#[derive(Clone, Copy, Debug)]
struct LaneState {
    eps: f64,
    averaging: Averaging,
    /// With the number of its integral.
    failure: Option<(usize, Fault)>,
}

/// Why an integral has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    /// No affordable rule converges.
    Unresolved,
    /// It is not finite at a node of a fixed rule, or it is a black box that is not.
    Undefined,
    /// It diverges at a singularity under the packet.
    NoMean,
}

impl Quadrature {
    /// Every lane starts active, with ε = 1.
    pub fn new(integrals: usize, lanes: usize) -> Self {
        Self {
            active: u32::MAX,
            fixed: 0,
            sequences: vec![None; integrals],
            packets: vec![LaneState { eps: 1.0, averaging: Averaging::default(), failure: None }; lanes],
            places: vec![RuleState::default(); lanes * integrals],
            regions: Vec::new(),
            region_starts: vec![None; integrals],
            selected: IntegralRange { first: 0, count: integrals, place: 0 },
        }
    }

    /// Forgets the history and the failure of `lane`, for a new packet.
    pub fn reset_lane(&mut self, lane: usize, eps: f64, averaging: Averaging) {
        let (integrals, is_fixed) = (self.sequences.len(), !matches!(averaging, Averaging::Tolerance(_)));
        self.packets[lane] = LaneState { eps, averaging, failure: None };
        self.fixed = self.fixed & !(1 << lane) | u32::from(is_fixed) << lane;
        self.places[lane * integrals..][..integrals].fill(RuleState::default());
    }

    /// Gives every lane to the packet of the first, for terms of its own that have so many `places` in all.
    pub fn reset_for_list_terms(&mut self, places: usize) {
        let (first, places) = (self.packets[0], places.max(self.sequences.len()));
        self.packets.fill(first);
        self.fixed = (self.fixed & 1).wrapping_neg();
        self.places.clear();
        self.places.resize(places, RuleState::default());
        self.regions.clear();
        self.region_starts.clear();
        self.region_starts.resize(places, None);
    }

    /// The sum of the errors that rules have settled for.
    pub fn relaxed_tolerance_error(&self) -> f64 {
        self.places.iter().map(|place| place.settled_error).sum()
    }

    /// Gives the lanes of `mask` to terms with these `integrals`, which have their places from `place` on.
    #[inline(always)]
    pub fn select_integrals(&mut self, integrals: Range<usize>, place: usize, mask: u32) {
        (self.selected, self.active) = (IntegralRange { first: integrals.start, count: integrals.len(), place }, mask);
    }

    /// Moves the failure of any lane to the first.
    #[inline]
    pub fn gather_failures(&mut self) {
        if !self.sequences.is_empty() {
            self.packets[0].failure = self.packets.iter_mut().fold(None, |first, own| first.or(own.failure.take()));
        }
    }

    /// Lanes whose bit is not set cost nothing, keep their history and get zeros.
    pub fn set_active(&mut self, mask: u32) {
        self.active = mask;
    }

    /// The number of the integral that failed, and why. Until it is taken, every integral in the lane is NaN.
    pub fn failure_mut(&mut self, lane: usize) -> &mut Option<(usize, Fault)> {
        &mut self.packets[lane].failure
    }

    #[inline(always)]
    pub(super) fn active_lanes(&self) -> u32 {
        self.active
    }

    /// The lanes whose averaging has a fixed rule.
    #[inline(always)]
    pub(super) fn fixed_rule_lanes(&self) -> u32 {
        self.fixed
    }

    #[inline(always)]
    pub(super) fn tolerance(&self, lane: usize) -> f64 {
        match self.packets[lane].averaging {
            Averaging::Tolerance(tolerance) => tolerance,
            _ => Averaging::DEFAULT_TOLERANCE,
        }
    }

    #[inline(always)]
    fn rule_state_index(&self, lane: usize, index: usize) -> usize {
        self.selected.place + lane * self.selected.count + index
    }

    /// The number among those of the potential, for an integral that its kernel counts from zero.
    pub(super) fn global_integral_index(&self, index: usize) -> usize {
        self.selected.first + index
    }

    /// For how many more calls a radial term tries its two ways in the other order.
    pub(super) fn swapped_order_calls_left(&mut self, lane: usize, index: usize) -> &mut u8 {
        let place = self.rule_state_index(lane, index);
        &mut self.places[place].patience
    }

    /// `weight` times the mean of the integrand for offsets from N(0, `covariance`), along forms of these `lengths`. No
    /// rule settles for less than the tolerance if the caller `has_alternative` ways to that.
    ///
    /// A weight of zero gives zeros, however singular the integrand is. Input that is not finite gives NaN and no
    /// failure, since the fault lies elsewhere.
    #[inline(always)]
    pub fn average<B: Backend, L: Lane, I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
        &mut self,
        (index, has_alternative): (usize, bool),
        weight: L,
        covariance: [[L; R]; R],
        lengths: [L; R],
        known: [L; E],
        calls: Calls<'_>,
    ) -> [L; O] {
        let (formula, sum) = (I::FORMULA, sum::apply_rule::<B::Nodes, I, R, E, O> as _);
        let integral = Integral { formula, sum, index, has_alternative, weight, covariance, lengths, known, calls };
        let mut averages = [L::splat(0.0); O];
        self.write_averages::<B::Nodes, L, R, E, O>(&integral, &mut averages);
        averages
    }

    /// One copy serves all integrands of one size.
    #[inline(never)]
    fn write_averages<N: Lane, L: Lane, const R: usize, const E: usize, const O: usize>(
        &mut self,
        integral: &Integral<'_, N, L, R, E, O>,
        averages: &mut [L; O],
    ) {
        N::enter(
            #[inline(always)]
            || {
                let (index, all) = (integral.index, (1 << L::WIDTH) - 1);
                let open = self.active & all & !integral.weight.abs().less(L::splat(f64::from_bits(1)));
                let sequence =
                    *self.sequences[self.selected.first + index].get_or_insert_with(|| integral.rule_sequence());
                let (rules, mut held) = self.rules_needing_no_check(integral, sequence, open);
                let mut done = 0;
                while let Some(&Some(rule)) = rules.get(held.trailing_zeros() as usize) {
                    let is_shared = rule.len == 1 || L::WIDTH > 1 && rule.len <= MAX_SHARED_NODES;
                    let is_same = |&lane: &usize| rules[lane].is_some_and(|other| std::ptr::eq(other, rule));
                    let lanes = if is_shared {
                        (0..L::WIDTH).filter(is_same).map(|lane| 1 << lane).sum()
                    } else {
                        1 << held.trailing_zeros()
                    };
                    done |= lanes
                        & if is_shared {
                            integral.average_vectorised_over_packets(rule, lanes, averages)
                        } else {
                            integral.average_vectorised_over_nodes(rule, lanes, averages)
                        };
                    held &= !lanes;
                }
                if open != done {
                    self.average_remaining_lanes(integral, sequence, open & !done, averages);
                }
            },
        );
    }

    /// The rule of each `open` lane that needs no check, and those lanes.
    #[inline(always)]
    fn rules_needing_no_check<N: Lane, L: Lane, const R: usize, const E: usize, const O: usize>(
        &mut self,
        integral: &Integral<'_, N, L, R, E, O>,
        sequence: &'static RuleSequence,
        open: u32,
    ) -> ([Option<&'static Rule>; MAX_WIDTH], u32) {
        let (mut rules, mut held) = ([None; MAX_WIDTH], 0);
        let within = match self.region_starts[self.rule_state_index(0, integral.index)] {
            Some(start) => region::lanes_within_region(&self.regions[start..], &integral.covariance, &integral.known),
            None => 0,
        };
        for lane in (0..L::WIDTH).filter(|lane| open >> lane & 1 == 1) {
            let (LaneState { averaging, failure, .. }, place) =
                (self.packets[lane], self.rule_state_index(lane, integral.index));
            let state = &mut self.places[place];
            if failure.is_none() && self.fixed >> lane & 1 == 1 {
                rules[lane] = sequence.fixed_rule(averaging);
            } else if failure.is_none() && within >> lane & 1 == 1 && state.held > 0 {
                state.held -= 1;
                rules[lane] = Some(sequence.rule(state.level));
            }
            held |= u32::from(rules[lane].is_some()) << lane;
        }
        (rules, held)
    }

    /// The `lanes` that no rule holds in, or whose results are not finite.
    #[inline(never)]
    fn average_remaining_lanes<N: Lane, L: Lane, const R: usize, const E: usize, const O: usize>(
        &mut self,
        integral: &Integral<'_, N, L, R, E, O>,
        sequence: &'static RuleSequence,
        lanes: u32,
        averages: &mut [L; O],
    ) {
        let &Integral { formula, sum, index, has_alternative, ref covariance, .. } = integral;
        let (first_place, length) = (self.rule_state_index(0, index), region::row_count(R, E) * L::WIDTH);
        let start = *self.region_starts[first_place].get_or_insert(self.regions.len());
        self.regions.resize(self.regions.len().max(start + length), 0.0);
        for lane in lanes_in_mask(lanes) {
            let arguments = N::enter(
                #[inline(always)]
                || integral.arguments_of_lane(lane),
            );
            let apply = &|rule: &_, care| {
                N::enter(
                    #[inline(always)]
                    || sum::estimate((sum, formula.outputs), rule, &arguments, care),
                )
            };
            let (columns, known) =
                (arguments.columns.map(|column| extract_lane(&column, 0)), extract_lane(&integral.known, lane));
            let terms = IntegrandTape {
                formula,
                rank: R,
                columns: columns.as_flattened(),
                known: &known,
                calls: arguments.calls,
            };
            let (weight, lengths) = (integral.weight.get(lane), &extract_lane(&integral.lengths, lane));
            let variance: f64 = (0..R)
                .filter(|&k| lengths[k] != 0.0)
                .map(|k| covariance[k][k].get(lane) / (lengths[k] * lengths[k]))
                .sum();
            let (tolerance, place, (heights, residuals, noise)) =
                (self.tolerance(lane), self.rule_state_index(lane, index), Default::default());
            let LaneState { eps, averaging, ref mut failure } = self.packets[lane];
            let accuracy =
                ErrorScales { terms, tolerance, eps, weight, lengths, variance, apply, heights, residuals, noise };
            let (problem, region) = (
                &QuadratureProblem { sequence, accuracy, has_alternative },
                RuleValidityRegion { rows: &mut self.regions[start..], lane, lanes: L::WIDTH },
            );
            let means = match averaging {
                _ if failure.is_some() || !variance.is_finite() || !weight.is_finite() => Err(QuadratureFailure::Input),
                Averaging::Tolerance(_) => self.places[place].means::<R, O>(problem, region),
                _ => sequence
                    .fixed_rule(averaging)
                    .ok_or(QuadratureFailure::Unresolved)
                    .and_then(|rule| problem.estimate(rule, SumMode::Full, false))
                    .map(|own| own.means),
            };
            if let Err(cause) = means
                && cause != QuadratureFailure::Input
            {
                let is_at_a_point = self.fixed >> lane & 1 == 1 || terms.has_black_box();
                let fault = if cause == QuadratureFailure::Undefined && is_at_a_point {
                    Fault::Undefined
                } else {
                    Fault::Unresolved
                };
                *failure = Some((self.selected.first + index, fault));
            }
            for (average, mean) in averages.iter_mut().zip(means.unwrap_or([f64::NAN; O])) {
                average.set(lane, weight * mean);
            }
        }
    }

    /// The means, taken anew from the formula in the `lanes` where the closed form cancels. The arguments are those of
    /// the kernel's `integrate_cancelling_lanes`, and room for one lane of `known`.
    #[cold]
    #[inline(never)]
    pub fn integrate_if_cancelling<L: Lane, const R: usize, const O: usize>(
        &mut self,
        (formula, index, limit): (&'static Formula, usize, f64),
        lanes: u32,
        (closed, covariance, known, mut means): ([L; 4], Matrix<L, R>, &[L], [L; O]),
        room: &mut [f64],
        calls: Calls<'_>,
    ) -> [L; O] {
        for lane in lanes_in_mask(lanes & self.active).filter(|&lane| closed[0].get(lane) != 0.0) {
            let ([_, mean, bound, scale], mut own) = (extract_lane(&closed, lane), extract_lane(&means, lane));
            let columns = cholesky(&covariance.map(|row| extract_lane(&row, lane)));
            room.iter_mut().zip(known).for_each(|(room, known)| *room = known.get(lane));
            let terms = IntegrandTape {
                formula,
                rank: R,
                columns: columns.as_flattened(),
                known: room,
                calls: calls.of_lane(lane),
            };
            let sequence = *self.sequences[self.selected.first + index]
                .get_or_insert_with(|| RuleSequence::of(R, RuleFamily::FromOrder(cancelling::FIRST_ORDER)));
            let failure = &mut self.packets[lane].failure;
            if failure.is_some()
                || cancelling::integrate_if_cancelling::<R, O>(
                    sequence,
                    &terms,
                    ClosedFormMagnitudes { mean, bound, scale },
                    limit,
                    &mut own,
                )
                .is_err()
            {
                failure.get_or_insert((self.selected.first + index, Fault::Unresolved));
                own = [f64::NAN; O];
            }
            means.iter_mut().zip(own).for_each(|(mean, own)| mean.set(lane, own));
        }
        means
    }
}

impl Clone for Quadrature {
    fn clone(&self) -> Self {
        let mut new = Self::new(0, 0);
        new.clone_from(self);
        new
    }

    /// Allocates nothing if the sizes agree.
    fn clone_from(&mut self, source: &Self) {
        (self.active, self.fixed, self.selected) = (source.active, source.fixed, source.selected);
        self.regions.clone_from(&source.regions);
        self.region_starts.clone_from(&source.region_starts);
        self.sequences.clone_from(&source.sequences);
        self.packets.clone_from(&source.packets);
        self.places.clone_from(&source.places);
    }
}

#[inline(always)]
pub(super) fn extract_lane<L: Lane, const N: usize>(values: &[L; N], lane: usize) -> [f64; N] {
    let mut numbers = [0.0; N];
    for k in 0..N {
        numbers[k] = values[k].get(lane);
    }
    numbers
}
