//! Chooses the grid: it grows, shrinks, shifts and shears to hold the wave through the next step.

use std::f64::consts::TAU;

use super::ellipsoid::{PhaseSpaceBox, phase_space_axes};
use super::envelope::{PhaseSpaceSupport, cell_length, range_length, size_for_phase_area, support_along, usable_range};
use super::path::FramePath;
use crate::error::Result;
use crate::wave::data::{GridChange, WaveData};
use crate::wave::grid::{MAX_DIM, Matrix, Shape, Vector, inverse_or_nan};
use crate::wave::moments::PhaseSpaceMoments;

/// A new box is longer than is needed by this share, so that it lasts some steps.
const ROOM: f64 = 0.03;
/// The share of a range that is expected beyond each of its ends at first, and what remains of such a share after a step.
const FIRST_MARGIN: f64 = 0.02;
const MEMORY: f64 = 0.6;
/// A range that has reached the edge grows by this share on that side.
const OVERFLOW: f64 = 0.12;
/// Steps are kept so short that a range exceeds the predicted one by about this share at most.
const MAX_EXCESS: f64 = 0.5;
/// The most steps for which a refinement holds.
const MAX_HOLD: u32 = 64;
/// A range stretches with no more than so many deviations of the ellipsoid.
const MAX_DEVIATIONS: f64 = 9.0;
/// A shear or a smaller grid must shrink the box to this share.
const WORTHWHILE: f64 = 0.85;

pub(super) struct GridPlanner {
    /// The ranges that hold the wave now.
    reach: PhaseSpaceBox,
    pub ellipsoid: PhaseSpaceMoments,
    /// The ranges that the model predicts for the step at hand.
    predicted: PhaseSpaceBox,
    /// The shares of those ranges by which the rest of the potential is expected to take it further.
    margins: PhaseSpaceBox,
    /// The least band of wave numbers on each axis, where the potential needs finer cells than the wave does yet.
    bands: Vector,
    /// The steps for which those hold, and their number after the next refinement.
    hold: u32,
    next_hold: u32,
    /// The steps until a shear is tried again.
    rest: u32,
    /// Whether the grid has been chosen since the last step. It then only grows.
    is_chosen: bool,
    /// Whether it has changed since then, and whether no step has been tried on it.
    pub has_moved: bool,
    is_new: bool,
}

impl GridPlanner {
    /// A norm of `tail` may lie beyond each end of each range.
    pub fn new(wave: &WaveData, moments: &PhaseSpaceMoments, tail: f64) -> Self {
        let support = PhaseSpaceSupport::of(wave, &wave.fourier_coefficients());
        let (reach, margins) = (support.end.support_ranges(tail), [[[FIRST_MARGIN; 2]; MAX_DIM]; 2]);
        let ellipsoid = support.cloud.bounding_moments(moments, &reach, tail);
        Self {
            reach,
            ellipsoid,
            predicted: reach,
            margins,
            bands: Vector::zeros(),
            hold: 0,
            next_hold: 2,
            rest: 0,
            is_chosen: false,
            has_moved: false,
            is_new: false,
        }
    }

    /// Updates the ranges and the ellipsoid after an accepted step, from the moments at its end. The ellipsoid leaves
    /// out a norm of `unseen`, and the band one of `faint`. Returns the factor by which the next step may grow if the
    /// model is to predict where the wave goes.
    pub fn update_after_step(
        &mut self,
        support: &PhaseSpaceSupport,
        moments: &PhaseSpaceMoments,
        [tail, unseen]: [f64; 2],
        faint: Option<f64>,
    ) -> f64 {
        let (seen, mut greatest_excess) = (support.during.band_limited_ranges(tail, faint), 0.0f64);
        for (part, a) in phase_space_axes(moments.dim) {
            let excess = self.excess_over_prediction(part, a, seen[part][a]);
            greatest_excess = greatest_excess.max(excess[0] + excess[1]);
            self.margins[part][a] =
                [0, 1].map(|side| (1.1 * excess[side]).max(MEMORY * self.margins[part][a][side]).min(2.0 * OVERFLOW));
        }
        self.reach = support.end.band_limited_ranges(tail, faint);
        self.ellipsoid = support.cloud.bounding_moments(moments, &self.reach, unseen);
        if self.was_just_refined() {
            self.next_hold = MAX_HOLD.min(2 * self.next_hold);
        }
        (self.hold, self.rest) = (self.hold.saturating_sub(1), self.rest.saturating_sub(1));
        (self.is_chosen, self.has_moved) = (false, false);
        if self.hold == 0 {
            self.bands = Vector::zeros();
        }
        (MAX_EXCESS / greatest_excess).sqrt().max(0.7)
    }

    /// The shares by which a range exceeds the predicted one, at both ends.
    fn excess_over_prediction(&self, part: usize, a: usize, [low, high]: [f64; 2]) -> [f64; 2] {
        let predicted = self.predicted[part][a];
        [predicted[0] - low, high - predicted[1]].map(|distance| distance / range_length(predicted))
    }

    /// Raises the margins after a step with too much edge loss.
    pub fn widen_margins(&mut self, support: &PhaseSpaceSupport, shape: Shape, tail: f64) {
        let seen = support.during.support_ranges(tail);
        for (part, a) in phase_space_axes(shape.dim()) {
            let [excess, room] = [seen[part][a], usable_range(part, shape.0[a])]
                .map(|range| self.excess_over_prediction(part, a, range));
            for (side, margin) in self.margins[part][a].iter_mut().enumerate() {
                *margin = margin.max(if excess[side] > room[side] {
                    room[side] + OVERFLOW * (1.0 + room[side])
                } else {
                    excess[side]
                });
            }
        }
    }

    /// Asks for cells along an axis that are finer by half.
    pub fn refine_axis(&mut self, axis: usize) {
        self.bands[axis] = 1.5 * TAU;
        self.hold = self.next_hold;
    }

    /// Whether an axis has been refined since the last accepted step.
    pub fn was_just_refined(&self) -> bool {
        self.hold == self.next_hold
    }

    /// The grid for a step along this path, unless the present one serves.
    pub fn plan_grid(
        &mut self,
        wave: &WaveData,
        path: &FramePath,
        tail: f64,
        max_points: usize,
    ) -> Result<Option<GridChange>> {
        let (old, shear) = (wave.shape, self.shrinking_shear(wave, tail));
        let (wanted, is_too_large) = (self.predict_ranges(path, shear.as_ref()), old.len() > max_points);
        let (mut sizes, mut needs, mut is_due) =
            (Vector::zeros(), [Vector::zeros(); 2], shear.is_some() || is_too_large);
        for a in old.axes() {
            let [y, k] = [0, 1].map(|part| range_length(wanted[part][a]) * (1.0 + ROOM));
            (needs[0][a], needs[1][a]) = (y, k.max(0.9 * self.bands[a]));
            sizes[a] = size_for_phase_area(needs[0][a] * needs[1][a] / TAU, max_points);
            let overflows = |part: usize| {
                let ([low, high], inside) = (wanted[part][a], usable_range(part, old.0[a]));
                low < inside[0] || high > inside[1]
            };
            is_due |= overflows(0) || overflows(1) || self.bands[a] > 1.2 * TAU;
        }
        let shrinks = !self.is_chosen && sizes.iter().take(old.dim()).product::<f64>() < WORTHWHILE * old.len() as f64;
        self.is_chosen = true;
        // The path changes a little with the grid, which is no reason for yet another.
        if std::mem::take(&mut self.is_new) || !(is_due || shrinks) {
            return Ok(None);
        }
        let shape = Shape::at_least(old.dim(), sizes, max_points, wave.time)?;
        let (mut spacing, mut centre) = (Vector::repeat(1.0), [Vector::zeros(); 2]);
        for a in old.axes() {
            // Both parts get the same share of room.
            spacing[a] = (TAU * needs[0][a] / (needs[1][a] * sizes[a])).sqrt();
            self.bands[a] *= spacing[a];
            for (part, unit) in [spacing[a], spacing[a].recip()].into_iter().enumerate() {
                let [low, high] = wanted[part][a];
                centre[part][a] = low.midpoint(high) + 0.5 * cell_length(part, shape.0[a]) * unit;
                self.reach[part][a] = self.reach[part][a].map(|end| (end - centre[part][a]) / unit);
            }
        }
        let shear = shear.unwrap_or_else(Matrix::identity);
        let centre = [shear * centre[0], inverse_or_nan(&shear).tr_mul(&centre[1])];
        let regrid = GridChange { shape, map: shear * Matrix::from_diagonal(&spacing), centre };
        (self.ellipsoid, self.has_moved, self.is_new) = (self.ellipsoid.regridded(&regrid), true, true);
        Ok(Some(regrid))
    }

    /// The ranges for a step, with their margins. Each stretches as the ellipsoid does.
    fn predict_ranges(&mut self, path: &FramePath, shear: Option<&Matrix>) -> PhaseSpaceBox {
        let sheared =
            |ellipsoid: &PhaseSpaceMoments| shear.map_or(*ellipsoid, |shear| ellipsoid.in_mapped_indices(shear));
        let (now, mut wanted) = (sheared(&self.ellipsoid), self.reach);
        self.predicted = self.reach;
        for then in path.ellipsoids.iter().map(sheared) {
            let deviations = [now.standard_deviations(), then.standard_deviations()];
            for (part, a) in phase_space_axes(now.dim) {
                let (mean, [before, after]) = (now.mean[part][a], deviations.map(|all| all[part][a]));
                let stretch =
                    |end: f64| ((end - mean) / before).clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS) * (after - before);
                let [low, high] = self.reach[part][a].map(|end| end + then.mean[part][a] - mean + stretch(end));
                let predicted = &mut self.predicted[part][a];
                *predicted = [predicted[0].min(low), predicted[1].max(high)];
            }
        }
        for (part, a) in phase_space_axes(now.dim) {
            let (range, margins) = (self.predicted[part][a], self.margins[part][a]);
            wanted[part][a] =
                [range[0] - margins[0] * range_length(range), range[1] + margins[1] * range_length(range)];
        }
        wanted
    }

    /// A shear that shrinks both the ellipsoid and the box, if there is one. The ranges are then those after it.
    fn shrinking_shear(&mut self, wave: &WaveData, tail: f64) -> Option<Matrix> {
        if self.rest > 0 || self.hold > 0 || self.is_chosen {
            return None;
        }
        let (shear, shape) = (Some(self.ellipsoid.best_shear()).filter(|best| best.1 < WORTHWHILE)?.0, wave.shape);
        let (a, b) = (0..MAX_DIM * MAX_DIM)
            .map(|k| (k / MAX_DIM, k % MAX_DIM))
            .find(|&(a, b)| a != b && shear[(a, b)] != 0.0)?;
        let mut forms = [Vector::ith(a, 1.0), Vector::ith(b, 1.0)];
        (forms[0][b], forms[1][a]) = (-shear[(a, b)], shear[(a, b)] * shape.0[b] as f64 / shape.0[a] as f64);
        let y = support_along(&wave.values, shape, 1.0, &forms[0], tail);
        let k = support_along(&wave.fourier_coefficients(), shape, shape.len() as f64, &forms[1], tail)
            .map(|end| end * cell_length(1, shape.0[b]));
        if range_length(y) * range_length(k)
            > WORTHWHILE * range_length(self.reach[0][a]) * range_length(self.reach[1][b])
        {
            self.rest = 3;
            return None;
        }
        (self.reach[0][a], self.reach[1][b]) = (y, k);
        Some(shear)
    }
}
