//! The classical Runge–Kutta method, and the paper's modification of it.

use super::fixed::{Fixed, Step};
use super::quadratic::{self, QuadraticStages};
use super::{Build, Recipe, Span, Stepper, check_step};
use crate::Potential;
use crate::equations::{Field, Traces, ln_det_change};
use crate::error::Result;
use crate::kernel::{Backend, Context, Lane, State};
use crate::packet::PacketData;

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

impl<P: Potential<D>, const D: usize> Build<P, D> for Mrk4 {
    fn check(&self) -> Result<Option<f64>> {
        check_step(self.tau)
    }

    fn stepper<B: Backend>(&self, recipe: Recipe) -> Box<dyn Stepper> {
        if const { quadratic::serves::<B, P::Kernel, D>() } {
            recipe.with(Fixed::new(QuadraticStages::<B, P::Kernel, D>::new(self.tau)))
        } else {
            recipe.with(Fixed::new(Stages::<B, D, false>::new(self.tau, Field::canonical::<P::Kernel>())))
        }
    }
}

impl<P: Potential<D>, const D: usize> Build<P, D> for Rk4 {
    fn check(&self) -> Result<Option<f64>> {
        check_step(self.tau)
    }

    fn stepper<B: Backend>(&self, recipe: Recipe) -> Box<dyn Stepper> {
        recipe.with(Fixed::new(Stages::<B, D, true>::new(self.tau, Field::canonical::<P::Kernel>())))
    }
}

/// With `IM_ZETA`, the second entry of ζ integrates the change of ln |det Q|.
struct Stages<B: Backend, const D: usize, const IM_ZETA: bool> {
    tau: f64,
    field: Field<B, D>,
    points: [State<B, D>; 3],
    traces: Traces<B, D, 4>,
}

impl<B: Backend, const D: usize, const IM_ZETA: bool> Stages<B, D, IM_ZETA> {
    fn new(tau: f64, field: Field<B, D>) -> Self {
        Self { tau, field, points: std::array::from_fn(|_| State::zero()), traces: Traces::new() }
    }

    #[inline(always)]
    fn stage(
        field: &Field<B, D>,
        cx: &mut Context<'_, B>,
        t: B::Lane,
        at: &State<B, D>,
        (base, h): (&State<B, D>, B::Lane),
        out: &mut State<B, D>,
    ) {
        field.update(cx, t, at, (base, h), out);
        if IM_ZETA {
            out.zeta[1] = base.zeta[1] + ln_det_change(at, [base, out], &mut cx.services.scratch);
        }
    }
}

impl<B: Backend, const D: usize, const IM_ZETA: bool> Step<B, D> for Stages<B, D, IM_ZETA> {
    fn longest(&self, _: usize, _: Span) -> f64 {
        self.tau
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (field, [y1, y2, y3]) = (&self.field, &mut self.points);
        let half = B::Lane::splat(0.5) * tau;
        Self::stage(field, cx, t, y, (y, half), y1);
        self.traces.note(0, y);
        Self::stage(field, cx, t + half, y1, (y, half), y2);
        self.traces.note(1, y1);
        Self::stage(field, cx, t + half, y2, (y, tau), y3);
        self.traces.note(2, y2);
        three_slopes(&y.q, &mut y1.q, &y2.q, &y3.q);
        three_slopes(&y.p, &mut y1.p, &y2.p, &y3.p);
        let integrals = 1 + usize::from(IM_ZETA);
        three_slopes(&y.zeta[..integrals], &mut y1.zeta, &y2.zeta, &y3.zeta);
        three_slopes(y.flat(), y1.flat_mut(), y2.flat(), y3.flat());
        let sixth = B::Lane::splat(1.0 / 6.0) * tau;
        Self::stage(field, cx, t + tau, y3, (y1, sixth), y);
        self.traces.note(3, y3);
        let traces = self.traces.resolve(4);
        let sum = B::Lane::splat(2.0).mul_add(traces[1] + traces[2], traces[0] + traces[3]);
        y.zeta[0] = sum.mul_add(-(sixth * cx.services.half_eps), y.zeta[0]);
        y.finite_centre()
    }

    fn read(
        &mut self,
        _: &mut Context<'_, B>,
        state: &State<B, D>,
        _: B::Lane,
        lane: usize,
        packet: &mut PacketData,
    ) -> Result<bool> {
        state.store(lane, packet);
        if IM_ZETA {
            packet.zeta.im += 0.5 * packet.eps * state.zeta[1].get(lane);
        }
        Ok(IM_ZETA)
    }
}

/// Overwrites `y1` with y + τ(k₁ + 2k₂ + 2k₃)/6, from the stage points alone: no slope is ever stored.
#[inline(always)]
fn three_slopes<L: Lane>(y: &[L], y1: &mut [L], y2: &[L], y3: &[L]) {
    for i in 0..y.len() {
        let sum = L::splat(2.0).mul_add(y2[i] - y[i], y1[i] - y[i]) + (y3[i] - y[i]);
        y1[i] = L::splat(1.0 / 3.0).mul_add(sum, y[i]);
    }
}
