//! Functions of several arguments. A single packet fills whole registers with them.

use crate::lanes::{Backend, Lane, MAX_WIDTH};

/// More arguments share a loop outside the kernel, which is quick to compile.
const MAX_INLINE: usize = 5;

#[inline(always)]
pub(super) fn exp<B: Backend, const N: usize>(values: &mut [B::Lane; N]) {
    if const { N <= MAX_INLINE } { exp_of_all::<B>(values) } else { exp_out_of_line::<B>(values) }
}

#[inline(never)]
fn exp_out_of_line<B: Backend>(values: &mut [B::Lane]) {
    B::enter(
        #[inline(always)]
        || exp_of_all::<B>(values),
    );
}

#[inline(always)]
fn exp_of_all<B: Backend>(values: &mut [B::Lane]) {
    // A whole strip is one load and one store.
    let whole = values.len() / B::COLUMNS;
    for chunk in 0..whole {
        exp_of_strip::<B>(&mut values[chunk * B::COLUMNS..][..B::COLUMNS]);
    }
    if let rest @ [_, ..] = &mut values[whole * B::COLUMNS..] {
        exp_of_strip::<B>(rest);
    }
}

#[inline(always)]
fn exp_of_strip<B: Backend>(chunk: &mut [B::Lane]) {
    let results = pack_strip::<B>(chunk).exp();
    for k in 0..chunk.len() {
        chunk[k] = unpack_column::<B>(results, k);
    }
}

type SinCos<B> = (<B as Backend>::Lane, <B as Backend>::Lane);

#[inline(always)]
pub(super) fn sin_cos<B: Backend, const N: usize>(values: &[B::Lane; N], pairs: &mut [SinCos<B>; N]) {
    if const { N <= MAX_INLINE } { sin_cos_of_all::<B>(values, pairs) } else { sin_cos_out_of_line::<B>(values, pairs) }
}

#[inline(never)]
fn sin_cos_out_of_line<B: Backend>(values: &[B::Lane], pairs: &mut [SinCos<B>]) {
    B::enter(
        #[inline(always)]
        || sin_cos_of_all::<B>(values, pairs),
    );
}

#[inline(always)]
fn sin_cos_of_all<B: Backend>(values: &[B::Lane], pairs: &mut [SinCos<B>]) {
    for chunk in 0..values.len().div_ceil(B::COLUMNS) {
        let first = chunk * B::COLUMNS;
        let count = B::COLUMNS.min(values.len() - first);
        let (sin, cos) = pack_strip::<B>(&values[first..][..count]).sin_cos();
        for k in 0..count {
            pairs[first + k] = (unpack_column::<B>(sin, k), unpack_column::<B>(cos, k));
        }
    }
}

#[inline(always)]
pub(super) fn sum_moments_over_columns<B: Backend, const N: usize>(
    sums: [B::Strip; N],
    moment_factor: B::Lane,
) -> [B::Lane; N] {
    let mut moments = [moment_factor; N];
    for chunk in 0..N.div_ceil(B::COLUMNS) {
        let (first, mut own) = (chunk * B::COLUMNS, [B::Strip::splat(0.0); MAX_WIDTH]);
        for k in 0..B::COLUMNS {
            own[k] = sums[(first + k).min(N - 1)];
        }
        let totals = B::spread(moment_factor) * if B::COLUMNS == 1 { own[0] } else { Lane::total_of_each(own) };
        for k in 0..B::COLUMNS.min(N - first) {
            moments[first + k] = unpack_column::<B>(totals, k);
        }
    }
    moments
}

/// One value for each column of a strip; the last fills the rest.
#[inline(always)]
fn pack_strip<B: Backend>(chunk: &[B::Lane]) -> B::Strip {
    if B::COLUMNS == 1 { B::spread(chunk[0]) } else { B::Strip::from_fn(|k| chunk[k.min(chunk.len() - 1)].get(0)) }
}

#[inline(always)]
fn unpack_column<B: Backend>(strip: B::Strip, column: usize) -> B::Lane {
    if B::COLUMNS == 1 { B::sum_over_columns(strip) } else { B::Lane::splat(strip.get(column)) }
}
