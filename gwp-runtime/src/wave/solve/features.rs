//! Finds barriers and wells of the potential that could lie between the points of a grid, or between two steps, by
//! interval bounds on its feature indicators.

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::Interval;

use super::fields::{GridPoints, PotentialBetweenSwitches};
use super::path::FramePath;
use crate::error::Result;
use crate::features::{
    CoordinateOverStep, FeatureLocation, IndicatorEvaluator, IndicatorRanges, RATIO, REACH, StepPath, may_hide_feature,
};
use crate::wave::data::WaveData;
use crate::wave::grid::{MAX_DIM, Matrix, Vector};

/// So many cells along each axis may not hide a feature.
const CELLS: f64 = 2.0;
/// A zero of a base has no width to resolve. It is sought so many times as far as a region reaches, and down to this
/// share of that.
const ZERO_SEARCH: (f64, f64) = (5.0, 4e-9);

/// The indicators at the points q + `lattice`·j.
#[derive(Clone, Copy)]
struct IndicatorGrid<'a> {
    potential: &'a PotentialBetweenSwitches<'a>,
    indicators: IndicatorEvaluator<'a>,
    sites: GridPoints,
}

/// A centre and a radius, in indices.
type Region = [Vector; 2];

impl IndicatorGrid<'_> {
    /// Coordinates move together along `axis`, so that a slanted region is not taken for its hull.
    fn indicator_ranges(&self, [centre, radius]: &Region, axis: usize) -> IndicatorRanges {
        let GridPoints { t, q, lattice, .. } = self.sites;
        self.indicators.ranges_over(Interval::point(t), &|i| {
            let (i, inv_sqrt_mass) = (i.min(MAX_DIM - 1), self.potential.binding.parameters.inv_sqrt_mass(i));
            let form = lattice.row(i).transpose() * inv_sqrt_mass;
            let across = (0..MAX_DIM).filter(|&a| a != axis).map(|a| form[a].abs() * radius[a]).sum();
            Interval {
                drift: form[axis] * radius[axis],
                ..Interval::about(inv_sqrt_mass * q[i] + form.dot(centre), across)
            }
        })
    }

    /// An axis that is too coarse somewhere in a region.
    fn underresolved_axis(&self, region @ &[centre, radii]: &Region) -> Option<usize> {
        let lengths = self.sites.lattice.abs().row_sum_tr().component_mul(&radii);
        let (ranges, (axis, radius)) = (self.indicator_ranges(region, lengths.imax()), radii.argmax());
        let mut rough = (0..ranges.len()).filter(|&k| may_hide_feature(ranges[k], RATIO, 0.0)).peekable();
        rough.peek()?;
        if 2.0 * radius > CELLS {
            let step = Vector::ith(axis, 0.5 * radius);
            return [centre - step, centre + step]
                .into_iter()
                .find_map(|half| self.underresolved_axis(&[half, radii - step]));
        }
        let index = rough.find(|&index| !self.indicator_vanishes_nearby(index, region))?;
        let change = |a: usize| {
            self.indicator_ranges(&[centre, Vector::ith(a, radii[a])], a).get(index).map_or(0.0, |own| own.1.width())
        };
        (0..MAX_DIM).filter(|&a| radii[a] > 0.0).max_by(|&a, &b| change(a).total_cmp(&change(b)))
    }

    /// Cells may be long and slanted, so what is near is a matter of space.
    fn indicator_vanishes_nearby(&self, index: usize, [centre, radii]: &Region) -> bool {
        let GridPoints { q, lattice, .. } = self.sites;
        let size = ZERO_SEARCH.0 / REACH * (lattice.abs() * radii).max();
        let cube = Matrix::from_diagonal(&radii.map(|radius| if radius > 0.0 { size } else { 0.0 }));
        let space = Self { sites: GridPoints { q: q + lattice * centre, lattice: cube, ..self.sites }, ..*self };
        let enclose = |z: &[f64; MAX_DIM], radii: &[f64; MAX_DIM]| {
            space.indicator_ranges(&[(*z).into(), (*radii).into()], Vector::from(*radii).imax())
        };
        let whole = enclose(&[0.0; MAX_DIM], &[REACH; MAX_DIM]).get(index).copied();
        let spot = whole.and_then(|whole| FeatureLocation::find(&enclose, index, whole, REACH * ZERO_SEARCH.1));
        spot.is_some_and(|spot| spot.unresolved == Some(IndicatorKind::Base))
    }
}

impl PotentialBetweenSwitches<'_> {
    /// An axis of the grid along which a feature could hide.
    pub fn underresolved_axis(&self, sites: &GridPoints) -> Option<usize> {
        let parameters = &self.binding.parameters;
        let indicators = IndicatorEvaluator::new(&parameters.tapes.indicators, Some(parameters));
        let grid = IndicatorGrid {
            potential: self,
            indicators,
            sites: GridPoints { t: sites.t.clamp(self.window[0], self.window[1]), ..*sites },
        };
        let whole = [Vector::zeros(), sites.shape.sizes().map(|size| if size > 1.0 { 0.5 * size } else { 0.0 })];
        if parameters.has_branches {
            IndicatorGrid { indicators: indicators.with_fresh_records(), ..grid }.indicator_ranges(&whole, 0);
        }
        grid.underresolved_axis(&whole)
    }

    /// The share of a path on which a wave's centre jumps no feature. `spread` is its covariance in indices.
    pub fn step_fraction_skipping_no_feature(
        &self,
        wave: &WaveData,
        spread: &Matrix,
        path: &FramePath,
        least: f64,
    ) -> Result<f64> {
        let (frame, parameters) = (&wave.frame, &self.binding.parameters);
        let covariance = frame.lattice * spread * frame.lattice.transpose();
        let tracks = [0, 1, 2, 3].map(|i| {
            let (ends, tangents) = ([frame.q[i], path.end.q[i]], path.flow.velocities.map(|v| path.h * v[i]));
            CoordinateOverStep { ends, tangents, width: covariance[(i, i)].sqrt() }.scaled(parameters.inv_sqrt_mass(i))
        });
        let path = StepPath { parameters, tracks: &tracks[..wave.shape.dim()], t: wave.time, h: path.h };
        let share = path.step_fraction_skipping_no_feature(least)?;
        if share == 1.0 { path.require_no_branch_cut().map(|()| share) } else { Ok(share) }
    }
}
