//! The modified Gram–Schmidt process. It keeps the digits of small entries, which Householder's reflections lose, and
//! does not square the condition number, as forming the Gram matrix would.

use std::ops::Range;

use nalgebra::{Complex, DMatrix, DVectorView};

use super::eigen::Field;
use crate::lanes::{Backend, Lane};

/// From this length on nalgebra's dot product, which has several partial sums, is the faster.
const LONG: usize = 16;

/// The thin QR factors with a positive diagonal, or `None` if the columns are dependent to rounding.
pub(crate) fn thin_qr(mut matrix: DMatrix<f64>) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let (m, n) = matrix.shape();
    let mut upper = DMatrix::zeros(n, n);
    for j in 0..n {
        // Scaling first keeps the squares in range.
        let scale = matrix.column(j).amax();
        let (basis, column) = matrix.as_mut_slice()[..(j + 1) * m].split_at_mut(j * m);
        column.iter_mut().for_each(|entry| *entry /= scale);
        for i in (0..j).chain(0..j) {
            upper[(i, j)] += project_out(column, &basis[i * m..][..m]) * scale;
        }
        let length = Some(inner_product(column, column).sqrt()).filter(|&length| length > f64::EPSILON)?;
        upper[(j, j)] = length * scale;
        column.iter_mut().for_each(|entry| *entry /= length);
    }
    Some((matrix, upper))
}

/// [`orthonormalise`] on the vector after the `later` ones, against those and the `first` ones. Each has the length m.
#[inline(always)]
pub(crate) fn orthonormalise_next(vectors: &mut [f64], first: Range<usize>, later: Range<usize>, m: usize) -> bool {
    let (basis, new) = vectors[..(later.end + 1) * m].split_at_mut(later.end * m);
    orthonormalise(new, first.chain(later).map(|k| &basis[k * m..][..m]))
}

/// Makes `new` a unit vector that is orthogonal to an orthonormal `basis`. If it depends on that, it becomes zero and
/// this returns false.
#[inline(always)]
pub(crate) fn orthonormalise<'a, T: Field>(new: &mut [T], basis: impl Iterator<Item = &'a [T]> + Clone) -> bool {
    /// The shares of the squared length under which a second pass is needed, and under which the rest is rounding.
    const CANCELLED: f64 = 1e-4;
    const DEPENDENT: f64 = 1e-28;
    let whole = inner_product(new, new).real();
    let mut square = whole;
    for _ in 0..2 {
        basis.clone().for_each(|unit| _ = project_out(new, unit));
        square = inner_product(new, new).real();
        if square > CANCELLED * whole {
            break;
        }
    }
    let is_independent = square > DEPENDENT * whole;
    let scale = if is_independent { square.sqrt().recip() } else { 0.0 };
    new.iter_mut().for_each(|entry| *entry = entry.scale(scale));
    is_independent
}

/// Removes the component of `vector` along a `unit` vector, and returns it.
#[inline(always)]
fn project_out<T: Field>(vector: &mut [T], unit: &[T]) -> T {
    let component = inner_product(unit, vector);
    vector.iter_mut().zip(unit).for_each(|(entry, &own)| *entry -= component * own);
    component
}

#[inline(always)]
fn inner_product<T: Field>(a: &[T], b: &[T]) -> T {
    if a.len() < LONG {
        a.iter().zip(b).fold(T::zero(), |sum, (a, &b)| sum + a.conjugate() * b)
    } else {
        long_inner_product(a, b)
    }
}

fn long_inner_product<T: Field>(a: &[T], b: &[T]) -> T {
    DVectorView::from_slice(a, a.len()).dotc(&DVectorView::from_slice(b, b.len()))
}

/// ln √det Re(AA*) for the d × d matrix A with these `rows`, which are overwritten.
#[inline]
pub(crate) fn ln_volume(rows: &mut [Complex<f64>], d: usize) -> f64 {
    let real_dot = |a: &[Complex<f64>], b: &[Complex<f64>]| -> f64 {
        a.iter().zip(b).map(|(z, w)| z.re * w.re + z.im * w.im).sum()
    };
    let mut sum = 0.0;
    for i in 0..d {
        let (done, rest) = rows.split_at_mut((i + 1) * d);
        let row = &mut done[i * d..];
        let mut square = real_dot(row, row);
        // Scaling keeps the products in range.
        if !(1e-20..1e20).contains(&square) {
            let scale = row.iter().map(|z| z.re.abs().max(z.im.abs())).fold(0.0, f64::max);
            row.iter_mut().for_each(|z| *z /= scale);
            (square, sum) = (real_dot(row, row), sum + scale.ln());
        }
        sum += 0.5 * square.ln();
        for other in rest.chunks_exact_mut(d) {
            let share = real_dot(row, other) / square;
            other.iter_mut().zip(&*row).for_each(|(z, w)| *z -= w * share);
        }
    }
    sum
}

/// One step on rows that lie in `strips` of columns: makes each row j > i orthogonal to row i, and tells `visit` j and
/// the multiple of row i that it added. Returns the reciprocal of the squared length of row i.
#[inline(always)]
pub(crate) fn project_out_row<B: Backend, const D: usize>(
    strips: &mut [[B::Strip; D]],
    i: usize,
    mut visit: impl FnMut(usize, B::Lane),
) -> B::Lane {
    let inverse = B::Lane::splat(1.0) / B::sum_over_columns(row_product(strips, i, strips, i));
    for j in i + 1..D {
        let factor = -(B::sum_over_columns(row_product(strips, i, strips, j)) * inverse);
        for strip in strips.iter_mut() {
            strip[j] = B::spread(factor).mul_add(strip[i], strip[j]);
        }
        visit(j, factor);
    }
    inverse
}

/// Row i of `a` times row j of `b`, for each column of a strip.
#[inline(always)]
pub(crate) fn row_product<L: Lane, const D: usize>(a: &[[L; D]], i: usize, b: &[[L; D]], j: usize) -> L {
    let (mut sum, b) = (a[0][i] * b[0][j], &b[..a.len()]);
    for strip in 1..a.len() {
        sum = a[strip][i].mul_add(b[strip][j], sum);
    }
    sum
}
