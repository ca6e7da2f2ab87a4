//! The parts of a table's programs for dense matrices over the coordinates: a product with Q, and QQᵀ.

use super::lines::{Sheet, in_pieces};
use super::numbers::Numbers;
use super::{State, Update};
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::tables::{BAND, Product, Share};

/// The strips of a band that stay in registers, where there are many.
const PIECE: usize = 3;

/// An update for which a product is Ṗ, with the lines of Q̇.
pub(super) type Direct<'a, 'b, B, const D: usize> = (&'a mut Update<'b, B, D>, &'a [u32; D]);

/// Writes the lines of a product with Q, or else a whole update, whose traffic the arithmetic then hides.
#[inline(never)]
pub(super) fn multiply<B: Backend, const D: usize>(
    product: &Product,
    sheet: Sheet<'_, B, D>,
    (values, matrix): (&mut [f64], &mut Vec<f64>),
    mut direct: Option<Direct<'_, '_, B, D>>,
) {
    matrix.clone_from(&product.constant);
    let values = Numbers::new(values);
    for &(factor, value, places) in &product.varying {
        let entry = matrix[places[0] as usize] + factor * values[value];
        (matrix[places[0] as usize], matrix[places[1] as usize]) = (entry, entry);
    }
    let (bands, made) = (matrix.as_chunks::<BAND>().0.as_chunks::<D>().0, Sheet::<B, D>::place(product.first));
    B::enter(
        #[inline(always)]
        move || {
            in_pieces!(if B::COLUMNS >= 8 { PIECE } else { PIECE - 1 }, |first, count| {
                let strips = &sheet.own[first..][..count];
                for (band, top) in bands.iter().zip((0..D).step_by(BAND)) {
                    let mut sums = [[B::Strip::splat(0.0); PIECE]; BAND];
                    for k in 0..D {
                        for row in 0..BAND {
                            for s in 0..count {
                                sums[row][s] = B::Strip::splat(band[k][row]).mul_add(strips[s][0][k], sums[row][s]);
                            }
                        }
                    }
                    for row in 0..BAND {
                        let i = top + row;
                        match &mut direct {
                            _ if i >= D => {}
                            Some((out, velocities)) => {
                                sheet.hand_over(velocities[i], [first, count], [0, i], out);
                                for s in 0..count {
                                    out.entry([first + s, 1, i], sums[row][s]);
                                }
                            }
                            None => sheet.made[made + i * State::<B, D>::STRIPS + first..][..count]
                                .copy_from_slice(&sums[row][..count]),
                        }
                    }
                }
            })
        },
    );
}

/// Writes moments that are multiples of the entries of QQᵀ.
#[inline(never)]
pub(super) fn gram<B: Backend, const D: usize>(
    moments: &[Share],
    at: &State<B, D>,
    half_eps: f64,
    (values, matrix): (&mut [f64], &mut Vec<f64>),
) {
    let width = B::Strip::WIDTH;
    // A row that is shorter than a register reaches into the next, which is written later.
    matrix.resize(D * D + width, 0.0);
    B::enter(
        #[inline(always)]
        move || {
            let (strips, mut values) = (at.strips(), Numbers::new(values));
            for block in 0..D.div_ceil(width) {
                // The last block overlaps the one before, if there is one.
                let first = (block * width).min(D.saturating_sub(width));
                for i in block * width..D {
                    let mut sums = [B::Strip::splat(0.0); MAX_WIDTH];
                    for [big_q, _] in strips {
                        for j in 0..width {
                            sums[j] = big_q[i].mul_add(big_q[(first + j).min(D - 1)], sums[j]);
                        }
                    }
                    (B::Strip::splat(half_eps) * Lane::totals(sums)).store(&mut matrix[i * D + first..]);
                }
            }
            for &(factor, value, place) in moments {
                values[value] = factor * matrix[place as usize];
            }
        },
    );
}
