//! An embedded Runge–Kutta pair that chooses its own steps.

mod control;
mod stages;
mod verner;

use control::{Clock, Verdict};
use stages::Stages;

use super::combine::relative_size;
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
/// The tolerance bounds the error of each step in every entry of q, p, Q and P, relative to max(1, |entry|), and in
/// Re ζ. The wave function holds these divided by ε, so its error is about tolerance/ε. The norm is kept.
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

    /// Limits the step, since a long one can miss a short pulse or a thin barrier that no stage lands on. The default
    /// is 1/16 of the run, and 1/1024 where no force acts.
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
        recipe.with(Pair::<B, P::Kernel, D> { settings: *self, clocks: Vec::new(), stages: Stages::new() })
    }
}

struct Pair<B: Backend, K, const D: usize> {
    settings: Adaptive,
    clocks: Vec<Clock>,
    stages: Stages<B, K, D>,
}

impl<B: Backend, K: Equations<D>, const D: usize> Pair<B, K, D> {
    /// The lanes in which p and P are the same in two states, to the tolerance.
    #[inline(always)]
    fn free_lanes(&self, [from, to]: [&State<B, D>; 2]) -> u32 {
        let tolerance = B::Lane::splat(self.settings.tolerance);
        let (mut centre, mut columns) = (B::Lane::splat(0.0), B::Strip::splat(0.0));
        for i in 0..D {
            centre = centre + (to.p[i] - from.p[i]).abs();
        }
        if centre.less(tolerance) == 0 {
            return 0;
        }
        for ([_, from], [_, to]) in from.strips().iter().zip(to.strips()) {
            for i in 0..D {
                columns = columns + (to[i] - from[i]).abs();
            }
        }
        (centre + B::total(columns)).less(tolerance)
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> Scheme<B, D> for Pair<B, K, D> {
    const INTERPOLATES: bool = true;

    fn state(&mut self) -> &mut State<B, D> {
        &mut self.stages.state
    }

    fn start(&mut self, cx: &mut Context<'_, B>, spans: &[Span]) -> Halt {
        self.stages.start(cx, B::Lane::from_fn(|lane| spans[lane].start));
        let (zero, rate) = (&self.stages.zero, self.stages.first_rate());
        let (speed, finite, free) = B::enter(
            #[inline(always)]
            || (relative_size([zero, rate], &self.stages.state), rate.finite(), self.free_lanes([zero, rate])),
        );
        let mut halt = Halt::default();
        self.clocks.clear();
        for (lane, &span) in spans.iter().enumerate() {
            let first = self.settings.tolerance.min(1.0).powf(1.0 / 9.0) / speed.get(lane);
            self.clocks.push(Clock::new(span, first, free >> lane & 1 == 1, self.settings.max_step));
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
                    let error = self.stages.attempt(cx, [start, elapsed, h], self.settings.tolerance);
                    let growth = (error.ln() * B::Lane::splat(-1.0 / 9.0)).exp();
                    let (mut accepted, free) = (0, self.free_lanes([&self.stages.previous, &self.stages.state]));
                    for lane in lanes_of(active) {
                        let cause = if error.get(lane).is_nan() { cx.services.take_cause(lane) } else { None };
                        match self.clocks[lane].judge(error.get(lane), growth.get(lane), free >> lane & 1 == 1, cause) {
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
        match self.stages.interpolate(cx, [span.start, elapsed, h], (t - span.start - elapsed) / h) {
            Ok(point) => point.store(0, packet),
            Err(cause) => return Err(Cause::error(cause, t)),
        }
        Ok(false)
    }

    fn steps(&self) -> [u64; 2] {
        [self.clocks[0].accepted, self.clocks[0].rejected]
    }
}
