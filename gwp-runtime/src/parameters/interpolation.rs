//! Calls that are maps. Their splines give all derivatives of a register of points at once, with no dual numbers.

use std::array::from_fn;

use gwp_symbolic::tape::Rounded;

use super::dual::Calls;
use super::map_call::{MapCall, derivative_orders_per_axis};
use super::undefined::NanSource;
use crate::lanes::MAX_WIDTH;
use crate::spline::{LanePoints, LaneValues, UndefinedPoint, partials};

/// Three coordinates, and the round of a loop.
pub(super) const MAX_MAP_ARGUMENTS: usize = 4;
/// The derivatives of three arguments up to the third order.
const MAX_WANTED: usize = 20;

impl Calls<'_> {
    /// Writes the `wanted` derivatives in the first `width` lanes, with the highest first. Returns false, and writes
    /// nothing, unless the call is a constant in all of them, or a map of the same arguments.
    pub(crate) fn try_spline_derivatives(
        self,
        call: usize,
        (arguments, width): (&[LaneValues], usize),
        wanted: &[&[usize]],
        results: &mut [LaneValues],
    ) -> bool {
        let last = arguments.last().unwrap_or(&[0.0; MAX_WIDTH]);
        let record = |lane: usize| self.of_lane(lane).0[0].cached_record(call, &[last[lane]]);
        let is_one_round = !self.0[0].calls[call].is_in_loop || last[..width].iter().all(|&own| own == last[0]);
        let (one, each): ([_; 1], [_; MAX_WIDTH]);
        let records = if self.0.len() == 1 && is_one_round {
            one = [record(0)];
            &one[..]
        } else {
            each = from_fn(|lane| (lane < width).then(|| record(lane))?);
            &each[..width]
        };
        let constant = |lane: usize| records[lane.min(records.len() - 1)].as_ref().and_then(|own| own.constant());
        let Some(first) = records[0].as_ref().and_then(|own| own.map.as_ref()) else {
            let is_constant = (0..records.len()).all(|lane| constant(lane).is_some());
            for (row, by) in results.iter_mut().zip(wanted).filter(|_| is_constant) {
                *row = if by.is_empty() { from_fn(|lane| constant(lane).unwrap_or(0.0)) } else { [0.0; MAX_WIDTH] };
            }
            return is_constant;
        };

        let (axes, mut splines, mut constants) =
            (first.argument_index_per_axis(), [&*first.spline; MAX_WIDTH], [[0.0; MAX_WIDTH]; 3]);
        let is_alike =
            |own: &&MapCall| own.argument_index_per_axis() == axes && own.spline.axes.len() == first.spline.axes.len();
        for (lane, record) in records.iter().enumerate() {
            let Some(map) = record.as_ref().and_then(|own| own.map.as_ref()).filter(is_alike) else { return false };
            splines[lane] = &map.spline;
            for (row, coordinate) in constants.iter_mut().zip(map.coordinates) {
                coordinate.err().inspect(|&constant| row[lane..].fill(constant));
            }
        }
        let is_one_spline = splines[..records.len()].iter().all(|&own| std::ptr::eq(own, splines[0]));
        let row = |a: usize| arguments.get(axes[a]).unwrap_or(&constants[a]);
        let splines = &splines[..if is_one_spline { 1 } else { width }];
        let (sites, mut all) =
            (LanePoints { splines, coordinates: [row(0), row(1), row(2)], width }, [[0; 3]; MAX_WANTED]);
        all.iter_mut().zip(wanted).for_each(|(own, by)| *own = derivative_orders_per_axis(axes, by));
        partials(&sites, &all[..wanted.len()], results);
        for lane in (0..width).filter(|&lane| results[0][lane].is_nan()) {
            UndefinedPoint::of_lane(&sites, lane)
                .inspect(|&miss| self.of_lane(lane).0[0].undefined.set(Some(NanSource::Map(miss))));
        }
        true
    }

    /// A derivative of a call that is a map, with its interpolation error.
    pub(crate) fn spline_derivative_with_error(
        self,
        call: usize,
        arguments: &[Rounded],
        by: &[usize],
    ) -> Option<Rounded> {
        let last = arguments.last().map(|own| own.value);
        let record = self.0[0].has_maps.then(|| self.0[0].cached_record(call, last.as_slice()))??;
        let (map, mut results) = (record.map.as_ref()?, [[0.0; MAX_WIDTH]]);
        let rows: [LaneValues; MAX_MAP_ARGUMENTS] =
            from_fn(|k| [arguments.get(k).map_or(0.0, |own| own.value); MAX_WIDTH]);
        self.try_spline_derivatives(call, (&rows[..arguments.len()], 1), &[by], &mut results);
        let error = map.spline.interpolation_error(
            map.point_from_arguments(|k| arguments[k].value),
            derivative_orders_per_axis(map.argument_index_per_axis(), by),
        );
        Some(Rounded { value: results[0][0], error })
    }
}
