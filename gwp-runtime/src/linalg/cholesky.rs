//! Factors of symmetric matrices: LLᵀ, and LDLᵀ with what follows from it.

use super::{Matrix, RealOrComplex};
use crate::lanes::Lane;

/// A pivot or determinant under this share of the diagonal has lost too many digits.
pub(crate) const LEAST_PIVOT: f64 = 1e-4;

/// The columns of a lower triangular L with LLᵀ = Σ, for a Σ that may be singular.
///
/// The diagonal is raised by a few roundings, which keeps the factorisation stable without pivoting. Dropping a small
/// pivot instead would lose entries as large as its root.
#[inline(always)]
pub(crate) fn cholesky<L: Lane, const R: usize>(sigma: &Matrix<L, R>) -> Matrix<L, R> {
    let margin = L::splat((R + 2) as f64 * f64::EPSILON);
    let mut columns = [[L::splat(0.0); R]; R];
    for k in 0..R {
        let mut column = sigma[k];
        for earlier in &columns[..k] {
            for i in k..R {
                column[i] = (-earlier[k]).mul_add(earlier[i], column[i]);
            }
        }
        let root = sigma[k][k].abs().mul_add(margin, column[k].abs()).sqrt();
        let inverse = (L::splat(1.0) / root).gate(root);
        columns[k][k] = root;
        for i in k + 1..R {
            columns[k][i] = column[i] * inverse;
        }
    }
    columns
}

/// Step k of LDLᵀ on row i > k of the lower triangle `a`, with the `inverse` of the pivot. Returns −Lᵢₖ.
#[inline(always)]
pub(crate) fn eliminate_symmetric<T: RealOrComplex, const R: usize>(
    a: &mut Matrix<T, R>,
    [i, k]: [usize; 2],
    inverse: T,
) -> T {
    let factor = (-a[i][k]).times(inverse);
    for j in k + 1..=i {
        a[i][j] = a[i][j].plus_product(factor, a[j][k]);
    }
    factor
}

/// Overwrites `x` with a⁻¹x, for the positive definite matrix with the lower triangle `a`.
#[inline(always)]
pub(crate) fn solve_symmetric<L: Lane, const R: usize>(mut a: Matrix<L, R>, x: &mut [L; R]) {
    for k in 0..R {
        let inverse = a[k][k].reciprocal();
        for i in k + 1..R {
            a[k][i] = eliminate_symmetric(&mut a, [i, k], inverse);
            x[i] = a[k][i].mul_add(x[k], x[i]);
        }
        x[k] = x[k] * inverse;
    }
    for k in (0..R).rev() {
        for i in k + 1..R {
            x[k] = a[k][i].mul_add(x[i], x[k]);
        }
    }
}

/// The lanes in which the matrix with the lower triangle `a` is not positive definite.
#[inline(always)]
pub(crate) fn indefinite_lanes<L: Lane, const R: usize>(mut a: Matrix<L, R>) -> u32 {
    let mut lanes = 0;
    for k in 0..R {
        lanes |= not_positive(a[k][k]);
        let inverse = a[k][k].reciprocal();
        for i in k + 1..R {
            eliminate_symmetric(&mut a, [i, k], inverse);
        }
    }
    lanes
}

/// The lanes in which a pivot is negative, zero or subnormal.
#[inline(always)]
pub(crate) fn not_positive<L: Lane>(pivot: L) -> u32 {
    pivot.less(L::splat(f64::MIN_POSITIVE))
}

/// tr G⁻¹ from the lower triangle of G, and the lanes in which it is accurate. `g` is overwritten.
#[inline(always)]
pub(crate) fn inverse_trace<L: Lane, const D: usize>(g: &mut Matrix<L, D>) -> (L, u32) {
    let (one, least) = (L::splat(1.0), L::splat(LEAST_PIVOT));
    if D == 1 {
        return (one / g[0][0], (1 << L::WIDTH) - 1);
    }
    if D <= 3 {
        let product = g[0][0] * g[1][1];
        let (mut det, mut cofactors, mut diagonal) = (g[1][0].mul_add(-g[1][0], product), g[0][0] + g[1][1], product);
        if D == 3 {
            // With b the last row, det G = g₂₂·det − bᵀ·adj·b for the leading block.
            let (b, corner) = ([g[2][0], g[2][1]], g[2][2]);
            let solved = [g[1][0].mul_add(-b[1], g[1][1] * b[0]), g[1][0].mul_add(-b[0], g[0][0] * b[1])];
            cofactors = b[1].mul_add(-b[1], b[0].mul_add(-b[0], cofactors.mul_add(corner, det)));
            det = b[1].mul_add(-solved[1], b[0].mul_add(-solved[0], det * corner));
            diagonal = diagonal * corner;
        }
        return (cofactors / det, least.mul_add(diagonal, L::splat(1e-280)).less(det) & det.less(L::splat(1e280)));
    }
    // G = L·diag(pivots)·Lᵀ. Row i of G becomes that of L times the pivots, and the column above it that of L⁻¹.
    let (mut trace, mut accurate, mut reciprocals) = (L::splat(0.0), u32::MAX, [one; D]);
    for i in 0..D {
        let (diagonal, mut factors, mut square) = (g[i][i], [one; D], one);
        for j in 0..=i {
            for k in 0..j {
                g[i][j] = factors[k].mul_add(g[j][k], g[i][j]);
            }
            factors[j] = -(g[i][j] * reciprocals[j]);
        }
        (reciprocals[i], accurate) = (one / g[i][i], accurate & (least * diagonal).less(g[i][i]));
        for j in 0..i {
            let mut entry = factors[j];
            for k in j + 1..i {
                entry = factors[k].mul_add(g[j][k], entry);
            }
            (g[j][i], square) = (entry, entry.mul_add(entry, square));
        }
        trace = square.mul_add(reciprocals[i], trace);
    }
    (trace, accurate)
}

/// As [`inverse_trace`], for one G whose rows lie along the registers. There is none if G is ill-conditioned.
///
/// Each of the `rows` has three parts of ⌈D/WIDTH⌉ registers. The first comes with G from the diagonal on, and becomes
/// the upper factor. The second becomes L⁻¹, and the third the first over minus its pivot.
#[inline(always)]
pub(crate) fn inverse_trace_along_lanes<L: Lane, const D: usize>(rows: &mut [L]) -> Option<f64> {
    let (width, blocks, zero) = (L::WIDTH, D.div_ceil(L::WIDTH), L::splat(0.0));
    let length = 3 * blocks;
    let (mut trace, mut is_accurate, mut window) = (zero, true, [zero; D]);
    // The two triangles leave a window of the same length in each row, so its sums stay in registers.
    let window = &mut window[..blocks + 1];
    for i in 0..D {
        let (own, lane) = (i / width, i % width);
        let (earlier, row) = rows[..(i + 1) * length].split_at_mut(i * length);
        row[blocks..2 * blocks].fill(zero);
        row[blocks + own] = L::splat(1.0).select(1 << lane, zero);
        let diagonal = row[own].get(lane);
        window.copy_from_slice(&row[own..][..blocks + 1]);
        for other in earlier.chunks_exact(length) {
            let (share, other) = (L::splat(other[2 * blocks + own].get(lane)), &other[own..][..blocks + 1]);
            for b in 0..blocks + 1 {
                window[b] = share.mul_add(other[b], window[b]);
            }
        }
        row[own..][..blocks + 1].copy_from_slice(window);
        let pivot = row[own].get(lane);
        is_accurate &= pivot > LEAST_PIVOT * diagonal;
        let (reciprocal, mut square) = (L::splat(-1.0 / pivot), zero);
        for b in 0..blocks {
            row[2 * blocks + b] = reciprocal * row[b];
            square = row[blocks + b].mul_add(row[blocks + b], square);
        }
        trace = square.mul_add(reciprocal, trace);
    }
    is_accurate.then_some(-trace.total())
}
