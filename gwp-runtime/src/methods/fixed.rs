//! The time grid that all methods with a fixed step share.

use super::scheme::Scheme;
use super::{Halt, Limit, MAX_STEPS, Span, lanes_of};
use crate::error::{Error, Result};
use crate::kernel::{Backend, Cause, Context, Lane, State};
use crate::packet::PacketData;

/// A method with a fixed step.
pub(super) trait Step<B: Backend, const D: usize>: 'static {
    /// As [`Stepper::remembers`](super::Stepper::remembers).
    const REMEMBERS: bool = false;

    /// Looks at the potential, before the step is chosen.
    fn prepare(&mut self, _cx: &mut Context<'_, B>, _state: &State<B, D>, _t: B::Lane) {}

    /// The longest step for a lane.
    fn longest(&self, lane: usize, span: Span) -> f64;

    fn start(&mut self, _cx: &mut Context<'_, B>, _state: &mut State<B, D>, _t: B::Lane, _tau: B::Lane) {}

    /// Steps from `t` to `t + tau`, and returns the lanes in which that went well. It must be `#[inline(always)]`.
    fn step(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32;

    /// The error for a lane that failed with no fault in an average.
    fn blame(&self, _lane: usize, time: f64, _tau: f64) -> Error {
        Error::BlowUp { time }
    }

    /// As [`Stepper::read`](super::Stepper::read).
    fn read(
        &mut self,
        _cx: &mut Context<'_, B>,
        state: &State<B, D>,
        _t: B::Lane,
        lane: usize,
        packet: &mut PacketData,
    ) -> Result<bool> {
        state.store(lane, packet);
        Ok(false)
    }
}

pub(super) struct Fixed<B: Backend, const D: usize, S> {
    method: S,
    state: State<B, D>,
    grids: Vec<Grid>,
    start: B::Lane,
    tau: B::Lane,
    /// The steps that the register has taken.
    taken: u64,
}

/// Equal steps across a span.
#[derive(Clone, Copy)]
struct Grid {
    span: Span,
    steps: u64,
    tau: f64,
    /// The good steps so far.
    taken: u64,
}

impl Grid {
    /// The fewest equal steps no longer than `longest`, up to the rounding of the times.
    fn new(span: Span, longest: f64) -> Result<Self> {
        let length = span.length().abs();
        let steps = ((length - span.rounding().min(1e-3 * longest)) / longest).ceil().max(1.0);
        if steps > MAX_STEPS {
            return Err(Error::TooManySteps { time: span.start, step: longest, span: length });
        }
        Ok(Self { span, steps: steps as u64, tau: span.length() / steps, taken: 0 })
    }

    /// The number of steps that end before `t`.
    fn steps_before(self, t: f64) -> u64 {
        let steps = ((t - self.span.start) / self.tau - (self.span.rounding() / self.tau).abs()).ceil() - 1.0;
        (steps as u64).min(self.steps - 1)
    }
}

impl<B: Backend, const D: usize, S> Fixed<B, D, S> {
    pub fn new(method: S) -> Self {
        let zero = B::Lane::splat(0.0);
        Self { method, state: State::zero(), grids: Vec::new(), start: zero, tau: zero, taken: 0 }
    }

    #[inline(always)]
    fn now(&self) -> B::Lane {
        self.start + B::Lane::splat(self.taken as i64 as f64) * self.tau
    }
}

impl<B: Backend, const D: usize, S: Step<B, D>> Scheme<B, D> for Fixed<B, D, S> {
    const REMEMBERS: bool = S::REMEMBERS;

    fn state(&mut self) -> &mut State<B, D> {
        &mut self.state
    }

    fn start(&mut self, cx: &mut Context<'_, B>, spans: &[Span]) -> Halt {
        (self.start, self.taken) = (B::Lane::from_fn(|lane| spans[lane].start), 0);
        self.method.prepare(cx, &self.state, self.start);
        let mut halt = Halt::default();
        self.grids.clear();
        for (lane, &span) in spans.iter().enumerate() {
            self.grids.push(Grid::new(span, self.method.longest(lane, span)).unwrap_or_else(|error| {
                halt.failed.extend((cx.services.active >> lane & 1 == 1).then_some((lane, error)));
                Grid { span, steps: 1, tau: 0.0, taken: 0 }
            }));
        }
        self.tau = B::Lane::from_fn(|lane| self.grids[lane].tau);
        self.method.start(cx, &mut self.state, self.start, self.tau);
        halt
    }

    fn advance(&mut self, cx: &mut Context<'_, B>, limit: Limit) -> Halt {
        let active = cx.services.active;
        let last = lanes_of(active).map(|lane| self.grids[lane].steps).fold(u64::MAX, u64::min);
        let last = last.min(self.taken.saturating_add(limit.steps));
        let last = limit.before.map_or(last, |t| last.min(self.grids[0].steps_before(t)));
        let failed = B::enter(
            #[inline(always)]
            || {
                let mut failed = 0;
                while failed == 0 && self.taken < last {
                    let t = self.now();
                    failed = active & !self.method.step(cx, &mut self.state, t, self.tau);
                    self.taken += 1;
                }
                failed
            },
        );
        let mut halt = Halt::default();
        for lane in lanes_of(active) {
            if failed >> lane & 1 == 1 {
                self.grids[lane].taken = self.taken - 1;
                let time = self.time(lane);
                let error = match cx.services.take_cause(lane) {
                    None => self.method.blame(lane, time, self.grids[lane].tau.abs()),
                    cause => Cause::error(cause, time),
                };
                halt.failed.push((lane, error));
            } else {
                self.grids[lane].taken = self.taken;
                halt.arrived |= u32::from(self.taken == self.grids[lane].steps) << lane;
            }
        }
        halt
    }

    fn time(&self, lane: usize) -> f64 {
        let Grid { span, steps, tau, taken } = self.grids[lane];
        if taken == steps { span.end } else { span.start + taken as f64 * tau }
    }

    fn read(&mut self, cx: &mut Context<'_, B>, lane: usize, packet: &mut PacketData) -> Result<bool> {
        let t = self.now();
        self.method.read(cx, &self.state, t, lane, packet)
    }

    fn steps(&self) -> [u64; 2] {
        [self.grids[0].taken, 0]
    }
}
