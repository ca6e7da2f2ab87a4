//! Locates a term's narrow peak or pole within a packet, and its width, by interval bisection on its indicator: the u in
//! exp(−u) or 1/u. Cells across which that varies much are halved again. Lengths are in standard deviations of the
//! packet.

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::Interval;

use super::{IndicatorRanges, least_resolved_modulus, may_hide_feature};

/// How far the search reaches.
pub(crate) const REACH: f64 = 8.0;
/// A cell across which an indicator varies by no more than this is as wide as the feature in it.
const LEAF_RATIO: f64 = 4.0;
/// The density is about even across a cell with this radius, and across this difference of squared distances.
const SMALL: f64 = 0.3;
const NEARER: f64 = 3.0;
/// The enclosures that one search may take, for each axis up to four. Halving one down to a point takes 45 rounds.
const BUDGET: usize = 300;

/// The indicators in the box with a centre and some radii.
type IndicatorEnclosure<'a, const R: usize> = &'a dyn Fn(&[f64; R], &[f64; R]) -> IndicatorRanges;

pub(crate) struct FeatureLocation<const R: usize> {
    pub z: [f64; R],
    pub size: f64,
    pub kind: IndicatorKind,
    /// The kind of indicator, if it has no width that can be found: a base then has a pole or a removable singularity.
    pub unresolved: Option<IndicatorKind>,
    /// Whether it lies on a sheet, which along an axis may be far thicker than its size.
    pub is_sheet: bool,
}

impl<const R: usize> FeatureLocation<R> {
    /// Locates the feature of the indicator with this index and this range in the whole box. A cell of the radius
    /// `point` is not halved.
    pub fn find(
        enclose: IndicatorEnclosure<'_, R>,
        index: usize,
        (kind, range): (IndicatorKind, Interval),
        point: f64,
    ) -> Option<Self> {
        let is_sheet = kind == IndicatorKind::Exponent && R > 1;
        let (budget, z, radii) = (BUDGET * R.min(4) * if is_sheet { 4 } else { 1 }, [0.0; R], [REACH; R]);
        let mut search = FeatureBisection {
            enclose,
            point,
            index,
            kind,
            is_sheet,
            z,
            radii,
            budget,
            reach: REACH * REACH,
            found: None,
        };
        search.narrow_to_feature(range);
        search.found
    }
}

struct FeatureBisection<'a, const R: usize> {
    enclose: IndicatorEnclosure<'a, R>,
    /// A cell with this radius is a point.
    point: f64,
    index: usize,
    kind: IndicatorKind,
    /// The peak of an exponent in several dimensions may reach from the packet's middle into its tail.
    is_sheet: bool,
    /// The cell.
    z: [f64; R],
    radii: [f64; R],
    budget: usize,
    /// The squared distance beyond which no cell matters.
    reach: f64,
    found: Option<FeatureLocation<R>>,
}

impl<const R: usize> FeatureBisection<'_, R> {
    fn range_in_box_at(&self, centre: &[f64; R], radii: &[f64; R]) -> Interval {
        (self.enclose)(centre, radii).get(self.index).map_or(Interval::point(f64::NAN), |own| own.1)
    }

    fn range_about_current_centre(&mut self, radii: [f64; R]) -> Interval {
        self.budget = self.budget.saturating_sub(1);
        self.range_in_box_at(&self.z, &radii)
    }

    /// The axis along which the indicator varies most, or else the longest.
    fn steepest_axis(&mut self) -> usize {
        let radii = self.radii;
        let widths: [_; R] = std::array::from_fn(|axis| match R {
            1 => (0.0, 0.0),
            _ => (
                self.range_about_current_centre(std::array::from_fn(|k| if k == axis { radii[k] } else { 0.0 }))
                    .width()
                    .max(0.0),
                radii[axis],
            ),
        });
        (0..R).reduce(|best, axis| if widths[axis] > widths[best] { axis } else { best }).unwrap_or(0)
    }

    fn narrow_to_feature(&mut self, range: Interval) {
        let is_leaf = !may_hide_feature((self.kind, range), LEAF_RATIO, 0.0);
        let axis = if is_leaf { 0 } else { self.steepest_axis() };
        let is_point = !is_leaf && self.radii[axis] < self.point;
        if is_leaf || is_point {
            let size = 2.0 * self.radii.into_iter().fold(REACH, f64::min);
            // An exponent with a pole has no peak there.
            let kind = if range.width().is_finite() { self.kind } else { IndicatorKind::Base };
            let is_peak = self.kind == IndicatorKind::Exponent && least_resolved_modulus((self.kind, range)) == 1.0;
            let spot = FeatureLocation {
                z: self.z,
                size,
                kind: self.kind,
                unresolved: is_point.then_some(kind),
                is_sheet: self.is_sheet,
            };
            if is_peak && self.is_sheet {
                // The search goes on for a part of the sheet that weighs much more.
                let square = self.z.iter().map(|z| z * z).sum::<f64>();
                if self.found.is_none() || square < self.reach {
                    (self.found, self.reach) = (Some(spot), square - NEARER);
                }
                return;
            }
            if (is_peak || self.kind == IndicatorKind::Base)
                && self.found.as_ref().is_none_or(|found| size < found.size)
            {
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
            (z, distance, self.range_about_current_centre(self.radii))
        });

        // Beside a curved sheet many small cells seem to hold it, and the indicator at their centres tells which does.
        let rank = |&(z, distance, range): &(f64, f64, Interval)| {
            let at_centre =
                || self.range_in_box_at(&std::array::from_fn(|k| if k == axis { z } else { self.z[k] }), &[0.0; R]);
            (
                least_resolved_modulus((self.kind, range)),
                if self.is_sheet && radius < SMALL { at_centre().modulus_range()[0] } else { distance },
            )
        };
        if rank(&halves[1]) < rank(&halves[0]) {
            halves.reverse();
        }
        for (z, distance, range) in halves {
            if self.budget > 0 && distance <= self.reach {
                self.z[axis] = z;
                self.narrow_to_feature(range);
            }
        }
        (self.z[axis], self.radii[axis]) = (centre, 2.0 * radius);
    }
}
