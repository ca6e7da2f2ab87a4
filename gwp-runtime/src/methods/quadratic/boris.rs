//! The Boris step. With constant coefficients it needs no staggered velocities: Υ^(n+½) = Υⁿ + τ/2·(ΩΥⁿ + SQⁿ).

use std::convert::identity;

use super::{KineticTransform, add_multiple, add_sparse_product, add_vectors, for_each_block};
use crate::error::Result;
use crate::kernel::{Context, Equations, State};
use crate::lanes::{Backend, Lane};
use crate::linalg::Matrix;
use crate::methods::gyration::BorisRotation;
use crate::packet::PacketData;
use crate::phase::{ONE_BLOCK, block_inverse_trace};
use crate::stepping::{FixedStepMethod, ImZetaSource};

pub(in crate::methods) struct QuadraticBoris<B: Backend, K, const D: usize> {
    variables: KineticTransform<B, K, D>,
    /// Re ζ^(n+1).
    next_zeta: B::Lane,
    gyration: BorisRotation<B, D>,
    /// Ω, S and −∇φ(q₀), each times τ/2.
    omega: Matrix<B::Lane, D>,
    s: Matrix<B::Lane, D>,
    force: [B::Lane; D],
}

impl<B: Backend, K: Equations<D>, const D: usize> QuadraticBoris<B, K, D> {
    /// The coordinates that Ω turns, as bits.
    const TURNED: u32 = {
        let (mut turned, mut entry) = (0, 0);
        while entry < K::PATTERN.omega.len() {
            turned |= 1 << K::PATTERN.omega[entry].0;
            entry += 1;
        }
        turned
    };

    pub fn new() -> Self {
        let (force, gyration) = ([B::Lane::splat(0.0); D], BorisRotation::new(K::OMEGA));
        Self {
            variables: KineticTransform::new(),
            next_zeta: force[0],
            gyration,
            omega: [force; D],
            s: [force; D],
            force,
        }
    }

    /// Steps the centre or one column. `force` is the constant part of a half kick, if there is one.
    #[inline(always)]
    fn boris_push<L: Lane>(
        &self,
        [q, v]: [[L; D]; 2],
        force: Option<[L; D]>,
        tau: B::Lane,
        lift: impl Fn(B::Lane) -> L + Copy,
    ) -> [[L; D]; 2] {
        let (omega, s) = ((&self.omega[..], K::PATTERN.omega), (&self.s[..], K::PATTERN.s));
        let forced = if let Some(force) = force { add_vectors(v, force) } else { v };
        let half = add_sparse_product(add_sparse_product(forced, s, q, lift), omega, v, lift);
        let q = add_multiple(q, lift(tau), half);
        let forced = if let Some(force) = force { add_vectors(half, force) } else { half };
        [q, self.gyration.solve_on_rotated_axes(Self::TURNED, add_sparse_product(forced, s, q, lift), lift)]
    }

    /// Steps the entries whose row and coordinate are bits of `block`.
    #[inline(always)]
    fn step_block(&self, block: u32, state: &mut State<B, D>, tau: B::Lane) {
        let columns = state.strips_mut();
        for index in 0..2 * D {
            if block >> (index % D) & 1 == 0 {
                continue;
            }
            let [big_q, upsilon] = self.boris_push(columns[index], None, tau, B::spread);
            for i in 0..D {
                if block >> i & 1 == 1 {
                    (columns[index][0][i], columns[index][1][i]) = (big_q[i], upsilon[i]);
                }
            }
        }
    }

    /// Steps Q and Υ, and returns tr (QQ*)⁻¹.
    #[inline(always)]
    fn step_blocks_and_trace(
        &self,
        cx: &mut Context<'_, B>,
        blocks: &[u32],
        state: &mut State<B, D>,
        tau: B::Lane,
    ) -> B::Lane {
        for_each_block(
            blocks,
            #[inline(always)]
            |block| self.step_block(block, state, tau),
        );
        block_inverse_trace(state, blocks, &mut cx.services.scratch)
    }

    /// The rate of Re ζ: ½v² + A·v − φ − ε/2·tr (QQ*)⁻¹.
    #[inline(always)]
    fn phase_rate(&self, cx: &Context<'_, B>, [y, v]: [[B::Lane; D]; 2], trace: B::Lane) -> B::Lane {
        let (h, half) = (&self.variables.hamiltonian, B::Lane::splat(0.5));
        let momentum = add_multiple(add_sparse_product(h.a, (&h.j, K::PATTERN.j), y, identity), half, v);
        let pull = add_sparse_product(add_vectors(h.force, h.force), (&h.s, K::PATTERN.s), y, identity);
        let (mut kinetic, mut potential) = (-h.phi, -(cx.services.half_eps + cx.services.half_eps) * trace);
        for i in 0..D {
            (kinetic, potential) = (v[i].mul_add(momentum[i], kinetic), y[i].mul_add(pull[i], potential));
        }
        half.mul_add(potential, kinetic)
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> FixedStepMethod<B, D> for QuadraticBoris<B, K, D> {
    fn start(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) {
        B::enter(
            #[inline(always)]
            || {
                self.variables.expand_and_transform(cx, state, t, B::Lane::splat(1.0));
                let (half_tau, variables) = (B::Lane::splat(0.5) * tau, &self.variables);
                for i in 0..D {
                    self.force[i] = half_tau * variables.hamiltonian.force[i];
                    for j in 0..D {
                        self.omega[i][j] = half_tau * variables.omega(i, j);
                        self.s[i][j] = half_tau * variables.hamiltonian.s[i][j];
                    }
                }
                // A pattern has at most three dimensions, so Ω has three entries above its diagonal.
                let omega = [0, 1, 2].map(|k| K::OMEGA.get(k).map_or(half_tau, |&(i, j)| variables.omega(i, j)));
                self.gyration.set_omega_and_factorise(half_tau, K::OMEGA, &omega[..K::OMEGA.len()]);
                let trace = block_inverse_trace(state, ONE_BLOCK, &mut cx.services.scratch);
                self.next_zeta = tau.mul_add(self.phase_rate(cx, [state.q, state.p], trace), state.re_zeta);
            },
        );
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, _: B::Lane, tau: B::Lane) -> u32 {
        let trace = if self.variables.has_decoupled_blocks() {
            self.step_blocks_and_trace(cx, K::PATTERN.blocks, state, tau)
        } else {
            self.step_blocks_and_trace(cx, ONE_BLOCK, state, tau)
        };
        let centre = self.boris_push([state.q, state.p], Some(self.force), tau, identity);
        [state.q, state.p] = centre;
        let next = (tau + tau).mul_add(self.phase_rate(cx, centre, trace), state.re_zeta);
        state.re_zeta = std::mem::replace(&mut self.next_zeta, next);
        state.lanes_with_finite_centre() & next.finite_mask()
    }

    fn read_packet(
        &mut self,
        _: &mut Context<'_, B>,
        at: &State<B, D>,
        lane: usize,
        out: &mut PacketData,
    ) -> Result<ImZetaSource> {
        self.variables.store_canonical_packet(at, lane, identity, out);
        Ok(ImZetaSource::FromNorm)
    }
}
