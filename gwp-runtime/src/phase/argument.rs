//! arg det Q from four dimensions on, by Gauss elimination with the columns along the registers.

use nalgebra::Complex;

use super::determinant::add_product;
use crate::kernel::State;
use crate::lanes::{Backend, Lane, MAX_WIDTH};

/// For the packet in one lane, up to whole turns. It is NaN if Q is singular or not finite.
#[inline(never)]
pub(super) fn arg_det<B: Backend, const D: usize>(at: &State<B, D>, lane: usize, scratch: &mut Vec<B::Nodes>) -> f64 {
    let (width, blocks) = (B::Nodes::WIDTH, D.div_ceil(B::Nodes::WIDTH));
    scratch.resize(2 * blocks * D, B::Nodes::splat(0.0));
    B::enter(
        #[inline(always)]
        || {
            let (zero, splat) = (B::Nodes::splat(0.0), B::Nodes::splat);
            // The real and the imaginary part of each block of each row.
            let rows = &mut scratch.as_chunks_mut::<2>().0[..blocks * D];
            for (i, row) in rows.chunks_exact_mut(blocks).enumerate() {
                load(at, lane, i, row);
            }
            let (mut direction, mut scaled) = (Complex::new(1.0, 0.0), [[zero; 2]; D]);
            for k in 0..D {
                let (rows, first, place) = (&mut rows[k * blocks..], k / width, k % width);
                let entry = |row: &[[B::Nodes; 2]]| Complex::new(row[first][0].get(place), row[first][1].get(place));
                let (mut best, mut size) = (0, 0.0);
                for (i, own) in rows.chunks_exact(blocks).map(|row| entry(row).l1_norm()).enumerate() {
                    (best, size) = if own > size { (i, own) } else { (best, size) };
                }
                // Scaling first keeps the squares in range.
                let pivot = entry(&rows[best * blocks..]) / size;
                direction *= pivot * (if best == 0 { 1.0 } else { -1.0 } / direction.l1_norm());
                let inverse = pivot.inv() / -size;
                for b in 0..blocks {
                    scaled[b] = add_product([zero; 2], [splat(inverse.re), splat(inverse.im)], rows[best * blocks + b]);
                    rows[best * blocks + b] = rows[b];
                }
                for row in rows[blocks..].chunks_exact_mut(blocks) {
                    let factor = entry(row);
                    // A loop of constant length keeps the pivot's row in registers.
                    for b in 0..blocks {
                        if b >= first {
                            row[b] = add_product(row[b], [splat(factor.re), splat(factor.im)], scaled[b]);
                        }
                    }
                }
            }
            direction.arg()
        },
    )
}

/// Row i over its size, so that the units of the coordinates do not choose the pivots. Past the last column it has
/// numbers that nothing reads.
#[inline(always)]
fn load<B: Backend, const D: usize>(at: &State<B, D>, lane: usize, i: usize, row: &mut [[B::Nodes; 2]]) {
    let (mut numbers, mut sizes) = ([[0.0; D]; 4], B::Strip::splat(0.0));
    let numbers = numbers.as_flattened_mut();
    debug_assert!(numbers.len() >= 2 * D + MAX_WIDTH, "whole registers reach past the row");
    for (numbers, [big_q, _]) in numbers.chunks_exact_mut(B::COLUMNS).zip(at.strips()) {
        sizes = sizes + big_q[i].abs();
        for column in 0..B::COLUMNS {
            numbers[column] = big_q[i].get(if B::COLUMNS == 1 { lane } else { column });
        }
    }
    let scale = B::Nodes::splat(1.0 / B::total(sizes).get(lane));
    for (b, block) in row.iter_mut().enumerate() {
        for part in 0..2 {
            block[part] = scale * B::Nodes::load(&numbers[part * D + b * B::Nodes::WIDTH..]);
        }
    }
}
