//! The Boris step. With constant coefficients it needs no staggered velocities: Υ^(n+½) = Υⁿ + τ/2·(ΩΥⁿ + SQⁿ).

use std::convert::identity;

use super::{Expansion, Square, WHOLE, add_multiple, add_product, for_each_block, sum, trace};
use crate::error::Result;
use crate::kernel::{Backend, Context, Equations, Lane, Pattern, State};
use crate::methods::fixed::Step;
use crate::methods::{Gyration, Span};
use crate::packet::PacketData;

/// The entries of ζ hold Re ζⁿ and Re ζ^(n+1).
pub(in crate::methods) struct QuadraticPush<B: Backend, K, const D: usize> {
    longest: f64,
    expansion: Expansion<B, K, D>,
    work: State<B, D>,
    gyration: Gyration<B, D>,
    /// Ω, S and −∇φ(q₀), each times τ/2.
    omega: Square<B::Lane, D>,
    s: Square<B::Lane, D>,
    force: [B::Lane; D],
}

impl<B: Backend, K: Equations<D>, const D: usize> QuadraticPush<B, K, D> {
    const PATTERN: Pattern = Expansion::<B, K, D>::PATTERN;

    /// The coordinates that Ω turns, as bits.
    const TURNED: u32 = {
        let (mut turned, mut entry) = (0, 0);
        while entry < Self::PATTERN.omega.len() {
            turned |= 1 << Self::PATTERN.omega[entry].0;
            entry += 1;
        }
        turned
    };

    pub fn new(longest: f64) -> Self {
        let force = [B::Lane::splat(0.0); D];
        let (expansion, work, gyration) = (Expansion::new(), State::zero(), Gyration::new());
        Self { longest, expansion, work, gyration, omega: [force; D], s: [force; D], force }
    }

    /// Steps the centre or one column. `force` is the constant part of a half kick, if there is one.
    #[inline(always)]
    fn push<L: Lane>(
        &self,
        [q, v]: [[L; D]; 2],
        force: Option<[L; D]>,
        tau: B::Lane,
        lift: impl Fn(B::Lane) -> L + Copy,
    ) -> [[L; D]; 2] {
        let (omega, s) = ((&self.omega, Self::PATTERN.omega), (&self.s, Self::PATTERN.s));
        let forced = if let Some(force) = force { sum(v, force) } else { v };
        let half = add_product(add_product(forced, s, q, lift), omega, v, lift);
        let q = add_multiple(q, lift(tau), half);
        let forced = if let Some(force) = force { sum(half, force) } else { half };
        [q, self.gyration.solve_within(Self::TURNED, add_product(forced, s, q, lift), lift)]
    }

    /// Steps the entries whose row and coordinate are bits of `block`.
    #[inline(always)]
    fn step_block(&self, block: u32, state: &mut State<B, D>, tau: B::Lane) {
        let columns = state.strips_mut();
        for index in 0..2 * D {
            if block >> (index % D) & 1 == 0 {
                continue;
            }
            let [big_q, upsilon] = self.push(columns[index], None, tau, B::spread);
            for i in 0..D {
                if block >> i & 1 == 1 {
                    (columns[index][0][i], columns[index][1][i]) = (big_q[i], upsilon[i]);
                }
            }
        }
    }

    /// Steps Q and Υ, and returns tr (QQ*)⁻¹.
    #[inline(always)]
    fn step_blocks(&self, cx: &mut Context<'_, B>, blocks: &[u32], state: &mut State<B, D>, tau: B::Lane) -> B::Lane {
        for_each_block(
            blocks,
            #[inline(always)]
            |block| self.step_block(block, state, tau),
        );
        trace(cx, blocks, state)
    }

    /// The rate of Re ζ: ½v² + A·v − φ − ε/2·tr (QQ*)⁻¹.
    #[inline(always)]
    fn phase_rate(&self, cx: &Context<'_, B>, [y, v]: [[B::Lane; D]; 2], trace: B::Lane) -> B::Lane {
        let (h, half) = (&self.expansion, B::Lane::splat(0.5));
        let momentum = add_multiple(add_product(h.a, (&h.j, Self::PATTERN.j), y, identity), half, v);
        let pull = add_product(sum(h.force, h.force), (&h.s, Self::PATTERN.s), y, identity);
        let (mut kinetic, mut potential) = (h.rest_action, -(cx.services.half_eps + cx.services.half_eps) * trace);
        for i in 0..D {
            (kinetic, potential) = (v[i].mul_add(momentum[i], kinetic), y[i].mul_add(pull[i], potential));
        }
        half.mul_add(potential, kinetic)
    }
}

impl<B: Backend, K: Equations<D>, const D: usize> Step<B, D> for QuadraticPush<B, K, D> {
    fn longest(&self, _: usize, _: Span) -> f64 {
        self.longest
    }

    fn start(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) {
        B::enter(
            #[inline(always)]
            || {
                self.expansion.start(cx, state, (t, B::Lane::splat(1.0)), &mut self.work);
                let (half_tau, expansion) = (B::Lane::splat(0.5) * tau, &self.expansion);
                // A pattern has at most three dimensions, so Ω has three entries above its diagonal.
                let (mut places, mut entries, mut count) = ([(0, 0); 3], [half_tau; 3], 0);
                for i in 0..D {
                    self.force[i] = half_tau * expansion.force[i];
                    for j in 0..D {
                        self.omega[i][j] = half_tau * expansion.omega(i, j);
                        self.s[i][j] = half_tau * expansion.s[i][j];
                        if i < j && Self::PATTERN.omega.contains(&(i, j)) {
                            (places[count], entries[count]) = ((i, j), expansion.omega(i, j));
                            count += 1;
                        }
                    }
                }
                self.gyration.set(half_tau, &places[..count], &entries[..count]);
                let trace = trace(cx, WHOLE, state);
                state.zeta[1] = tau.mul_add(self.phase_rate(cx, [state.q, state.p], trace), state.zeta[0]);
            },
        );
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, _: B::Lane, tau: B::Lane) -> u32 {
        let trace = if self.expansion.skips_zeros() {
            self.step_blocks(cx, Self::PATTERN.blocks, state, tau)
        } else {
            self.step_blocks(cx, WHOLE, state, tau)
        };
        let centre = self.push([state.q, state.p], Some(self.force), tau, identity);
        [state.q, state.p] = centre;
        state.zeta = [state.zeta[1], (tau + tau).mul_add(self.phase_rate(cx, centre, trace), state.zeta[0])];
        state.finite_centre()
    }

    fn read(
        &mut self,
        _: &mut Context<'_, B>,
        state: &State<B, D>,
        _: B::Lane,
        lane: usize,
        packet: &mut PacketData,
    ) -> Result<bool> {
        self.expansion.store(state, lane, identity, packet);
        packet.zeta.re = state.zeta[0].get(lane);
        Ok(false)
    }
}
