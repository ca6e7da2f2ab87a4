//! Embedded pairs with step size control and dense output: that of `verner`, and that of `nystrom` where many dimensions
//! have no A.
//!
//! `stages` takes a step, `measure` scales its error estimate, and `control` accepts or rejects it.

mod control;
mod estimate;
mod measure;
mod nystrom;
mod pair;
mod scales;
mod stages;
mod verner;

use control::{StepSizeController, StepVerdict, TrialStep};
use measure::ErrorNorm;
use scales::StateMagnitudes;
use stages::PairStages;

use crate::error::{Result, require_tolerance};
use crate::features::{CoordinateOverStep, StepPath};
use crate::kernel::{KernelEnvironment, NanCause};
use crate::lanes::{Backend, Lane, lanes_in_mask};
use crate::packet::PacketData;
use crate::parameters::Calls;
use crate::potential::Potential;
use crate::stepping::{
    DenseOutputKind, FinishedLanes, ImZetaSource, Integrator, Segment, Settings, Statistics, StepError, StepLimit,
    check_step, load_segments_into_lanes,
};

/// Rounding alone makes errors of this size.
pub(super) const MIN_TOLERANCE: f64 = 1e-15;

/// At a looser tolerance, a step of order 12 spans most of a period, and no cubic follows it past a barrier.
const LOOSEST_FOR_NYSTROM: f64 = 1e-6;

/// An outside function that looks at its values is sampled so often in a segment.
const BRANCH_CELLS: f64 = 4096.0;

/// A Runge–Kutta pair with steps chosen from a tolerance. Try this method first.
///
/// The pair is Verner's, of order 9(8). From eight dimensions on, with no A, it is a Nyström pair of order 12(10).
///
/// The tolerance bounds the error of each step relative to the problem's own scales, in any units: for q and p, the
/// range that they have covered, or the packet's width if that is more; for Q and P, the norm of each row. The error of
/// the wave function is about the tolerance times the action over ε. The norm is kept.
///
/// It finds the barriers and pulses of a `#[potential]` block and of its outside functions by itself, however
/// narrow they are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Adaptive {
    tolerance: f64,
    max_step: Option<f64>,
}

impl Adaptive {
    /// The method with this tolerance, which must be 1e-15 or more.
    pub const fn new(tolerance: f64) -> Self {
        Self { tolerance, max_step: None }
    }

    /// Limits the step. The default is 1/16 of the time to the next switch or the end.
    #[must_use]
    pub const fn max_step(self, tau: f64) -> Self {
        Self { max_step: Some(tau), ..self }
    }
}

impl<P: Potential<D>, const D: usize> Settings<P, D> for Adaptive {
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        require_tolerance(self.tolerance, MIN_TOLERANCE)?;
        self.max_step.map(check_step).transpose()?;
        let stages = PairStages::new::<P::Kernel>();
        let loosest = if stages.is_second_order() { LOOSEST_FOR_NYSTROM } else { f64::INFINITY };
        let measure = ErrorNorm::new(self.tolerance.min(loosest));
        Ok(Box::new(AdaptiveIntegrator::<B, D> {
            settings: *self,
            environment,
            controllers: Vec::new(),
            stages,
            measure,
        }))
    }
}

struct AdaptiveIntegrator<B: Backend, const D: usize> {
    settings: Adaptive,
    environment: KernelEnvironment<B>,
    controllers: Vec<StepSizeController>,
    stages: PairStages<B, D>,
    measure: ErrorNorm<B::Lane, D>,
}

impl<B: Backend, const D: usize> AdaptiveIntegrator<B, D> {
    /// The share of the step just tried that jumps no feature.
    #[inline(never)]
    fn step_fraction_skipping_no_feature(&self, lane: usize, calls: Calls<'_>) -> Result<f64> {
        let (controller, stages, parameters) = (&self.controllers[lane], &self.stages, &calls.of_lane(lane).0[0]);
        let root = self.environment.services.half_eps.get(lane).sqrt();
        let tracks: [_; D] = std::array::from_fn(|i| {
            let ends = [&stages.previous, &stages.state].map(|state| state.q[i].get(lane));
            let tangents =
                [&stages.first_rate().q, stages.last_velocity()].map(|rate| controller.h * rate[i].get(lane));
            CoordinateOverStep { ends, tangents, width: root / self.measure.rows[0][1][i].get(lane) }
                .scaled(parameters.inv_sqrt_mass(i))
        });
        let path = StepPath { parameters, tracks: &tracks, t: controller.time(), h: controller.h };
        match path.step_fraction_skipping_no_feature(controller.least_step())? {
            1.0 if parameters.has_cuts || parameters.has_branches => {
                path.require_no_branch_cut()?;
                path.smooth_step_fraction(
                    (BRANCH_CELLS * controller.h / controller.span.length()).ceil().max(1.0) as usize
                )
            }
            share => Ok(share),
        }
    }

    /// Samples the rounding of the rates in these lanes.
    #[inline(never)]
    fn sample_noise(&mut self, lanes: u32, times: &[B::Lane; 3], calls: Calls<'_>) {
        let cx = &mut self.environment.context(calls);
        let active = cx.services.active;
        cx.services.set_active_lanes(lanes);
        let round = self.controllers[lanes.trailing_zeros() as usize].attempts();
        let noise = self.stages.rounding_noise(cx, times, &self.measure.rows[0][0], round);
        B::enter(
            #[inline(always)]
            || self.measure.record_noise(lanes & noise.finite_lanes(), &StateMagnitudes::of(noise)),
        );
        cx.services.set_active_lanes(active);
    }
}

impl<B: Backend, const D: usize> Integrator for AdaptiveIntegrator<B, D> {
    fn lane_count(&self) -> usize {
        B::Lane::WIDTH
    }

    fn longest_step(&self) -> Option<f64> {
        self.settings.max_step
    }

    fn tolerance(&self) -> Option<f64> {
        Some(self.settings.tolerance)
    }

    fn start(&mut self, segments: &[Segment], calls: Calls<'_>) -> FinishedLanes {
        let segment = load_segments_into_lanes(segments, &mut self.environment, &mut self.stages.state);
        self.stages.start(&mut self.environment.context(calls), B::Lane::from_fn(|lane| segment(lane).span.start));
        let (speed, finite) = B::enter(
            #[inline(always)]
            || {
                let half_eps = self.environment.services.half_eps;
                let speed = self.measure.start_segment(&self.stages.state, self.stages.first_rate(), half_eps);
                (speed, self.stages.first_rate().finite_lanes())
            },
        );
        let mut halt = FinishedLanes::default();
        self.controllers.clear();
        for lane in 0..B::Lane::WIDTH {
            let (span, first) = (
                segment(lane).span,
                self.measure.tolerance.min(1.0).powf(self.stages.pair().estimate_order.recip()) / speed.get(lane),
            );
            self.controllers.push(StepSizeController::new(span, first, self.settings.max_step));
            if lane < segments.len() && finite >> lane & 1 == 0 {
                halt.failed
                    .push((lane, NanCause::to_error(self.environment.services.take_nan_cause(lane), span.start)));
            }
        }
        halt
    }

    fn advance(&mut self, active: u32, limit: StepLimit, calls: Calls<'_>) -> FinishedLanes {
        self.environment.services.set_active_lanes(active);
        let last = self.controllers[0].accepted.saturating_add(limit.steps);
        let mut halt = FinishedLanes::default();
        let has_features = calls.0.iter().any(|own| !own.tapes.indicators.is_empty() || own.step_limits.is_some());
        B::enter(
            #[inline(always)]
            || {
                while halt.arrived == 0 && halt.failed.is_empty() && self.controllers[0].may_step(last, limit.before) {
                    let controllers = &self.controllers;
                    let start = B::Lane::from_fn(|lane| controllers[lane].span.start);
                    let elapsed = B::Lane::from_fn(|lane| controllers[lane].elapsed);
                    let h = B::Lane::from_fn(|lane| controllers[lane].h);
                    let due = lanes_in_mask(active)
                        .fold(0, |due, lane| due | u32::from(controllers[lane].is_noise_check_due()) << lane);
                    if due | self.measure.noisy & active != 0 {
                        self.sample_noise(due | self.measure.noisy & active, &[start, elapsed, h], calls);
                    }
                    let cx = &mut self.environment.context(calls);
                    let error = self.stages.attempt_step(cx, [start, elapsed, h], &mut self.measure);
                    let growth = (error.ln() * B::Lane::splat(-1.0 / self.stages.pair().estimate_order)).exp();
                    let mut accepted = 0;
                    for lane in lanes_in_mask(active) {
                        let (error, growth) = (error.get(lane), growth.get(lane));
                        let cause =
                            if error.is_nan() { &self.environment.services.take_nan_cause(lane) } else { &None };
                        let sharpness = self.stages.momentum.get(lane);
                        let share = if has_features && error <= 1.0 {
                            self.step_fraction_skipping_no_feature(lane, calls)
                        } else {
                            Ok(1.0)
                        };
                        let judge = |share| {
                            self.controllers[lane].accept_or_reject(TrialStep {
                                error,
                                growth,
                                cause,
                                share,
                                sharpness,
                            })
                        };
                        match share.map_or_else(StepVerdict::Failed, judge) {
                            StepVerdict::Accepted => accepted |= 1 << lane,
                            StepVerdict::Arrived => {
                                (accepted, halt.arrived) = (accepted | 1 << lane, halt.arrived | 1 << lane)
                            }
                            StepVerdict::Rejected => {}
                            StepVerdict::Failed(error) => halt.failed.push((lane, error)),
                        }
                    }
                    let all = (1 << B::Lane::WIDTH) - 1;
                    if accepted != all {
                        self.stages.state.copy_lanes_from(all & !accepted, &self.stages.previous);
                    }
                    self.measure.accept(accepted, &self.stages.state);
                }
            },
        );
        halt
    }

    fn step_error(&self, _: &Segment) -> StepError {
        self.l2_step_error()
    }

    fn time(&self, lane: usize) -> f64 {
        self.controllers[lane].time()
    }

    fn read_packet(&mut self, lane: usize, packet: &mut PacketData, calls: Calls<'_>) -> Result<ImZetaSource> {
        let (StepSizeController { span, last: [elapsed, h], .. }, t) = (self.controllers[lane], packet.time);
        if t == self.time(lane) {
            self.stages.state.store_packet(lane, packet);
        } else {
            let (cx, theta) = (&mut self.environment.context(calls), ((t - span.start - elapsed) / h).clamp(0.0, 1.0));
            let point = self.stages.interpolate(cx, [span.start, elapsed, h], theta);
            point.map_err(|cause| NanCause::to_error(cause, t))?.store_packet(lane, packet);
        }
        Ok(ImZetaSource::FromNorm)
    }

    fn dense_output(&self) -> DenseOutputKind {
        DenseOutputKind::Interpolation
    }

    fn statistics(&self) -> Statistics {
        let StepSizeController { accepted, rejected, .. } = self.controllers[0];
        Statistics { steps: accepted, rejected_steps: rejected, evaluations: self.environment.services.evaluations }
    }
}
