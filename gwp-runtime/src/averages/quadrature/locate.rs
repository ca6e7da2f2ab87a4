//! Finds what lies between the nodes: a barrier far narrower than the packet, or a zero of a base.
//!
//! The packet is cut into cells, and those across which a gauge varies much are halved again.

use super::terms::Terms;
use crate::tape::{Gauge, Interval};

/// How far the search reaches, in standard deviations.
const REACH: f64 = 8.0;
/// A cell across which a gauge varies by no more than this is as wide as the feature in it.
const LEAF_RATIO: f64 = 4.0;
/// A cell with this radius is a point: a little smaller, and rounding would decide what it holds.
const POINT: f64 = 2.5e-13;
/// The density is about even across a cell with this radius, and across this difference of squared distances.
const SMALL: f64 = 0.3;
const NEARER: f64 = 3.0;
/// The enclosures that one search may take, for each axis up to four. Halving one down to a point takes 45 rounds.
const BUDGET: usize = 300;

/// The gauges across the whole packet.
#[derive(Clone, Copy, Debug, Default)]
pub struct Glance {
    /// An exponent changes by many units across it, so its feature could come in unnoticed.
    pub is_sharp: bool,
    /// A feature may lie within it.
    pub is_near: bool,
}

/// The narrowest place of a gauge, in standard deviations.
pub struct Spot<const R: usize> {
    pub z: [f64; R],
    pub size: f64,
    /// The gauge, if it has no width that can be found: a base then has a pole or a removable singularity.
    pub unresolved: Option<Gauge>,
    /// Whether it lies on a sheet, which along an axis may be far thicker than its size.
    is_sheet: bool,
}

impl Terms<'_> {
    pub fn glance(&self) -> Glance {
        let (ranges, mut glance) = (self.gauges(&|_| 0.0, &|_| REACH), Glance::default());
        for (k, &gauge) in self.formula.gauges.kinds.iter().enumerate() {
            glance.is_sharp |= gauge == Gauge::Exponent && ranges.get(k).width() > Gauge::RATIO;
            glance.is_near |= !gauge.resolves(ranges.get(k).moduli(), Gauge::RATIO, 0.0);
        }
        glance
    }

    /// The spot of each gauge that has one within the packet.
    pub fn spots<const R: usize>(&self) -> impl Iterator<Item = Spot<R>> {
        let ranges = self.gauges(&|_| 0.0, &|_| REACH);
        self.formula.gauges.kinds.iter().enumerate().filter_map(move |(index, &gauge)| {
            let is_sheet = gauge == Gauge::Exponent && R > 1;
            let (budget, z, radii) = (BUDGET * R.min(4) * if is_sheet { 4 } else { 1 }, [0.0; R], [REACH; R]);
            let mut search =
                Search { terms: self, index, gauge, is_sheet, z, radii, budget, reach: REACH * REACH, found: None };
            if !gauge.resolves(ranges.get(index).moduli(), Gauge::RATIO, 0.0) {
                search.descend(ranges.get(index));
            }
            search.found
        })
    }

    /// Whether the outputs lose their digits at a spot.
    pub fn cancels_at(&self, z: &[f64]) -> bool {
        let values = self.at(&|k| z[k]);
        (0..self.formula.outputs.len())
            .map(|k| values.get(k))
            .any(|own| !own.value.is_finite() || own.error > 1e-6 * own.value.abs())
    }

    /// How far an output at a spot departs from a cubic, or zero if it is as smooth there as further out.
    pub fn detail<const R: usize>(&self, output: usize, &Spot { z, size, is_sheet, .. }: &Spot<R>) -> f64 {
        let fourth_difference = |axis: usize, step: f64| {
            let own = [-2.0, -1.0, 0.0, 1.0, 2.0]
                .map(|n| self.at(&|k| z[k] + if k == axis { n * step } else { 0.0 }).get(output));
            let sum = own[0].value + own[4].value - 4.0 * (own[1].value + own[3].value) + 6.0 * own[2].value;
            // The points themselves are rounded too.
            let slip = REACH * f64::EPSILON * (own[4].value - own[0].value).abs() / step;
            let error = own.iter().map(|own| own.error).fold(slip, f64::max);
            if sum.abs() > 64.0 * error { sum.abs() / 6.0 } else { 0.0 }
        };
        let along = |axis| {
            let [near, far] = [0.5, 2.0].map(|step| fourth_difference(axis, step * size));
            if is_sheet { Some(near.max(far)) } else { Some(near).filter(|&near| 64.0 * near > far) }
        };
        (0..self.rank).filter_map(along).fold(0.0, f64::max)
    }
}

struct Search<'a, const R: usize> {
    terms: &'a Terms<'a>,
    index: usize,
    gauge: Gauge,
    /// The peak of an exponent in several dimensions may reach from the packet's middle into its tail.
    is_sheet: bool,
    /// The cell.
    z: [f64; R],
    radii: [f64; R],
    budget: usize,
    /// The squared distance beyond which no cell matters.
    reach: f64,
    found: Option<Spot<R>>,
}

impl<const R: usize> Search<'_, R> {
    fn range(&mut self, radii: [f64; R]) -> Interval {
        self.budget = self.budget.saturating_sub(1);
        self.terms.gauges(&|k| self.z[k], &|k| radii[k]).get(self.index)
    }

    /// The axis along which the gauge varies most, or else the longest.
    fn steepest_axis(&mut self) -> usize {
        let radii = self.radii;
        let widths: [_; R] = std::array::from_fn(|axis| match R {
            1 => (0.0, 0.0),
            _ => (
                self.range(std::array::from_fn(|k| if k == axis { radii[k] } else { 0.0 })).width().max(0.0),
                radii[axis],
            ),
        });
        (0..R).reduce(|best, axis| if widths[axis] > widths[best] { axis } else { best }).unwrap_or(0)
    }

    fn descend(&mut self, range: Interval) {
        let is_leaf = self.gauge.resolves(range.moduli(), LEAF_RATIO, 0.0);
        let axis = if is_leaf { 0 } else { self.steepest_axis() };
        let is_point = !is_leaf && self.radii[axis] < POINT;
        if is_leaf || is_point {
            let (size, least) = (2.0 * self.radii.into_iter().fold(REACH, f64::min), self.gauge.least(range.moduli()));
            // An exponent with a pole has no peak there.
            let gauge = if range.width().is_finite() { self.gauge } else { Gauge::Base };
            let is_peak = self.gauge == Gauge::Exponent && least == 1.0;
            let spot = Spot { z: self.z, size, unresolved: is_point.then_some(gauge), is_sheet: self.is_sheet };
            if is_peak && self.is_sheet {
                // The search goes on for a part of the sheet that weighs much more.
                let square = self.z.iter().map(|z| z * z).sum::<f64>();
                if self.found.is_none() || square < self.reach {
                    (self.found, self.reach) = (Some(spot), square - NEARER);
                }
                return;
            }
            if (is_peak || self.gauge == Gauge::Base) && self.found.as_ref().is_none_or(|found| size < found.size) {
                self.found = Some(spot);
            }
            // Nothing is narrower, and the nearest cells have come first.
            self.budget = if is_point || is_peak { 0 } else { self.budget };
            return;
        }
        let (centre, radius) = (self.z[axis], 0.5 * self.radii[axis]);
        self.radii[axis] = radius;
        let mut halves = [centre - radius, centre + radius].map(|z| {
            self.z[axis] = z;
            let distance: f64 =
                self.z.iter().zip(self.radii).map(|(z, radius)| (z.abs() - radius).max(0.0).powi(2)).sum();
            (z, distance, self.range(self.radii))
        });

        // Beside a curved sheet many small cells seem to hold it, and the gauge at their centres tells which does.
        let rank = |&(z, distance, range): &(f64, f64, Interval)| {
            let at_centre = || self.terms.gauges(&|k| if k == axis { z } else { self.z[k] }, &|_| 0.0).get(self.index);
            (
                self.gauge.least(range.moduli()),
                if self.is_sheet && radius < SMALL { at_centre().moduli()[0] } else { distance },
            )
        };
        if rank(&halves[1]) < rank(&halves[0]) {
            halves.reverse();
        }
        for (z, distance, range) in halves {
            if self.budget > 0 && distance <= self.reach {
                self.z[axis] = z;
                self.descend(range);
            }
        }
        (self.z[axis], self.radii[axis]) = (centre, 2.0 * radius);
    }
}
