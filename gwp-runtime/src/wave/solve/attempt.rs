//! Tries one step, and says what stands in its way.

use super::aliasing::Aliasing;
use super::aliasing::Offset;
use super::budget::{Allowance, GAIN};
use super::envelope::Survey;
use super::fields::{Bound, Fault, Sites};
use super::flow::{Flow, Guide};
use super::layer::{self, AbsorbingLayer};
use super::path::FramePath;
use super::schemes::{ORDER, stops};
use super::step::Step;
use crate::error::Error;
use crate::wave::data::WaveData;
use crate::wave::grid::norm;
use crate::wave::moments::Moments;
use crate::wave::nodes::TABLE;

/// The turn that steps aim at, which widens the box by a tenth, and the most that is taken.
const TURN: [f64; 2] = [0.45, 0.65];
/// A layer does so much more harm than it absorbs, by what it reflects.
const HARM: f64 = 1.5;
/// So many times the allowed loss show that the model has not foreseen where the wave goes.
const FLOOD: f64 = 300.0;

pub(super) struct Attempt<'a> {
    pub bound: &'a Bound<'a>,
    pub moments: &'a Moments,
    pub guide: Guide,
    pub h: f64,
    /// The shortest step that the time can tell.
    pub least: f64,
    pub allowance: Allowance,
    /// The number of attempts so far.
    pub round: u64,
    /// Whether the grid has been too coarse since the last step.
    pub is_refined: bool,
    /// Whether faint wave numbers may be let go.
    pub is_tamed: bool,
}

pub(super) enum Verdict {
    Taken(Box<Taken>),
    /// It needs a step that is shorter by this factor.
    TooLong(f64),
    /// The wave ran into an edge, perhaps with much of its weight.
    Spilt {
        survey: Box<Survey>,
        is_flood: bool,
    },
    /// More than a faint part ran into the layer.
    Absorbed,
    /// This axis does not resolve the potential.
    TooCoarse(usize),
    /// The potential has no value under the wave.
    NotFinite,
    /// No step gets past what lies ahead.
    Failed(Error),
}

impl From<Fault> for Verdict {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::NotFinite => Self::NotFinite,
            Fault::TooLong => Self::TooLong(0.4),
        }
    }
}

pub(super) struct Taken {
    pub wave: WaveData,
    pub survey: Survey,
    pub layer: Option<AbsorbingLayer>,
    pub lost: f64,
    pub shed: f64,
    /// A loss under this is rounding.
    pub floor: f64,
    pub rounding: f64,
    /// The factors by which the step could grow: for its accuracy, and for its turn.
    pub growth: [f64; 2],
}

/// The rounding of the transforms and the chirps of one step.
pub(super) fn noise(wave: &WaveData) -> f64 {
    f64::EPSILON * (32.0 + 0.25 * wave.shape.sizes().max())
}

/// Errors under this are rounding.
fn floor(wave: &WaveData, path: &FramePath) -> f64 {
    4.0 * (noise(wave) + path.flow.rounding)
}

/// The factor for the step, from an error of this order over what is allowed.
fn growth(ratio: f64, order: f64) -> f64 {
    (0.84 * ratio.powf(-order.recip())).max(0.1)
}

impl Attempt<'_> {
    /// The path of the step, unless that is too long already. `wave` stays as it is.
    pub fn plan(&self, wave: &mut WaveData, ellipsoid: &Moments) -> Result<FramePath, Verdict> {
        let Self { bound, moments, h, .. } = *self;
        let flow = Flow::new(bound, wave, moments, self.guide, h, self.allowance.error + noise(wave))?;
        let path = FramePath::new(flow, wave, ellipsoid, h);
        if self.strain(wave, &path) > 1.0 || path.turn > TURN[1] {
            return Err(Verdict::TooLong(self.growth(wave, &path).into_iter().fold(0.9, f64::min)));
        }
        match bound.clear_share(wave, &moments.yy, &path, self.least) {
            Ok(share) if share < 1.0 && h.abs() > self.least => Err(Verdict::TooLong(share)),
            Err(error) => Err(Verdict::Failed(error)),
            _ => Ok(path),
        }
    }

    /// The error of the flow over what is allowed.
    fn strain(&self, wave: &WaveData, path: &FramePath) -> f64 {
        path.flow.error / (0.25 * self.allowance.error + floor(wave, path))
    }

    /// The factors for the step that its flow and its turn ask for.
    fn growth(&self, wave: &WaveData, path: &FramePath) -> [f64; 2] {
        [growth(self.strain(wave, path), 12.0), TURN[0].atan() / path.turn.atan()]
    }

    pub fn run(&self, wave: &WaveData, path: &FramePath, mut layer: Option<AbsorbingLayer>) -> Verdict {
        let ends = [Sites::of(wave), Sites::new(wave.time + self.h, &path.end, wave.shape)];
        if let Some(axis) = ends.iter().find_map(|sites| self.bound.coarse_axis(sites)) {
            return Verdict::TooCoarse(axis);
        }
        if let Some(layer) = &mut layer {
            [0.5, 1.0].iter().for_each(|&share| layer.widen(self.moments, &path.flow.at(&TABLE.weights(share))));
        }
        self.compare(wave, path, layer).unwrap_or_else(Verdict::from)
    }

    /// Takes the step in two halves, and whole on another grid.
    fn compare(&self, wave: &WaveData, path: &FramePath, layer: Option<AbsorbingLayer>) -> Result<Verdict, Fault> {
        let (floor, [for_flow, for_turn]) = (floor(wave, path), self.growth(wave, path));
        let ([halves, whole], allowed) = (stops(self.bound.is_curved), self.allowance);
        let (loss, most) = (allowed.loss + 4.0 * floor, allowed.difference + floor);
        let step = Step::new(
            self.bound,
            wave,
            path,
            layer.map(|layer| (layer, self.moments)),
            (allowed.error.min(loss) + floor) / 64.0,
        );
        let (mut survey, offset) = (Survey::new(wave.shape), Offset::new(wave.shape, self.round));
        let scatter = allowed.error + 2.0 * floor;
        let mut aliasing = Aliasing::new(wave.shape, halves, self.round, allowed.share, self.is_refined, scatter);
        let (values, [undefined, absorbed]) =
            step.run(halves, &Offset::default(), Some((&mut survey, &mut aliasing)))?;
        // Where the potential has no value, the errors of earlier steps are absorbed as in the layer.
        if undefined > loss.max(0.3 * allowed.shed) {
            return Err(Fault::NotFinite);
        }
        let spilt = survey.way.spilt();
        let scattered = if self.is_tamed { spilt.min(0.3 * allowed.shed) } else { 0.0 };
        // What is lost differs too. An error of the splitting may hide in that, and is charged as a loss.
        let explained = 2.0 * (spilt.min(2.0 * loss) + undefined) + (2.0 * absorbed).min(GAIN * loss);
        let (spilt, shed) = (spilt - scattered, absorbed.hypot(scattered));
        if spilt > FLOOD * loss {
            return Ok(Verdict::Spilt { survey: Box::new(survey), is_flood: true });
        }
        let last = &halves[halves.len() - 1];
        let difference = step.distance(last, step.run(whole, &offset, None)?.0, &values);
        if !difference.is_finite() {
            return Ok(Verdict::TooLong(0.25));
        }
        let ratio = (difference - explained).max(0.1 * difference.min(most)) / most;
        let mut end = WaveData { time: wave.time + path.h, frame: path.end, noise: loss, values, ..*wave };
        // Parts that would come back may add in phase, so they are charged as a loss.
        let comes_back = |layer: AbsorbingLayer| {
            let depth = layer.depth(self.moments, &path.flow.at(&last.weights), &end.frame.lattice);
            layer::comes_back(self.bound, &end, &depth)
        };
        let returning = if absorbed > allowed.error + floor && layer.is_some_and(comes_back) { absorbed } else { 0.0 };
        // A step that is far too long scatters some of its error to the edges.
        if ratio <= 1.0 || difference < 100.0 * spilt.max(shed) {
            if spilt > loss {
                return Ok(Verdict::Spilt { survey: Box::new(survey), is_flood: false });
            } else if HARM * shed > allowed.shed + floor || returning > loss {
                return Ok(Verdict::Absorbed);
            }
        }
        // The tails alias too, in proportion to what they lose, and so does a step that is too long.
        let limit =
            scatter.max(20.0 * spilt.max(shed).max(undefined)).max(if ratio > 1.0 { 0.5 * difference } else { 0.0 });
        if aliasing.norm > limit {
            return Ok(Verdict::TooCoarse(aliasing.axis));
        }
        if ratio > 1.0 {
            return Ok(Verdict::TooLong(growth(ratio, ORDER)));
        }
        // A distance from an overlap would be off by the root of any drift of the norm.
        let scale = norm(&end.values).recip();
        end.values.iter_mut().for_each(|w| *w *= scale);
        let lost = spilt + returning + (difference - most).max(0.0) / GAIN;
        Ok(Verdict::Taken(Box::new(Taken {
            wave: end,
            survey,
            layer,
            lost: (lost - floor).max(0.0),
            shed: HARM * shed.hypot(undefined),
            floor: 4.0 * floor,
            rounding: path.flow.rounding + 0.125 * noise(wave),
            growth: [growth(ratio, ORDER).min(for_flow), for_turn],
        })))
    }
}
