//! An integrand under one packet, as a tape.

use std::ops::Range;

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::{Inputs, Interval, Op, PooledVec, Rounded, Tape};

use super::rules::golden_ratio_sequence;
use crate::features::{IndicatorEvaluator, IndicatorRanges};
use crate::parameters::{Calls, Parameters, RecordOpacity};

/// What a function is measured in, which says how much of it disturbs a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Units {
    /// The units of φ and A².
    Energy,
    /// The units of A.
    Momentum,
    /// The units of ∂ₜA.
    Force,
    /// The units of an observable.
    Unknown,
}

/// One result of an integrand: its function, that function's units, and the offsets that it is differentiated by. A
/// function's value comes first, and its derivatives follow by their order.
#[derive(Clone, Copy, Debug)]
pub struct Output(pub usize, pub Units, pub &'static [usize]);

/// An integrand as data. The inputs of its tapes are the offsets and then the known values.
#[derive(Debug)]
pub struct Formula {
    /// What each result is.
    pub outputs: &'static [Output],
    /// The results.
    pub tape: Tape,
    /// The indicators of its narrow features.
    pub indicators: Tape,
    /// Whether it may be smooth around a zero or a dip of a base, so that nothing in its values warns of that.
    pub hides_bases: bool,
}

impl Formula {
    /// The outputs that share an error scale: the derivatives of one order of one function.
    pub(super) fn output_groups(&self) -> impl Iterator<Item = Range<usize>> {
        self.outputs.chunk_by(|a, b| a.0 == b.0 && a.2.len() == b.2.len()).scan(0, |end, group| {
            *end += group.len();
            Some(*end - group.len()..*end)
        })
    }

    pub(super) fn has_outside_calls(&self) -> bool {
        self.indicators.iter().any(|op| matches!(op, Op::Outside(..)))
    }

    pub(super) fn has_indicator(&self, kind: IndicatorKind) -> bool {
        self.indicators.iter().any(|op| matches!(*op, Op::Output(own, _) if own == kind as u32))
    }
}

/// A function of the offsets' number.
pub type OffsetFn<'a> = &'a dyn Fn(usize) -> f64;

#[derive(Clone, Copy)]
pub struct IntegrandTape<'a> {
    pub formula: &'static Formula,
    pub rank: usize,
    /// The columns of a lower triangular factor of the covariance, one after the other.
    pub columns: &'a [f64],
    pub known: &'a [f64],
    pub calls: Calls<'a>,
}

impl IntegrandTape<'_> {
    fn cholesky_row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        (0..=i).map(move |k| (k, self.columns[k * self.rank + i]))
    }

    /// The standard deviation of an offset.
    pub fn standard_deviation(&self, i: usize) -> f64 {
        self.cholesky_row(i).map(|(_, entry)| entry * entry).sum::<f64>().sqrt()
    }

    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        self.cholesky_row(i).zip(self.cholesky_row(j)).map(|(u, v)| u.1 * v.1).sum()
    }

    /// The root mean square of the Hermite polynomial whose mean derivatives of one order n are these `entries` of a
    /// group of outputs: the norm of their tensor in standard normal coordinates, over √n!.
    pub fn hermite_component_rms(&self, group: Range<usize>, entries: &dyn Fn(usize) -> f64) -> f64 {
        let (rank, outputs) = (self.rank, &self.formula.outputs[group.clone()]);
        let order = outputs[0].2.len();
        let mut tensor = vec![0.0; rank.pow(order as u32)];
        for (k, Output(_, _, by)) in group.zip(outputs) {
            // The rotations of the indices and their reverses are all permutations of up to three.
            for (turn, sign) in (0..order.max(1)).flat_map(|turn| [(turn, 1), (turn, order.saturating_sub(1))]) {
                tensor[(0..order).fold(0, |place, n| place * rank + by[(turn + sign * n) % order])] = entries(k);
            }
        }
        // Each pass takes the first index to standard normal coordinates, and makes it the last.
        for n in 1..=order {
            let rest = tensor.len() / rank;
            let entry = |place: usize| {
                (0..rank).map(|i| self.columns[place % rank * rank + i] * tensor[i * rest + place / rank]).sum::<f64>()
            };
            tensor = (0..tensor.len()).map(|place| entry(place) / (n as f64).sqrt()).collect();
        }
        tensor.iter().fold(0.0, |norm, entry| entry.hypot(norm))
    }

    /// An offset of the standard normal point `z`.
    pub fn offset_from_standard_normal(&self, z: OffsetFn<'_>, i: usize) -> f64 {
        self.cholesky_row(i).map(|(k, entry)| entry * z(k)).sum()
    }

    fn evaluate(&self, saturation: f64, offset: OffsetFn<'_>) -> PooledVec<Rounded> {
        let input = &|k: usize| Rounded::exact(if k < self.rank { offset(k) } else { self.known[k - self.rank] });
        let outside = &|call, arguments: &[_], by: &[_]| {
            let of_map = self.calls.spline_derivative_with_error(call, arguments, by);
            of_map.unwrap_or_else(|| self.calls.derivative_with_rounding(call, arguments, by, saturation))
        };
        Inputs { input, outside, saturation, ..Inputs::unset() }.evaluate_outputs(self.formula.tape)
    }

    pub fn at_offset(&self, offset: OffsetFn<'_>) -> PooledVec<Rounded> {
        self.evaluate(f64::INFINITY, offset)
    }

    pub fn at_standard_normal(&self, z: OffsetFn<'_>) -> PooledVec<Rounded> {
        self.at_offset(&|i| self.offset_from_standard_normal(z, i))
    }

    /// As [`at_standard_normal`](Self::at_standard_normal), without the errors, for a formula with no outside function.
    pub fn values_without_errors(&self, z: OffsetFn<'_>) -> PooledVec<f64> {
        let input = &|k| if k < self.rank { self.offset_from_standard_normal(z, k) } else { self.known[k - self.rank] };
        Inputs { input, ..Inputs::unset() }.evaluate_outputs(self.formula.tape)
    }

    /// Whether the indicators do not tell all of an outside function.
    pub fn has_opaque_call(&self) -> bool {
        self.has_call_with_opacity(RecordOpacity::Branches) || self.has_black_box()
    }

    /// Whether it holds a black box, which is smooth, and whose calls are spared.
    pub fn has_black_box(&self) -> bool {
        self.has_call_with_opacity(RecordOpacity::BlackBox)
    }

    /// Whether it holds a map. The interpolation error of that counts as rounding, which no rule need beat.
    pub fn has_field_map(&self) -> bool {
        self.has_call_with_opacity(RecordOpacity::Map)
    }

    fn has_call_with_opacity(&self, opacity: RecordOpacity) -> bool {
        let has_any = |own: &&Parameters<'_>| own.has_branches || own.has_maps || own.has_black_boxes;
        let Some(parameters) = self.calls.0.first().filter(has_any) else { return false };
        let is_such = |op: &Op| matches!(*op, Op::Outside(call, _) if parameters.opacity(call as usize) == opacity);
        self.formula.indicators.iter().any(is_such)
    }

    /// Whether it may divide zero by zero.
    pub fn may_have_removable_singularity(&self) -> bool {
        let has_base = || {
            self.indicator_ranges(self.indicators(), &|_| 0.0, &|_| 0.0).iter().any(|own| own.0 == IndicatorKind::Base)
        };
        let has_inner_base = || self.formula.has_outside_calls() && !self.has_field_map() && has_base();
        (self.formula.has_indicator(IndicatorKind::Base) || has_inner_base()) && !self.has_black_box()
    }

    /// Whether it may have a jump or a kink that no spot shows.
    pub fn may_jump(&self) -> bool {
        let has_others =
            self.has_call_with_opacity(RecordOpacity::Clear) || self.has_call_with_opacity(RecordOpacity::Branches);
        self.formula.has_indicator(IndicatorKind::Cut)
            || self.formula.has_outside_calls() && (has_others || !self.has_black_box())
    }

    pub fn indicators(&self) -> IndicatorEvaluator<'_> {
        IndicatorEvaluator::new(self.formula.indicators, self.calls.0.first())
    }

    /// Their ranges over a box of standard normal points.
    pub fn indicator_ranges(
        &self,
        indicators: IndicatorEvaluator<'_>,
        centre: OffsetFn<'_>,
        radius: OffsetFn<'_>,
    ) -> IndicatorRanges {
        indicators.ranges_over(Interval::point(f64::NAN), &|i| match i.checked_sub(self.rank) {
            Some(k) => Interval::point(self.known[k]),
            None => Interval::about(
                self.offset_from_standard_normal(centre, i),
                self.cholesky_row(i).map(|(k, entry)| entry.abs() * radius(k)).sum(),
            ),
        })
    }

    /// Calls `visit` with the offsets of a few points within the packet, which lie on no axis.
    pub fn visit_sample_points(&self, mut visit: impl FnMut(OffsetFn<'_>)) {
        for (sample, sign) in [1.0, -1.0].into_iter().enumerate() {
            visit(&|i| {
                self.offset_from_standard_normal(&|k| sign * (0.5 + golden_ratio_sequence(2 * k + sample + 1)), i)
            });
        }
    }

    /// The size of each output where its exponentials are of order one: on top of a barrier whose tail the packet sees.
    pub fn write_peak_magnitudes(&self, heights: &mut [f64]) {
        self.visit_sample_points(|offset| {
            let values = self.evaluate(1.0, offset);
            for (k, height) in heights.iter_mut().enumerate() {
                *height = Some(values[k].value.abs()).filter(|value| value.is_finite()).unwrap_or(0.0).max(*height);
            }
        });
    }
}
