//! The classical Runge–Kutta method, and the paper's modification of it.

use super::combine::rk4_sum;
use super::nystrom::NystromStep;
use super::quadratic::{self, QuadraticRk4};
use crate::error::Result;
use crate::kernel::{Context, Equations, KernelEnvironment, State};
use crate::lanes::{Backend, Lane};
use crate::packet::PacketData;
use crate::phase::{ArgDetTracker, StageInverseTraces, linearised_ln_det_change};
use crate::potential::{Potential, RightHandSide};
use crate::stepping::{FixedStepMethod, FixedStepper, ImZetaSource, Integrator, Settings};

/// Up to this dimension the traces of a step are cheap, and they are what the paper integrates.
const MAX_TRACED_DIMENSION: usize = 4;

/// The paper's modified Runge–Kutta method, of order 4: classical RK4 with Im ζ from det Q, which keeps the norm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mrk4 {
    tau: f64,
}

/// Classical RK4 on all parameters. It loses the norm, and is here as a baseline: prefer [`Mrk4`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rk4 {
    tau: f64,
}

impl Mrk4 {
    /// The method with steps no longer than `tau`.
    pub const fn new(tau: f64) -> Self {
        Self { tau }
    }
}

impl Rk4 {
    /// The method with steps no longer than `tau`.
    pub const fn new(tau: f64) -> Self {
        Self { tau }
    }
}

impl<P: Potential<D>, const D: usize> Settings<P, D> for Mrk4 {
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        if const { quadratic::applies_to::<B, P::Kernel, D>() } {
            FixedStepper::boxed(QuadraticRk4::<B, P::Kernel, D>::new(), Some(self.tau), environment)
        } else if const { D > MAX_TRACED_DIMENSION && !P::Kernel::MAGNETIC } {
            FixedStepper::boxed(NystromStep::<B, D>::new::<P::Kernel>(), Some(self.tau), environment)
        } else {
            FixedStepper::boxed(
                Rk4Step::<B, D, false>::new(RightHandSide::canonical::<P::Kernel>()),
                Some(self.tau),
                environment,
            )
        }
    }
}

impl<P: Potential<D>, const D: usize> Settings<P, D> for Rk4 {
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        FixedStepper::boxed(
            Rk4Step::<B, D, true>::new(RightHandSide::canonical::<P::Kernel>()),
            Some(self.tau),
            environment,
        )
    }
}

/// With `IM_ZETA`, it also integrates Im ζ.
struct Rk4Step<B: Backend, const D: usize, const IM_ZETA: bool> {
    right_side: RightHandSide<B, D>,
    points: [State<B, D>; 3],
    traces: StageInverseTraces<B, D, 4>,
    turns: ArgDetTracker<B>,
    /// The change of ln |det Q| since the start.
    ln_det: B::Lane,
}

impl<B: Backend, const D: usize, const IM_ZETA: bool> Rk4Step<B, D, IM_ZETA> {
    /// Whether the integral of tr (QQ*)⁻¹ comes from arg det Q, wherever that is certain.
    const FOLLOWS_TURNS: bool = !IM_ZETA && D > MAX_TRACED_DIMENSION;

    fn new(right_side: RightHandSide<B, D>) -> Self {
        let points = std::array::from_fn(|_| State::zero());
        Self {
            right_side,
            points,
            traces: StageInverseTraces::new(),
            turns: ArgDetTracker::new(),
            ln_det: B::Lane::splat(0.0),
        }
    }

    /// As [`RightSide::write_stage`]. Returns h times the rate of ln |det Q|, if that is integrated.
    #[inline(always)]
    fn write_stage(
        f: &RightHandSide<B, D>,
        cx: &mut Context<'_, B>,
        t: B::Lane,
        at: &State<B, D>,
        (base, h): (&State<B, D>, B::Lane),
        out: &mut State<B, D>,
    ) -> B::Lane {
        f.write_stage(cx, t, at, (base, h), out);
        if IM_ZETA { linearised_ln_det_change(at, [base, out], &mut cx.services.scratch) } else { B::Lane::splat(0.0) }
    }

    /// A step that puts off the term of Re ζ with the trace.
    #[inline(always)]
    fn step_tracking_arg_det(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (f, [y1, y2, y3], k) = (&self.right_side, &mut self.points, B::Lane::splat);
        let (half, sixth) = (k(0.5) * tau, k(1.0 / 6.0) * tau);
        // The columns that the last step used last are the likelier to be in the cache.
        y2.swap_width_matrices(y3);
        f.write_stage(cx, t, y, (y, half), y1);
        f.write_stage(cx, t + half, y1, (y, half), y2);
        f.write_stage(cx, t + half, y2, (y, tau), y3);
        let mut squares = [B::Strip::splat(0.0); 4];
        let known = [y.strips(), y2.strips(), y3.strips()];
        for (s, [_, big_p]) in y1.strips_mut().iter_mut().enumerate() {
            for (i, p1) in big_p.iter_mut().enumerate() {
                let points = [known[0][s][1][i], *p1, known[1][s][1][i], known[2][s][1][i]];
                for stage in 0..4 {
                    squares[stage] = points[stage].mul_add(points[stage], squares[stage]);
                }
                *p1 = partial_rk4_sum(points);
            }
        }
        let (mut turn, traced) =
            self.turns.note_step(y, sixth * B::sum_over_columns(rk4_sum(&squares)), cx.services.active);
        if traced != 0 {
            for (stage, point) in [&*y, y1, y2, y3].into_iter().enumerate() {
                self.traces.record_stage(stage, point);
            }
            turn = sixth.mul_add(rk4_sum(self.traces.evaluate(4)), turn).select(traced, turn);
        }
        // Backwards, since the strips that were just read are the likelier to be in the cache.
        for (s, [big_q, _]) in y1.strips_mut().iter_mut().enumerate().rev() {
            write_partial_rk4_sums(&known[0][s][0], big_q, &known[1][s][0], &known[2][s][0]);
        }
        write_centre_partial_sums(y, y1, y2, y3);
        f.write_stage(cx, t + tau, y3, (y1, sixth), y);
        y.re_zeta = turn.mul_add(-cx.services.half_eps, y.re_zeta);
        y.lanes_with_finite_centre()
    }
}

impl<B: Backend, const D: usize, const IM_ZETA: bool> FixedStepMethod<B, D> for Rk4Step<B, D, IM_ZETA> {
    fn start(&mut self, _: &mut Context<'_, B>, _: &mut State<B, D>, _: B::Lane, _: B::Lane) {
        self.ln_det = B::Lane::splat(0.0);
        self.turns.reset();
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        if const { Self::FOLLOWS_TURNS } {
            return self.step_tracking_arg_det(cx, y, t, tau);
        }
        let (f, [y1, y2, y3], k) = (&self.right_side, &mut self.points, B::Lane::splat);
        let (half, sixth) = (k(0.5) * tau, k(1.0 / 6.0) * tau);
        let first = Self::write_stage(f, cx, t, y, (y, half), y1);
        self.traces.record_stage(0, y);
        let second = Self::write_stage(f, cx, t + half, y1, (y, half), y2);
        self.traces.record_stage(1, y1);
        let third = Self::write_stage(f, cx, t + half, y2, (y, tau), y3);
        self.traces.record_stage(2, y2);
        write_centre_partial_sums(y, y1, y2, y3);
        write_partial_rk4_sums(y.flat_matrices(), y1.flat_matrices_mut(), y2.flat_matrices(), y3.flat_matrices());
        let fourth = Self::write_stage(f, cx, t + tau, y3, (y1, sixth), y);
        self.traces.record_stage(3, y3);
        y.re_zeta = rk4_sum(self.traces.evaluate(4)).mul_add(-(sixth * cx.services.half_eps), y.re_zeta);
        if !IM_ZETA {
            return y.lanes_with_finite_centre();
        }
        self.ln_det = self.ln_det + k(1.0 / 3.0).mul_add(k(2.0).mul_add(second, first) + third, fourth);
        y.lanes_with_finite_centre() & self.ln_det.finite_mask()
    }

    fn read_packet(
        &mut self,
        _: &mut Context<'_, B>,
        at: &State<B, D>,
        lane: usize,
        out: &mut PacketData,
    ) -> Result<ImZetaSource> {
        at.store_packet(lane, out);
        if const { Self::FOLLOWS_TURNS } {
            out.zeta.re -= 0.5 * out.eps * self.turns.pending_arg_change(at, lane);
        }
        out.zeta.im += 0.5 * out.eps * self.ln_det.get(lane);
        Ok(if IM_ZETA { ImZetaSource::Integrated } else { ImZetaSource::FromNorm })
    }
}

/// y + τ(k₁ + 2k₂ + 2k₃)/6, from the stage points alone: no slope is ever stored.
#[inline(always)]
fn partial_rk4_sum<L: Lane>([y, y1, y2, y3]: [L; 4]) -> L {
    L::splat(1.0 / 3.0).mul_add(L::splat(2.0).mul_add(y2 - y, y1 - y) + (y3 - y), y)
}

/// Writes [`partial_rk4_sum`] of each entry over `y1`.
#[inline(always)]
fn write_partial_rk4_sums<L: Lane>(y: &[L], y1: &mut [L], y2: &[L], y3: &[L]) {
    for i in 0..y.len() {
        y1[i] = partial_rk4_sum([y[i], y1[i], y2[i], y3[i]]);
    }
}

#[inline(always)]
fn write_centre_partial_sums<B: Backend, const D: usize>(
    y: &State<B, D>,
    y1: &mut State<B, D>,
    y2: &State<B, D>,
    y3: &State<B, D>,
) {
    write_partial_rk4_sums(&y.q, &mut y1.q, &y2.q, &y3.q);
    write_partial_rk4_sums(&y.p, &mut y1.p, &y2.p, &y3.p);
    y1.re_zeta = partial_rk4_sum([y.re_zeta, y1.re_zeta, y2.re_zeta, y3.re_zeta]);
}
