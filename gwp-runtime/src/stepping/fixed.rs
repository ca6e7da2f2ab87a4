//! The time grid that all methods with a fixed step share.

use super::{
    DenseOutputKind, FinishedLanes, ImZetaSource, Integrator, MAX_STEPS, Segment, Span, Statistics, StepError,
    StepLimit, load_segments_into_lanes,
};
use crate::error::{Error, Result};
use crate::features::{CoordinateOverStep, StepPath};
use crate::kernel::{Context, KernelEnvironment, NanCause, State};
use crate::lanes::{Backend, Lane, lanes_in_mask};
use crate::packet::PacketData;
use crate::parameters::Calls;

/// A method with a fixed step. [`FixedStepper`] makes it an [`Integrator`].
pub(crate) trait FixedStepMethod<B: Backend, const D: usize>: 'static {
    const DENSE_OUTPUT: DenseOutputKind = DenseOutputKind::Substep;
    /// Whether it reads ∂ₜA.
    const NEEDS_RATE: bool = false;

    /// Looks at the potential, before the step is chosen.
    fn inspect_potential(&mut self, _cx: &mut Context<'_, B>, _state: &State<B, D>, _t: B::Lane) {}

    /// The longest step for a lane, if the settings fix none.
    fn longest_step(&self, _lane: usize, _segment: &Segment) -> f64 {
        f64::INFINITY
    }

    fn start(&mut self, _cx: &mut Context<'_, B>, _state: &mut State<B, D>, _t: B::Lane, _tau: B::Lane) {}

    /// Steps from `t` to `t + tau`, and returns the lanes in which that went well. It must be `#[inline(always)]`.
    fn step(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32;

    /// The error for a lane that failed with no fault in an average.
    fn failure_error(&self, _lane: usize, time: f64, _tau: f64) -> Error {
        Error::BlowUp { time }
    }

    /// As [`Integrator::step_error`], if one step has led from `start` to the first lane of `state`.
    fn step_error(&self, _start: &PacketData, _state: &State<B, D>) -> StepError {
        StepError::UNKNOWN
    }

    /// As [`Integrator::read_packet`].
    fn read_packet(
        &mut self,
        _: &mut Context<'_, B>,
        at: &State<B, D>,
        lane: usize,
        out: &mut PacketData,
    ) -> Result<ImZetaSource> {
        at.store_packet(lane, out);
        Ok(ImZetaSource::FromNorm)
    }
}

pub(crate) struct FixedStepper<B: Backend, const D: usize, S> {
    method: S,
    longest: Option<f64>,
    environment: KernelEnvironment<B>,
    state: State<B, D>,
    grids: Vec<TimeGrid>,
    start: B::Lane,
    tau: B::Lane,
    /// The steps that the register has taken.
    taken: u64,
}

pub(crate) fn check_step(tau: f64) -> Result<()> {
    if tau > 0.0 && tau.is_finite() { Ok(()) } else { Err(Error::InvalidStep { tau }) }
}

/// Equal steps across a span.
#[derive(Clone, Copy)]
struct TimeGrid {
    span: Span,
    steps: u64,
    tau: f64,
    /// The good steps so far.
    taken: u64,
}

impl TimeGrid {
    /// The fewest equal steps no longer than `longest`, up to the rounding of the times.
    fn new(span: Span, longest: f64) -> Result<Self> {
        let length = span.length().abs();
        let steps = ((length - span.time_resolution().min(1e-3 * longest)) / longest).ceil().max(1.0);
        if steps > MAX_STEPS {
            return Err(Error::TooManySteps { time: span.start, step: longest, span: length });
        }
        Ok(Self { span, steps: steps as u64, tau: span.length() / steps, taken: 0 })
    }

    /// The number of steps that end before `t`.
    fn steps_before(self, t: f64) -> u64 {
        let steps = ((t - self.span.start) / self.tau - (self.span.time_resolution() / self.tau).abs()).ceil() - 1.0;
        (steps as u64).min(self.steps - 1)
    }
}

impl<B: Backend, const D: usize, S: FixedStepMethod<B, D>> FixedStepper<B, D, S> {
    pub fn boxed(method: S, longest: Option<f64>, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        longest.map(check_step).transpose()?;
        let (zero, state, grids) = (B::Lane::splat(0.0), State::zero(), Vec::new());
        Ok(Box::new(Self { method, longest, environment, state, grids, start: zero, tau: zero, taken: 0 }))
    }

    /// Fails if the last step of a lane, from this centre, has crossed a cut or a kink.
    fn require_smooth(&self, lane: usize, from: &[B::Lane; D], calls: Calls<'_>) -> Result<()> {
        let (TimeGrid { span, tau, .. }, parameters) = (self.grids[lane], &calls.of_lane(lane).0[0]);
        let track = |i: usize| CoordinateOverStep::straight([from[i], self.state.q[i]].map(|q| q.get(lane)), 0.0);
        let tracks: [_; D] = std::array::from_fn(|i| track(i).scaled(parameters.inv_sqrt_mass(i)));
        let path = StepPath { parameters, tracks: &tracks, t: span.start + (self.taken - 1) as f64 * tau, h: tau };
        path.require_no_branch_cut().and_then(|()| path.smooth_step_fraction(1).map(drop))
    }
}

impl<B: Backend, const D: usize, S: FixedStepMethod<B, D>> Integrator for FixedStepper<B, D, S> {
    fn lane_count(&self) -> usize {
        B::Lane::WIDTH
    }

    fn longest_step(&self) -> Option<f64> {
        self.longest
    }

    fn start(&mut self, segments: &[Segment], calls: Calls<'_>) -> FinishedLanes {
        let segment = load_segments_into_lanes(segments, &mut self.environment, &mut self.state);
        let (cx, mut halt) = (&mut self.environment.context(calls), FinishedLanes::default());
        (self.start, self.taken) = (B::Lane::from_fn(|lane| segment(lane).span.start), 0);
        self.method.inspect_potential(cx, &self.state, self.start);
        self.grids.clear();
        for lane in 0..B::Lane::WIDTH {
            let longest = self.longest.unwrap_or_else(|| self.method.longest_step(lane, segment(lane)));
            self.grids.push(TimeGrid::new(segment(lane).span, longest).unwrap_or_else(|error| {
                halt.failed.extend((lane < segments.len()).then_some((lane, error)));
                TimeGrid { span: segment(lane).span, steps: 1, tau: 0.0, taken: 0 }
            }));
        }
        self.tau = B::Lane::from_fn(|lane| self.grids[lane].tau);
        self.method.start(cx, &mut self.state, self.start, self.tau);
        let refusal =
            |lane: usize| Some((lane, calls.0.get(lane)?.missing_time_derivative_error(segments[lane].span.start)?));
        halt.failed.extend((0..segments.len()).filter(|_| S::NEEDS_RATE).filter_map(refusal));
        halt
    }

    fn advance(&mut self, active: u32, limit: StepLimit, calls: Calls<'_>) -> FinishedLanes {
        self.environment.services.set_active_lanes(active);
        let last = lanes_in_mask(active).map(|lane| self.grids[lane].steps).fold(u64::MAX, u64::min);
        let last = last.min(self.taken.saturating_add(limit.steps));
        let last = limit.before.map_or(last, |t| last.min(self.grids[0].steps_before(t)));
        // Where the potential may jump, each step is looked at.
        let may_jump = calls.0.iter().any(|parameters| parameters.has_cuts || parameters.has_branches);
        let (mut failed, mut jumps, mut halt) = (0, Vec::new(), FinishedLanes::default());
        while failed == 0 && self.taken < last {
            let (from, pause) = (self.state.q, if may_jump { self.taken + 1 } else { last });
            failed = B::enter(
                #[inline(always)]
                || {
                    let (cx, mut failed) = (&mut self.environment.context(calls), 0);
                    while failed == 0 && self.taken < pause {
                        let t = self.start + B::Lane::splat(self.taken as i64 as f64) * self.tau;
                        failed = active & !self.method.step(cx, &mut self.state, t, self.tau);
                        self.taken += 1;
                    }
                    failed
                },
            );
            for lane in lanes_in_mask(if may_jump { active & !failed } else { 0 }) {
                if let Err(error) = self.require_smooth(lane, &from, calls) {
                    failed |= 1 << lane;
                    jumps.push((lane, error));
                }
            }
        }
        for lane in lanes_in_mask(active) {
            if failed >> lane & 1 == 1 {
                self.grids[lane].taken = self.taken - 1;
                let time = self.time(lane);
                let jump = jumps.extract_if(.., |jump| jump.0 == lane).next();
                let error = match (jump, self.environment.services.take_nan_cause(lane)) {
                    (Some((_, error)), _) => error,
                    (_, None) => self.method.failure_error(lane, time, self.grids[lane].tau.abs()),
                    (_, cause) => NanCause::to_error(cause, time),
                };
                halt.failed.push((lane, error));
            } else {
                self.grids[lane].taken = self.taken;
                halt.arrived |= u32::from(self.taken == self.grids[lane].steps) << lane;
            }
        }
        halt
    }

    fn step_error(&self, segment: &Segment) -> StepError {
        if self.taken == 1 { self.method.step_error(&segment.packet, &self.state) } else { StepError::UNKNOWN }
    }

    fn time(&self, lane: usize) -> f64 {
        let TimeGrid { span, steps, tau, taken } = self.grids[lane];
        if taken == steps { span.end } else { span.start + taken as f64 * tau }
    }

    fn read_packet(&mut self, lane: usize, packet: &mut PacketData, calls: Calls<'_>) -> Result<ImZetaSource> {
        self.method.read_packet(&mut self.environment.context(calls), &self.state, lane, packet)
    }

    fn dense_output(&self) -> DenseOutputKind {
        S::DENSE_OUTPUT
    }

    fn statistics(&self) -> Statistics {
        Statistics { steps: self.grids[0].taken, rejected_steps: 0, evaluations: self.environment.services.evaluations }
    }
}
