//! Traces with the inverse of G = Re(QQ*), by Gram–Schmidt on the rows of Q. Forming G would square the condition
//! number of a squeezed packet.
//!
//! The rows are L·W, with L unit lower triangular and the rows of W orthogonal. The same operations turn the rows of a
//! companion matrix Y into L⁻¹Y.

use crate::kernel::{Backend, Lane, State};

/// Up to this dimension the work stays in registers.
const SMALL: usize = 3;

/// tr G⁻¹, and the pivots of G.
#[inline(always)]
pub(crate) fn inverse_trace<B: Backend, const D: usize>(
    at: &State<B, D>,
    scratch: &mut Vec<B::Strip>,
) -> (B::Lane, [B::Lane; D]) {
    if const { D <= SMALL } { by_rows(at, scratch) } else { large_inverse_trace(at, scratch) }
}

/// One copy serves every stage and method.
#[inline(never)]
fn large_inverse_trace<B: Backend, const D: usize>(
    at: &State<B, D>,
    scratch: &mut Vec<B::Strip>,
) -> (B::Lane, [B::Lane; D]) {
    B::enter(
        #[inline(always)]
        || {
            if const { B::COLUMNS > 1 }
                && let Some(found) = super::cholesky::inverse_trace(at, scratch)
            {
                return found;
            }
            by_rows(at, scratch)
        },
    )
}

#[inline(always)]
fn by_rows<B: Backend, const D: usize>(at: &State<B, D>, scratch: &mut Vec<B::Strip>) -> (B::Lane, [B::Lane; D]) {
    let (zero, one) = (B::Strip::splat(0.0), B::Strip::splat(1.0));
    let mut small = [[[zero; D]; 2 * SMALL]; 2];
    let (rows, unit) = work_space(at, &mut small, scratch);
    let unit = &mut unit[..D.div_ceil(B::COLUMNS)];
    unit.fill([zero; D]);
    let (mut sum, mut pivots) = (zero, [B::Lane::splat(0.0); D]);
    for i in 0..D {
        let own = if B::COLUMNS == 1 { u32::MAX } else { 1 << (i % B::COLUMNS) };
        // Row i of L⁻¹ ends at its diagonal, which is one.
        let unit = &mut unit[..=i / B::COLUMNS];
        unit[i / B::COLUMNS][i] = one.select(own, unit[i / B::COLUMNS][i]);
        let inverse;
        (pivots[i], inverse) = project_out::<B, D>(i, rows, unit);
        sum = dot(unit, i, unit, i).mul_add(B::spread(inverse), sum);
    }
    (B::total(sum), pivots)
}

/// tr(G⁻¹ Re(ΔQ Q*)) with ΔQ from `from` to `to`: the change of ln |det Q|, to first order.
#[inline(always)]
pub(crate) fn ln_det_change<B: Backend, const D: usize>(
    at: &State<B, D>,
    [from, to]: [&State<B, D>; 2],
    scratch: &mut Vec<B::Strip>,
) -> B::Lane {
    let mut sum = B::Strip::splat(0.0);
    let mut small = [[[sum; D]; 2 * SMALL]; 2];
    let (rows, change) = work_space(at, &mut small, scratch);
    for (s, change) in change.iter_mut().enumerate() {
        for i in 0..D {
            change[i] = to.strips()[s][0][i] - from.strips()[s][0][i];
        }
    }
    for i in 0..D {
        let (_, inverse) = project_out::<B, D>(i, rows, change);
        sum = dot(rows, i, change, i).mul_add(B::spread(inverse), sum);
    }
    B::total(sum)
}

type Rows<'a, L, const D: usize> = &'a mut [[L; D]];

/// A copy of Q, and room for a companion.
#[inline(always)]
fn work_space<'a, B: Backend, const D: usize>(
    at: &State<B, D>,
    small: &'a mut [[[B::Strip; D]; 2 * SMALL]; 2],
    scratch: &'a mut Vec<B::Strip>,
) -> (Rows<'a, B::Strip, D>, Rows<'a, B::Strip, D>) {
    let strips = State::<B, D>::STRIPS;
    let (rows, companion) = if D <= SMALL {
        let [rows, companion] = small;
        (&mut rows[..strips], &mut companion[..strips])
    } else {
        scratch.resize(scratch.len().max(2 * strips * D), B::Strip::splat(0.0));
        scratch.as_chunks_mut().0[..2 * strips].split_at_mut(strips)
    };
    for s in 0..strips {
        rows[s] = at.strips()[s][0];
    }
    (rows, companion)
}

/// Makes the rows after row i orthogonal to it. Returns its square, and the inverse of that.
#[inline(always)]
fn project_out<B: Backend, const D: usize>(
    i: usize,
    rows: &mut [[B::Strip; D]],
    companion: &mut [[B::Strip; D]],
) -> (B::Lane, B::Lane) {
    let square = B::total(dot(rows, i, rows, i));
    let inverse = B::Lane::splat(1.0) / square;
    for j in i + 1..D {
        let share = B::spread(-(B::total(dot(rows, i, rows, j)) * inverse));
        for strip in rows.iter_mut() {
            strip[j] = share.mul_add(strip[i], strip[j]);
        }
        for strip in companion.iter_mut() {
            strip[j] = share.mul_add(strip[i], strip[j]);
        }
    }
    (square, inverse)
}

#[inline(always)]
fn dot<L: Lane, const D: usize>(a: &[[L; D]], i: usize, b: &[[L; D]], j: usize) -> L {
    let mut sum = a[0][i] * b[0][j];
    for s in 1..a.len() {
        sum = a[s][i].mul_add(b[s][j], sum);
    }
    sum
}
