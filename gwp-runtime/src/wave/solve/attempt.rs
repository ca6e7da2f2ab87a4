//! Tries one step, estimates its errors by step doubling, and accepts it or says why not.

use super::aliasing::{AliasingProbe, GridOffset};
use super::budget::{GAIN, StepErrorAllowance};
use super::envelope::PhaseSpaceSupport;
use super::fields::{GridPoints, PotentialBetweenSwitches, StepFault};
use super::flow::{ModelFit, ModelFlow};
use super::layer::{self, AbsorbingLayer};
use super::path::FramePath;
use super::schemes::{ORDER, step_doubling_stages};
use super::step::SplitStep;
use crate::error::Error;
use crate::wave::chebyshev::CHEBYSHEV;
use crate::wave::data::WaveData;
use crate::wave::grid::norm;
use crate::wave::moments::PhaseSpaceMoments;

/// The `turn` of a [`FramePath`] that steps aim at, which widens the box by a tenth, and the largest that is accepted.
const TURN: [f64; 2] = [0.45, 0.65];
/// The error of the layer over the norm that it absorbs. The excess is what it reflects.
const LAYER_ERROR: f64 = 1.5;
/// An edge loss of this multiple of the allowed one is large: the model has not predicted where the wave goes.
const LARGE_EDGE_LOSS: f64 = 300.0;
/// The share of the allowed absorbed norm that may be filtered out, or dropped where the potential has no value.
const DROPPED_SHARE: f64 = 0.3;
/// Under this share of what may be dropped, it is the noise of earlier steps.
const NOISE_SHARE: f64 = 0.01;
/// The share of a step's error that is left to the flow of the model.
const FLOW_SHARE: f64 = 0.25;
/// The order of that flow's error, for the choice of the step.
const FLOW_ORDER: f64 = 12.0;
/// A new step is this share of the one at which the error would just be allowed.
const SAFETY: f64 = 0.84;
/// If the splitting's estimate exceeds a loss by this factor, the loss is put down to too long a step.
const ERROR_PER_LOSS: f64 = 100.0;
/// The tails alias too, by up to this multiple of what they lose.
const ALIASING_PER_LOSS: f64 = 20.0;

pub(super) struct StepAttempt<'a> {
    pub potential: &'a PotentialBetweenSwitches<'a>,
    pub moments: &'a PhaseSpaceMoments,
    pub fit: ModelFit,
    pub h: f64,
    /// The shortest step that the time resolves.
    pub least: f64,
    pub allowance: StepErrorAllowance,
    /// The number of attempts so far.
    pub round: u64,
    /// Whether the grid has been too coarse since the last step.
    pub is_refined: bool,
    /// Whether faint wave numbers may be filtered out.
    pub is_filtered: bool,
}

pub(super) enum StepVerdict {
    Accepted(Box<AcceptedStep>),
    /// It needs a step that is shorter by this factor.
    TooLong(f64),
    /// Too much of the wave reached an edge of the box.
    EdgeLoss {
        support: Box<PhaseSpaceSupport>,
        is_large: bool,
    },
    /// The layer absorbed more than is allowed.
    Absorbed,
    /// This axis does not resolve the potential.
    TooCoarse(usize),
    /// The potential has no value under the wave.
    NotFinite,
    /// An error that no shorter step avoids.
    Failed(Error),
}

impl From<StepFault> for StepVerdict {
    fn from(fault: StepFault) -> Self {
        match fault {
            StepFault::NotFinite => Self::NotFinite,
            StepFault::TooLong => Self::TooLong(0.4),
        }
    }
}

pub(super) struct AcceptedStep {
    pub wave: WaveData,
    pub support: PhaseSpaceSupport,
    pub layer: Option<AbsorbingLayer>,
    /// The edge loss and the absorbed norm that the budget is charged.
    pub lost: f64,
    pub absorbed_norm: f64,
    /// A loss under this is rounding.
    pub floor: f64,
    pub rounding: f64,
    /// The factors by which the step could grow: for its accuracy, and for its turn.
    pub growth: [f64; 2],
    /// Whether more than noise was dropped where the potential has no value.
    pub is_cut: bool,
}

/// The rounding of the transforms and the chirps of one step.
pub(super) fn step_rounding(wave: &WaveData) -> f64 {
    f64::EPSILON * (32.0 + 0.25 * wave.shape.sizes().max())
}

/// The size under which an estimated error is rounding.
fn rounding_floor(wave: &WaveData, path: &FramePath) -> f64 {
    4.0 * (step_rounding(wave) + path.flow.rounding)
}

/// The factor for the step, from the `ratio` of an error of this order to what is allowed.
fn step_size_factor(ratio: f64, order: f64) -> f64 {
    (SAFETY * ratio.powf(-order.recip())).max(0.1)
}

impl StepAttempt<'_> {
    /// The path of the frame, unless it shows that the step is too long.
    pub fn plan_frame_path(&self, wave: &WaveData, ellipsoid: &PhaseSpaceMoments) -> Result<FramePath, StepVerdict> {
        let Self { potential, moments, h, .. } = *self;
        let flow = ModelFlow::new(potential, wave, moments, self.fit, h, self.allowance.error + step_rounding(wave))?;
        let path = FramePath::new(flow, wave, ellipsoid, h);
        if self.flow_error_ratio(wave, &path) > 1.0 || path.turn > TURN[1] {
            return Err(StepVerdict::TooLong(self.flow_turn_step_factors(wave, &path).into_iter().fold(0.9, f64::min)));
        }
        match potential.step_fraction_skipping_no_feature(wave, &moments.yy, &path, self.least) {
            Ok(share) if share < 1.0 && h.abs() > self.least => Err(StepVerdict::TooLong(share)),
            Err(error) => Err(StepVerdict::Failed(error)),
            _ => Ok(path),
        }
    }

    /// The error of the flow over what is allowed.
    fn flow_error_ratio(&self, wave: &WaveData, path: &FramePath) -> f64 {
        path.flow.error / (FLOW_SHARE * self.allowance.error + rounding_floor(wave, path))
    }

    /// The factors for the step that its flow and its turn ask for.
    fn flow_turn_step_factors(&self, wave: &WaveData, path: &FramePath) -> [f64; 2] {
        [step_size_factor(self.flow_error_ratio(wave, path), FLOW_ORDER), TURN[0].atan() / path.turn.atan()]
    }

    /// Takes the step along `path`, unless a feature of the potential lies between the points of the grid.
    pub fn take_step(&self, wave: &WaveData, path: &FramePath, mut layer: Option<AbsorbingLayer>) -> StepVerdict {
        let ends = [GridPoints::of(wave), GridPoints::new(wave.time + self.h, &path.end, wave.shape)];
        if let Some(axis) = ends.iter().find_map(|sites| self.potential.underresolved_axis(sites)) {
            return StepVerdict::TooCoarse(axis);
        }
        if let Some(layer) = &mut layer {
            [0.5, 1.0].iter().for_each(|&share| {
                layer.widen_with_wave(self.moments, &path.flow.at(&CHEBYSHEV.interpolation_weights(share)))
            });
        }
        self.judge_by_step_doubling(wave, path, layer).unwrap_or_else(StepVerdict::from)
    }

    /// Takes the step in two halves, and whole on a shifted grid, and judges the losses and the difference.
    fn judge_by_step_doubling(
        &self,
        wave: &WaveData,
        path: &FramePath,
        layer: Option<AbsorbingLayer>,
    ) -> Result<StepVerdict, StepFault> {
        let (floor, [for_flow, for_turn]) = (rounding_floor(wave, path), self.flow_turn_step_factors(wave, path));
        let ([halves, whole], allowed) =
            (step_doubling_stages(self.potential.is_curved || wave.component_count() > 1), self.allowance);
        let (loss, most) = (allowed.loss + 4.0 * floor, allowed.difference + floor);
        let step = SplitStep::new(
            self.potential,
            wave,
            path,
            layer.map(|layer| (layer, self.moments)),
            (allowed.error.min(loss) + floor) / 64.0,
        );
        let (mut support, offset) = (PhaseSpaceSupport::new(wave.shape), GridOffset::new(wave.shape, self.round));
        let scatter = allowed.error + 2.0 * floor;
        let mut aliasing = AliasingProbe::new(wave.shape, halves, self.round, allowed.share, self.is_refined, scatter);
        let (values, [undefined, absorbed]) =
            step.run(halves, &GridOffset::default(), Some((&mut support, &mut aliasing)))?;
        // Where the potential has no value, the errors of earlier steps are absorbed as in the layer.
        let most_undefined = loss.max(DROPPED_SHARE * allowed.absorbed_norm);
        if undefined > most_undefined {
            return Err(StepFault::NotFinite);
        }
        let edge_loss = support.during.edge_loss();
        let filtered = if self.is_filtered { edge_loss.min(DROPPED_SHARE * allowed.absorbed_norm) } else { 0.0 };
        // The two results also differ by what they lose. An error of the splitting within that is charged as a loss.
        let explained = 2.0 * (edge_loss.min(2.0 * loss) + undefined) + (2.0 * absorbed).min(GAIN * loss);
        let (edge_loss, absorbed_norm) = (edge_loss - filtered, absorbed.hypot(filtered));
        if edge_loss > LARGE_EDGE_LOSS * loss {
            return Ok(StepVerdict::EdgeLoss { support: Box::new(support), is_large: true });
        }
        let last = &halves[halves.len() - 1];
        let difference = step.distance_outside_layer(last, step.run(whole, &offset, None)?.0, &values);
        if !difference.is_finite() {
            return Ok(StepVerdict::TooLong(0.25));
        }
        let ratio = (difference - explained).max(0.1 * difference.min(most)) / most;
        let mut end = WaveData { time: wave.time + path.h, frame: path.end, noise: loss, values, ..*wave };
        // Absorbed parts that the potential would send back may add in phase, so they count linearly, as edge loss.
        let is_confined = |layer: AbsorbingLayer| {
            let depth = layer.depth_quadratic(self.moments, &path.flow.at(&last.weights), &end.frame.lattice);
            layer::is_absorbed_part_confined(self.potential, &end, &depth)
        };
        let returning = if absorbed > allowed.error + floor && layer.is_some_and(is_confined) { absorbed } else { 0.0 };
        if ratio <= 1.0 || difference < ERROR_PER_LOSS * edge_loss.max(absorbed_norm) {
            if edge_loss > loss {
                return Ok(StepVerdict::EdgeLoss { support: Box::new(support), is_large: false });
            } else if LAYER_ERROR * absorbed_norm > allowed.absorbed_norm + floor || returning > loss {
                return Ok(StepVerdict::Absorbed);
            }
        }
        // Aliasing counts only beyond what the tails and too long a step explain.
        let of_tails = ALIASING_PER_LOSS * edge_loss.max(absorbed_norm).max(undefined);
        if aliasing.norm > scatter.max(of_tails).max(if ratio > 1.0 { 0.5 * difference } else { 0.0 }) {
            return Ok(StepVerdict::TooCoarse(aliasing.axis));
        }
        if ratio > 1.0 {
            return Ok(StepVerdict::TooLong(step_size_factor(ratio, ORDER)));
        }
        // A distance from an overlap would be off by the root of any drift of the norm.
        let scale = norm(&end.values).recip();
        end.values.iter_mut().for_each(|w| *w *= scale);
        let lost = edge_loss + returning + (difference - most).max(0.0) / GAIN;
        Ok(StepVerdict::Accepted(Box::new(AcceptedStep {
            wave: end,
            support,
            layer,
            lost: (lost - floor).max(0.0),
            absorbed_norm: LAYER_ERROR * absorbed_norm.hypot(undefined),
            floor: 4.0 * floor,
            rounding: path.flow.rounding + 0.125 * step_rounding(wave),
            growth: [step_size_factor(ratio, ORDER).min(for_flow), for_turn],
            is_cut: undefined > NOISE_SHARE * most_undefined,
        })))
    }
}
