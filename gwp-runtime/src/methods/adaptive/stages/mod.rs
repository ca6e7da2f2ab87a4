//! One step of the pair, with its error and its dense output.
//!
//! The rate of Re ζ holds −(ε/2) tr (QQ*)⁻¹, which is costly and is the least smooth of the rates. Its integral is the
//! change of arg det Q, which lies between 0 and the integral of ‖P‖². Where that bound leaves one branch, and det Q has
//! its digits, a packet takes this *shortcut*. The others integrate the trace.

mod second_order;

use std::ops::Range;

use second_order::{BRANCH_TOLERANCE, ForceOnlyWriter};

use super::measure::ErrorNorm;
use super::pair::{EmbeddedPair, StageWeights};
use super::verner::{DENSE, DENSE_STAGES};
use super::{nystrom, verner};
use crate::kernel::{Context, Equations, NanCause, RungeKuttaStageWriter, State};
use crate::lanes::{Backend, Lane};
use crate::linalg::{Complex, dot};
use crate::methods::combine::{MAX_SHARING_DIMENSION, StageCombination};
use crate::phase::{Determinant, StageInverseTraces, ln_det_gram};

/// The most stages of either pair that have weights.
const WEIGHTED: usize = nystrom::PAIR.weights.len();
/// The stage of Verner's pair that is nearest to the middle of the step.
const MIDDLE: usize = 8;

/// A packet with |h|·‖P‖² above this can pass through a focus between two stages. The rate of Re ζ has a spike there
/// with no tails, which the pair would miss; ln det QQ* has tails, so its integral is then controlled too.
const SQUEEZED: f64 = 30.0;
const FOCUS_TOLERANCE: f64 = 1e-6;
/// The action of a squeezed packet allows Re ζ errors of whole radians. So the integral of the trace is held to this
/// many, or to ten tolerances if that is more.
const TURN_TOLERANCE: f64 = 1e-4;

/// The shortcut needs |h|·‖P‖² under this, at the start, the middle and the end of the step. It is a little short of 2π.
const MAX_TURN: f64 = 6.0;

/// A move by this share of the width changes how a rate rounds, and bends it by less than its rounding.
const NUDGE: f64 = 1e-8;
/// √(k + this) is irrational for every whole k.
const NON_SQUARE: f64 = 1.7;

/// The start of the segment, the time since then and the step. The offset keeps short steps exact at late times.
type StepTimes<L> = [L; 3];

/// What a pass over the stages computes.
#[derive(Clone, Copy)]
struct StagePassOptions {
    kernel: bool,
    /// The lanes whose rate of Re ζ gets the trace.
    traces: u32,
}

type StageEvaluator<B, const D: usize> =
    fn(&mut PairStages<B, D>, &mut Context<'_, B>, Range<usize>, &StepTimes<<B as Backend>::Lane>, StagePassOptions);

pub(super) struct PairStages<B: Backend, const D: usize> {
    pub state: State<B, D>,
    /// The start of the last step.
    pub previous: State<B, D>,
    zero: State<B, D>,
    point: State<B, D>,
    /// The next point, and that point without the newest rate, if the kernel adds that.
    ahead: Option<[State<B, D>; 2]>,
    rates: Vec<State<B, D>>,
    traces: StageInverseTraces<B, D, WEIGHTED>,
    /// The lanes that take the shortcut in this step, and those that are squeezed.
    shortcut: u32,
    squeezed: u32,
    /// The trace at each weighted stage, and ln det QQ* where a lane is squeezed.
    turn_rates: [B::Lane; DENSE_STAGES],
    ln_dets: [B::Lane; nystrom::STAGES],
    /// For Nyström's pair: arg det Q at the start of the step in each lane, and its work space.
    start_angles: B::Lane,
    scratch: Vec<Complex<B::Nodes>>,
    /// The largest ‖P‖² that this step has met.
    pub momentum: B::Lane,
    /// Whether `rates` holds the extra stages of the dense output.
    dense: bool,
    is_second_order: bool,
    /// These alone are compiled for each potential.
    evaluate: StageEvaluator<B, D>,
    finish: fn(&mut Self, &B::Lane),
}

impl<B: Backend, const D: usize> PairStages<B, D> {
    const HAS_SHORTCUT: bool = D <= Determinant::<B::Lane>::MAX_DIMENSION;
    /// One small packet waits for each stage in turn, so the kernel writes the next point before its rates have left
    /// the registers. With more work at hand, the extra stores cost more than that saves.
    const CHAINED: bool = B::Lane::WIDTH == 1 && D <= 3;

    const fn uses_nystrom_form<K: Equations<D>>() -> bool {
        !K::MAGNETIC && D > MAX_SHARING_DIMENSION
    }

    const fn pair_for(is_second_order: bool) -> &'static EmbeddedPair {
        if is_second_order { &nystrom::PAIR } else { &verner::PAIR }
    }

    /// Whether the pair is Nyström's.
    #[inline(always)]
    pub fn is_second_order(&self) -> bool {
        D > MAX_SHARING_DIMENSION && self.is_second_order
    }

    #[inline(always)]
    pub fn pair(&self) -> &'static EmbeddedPair {
        Self::pair_for(self.is_second_order())
    }

    pub fn new<K: Equations<D>>() -> Self {
        Self::from_functions(Self::uses_nystrom_form::<K>(), Self::evaluate_stages::<K>, Self::sum_step_and_error::<K>)
    }

    #[inline(never)]
    fn from_functions(is_second_order: bool, evaluate: StageEvaluator<B, D>, finish: fn(&mut Self, &B::Lane)) -> Self {
        let [state, previous, zero, point] = std::array::from_fn(|_| State::zero());
        Self {
            state,
            previous,
            zero,
            point,
            ahead: Self::CHAINED.then(|| [State::zero(), State::zero()]),
            rates: (0..Self::pair_for(is_second_order).stages).map(|_| State::zero()).collect(),
            traces: StageInverseTraces::new(),
            shortcut: 0,
            squeezed: 0,
            turn_rates: [B::Lane::splat(0.0); DENSE_STAGES],
            ln_dets: [B::Lane::splat(0.0); nystrom::STAGES],
            start_angles: B::Lane::splat(0.0),
            scratch: Vec::new(),
            momentum: B::Lane::splat(0.0),
            dense: false,
            is_second_order,
            evaluate,
            finish,
        }
    }

    /// Evaluates [`first_rate`](Self::first_rate) at `state`.
    pub fn start(&mut self, cx: &mut Context<'_, B>, t: B::Lane) {
        self.previous.copy_from(&self.state);
        self.evaluate_first_stage(cx, t);
    }

    /// All rates at `previous`.
    fn evaluate_first_stage(&mut self, cx: &mut Context<'_, B>, t: B::Lane) {
        let zero = B::Lane::splat(0.0);
        (self.evaluate)(self, cx, 0..1, &[t, zero, zero], StagePassOptions { kernel: true, traces: 0 });
        if self.is_second_order {
            self.rates[0].strips_mut().iter_mut().zip(self.previous.strips()).for_each(|(rate, at)| rate[0] = at[1]);
        }
    }

    pub fn first_rate(&self) -> &State<B, D> {
        &self.rates[0]
    }

    /// q̇ at the end of the step just taken.
    pub fn last_velocity(&self) -> &[B::Lane; D] {
        if self.is_second_order() { &self.state.p } else { &self.rates[verner::PAIR.stages - 1].q }
    }

    /// The estimated error of the step just taken.
    pub fn error(&self) -> &State<B, D> {
        &self.point
    }

    /// The mean of tr (QQ*)⁻¹ in the first lane's last step, or zero if it took the shortcut.
    pub fn mean_inverse_trace(&self) -> f64 {
        if self.shortcut & 1 == 1 { 0.0 } else { self.sum_of_traces(self.pair().weights, 0) }
    }

    /// A sample of the rounding in the rates at `state`: their second difference over a tiny move, whose middle point
    /// is off by the rounding of t and q. `widths` are the norms of the rows of Q. Each `round` has other
    /// shares of that rounding, since a potential may depend on any sum or difference alone.
    pub fn rounding_noise(
        &mut self,
        cx: &mut Context<'_, B>,
        times: &StepTimes<B::Lane>,
        widths: &[B::Lane; D],
        round: u64,
    ) -> &State<B, D> {
        let ([start, elapsed, h], splat) = (*times, B::Lane::splat);
        let (t, root) = (start + elapsed, cx.services.half_eps.map(f64::sqrt));
        // A Kronecker sequence in [−2, 2) for each k.
        let share = |k: usize, round: u64| 4.0 * ((k as f64 + NON_SQUARE).sqrt() * (round + 1) as f64).fract() - 2.0;
        self.previous.copy_from(&self.state);
        for (point, rounding) in [0.0, f64::EPSILON, 0.0].into_iter().enumerate() {
            for i in 0..D {
                let (q, nudge) =
                    (self.state.q[i], splat(NUDGE * point as f64 * (2.0 + share(1 + i, 1))) * root * widths[i]);
                self.previous.q[i] = q + (nudge + splat(rounding * share(1 + i, round)) * q);
            }
            let t =
                t + (-t.abs()).select(h.less(splat(0.0)), t.abs()) * splat(rounding * (0.5 + share(0, round).abs()));
            self.evaluate_first_stage(cx, t);
            self.rates.swap(0, 1 + point);
        }
        const SECOND_DIFFERENCE: &[(usize, f64)] = &[(1, 0.5), (2, -1.0), (3, 0.5)];
        B::enter(
            #[inline(always)]
            || {
                StageCombination::new(splat(1.0), SECOND_DIFFERENCE, &self.rates, &[])
                    .add::<true>(&self.zero, &mut self.point)
            },
        );
        &self.point
    }

    /// The kernel is inlined in this loop, where its rates go straight to their place.
    fn evaluate_stages<K: Equations<D>>(
        &mut self,
        cx: &mut Context<'_, B>,
        stages: Range<usize>,
        times: &StepTimes<B::Lane>,
        work: StagePassOptions,
    ) {
        B::enter(
            #[inline(always)]
            || {
                let pair = const { Self::pair_for(Self::uses_nystrom_form::<K>()) };
                // Stage 0 takes the place of the last unweighted one.
                let ([start, elapsed, h], first) = (*times, stages.start.max(pair.last_unweighted));
                let (mut point, mut ahead) = (&mut self.point, self.ahead.as_mut().map(<[_; 2]>::each_mut));
                for stage in stages.clone() {
                    let (sum, mut deflection) =
                        (StageCombination::new(h, pair.a[stage], &self.rates, K::REPEATS), None);
                    if const { Self::uses_nystrom_form::<K>() } {
                        deflection = Some(sum.add_to_positions(pair.c[stage], &self.previous, point));
                        point.p = self.previous.p;
                    } else if !(Self::CHAINED && work.kernel && stage > stages.start) {
                        sum.add::<false>(&self.previous, point);
                    }
                    if work.kernel {
                        // The first stage need not wait for the choice of h.
                        let t = start
                            + if stage == 0 { elapsed } else { B::Lane::splat(pair.c[stage]).mul_add(h, elapsed) };
                        let mut update = if const { Self::CHAINED } {
                            let [next, partial] = ahead.as_mut().expect("chained stages have their work space");
                            let (earlier, newest) = match if stage + 1 < stages.end { pair.a[stage + 1] } else { &[] } {
                                [earlier @ .., (last, weight)] if *last == stage => (earlier, *weight),
                                earlier => (earlier, 0.0),
                            };
                            StageCombination::new(h, earlier, &self.rates, K::REPEATS)
                                .add::<false>(&self.previous, partial);
                            RungeKuttaStageWriter::new(partial, B::Lane::splat(newest) * h, next)
                                .with_rates(&mut self.rates[stage])
                        } else {
                            RungeKuttaStageWriter::rates_only(&mut self.rates[stage])
                        };
                        if const { Self::uses_nystrom_form::<K>() } {
                            K::canonical(cx, t, point, &mut ForceOnlyWriter(update));
                        } else {
                            K::canonical(cx, t, point, &mut update);
                        }
                        if let Some(y) = &deflection {
                            let rate = &mut self.rates[stage];
                            rate.re_zeta = B::Lane::splat(-0.5).mul_add(dot(y, &rate.p), rate.re_zeta);
                        }
                    }
                    if Self::HAS_SHORTCUT && stage == MIDDLE {
                        self.momentum = self.momentum.max(point.squared_frobenius_norm(1));
                    }
                    if work.traces != 0 && (stage == 0 || stage > pair.last_unweighted) {
                        self.traces.record_stage(stage.saturating_sub(first), point);
                        if self.squeezed & work.traces != 0 && stage < pair.stages {
                            self.ln_dets[stage] = ln_det_gram(point, &mut cx.services.scratch);
                        }
                    }
                    if Self::CHAINED
                        && let Some([next, _]) = &mut ahead
                    {
                        std::mem::swap(&mut point, next);
                    }
                }
                if work.traces != 0 {
                    let count = pair.stages - pair.last_unweighted;
                    for (place, &trace) in self.traces.evaluate(count)[..count].iter().enumerate() {
                        let stage = if place == 0 { stages.start } else { first + place };
                        self.turn_rates[stage] = trace;
                        let rate = &mut self.rates[stage].re_zeta;
                        *rate = trace.mul_add(-cx.services.half_eps, *rate).select(work.traces, *rate);
                    }
                }
            },
        );
    }

    /// Sums the step into `state`, and its error into `point`.
    fn sum_step_and_error<K: Equations<D>>(&mut self, h: &B::Lane) {
        B::enter(
            #[inline(always)]
            || {
                if const { Self::uses_nystrom_form::<K>() } {
                    self.sum_nystrom_step(*h);
                } else {
                    for (base, weights, out) in [
                        (&self.previous, verner::PAIR.weights, &mut self.state),
                        (&self.zero, verner::PAIR.error, &mut self.point),
                    ] {
                        StageCombination::new(*h, weights, &self.rates, K::REPEATS).add::<true>(base, out);
                    }
                }
            },
        );
    }

    /// Moves `state` to `previous`, and tries one step in each lane. Returns its error in units of the tolerance, or NaN.
    #[inline(always)]
    pub fn attempt_step(
        &mut self,
        cx: &mut Context<'_, B>,
        times: StepTimes<B::Lane>,
        measure: &mut ErrorNorm<B::Lane, D>,
    ) -> B::Lane {
        let (h, splat) = (times[2], B::Lane::splat);
        std::mem::swap(&mut self.state, &mut self.previous);
        (self.momentum, self.dense, self.shortcut) = (self.previous.squared_frobenius_norm(1), false, 0);
        let turn = h.abs() * self.momentum;
        self.squeezed = splat(SQUEEZED).less(turn) & cx.services.active;
        let start = if Self::HAS_SHORTCUT { Some(Determinant::of(&self.previous)) } else { None };
        if let Some(start) = &start {
            self.shortcut = turn.less(splat(MAX_TURN)) & start.accurate_lanes() & cx.services.active;
        }
        let mut work = StagePassOptions { kernel: true, traces: cx.services.active & !self.shortcut };
        // A lane that turns out to need the trace gets it in a second pass.
        while work.kernel || work.traces != 0 {
            (self.evaluate)(self, cx, 0..self.pair().stages, &times, work);
            (self.finish)(self, &h);
            work = StagePassOptions { kernel: false, traces: 0 };
            if let Some(start) = &start
                && self.shortcut != 0
            {
                work.traces = self.add_arg_det_phase(start, h, cx.services.half_eps);
            }
        }
        let (traced, mut turn, mut focus) = (cx.services.active & !self.shortcut, splat(0.0), splat(0.0));
        for &(stage, weight) in if traced == 0 { &[] } else { self.pair().error } {
            turn = splat(weight).mul_add(self.turn_rates[stage], turn);
            focus = splat(weight / FOCUS_TOLERANCE).mul_add(self.ln_dets[stage], focus);
        }
        let mut allowed = splat(TURN_TOLERANCE.max(10.0 * measure.tolerance));
        if self.is_second_order() {
            self.shortcut = self.replace_integral_by_turn(h, h * turn, cx.services.half_eps, traced);
            allowed = splat(BRANCH_TOLERANCE).select(self.shortcut, allowed);
        }
        let turn = (h * turn / allowed).abs().select(traced, splat(0.0));
        let focus = turn + focus.abs().select(self.squeezed, splat(0.0));
        let size = measure.scaled_error([&self.previous, &self.state], &self.point, h, cx.services.half_eps);
        let error = size.max(focus).max(splat(1e-30));
        error.select(
            self.state.lanes_with_finite_centre() & self.point.finite_lanes() & focus.finite_mask(),
            splat(f64::NAN),
        )
    }

    /// Adds the turn of det Q to Re ζ and to its error. Returns the lanes that have to give up the shortcut.
    #[inline(always)]
    fn add_arg_det_phase(&mut self, start: &Determinant<B::Lane>, h: B::Lane, half_eps: B::Lane) -> u32 {
        let (end, splat) = (Determinant::of(&self.state), B::Lane::splat);
        self.momentum = self.momentum.max(self.state.squared_frobenius_norm(1));
        let (bound, candidates) = (h * self.momentum, self.shortcut);
        self.shortcut &= bound.abs().less(splat(MAX_TURN)) & end.accurate_lanes();
        let turns = [end.arg_change_since(start, splat(0.5) * bound), end.arg_variation(&self.state, &self.point)];
        for (zeta, turn) in [&mut self.state.re_zeta, &mut self.point.re_zeta].into_iter().zip(turns) {
            *zeta = turn.mul_add(-half_eps, *zeta).select(self.shortcut, *zeta);
        }
        candidates & !self.shortcut
    }

    /// Σ weight·tr (QQ*)⁻¹ over the stages.
    fn sum_of_traces(&self, weights: &StageWeights, lane: usize) -> f64 {
        weights.iter().map(|&(stage, weight)| weight * self.turn_rates[stage].get(lane)).sum()
    }

    /// The first lane at the share `theta` of its last step.
    pub fn interpolate(
        &mut self,
        cx: &mut Context<'_, B>,
        times: StepTimes<f64>,
        theta: f64,
    ) -> Result<&State<B, D>, Option<NanCause>> {
        let times = times.map(B::Lane::splat);
        if self.is_second_order() {
            self.interpolate_nystrom_step(times[2], theta, cx.services.half_eps);
            return Ok(&self.point);
        }
        if !self.dense {
            self.rates.resize_with(DENSE_STAGES, State::zero);
            let work = StagePassOptions { kernel: true, traces: 1 & !self.shortcut };
            let ((), cause) = cx.without_side_effects(0, |cx| {
                (self.evaluate)(self, cx, verner::PAIR.stages..DENSE_STAGES, &times, work)
            });
            if self.rates[DENSE_STAGES - 1].finite_lanes() & 1 == 0 {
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
                StageCombination::new(times[2], &weights, &self.rates, &[])
                    .add::<true>(&self.previous, &mut self.point);
                if Self::HAS_SHORTCUT && self.shortcut & 1 == 1 {
                    let guess = B::Lane::splat(0.5) * times[2] * self.momentum;
                    let turn = Determinant::of(&self.point).arg_change_since(&Determinant::of(&self.previous), guess);
                    self.point.re_zeta = turn.mul_add(-cx.services.half_eps, self.point.re_zeta);
                }
            },
        );
        Ok(&self.point)
    }
}
