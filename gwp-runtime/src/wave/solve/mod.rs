//! Solves the Schrödinger equation by a split-step Fourier method on a grid that moves with the wave.
//!
//! A step writes H = H₂ + (H − H₂), for a quadratic `model` H₂. The classical `flow` of H₂ moves the grid's frame along
//! a `path` and leaves a multiplication in Fourier space. A `step` alternates that with kicks by H − H₂, in a splitting
//! of order six (Blanes and Moan, 2002). An `attempt` estimates the error by step doubling and holds it to the
//! `budget`, and the `planner` refits the grid. Where A is not affine, a kick also has a `transport`.
//!
//! A wave that fills its well lets the frame `rest` on a `fixed` grid, where a `propagator` is one series in an
//! `operator`. The same grid gives `levels`, from a `subspace` about the `wells`, and a linear `combination` of waves.
//! `coupling` has the matrices of several components. `docs/mathematics.md` has more.

mod aliasing;
mod attempt;
mod budget;
mod combination;
mod controller;
mod coupling;
mod ellipsoid;
mod energy;
mod envelope;
mod escape;
mod features;
mod fields;
mod fixed;
mod flow;
mod layer;
mod levels;
mod model;
mod operator;
mod path;
mod planner;
mod propagator;
mod rest;
mod rounding;
mod schemes;
mod step;
mod subspace;
mod transport;
mod wells;

use attempt::{AcceptedStep, StepAttempt, StepVerdict, step_rounding};
use budget::{ErrorBudget, StepErrorAllowance};
use controller::StepController;
use fields::PotentialBetweenSwitches;
use layer::AbsorbingLayer;
use planner::GridPlanner;
use rest::{RestLimits, RestingFrame, RestingStep};

use super::data::WaveData;
use super::grid::Vector;
use super::moments::PhaseSpaceMoments;
use crate::driver::{Progress, Segmenter};
use crate::error::{Error, Result, require_tolerance};
use crate::features::next_float_towards;
use crate::potential::{AnyPotential, ComparisonPoints};
use crate::stepping::Span;

/// The rounding of a few dozen transforms.
const LEAST_TOLERANCE: f64 = 1e-13;
/// The share of a step's allowed loss that may lie beyond each end of each axis.
const TAIL: f64 = 0.35;
/// An absorbing layer is considered from this many points on.
const MIN_LAYER_POINTS: usize = 4096;
/// The tail ratio from which the wave gets a layer, and that from which the frame is fitted to the tails too.
const TAIL_RATIOS: [f64; 2] = [1.8, 4.0];
/// A part counts as faint if its norm is under this share of what a step may absorb.
const FAINT: f64 = 0.6;
/// From this many points on, each doubling of the grid brings a check for an escape. That may ignore this multiple of
/// the norm that a step may absorb.
const ESCAPE: (usize, f64) = (1 << 15, 2.5);
/// After each window of this many attempts, the run fails if the rest of it would take more than that many.
const ATTEMPT_LIMIT: (u64, f64) = (4096, 1e9);
/// The factors for the step after a large or repeated edge loss, and after a potential with no value.
const SHRINK_FOR_EDGE_LOSS: f64 = 0.65;
const SHRINK_FOR_NOT_FINITE: f64 = 0.1;
/// Dropping the wave where the potential has no value scatters it as a wall would. That ends the run if it has made the
/// grid grow by this factor within so many steps.
const CUT_GROWTH: (usize, u32) = (8, 16);
/// The work of an attempt, in values times pairs of transforms: beside its values, the stages, and the factor for a
/// curved A.
const STEP_WORK: (f64, f64, f64) = (4e4, 100.0, 4.0);
/// Filtering stops once steps are under this share of the one at which the layer was added.
const LEAST_FILTERED_SHARE: f64 = 0.125;

/// A potential and the settings of its runs.
pub(crate) struct WaveProblem<'a> {
    pub potential: AnyPotential<'a>,
    /// Whether A is not affine.
    pub is_curved: bool,
    pub tolerance: f64,
    pub max_points: usize,
    pub progress: bool,
}

impl WaveProblem<'_> {
    fn check_wave(&self, wave: &WaveData) -> Result<()> {
        require_tolerance(self.tolerance, LEAST_TOLERANCE)?;
        wave.require_component_count(self.component_count(), "the potential")
    }

    pub fn component_count(&self) -> usize {
        (self.potential.description.tapes)().components
    }

    /// The points of the grid. Each component counts.
    fn points_allowed(&self, wave: &WaveData) -> usize {
        self.max_points / wave.component_count()
    }
}

/// The state of one run.
pub(crate) struct WaveSolver<'a> {
    problem: &'a WaveProblem<'a>,
    segmenter: Segmenter,
    budget: ErrorBudget,
    progress: Progress,
    /// The potential up to the next switch, and the time of that.
    segment: Option<(PotentialBetweenSwitches<'a>, f64)>,
    /// The last good wave, in the coordinates of the segment.
    wave: WaveData,
    moments: PhaseSpaceMoments,
    planner: GridPlanner,
    /// The frame may rest, after which the planner must start anew.
    resting: RestingFrame,
    has_rested: bool,
    layer: Option<AbsorbingLayer>,
    /// With a layer, faint wave numbers are filtered out while steps are longer than this. Shorter steps, like a
    /// refined axis, show that the potential feeds them, and then they may grow however faint they are.
    min_filtered_step: f64,
    controller: StepController,
    /// The attempts since the last accepted step that lost too much at an edge, and all attempts.
    edge_losses: u32,
    attempts: u64,
    /// The points when steps began to drop a part of the wave, and the steps since.
    cut: Option<(usize, u32)>,
    /// The points at which the next check for an escape is due.
    escape_check_at: usize,
    /// The time at the end of the last window of attempts.
    checked: f64,
}

impl<'a> WaveSolver<'a> {
    pub fn new(problem: &'a WaveProblem<'a>, start: &WaveData, t_end: f64) -> Result<Self> {
        let whole = Span { start: start.time, end: t_end };
        let (segmenter, budget) = (Segmenter::new(whole, None, false), ErrorBudget::new(problem.tolerance, whole));
        problem.check_wave(start).and_then(|()| segmenter.validate_span())?;
        let moments = PhaseSpaceMoments::of(start);
        let planner = first_planner(start, &moments, &budget, whole);
        Ok(Self {
            problem,
            segmenter,
            budget,
            progress: Progress::for_packet_count(problem.progress, 1),
            segment: None,
            wave: start.clone(),
            moments,
            planner,
            resting: RestingFrame::new(start.time),
            has_rested: false,
            layer: None,
            min_filtered_step: 0.0,
            controller: StepController::new(f64::NAN),
            edge_losses: 0,
            attempts: 0,
            cut: None,
            escape_check_at: ESCAPE.0,
            checked: start.time,
        })
    }

    /// The last good wave.
    pub fn last_good_wave(&self) -> WaveData {
        let root_mass = self.segment.as_ref().map_or(Vector::repeat(1.0), |segment| segment.0.root_mass());
        WaveData { frame: self.wave.frame.scaled(self.wave.eps, &root_mass, &Vector::repeat(1.0)), ..self.wave.clone() }
    }

    /// Moves on to a time before the end, or to the end.
    pub fn advance_to(&mut self, target: f64) -> Result<()> {
        let direction = self.segmenter.whole.direction();
        while (target - self.wave.time) * direction > 0.0 {
            let (potential, end) = match self.segment.take() {
                Some(segment) if segment.1 != self.wave.time => segment,
                old => self.bind_next_segment(old)?,
            };
            let (goal, length) =
                (if (end - target) * direction < 0.0 { end } else { target }, self.segmenter.whole.length().abs());
            let limits = RestLimits {
                tolerance: self.budget.tolerance,
                length,
                end,
                // A grid at rest is compared with a second one, which doubles the memory.
                points: self.problem.points_allowed(&self.wave) / 2,
            };
            let result = match self.resting.step(&potential, &self.wave, goal, &limits) {
                Some(step) => self.accept_fixed_grid_step(&potential, step),
                None => self.attempt_step(&potential, goal),
            };
            self.segment = Some((potential, end));
            result?;
            self.progress.show((self.wave.time - self.segmenter.whole.start) / self.segmenter.whole.length());
        }
        Ok(())
    }

    fn bind_next_segment(
        &mut self,
        old: Option<(PotentialBetweenSwitches<'a>, f64)>,
    ) -> Result<(PotentialBetweenSwitches<'a>, f64)> {
        let (problem, WaveData { eps, time, frame, .. }) = (self.problem, &mut self.wave);
        let (ones, root_mass) = (Vector::repeat(1.0), old.map_or(Vector::repeat(1.0), |old| old.0.root_mass()));
        *frame = frame.scaled(*eps, &root_mass, &ones);
        let (binding, window) =
            self.segmenter.bind_segment(&problem.potential, *time, &|a| frame.off_centre_coordinate(a))?;
        let end = next_float_towards(binding.last, self.segmenter.whole.end);
        let potential = PotentialBetweenSwitches::new(problem, binding, window, (*eps, self.moments.dim));
        let weighted = frame.scaled(*eps, &ones, &potential.root_mass());
        potential.check_against_user_code(
            &weighted,
            &self.moments,
            self.segmenter.time_just_after_start(window),
            ComparisonPoints::AROUND,
        )?;
        *frame = weighted;
        self.resting = RestingFrame::new(*time);
        self.layer = self.layer.filter(|_| root_mass == potential.root_mass());
        if self.controller.h.is_nan() {
            // The time in which a free wave spreads.
            let ([y, k], dual) = (self.moments.standard_deviations(), frame.dual_lattice(*eps));
            let rate =
                (0..self.moments.dim).map(|a| dual.column(a).norm_squared() / *eps * k[a] / y[a]).fold(0.0, f64::max);
            self.controller.h = rate.recip().min(self.segmenter.whole.length().abs());
        }
        potential.require_hermitian(&self.wave).inspect_err(|_| {
            self.wave.frame = self.wave.frame.scaled(self.wave.eps, &potential.root_mass(), &ones);
        })?;
        potential.update_spin_density_matrix(&self.wave);
        Ok((potential, end))
    }

    fn accept_fixed_grid_step(&mut self, potential: &PotentialBetweenSwitches<'_>, step: RestingStep) -> Result<()> {
        let RestingStep { wave, filtered, rounding } = step;
        self.budget.add_rounding(self.wave.time, wave.time - self.wave.time, rounding)?;
        self.budget.add_absorbed_norm(filtered);
        self.has_rested = true;
        self.set_wave(potential, wave)
    }

    /// Takes the wave at the end of a step.
    fn set_wave(&mut self, potential: &PotentialBetweenSwitches<'_>, wave: WaveData) -> Result<()> {
        potential.require_hermitian(&wave)?;
        potential.update_spin_density_matrix(&wave);
        (self.moments, self.wave, self.edge_losses) = (PhaseSpaceMoments::of(&wave), wave, 0);
        if self.wave.time != self.segmenter.whole.end {
            return Ok(());
        }
        let time = self.segmenter.time_just_before_end(self.wave.time, potential.window);
        potential.check_against_user_code(&self.wave.frame, &self.moments, time, ComparisonPoints::WITHIN)
    }

    /// Makes one attempt at a step towards `goal`.
    fn attempt_step(&mut self, potential: &PotentialBetweenSwitches<'_>, goal: f64) -> Result<()> {
        let (time, whole) = (self.wave.time, self.segmenter.whole);
        self.require_enough_progress()?;
        if std::mem::take(&mut self.has_rested) {
            (self.planner, self.layer) = (first_planner(&self.wave, &self.moments, &self.budget, whole), None);
        }
        let least =
            (8.0 * Span { start: time, end: time - whole.start }.time_resolution()).max(1e-30 * whole.length().abs());
        let end = self.controller.next_step_end(time, goal, least);
        let h = end - time;
        let allowance = self.budget.step_allowance(time, h, self.controller.h);
        let tail = allowed_tail_norm(allowance.loss, &self.wave);
        let (fit, is_refined) = (self.controller.next_model_fit(), self.planner.was_just_refined());
        let (moments, round, is_filtered) = (&self.moments, self.attempts, self.filters_faint_wave_numbers());
        let attempt = StepAttempt { potential, moments, fit, h, least, allowance, round, is_refined, is_filtered };
        let verdict = match attempt.plan_frame_path(&self.wave, &self.planner.ellipsoid) {
            Ok(path) => {
                match self.planner.plan_grid(&self.wave, &path, tail, self.problem.points_allowed(&self.wave))? {
                    Some(regrid) => {
                        (self.wave, self.moments) = (self.wave.regridded(&regrid), self.moments.regridded(&regrid));
                        return Ok(());
                    }
                    None => {
                        self.resting.add_moving_work(attempt_work(potential, &self.wave));
                        attempt.take_step(&self.wave, &path, self.layer)
                    }
                }
            }
            Err(verdict) => verdict,
        };
        let is_shortest = h.abs() <= 2.0 * least;
        match verdict {
            StepVerdict::Accepted(accepted) => self.accept_step(potential, *accepted, end, &allowance)?,
            _ if self.controller.is_trying_other_fit() => self.controller.end_fit_trial(false),
            StepVerdict::EdgeLoss { support, is_large } => {
                self.planner.widen_margins(&support, self.wave.shape, tail);
                // Too long a step can carry a part beyond any box, so a wider one may not be enough.
                if is_large || self.edge_losses > 0 {
                    self.controller.set_step_size((SHRINK_FOR_EDGE_LOSS * h.abs()).max(least));
                }
                self.edge_losses += 1;
            }
            StepVerdict::Absorbed => self.layer.iter_mut().for_each(AbsorbingLayer::enlarge),
            StepVerdict::TooCoarse(axis) => {
                self.min_filtered_step = f64::INFINITY;
                self.planner.refine_axis(axis);
            }
            StepVerdict::TooLong(factor) if !is_shortest => self.controller.set_step_size(factor * h.abs()),
            StepVerdict::NotFinite if !is_shortest => self.controller.set_step_size(SHRINK_FOR_NOT_FINITE * h.abs()),
            StepVerdict::NotFinite => return Err(potential.undefined_potential_error(&self.wave)),
            StepVerdict::Failed(error) => return Err(error),
            StepVerdict::TooLong(_) => return Err(Error::StepCollapsed { time, step: h.abs() }),
        }
        Ok(())
    }

    /// Accepts a step to the time `end`: charges its errors, and updates the planner, the layer and the step size.
    fn accept_step(
        &mut self,
        potential: &PotentialBetweenSwitches<'_>,
        accepted: AcceptedStep,
        end: f64,
        allowance: &StepErrorAllowance,
    ) -> Result<()> {
        let (AcceptedStep { wave, support, layer, lost, absorbed_norm, floor, rounding, growth, is_cut }, time) =
            (accepted, self.wave.time);
        let (points, steps) = self.cut.filter(|own| own.1 < CUT_GROWTH.1).unwrap_or((wave.shape.len(), 0));
        self.cut = is_cut.then_some((points, steps + 1));
        if is_cut && wave.shape.len() >= CUT_GROWTH.0 * points {
            return Err(potential.undefined_potential_error(&self.wave));
        }
        self.budget.add_rounding(time, end - time, rounding)?;
        self.budget.add_edge_loss(lost + if self.planner.has_moved { TAIL * allowance.loss } else { 0.0 });
        self.budget.add_absorbed_norm(absorbed_norm);
        self.set_wave(potential, WaveData { time: end, ..wave })?;
        let (tail, faint) =
            (allowed_tail_norm(allowance.loss, &self.wave).max(TAIL * floor), FAINT * allowance.absorbed_norm + floor);
        let tail_ratio = support.end.tail_to_core_ratio(tail, faint);
        // The frame is fitted without the faint part, unless that takes up most of the box.
        let unseen = if layer.is_some() && tail_ratio < TAIL_RATIOS[1] { faint } else { tail };
        let filtered = self.filters_faint_wave_numbers().then_some(faint);
        let predictable_growth = self.planner.update_after_step(&support, &self.moments, [tail, unseen], filtered);
        self.layer = layer;
        if layer.is_none() && self.wave.shape.len() >= MIN_LAYER_POINTS && tail_ratio > TAIL_RATIOS[0] {
            self.layer = Some(AbsorbingLayer::around(&self.wave, &self.moments, faint));
            self.min_filtered_step = self.min_filtered_step.max(LEAST_FILTERED_SHARE * (end - time).abs());
        }
        self.controller.accept((end - time).abs(), [growth[0].min(predictable_growth), growth[1]]);
        if end == self.segmenter.whole.end || self.wave.shape.len() < self.escape_check_at {
            return Ok(());
        }
        self.escape_check_at = 2 * self.wave.shape.len();
        let horizon = self.segmenter.whole.end.clamp(potential.window[0], potential.window[1]);
        escape::require_no_grid_overflow(
            potential,
            &self.wave,
            ESCAPE.1 * allowance.absorbed_norm,
            horizon,
            self.problem.points_allowed(&self.wave),
        )
    }

    /// Whether faint wave numbers are filtered out, and charged as absorbed.
    fn filters_faint_wave_numbers(&self) -> bool {
        self.layer.is_some() && self.controller.h > self.min_filtered_step
    }

    fn require_enough_progress(&mut self) -> Result<()> {
        self.attempts += 1;
        if !self.attempts.is_multiple_of(ATTEMPT_LIMIT.0) {
            return Ok(());
        }
        let time = self.wave.time;
        let step = (time - std::mem::replace(&mut self.checked, time)).abs() / ATTEMPT_LIMIT.0 as f64;
        if (self.segmenter.whole.end - time).abs() <= ATTEMPT_LIMIT.1 * step {
            Ok(())
        } else {
            Err(Error::StepCollapsed { time, step })
        }
    }
}

fn attempt_work(potential: &PotentialBetweenSwitches<'_>, wave: &WaveData) -> f64 {
    let pairs = wave.shape.dim() as f64 * if potential.is_curved { STEP_WORK.2 } else { 1.0 };
    STEP_WORK.0 + STEP_WORK.1 * (1.0 + pairs) * wave.values.len() as f64
}

fn first_planner(wave: &WaveData, moments: &PhaseSpaceMoments, budget: &ErrorBudget, whole: Span) -> GridPlanner {
    GridPlanner::new(
        wave,
        moments,
        allowed_tail_norm(budget.step_allowance(wave.time, 0.0, 1e-3 * whole.length()).loss, wave),
    )
}

/// The norm that may lie beyond each end of each axis, if a step may lose `loss` at the edges.
fn allowed_tail_norm(loss: f64, wave: &WaveData) -> f64 {
    TAIL * (loss + 16.0 * step_rounding(wave))
}
