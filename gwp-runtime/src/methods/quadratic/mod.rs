//! Steps for a static quadratic Hamiltonian on lanes, where multiplications alone limit the speed.
//!
//! They work in y = q − q₀, v = p − A and Υ = P − JQ. Then Q̇ = Υ and Υ̇ = ΩΥ + SQ, where Ω = Jᵀ − J and S = −∇²φ are
//! constant and mostly sparse. The centre obeys the same equations with a constant force.

mod boris;
mod runge_kutta;

pub(super) use boris::QuadraticBoris;
pub(super) use runge_kutta::QuadraticRk4;

use std::marker::PhantomData;

use crate::kernel::{Context, Equations, Expansion, State};
use crate::lanes::{Backend, Lane};
use crate::packet::PacketData;

/// Whether these steps serve the kernel. One packet is faster in the general ones, with its columns in a register.
pub(super) const fn applies_to<B: Backend, K: Equations<D>, const D: usize>() -> bool {
    B::Lane::WIDTH > 1 && !K::PATTERN.blocks.is_empty()
}

/// The Hamiltonian about the centre q₀ at the start, and the change of variables.
struct KineticTransform<B: Backend, K, const D: usize> {
    hamiltonian: Expansion<B::Lane, D>,
    /// The start, in canonical variables and in those of the steps.
    starts: [State<B, D>; 2],
    /// Whether every packet is a product over several blocks. It then stays one, and its zeros are skipped.
    products: bool,
    kernel: PhantomData<fn(K)>,
}

impl<B: Backend, K: Equations<D>, const D: usize> KineticTransform<B, K, D> {
    fn new() -> Self {
        let (hamiltonian, starts) = (Expansion::new(K::QUADRATIC), [State::zero(), State::zero()]);
        Self { hamiltonian, starts, products: false, kernel: PhantomData }
    }

    #[inline(always)]
    fn omega(&self, i: usize, j: usize) -> B::Lane {
        self.hamiltonian.j[j][i] - self.hamiltonian.j[i][j]
    }

    /// Expands about the state's centre, and changes it to y, `scale`·v, Q and `scale`·Υ.
    #[inline(always)]
    fn expand_and_transform(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, scale: B::Lane) {
        K::quadratic(cx, t, state, &mut self.hamiltonian);
        // A zero loses its sign, so that skipping it changes no bit.
        for entry in state.flat_matrices_mut() {
            *entry = *entry + B::Strip::splat(0.0);
        }
        self.starts[0].copy_from(state);
        for i in 0..D {
            (state.q[i], state.p[i]) = (B::Lane::splat(0.0), scale * (state.p[i] - self.hamiltonian.a[i]));
        }
        for [big_q, big_p] in state.strips_mut() {
            for &(i, j) in K::PATTERN.j {
                big_p[i] = B::spread(-self.hamiltonian.j[i][j]).mul_add(big_q[j], big_p[i]);
            }
            for entry in big_p {
                *entry = B::spread(scale) * *entry;
            }
        }
        self.starts[1].copy_from(state);
        self.products = Self::widths_are_block_diagonal(state);
    }

    fn widths_are_block_diagonal(state: &State<B, D>) -> bool {
        let apart = |i: usize, k: usize| K::PATTERN.blocks.iter().any(|block| (block >> i ^ block >> k) & 1 == 1);
        let is_zero = |entry: B::Strip| (0..B::Strip::WIDTH).all(|lane| entry.get(lane) == 0.0);
        state.strips().iter().enumerate().all(|(index, [big_q, upsilon])| {
            (0..D).filter(|&i| apart(i, index % D)).all(|i| is_zero(big_q[i]) && is_zero(upsilon[i]))
        })
    }

    #[inline(always)]
    fn has_decoupled_blocks(&self) -> bool {
        (const { K::PATTERN.blocks.len() > 1 }) && self.products
    }

    /// Stores a lane. Momenta are read as changes from the start, since a tiny scale makes them
    /// underflow; `unscaled` undoes it.
    fn store_canonical_packet(
        &self,
        state: &State<B, D>,
        lane: usize,
        unscaled: impl Fn(f64) -> f64,
        packet: &mut PacketData,
    ) {
        let [canonical, start] = &self.starts;
        canonical.store_packet(lane, packet);
        packet.zeta.re = state.re_zeta.get(lane);
        for &(i, k) in K::PATTERN.j {
            let slope = self.hamiltonian.j[i][k].get(lane);
            packet.p[i] += slope * state.q[k].get(lane);
            for j in 0..D {
                packet.big_p[(i, j)] +=
                    slope * (state.complex_entry(lane, 0, k, j) - start.complex_entry(lane, 0, k, j));
            }
        }
        for i in 0..D {
            packet.q[i] += state.q[i].get(lane);
            packet.p[i] += unscaled(state.p[i].get(lane) - start.p[i].get(lane));
            for j in 0..D {
                let change = state.complex_entry(lane, 1, i, j) - start.complex_entry(lane, 1, i, j);
                packet.big_p[(i, j)].re += unscaled(change.re);
                packet.big_p[(i, j)].im += unscaled(change.im);
                packet.big_q[(i, j)] = state.complex_entry(lane, 0, i, j);
            }
        }
    }
}

/// A loop would not be unrolled, and the blocks, of which there are at most three, have to be constants.
#[inline(always)]
fn for_each_block(blocks: &[u32], mut work: impl FnMut(u32)) {
    work(blocks[0]);
    if blocks.len() > 1 {
        work(blocks[1]);
    }
    if blocks.len() > 2 {
        work(blocks[2]);
    }
}

#[inline(always)]
fn add_vectors<L: Lane, const D: usize>(mut a: [L; D], b: [L; D]) -> [L; D] {
    for i in 0..D {
        a[i] = a[i] + b[i];
    }
    a
}

#[inline(always)]
fn add_multiple<L: Lane, const D: usize>(mut base: [L; D], factor: L, x: [L; D]) -> [L; D] {
    crate::linalg::add_multiple(&mut base, factor, &x);
    base
}

/// `base + matrix·x`, for a matrix that has only these entries. `lift` turns one into the type of `x`.
#[inline(always)]
fn add_sparse_product<C: Copy, L: Lane, const D: usize>(
    mut base: [L; D],
    (matrix, entries): (&[[C; D]], &[(usize, usize)]),
    x: [L; D],
    lift: impl Fn(C) -> L,
) -> [L; D] {
    for &(i, j) in entries {
        base[i] = lift(matrix[i][j]).mul_add(x[j], base[i]);
    }
    base
}
