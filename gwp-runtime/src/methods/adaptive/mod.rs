//! An embedded Runge–Kutta pair that chooses its own steps.

mod control;
mod verner;

use control::{Clock, Verdict};
use verner::{A, B as WEIGHTS, C, DENSE, DENSE_STAGES, ERROR, STAGES};

use super::combine::{combine, relative_size};
use super::scheme::Scheme;
use super::{Build, Halt, Limit, Recipe, Span, Stepper, check_step, lanes_of};
use crate::Potential;
use crate::equations::{Field, Traces, ln_det};
use crate::error::{Error, Result};
use crate::kernel::{Backend, Cause, Context, Lane, State};
use crate::packet::PacketData;

/// Stages 1 to this one only feed later stages, so they need no rate of Re ζ. The pair has `WEIGHTED` others, and the
/// dense output adds as many.
const LAST_UNWEIGHTED: usize = 6;
const WEIGHTED: usize = STAGES - LAST_UNWEIGHTED;
const _: () = assert!(WEIGHTS[1].0 > LAST_UNWEIGHTED && ERROR[1].0 > LAST_UNWEIGHTED && DENSE[1].0 > LAST_UNWEIGHTED);
const _: () = assert!(DENSE_STAGES - STAGES == WEIGHTED);

/// Rounding alone makes errors of this size.
const MIN_TOLERANCE: f64 = 1e-15;

/// A packet with |h|·‖P‖² above this can pass through a focus between two stages. The rate of Re ζ has a spike there
/// with no tails, which the pair would miss; ln det QQ* has tails, so its integral is then controlled too.
const SQUEEZED: f64 = 30.0;
const FOCUS_TOLERANCE: f64 = 1e-6;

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
        recipe.with(Pair::<B, D>::new(*self, Field::canonical::<P::Kernel>()))
    }
}

struct Pair<B: Backend, const D: usize> {
    settings: Adaptive,
    field: Field<B, D>,
    clocks: Vec<Clock>,
    state: State<B, D>,
    /// The start of the last step.
    previous: State<B, D>,
    point: State<B, D>,
    zero: State<B, D>,
    /// Times the step.
    rates: Vec<State<B, D>>,
    traces: Traces<B, D, WEIGHTED>,
    /// Whether `rates` holds the extra stages of the dense output.
    dense: bool,
}

impl<B: Backend, const D: usize> Pair<B, D> {
    fn new(settings: Adaptive, field: Field<B, D>) -> Self {
        let [state, previous, point, zero] = std::array::from_fn(|_| State::zero());
        let rates = (0..STAGES).map(|_| State::zero()).collect();
        Self {
            settings,
            field,
            clocks: Vec::new(),
            state,
            previous,
            point,
            zero,
            rates,
            traces: Traces::new(),
            dense: false,
        }
    }

    /// Evaluates these stages of a step of `h` from `previous`. Time is the leg's start plus an offset, which keeps
    /// short steps exact at late times.
    fn stages(&mut self, cx: &mut Context<'_, B>, stages: std::ops::Range<usize>, times: [B::Lane; 3], squeezed: bool) {
        B::enter(
            #[inline(always)]
            || {
                let ([start, elapsed, h], zero) = (times, B::Lane::splat(0.0));
                // Stage 0 takes the place of the last unweighted one.
                let first = stages.start.max(LAST_UNWEIGHTED);
                for stage in stages.clone() {
                    combine::<B, D, 0>(&self.previous, A[stage], &self.rates, &mut self.point);
                    let (t, rate) = (start + B::Lane::splat(C[stage]).mul_add(h, elapsed), &mut self.rates[stage]);
                    self.field.update(cx, t, &self.point, (&self.zero, h), rate);
                    if stage == 0 || stage > LAST_UNWEIGHTED {
                        self.traces.note(stage.saturating_sub(first), &self.point);
                        rate.zeta[1] = if squeezed { ln_det(&self.point, &mut cx.services.scratch) } else { zero };
                    }
                }
                for (place, &trace) in self.traces.resolve(WEIGHTED).iter().enumerate() {
                    let rate = &mut self.rates[if place == 0 { stages.start } else { first + place }];
                    rate.zeta[0] = trace.mul_add(-(h * cx.services.half_eps), rate.zeta[0]);
                }
            },
        );
    }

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

    /// Tries one step in each lane. Returns its error in units of the tolerance, or NaN, and that to the power −1/9.
    #[inline(always)]
    fn attempt(&mut self, cx: &mut Context<'_, B>, times: [B::Lane; 3]) -> [B::Lane; 2] {
        let (h, splat) = (times[2], B::Lane::splat);
        std::mem::swap(&mut self.state, &mut self.previous);
        let squeezed = splat(SQUEEZED).less(h.abs() * self.previous.squares()[1]) & cx.services.active;
        self.stages(cx, 0..STAGES, times, squeezed != 0);
        for (base, weights, out) in [(&self.previous, WEIGHTS, &mut self.state), (&self.zero, ERROR, &mut self.point)] {
            combine::<B, D, 2>(base, weights, &self.rates, out);
        }
        let focus = (self.point.zeta[1].abs() * splat(1.0 / FOCUS_TOLERANCE)).select(squeezed, splat(0.0));
        self.state.zeta[1] = splat(0.0);
        self.point.zeta[1] = focus;
        // Re ζ is measured against its change, since its size says nothing.
        let phase = self.point.zeta[0].abs() / (self.state.zeta[0] - self.previous.zeta[0]).abs().max(splat(1.0));
        let size = relative_size([&self.zero, &self.point], &self.previous).max(phase);
        let error = (size * splat(1.0 / self.settings.tolerance)).max(focus).max(splat(1e-30));
        let error = error.select(self.state.finite_centre() & self.point.finite(), splat(f64::NAN));
        [error, (error.ln() * splat(-1.0 / 9.0)).exp()]
    }
}

impl<B: Backend, const D: usize> Scheme<B, D> for Pair<B, D> {
    const INTERPOLATES: bool = true;

    fn state(&mut self) -> &mut State<B, D> {
        &mut self.state
    }

    fn start(&mut self, cx: &mut Context<'_, B>, spans: &[Span]) -> Halt {
        let t = B::Lane::from_fn(|lane| spans[lane].start);
        self.point.copy_from(&self.zero);
        self.field.update(cx, t, &self.state, (&self.zero, B::Lane::splat(1.0)), &mut self.point);
        let speed = relative_size([&self.zero, &self.point], &self.state);
        let (finite, free) = (self.point.finite(), self.free_lanes([&self.zero, &self.point]));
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
                    let [error, growth] = self.attempt(cx, [start, elapsed, h]);
                    let (mut accepted, free) = (0, self.free_lanes([&self.previous, &self.state]));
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
                        self.state.take_lanes(all & !accepted, &self.previous);
                    }
                    self.dense = false;
                }
            },
        );
        halt
    }

    fn time(&self, lane: usize) -> f64 {
        self.clocks[lane].time()
    }

    fn read(&mut self, _: &mut Context<'_, B>, lane: usize, packet: &mut PacketData) -> Result<bool> {
        self.state.store(lane, packet);
        Ok(false)
    }

    fn read_between(&mut self, cx: &mut Context<'_, B>, t: f64, packet: &mut PacketData) -> Result<bool> {
        let Clock { span, last: [elapsed, h], .. } = self.clocks[0];
        if !self.dense {
            self.rates.resize_with(DENSE_STAGES, State::zero);
            let times = [span.start, elapsed, h].map(B::Lane::splat);
            let ((), cause) = cx.aside(0, |cx| self.stages(cx, STAGES..DENSE_STAGES, times, false));
            if self.rates[DENSE_STAGES - 1].finite() & 1 == 0 {
                return Err(Cause::error(cause, t));
            }
            self.dense = true;
        }
        let theta = (t - span.start - elapsed) / h;
        let mut weights = [(0, 0.0); DENSE.len()];
        for (weight, (stage, coefficients)) in weights.iter_mut().zip(DENSE) {
            *weight = (*stage, coefficients.iter().rev().fold(0.0, |sum, c| (sum + c) * theta));
        }
        B::enter(
            #[inline(always)]
            || combine::<B, D, 1>(&self.previous, &weights, &self.rates, &mut self.point),
        );
        self.point.store(0, packet);
        Ok(false)
    }

    fn steps(&self) -> [u64; 2] {
        [self.clocks[0].accepted, self.clocks[0].rejected]
    }
}
