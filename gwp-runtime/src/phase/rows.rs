//! Functions of G = Re(QQ*) by Gram–Schmidt on the rows of Q. Forming G would square the condition number of a
//! squeezed packet.
//!
//! The rows are L·W, with L unit lower triangular and the rows of W orthogonal. The same operations turn the rows of a
//! companion matrix Y into L⁻¹Y.

use crate::kernel::State;
use crate::lanes::{Backend, Lane};
use crate::linalg::{project_out_row, row_product};

/// Strips of some columns.
type Columns<'a, L, const D: usize> = &'a mut [[L; D]];

/// tr G⁻¹.
#[cold]
#[inline(never)]
pub(super) fn inverse_trace<B: Backend, const D: usize>(
    big_q: &mut dyn Iterator<Item = &[B::Strip; D]>,
    scratch: &mut Vec<B::Strip>,
) -> B::Lane {
    let (rows, unit) = copy_q_to_scratch::<B, D>(big_q, scratch);
    B::enter(
        #[inline(always)]
        || {
            let (mut sum, one) = (B::Strip::splat(0.0), B::Strip::splat(1.0));
            unit.fill([sum; D]);
            for i in 0..D {
                let own = if B::COLUMNS == 1 { u32::MAX } else { 1 << (i % B::COLUMNS) };
                // Row i of L⁻¹ ends at its diagonal, which is one.
                let unit = &mut unit[..=i / B::COLUMNS];
                unit[i / B::COLUMNS][i] = one.select(own, unit[i / B::COLUMNS][i]);
                let inverse = gram_schmidt_step::<B, D>(i, rows, unit);
                sum = row_product(unit, i, unit, i).mul_add(B::spread(inverse), sum);
            }
            B::sum_over_columns(sum)
        },
    )
}

/// ln det G.
#[inline(never)]
pub(crate) fn ln_det_gram<B: Backend, const D: usize>(at: &State<B, D>, scratch: &mut Vec<B::Strip>) -> B::Lane {
    let (rows, _) = copy_q_to_scratch::<B, D>(&mut at.strips().iter().map(|[big_q, _]| big_q), scratch);
    B::enter(
        #[inline(always)]
        || {
            let mut sum = B::Lane::splat(0.0);
            for i in 0..D {
                sum = sum - gram_schmidt_step::<B, D>(i, rows, &mut []).ln();
            }
            sum
        },
    )
}

/// tr(G⁻¹ Re(ΔQ Q*)) with ΔQ from `from` to `to`: the change of ln |det Q|, to first order.
#[inline(never)]
pub(crate) fn linearised_ln_det_change<B: Backend, const D: usize>(
    at: &State<B, D>,
    [from, to]: [&State<B, D>; 2],
    scratch: &mut Vec<B::Strip>,
) -> B::Lane {
    let (rows, change) = copy_q_to_scratch::<B, D>(&mut at.strips().iter().map(|[big_q, _]| big_q), scratch);
    B::enter(
        #[inline(always)]
        || {
            for (s, change) in change.iter_mut().enumerate() {
                for i in 0..D {
                    change[i] = to.strips()[s][0][i] - from.strips()[s][0][i];
                }
            }
            let mut sum = B::Strip::splat(0.0);
            for i in 0..D {
                let inverse = B::spread(gram_schmidt_step::<B, D>(i, rows, change));
                for (row, change) in rows.iter().zip(&*change) {
                    sum = (row[i] * inverse).mul_add(change[i], sum);
                }
            }
            B::sum_over_columns(sum)
        },
    )
}

/// A copy of Q, and room for a companion.
fn copy_q_to_scratch<'a, B: Backend, const D: usize>(
    big_q: &mut dyn Iterator<Item = &[B::Strip; D]>,
    scratch: &'a mut Vec<B::Strip>,
) -> (Columns<'a, B::Strip, D>, Columns<'a, B::Strip, D>) {
    let strips = State::<B, D>::STRIPS;
    scratch.resize(scratch.len().max(2 * strips * D), B::Strip::splat(0.0));
    let (rows, companion) = scratch.as_chunks_mut().0[..2 * strips].split_at_mut(strips);
    rows.iter_mut().zip(big_q).for_each(|(place, strip)| *place = *strip);
    (rows, companion)
}

/// Makes the rows after row i orthogonal to it, and does to the `companion` what that does to them. Returns the
/// reciprocal of its squared length.
#[inline(always)]
fn gram_schmidt_step<B: Backend, const D: usize>(
    i: usize,
    rows: Columns<'_, B::Strip, D>,
    companion: Columns<'_, B::Strip, D>,
) -> B::Lane {
    project_out_row::<B, D>(
        rows,
        i,
        #[inline(always)]
        |j, factor| {
            for strip in companion.iter_mut() {
                strip[j] = B::spread(factor).mul_add(strip[i], strip[j]);
            }
        },
    )
}
