//! Barriers and pulses that a step would jump.

use gwp_symbolic::indicator::IndicatorKind;
use gwp_symbolic::tape::{Interval, Op};

use super::{IndicatorEvaluator, IndicatorRanges, RATIO, may_hide_feature};
use crate::error::{Error, Result};
use crate::parameters::Parameters;

/// A cubic leaves its chord by at most a quarter of what its end slopes do. The rest is a margin.
const BEND: f64 = 0.3;
/// A packet smooths out whatever is narrower than itself: this share of an indicator's range across it counts as zero.
const BLUR: f64 = 0.125;
/// Between two samples of a function of the packet, indicators may vary by this ratio, and phases by so many radians.
const BETWEEN_SAMPLES: (f64, f64) = (2.0, 2.0);

/// One coordinate in one step.
#[derive(Clone, Copy, Default)]
pub(crate) struct CoordinateOverStep {
    pub ends: [f64; 2],
    /// The velocity at each end, times the step.
    pub tangents: [f64; 2],
    /// The least that the packet's width along it can be.
    pub width: f64,
}

impl CoordinateOverStep {
    pub fn straight(ends: [f64; 2], width: f64) -> Self {
        Self { ends, tangents: [ends[1] - ends[0]; 2], width }
    }

    #[inline]
    pub fn scaled(self, factor: f64) -> Self {
        let [ends, tangents] = [self.ends, self.tangents].map(|pair| pair.map(|value| factor * value));
        Self { ends, tangents, width: factor * self.width }
    }
}

/// One step of one packet, in the user's coordinates.
pub(crate) struct StepPath<'a> {
    pub parameters: &'a Parameters<'a>,
    pub tracks: &'a [CoordinateOverStep],
    pub t: f64,
    pub h: f64,
}

impl StepPath<'_> {
    /// The share of the step that jumps no feature. A step of `least` goes across a zero of a base, which has no width
    /// to resolve, and a peak that is shorter is an error.
    pub fn step_fraction_skipping_no_feature(&self, least: f64) -> Result<f64> {
        let mut share =
            self.parameters.step_limits.as_ref().map_or(1.0, |limits| limits.allowed_step_fraction(self.t, self.h));
        loop {
            let along = self.indicator_ranges(&self.parameters.tapes.indicators, share);
            match (
                self.worst_unresolved_indicator(&self.parameters.tapes.indicators, &along, RATIO),
                share * self.h.abs() <= least,
            ) {
                (Some(_), false) => share *= 0.5,
                (Some(IndicatorKind::Exponent), true) => {
                    return Err(Error::StepCollapsed { time: self.t, step: least });
                }
                _ => return Ok(share),
            }
        }
    }

    /// Whether samples at its two ends could miss a pulse or a barrier, or many waves.
    pub fn is_undersampled(&self) -> bool {
        let (ops, (ratio, phase)) = (&self.parameters.tapes.with_phases, BETWEEN_SAMPLES);
        let along = self.indicator_ranges(ops, 1.0);
        along.iter().any(|&(kind, range)| kind == IndicatorKind::Phase && range.width() > phase)
            || self.worst_unresolved_indicator(ops, &along, ratio).is_some()
    }

    /// The indicators in the first `share` of the step.
    fn indicator_ranges(&self, ops: &[Op], share: f64) -> IndicatorRanges {
        let chord = |start: f64, change: f64, bend: f64| {
            let drift = 0.5 * share * change;
            Interval { drift, ..Interval::about(start + drift, share * bend) }
        };
        IndicatorEvaluator::new(ops, Some(self.parameters)).with_fresh_records().ranges_over(
            chord(self.t, self.h, 0.0),
            &|i| {
                let CoordinateOverStep { ends, tangents, .. } = self.track(i);
                let change = ends[1] - ends[0];
                let [first, last] = tangents.map(|tangent| (tangent - change).abs());
                // The start of a step follows the first tangent, which may be far from the chord.
                let change = change + (1.0 - share) * (tangents[0] - change);
                chord(ends[0], change, BEND * share * first.max(last) * (3.0 - 2.0 * share))
            },
        )
    }

    /// The worst kind of indicator that varies too much `along` the step.
    fn worst_unresolved_indicator(&self, ops: &[Op], along: &IndicatorRanges, ratio: f64) -> Option<IndicatorKind> {
        let (mut across, packet) = (None, &|i| Interval::about(self.track(i).ends[0], self.track(i).width));
        let rough = along.iter().enumerate().filter(|&(k, &own)| {
            let enclose =
                || IndicatorEvaluator::new(ops, Some(self.parameters)).ranges_over(Interval::point(self.t), packet);
            let mut blur = || across.get_or_insert_with(enclose).get(k).map_or(0.0, |own| BLUR * own.1.width());
            may_hide_feature(own, ratio, 0.0) && may_hide_feature(own, ratio, blur())
        });
        // An exponent with a pole, as in exp(−1/t), has no peak there.
        rough.map(|(_, &(kind, range))| if range.width().is_finite() { kind } else { IndicatorKind::Base }).max()
    }

    /// An index that is out of range belongs to a branch that is not taken.
    #[inline]
    pub(super) fn track(&self, i: usize) -> CoordinateOverStep {
        self.tracks.get(i).copied().unwrap_or_default()
    }
}
