//! The step of mRK4 for a static quadratic Hamiltonian on lanes, where multiplications alone limit the speed.
//!
//! Runge–Kutta methods commute with affine changes of the variables, so this is the same method to rounding. With
//! h = τ/2, the state holds V = h(P − JQ) in place of P, and likewise q − q₀ and h(p − A). A half step then adds V to Q,
//! and hΩV + h²SQ to V, where Ω = Jᵀ − J and S = −∇²φ are constant and mostly sparse.

use std::marker::PhantomData;

use crate::equations::{Field, trace_by_rows, trace_from_gram};
use crate::error::Result;
use crate::kernel::{Backend, Context, Equations, Lane, Pattern, State};
use crate::methods::Span;
use crate::methods::fixed::Step;
use crate::packet::PacketData;

type Square<L, const D: usize> = [[L; D]; D];

/// The second entry of ζ holds 3τ times the action, and the first the rest of Re ζ.
pub(super) struct QuadraticStages<B: Backend, K, const D: usize> {
    longest: f64,
    field: Field<B, D>,
    system: System<B::Lane, D>,
    /// The start, in canonical variables and in those of the steps.
    starts: [State<B, D>; 2],
    /// They hold the Q of each stage, and serve the probe before that.
    points: [State<B, D>; 4],
    /// Whether every packet is a product over the blocks. It then stays one, and its zeros are skipped.
    products: bool,
    kernel: PhantomData<fn(K)>,
}

/// The coefficients of the equations, for one step size.
struct System<L, const D: usize> {
    tau: L,
    j: Square<L, D>,
    /// hΩ and h²S; a third of them; twice them.
    whole: [Square<L, D>; 2],
    third: [Square<L, D>; 2],
    twice: [Square<L, D>; 2],
    /// −h²∇φ(q₀).
    force: [L; D],
    /// τA(q₀) and τJ.
    gauge: ([L; D], Square<L, D>),
    /// −3τ²φ(q₀).
    rest_action: L,
}

impl<L: Lane, const D: usize> System<L, D> {
    fn zero() -> Self {
        let zero = L::splat(0.0);
        let (vector, square) = ([zero; D], [[zero; D]; D]);
        let pair = [square; 2];
        let gauge = (vector, square);
        Self { tau: zero, j: square, whole: pair, third: pair, twice: pair, force: vector, gauge, rest_action: zero }
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> QuadraticStages<B, K, D> {
    const PATTERN: Pattern = match K::PATTERN {
        Some(pattern) => pattern,
        None => Pattern { j: &[], omega: &[], s: &[], blocks: &[] },
    };

    pub fn new(longest: f64) -> Self {
        Self {
            longest,
            field: Field::canonical::<K>(),
            system: System::zero(),
            starts: std::array::from_fn(|_| State::zero()),
            points: std::array::from_fn(|_| State::zero()),
            products: false,
            kernel: PhantomData,
        }
    }

    /// Reads the coefficients off the kernel at Q = Id: J and A(q₀) with no momentum, and the rest with no velocity.
    #[inline(always)]
    fn probe(&mut self, cx: &mut Context<'_, B>, q: [B::Lane; D], t: B::Lane, tau: B::Lane) {
        let ([at, rates, zero, _], system, k) = (&mut self.points, &mut self.system, B::Lane::splat);
        at.clear();
        zero.clear();
        at.q = q;
        for column in 0..D {
            at.strips_mut()[column][0][column] = B::Strip::splat(1.0);
        }
        self.field.update(cx, t, at, (zero, k(1.0)), rates);
        for i in 0..D {
            at.p[i] = -rates.q[i];
            for column in 0..D {
                at.strips_mut()[column][1][i] = -rates.strips()[column][0][i];
                system.j[i][column] = B::total(at.strips()[column][1][i]);
            }
        }
        self.field.update(cx, t, at, (zero, k(1.0)), rates);

        let h = k(0.5) * tau;
        (system.tau, system.rest_action) = (tau, k(3.0) * tau * (tau * rates.zeta[0]));
        for i in 0..D {
            (system.force[i], system.gauge.0[i]) = (h * (h * rates.p[i]), tau * at.p[i]);
            for j in 0..D {
                system.gauge.1[i][j] = tau * system.j[i][j];
                let entries = [system.j[j][i] - system.j[i][j], h * B::total(rates.strips()[j][1][i])];
                for (matrix, entry) in entries.into_iter().enumerate() {
                    system.whole[matrix][i][j] = h * entry;
                    system.third[matrix][i][j] = h * entry / k(3.0);
                    system.twice[matrix][i][j] = tau * entry;
                }
            }
        }
    }

    /// `base + Ω·v + S·q`, with some multiple of Ω and S.
    #[inline(always)]
    fn pushed(
        [omega, s]: &[Square<B::Lane, D>; 2],
        mut base: [B::Strip; D],
        q: [B::Strip; D],
        v: [B::Strip; D],
    ) -> [B::Strip; D] {
        for &(i, j) in Self::PATTERN.s {
            base[i] = B::spread(s[i][j]).mul_add(q[j], base[i]);
        }
        for &(i, j) in Self::PATTERN.omega {
            base[i] = B::spread(omega[i][j]).mul_add(v[j], base[i]);
        }
        base
    }

    /// Steps one column, and returns its Q at the later stages. The equations are linear, so the last two slopes are
    /// taken once, at means of the stages.
    #[inline(always)]
    fn step_column(system: &System<B::Lane, D>, column: &mut [[B::Strip; D]; 2]) -> [[B::Strip; D]; 3] {
        let [q, v] = *column;
        let (q1, v1) = (sum(q, v), Self::pushed(&system.whole, v, q, v));
        let (q2, v2) = (sum(q, v1), Self::pushed(&system.whole, v, q1, v1));
        let (qs, vs) = (sum(sum(q, q1), q2), sum(sum(v, v1), v2));
        let (mean_q, mean_v) = (add_multiple(q, 1.0 / 3.0, vs), Self::pushed(&system.third, v, qs, vs));
        *column = [sum(q, sum(mean_v, mean_v)), Self::pushed(&system.twice, v, mean_q, mean_v)];
        [q1, q2, sum(q, sum(v2, v2))]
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

    /// tr (QQ*)⁻¹ at a point whose Q is zero outside the `blocks`.
    #[inline(always)]
    fn trace(cx: &mut Context<'_, B>, blocks: &[u32], point: &State<B, D>) -> B::Lane {
        let mut gram = [[B::Lane::splat(0.0); D]; D];
        for i in 0..D {
            for j in 0..=i {
                for (index, [q, _]) in point.strips().iter().enumerate() {
                    let entries = 1 << i | 1 << j | 1 << (index % D);
                    if blocks.iter().any(|block| block & entries == entries) {
                        gram[i][j] = B::total(q[i]).mul_add(B::total(q[j]), gram[i][j]);
                    }
                }
            }
        }
        let (trace, sound) = trace_from_gram(&mut gram);
        if sound == (1 << B::Lane::WIDTH) - 1 {
            trace
        } else {
            trace.select(sound, trace_by_rows(point, &mut cx.services.scratch))
        }
    }

    /// Steps Q and P, and returns the weighted sum of the stages' traces.
    #[inline(always)]
    fn step_blocks(&mut self, cx: &mut Context<'_, B>, blocks: &[u32], y: &mut State<B, D>) -> B::Lane {
        // A loop would not be unrolled, and the blocks have to be constants.
        self.step_block(blocks[0], y);
        if blocks.len() > 1 {
            self.step_block(blocks[1], y);
        }
        if blocks.len() > 2 {
            self.step_block(blocks[2], y);
        }
        let mut traces = [[B::Lane::splat(0.0)]; 4];
        for stage in 0..4 {
            traces[stage][0] = Self::trace(cx, blocks, &self.points[stage]);
        }
        weighted(traces)[0]
    }

    /// The change of the centre's V in a half step, and 2h² times the rate of the action without φ(q₀).
    #[inline(always)]
    fn centre_rates(system: &System<B::Lane, D>, y: [B::Lane; D], v: [B::Lane; D]) -> ([B::Lane; D], B::Lane) {
        let [omega, s] = &system.whole;
        let force = add_product(system.force, s, Self::PATTERN.s, y);
        let (pull, momentum) =
            (sum(force, system.force), add_product(sum(v, system.gauge.0), &system.gauge.1, Self::PATTERN.j, y));
        let (mut kinetic, mut potential) = (v[0] * momentum[0], y[0] * pull[0]);
        for i in 1..D {
            (kinetic, potential) = (v[i].mul_add(momentum[i], kinetic), y[i].mul_add(pull[i], potential));
        }
        (add_product(force, omega, Self::PATTERN.omega, v), kinetic + potential)
    }

    #[inline(always)]
    fn step_centre(system: &System<B::Lane, D>, state: &mut State<B, D>) {
        let (y, v) = (state.q, state.p);
        let (k0, l0) = Self::centre_rates(system, y, v);
        let v1 = sum(v, k0);
        let (k1, l1) = Self::centre_rates(system, sum(y, v), v1);
        let v2 = sum(v, k1);
        let (k2, l2) = Self::centre_rates(system, sum(y, v1), v2);
        let v3 = sum(v, sum(k2, k2));
        let (k3, l3) = Self::centre_rates(system, sum(y, sum(v2, v2)), v3);
        state.q = add_multiple(y, 1.0 / 3.0, weighted([v, v1, v2, v3]));
        state.p = add_multiple(v, 1.0 / 3.0, weighted([k0, k1, k2, k3]));
        state.zeta[1] = state.zeta[1] + (weighted([[l0], [l1], [l2], [l3]])[0] + system.rest_action);
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> Step<B, D> for QuadraticStages<B, K, D> {
    fn longest(&self, _: usize, _: Span) -> f64 {
        self.longest
    }

    fn start(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) {
        B::enter(
            #[inline(always)]
            || {
                // A zero loses its sign, so that skipping it changes no bit.
                for entry in state.flat_mut() {
                    *entry = *entry + B::Strip::splat(0.0);
                }
                self.starts[0].copy_from(state);
                self.probe(cx, state.q, t, tau);
                let (h, at_rest) = (B::Lane::splat(0.5) * tau, &self.points[0]);
                for i in 0..D {
                    (state.q[i], state.p[i]) = (B::Lane::splat(0.0), h * (state.p[i] - at_rest.p[i]));
                }
                for [big_q, big_p] in state.strips_mut() {
                    for &(i, j) in Self::PATTERN.j {
                        big_p[i] = B::spread(-self.system.j[i][j]).mul_add(big_q[j], big_p[i]);
                    }
                    for entry in big_p {
                        *entry = B::spread(h) * *entry;
                    }
                }
            },
        );
        self.starts[1].copy_from(state);
        self.points.iter_mut().for_each(State::clear);
        let apart = |i: usize, k: usize| Self::PATTERN.blocks.iter().any(|block| (block >> i ^ block >> k) & 1 == 1);
        let is_zero = |entry: B::Strip| (0..B::Strip::WIDTH).all(|lane| entry.get(lane) == 0.0);
        self.products = state.strips().iter().enumerate().all(|(index, [big_q, v])| {
            (0..D).filter(|&i| apart(i, index % D)).all(|i| is_zero(big_q[i]) && is_zero(v[i]))
        });
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, _: B::Lane, tau: B::Lane) -> u32 {
        y.swap_columns(&mut self.points[0]);
        Self::step_centre(&self.system, y);
        let traces = if const { Self::PATTERN.blocks.len() > 1 } && self.products {
            self.step_blocks(cx, Self::PATTERN.blocks, y)
        } else {
            self.step_blocks(cx, &[u32::MAX], y)
        };
        let weight = B::Lane::splat(-1.0 / 6.0) * tau * cx.services.half_eps;
        y.zeta[0] = traces.mul_add(weight, y.zeta[0]);
        y.finite_centre()
    }

    /// Momenta are read as changes from the start, since V underflows if the step is tiny.
    fn read(
        &mut self,
        _: &mut Context<'_, B>,
        state: &State<B, D>,
        _: B::Lane,
        lane: usize,
        packet: &mut PacketData,
    ) -> Result<bool> {
        let ([canonical, start], tau) = (&self.starts, self.system.tau.get(lane));
        canonical.store(lane, packet);
        for &(i, k) in Self::PATTERN.j {
            let slope = self.system.j[i][k].get(lane);
            packet.p[i] += slope * state.q[k].get(lane);
            for j in 0..D {
                packet.big_p[(i, j)] += slope * (state.complex(lane, 0, k, j) - start.complex(lane, 0, k, j));
            }
        }
        for i in 0..D {
            packet.q[i] += state.q[i].get(lane);
            packet.p[i] += 2.0 * (state.p[i].get(lane) - start.p[i].get(lane)) / tau;
            for j in 0..D {
                packet.big_q[(i, j)] = state.complex(lane, 0, i, j);
                packet.big_p[(i, j)] += 2.0 * (state.complex(lane, 1, i, j) - start.complex(lane, 1, i, j)) / tau;
            }
        }
        packet.zeta.re = state.zeta[0].get(lane) + state.zeta[1].get(lane) / (3.0 * tau);
        Ok(false)
    }
}

#[inline(always)]
fn sum<L: Lane, const D: usize>(mut a: [L; D], b: [L; D]) -> [L; D] {
    for i in 0..D {
        a[i] = a[i] + b[i];
    }
    a
}

/// a + 2b + 2c + d, by additions: they have units of their own in the processor.
#[inline(always)]
fn weighted<L: Lane, const D: usize>([a, b, c, d]: [[L; D]; 4]) -> [L; D] {
    let middle = sum(b, c);
    sum(sum(a, d), sum(middle, middle))
}

#[inline(always)]
fn add_multiple<L: Lane, const D: usize>(mut base: [L; D], factor: f64, x: [L; D]) -> [L; D] {
    for i in 0..D {
        base[i] = L::splat(factor).mul_add(x[i], base[i]);
    }
    base
}

/// `base + matrix·x`, for a matrix that has only these entries.
#[inline(always)]
fn add_product<L: Lane, const D: usize>(
    mut base: [L; D],
    matrix: &Square<L, D>,
    entries: &[(usize, usize)],
    x: [L; D],
) -> [L; D] {
    for &(i, j) in entries {
        base[i] = matrix[i][j].mul_add(x[j], base[i]);
    }
    base
}
