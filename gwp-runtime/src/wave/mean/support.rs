//! The blocks of a grid that matter to a mean.

use crate::wave::grid::{MAX_DIM, Shape, Vector};

/// The cells along each side of a block.
const SIDE: usize = 4;
/// The weight that a point must have for its block to matter, in one to four dimensions.
const LEAST_WEIGHT: [f64; MAX_DIM] = [1e-24, 1e-15, 1e-12, 1e-9];

pub(super) struct Support {
    pub shape: Shape,
    /// The blocks on each axis, by rising indices, and whether each matters.
    blocks: Shape,
    matters: Vec<bool>,
}

impl Support {
    pub fn new(shape: Shape, weight: impl Fn(usize) -> f64) -> Self {
        let blocks = Shape(shape.0.map(|size| size.div_ceil(SIDE)));
        let mut support = Self { shape, blocks, matters: vec![false; blocks.len()] };
        for place in (0..shape.len()).filter(|&place| weight(place) >= LEAST_WEIGHT[shape.dim() - 1]) {
            let block = support.block_index(&shape.centred_indices(place), |_| true);
            support.matters[block] = true;
        }
        support
    }

    /// The number of cells that matter.
    pub fn cell_count(&self) -> f64 {
        (self.matters.iter().filter(|&&matters| matters).count() * SIDE.pow(self.shape.dim() as u32)) as f64
    }

    /// The index at which an axis starts.
    fn axis_start(&self, axis: usize) -> f64 {
        -0.5 * (self.shape.0[axis] + 1) as f64
    }

    /// The place of the block at `y` on the `chosen` axes, and first on the others.
    fn block_index(&self, y: &Vector, chosen: impl Fn(usize) -> bool) -> usize {
        let along =
            |a: usize| ((y[a] - self.axis_start(a)) as usize / SIDE).min(self.blocks.0[a] - 1) * self.blocks.stride(a);
        self.shape.axes().filter(|&a| chosen(a)).map(along).sum()
    }

    /// The ranges of an axis that matter anywhere on the first `free` axes, where the others are at `y`.
    pub fn occupied_ranges(&self, axis: usize, y: &Vector, free: usize) -> Vec<[f64; 2]> {
        let (first, mut spans) = (self.block_index(y, |a| a != axis && a >= free), Vec::<[f64; 2]>::new());
        let (stride, count) = (self.blocks.stride(axis), self.blocks.0[axis]);
        // The free axes before this one lie side by side, and those after it are whole slabs apart.
        let (inner, slabs) = (self.blocks.stride(free.min(axis)), self.blocks.stride(free).div_ceil(stride * count));
        let matters = |k: usize| {
            (0..slabs).any(|slab| self.matters[first + (slab * count + k) * stride..][..inner].contains(&true))
        };
        for low in (0..count).filter(|&k| matters(k)).map(|k| self.axis_start(axis) + (SIDE * k) as f64) {
            match spans.last_mut() {
                Some(span) if span[1] == low => span[1] += SIDE as f64,
                _ => spans.push([low, low + SIDE as f64]),
            }
        }
        spans
    }
}
