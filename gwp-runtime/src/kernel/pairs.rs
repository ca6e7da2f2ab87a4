//! The parts of a table's programs for the terms between two particles.

use super::State;
use super::lines::in_pieces;
use super::numbers::ValueStore;
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::tables::{PairTerms, PairsOfParticle, ZERO, triangle_index};

/// The strips of a fan's own rows that stay in registers, where there are many.
const PIECE: usize = 3;

/// Writes the moments of each pair.
#[inline(never)]
pub(super) fn write_pair_moments<B: Backend, const D: usize>(
    pairs: &PairTerms,
    at: &State<B, D>,
    moment_factor: f64,
    values: &mut [f64],
) {
    B::enter(
        #[inline(always)]
        move || {
            let values = &mut ValueStore::new(values);
            write_moments_of_rank::<B, D, 1, false>(&pairs.0[0], at, moment_factor, values);
            write_moments_of_rank::<B, D, 2, false>(&pairs.0[1], at, moment_factor, values);
            write_moments_of_rank::<B, D, 3, false>(&pairs.0[2], at, moment_factor, values);
            write_moments_of_rank::<B, D, 3, true>(&pairs.0[3], at, moment_factor, values);
        },
    );
}

/// Adds the matrix of each pair times Q to `rows`, which are by coordinate and then by strip.
#[inline(never)]
pub(super) fn add_pair_matrices_times_q<B: Backend, const D: usize>(
    pairs: &PairTerms,
    at: &State<B, D>,
    (values, scratch): (&[f64], &mut Vec<f64>),
    rows: &mut [B::Strip],
) {
    B::enter(
        #[inline(always)]
        move || {
            let rows = &mut rows[..D * State::<B, D>::STRIPS];
            add_products_of_rank::<B, D, 1, false>(&pairs.0[0], at, (values, scratch), rows);
            add_products_of_rank::<B, D, 2, false>(&pairs.0[1], at, (values, scratch), rows);
            add_products_of_rank::<B, D, 3, false>(&pairs.0[2], at, (values, scratch), rows);
            add_products_of_rank::<B, D, 3, true>(&pairs.0[3], at, (values, scratch), rows);
        },
    );
}

/// The first `R`. The bound spares the checks for each strip.
#[inline(always)]
fn clamped_indices<const D: usize, const R: usize, const ALIKE: bool>(rows: &[u32]) -> [usize; R] {
    let mut indices = [0; R];
    for k in 0..R {
        let row = if ALIKE { (rows[0] as usize).min(D.saturating_sub(R)) + k } else { rows[k] as usize };
        indices[k] = row.min(D - 1);
    }
    indices
}

/// a + ratio·b. A difference leaves the units that multiply to the other work.
#[inline(always)]
fn add_multiple<L: Lane, const ALIKE: bool>(a: L, ratio: f64, b: L) -> L {
    if ALIKE { a - b } else { L::splat(ratio).mul_add(b, a) }
}

#[inline(always)]
fn write_moments_of_rank<B: Backend, const D: usize, const R: usize, const ALIKE: bool>(
    fans: &[PairsOfParticle],
    at: &State<B, D>,
    moment_factor: f64,
    values: &mut ValueStore<'_>,
) {
    let (width, zero, strips) = (B::Strip::WIDTH, B::Strip::splat(0.0), at.strips());
    for fan in fans {
        let own = clamped_indices::<D, R, ALIKE>(&fan.rows);
        for (link, entries) in fan.links.iter().zip(&fan.entries) {
            let (other, mut sums) = (clamped_indices::<D, R, ALIKE>(&link.rows), [zero; 2 * MAX_WIDTH]);
            for [big_q, _] in strips {
                let mut lines = [zero; R];
                for k in 0..R {
                    lines[k] = add_multiple::<_, ALIKE>(big_q[own[k]], link.ratios[k], big_q[other[k]]);
                    for l in 0..k + 1 {
                        sums[triangle_index(k, l)] = lines[k].mul_add(lines[l], sums[triangle_index(k, l)]);
                    }
                }
            }
            let mut totals = zero;
            for (n, &(factor, value)) in entries[..triangle_index(R, 0)].iter().enumerate() {
                if n % width == 0 {
                    totals = B::Strip::splat(moment_factor)
                        * Lane::total_of_each(*sums[n..].first_chunk().expect("there is room"));
                }
                if value != ZERO {
                    values[value] = factor * totals.get(n % width);
                }
            }
        }
    }
}

#[inline(always)]
fn add_products_of_rank<B: Backend, const D: usize, const R: usize, const ALIKE: bool>(
    fans: &[PairsOfParticle],
    at: &State<B, D>,
    (values, matrices): (&[f64], &mut Vec<f64>),
    rows: &mut [B::Strip],
) {
    let length = triangle_index(R, 0) * fans.iter().map(|fan| fan.entries.len()).sum::<usize>();
    matrices.resize(matrices.len().max(length), 0.0);
    let mut places = matrices.chunks_exact_mut(triangle_index(R, 0));
    for fan in fans {
        for (entries, matrix) in fan.entries.iter().zip(&mut places) {
            for n in 0..triangle_index(R, 0) {
                matrix[n] = entries[n].0 * values[entries[n].1 as usize];
            }
        }
    }
    // All pairs pass over a few strips, which then stay in the cache.
    in_pieces!(if B::COLUMNS >= 8 { PIECE } else { 1 }, |first, count| {
        let (strips, length, zero) = (&at.strips()[first..][..count], State::<B, D>::STRIPS, B::Strip::splat(0.0));
        let (rows, mut matrices) =
            (&mut rows[first..][..(D - 1) * length + count], matrices.chunks_exact(triangle_index(R, 0)));
        for fan in fans {
            let (own, mut mine, mut sums) =
                (clamped_indices::<D, R, ALIKE>(&fan.rows), [[zero; R]; PIECE], [[zero; R]; PIECE]);
            for s in 0..count {
                for k in 0..R {
                    mine[s][k] = strips[s][0][own[k]];
                }
            }
            for (link, entries) in fan.links.iter().zip(&mut matrices) {
                // Copies stay in registers while the rows are written.
                let (ratios, mut matrix) = (link.ratios, [[zero; R]; R]);
                for k in 0..R * R {
                    matrix[k / R][k % R] = B::Strip::splat(entries[triangle_index(k / R, k % R)]);
                }
                let (other, mut lines) = (clamped_indices::<D, R, ALIKE>(&link.rows), [zero; R]);
                for s in 0..count {
                    for k in 0..R {
                        lines[k] = add_multiple::<_, ALIKE>(mine[s][k], ratios[k], strips[s][0][other[k]]);
                    }
                    for k in 0..R {
                        let mut pull = matrix[k][0] * lines[0];
                        for l in 1..R {
                            pull = matrix[k][l].mul_add(lines[l], pull);
                        }
                        let row = &mut rows[other[k] * length + s];
                        (sums[s][k], *row) = (sums[s][k] + pull, add_multiple::<_, ALIKE>(*row, ratios[k], pull));
                    }
                }
            }
            for s in 0..count {
                for k in 0..R {
                    rows[own[k] * length + s] = rows[own[k] * length + s] + sums[s][k];
                }
            }
        }
    });
}
