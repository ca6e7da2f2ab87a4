//! Passes over a grid in pieces that fit a cache, on rayon's threads if the grid is large.

use std::cell::Cell;

use super::fourier::MAX_KEPT;
use super::{BLOCK, Complex, MAX_DIM, Shape};
use crate::lanes::MAX_WIDTH;
use crate::threads::parallel_for_each;

/// On fewer points, waking a thread takes longer than its share of a pass.
const THREADED: usize = 1 << 15;
/// The points of a piece, unless a few lines have more.
const PIECE: usize = 1 << 10;
/// The points that a thread takes at once.
const SHARE: usize = 1 << 13;

/// Whole lines along one axis, one after the other.
pub(in crate::wave) struct LineBatch<'a> {
    pub values: &'a mut [Complex],
    /// The place of the first value, were the whole grid laid out like this.
    pub first: usize,
    pub scratch: &'a mut Vec<Complex>,
    pub spare: &'a mut Vec<Complex>,
}

type LineBatchCallback<'a> = &'a (dyn Fn(LineBatch<'_>) + Sync);
type BandWork<'a> = &'a (dyn Fn([usize; 2], &mut [&mut [Complex]]) + Sync);

/// Lends buffers. A pass that starts within another gets empty ones, and long ones are not kept.
fn with_buffers(work: impl FnOnce(&mut [Vec<Complex>; 3])) {
    thread_local!(static BUFFERS: Cell<[Vec<Complex>; 3]> = const { Cell::new([Vec::new(), Vec::new(), Vec::new()]) });
    let mut buffers = BUFFERS.take();
    work(&mut buffers);
    if buffers.iter().all(|buffer| buffer.len() <= 2 * MAX_KEPT) {
        BUFFERS.set(buffers);
    }
}

/// Calls `work` with parts of `values` that are multiples of `unit` long, and with the place of each.
pub(in crate::wave) fn for_each_chunk(
    values: &mut [Complex],
    unit: usize,
    work: &(dyn Fn(usize, &mut [Complex]) + Sync),
) {
    if values.len() < THREADED {
        return work(0, values);
    }
    let length = SHARE.next_multiple_of(unit);
    parallel_for_each(values.chunks_mut(length).enumerate(), |(k, part)| work(k * length, part));
}

/// As [`for_each_chunk`], for two lists of one length.
pub(in crate::wave) fn for_each_chunk_pair<T: Send>(
    values: &mut [Complex],
    others: &mut [T],
    unit: usize,
    work: impl Fn(usize, &mut [Complex], &mut [T]) + Sync,
) {
    if values.len() < THREADED {
        return work(0, values, others);
    }
    let length = SHARE.next_multiple_of(unit);
    let parts = values.chunks_mut(length).zip(others.chunks_mut(length)).enumerate();
    parallel_for_each(parts, |(k, (values, others))| work(k * length, values, others));
}

/// Splits up to `N` rows of this `length` into blocks, each with its part of every row. The other parts are empty.
pub(in crate::wave) fn column_blocks<T, const N: usize>(
    rows: &mut [T],
    length: usize,
) -> impl Iterator<Item = [&mut [T]; N]> {
    let mut rows = rows.chunks_mut(length);
    let mut rows: [_; N] = std::array::from_fn(|_| rows.next().unwrap_or_default().chunks_mut(BLOCK));
    (0..length.div_ceil(BLOCK)).map(move |_| std::array::from_fn(|k| rows[k].next().unwrap_or_default()))
}

/// Calls `work` with runs of the `blocks` of so many `points`, and with the place of each run.
pub(in crate::wave) fn for_each_block<T: Send>(
    mut blocks: impl Iterator<Item = T>,
    points: usize,
    work: impl Fn(usize, &mut dyn Iterator<Item = T>) + Sync,
) {
    if points < THREADED {
        return work(0, &mut blocks);
    }
    let mut blocks = Vec::from_iter(blocks.map(Some));
    let runs = blocks.chunks_mut(SHARE / BLOCK).enumerate();
    parallel_for_each(runs, |(k, run)| work(k * SHARE, &mut run.iter_mut().filter_map(Option::take)));
}

/// Lets `work` change the lines along `axis`. With a `source` it gets those of that, and they are added to `target`.
pub(in crate::wave) fn for_each_line(
    source: Option<&[Complex]>,
    target: &mut [Complex],
    shape: Shape,
    axis: usize,
    work: LineBatchCallback<'_>,
) {
    let (length, stride) = (shape.0[axis], shape.stride(axis));
    if axis == 0 {
        return for_each_chunk(target, length, &|first, part| each_contiguous_line(source, part, first, length, work));
    }
    let band = ColumnBand { source, length, stride, work };
    for_each_band(target, shape, axis, &|[slab, column], rows| band.process_columns(slab, column, rows));
}

/// Calls `work` with bands of neighbouring lines along a later `axis`: with their slab and first column, and their rows.
pub(super) fn for_each_band(target: &mut [Complex], shape: Shape, axis: usize, work: BandWork<'_>) {
    let (length, stride) = (shape.0[axis], shape.stride(axis));
    if target.len() < THREADED {
        let mut rows = Vec::with_capacity(length);
        for (slab, values) in target.chunks_mut(length * stride).enumerate() {
            rows.clear();
            rows.extend(values.chunks_mut(stride));
            work([slab, 0], &mut rows);
        }
        return;
    }
    let (width, mut bands) = ((SHARE / length).next_multiple_of(MAX_WIDTH).max(MAX_WIDTH), Vec::new());
    for (slab, values) in target.chunks_mut(length * stride).enumerate() {
        let first = bands.len();
        bands.extend((0..stride).step_by(width).map(|column| (slab, column, Vec::with_capacity(length))));
        for row in values.chunks_mut(stride) {
            bands[first..].iter_mut().zip(row.chunks_mut(width)).for_each(|(band, part)| band.2.push(part));
        }
    }
    parallel_for_each(bands.into_iter(), |(slab, column, mut rows)| work([slab, column], &mut rows));
}

fn each_contiguous_line(
    source: Option<&[Complex]>,
    target: &mut [Complex],
    first: usize,
    length: usize,
    work: LineBatchCallback<'_>,
) {
    let piece = PIECE.next_multiple_of(length);
    with_buffers(|[copy, scratch, spare]| {
        for (k, values) in target.chunks_mut(piece).enumerate() {
            let first = first + k * piece;
            let Some(source) = source else {
                work(LineBatch { values, first, scratch, spare });
                continue;
            };
            copy.clear();
            copy.extend_from_slice(&source[first..][..values.len()]);
            work(LineBatch { values: copy, first, scratch, spare });
            values.iter_mut().zip(&*copy).for_each(|(sum, term)| *sum += term);
        }
    });
}

/// Lines that are columns of a slab, whose rows are `stride` long.
struct ColumnBand<'a> {
    source: Option<&'a [Complex]>,
    length: usize,
    stride: usize,
    work: LineBatchCallback<'a>,
}

impl ColumnBand<'_> {
    /// `rows` are the parts of a slab's rows from `column` on.
    fn process_columns(&self, slab: usize, column: usize, rows: &mut [&mut [Complex]]) {
        let (&Self { source, length, stride, work }, columns) = (self, rows[0].len());
        let most = (PIECE / length).max(1).next_multiple_of(MAX_WIDTH);
        with_buffers(|[copy, scratch, spare]| {
            for start in (0..columns).step_by(most) {
                let width = most.min(columns - start);
                copy.resize(copy.len().max(width * length), Complex::ZERO);
                let (copy, corner) = (&mut copy[..width * length], slab * length * stride + column + start);
                for (i, row) in rows.iter().enumerate() {
                    let row = source.map_or(&row[start..], |source| &source[corner + i * stride..]);
                    copy.chunks_exact_mut(length).zip(row).for_each(|(line, w)| line[i] = *w);
                }
                work(LineBatch { values: copy, first: (slab * stride + column + start) * length, scratch, spare });
                for (i, row) in rows.iter_mut().enumerate() {
                    let pairs = copy.chunks_exact(length).zip(&mut row[start..]);
                    match source {
                        Some(_) => pairs.for_each(|(line, w)| *w += line[i]),
                        None => pairs.for_each(|(line, w)| *w = line[i]),
                    }
                }
            }
        });
    }
}

/// Entry `read(place)` for each place, with the axes in this `order` from the fastest on.
pub(in crate::wave) fn permute_axes<T>(shape: Shape, order: [usize; MAX_DIM], read: impl Fn(usize) -> T) -> Vec<T> {
    let (permuted, strides, mut values) =
        (shape.permuted(order), order.map(|a| shape.stride(a)), Vec::with_capacity(shape.len()));
    for line in permuted.line_indices_from(0).take(shape.len() / permuted.0[0]) {
        let first: usize = (1..MAX_DIM).map(|a| line[a] * strides[a]).sum();
        values.extend((0..permuted.0[0]).map(|i| read(first + i * strides[0])));
    }
    values
}
