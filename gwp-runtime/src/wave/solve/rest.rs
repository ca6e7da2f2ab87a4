//! Steps in a frame at rest, for a wave that fills its well in a static potential.
//!
//! A step is one Chebyshev series, which has no error of its own to check. Its vectors Tₙ(X)w go wherever the wave does
//! within the step, so their marginals show whether the grid holds it. Each new grid is also compared with a shifted one,
//! over a share of the run. The frame comes to rest once that promises less work than moving it has taken.

use std::ops::ControlFlow;

use super::aliasing::GridOffset;
use super::ellipsoid::PhaseSpaceBox;
use super::envelope::{MaxMarginalDensities, PhaseSpaceSupport, edge_cells, range_length};
use super::fields::{GridPoints, PotentialBetweenSwitches};
use super::fixed::{
    empty_grid_for_ranges, extrapolated_ranges, hamiltonian, hull, phase_space_ranges, physical_ranges_from_indices,
    widen, with_symmetric_bands,
};
use super::operator::GridOperator;
use super::propagator::{Propagator, angle_of, energy_at, low_pass};
use crate::wave::data::{GridChange, WaveData, fourier_coefficients};
use crate::wave::grid::{Matrix, Shape, Vector, inner_product, norm};

/// Shares of the tolerance: the norm at the edges, that beyond each end of a range, and what a filter may take.
const EDGE: f64 = 0.04;
const TAIL: f64 = 0.003;
const FILTERED: f64 = 0.05;
/// Shares of the tolerance over the whole run: the difference of two grids, the series' truncation, and its rounding.
const DIFFERENCE: f64 = 0.3;
const TRUNCATION: f64 = 1e-3;
const ROUNDING: f64 = 0.05;
/// The share of the time left over which two grids are compared.
const COMPARED: f64 = 1.0 / 12.0;
/// The least interval between the vectors whose marginals are taken. Nothing moves by more than a cell in a term.
const OBSERVED: usize = 8;
/// A series is broken off once this norm has reached the edges.
const OVERFLOW: f64 = 0.01;
const MAX_TERMS: f64 = 2e5;
/// The first cutoff in spreads of the energy, the least and the greatest factor on its angle, and the angle from which no
/// window gains.
const CUTOFF: (f64, [f64; 2], f64) = (9.0, [1.1, 1.4], 1.2);
/// Work is counted in values times pairs of transforms. This is that of a term beside its values, and that of a new grid:
/// beside its values, and for each of them.
const WORK: (f64, f64, f64) = (60.0, 3e4, 40.0);
/// A range that is too long by this share at one end is cut back.
const EXCESS: f64 = 0.1;
/// The work before the first trial of a grid at rest, and that of a run which is worth a trial.
const FIRST_TRIAL: f64 = 2e5;
const LEAST_WORK: f64 = 1e7;
/// A trial may take these multiples of the work done and of that to come, whichever is less.
const TRIAL_WORK: [f64; 2] = [8.0, 0.3];
/// A smaller grid must have this share of the points.
const WORTHWHILE: f64 = 0.8;

/// What a step must keep to.
pub(super) struct RestLimits {
    pub tolerance: f64,
    /// The length of the run, and the end of the segment.
    pub length: f64,
    pub end: f64,
    pub points: usize,
}

pub(super) struct RestingStep {
    pub wave: WaveData,
    /// The norm that was filtered out for its high energy.
    pub filtered: f64,
    pub rounding: f64,
}

/// For one segment of a run.
#[derive(Default)]
pub(super) struct RestingFrame {
    /// The work of the moving frame, that and the time at the last trial, and its work for a unit of time before that.
    work: f64,
    last_trial: (f64, f64),
    moving_rate: f64,
    /// The same rate for the last grid at rest that was tried.
    resting_rate: f64,
    /// The ranges that the wave is known to need, and the energy above which it is negligible.
    ranges: Option<PhaseSpaceBox>,
    cutoff: Option<f64>,
    /// Present while the frame rests.
    series: Option<RestingHamiltonian>,
}

impl RestingFrame {
    pub fn new(time: f64) -> Self {
        Self { last_trial: (0.0, time), ..Self::default() }
    }

    /// Counts an attempt of the moving frame.
    pub fn add_moving_work(&mut self, work: f64) {
        self.work += work;
    }

    /// A step towards `goal`, unless the frame should move.
    pub fn step(
        &mut self,
        potential: &PotentialBetweenSwitches<'_>,
        wave: &WaveData,
        goal: f64,
        limits: &RestLimits,
    ) -> Option<RestingStep> {
        let to_come = |rate: f64| rate * (limits.end - wave.time).abs();
        if let Some(series) = self.series.take() {
            match series.propagate(wave, goal, limits) {
                Ok((end, _)) => return Some(self.accept_step(potential, series, [wave.time, 0.0], end)),
                Err(reached) => self.grow_ranges(*reached),
            }
            return self.find_resting_grid(potential, wave, goal, limits, to_come(self.moving_rate));
        }
        let (work, time) = self.last_trial;
        let rate = (self.work - work) / (wave.time - time).abs();
        let is_due = self.work >= FIRST_TRIAL.max(2.0 * work) && self.work + to_come(rate) >= LEAST_WORK;
        if !potential.is_static() || !is_due || time == wave.time {
            return None;
        }
        (self.moving_rate, self.last_trial) = (rate, (self.work, wave.time));
        let allowed = (TRIAL_WORK[0] * self.work).min(TRIAL_WORK[1] * to_come(rate));
        (self.resting_rate < self.moving_rate)
            .then(|| self.find_resting_grid(potential, wave, goal, limits, allowed))?
    }

    fn accept_step(
        &mut self,
        potential: &PotentialBetweenSwitches<'_>,
        series: RestingHamiltonian,
        [start, filtered]: [f64; 2],
        wave: WaveData,
    ) -> RestingStep {
        let rounding = rounding_rate(potential, &series.operator, &wave) * (wave.time - start).abs();
        self.series = Some(series);
        RestingStep { wave, filtered, rounding }
    }

    fn grow_ranges(&mut self, EdgeReached { wanted, has_seen_all, .. }: EdgeReached) {
        self.include_ranges(wanted);
        let ranges = self.ranges.iter_mut().filter(|_| has_seen_all).flatten().flatten();
        for (own, wanted) in ranges.zip(wanted.as_flattened()) {
            let excess = EXCESS * range_length(*own);
            *own = [0, 1].map(|side| if (own[side] - wanted[side]).abs() > excess { wanted[side] } else { own[side] });
        }
    }

    fn include_ranges(&mut self, ranges: PhaseSpaceBox) {
        self.ranges = Some(self.ranges.map_or(ranges, |known| hull(&known, &ranges)));
    }

    /// Seeks a grid at rest, and takes a first step on it. The grids that fail may take the `allowed` work.
    fn find_resting_grid(
        &mut self,
        potential: &PotentialBetweenSwitches<'_>,
        start: &WaveData,
        goal: f64,
        limits: &RestLimits,
        mut allowed: f64,
    ) -> Option<RestingStep> {
        let (&RestLimits { tolerance, length, end, points }, tail) = (limits, TAIL * limits.tolerance);
        let on_grid = |wave: &WaveData, ranges: &PhaseSpaceBox, allowed: &mut f64| {
            let grid = empty_grid_for_ranges(wave, ranges, points).ok()?;
            *allowed -= WORK.1 + WORK.2 * (grid.shape.len() * grid.shape.dim() * potential.components) as f64;
            (*allowed > 0.0).then(|| wave.resampled_in_frame(grid.frame, grid.shape, points).ok())?
        };
        // The ranges about a slanted grid are too wide.
        let start = &on_grid(start, &phase_space_ranges(start, 0.1 * tail), &mut allowed)?;
        let own = phase_space_ranges(start, tail);
        self.include_ranges(own);
        let (compared, mut may_shrink) = (COMPARED * (end - start.time), true);
        let is_goal_near = (goal - start.time).abs() < compared.abs();
        loop {
            let mut wave = on_grid(start, &with_symmetric_bands(hull(&self.ranges?, &own), potential), &mut allowed)?;
            if let Some(axis) = potential.underresolved_axis(&GridPoints::of(&wave)) {
                widen(&mut self.ranges.as_mut()?[1][axis], 0.25);
                may_shrink = false;
                continue;
            }
            let operator = hamiltonian(potential, &wave, self.cutoff.unwrap_or(f64::INFINITY), false);
            let Some(operator) =
                operator.filter(|own| rounding_rate(potential, own, &wave) * length <= ROUNDING * tolerance)
            else {
                self.resting_rate = f64::INFINITY;
                return None;
            };
            let term = wave.values.len() as f64 * (0.5 + operator.transform_pairs()) + WORK.0;
            let cutoff = *self.cutoff.get_or_insert_with(|| first_cutoff(&operator, &wave));
            let mut series = RestingHamiltonian { operator, cutoff };
            let whole = series.propagator_to(&wave, end, limits);
            series.cutoff = if whole.has_window() { cutoff } else { f64::INFINITY };
            self.resting_rate = term * whole.degree / (end - wave.time).abs();
            if self.resting_rate > self.moving_rate {
                return None;
            }
            let (filtered, terms) = series.filter_high_energies(&mut wave, tolerance);
            self.cutoff = Some(series.cutoff).filter(|own| own.is_finite()).or(self.cutoff);
            allowed -= term * terms as f64;

            let (result, envelope) =
                match series.propagate(&wave, if is_goal_near { wave.time + compared } else { goal }, limits) {
                    Ok(done) => done,
                    Err(reached) => {
                        allowed -= term * reached.terms;
                        self.grow_ranges(*reached);
                        continue;
                    }
                };
            let (tight, share_done) = (
                physical_ranges_from_indices(&wave, &envelope.support_ranges(tail)),
                (result.time - wave.time) / (end - wave.time),
            );
            let share_of_points =
                empty_grid_for_ranges(&wave, &tight, points).ok()?.shape.len() as f64 / wave.shape.len() as f64;
            if std::mem::take(&mut may_shrink) && share_of_points < WORTHWHILE * (1.0 - share_done) {
                self.ranges = Some(tight);
                continue;
            }

            let centre = [GridOffset::new(wave.shape, 1).shift, Vector::zeros()];
            let twin = wave.regridded(&GridChange { shape: wave.shape, map: Matrix::identity(), centre });
            let of_twin = RestingHamiltonian { operator: hamiltonian(potential, &twin, cutoff, false)?, ..series };
            let own = if is_goal_near {
                result.clone()
            } else {
                series.propagate(&wave, wave.time + compared, limits).ok()?.0
            };
            let explained =
                DIFFERENCE * tolerance * (own.time - wave.time).abs() / length + 3.0 * envelope.edge_loss() + filtered;
            match of_twin.propagate(&twin, own.time, limits).map(|other| other.0.distance(&own)) {
                Ok(Ok(distance)) if distance <= explained * wave.norm => {
                    let time = wave.time;
                    return Some(self.accept_step(
                        potential,
                        series,
                        [time, 2.0 * filtered],
                        if is_goal_near { wave } else { result },
                    ));
                }
                Err(reached) => self.grow_ranges(*reached),
                Ok(_) => self.ranges.as_mut()?[1].iter_mut().for_each(|band| widen(band, 0.15)),
            }
            allowed -= term * (envelope.instants * observed_interval(wave.shape)) as f64;
        }
    }
}

/// What a series shows that has reached the edges of its grid.
struct EdgeReached {
    wanted: PhaseSpaceBox,
    /// Whether only tails have reached them.
    has_seen_all: bool,
    terms: f64,
}

/// H on a grid at rest, and the energy above which the wave is negligible.
struct RestingHamiltonian {
    operator: GridOperator,
    cutoff: f64,
}

impl RestingHamiltonian {
    /// Raises the cutoff until little lies above it, and takes that out. Returns its norm, and the terms that this took.
    fn filter_high_energies(&mut self, wave: &mut WaveData, tolerance: f64) -> (f64, usize) {
        let (mut angle, mut terms) = (angle_of(&self.operator, self.cutoff), 0);
        while angle < CUTOFF.2 {
            let (coefficients, mut kept) = (low_pass(angle, TRUNCATION * tolerance), wave.values.clone());
            self.operator.apply(&coefficients, &mut kept);
            terms += coefficients.len();
            let filtered = kept.iter().zip(&wave.values).map(|(u, v)| (u - v).norm_sqr()).sum::<f64>().sqrt();
            if filtered <= FILTERED * tolerance {
                (wave.values, self.cutoff) = (kept, self.operator.range[0] + energy_at(&self.operator, angle));
                return (filtered, terms);
            }
            // The norm above falls about as a Gaussian in the angle.
            angle *= ((FILTERED * tolerance).ln() / filtered.ln()).clamp(CUTOFF.1[0], CUTOFF.1[1]);
        }
        self.cutoff = f64::INFINITY;
        (0.0, terms)
    }

    fn propagator_to(&self, wave: &WaveData, time: f64, limits: &RestLimits) -> Propagator {
        let h = time - wave.time;
        let negligible = (TRUNCATION * limits.tolerance * h.abs() / limits.length).max(f64::EPSILON);
        Propagator::new(&self.operator, h / wave.eps, angle_of(&self.operator, self.cutoff), negligible)
    }

    /// The wave at `goal`, or earlier if that is far, and where it has been.
    fn propagate(
        &self,
        wave: &WaveData,
        goal: f64,
        limits: &RestLimits,
    ) -> Result<(WaveData, MaxMarginalDensities), Box<EdgeReached>> {
        let parts = (self.propagator_to(wave, goal, limits).degree / MAX_TERMS).ceil();
        let time = if parts > 1.0 { wave.time + (goal - wave.time) / parts } else { goal };
        let (shape, mut values, mut support) = (wave.shape, wave.values.clone(), PhaseSpaceSupport::new(wave.shape));
        let (most, mut last_within) = (EDGE * limits.tolerance, 0);
        let coefficients = self.propagator_to(wave, time, limits).coefficients();
        _ = self.operator.apply_series(&coefficients, &mut values, &mut |n, vector| {
            if !n.is_multiple_of(observed_interval(shape)) {
                return ControlFlow::Continue(());
            }
            // A vector holds the future and the past, each with half of the wave's amplitude.
            support.add_marginals(0, vector, 2.0, false);
            support.add_marginals(1, &fourier_coefficients(vector, shape), 2.0 * shape.len() as f64, false);
            let loss = support.during.edge_loss();
            last_within = if loss <= most { n } else { last_within };
            // It goes on a little, to see how far the wave reaches.
            let has_failed = loss > OVERFLOW.max(most) || n > 2 * last_within + shape.0[0] * OBSERVED / 2;
            if has_failed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let (noise, scale) = (support.during.edge_loss(), norm(&values).recip());
        if noise > most {
            let (terms, has_seen_all) = ((support.during.instants * observed_interval(shape)) as f64, noise < OVERFLOW);
            let wanted = extrapolated_ranges(wave, &support.during, TAIL * limits.tolerance);
            return Err(Box::new(EdgeReached { wanted, has_seen_all, terms }));
        }
        values.iter_mut().for_each(|w| *w *= scale);
        Ok((WaveData { time, noise: noise.max(wave.noise), values, ..*wave }, support.during))
    }
}

/// The terms from one observed vector to the next, in which nothing crosses the edge cells of a long axis.
fn observed_interval(shape: Shape) -> usize {
    shape.axes().map(|a| edge_cells(shape.0[a]).len()).min().unwrap_or(0).max(OBSERVED)
}

/// An energy that a wave with a Gaussian distribution of them does not reach.
fn first_cutoff(operator: &GridOperator, wave: &WaveData) -> f64 {
    let mean = inner_product(&wave.values, &operator.times(0.0, &wave.values)).re;
    let spread = norm(&operator.times(mean, &wave.values));
    // A stationary wave has no spread, and no filter is sharp.
    mean + (CUTOFF.0 * spread).max(mean - operator.range[0])
}

/// The L² error from rounding, for a unit of time.
fn rounding_rate(potential: &PotentialBetweenSwitches<'_>, operator: &GridOperator, wave: &WaveData) -> f64 {
    (f64::EPSILON * (operator.radius + operator.range[0].abs())).max(potential.field_rounding_bounds(wave).1) / wave.eps
}
