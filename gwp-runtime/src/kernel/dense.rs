//! The parts of a table's programs for dense matrices over the coordinates: a product with Q, and QQᵀ.

use super::lines::{MatrixRowStorage, in_pieces};
use super::numbers::{ValueStore, for_each_unrolled_by_four};
use super::{ColumnStrips, State};
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::tables::{BAND, DenseTimesQ, ScaledGramEntry};

/// The strips of a band that stay in registers, where there are many.
const PIECE: usize = 3;

/// Writes the lines of a product with Q.
#[inline(never)]
pub(super) fn write_matrix_times_q<B: Backend, const D: usize>(
    product: &DenseTimesQ,
    sheet: &mut MatrixRowStorage<'_, B, D>,
    (values, matrix): (&mut [f64], &mut Vec<f64>),
) {
    let (own, rows) = (sheet.own, &mut sheet.made[MatrixRowStorage::<B, D>::matrix_row_offset(product.first)..]);
    assemble_matrix(product, values, matrix);
    B::enter(
        #[inline(always)]
        move || {
            multiply_by_q::<B, D>(
                matrix,
                own,
                #[inline(always)]
                |i, first, sums| rows[i * State::<B, D>::STRIPS + first..][..sums.len()].copy_from_slice(sums),
            )
        },
    );
}

/// Writes the matrix of a product.
#[inline(never)]
pub(super) fn assemble_matrix(product: &DenseTimesQ, values: &mut [f64], matrix: &mut Vec<f64>) {
    matrix.clone_from(&product.constant);
    let (values, matrix) = (ValueStore::new(values), &mut matrix[..]);
    for_each_unrolled_by_four(&product.varying, |(factor, value, places)| {
        let entry = matrix[places[0] as usize] + factor * values[value];
        (matrix[places[0] as usize], matrix[places[1] as usize]) = (entry, entry);
    });
}

/// Calls `take` with each row of the matrix times Q, a strip, and a few strips of the row from that one on.
#[inline(always)]
pub(super) fn multiply_by_q<B: Backend, const D: usize>(
    matrix: &[f64],
    own: &[ColumnStrips<B, D>],
    mut take: impl FnMut(usize, usize, &[B::Strip]),
) {
    let bands = &matrix.as_chunks::<BAND>().0.as_chunks::<D>().0[..D.div_ceil(BAND)];
    in_pieces!(if B::COLUMNS >= 8 { PIECE } else { PIECE - 1 }, |first, count| {
        let strips = &own[first..][..count];
        for band in 0..bands.len() {
            let mut sums = [[B::Strip::splat(0.0); PIECE]; BAND];
            for k in 0..D {
                for row in 0..BAND {
                    for s in 0..count {
                        sums[row][s] = B::Strip::splat(bands[band][k][row]).mul_add(strips[s][0][k], sums[row][s]);
                    }
                }
            }
            for row in 0..BAND {
                if band * BAND + row < D {
                    take(band * BAND + row, first, &sums[row][..count]);
                }
            }
        }
    })
}

/// Writes moments that are multiples of the entries of QQᵀ.
#[inline(never)]
pub(super) fn write_gram_moments<B: Backend, const D: usize>(
    moments: &[ScaledGramEntry],
    at: &State<B, D>,
    moment_factor: f64,
    (values, matrix): (&mut [f64], &mut Vec<f64>),
) {
    let width = B::Strip::WIDTH;
    // A row that is shorter than a register reaches into the next, which is written later.
    matrix.resize(D * D + width, 0.0);
    let matrix = &mut matrix[..D * D + width];
    B::enter(
        #[inline(always)]
        move || {
            let (strips, mut values) = (at.strips(), ValueStore::new(values));
            for block in 0..D.div_ceil(width) {
                // The last block overlaps the one before, if there is one.
                let first = (block * width).min(D.saturating_sub(width));
                // Two rows at a time, so that each addition need not wait for the last.
                for two in (block * width / 2)..D.div_ceil(2) {
                    let (rows, mut sums) =
                        ([2 * two, (2 * two + 1).min(D - 1)], [[B::Strip::splat(0.0); MAX_WIDTH]; 2]);
                    for [big_q, _] in strips {
                        for j in 0..width {
                            for k in 0..2 {
                                sums[k][j] = big_q[rows[k]].mul_add(big_q[(first + j).min(D - 1)], sums[k][j]);
                            }
                        }
                    }
                    for k in 0..2 {
                        (B::Strip::splat(moment_factor) * Lane::total_of_each(sums[k]))
                            .store(&mut matrix[rows[k] * D + first..]);
                    }
                }
            }
            for_each_unrolled_by_four(moments, |(factor, value, place)| {
                values[value] = factor * matrix[place as usize]
            });
        },
    );
}
