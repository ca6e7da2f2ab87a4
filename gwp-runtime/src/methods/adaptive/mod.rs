//! An embedded Runge–Kutta pair that chooses its own steps.

mod control;
mod features;
mod measure;
mod stages;
mod verner;

use control::{Attempt, Clock, Verdict};
use features::{Ahead, Path, Track};
use measure::Measure;
use stages::Stages;

use super::scales::Scales;
use super::scheme::Scheme;
use super::{Build, Halt, Limit, Recipe, Span, Stepper, check_step, lanes_of};
use crate::Potential;
use crate::error::{Error, Result};
use crate::kernel::{Backend, Cause, Context, Equations, Lane, State};
use crate::packet::PacketData;

/// Rounding alone makes errors of this size.
const MIN_TOLERANCE: f64 = 1e-15;

/// Verner's Runge–Kutta pair of order 9(8), with steps chosen from a tolerance. Try this method first.
///
/// The tolerance bounds the error of each step relative to the problem's own scales, in any units: for q and p, the
/// range that they have covered, or the packet's width if that is more; for Q and P, the norm of each row. The error of
/// the wave function is about the tolerance times the action over ε. The norm is kept.
///
/// It finds the barriers and pulses of a `#[potential]` block by itself, however narrow they are.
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

    /// Limits the step, since a long one can miss a pulse or a barrier within an outside function. The default is 1/16
    /// of the time to the next switch or the end; with outside functions, it is 1/1024 where no force acts.
    #[must_use]
    pub const fn max_step(self, tau: f64) -> Self {
        Self { max_step: Some(tau), ..self }
    }
}

impl<P: Potential<D>, const D: usize> Build<P, D> for Adaptive {
    fn check(&self) -> Result<Option<f64>> {
        if !(MIN_TOLERANCE..f64::INFINITY).contains(&self.tolerance) {
            return Err(Error::InvalidTolerance { tolerance: self.tolerance, least: MIN_TOLERANCE });
        }
        self.max_step.map_or(Ok(None), check_step)
    }

    fn stepper<B: Backend>(&self, recipe: Recipe) -> Box<dyn Stepper> {
        let (stages, measure) = (Stages::new(), Measure::new(self.tolerance));
        recipe.with(Pair::<B, P::Kernel, D> { settings: *self, clocks: Vec::new(), stages, measure })
    }
}

struct Pair<B: Backend, K, const D: usize> {
    settings: Adaptive,
    clocks: Vec<Clock>,
    stages: Stages<B, K, D>,
    measure: Measure<B::Lane, D>,
}

impl<B: Backend, K: Equations<D>, const D: usize> Pair<B, K, D> {
    /// The lanes that feel no force for the time `h`, where an outside function may hide one ahead.
    #[inline(always)]
    fn blind_lanes(&self, h: B::Lane) -> u32 {
        if K::DESCRIPTION.calls > 0 { self.measure.free_lanes(self.stages.first_rate(), h) } else { 0 }
    }

    /// What the step just tried would jump.
    #[inline(never)]
    fn ahead(&self, cx: &Context<'_, B>, lane: usize) -> Ahead {
        let (clock, stages, root) = (&self.clocks[lane], &self.stages, cx.services.half_eps.get(lane).sqrt());
        let tracks: [_; D] = std::array::from_fn(|i| Track {
            ends: [&stages.previous, &stages.state].map(|state| state.q[i].get(lane)),
            velocities: [stages.first_rate(), stages.last_rate()].map(|rate| rate.q[i].get(lane)),
            width: root / self.measure.rows[0][1][i].get(lane),
        });
        let (gauges, constant) = (&K::DESCRIPTION.gauges, &|k: usize| cx.constants[k].get(lane));
        Path { gauges, constant, tracks: &tracks, t: clock.time(), h: clock.h }.ahead(clock.least_step())
    }

    /// Samples the rounding of the rates in these lanes.
    #[inline(never)]
    fn listen(&mut self, cx: &mut Context<'_, B>, lanes: u32, times: &[B::Lane; 3]) {
        let active = cx.services.active;
        cx.services.activate(lanes);
        let round = self.clocks[lanes.trailing_zeros() as usize].attempts();
        let noise = self.stages.noise(cx, times, &self.measure.rows[0][0], round);
        B::enter(
            #[inline(always)]
            || self.measure.hear(lanes & noise.finite(), &Scales::of(noise)),
        );
        cx.services.activate(active);
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> Scheme<B, D> for Pair<B, K, D> {
    const INTERPOLATES: bool = true;

    fn state(&mut self) -> &mut State<B, D> {
        &mut self.stages.state
    }

    fn start(&mut self, cx: &mut Context<'_, B>, spans: &[Span]) -> Halt {
        self.stages.start(cx, B::Lane::from_fn(|lane| spans[lane].start));
        let (speed, finite, blind) = B::enter(
            #[inline(always)]
            || {
                let speed = self.measure.start(&self.stages.state, self.stages.first_rate(), cx.services.half_eps);
                let length = B::Lane::from_fn(|lane| spans[lane].length());
                (speed, self.stages.first_rate().finite(), self.blind_lanes(length * B::Lane::splat(1.0 / 16.0)))
            },
        );
        let mut halt = Halt::default();
        self.clocks.clear();
        for (lane, &span) in spans.iter().enumerate() {
            let first = self.settings.tolerance.min(1.0).powf(1.0 / 9.0) / speed.get(lane);
            self.clocks.push(Clock::new(span, first, blind >> lane & 1 == 1, self.settings.max_step));
            if (cx.services.active & !finite) >> lane & 1 == 1 {
                halt.failed.push((lane, Cause::error(cx.services.take_cause(lane), span.start)));
            }
        }
        halt
    }

    fn advance(&mut self, cx: &mut Context<'_, B>, limit: Limit) -> Halt {
        let (active, last) = (cx.services.active, self.clocks[0].accepted.saturating_add(limit.steps));
        let mut halt = Halt::default();
        B::enter(
            #[inline(always)]
            || {
                while halt.arrived == 0 && halt.failed.is_empty() && self.clocks[0].may_step(last, limit.before) {
                    let clocks = &self.clocks;
                    let start = B::Lane::from_fn(|lane| clocks[lane].span.start);
                    let elapsed = B::Lane::from_fn(|lane| clocks[lane].elapsed);
                    let h = B::Lane::from_fn(|lane| clocks[lane].h);
                    let due =
                        lanes_of(active).fold(0, |due, lane| due | u32::from(clocks[lane].suspects_noise()) << lane);
                    if due | self.measure.noisy & active != 0 {
                        self.listen(cx, due | self.measure.noisy & active, &[start, elapsed, h]);
                    }
                    let error = self.stages.attempt(cx, [start, elapsed, h], &mut self.measure);
                    let growth = (error.ln() * B::Lane::splat(-1.0 / 9.0)).exp();
                    let (mut accepted, blind) = (0, self.blind_lanes(h));
                    for lane in lanes_of(active) {
                        let (error, growth, is_blind) = (error.get(lane), growth.get(lane), blind >> lane & 1 == 1);
                        let cause = if error.is_nan() { cx.services.take_cause(lane) } else { None };
                        let looks = !K::DESCRIPTION.gauges.kinds.is_empty() && error <= 1.0;
                        let ahead = if looks { self.ahead(cx, lane) } else { Ahead::Clear };
                        let sharpness = self.stages.momentum.get(lane);
                        match self.clocks[lane].judge(Attempt { error, growth, is_blind, cause, ahead, sharpness }) {
                            Verdict::Accepted => accepted |= 1 << lane,
                            Verdict::Arrived => {
                                (accepted, halt.arrived) = (accepted | 1 << lane, halt.arrived | 1 << lane)
                            }
                            Verdict::Rejected => {}
                            Verdict::Failed(error) => halt.failed.push((lane, error)),
                        }
                    }
                    let all = (1 << B::Lane::WIDTH) - 1;
                    if accepted != all {
                        self.stages.state.take_lanes(all & !accepted, &self.stages.previous);
                    }
                    self.measure.accept(accepted, &self.stages.state);
                }
            },
        );
        halt
    }

    fn time(&self, lane: usize) -> f64 {
        self.clocks[lane].time()
    }

    fn read(&mut self, _: &mut Context<'_, B>, lane: usize, packet: &mut PacketData) -> Result<bool> {
        self.stages.state.store(lane, packet);
        Ok(false)
    }

    fn read_between(&mut self, cx: &mut Context<'_, B>, t: f64, packet: &mut PacketData) -> Result<bool> {
        let Clock { span, last: [elapsed, h], .. } = self.clocks[0];
        match self.stages.interpolate(cx, [span.start, elapsed, h], ((t - span.start - elapsed) / h).clamp(0.0, 1.0)) {
            Ok(point) => point.store(0, packet),
            Err(cause) => return Err(Cause::error(cause, t)),
        }
        Ok(false)
    }

    fn steps(&self) -> [u64; 2] {
        [self.clocks[0].accepted, self.clocks[0].rejected]
    }
}
