//! One step of the pair, with its error and its dense output.
//!
//! The rate of Re ζ holds −(ε/2) tr (QQ*)⁻¹, which is costly and is the least smooth of the rates. Its integral is the
//! change of arg det Q, which lies between 0 and the integral of ‖P‖². Where that bound leaves one branch, and det Q has
//! its digits, a packet takes this *shortcut*. The others integrate the trace.

use std::marker::PhantomData;
use std::ops::Range;

use super::verner::{A, B as WEIGHTS, C, DENSE, DENSE_STAGES, ERROR, STAGES};
use crate::equations::{Determinant, Traces, ln_det};
use crate::kernel::{Backend, Cause, Context, Equations, Lane, State, Update};
use crate::methods::combine::{Combination, relative_size};

/// Stages 1 to this one only feed later stages, so they need no rate of Re ζ. The pair has `WEIGHTED` others, and the
/// dense output adds as many.
const LAST_UNWEIGHTED: usize = 6;
const WEIGHTED: usize = STAGES - LAST_UNWEIGHTED;
const _: () = assert!(WEIGHTS[1].0 > LAST_UNWEIGHTED && ERROR[1].0 > LAST_UNWEIGHTED && DENSE[1].0 > LAST_UNWEIGHTED);
const _: () = assert!(DENSE_STAGES - STAGES == WEIGHTED);
/// The stage that is nearest to the middle of the step.
const MIDDLE: usize = 8;

/// A packet with |h|·‖P‖² above this can pass through a focus between two stages. The rate of Re ζ has a spike there
/// with no tails, which the pair would miss; ln det QQ* has tails, so its integral is then controlled too.
const SQUEEZED: f64 = 30.0;
const FOCUS_TOLERANCE: f64 = 1e-6;

/// The shortcut is taken if the first limit holds at the start. The step is then rejected unless the second holds
/// throughout, which a shorter step ensures. The limits are on |h|·‖P‖², and on |det Q|² as a share of its bound.
const MAX_TURN: [f64; 2] = [5.0, 6.0];
const LEAST_DETERMINANT: [f64; 2] = [1e-4, 1e-6];
/// The error, in units of the tolerance, that such a rejection counts as.
const REJECTION: f64 = 2.0;

/// The start of the leg, the time since then and the step. The offset keeps short steps exact at late times.
type Times<L> = [L; 3];

pub(super) struct Stages<B: Backend, K, const D: usize> {
    pub state: State<B, D>,
    /// The start of the last step.
    pub previous: State<B, D>,
    pub zero: State<B, D>,
    point: State<B, D>,
    rates: Vec<State<B, D>>,
    traces: Traces<B, D, WEIGHTED>,
    /// The lanes that take the shortcut in this step, and those that are squeezed.
    shortcut: u32,
    squeezed: u32,
    /// The largest ‖P‖² that this step has met.
    momentum: B::Lane,
    /// Whether `rates` holds the extra stages of the dense output.
    dense: bool,
    kernel: PhantomData<fn(K)>,
}

impl<B: Backend, K: Equations<D>, const D: usize> Stages<B, K, D> {
    const HAS_SHORTCUT: bool = D <= Determinant::<B::Lane>::MAX_DIMENSION;

    pub fn new() -> Self {
        let [state, previous, zero, point] = std::array::from_fn(|_| State::zero());
        Self {
            state,
            previous,
            zero,
            point,
            rates: (0..STAGES).map(|_| State::zero()).collect(),
            traces: Traces::new(),
            shortcut: 0,
            squeezed: 0,
            momentum: B::Lane::splat(0.0),
            dense: false,
            kernel: PhantomData,
        }
    }

    /// Evaluates [`first_rate`](Self::first_rate) at `state`.
    pub fn start(&mut self, cx: &mut Context<'_, B>, t: B::Lane) {
        let zero = B::Lane::splat(0.0);
        self.previous.copy_from(&self.state);
        (self.shortcut, self.rates[0].zeta[1]) = (u32::MAX, zero);
        self.evaluate(cx, 0..1, &[t, zero, zero]);
    }

    pub fn first_rate(&self) -> &State<B, D> {
        &self.rates[0]
    }

    /// The kernel stands in this loop, so that the processor overlaps its latency with the sums of the next stage.
    #[inline(never)]
    fn evaluate(&mut self, cx: &mut Context<'_, B>, stages: Range<usize>, times: &Times<B::Lane>) {
        B::enter(
            #[inline(always)]
            || {
                let ([start, elapsed, h], traced) = (*times, cx.services.active & !self.shortcut != 0);
                // Stage 0 takes the place of the last unweighted one.
                let first = stages.start.max(LAST_UNWEIGHTED);
                for stage in stages.clone() {
                    Self::sum(h, A[stage], &self.rates).add::<0>(&self.previous, &mut self.point);
                    let (t, rate) = (start + B::Lane::splat(C[stage]).mul_add(h, elapsed), &mut self.rates[stage]);
                    K::canonical(cx, t, &self.point, &mut Update::rates(rate));
                    if Self::HAS_SHORTCUT && stage == MIDDLE {
                        self.momentum = self.momentum.max(self.point.squares()[1]);
                    }
                    if traced && (stage == 0 || stage > LAST_UNWEIGHTED) {
                        self.traces.note(stage.saturating_sub(first), &self.point);
                        if self.squeezed != 0 && stage < STAGES {
                            rate.zeta[1] = ln_det(&self.point, &mut cx.services.scratch);
                        }
                    }
                }
                if traced {
                    for (place, &trace) in self.traces.resolve(WEIGHTED).iter().enumerate() {
                        let rate = &mut self.rates[if place == 0 { stages.start } else { first + place }].zeta[0];
                        *rate = rate.select(self.shortcut, trace.mul_add(-cx.services.half_eps, *rate));
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn sum<'a>(h: B::Lane, weights: &'a [(usize, f64)], rates: &'a [State<B, D>]) -> Combination<'a, B, D> {
        Combination { h, weights, rates, repeats: K::REPEATS }
    }

    /// Moves `state` to `previous`, and tries one step in each lane. Returns its error in units of the tolerance, or NaN.
    #[inline(always)]
    pub fn attempt(&mut self, cx: &mut Context<'_, B>, times: Times<B::Lane>, tolerance: f64) -> B::Lane {
        let (h, splat) = (times[2], B::Lane::splat);
        std::mem::swap(&mut self.state, &mut self.previous);
        (self.momentum, self.dense, self.shortcut) = (self.previous.squares()[1], false, 0);
        let turn = h.abs() * self.momentum;
        self.squeezed = splat(SQUEEZED).less(turn) & cx.services.active;
        let start = if Self::HAS_SHORTCUT { Some(Determinant::of(&self.previous)) } else { None };
        if let Some(start) = &start {
            self.shortcut = turn.less(splat(MAX_TURN[0])) & start.exceeds(LEAST_DETERMINANT[0]) & cx.services.active;
        }
        self.evaluate(cx, 0..STAGES, &times);
        for (base, weights, out) in [(&self.previous, WEIGHTS, &mut self.state), (&self.zero, ERROR, &mut self.point)] {
            Self::sum(h, weights, &self.rates).add::<2>(base, out);
        }
        let mut floor = (self.point.zeta[1].abs() * splat(1.0 / FOCUS_TOLERANCE)).select(self.squeezed, splat(1e-30));
        if let Some(start) = &start
            && self.shortcut != 0
        {
            floor = splat(REJECTION).select(self.add_turn(start, h, cx.services.half_eps), floor);
        }
        (self.state.zeta[1], self.point.zeta[1]) = (splat(0.0), floor);
        // Re ζ is measured against its change, since its size says nothing.
        let phase = self.point.zeta[0].abs() / (self.state.zeta[0] - self.previous.zeta[0]).abs().max(splat(1.0));
        let size = relative_size([&self.zero, &self.point], &self.previous).max(phase);
        let error = (size * splat(1.0 / tolerance)).max(floor).max(splat(1e-30));
        error.select(self.state.finite_centre() & self.point.finite(), splat(f64::NAN))
    }

    /// Completes Re ζ and its error by the shortcut. Returns the lanes that should not have taken it.
    #[inline(always)]
    fn add_turn(&mut self, start: &Determinant<B::Lane>, h: B::Lane, half_eps: B::Lane) -> u32 {
        let (end, splat) = (Determinant::of(&self.state), B::Lane::splat);
        self.momentum = self.momentum.max(self.state.squares()[1]);
        let bound = h * self.momentum;
        let sound = self.shortcut & bound.abs().less(splat(MAX_TURN[1])) & end.exceeds(LEAST_DETERMINANT[1]);
        let turns = [end.turn_since(start, splat(0.5) * bound), end.turn_by(&self.state, &self.point)];
        for (zeta, turn) in [&mut self.state.zeta[0], &mut self.point.zeta[0]].into_iter().zip(turns) {
            *zeta = turn.mul_add(-half_eps, *zeta).select(sound, *zeta);
        }
        self.shortcut & !sound
    }

    /// The first lane at the share `theta` of its last step.
    pub fn interpolate(
        &mut self,
        cx: &mut Context<'_, B>,
        times: Times<f64>,
        theta: f64,
    ) -> Result<&State<B, D>, Option<Cause>> {
        let times = times.map(B::Lane::splat);
        if !self.dense {
            self.rates.resize_with(DENSE_STAGES, State::zero);
            let ((), cause) = cx.aside(0, |cx| self.evaluate(cx, STAGES..DENSE_STAGES, &times));
            if self.rates[DENSE_STAGES - 1].finite() & 1 == 0 {
                return Err(cause);
            }
            self.dense = true;
        }
        let mut weights = [(0, 0.0); DENSE.len()];
        for (weight, (stage, coefficients)) in weights.iter_mut().zip(DENSE) {
            *weight = (*stage, coefficients.iter().rev().fold(0.0, |sum, c| (sum + c) * theta));
        }
        B::enter(
            #[inline(always)]
            || {
                Self::sum(times[2], &weights, &self.rates).add::<1>(&self.previous, &mut self.point);
                if Self::HAS_SHORTCUT && self.shortcut & 1 == 1 {
                    let guess = B::Lane::splat(0.5) * times[2] * self.momentum;
                    let turn = Determinant::of(&self.point).turn_since(&Determinant::of(&self.previous), guess);
                    self.point.zeta[0] = turn.mul_add(-cx.services.half_eps, self.point.zeta[0]);
                }
            },
        );
        Ok(&self.point)
    }
}
