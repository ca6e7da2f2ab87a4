//! Tensors with the same number of entries along each axis. The last axis runs fastest.

use crate::linalg::add_multiple;

/// Applies a matrix along each axis in turn. `matrix` has, for each of the `from` entries along an axis, what it adds
/// to each of the `to` results.
pub(super) fn apply_along_axes<'a>(
    tensor: &mut Vec<f64>,
    rank: usize,
    [from, to]: [usize; 2],
    matrix: &dyn Fn(usize) -> &'a [f64],
    scratch: &mut Vec<f64>,
) {
    for axis in 0..rank {
        let rest = tensor.len() / from;
        scratch.resize(rest * to, 0.0);
        apply_along_first_axis(tensor, [rest, from, to], matrix(axis), scratch);
        std::mem::swap(tensor, scratch);
    }
}

/// Applies one square matrix along each axis in turn, in place.
#[inline(always)]
pub(super) fn apply_square_along_axes(
    tensor: &mut [f64],
    [rank, side]: [usize; 2],
    matrix: &[f64],
    scratch: &mut Vec<f64>,
) {
    scratch.resize(scratch.len().max(tensor.len()), 0.0);
    for _ in 0..rank {
        let copy = &mut scratch[..tensor.len()];
        copy.copy_from_slice(tensor);
        apply_along_first_axis(copy, [side.pow(rank as u32 - 1), side, side], matrix, tensor);
    }
}

/// The first axis becomes the last, so that all are back in their places in the end.
#[inline(always)]
fn apply_along_first_axis(tensor: &[f64], [rest, from, to]: [usize; 3], matrix: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for k in 0..rest {
        for i in 0..from {
            add_multiple(&mut out[k * to..][..to], tensor[i * rest + k], &matrix[i * to..][..to]);
        }
    }
}

/// The position along each axis of an entry, from the last axis to the first.
pub(super) fn multi_index(entry: usize, rank: usize, side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rank).rev().scan(entry, move |rest, axis| Some((axis, std::mem::replace(rest, *rest / side) % side)))
}

pub(super) fn total_degree(entry: usize, rank: usize, side: usize) -> usize {
    multi_index(entry, rank, side).map(|(_, index)| index).sum()
}

/// The nodes of a product rule, axis by axis.
pub(super) fn product_rule_nodes(rank: usize, side: usize, node: &dyn Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut nodes = Vec::with_capacity(rank * side.pow(rank as u32));
    for axis in 0..rank {
        for index in (0..side.pow(axis as u32)).flat_map(|_| 0..side) {
            nodes.resize(nodes.len() + side.pow((rank - 1 - axis) as u32), node(axis, index));
        }
    }
    nodes
}
