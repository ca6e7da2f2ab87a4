//! One step of mRK4 for a static quadratic Hamiltonian, in the parent module's variables y, v, Q and Υ. Runge–Kutta
//! methods commute with affine changes of the variables, so it equals a step of [`Mrk4`](crate::Mrk4) to rounding.
//!
//! With h = τ/2, the state holds V = hΥ and hv. A half step then adds V to Q, and hΩV + h²SQ to V.

use std::convert::identity;

use super::{KineticTransform, add_multiple, add_sparse_product, add_vectors, for_each_block};
use crate::error::Result;
use crate::kernel::{Context, Equations, State};
use crate::lanes::{Backend, Lane};
use crate::linalg::Matrix;
use crate::packet::PacketData;
use crate::phase::{ONE_BLOCK, block_inverse_trace};
use crate::stepping::{FixedStepMethod, ImZetaSource};

pub(in crate::methods) struct QuadraticRk4<B: Backend, K, const D: usize> {
    variables: KineticTransform<B, K, D>,
    /// 3τ times the action, which the state's Re ζ lacks.
    action: B::Lane,
    system: ScaledCoefficients<B::Lane, D>,
    /// They hold the Q of each stage.
    points: [State<B, D>; 4],
}

/// The coefficients of the equations, for one step size.
struct ScaledCoefficients<L, const D: usize> {
    tau: L,
    /// hΩ and h²S; a third of them; twice them.
    whole: [Matrix<L, D>; 2],
    third: [Matrix<L, D>; 2],
    twice: [Matrix<L, D>; 2],
    /// −h²∇φ(q₀).
    force: [L; D],
    /// τA(q₀) and τJ.
    gauge: ([L; D], Matrix<L, D>),
    /// −3τ²φ(q₀).
    rest_action: L,
}

impl<L: Lane, const D: usize> ScaledCoefficients<L, D> {
    fn zero() -> Self {
        let zero = L::splat(0.0);
        let (vector, square) = ([zero; D], [[zero; D]; D]);
        let pair = [square; 2];
        let gauge = (vector, square);
        Self { tau: zero, whole: pair, third: pair, twice: pair, force: vector, gauge, rest_action: zero }
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> QuadraticRk4<B, K, D> {
    pub fn new() -> Self {
        let points = std::array::from_fn(|_| State::zero());
        Self {
            variables: KineticTransform::new(),
            action: B::Lane::splat(0.0),
            system: ScaledCoefficients::zero(),
            points,
        }
    }

    #[inline(always)]
    fn scale_coefficients(&mut self, tau: B::Lane) {
        let (system, expansion, k) = (&mut self.system, &self.variables.hamiltonian, B::Lane::splat);
        let h = k(0.5) * tau;
        (system.tau, system.rest_action) = (tau, k(-3.0) * tau * (tau * expansion.phi));
        for i in 0..D {
            (system.force[i], system.gauge.0[i]) = (h * (h * expansion.force[i]), tau * expansion.a[i]);
            for j in 0..D {
                system.gauge.1[i][j] = tau * expansion.j[i][j];
                for (matrix, entry) in [self.variables.omega(i, j), h * expansion.s[i][j]].into_iter().enumerate() {
                    system.whole[matrix][i][j] = h * entry;
                    system.third[matrix][i][j] = h * entry / k(3.0);
                    system.twice[matrix][i][j] = tau * entry;
                }
            }
        }
    }

    /// `base + Ω·v + S·q`, with some multiple of Ω and S.
    #[inline(always)]
    fn add_acceleration(
        [omega, s]: &[Matrix<B::Lane, D>; 2],
        base: [B::Strip; D],
        q: [B::Strip; D],
        v: [B::Strip; D],
    ) -> [B::Strip; D] {
        let base = add_sparse_product(base, (s, K::PATTERN.s), q, B::spread);
        add_sparse_product(base, (omega, K::PATTERN.omega), v, B::spread)
    }

    /// Steps one column, and returns its Q at the later stages. The equations are linear, so the last two slopes are
    /// taken once, at means of the stages.
    #[inline(always)]
    fn step_column(system: &ScaledCoefficients<B::Lane, D>, column: &mut [[B::Strip; D]; 2]) -> [[B::Strip; D]; 3] {
        let [q, v] = *column;
        let (q1, v1) = (add_vectors(q, v), Self::add_acceleration(&system.whole, v, q, v));
        let (q2, v2) = (add_vectors(q, v1), Self::add_acceleration(&system.whole, v, q1, v1));
        let (qs, vs) = (add_vectors(add_vectors(q, q1), q2), add_vectors(add_vectors(v, v1), v2));
        let (mean_q, mean_v) = (add_third(q, vs), Self::add_acceleration(&system.third, v, qs, vs));
        *column =
            [add_vectors(q, add_vectors(mean_v, mean_v)), Self::add_acceleration(&system.twice, v, mean_q, mean_v)];
        [q1, q2, add_vectors(q, add_vectors(v2, v2))]
    }

    /// Steps the entries whose row and coordinate are bits of `block`, from the first point.
    #[inline(always)]
    fn step_block(&mut self, block: u32, y: &mut State<B, D>) {
        let [before, first, second, third] = &mut self.points;
        let (before, after) = (before.strips(), y.strips_mut());
        let mut points = [first.strips_mut(), second.strips_mut(), third.strips_mut()];
        for index in 0..2 * D {
            if block >> (index % D) & 1 == 0 {
                continue;
            }
            let mut column = before[index];
            let stages = Self::step_column(&self.system, &mut column);
            for i in 0..D {
                if block >> i & 1 == 1 {
                    (after[index][0][i], after[index][1][i]) = (column[0][i], column[1][i]);
                    for (point, q) in points.iter_mut().zip(stages) {
                        point[index][0][i] = q[i];
                    }
                }
            }
        }
    }

    /// Steps Q and P, and returns the weighted sum of the stages' traces.
    #[inline(always)]
    fn step_blocks_and_trace(&mut self, cx: &mut Context<'_, B>, blocks: &[u32], y: &mut State<B, D>) -> B::Lane {
        for_each_block(
            blocks,
            #[inline(always)]
            |block| self.step_block(block, y),
        );
        let mut traces = [[B::Lane::splat(0.0)]; 4];
        for stage in 0..4 {
            traces[stage][0] = block_inverse_trace(&self.points[stage], blocks, &mut cx.services.scratch);
        }
        rk4_sum(traces)[0]
    }

    /// The change of the centre's V in a half step, and 2h² times the rate of the action without φ(q₀).
    #[inline(always)]
    fn centre_rates(
        system: &ScaledCoefficients<B::Lane, D>,
        y: [B::Lane; D],
        v: [B::Lane; D],
    ) -> ([B::Lane; D], B::Lane) {
        let [omega, s] = &system.whole;
        let force = add_sparse_product(system.force, (s, K::PATTERN.s), y, identity);
        let momentum = add_sparse_product(add_vectors(v, system.gauge.0), (&system.gauge.1, K::PATTERN.j), y, identity);
        let pull = add_vectors(force, system.force);
        let (mut kinetic, mut potential) = (v[0] * momentum[0], y[0] * pull[0]);
        for i in 1..D {
            (kinetic, potential) = (v[i].mul_add(momentum[i], kinetic), y[i].mul_add(pull[i], potential));
        }
        (add_sparse_product(force, (omega, K::PATTERN.omega), v, identity), kinetic + potential)
    }

    /// Returns the step of `action`.
    #[inline(always)]
    fn step_centre(system: &ScaledCoefficients<B::Lane, D>, state: &mut State<B, D>) -> B::Lane {
        let (y, v) = (state.q, state.p);
        let (k0, l0) = Self::centre_rates(system, y, v);
        let v1 = add_vectors(v, k0);
        let (k1, l1) = Self::centre_rates(system, add_vectors(y, v), v1);
        let v2 = add_vectors(v, k1);
        let (k2, l2) = Self::centre_rates(system, add_vectors(y, v1), v2);
        let v3 = add_vectors(v, add_vectors(k2, k2));
        let (k3, l3) = Self::centre_rates(system, add_vectors(y, add_vectors(v2, v2)), v3);
        state.q = add_third(y, rk4_sum([v, v1, v2, v3]));
        state.p = add_third(v, rk4_sum([k0, k1, k2, k3]));
        rk4_sum([[l0], [l1], [l2], [l3]])[0] + system.rest_action
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> FixedStepMethod<B, D> for QuadraticRk4<B, K, D> {
    fn start(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) {
        B::enter(
            #[inline(always)]
            || {
                self.variables.expand_and_transform(cx, state, t, B::Lane::splat(0.5) * tau);
                self.scale_coefficients(tau);
            },
        );
        self.points.iter_mut().for_each(|point| point.flat_matrices_mut().fill(B::Strip::splat(0.0)));
        self.action = B::Lane::splat(0.0);
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, _: B::Lane, tau: B::Lane) -> u32 {
        y.swap_width_matrices(&mut self.points[0]);
        self.action = self.action + Self::step_centre(&self.system, y);
        let traces = if self.variables.has_decoupled_blocks() {
            self.step_blocks_and_trace(cx, K::PATTERN.blocks, y)
        } else {
            self.step_blocks_and_trace(cx, ONE_BLOCK, y)
        };
        let weight = B::Lane::splat(-1.0 / 6.0) * tau * cx.services.half_eps;
        y.re_zeta = traces.mul_add(weight, y.re_zeta);
        y.lanes_with_finite_centre() & self.action.finite_mask()
    }

    fn read_packet(
        &mut self,
        _: &mut Context<'_, B>,
        at: &State<B, D>,
        lane: usize,
        out: &mut PacketData,
    ) -> Result<ImZetaSource> {
        let tau = self.system.tau.get(lane);
        self.variables.store_canonical_packet(at, lane, |change| 2.0 * change / tau, out);
        out.zeta.re += self.action.get(lane) / (3.0 * tau);
        Ok(ImZetaSource::FromNorm)
    }
}

/// a + 2b + 2c + d, by additions: they have units of their own in the processor.
#[inline(always)]
fn rk4_sum<L: Lane, const D: usize>([a, b, c, d]: [[L; D]; 4]) -> [L; D] {
    let middle = add_vectors(b, c);
    add_vectors(add_vectors(a, d), add_vectors(middle, middle))
}

#[inline(always)]
fn add_third<L: Lane, const D: usize>(base: [L; D], x: [L; D]) -> [L; D] {
    add_multiple(base, L::splat(1.0 / 3.0), x)
}
