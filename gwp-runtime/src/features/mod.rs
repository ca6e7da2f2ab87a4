//! How far one may go, in x and in t, before a term changes its order of magnitude, a condition flips or a cut is
//! crossed.
//!
//! No comparison of samples warns of a feature that lies between them. So a potential's indicators are enclosed in
//! intervals, with those in the records of its outside functions: along a `path` for steps, the bound and spectra, and
//! across a box for the `spots` that quadrature and grids need. `switches` encloses the conditions on t, and `jumps`
//! looks for cuts and kinks on a path. Only what is opaque is left to a `scan`.

mod jumps;
mod path;
mod scan;
mod spots;
mod switches;

use std::cell::RefCell;

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::{Inputs, Interval, Op, PooledVec};
pub(crate) use path::{CoordinateOverStep, StepPath};
pub(crate) use scan::{SCAN_CELLS, WaveformScan};
pub(crate) use spots::{FeatureLocation, REACH};
pub(crate) use switches::{next_float_towards, scan_for_first_switch};

use crate::parameters::{Parameters, RecordOpacity};

/// A region across which no indicator varies by more than this ratio hides nothing from eight points or more.
pub(crate) const RATIO: f64 = 16.0;
/// Past this argument, an exponential has left the range of `f64`.
const OUT_OF_SIGHT: f64 = 750.0;
/// Within an indicator, an exponential only has to keep its shape near zero: its tails have an indicator of their own.
const SATURATION: f64 = 4.0;

/// Each indicator with its range.
pub(crate) type IndicatorRanges = PooledVec<(IndicatorKind, Interval)>;

/// The least modulus that tells places apart.
fn least_resolved_modulus((kind, range): (IndicatorKind, Interval)) -> f64 {
    range.modulus_range()[0].max(if kind == IndicatorKind::Exponent { 1.0 } else { 0.0 })
}

/// Whether the modulus of an indicator varies by more than `ratio`, once it is raised to `blur`. NaN hides nothing.
#[inline]
pub(crate) fn may_hide_feature((kind, range): (IndicatorKind, Interval), ratio: f64, blur: f64) -> bool {
    let least = least_resolved_modulus((kind, range));
    let is_in_sight = kind == IndicatorKind::Base || kind == IndicatorKind::Exponent && least <= OUT_OF_SIGHT;
    is_in_sight && range.modulus_range()[1] > ratio * least.max(blur)
}

/// How far indicators may vary across the nodes of a rule that hide nothing.
#[derive(Clone, Copy)]
pub(crate) struct VariationLimits {
    /// The ratio of the greatest modulus to the least, for an indicator that is linear.
    pub ratio: f64,
    /// The ranges of an exponent and of a phase.
    pub exponent: f64,
    pub phase: f64,
}

impl VariationLimits {
    /// Whether an indicator with these values varies too much. One that overflows is far from its feature. A square may
    /// touch zero, and does not go through it.
    #[inline]
    pub fn are_exceeded(self, kind: IndicatorKind, is_square: bool, values: &[f64]) -> bool {
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for &value in values {
            (low, high) = (if value < low { value } else { low }, if value > high { value } else { high });
        }
        let (range, greatest, least) = (high - low, high.max(-low), low.max(-high));
        let ratio = if is_square { self.ratio * self.ratio } else { self.ratio };
        let nears_zero = greatest > ratio * least.max(0.0) && (range.is_finite() || least < 1e100);
        match kind {
            IndicatorKind::Phase => range > self.phase,
            IndicatorKind::Base => nears_zero,
            IndicatorKind::Exponent => nears_zero && range > self.exponent,
            IndicatorKind::Call | IndicatorKind::Cut => false,
        }
    }
}

/// Some indicators of a potential.
#[derive(Clone, Copy)]
pub(crate) struct IndicatorEvaluator<'a> {
    ops: &'a [Op],
    parameters: Option<&'a Parameters<'a>>,
    saturation: f64,
    is_stale: bool,
}

impl<'a> IndicatorEvaluator<'a> {
    /// The indicators of a tape. An opaque function keeps the indicators of its last record, so that each keeps its
    /// place.
    pub fn new(ops: &'a [Op], parameters: Option<&'a Parameters<'a>>) -> Self {
        Self { ops, parameters, saturation: SATURATION, is_stale: false }
    }

    /// These indicators, with each opaque function recorded anew in the middle of the region.
    pub fn with_fresh_records(self) -> Self {
        Self { is_stale: true, ..self }
    }

    pub fn ranges_over(self, time: Interval, input: &dyn Fn(usize) -> Interval) -> IndicatorRanges {
        let ranges = RefCell::new(IndicatorRanges::new());
        let note = |label: usize, range| ranges.borrow_mut().push((IndicatorKind::ALL[label], range));
        let outside = &|call, arguments: &[_], _: &_| self.enclose_outside_call(call, arguments, &note);
        let inputs = Inputs { input, time, outside, saturation: self.saturation, ..Inputs::unset() };
        match self.parameters {
            Some(parameters) => parameters.run_tape(self.ops, inputs, &mut PooledVec::new(), &mut { note }),
            None => inputs.run(self.ops, &mut { note }),
        }
        ranges.into_inner()
    }

    /// Encloses an outside function, and notes its indicators.
    fn enclose_outside_call(self, call: usize, arguments: &[Interval], note: &dyn Fn(usize, Interval)) -> Interval {
        let (mut middle, mut result) = (PooledVec::new(), Interval::point(0.0));
        middle.extend(arguments.iter().map(|argument| argument.middle()));
        let is_bounded = arguments.iter().all(|argument| argument.width().is_finite());
        let Some(parameters) = self.parameters else { return Interval::WHOLE };
        let Some(record) = parameters.record_call(call, &middle, self.is_stale && is_bounded) else { return result };
        let inputs = Inputs { input: &|k| arguments[k], saturation: self.saturation, ..Inputs::unset() };
        inputs.run(record.indicator_tape(), &mut |label, range| {
            note(label, range);
            result = range;
        });
        let is_within = record.map.as_ref().is_none_or(|map| {
            let (low, high) = (
                map.point_from_arguments(|k| arguments[k].without_drift().low),
                map.point_from_arguments(|k| arguments[k].without_drift().high),
            );
            let ([low, high], is_within) =
                map.spline.feature_indicator_range(std::array::from_fn(|a| [low[a], high[a]]));
            // A range that is not bounded comes from a pole, which has an indicator of its own.
            note(IndicatorKind::Base as usize, Interval::between(low, if is_bounded { high } else { low }));
            is_within
        });
        match (record.opacity, is_bounded && is_within) {
            (RecordOpacity::Clear, _) => result,
            (RecordOpacity::BlackBox, _) => Interval::point(f64::NAN),
            (RecordOpacity::Branches | RecordOpacity::Map, false) => Interval::WHOLE,
            (RecordOpacity::Branches | RecordOpacity::Map, true) => {
                sampled_range(arguments, &mut |at| parameters.try_value(call, at).unwrap_or(f64::NAN))
            }
        }
    }
}

/// The range of an opaque function, from samples within its arguments. The scans see to it that it is smooth there.
fn sampled_range(arguments: &[Interval], function: &mut dyn FnMut(&[f64]) -> f64) -> Interval {
    /// Shares of the drift. They keep clear of its ends, past which the function may not exist.
    const SHARES: [f64; 4] = [-0.98, -0.5, 0.5, 0.98];
    let mut point = PooledVec::new();
    let mut at = |share: f64, (moved, shift): (usize, f64)| {
        point.clear();
        point.extend(arguments.iter().map(|argument| argument.middle() + share * argument.drift));
        point.get_mut(moved).into_iter().for_each(|argument| *argument += shift);
        function(&point)
    };
    let (centre, mut drift, mut radius) = (at(0.0, (0, 0.0)), 0.0, 0.0);
    if arguments.iter().any(|argument| argument.drift != 0.0) {
        let values = SHARES.map(|share| at(share, (0, 0.0)));
        drift = (values[3] - values[0]) / (SHARES[3] - SHARES[0]);
        radius = (0..4).map(|k| 2.0 * (values[k] - centre - SHARES[k] * drift).abs()).fold(0.0, f64::max);
    }
    for (k, argument) in arguments.iter().enumerate().filter(|(_, argument)| argument.low < argument.high) {
        let changes = [-0.25, 0.25].map(|share| (at(0.0, (k, share * (argument.high - argument.low))) - centre).abs());
        radius += 4.0 * changes[0].max(changes[1]);
    }
    Interval { drift, ..Interval::about(centre, radius) }
}
