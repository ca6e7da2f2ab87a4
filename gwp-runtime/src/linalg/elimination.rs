//! Gaussian elimination: inverses, determinants and bases.

use std::array::from_fn;

use super::{Complex, Matrix, RealOrComplex};
use crate::lanes::Lane;

/// Inverts in place by Gauss–Jordan elimination, for a matrix that needs no pivoting.
#[inline(always)]
pub(crate) fn invert_without_pivoting<T: RealOrComplex, const R: usize>(matrix: &mut Matrix<T, R>) {
    for k in 0..R {
        let (inverse, mut row) = (matrix[k][k].reciprocal(), matrix[k]);
        row[k] = T::real(1.0);
        for entry in &mut row {
            *entry = inverse.times(*entry);
        }
        for other in matrix.iter_mut() {
            let factor = -std::mem::replace(&mut other[k], T::real(0.0));
            for j in 0..R {
                other[j] = other[j].plus_product(factor, row[j]);
            }
        }
        matrix[k] = row;
    }
}

/// The inverse, with row pivoting, which no scaling of the columns disturbs.
pub(crate) fn invert_with_pivoting<const R: usize>(a: Matrix<Complex<f64>, R>) -> Matrix<Complex<f64>, R> {
    let mut rows: [_; R] = from_fn(|i| [a[i], from_fn(|j| Complex::real(f64::from(i == j)))]);
    let pivot_row = &mut [a[0]; 2];
    gaussian_eliminate(
        rows.as_flattened_mut().as_flattened_mut(),
        pivot_row.as_flattened_mut(),
        Elimination::Solve,
        |_, _| {},
    );
    rows.map(|[_, inverse]| inverse)
}

/// What [`gaussian_eliminate`] does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Elimination {
    /// Finds the pivots in their own order.
    Unpivoted,
    /// Finds the pivots, with exchanges of rows.
    Pivoted,
    /// As `Pivoted`, and turns the part B of a matrix [A, B] into A⁻¹B.
    Solve,
}

/// Gaussian elimination on one matrix, whose columns lie along the lanes. Each of its `rows` has as many registers as
/// the work space `pivot_row`. `visit` gets each pivot, and whether rows were exchanged for it.
#[inline(always)]
pub(crate) fn gaussian_eliminate<L: Lane>(
    rows: &mut [Complex<L>],
    pivot_row: &mut [Complex<L>],
    kind: Elimination,
    mut visit: impl FnMut(nalgebra::Complex<f64>, bool),
) {
    let blocks = pivot_row.len();
    for k in 0..rows.len() / blocks {
        let (above, rows) = rows.split_at_mut(k * blocks);
        let (mut best, mut largest) = (0, 0.0);
        if kind != Elimination::Unpivoted {
            for (i, row) in rows.chunks_exact(blocks).enumerate() {
                let size = entry(row, k).l1_norm();
                (best, largest) = if size > largest { (i, size) } else { (best, largest) };
            }
        }
        let pivot = entry(&rows[best * blocks..], k);
        visit(pivot, best != 0);
        // Scaling first keeps the square of the pivot in range.
        let inverse = (pivot / pivot.l1_norm()).inv() / -pivot.l1_norm();
        for b in first_block::<L>(k)..blocks {
            pivot_row[b] = Complex(L::splat(inverse.re), L::splat(inverse.im)).times(rows[best * blocks + b]);
            rows[best * blocks + b] = rows[b];
            if kind == Elimination::Solve {
                rows[b] = -pivot_row[b];
            }
        }
        clear_column(&mut rows[blocks..], pivot_row, k);
        if kind == Elimination::Solve {
            clear_column(above, pivot_row, k);
        }
    }
}

/// Adds multiples of `pivot_row`, which is −1 in column k.
#[inline(always)]
fn clear_column<L: Lane>(rows: &mut [Complex<L>], pivot_row: &[Complex<L>], k: usize) {
    for row in rows.chunks_exact_mut(pivot_row.len()) {
        let factor = entry(row, k);
        for b in first_block::<L>(k)..pivot_row.len() {
            if b >= k / L::WIDTH {
                row[b] = row[b].plus_product(Complex(L::splat(factor.re), L::splat(factor.im)), pivot_row[b]);
            }
        }
    }
}

/// Where a loop over a row starts in step k. On vectors, a loop of constant length keeps the pivot row in registers.
#[inline(always)]
fn first_block<L: Lane>(k: usize) -> usize {
    if L::WIDTH == 1 { k } else { 0 }
}

#[inline(always)]
fn entry<L: Lane>(row: &[Complex<L>], column: usize) -> nalgebra::Complex<f64> {
    let (block, lane) = (&row[column / L::WIDTH], column % L::WIDTH);
    nalgebra::Complex::new(block.0.get(lane), block.1.get(lane))
}

/// The determinant of the leading block of size `D` ≤ 3, by Laplace's expansion.
#[inline(always)]
pub(crate) fn small_determinant<T: RealOrComplex, const D: usize>(m: &Matrix<T, 3>) -> T {
    match D {
        1 => m[0][0],
        2 => minor(m, 0, 1),
        _ => m[2][0].times(minor(m, 1, 2)).plus_product(m[2][1], minor(m, 2, 0)).plus_product(m[2][2], minor(m, 0, 1)),
    }
}

/// The minor of the first two rows and the columns j and k.
#[inline(always)]
fn minor<T: RealOrComplex>(m: &Matrix<T, 3>, j: usize, k: usize) -> T {
    m[0][j].times(m[1][k]).plus_product(-m[0][k], m[1][j])
}

/// Each form as a sum of those that come first in `order` and are independent, by their places; and which those are.
/// An entry that cancels to rounding counts as zero.
pub(crate) fn expand_in_basis<const R: usize, const N: usize>(
    forms: &[[f64; N]; R],
    order: &[usize; R],
) -> (Matrix<f64, R>, [bool; R]) {
    // For each place in the basis: what is left of its form, the pivot of that, and its expansion.
    let (mut reduced, mut expansions) = ([None::<([f64; N], usize, [f64; R])>; R], [[0.0; R]; R]);
    for (place, &j) in order.iter().enumerate() {
        let (mut rest, mut taken) = (forms[j], [0.0; R]);
        for (other, pivot, expansion) in reduced.iter().flatten() {
            let share = rest[*pivot] / other[*pivot];
            for (entry, part) in rest.iter_mut().zip(other.map(|entry| share * entry)) {
                *entry = if (*entry - part).abs() <= 16.0 * f64::EPSILON * part.abs() { 0.0 } else { *entry - part };
            }
            (0..R).for_each(|k| taken[k] += share * expansion[k]);
        }
        expansions[j] = taken;
        if let Some(pivot) = (0..N).filter(|&i| rest[i] != 0.0).max_by(|&a, &b| rest[a].abs().total_cmp(&rest[b].abs()))
        {
            expansions[j] = std::array::from_fn(|k| f64::from(k == place));
            reduced[place] = Some((rest, pivot, std::array::from_fn(|k| expansions[j][k] - taken[k])));
        }
    }
    (expansions, reduced.map(|own| own.is_some()))
}
