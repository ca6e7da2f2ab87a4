//! tr G⁻¹ for one packet of many dimensions, from G = Re(QQ*) = L·diag(pivots)·Lᵀ. The rows of G lie along the
//! registers, in blocks.

use super::trace::LEAST_PIVOT;
use crate::kernel::{Backend, Lane, State};
use crate::lanes::MAX_WIDTH;

/// The trace, unless G is ill-conditioned.
#[inline(always)]
pub(super) fn inverse_trace<B: Backend, const D: usize>(
    at: &State<B, D>,
    scratch: &mut Vec<B::Strip>,
) -> Option<B::Lane> {
    let (width, blocks, zero) = (B::COLUMNS, D.div_ceil(B::COLUMNS), B::Strip::splat(0.0));
    if scratch.len() < 3 * blocks * D {
        scratch.resize(3 * blocks * D, zero);
    }
    // By blocks of columns, and then by rows: the upper factor, that divided by minus its pivots, and L⁻¹.
    let (upper, rest) = scratch.as_chunks_mut::<D>().0[..3 * blocks].split_at_mut(blocks);
    let (shares, inverse) = rest.split_at_mut(blocks);
    for block in 0..D / width {
        gram_block(at, block * width, width, &mut upper[block]);
    }
    if D % width != 0 {
        gram_block(at, D - D % width, D % width, &mut upper[blocks - 1]);
    }

    let (mut trace, mut sound) = (zero, true);
    for i in 0..D {
        let (own, lane) = (i / width, i % width);
        let diagonal = upper[own][i].get(lane);
        for block in own..blocks {
            upper[block][i] = eliminate(upper[block][i], &shares[own][..i], lane, &upper[block][..i]);
        }
        let pivot = upper[own][i].get(lane);
        sound &= pivot > LEAST_PIVOT * diagonal;
        let reciprocal = B::Strip::splat(-1.0 / pivot);
        for block in own..blocks {
            shares[block][i] = reciprocal * upper[block][i];
        }
        for block in 0..=own {
            let unit = B::Strip::splat(1.0).select(u32::from(block == own) << lane, zero);
            let row = eliminate(unit, &shares[own][block * width..i], lane, &inverse[block][block * width..i]);
            (inverse[block][i], trace) = (row, (row * row).mul_add(reciprocal, trace));
        }
    }
    sound.then_some(-B::total(trace))
}

/// `count` columns of G from `first` on, down to the diagonal.
#[inline(always)]
fn gram_block<B: Backend, const D: usize>(at: &State<B, D>, first: usize, count: usize, block: &mut [B::Strip; D]) {
    for i in 0..first + count {
        let mut sums = [B::Strip::splat(0.0); MAX_WIDTH];
        for [big_q, _] in at.strips() {
            for j in 0..count {
                sums[j] = big_q[i].mul_add(big_q[first + j], sums[j]);
            }
        }
        block[i] = Lane::totals(sums);
    }
}

/// `row` plus each of the earlier `rows` times one lane of its share.
#[inline(always)]
fn eliminate<L: Lane>(mut row: L, shares: &[L], lane: usize, rows: &[L]) -> L {
    for (share, other) in shares.iter().zip(rows) {
        row = L::splat(share.get(lane)).mul_add(*other, row);
    }
    row
}
