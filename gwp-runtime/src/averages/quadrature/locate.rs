//! Finds what lies between the nodes: a barrier far narrower than the packet, or a zero of a base.

use gwp_symbolic::indicator::IndicatorKind;

use super::terms::IntegrandTape;
use crate::features::{FeatureLocation, RATIO, REACH, may_hide_feature};

/// A cell with this radius is a point: a little smaller, and rounding would decide what it holds.
const POINT: f64 = 2.5e-13;
/// A base that changes its sign within this distance of its zero vanishes on a whole sheet.
const SHEET: f64 = 1e-6;

/// The indicators across the whole packet.
#[derive(Clone, Copy, Debug, Default)]
pub struct FeatureFlags {
    /// A feature could come in unnoticed: an exponent changes by many units across it, or a base may hide.
    pub is_watched: bool,
    /// A feature may lie within it.
    pub is_near: bool,
}

impl IntegrandTape<'_> {
    pub fn feature_flags(&self) -> FeatureFlags {
        let mut feature_flags = FeatureFlags::default();
        for &(kind, range) in self.indicator_ranges(self.indicators().with_fresh_records(), &|_| 0.0, &|_| REACH).iter()
        {
            feature_flags.is_watched |= kind == IndicatorKind::Exponent && range.width() > RATIO;
            feature_flags.is_watched |= kind == IndicatorKind::Base && self.formula.hides_bases;
            feature_flags.is_near |= may_hide_feature((kind, range), RATIO, 0.0);
        }
        feature_flags
    }

    /// The spot of each indicator that has one within the packet, and whether the indicator goes through zero there.
    pub fn feature_locations<const R: usize>(&self) -> impl Iterator<Item = (FeatureLocation<R>, bool)> {
        let enclose =
            |z: &[f64; R], radii: &[f64; R]| self.indicator_ranges(self.indicators(), &|k| z[k], &|k| radii[k]);
        let ranges = enclose(&[0.0; R], &[REACH; R]);
        (0..ranges.len()).filter_map(move |index| {
            let spot = may_hide_feature(ranges[index], RATIO, 0.0)
                .then(|| FeatureLocation::find(&enclose, index, ranges[index], POINT))??;
            let beside = |axis: usize, step: f64| {
                let z = std::array::from_fn(|k| spot.z[k] + if k == axis { step } else { 0.0 });
                enclose(&z, &[0.0; R]).get(index).map_or(0.0, |own| own.1.low.signum())
            };
            let crosses = spot.unresolved.is_some() && (0..R).any(|axis| beside(axis, SHEET) == -beside(axis, -SHEET));
            Some((spot, crosses))
        })
    }

    /// Whether the outputs lose their digits at a spot.
    pub fn loses_digits_at(&self, z: &[f64]) -> bool {
        let values = self.at_standard_normal(&|k| z[k]);
        values[..self.formula.outputs.len()]
            .iter()
            .any(|own| !own.value.is_finite() || own.error > 1e-6 * own.value.abs())
    }

    /// How far an output at a spot departs from a cubic, or zero if it is as smooth there as further out.
    pub fn departure_from_cubic<const R: usize>(
        &self,
        output: usize,
        &FeatureLocation { z, size, is_sheet, .. }: &FeatureLocation<R>,
    ) -> f64 {
        let fourth_difference = |axis: usize, step: f64| {
            // No point lies on the spot itself, where a slope may be 0/0.
            let own = [-1.9, -0.9, 0.1, 1.1, 2.1]
                .map(|n| self.at_standard_normal(&|k| z[k] + if k == axis { n * step } else { 0.0 })[output]);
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
