//! The trace of G⁻¹ with G = Re(QQ*), which the rate of Re ζ holds.
//!
//! No stage of a method reads Re ζ, so the traces of a step can wait, and one packet computes those of its stages side
//! by side. They come from G where that is well conditioned, and else from the rows of Q.

use super::{blocks, rows};
use crate::kernel::State;
use crate::lanes::{Backend, Lane, MAX_WIDTH, lanes_in_mask};
use crate::linalg::{inverse_trace, row_product};

/// Up to this dimension G⁻¹ has a closed form.
const SMALL: usize = 3;
/// Above this dimension, the rows of one G fill the registers better than several G do.
const MEDIUM: usize = 8;

/// The one block of a packet that is no product.
pub(crate) const ONE_BLOCK: &[u32] = &[u32::MAX];

/// The traces of up to `N` stages.
pub(crate) struct StageInverseTraces<B: Backend, const D: usize, const N: usize> {
    /// The strips of each Q that waits.
    waiting: Vec<[B::Strip; D]>,
    values: [B::Lane; N],
    scratch: Vec<B::Strip>,
}

impl<B: Backend, const D: usize, const N: usize> StageInverseTraces<B, D, N> {
    const WAIT: bool = B::COLUMNS > 1 && N > 1 && D <= MEDIUM;
    const GROUP: usize = if N < B::COLUMNS { N } else { B::COLUMNS };
    const STRIPS: usize = State::<B, D>::STRIPS;

    pub fn new() -> Self {
        let places = if Self::WAIT { N.next_multiple_of(Self::GROUP) * Self::STRIPS } else { 0 };
        Self { waiting: vec![[B::Strip::splat(0.0); D]; places], values: [B::Lane::splat(0.0); N], scratch: Vec::new() }
    }

    #[inline(always)]
    pub fn record_stage(&mut self, stage: usize, at: &State<B, D>) {
        if const { Self::WAIT } {
            for (place, [big_q, _]) in self.waiting[stage * Self::STRIPS..][..Self::STRIPS].iter_mut().zip(at.strips())
            {
                *place = *big_q;
            }
        } else if const { D <= SMALL } {
            self.values[stage] = block_inverse_trace(at, ONE_BLOCK, &mut self.scratch);
        } else {
            self.values[stage] = high_dim_inverse_trace(at, &mut self.scratch);
        }
    }

    /// The traces of the stages, of which the first `count` have been noted.
    #[inline(always)]
    pub fn evaluate(&mut self, count: usize) -> &[B::Lane; N] {
        if const { !Self::WAIT } {
            return &self.values;
        }
        let zero = B::Strip::splat(0.0);
        for first in (0..count).step_by(Self::GROUP) {
            let group = &self.waiting[first * Self::STRIPS..][..Self::GROUP * Self::STRIPS];
            let mut gram = [[zero; D]; D];
            for i in 0..D {
                for j in 0..=i {
                    let mut sums = [zero; MAX_WIDTH];
                    for k in 0..Self::GROUP {
                        let big_q = &group[k * Self::STRIPS..][..Self::STRIPS];
                        sums[k] = row_product(big_q, i, big_q, j);
                    }
                    gram[i][j] = Lane::total_of_each(sums);
                }
            }
            let (traces, sound) = inverse_trace(&mut gram);
            let wanted = Self::GROUP.min(count - first);
            for k in 0..wanted {
                self.values[first + k] = B::Lane::splat(traces.get(k));
            }
            for k in lanes_in_mask(!sound & ((1 << wanted) - 1)) {
                let big_q = group[k * Self::STRIPS..][..Self::STRIPS].iter();
                self.values[first + k] = rows::inverse_trace::<B, D>(&mut { big_q }, &mut self.scratch);
            }
        }
        &self.values
    }
}

/// One copy serves every stage and method.
#[inline(never)]
fn high_dim_inverse_trace<B: Backend, const D: usize>(at: &State<B, D>, scratch: &mut Vec<B::Strip>) -> B::Lane {
    B::enter(
        #[inline(always)]
        || {
            if const { B::Lane::WIDTH > 1 || D <= SMALL + 1 } {
                return block_inverse_trace(at, ONE_BLOCK, scratch);
            }
            blocks::inverse_trace(at, scratch).unwrap_or_else(|| gram_schmidt_inverse_trace(at, scratch))
        },
    )
}

/// The trace of one state. `blocks` are sets of coordinates, as bits, outside which Q is zero; only lanes have several.
#[inline(always)]
pub(crate) fn block_inverse_trace<B: Backend, const D: usize>(
    at: &State<B, D>,
    blocks: &[u32],
    scratch: &mut Vec<B::Strip>,
) -> B::Lane {
    let mut gram = [[B::Lane::splat(0.0); D]; D];
    for i in 0..D {
        for j in 0..=i {
            // A sum that starts at −0 begins with a plain product.
            let mut sum = B::Strip::splat(-0.0);
            for (column, [big_q, _]) in at.strips().iter().enumerate() {
                let entries = 1 << (i % 32) | 1 << (j % 32) | 1 << (column % D % 32);
                if blocks.iter().any(|block| block & entries == entries) {
                    sum = big_q[i].mul_add(big_q[j], sum);
                }
            }
            gram[i][j] = B::sum_over_columns(sum);
        }
    }
    let (trace, sound) = inverse_trace(&mut gram);
    if sound == (1 << B::Lane::WIDTH) - 1 {
        trace
    } else {
        trace.select(sound, gram_schmidt_inverse_trace(at, scratch))
    }
}

/// tr G⁻¹ without G, which is slower and always accurate.
#[inline(always)]
fn gram_schmidt_inverse_trace<B: Backend, const D: usize>(at: &State<B, D>, scratch: &mut Vec<B::Strip>) -> B::Lane {
    rows::inverse_trace::<B, D>(&mut at.strips().iter().map(|[big_q, _]| big_q), scratch)
}
