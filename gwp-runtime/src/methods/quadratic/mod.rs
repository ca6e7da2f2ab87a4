//! Steps for a static quadratic Hamiltonian on lanes, where multiplications alone limit the speed.
//!
//! They work in y = q − q₀, v = p − A and Υ = P − JQ. Then Q̇ = Υ and Υ̇ = ΩΥ + SQ, where Ω = Jᵀ − J and S = −∇²φ are
//! constant and mostly sparse. The centre obeys the same equations with a constant force.

mod boris;
mod runge_kutta;

pub(super) use boris::QuadraticPush;
pub(super) use runge_kutta::QuadraticStages;

use std::marker::PhantomData;

use crate::equations::{Field, trace_by_rows, trace_from_gram};
use crate::kernel::{Backend, Context, Equations, Lane, Pattern, State};
use crate::packet::PacketData;

type Square<L, const D: usize> = [[L; D]; D];

/// The one block of a packet that is no product.
const WHOLE: &[u32] = &[u32::MAX];

/// Whether these steps serve the kernel. One packet is faster in the general ones, with its columns in a register.
pub(super) const fn serves<B: Backend, K: Equations<D>, const D: usize>() -> bool {
    B::Lane::WIDTH > 1 && K::PATTERN.is_some()
}

/// The Hamiltonian about the centre q₀ at the start, and the change of variables.
struct Expansion<B: Backend, K, const D: usize> {
    field: Field<B, D>,
    /// A(q₀), −φ(q₀) and −∇φ(q₀).
    a: [B::Lane; D],
    rest_action: B::Lane,
    force: [B::Lane; D],
    j: Square<B::Lane, D>,
    s: Square<B::Lane, D>,
    /// The start, in canonical variables and in those of the steps.
    starts: [State<B, D>; 2],
    /// Whether every packet is a product over several blocks. It then stays one, and its zeros are skipped.
    products: bool,
    kernel: PhantomData<fn(K)>,
}

impl<B: Backend, K: Equations<D>, const D: usize> Expansion<B, K, D> {
    const PATTERN: Pattern = match K::PATTERN {
        Some(pattern) => pattern,
        None => Pattern { j: &[], omega: &[], s: &[], blocks: &[] },
    };

    fn new() -> Self {
        let zero = B::Lane::splat(0.0);
        Self {
            field: Field::canonical::<K>(),
            a: [zero; D],
            rest_action: zero,
            force: [zero; D],
            j: [[zero; D]; D],
            s: [[zero; D]; D],
            starts: std::array::from_fn(|_| State::zero()),
            products: false,
            kernel: PhantomData,
        }
    }

    #[inline(always)]
    fn omega(&self, i: usize, j: usize) -> B::Lane {
        self.j[j][i] - self.j[i][j]
    }

    /// Reads the coefficients off the kernel at Q = Id: J and A(q₀) with no momentum, and the rest with no velocity.
    #[inline(always)]
    fn probe(&mut self, cx: &mut Context<'_, B>, q: [B::Lane; D], t: B::Lane, rates: &mut State<B, D>) {
        let ([at, zero], one) = (&mut self.starts, B::Lane::splat(1.0));
        at.clear();
        zero.clear();
        at.q = q;
        for column in 0..D {
            at.strips_mut()[column][0][column] = B::Strip::splat(1.0);
        }
        self.field.update(cx, t, at, (zero, one), rates);
        for i in 0..D {
            at.p[i] = -rates.q[i];
            for column in 0..D {
                at.strips_mut()[column][1][i] = -rates.strips()[column][0][i];
                self.j[i][column] = B::total(at.strips()[column][1][i]);
            }
        }
        self.field.update(cx, t, at, (zero, one), rates);
        (self.a, self.rest_action, self.force) = (at.p, rates.zeta[0], rates.p);
        for i in 0..D {
            for column in 0..D {
                self.s[i][column] = B::total(rates.strips()[column][1][i]);
            }
        }
    }

    /// Expands about the state's centre, and changes it to y, `scale`·v, Q and `scale`·Υ. It overwrites `work`.
    #[inline(always)]
    fn start(
        &mut self,
        cx: &mut Context<'_, B>,
        state: &mut State<B, D>,
        (t, scale): (B::Lane, B::Lane),
        work: &mut State<B, D>,
    ) {
        self.probe(cx, state.q, t, work);
        // A zero loses its sign, so that skipping it changes no bit.
        for entry in state.flat_mut() {
            *entry = *entry + B::Strip::splat(0.0);
        }
        self.starts[0].copy_from(state);
        for i in 0..D {
            (state.q[i], state.p[i]) = (B::Lane::splat(0.0), scale * (state.p[i] - self.a[i]));
        }
        for [big_q, big_p] in state.strips_mut() {
            for &(i, j) in Self::PATTERN.j {
                big_p[i] = B::spread(-self.j[i][j]).mul_add(big_q[j], big_p[i]);
            }
            for entry in big_p {
                *entry = B::spread(scale) * *entry;
            }
        }
        self.starts[1].copy_from(state);
        self.products = Self::are_products(state);
    }

    fn are_products(state: &State<B, D>) -> bool {
        let apart = |i: usize, k: usize| Self::PATTERN.blocks.iter().any(|block| (block >> i ^ block >> k) & 1 == 1);
        let is_zero = |entry: B::Strip| (0..B::Strip::WIDTH).all(|lane| entry.get(lane) == 0.0);
        state.strips().iter().enumerate().all(|(index, [big_q, upsilon])| {
            (0..D).filter(|&i| apart(i, index % D)).all(|i| is_zero(big_q[i]) && is_zero(upsilon[i]))
        })
    }

    #[inline(always)]
    fn skips_zeros(&self) -> bool {
        (const { Self::PATTERN.blocks.len() > 1 }) && self.products
    }

    /// Stores a lane without its ζ. Momenta are read as changes from the start, since a tiny scale makes them
    /// underflow; `unscaled` undoes it.
    fn store(&self, state: &State<B, D>, lane: usize, unscaled: impl Fn(f64) -> f64, packet: &mut PacketData) {
        let [canonical, start] = &self.starts;
        canonical.store(lane, packet);
        for &(i, k) in Self::PATTERN.j {
            let slope = self.j[i][k].get(lane);
            packet.p[i] += slope * state.q[k].get(lane);
            for j in 0..D {
                packet.big_p[(i, j)] += slope * (state.complex(lane, 0, k, j) - start.complex(lane, 0, k, j));
            }
        }
        for i in 0..D {
            packet.q[i] += state.q[i].get(lane);
            packet.p[i] += unscaled(state.p[i].get(lane) - start.p[i].get(lane));
            for j in 0..D {
                let change = state.complex(lane, 1, i, j) - start.complex(lane, 1, i, j);
                packet.big_p[(i, j)].re += unscaled(change.re);
                packet.big_p[(i, j)].im += unscaled(change.im);
                packet.big_q[(i, j)] = state.complex(lane, 0, i, j);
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

/// tr (QQ*)⁻¹ at a point whose Q is zero outside the `blocks`.
#[inline(always)]
fn trace<B: Backend, const D: usize>(cx: &mut Context<'_, B>, blocks: &[u32], point: &State<B, D>) -> B::Lane {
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

#[inline(always)]
fn sum<L: Lane, const D: usize>(mut a: [L; D], b: [L; D]) -> [L; D] {
    for i in 0..D {
        a[i] = a[i] + b[i];
    }
    a
}

#[inline(always)]
fn add_multiple<L: Lane, const D: usize>(mut base: [L; D], factor: L, x: [L; D]) -> [L; D] {
    for i in 0..D {
        base[i] = factor.mul_add(x[i], base[i]);
    }
    base
}

/// `base + matrix·x`, for a matrix that has only these entries. `lift` turns one into the type of `x`.
#[inline(always)]
fn add_product<C: Copy, L: Lane, const D: usize>(
    mut base: [L; D],
    (matrix, entries): (&Square<C, D>, &[(usize, usize)]),
    x: [L; D],
    lift: impl Fn(C) -> L,
) -> [L; D] {
    for &(i, j) in entries {
        base[i] = lift(matrix[i][j]).mul_add(x[j], base[i]);
    }
    base
}
