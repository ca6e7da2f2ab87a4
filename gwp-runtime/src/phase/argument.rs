//! arg det Q from four dimensions on, by Gauss elimination with the columns along the registers.

use std::f64::consts::TAU;

use crate::kernel::State;
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::linalg::{Complex, Elimination, RealOrComplex, gaussian_eliminate};

/// The `angle` plus the whole turns that bring it nearest to `guess`.
#[inline]
pub(crate) fn nearest_branch(angle: f64, guess: f64) -> f64 {
    angle + TAU * ((guess - angle) / TAU).round()
}

/// arg det Q of the packet in one lane, up to whole turns. It is NaN if Q is singular or not finite.
#[inline(never)]
pub(crate) fn arg_det<B: Backend, const D: usize>(
    at: &State<B, D>,
    lane: usize,
    scratch: &mut Vec<Complex<B::Nodes>>,
) -> f64 {
    scratch.resize(D.div_ceil(B::Nodes::WIDTH) * D, Complex::real(0.0));
    B::enter(
        #[inline(always)]
        || {
            let blocks = D.div_ceil(B::Nodes::WIDTH);
            let rows = &mut scratch[..blocks * D];
            for (i, row) in rows.chunks_exact_mut(blocks).enumerate() {
                load_equilibrated_row(at, lane, i, row);
            }
            let (mut direction, mut pivot_row) = (nalgebra::Complex::new(1.0, 0.0), [Complex::real(0.0); D]);
            gaussian_eliminate(
                rows,
                &mut pivot_row[..blocks],
                Elimination::Pivoted,
                #[inline(always)]
                |pivot, exchanged| {
                    // Scaling keeps the product in range.
                    direction *= pivot / pivot.l1_norm() * (if exchanged { -1.0 } else { 1.0 } / direction.l1_norm());
                },
            );
            direction.arg()
        },
    )
}

/// Row i over its size, so that the units of the coordinates do not choose the pivots. Past the last column it has
/// numbers that nothing reads.
#[inline(always)]
fn load_equilibrated_row<B: Backend, const D: usize>(
    at: &State<B, D>,
    lane: usize,
    i: usize,
    row: &mut [Complex<B::Nodes>],
) {
    let (mut numbers, mut sizes) = ([[0.0; D]; 4], B::Strip::splat(0.0));
    let numbers = numbers.as_flattened_mut();
    debug_assert!(numbers.len() >= 2 * D + MAX_WIDTH, "whole registers reach past the row");
    for (numbers, [big_q, _]) in numbers.chunks_exact_mut(B::COLUMNS).zip(at.strips()) {
        sizes = sizes + big_q[i].abs();
        for column in 0..B::COLUMNS {
            numbers[column] = big_q[i].get(if B::COLUMNS == 1 { lane } else { column });
        }
    }
    let scale = B::Nodes::splat(1.0 / B::sum_over_columns(sizes).get(lane));
    for (b, block) in row.iter_mut().enumerate() {
        let numbers = &numbers[b * B::Nodes::WIDTH..];
        *block = Complex(scale * B::Nodes::load(numbers), scale * B::Nodes::load(&numbers[D..]));
    }
}
