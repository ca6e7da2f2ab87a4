//! tr G⁻¹ for one packet of many dimensions, from G = Re(QQ*) with its rows along the registers.

use crate::kernel::State;
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::linalg::inverse_trace_along_lanes;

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
    let rows = &mut scratch[..3 * blocks * D];
    for block in 0..D / width {
        gram_block(at, block, width, rows);
    }
    if !D.is_multiple_of(width) {
        gram_block(at, blocks - 1, D % width, rows);
    }
    inverse_trace_along_lanes::<_, D>(rows).map(B::Lane::splat)
}

/// The first `count` columns of one block of G, down to the diagonal.
#[inline(always)]
fn gram_block<B: Backend, const D: usize>(at: &State<B, D>, block: usize, count: usize, rows: &mut [B::Strip]) {
    let (first, length) = (block * B::COLUMNS, 3 * D.div_ceil(B::COLUMNS));
    for i in 0..first + count {
        let mut sums = [B::Strip::splat(0.0); MAX_WIDTH];
        for [big_q, _] in at.strips() {
            for j in 0..count {
                sums[j] = big_q[i].mul_add(big_q[first + j], sums[j]);
            }
        }
        rows[i * length + block] = Lane::total_of_each(sums);
    }
}
