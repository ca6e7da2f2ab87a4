//! Steps in a frame at rest, for a wave that fills its well in a static potential.
//!
//! A step is one Chebyshev series, which has no error of its own to check. Its vectors Tₙ(X)w go wherever the wave does
//! within the step, so their marginals show whether the grid holds it. Each new grid is also compared with a shifted one,
//! over a share of the run. The frame comes to rest once that promises less work than moving it has taken.

use std::ops::ControlFlow;

use super::aliasing::GridOffset;
use super::ellipsoid::PhaseSpaceBox;
use super::envelope::{MarginalEnvelope, PhaseSpaceSupport, range_length};
use super::fields::{GridPoints, SegmentPotential};
use super::fixed::{enclosing_ranges, extrapolated_ranges, grid_with, hamiltonian, hull, ranges_of, widen};
use super::operator::GridOperator;
use super::propagator::{Propagator, angle_of, energy_at, low_pass};
use crate::wave::data::{Regrid, WaveData, fourier_coefficients};
use crate::wave::grid::{Matrix, inner_product, norm};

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
/// The vectors whose marginals are taken. Nothing moves by more than a cell from one to the next.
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
/// The work before the first trial of a grid at rest. A trial may take these shares of the work done and of that to come.
const FIRST_TRIAL: f64 = 1.5e6;
const TRIAL_SHARES: [f64; 2] = [0.1, 0.15];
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
    series: Option<Series>,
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
        potential: &SegmentPotential<'_>,
        wave: &WaveData,
        goal: f64,
        limits: &RestLimits,
    ) -> Option<RestingStep> {
        let to_come = |rate: f64| rate * (limits.end - wave.time).abs();
        if let Some(series) = self.series.take() {
            match series.propagate(wave, goal, limits) {
                Ok((end, _)) => return Some(self.accept(potential, series, [wave.time, 0.0], end)),
                Err(envelope) => self.grow(wave, &envelope, limits),
            }
            return self.settle(potential, wave, goal, limits, to_come(self.moving_rate));
        }
        let (work, time) = self.last_trial;
        if !potential.is_static() || self.work < FIRST_TRIAL.max(2.0 * work) || time == wave.time {
            return None;
        }
        (self.moving_rate, self.last_trial) = ((self.work - work) / (wave.time - time).abs(), (self.work, wave.time));
        let allowed = TRIAL_SHARES[0] * self.work + TRIAL_SHARES[1] * to_come(self.moving_rate);
        (self.resting_rate < self.moving_rate).then(|| self.settle(potential, wave, goal, limits, allowed))?
    }

    fn accept(
        &mut self,
        potential: &SegmentPotential<'_>,
        series: Series,
        [start, filtered]: [f64; 2],
        wave: WaveData,
    ) -> RestingStep {
        let rounding = rounding_rate(potential, &series.operator, &wave) * (wave.time - start).abs();
        self.series = Some(series);
        RestingStep { wave, filtered, rounding }
    }

    fn grow(&mut self, grid: &WaveData, envelope: &MarginalEnvelope, limits: &RestLimits) {
        let wanted = extrapolated_ranges(grid, envelope, TAIL * limits.tolerance);
        self.include(wanted);
        // A series that was broken off early has not seen all of the wave.
        let ranges = self.ranges.iter_mut().filter(|_| envelope.edge_loss() < OVERFLOW).flatten().flatten();
        for (own, wanted) in ranges.zip(wanted.as_flattened()) {
            let excess = EXCESS * range_length(*own);
            *own = [0, 1].map(|side| if (own[side] - wanted[side]).abs() > excess { wanted[side] } else { own[side] });
        }
    }

    fn include(&mut self, ranges: PhaseSpaceBox) {
        self.ranges = Some(self.ranges.map_or(ranges, |known| hull(&known, &ranges)));
    }

    /// Seeks a grid at rest, and takes a first step on it. The grids that fail may take the `allowed` work.
    fn settle(
        &mut self,
        potential: &SegmentPotential<'_>,
        start: &WaveData,
        goal: f64,
        limits: &RestLimits,
        mut allowed: f64,
    ) -> Option<RestingStep> {
        let (&RestLimits { tolerance, length, end, points }, tail) = (limits, TAIL * limits.tolerance);
        let on_grid = |wave: &WaveData, ranges: &PhaseSpaceBox, allowed: &mut f64| {
            let grid = grid_with(wave, ranges, points).ok()?;
            *allowed -= WORK.1 + WORK.2 * (grid.shape.len() * grid.shape.dim() * potential.components) as f64;
            (*allowed > 0.0).then(|| wave.in_frame(grid.frame, grid.shape, points).ok())?
        };
        // The ranges about a slanted grid are too wide.
        let start = &on_grid(start, &ranges_of(start, 0.1 * tail), &mut allowed)?;
        let own = ranges_of(start, tail);
        self.include(own);
        let (compared, mut may_shrink) = (COMPARED * (end - start.time), true);
        let is_goal_near = (goal - start.time).abs() < compared.abs();
        loop {
            let mut wave = on_grid(start, &hull(&self.ranges?, &own), &mut allowed)?;
            if let Some(axis) = potential.coarse_axis(&GridPoints::of(&wave)) {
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
            let mut series = Series { operator, cutoff };
            self.resting_rate = term * series.until(&wave, end, limits).degree / (end - wave.time).abs();
            if self.resting_rate > self.moving_rate {
                return None;
            }
            let (filtered, terms) = series.filter(&mut wave, tolerance);
            self.cutoff = Some(series.cutoff).filter(|own| own.is_finite()).or(self.cutoff);
            allowed -= term * terms as f64;

            let (result, envelope) =
                match series.propagate(&wave, if is_goal_near { wave.time + compared } else { goal }, limits) {
                    Ok(done) => done,
                    Err(envelope) => {
                        allowed -= term * (envelope.instants * OBSERVED) as f64;
                        self.grow(&wave, &envelope, limits);
                        continue;
                    }
                };
            let (tight, share_done) = (
                enclosing_ranges(&wave, &envelope.ranges_within_tail(tail)),
                (result.time - wave.time) / (end - wave.time),
            );
            let share_of_points = grid_with(&wave, &tight, points).ok()?.shape.len() as f64 / wave.shape.len() as f64;
            if std::mem::take(&mut may_shrink) && share_of_points < WORTHWHILE * (1.0 - share_done) {
                self.ranges = Some(tight);
                continue;
            }

            let GridOffset { shift, twist } = GridOffset::new(wave.shape, 1);
            let twin = wave.regridded(&Regrid { shape: wave.shape, map: Matrix::identity(), centre: [shift, twist] });
            let of_twin = Series { operator: hamiltonian(potential, &twin, cutoff, false)?, ..series };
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
                    return Some(self.accept(
                        potential,
                        series,
                        [time, 2.0 * filtered],
                        if is_goal_near { wave } else { result },
                    ));
                }
                Err(envelope) => self.grow(&twin, &envelope, limits),
                Ok(_) => self.ranges.as_mut()?[1].iter_mut().for_each(|band| widen(band, 0.15)),
            }
            allowed -= term * (envelope.instants * OBSERVED) as f64;
        }
    }
}

/// H on a grid at rest, and the energy above which the wave is negligible.
struct Series {
    operator: GridOperator,
    cutoff: f64,
}

impl Series {
    /// Raises the cutoff until little lies above it, and takes that out. Returns its norm, and the terms that this took.
    fn filter(&mut self, wave: &mut WaveData, tolerance: f64) -> (f64, usize) {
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

    fn until(&self, wave: &WaveData, time: f64, limits: &RestLimits) -> Propagator {
        let h = time - wave.time;
        let negligible = (TRUNCATION * limits.tolerance * h.abs() / limits.length).max(f64::EPSILON);
        Propagator::new(&self.operator, h / wave.eps, angle_of(&self.operator, self.cutoff), negligible)
    }

    /// The wave at `goal`, or earlier if that is far, and where it has been. Only the latter if that reaches the edges.
    fn propagate(
        &self,
        wave: &WaveData,
        goal: f64,
        limits: &RestLimits,
    ) -> Result<(WaveData, MarginalEnvelope), Box<MarginalEnvelope>> {
        let parts = (self.until(wave, goal, limits).degree / MAX_TERMS).ceil();
        let time = if parts > 1.0 { wave.time + (goal - wave.time) / parts } else { goal };
        let (shape, mut values, mut support) = (wave.shape, wave.values.clone(), PhaseSpaceSupport::new(wave.shape));
        let (most, mut last_within) = (EDGE * limits.tolerance, 0);
        _ = self.operator.apply_series(
            &self.until(wave, time, limits).coefficients(),
            &mut values,
            &mut |n, vector| {
                if !n.is_multiple_of(OBSERVED) {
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
            },
        );
        let (noise, scale) = (support.during.edge_loss(), norm(&values).recip());
        if noise > most {
            return Err(Box::new(support.during));
        }
        values.iter_mut().for_each(|w| *w *= scale);
        Ok((WaveData { time, noise: noise.max(wave.noise), values, ..*wave }, support.during))
    }
}

/// An energy that a wave with a Gaussian distribution of them does not reach.
fn first_cutoff(operator: &GridOperator, wave: &WaveData) -> f64 {
    let mean = inner_product(&wave.values, &operator.times(0.0, &wave.values)).re;
    let spread = norm(&operator.times(mean, &wave.values));
    // A stationary wave has no spread, and no filter is sharp.
    mean + (CUTOFF.0 * spread).max(mean - operator.range[0])
}

/// The L² error from rounding, for a unit of time.
fn rounding_rate(potential: &SegmentPotential<'_>, operator: &GridOperator, wave: &WaveData) -> f64 {
    (f64::EPSILON * (operator.radius + operator.range[0].abs())).max(potential.field_rounding_bounds(wave).1) / wave.eps
}
