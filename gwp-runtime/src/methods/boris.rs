//! The paper's Boris-type method, in the kinetic variables v = p − ⟨A⟩ and Υ = P − JQ.
//!
//! The rotation is written for the mean of two half steps: vⁿ = (Id − τΩ/2)⁻¹(v^(n−½) + τE/2), and then
//! v^(n+½) = 2vⁿ − v^(n−½). That is the same map as the usual push, and gives vⁿ for free.

use std::convert::identity;

use super::gyration::BorisRotation;
use super::quadratic::{self, QuadraticBoris};
use crate::error::Result;
use crate::kernel::{Context, Equations, GaugeShift, KernelEnvironment, KineticRates, NanCause, State};
use crate::lanes::{Backend, Lane};
use crate::packet::PacketData;
use crate::phase::StageInverseTraces;
use crate::potential::{Potential, QueryKernel, query};
use crate::stepping::{DenseOutputKind, FixedStepMethod, FixedStepper, ImZetaSource, Integrator, Settings};

/// The paper's Boris-type method, of order 2. It keeps the norm, its energy does not drift, and a step evaluates the
/// averages once.
///
/// It alone needs ∂ₜA, so it refuses an A with a waveform that does not run on dual numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Boris {
    tau: f64,
}

impl Boris {
    /// The method with steps no longer than `tau`.
    pub const fn new(tau: f64) -> Self {
        Self { tau }
    }
}

impl<P: Potential<D>, const D: usize> Settings<P, D> for Boris {
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        if const { quadratic::applies_to::<B, P::Kernel, D>() } {
            FixedStepper::boxed(QuadraticBoris::<B, P::Kernel, D>::new(), Some(self.tau), environment)
        } else {
            FixedStepper::boxed(BorisStep::<B, D>::new::<P::Kernel>(), Some(self.tau), environment)
        }
    }
}

/// The push of the centre, which the kernel calls half-way, and what the kernel gives.
struct BorisPush<B: Backend, const D: usize> {
    half_tau: B::Lane,
    gyration: BorisRotation<B, D>,
    e: [B::Lane; D],
    /// vⁿ and v^(n+½).
    v: [B::Lane; D],
    half: [B::Lane; D],
    /// The rate of Re ζ.
    phase: B::Lane,
    columns: Vec<BorisColumn<B::Strip, D>>,
}

#[derive(Clone)]
struct BorisColumn<L, const D: usize> {
    /// Υⁿ and Υ^(n+½).
    upsilon: [L; D],
    half: [L; D],
    sq: [L; D],
    /// The slope of the phase's rate in Υ.
    slope: [L; D],
}

/// The places of Ω are passed beside the push, so that they are constants in the kernel.
impl<B: Backend, const D: usize> KineticRates<B, D> for (&mut BorisPush<B, D>, &[(usize, usize)]) {
    #[inline(always)]
    fn velocity(&mut self, e: [B::Lane; D], omega: &[B::Lane]) -> [B::Lane; D] {
        let (push, places) = self;
        push.gyration.set_omega_and_factorise(push.half_tau, places, omega);
        let mut v = push.half;
        for i in 0..D {
            v[i] = push.half_tau.mul_add(e[i], v[i]);
        }
        push.gyration.solve_implicit_half(&mut v, identity);
        (push.e, push.v) = (e, v);
        v
    }

    #[inline(always)]
    fn centre(&mut self, [phase]: [B::Lane; 1]) {
        self.0.phase = phase;
    }

    #[inline(always)]
    fn column<const N: usize>(&mut self, strip: usize, sq: [B::Strip; D], slope: [B::Strip; N]) {
        let column = &mut self.0.columns[strip];
        column.slope[..N].copy_from_slice(&slope);
        column.sq = sq;
    }
}

/// The run's own state holds qⁿ, Qⁿ and Re ζⁿ, with the extrapolated Υ̃ as P.
struct BorisStep<B: Backend, const D: usize> {
    kinetic: QueryKernel<B, BorisPush<B, D>, D>,
    gauge: QueryKernel<B, GaugeShift<B, D>, D>,
    curved: bool,
    push: BorisPush<B, D>,
    shift: GaugeShift<B, D>,
    traces: StageInverseTraces<B, D, 1>,
    /// Re ζ^(n−1).
    earlier_zeta: B::Lane,
}

impl<B: Backend, const D: usize> BorisStep<B, D> {
    fn new<K: Equations<D>>() -> Self {
        let (zero, strip) = (B::Lane::splat(0.0), [B::Strip::splat(0.0); D]);
        let columns = vec![BorisColumn { upsilon: strip, half: strip, sq: strip, slope: strip }; State::<B, D>::STRIPS];
        let (gyration, v) = (BorisRotation::new(K::OMEGA), [zero; D]);
        Self {
            kinetic: |cx, t, at, push| {
                B::enter(
                    #[inline(always)]
                    move || K::kinetic(cx, *t, at, &mut (push, K::OMEGA)),
                )
            },
            gauge: query!(B, K::gauge),
            curved: K::CURVED,
            push: BorisPush { half_tau: zero, gyration, e: v, v, half: v, phase: zero, columns },
            shift: GaugeShift::zero(),
            traces: StageInverseTraces::new(),
            earlier_zeta: zero,
        }
    }

    #[inline(always)]
    fn evaluate_rates(&mut self, cx: &mut Context<'_, B>, state: &State<B, D>, t: B::Lane) {
        (self.kinetic)(cx, &t, state, &mut self.push);
        self.traces.record_stage(0, state);
        self.push.phase = self.push.phase - cx.services.half_eps * self.traces.evaluate(1)[0];
    }
}

impl<B: Backend, const D: usize> FixedStepMethod<B, D> for BorisStep<B, D> {
    const DENSE_OUTPUT: DenseOutputKind = DenseOutputKind::CorrectedSubstep;
    const NEEDS_RATE: bool = true;

    /// Takes Euler steps of τ/2 from the exact rates at the start.
    fn start(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) {
        (self.gauge)(cx, &t, state, &mut self.shift);
        for i in 0..D {
            self.push.half[i] = state.p[i] - self.shift.a[i];
            for ([_, big_p], jq) in state.strips_mut().iter_mut().zip(&self.shift.jq) {
                big_p[i] = big_p[i] - jq[i];
            }
        }
        self.push.half_tau = B::Lane::splat(0.0);
        self.evaluate_rates(cx, state, t);
        let BorisPush { half_tau, gyration, e, v, half, phase, columns } = &mut self.push;
        (*half_tau, self.earlier_zeta) = (B::Lane::splat(0.5) * tau, state.re_zeta - tau * *phase);
        gyration.add_omega_times(v, e, identity);
        *half = std::array::from_fn(|i| v[i] + *half_tau * e[i]);
        for (column, [_, upsilon]) in columns.iter_mut().zip(state.strips()) {
            gyration.add_omega_times(upsilon, &mut column.sq, B::spread);
            column.upsilon = *upsilon;
            column.half = std::array::from_fn(|i| upsilon[i] + B::spread(*half_tau) * column.sq[i]);
        }
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (two, strips) = (B::Lane::splat(2.0), State::<B, D>::STRIPS);
        let zeta = (two * tau).mul_add(self.push.phase, self.earlier_zeta);
        self.earlier_zeta = std::mem::replace(&mut state.re_zeta, zeta);
        for i in 0..D {
            state.q[i] = tau.mul_add(self.push.half[i], state.q[i]);
        }
        for ([big_q, extrapolated], column) in state.strips_mut().iter_mut().zip(&self.push.columns[..strips]) {
            for i in 0..D {
                big_q[i] = B::spread(tau).mul_add(column.half[i], big_q[i]);
                extrapolated[i] = B::spread(two).mul_add(column.half[i], -column.upsilon[i]);
            }
        }

        self.evaluate_rates(cx, state, t + tau);
        let (push, mut sum) = (&mut self.push, B::Strip::splat(0.0));
        for i in 0..D {
            push.half[i] = two.mul_add(push.v[i], -push.half[i]);
        }
        for column in &mut push.columns[..strips] {
            let mut upsilon = column.half;
            for i in 0..D {
                upsilon[i] = B::spread(push.half_tau).mul_add(column.sq[i], upsilon[i]);
            }
            push.gyration.solve_implicit_half(&mut upsilon, B::spread);
            for i in 0..D {
                (column.upsilon[i], column.half[i]) = (upsilon[i], B::spread(two).mul_add(upsilon[i], -column.half[i]));
                sum = sum + upsilon[i];
            }
        }
        // The kernel took the rate of Re ζ at Υ̃, and the method wants it at Υⁿ.
        if self.curved {
            let mut change = B::Strip::splat(0.0);
            for (column, [_, extrapolated]) in push.columns[..strips].iter().zip(state.strips()) {
                for i in 0..D {
                    change = column.slope[i].mul_add(column.upsilon[i] - extrapolated[i], change);
                }
            }
            push.phase = push.phase + cx.services.moment(change);
        }
        // The rate of Re ζ holds Q through its trace, and v through its square.
        let mut sum = B::sum_over_columns(sum) + (push.phase + zeta);
        for i in 0..D {
            sum = sum + state.q[i];
        }
        sum.finite_mask()
    }

    fn read_packet(
        &mut self,
        cx: &mut Context<'_, B>,
        at: &State<B, D>,
        lane: usize,
        out: &mut PacketData,
    ) -> Result<ImZetaSource> {
        let gauge = |cx: &mut Context<'_, B>| (self.gauge)(cx, &B::Lane::splat(out.time), at, &mut self.shift);
        if let ((), cause @ Some(NanCause::Integral(..))) = cx.without_side_effects(lane, gauge) {
            return Err(NanCause::to_error(cause, out.time));
        }
        at.store_packet(lane, out);
        for i in 0..D {
            out.p[i] = (self.push.v[i] + self.shift.a[i]).get(lane);
            let row = |strip: usize| self.push.columns[strip].upsilon[i] + self.shift.jq[strip][i];
            let entry = |column: usize| row(column / B::COLUMNS).get(lane + column % B::COLUMNS);
            (0..D).for_each(|j| out.big_p[(i, j)] = nalgebra::Complex::new(entry(j), entry(D + j)));
        }
        Ok(ImZetaSource::FromNorm)
    }
}
