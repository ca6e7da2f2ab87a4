//! The paper's Boris-type method, in the kinetic variables v = p − ⟨A⟩ and Υ = P − JQ.
//!
//! The rotation is written for the mean of two half steps: vⁿ = (Id − τΩ/2)⁻¹(v^(n−½) + τE/2), and then
//! v^(n+½) = 2vⁿ − v^(n−½). That is the same map as the usual push, and gives vⁿ for free.

use super::fixed::{Fixed, Step};
use super::quadratic::{self, QuadraticPush};
use super::{Build, Gyration, Recipe, Span, Stepper, check_step};
use crate::Potential;
use crate::equations::{Field, KineticField, Traces};
use crate::error::Result;
use crate::kernel::{Backend, Cause, Context, Lane, Push, State};
use crate::packet::PacketData;

/// The paper's Boris-type method, of order 2. It keeps the norm, its energy does not drift, and a step evaluates the
/// averages once.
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

impl<P: Potential<D>, const D: usize> Build<P, D> for Boris {
    fn check(&self) -> Result<Option<f64>> {
        check_step(self.tau)
    }

    fn stepper<B: Backend>(&self, recipe: Recipe) -> Box<dyn Stepper> {
        if const { quadratic::serves::<B, P::Kernel, D>() } {
            recipe.with(Fixed::new(QuadraticPush::<B, P::Kernel, D>::new(self.tau)))
        } else {
            let fields = (Field::canonical::<P::Kernel>(), KineticField::kinetic::<P::Kernel>());
            recipe.with(Fixed::new(Staggered::<B, D>::new(self.tau, fields)))
        }
    }
}

/// The run's own state holds qⁿ, Qⁿ and Re ζⁿ, with the extrapolated Υ̃ as P.
struct Staggered<B: Backend, const D: usize> {
    tau: f64,
    canonical: Field<B, D>,
    kinetic: KineticField<B, D>,
    gyration: Gyration<B, D>,
    traces: Traces<B, D, 1>,
    /// v^(n+½) as p, Υ^(n+½) as P, and Re ζ^(n−1).
    half: State<B, D>,
    /// vⁿ as p, Υⁿ as P, the rate of Re ζ, and its slope in Υ as Q.
    now: State<B, D>,
    /// The argument and the result of [`gauge`](Self::gauge), and zero.
    work: [State<B, D>; 3],
}

impl<B: Backend, const D: usize> Staggered<B, D> {
    fn new(tau: f64, (canonical, kinetic): (Field<B, D>, KineticField<B, D>)) -> Self {
        let (half, now, work) = (State::zero(), State::zero(), std::array::from_fn(|_| State::zero()));
        Self { tau, canonical, kinetic, gyration: Gyration::new(), traces: Traces::new(), half, now, work }
    }

    /// Leaves −⟨A⟩ as q and −JQ as Q in the second work state: they are q̇ and Q̇ where p and P vanish.
    fn gauge(&mut self, cx: &mut Context<'_, B>, state: &State<B, D>, t: B::Lane) {
        let [still, rates, zero] = &mut self.work;
        still.q = state.q;
        for (still, [big_q, _]) in still.strips_mut().iter_mut().zip(state.strips()) {
            still[0] = *big_q;
        }
        self.canonical.update(cx, t, still, (zero, B::Lane::splat(1.0)), rates);
    }

    /// Returns whether the rate of Re ζ depends on Υ.
    #[inline(always)]
    fn evaluate(&mut self, cx: &mut Context<'_, B>, state: &State<B, D>, t: B::Lane, half_tau: B::Lane) -> bool {
        let (gyration, out) = (&mut self.gyration, &mut self.now);
        let mut push = Push { half_tau, before: &self.half.p, gyration, out, sloped: false };
        self.kinetic.push(cx, t, state, &mut push);
        self.traces.note(0, state);
        push.out.zeta[0] = push.out.zeta[0] - cx.services.half_eps * self.traces.resolve(1)[0];
        push.sloped
    }
}

impl<B: Backend, const D: usize> Step<B, D> for Staggered<B, D> {
    const REMEMBERS: bool = true;

    fn longest(&self, _: usize, _: Span) -> f64 {
        self.tau
    }

    /// Takes Euler steps of τ/2 from the exact rates at the start.
    fn start(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) {
        self.gauge(cx, state, t);
        for i in 0..D {
            self.half.p[i] = state.p[i] + self.work[1].q[i];
            for (strip, rates) in state.strips_mut().iter_mut().zip(self.work[1].strips()) {
                strip[1][i] = strip[1][i] + rates[0][i];
            }
        }
        self.evaluate(cx, state, t, B::Lane::splat(0.0));
        let half_tau = B::Lane::splat(0.5) * tau;
        self.half.zeta[0] = state.zeta[0] - tau * self.now.zeta[0];
        self.gyration.add_turn(&self.now.p, &mut self.now.q, |lane| lane);
        self.half.p = std::array::from_fn(|i| self.now.p[i] + half_tau * self.now.q[i]);
        for (s, [_, upsilon]) in state.strips().iter().enumerate() {
            let mut rate = std::mem::replace(&mut self.now.strips_mut()[s][1], *upsilon);
            self.gyration.add_turn(upsilon, &mut rate, B::spread);
            self.half.strips_mut()[s][1] = std::array::from_fn(|i| upsilon[i] + B::spread(half_tau) * rate[i]);
        }
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (half_tau, two) = (B::Lane::splat(0.5) * tau, B::Lane::splat(2.0));
        let zeta = (two * tau).mul_add(self.now.zeta[0], self.half.zeta[0]);
        self.half.zeta[0] = std::mem::replace(&mut state.zeta[0], zeta);
        for i in 0..D {
            state.q[i] = tau.mul_add(self.half.p[i], state.q[i]);
        }
        for (s, [big_q, extrapolated]) in state.strips_mut().iter_mut().enumerate() {
            let (half, now) = (&self.half.strips()[s][1], &self.now.strips()[s][1]);
            for i in 0..D {
                big_q[i] = B::spread(tau).mul_add(half[i], big_q[i]);
                extrapolated[i] = B::spread(two).mul_add(half[i], -now[i]);
            }
        }

        let sloped = self.evaluate(cx, state, t + tau, half_tau);
        for i in 0..D {
            self.half.p[i] = two.mul_add(self.now.p[i], -self.half.p[i]);
        }
        let mut sum = B::Strip::splat(0.0);
        for ([_, half], [_, now]) in self.half.strips_mut().iter_mut().zip(self.now.strips_mut()) {
            let mut upsilon = *half;
            for i in 0..D {
                upsilon[i] = B::spread(half_tau).mul_add(now[i], half[i]);
            }
            self.gyration.solve(&mut upsilon, B::spread);
            for i in 0..D {
                (now[i], half[i]) = (upsilon[i], B::spread(two).mul_add(upsilon[i], -half[i]));
                sum = sum + upsilon[i];
            }
        }
        // The kernel took the rate of Re ζ at Υ̃, and the method wants it at Υⁿ.
        if sloped {
            let mut change = B::Strip::splat(0.0);
            for ([slope, now], [_, extrapolated]) in self.now.strips().iter().zip(state.strips()) {
                for i in 0..D {
                    change = slope[i].mul_add(now[i] - extrapolated[i], change);
                }
            }
            self.now.zeta[0] = self.now.zeta[0] + cx.services.moment(change);
        }
        // The rate of Re ζ holds Q through its trace, and v through its square.
        let mut sum = B::total(sum) + (self.now.zeta[0] + zeta);
        for i in 0..D {
            sum = sum + state.q[i];
        }
        sum.abs().less(B::Lane::splat(f64::INFINITY))
    }

    fn read(
        &mut self,
        cx: &mut Context<'_, B>,
        state: &State<B, D>,
        t: B::Lane,
        lane: usize,
        packet: &mut PacketData,
    ) -> Result<bool> {
        if let ((), cause @ Some(Cause::Quadrature(_))) = cx.aside(lane, |cx| self.gauge(cx, state, t)) {
            return Err(Cause::error(cause, t.get(lane)));
        }
        state.store(lane, packet);
        for i in 0..D {
            packet.p[i] = self.now.p[i].get(lane) - self.work[1].q[i].get(lane);
            for j in 0..D {
                packet.big_p[(i, j)] = self.now.complex(lane, 1, i, j) - self.work[1].complex(lane, 0, i, j);
            }
        }
        Ok(false)
    }
}
