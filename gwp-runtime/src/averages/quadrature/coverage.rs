//! Whether the maps in a term cover a packet. A small rule has no node in the tails, and none on a small hole.

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::Inputs;

use super::terms::{IntegrandTape, OffsetFn};

/// A map must have values within so many standard deviations of the centre.
const REACH: f64 = 6.0;
/// The most boxes in the search for a hole.
const BUDGET: usize = 2000;

impl IntegrandTape<'_> {
    pub fn maps_cover_packet(&self) -> bool {
        let reaches = |i: usize, side: f64| {
            let scale = side * REACH / self.standard_deviation(i).max(f64::MIN_POSITIVE);
            self.maps_defined_at(&|k| scale * self.covariance(i, k))
        };
        (0..self.rank).all(|i| reaches(i, -1.0) && reaches(i, 1.0)) && !self.has_hole_in_map()
    }

    fn maps_defined_at(&self, offset: OffsetFn<'_>) -> bool {
        let input = &|k: usize| if k < self.rank { offset(k) } else { self.known[k - self.rank] };
        let outside = &|call, arguments: &[f64], _: &_| self.calls.0[0].value(call, arguments);
        !Inputs { input, outside, ..Inputs::unset() }
            .evaluate_outputs(self.formula.indicators)
            .iter()
            .any(|own| own.is_nan())
    }

    /// Halves each box of standard normal points in which an indicator is infinite, as that of a map is about a hole.
    fn has_hole_in_map(&self) -> bool {
        let mut boxes = vec![vec![(0.0, REACH); self.rank]];
        for _ in 0..BUDGET {
            let Some(mut sides) = boxes.pop() else { break };
            let is_within = |share: f64| {
                sides.iter().map(|(z, radius)| (f64::abs(*z) - share * radius).max(0.0).powi(2)).sum::<f64>()
                    <= REACH * REACH
            };
            if is_within(0.0) && !self.maps_defined_at(&|i| self.offset_from_standard_normal(&|k| sides[k].0, i)) {
                return true;
            }
            let ranges =
                is_within(1.0).then(|| self.indicator_ranges(self.indicators(), &|k| sides[k].0, &|k| sides[k].1));
            if ranges.is_some_and(|ranges| {
                ranges.iter().any(|own| own.0 == IndicatorKind::Base && own.1.high == f64::INFINITY)
            }) {
                let axis = (0..self.rank).max_by(|&a, &b| sides[a].1.total_cmp(&sides[b].1)).unwrap_or(0);
                let (z, radius) = (sides[axis].0, 0.5 * sides[axis].1);
                for side in [1.0, -1.0] {
                    sides[axis] = (z + side * radius.copysign(z), radius);
                    boxes.push(sides.clone());
                }
            }
        }
        false
    }
}
