//! The interpolation error in each block of cells, from the jumps of the fifth derivative.

use std::array::from_fn;
use std::ops::RangeInclusive;

use super::axis::Axis;
use super::coefficients::Coefficients;
use super::fit::MARGIN;

/// The cells along each axis of a block.
const BLOCK: usize = 4;
/// The error over the jump of h⁵f⁽⁵⁾. It is 1/15,360 for a smooth function, and 1/480 for noise.
const ERROR_PER_JUMP: f64 = 1.0 / 4000.0;
/// A search takes the first level at which its box covers no more blocks along an axis.
const MAX_SEARCHED: usize = 4;

/// Blocks on a grid, with the least and the greatest error in each. A hole makes the greatest infinite.
struct BlockErrorLevel {
    counts: [usize; 3],
    ranges: Vec<[f32; 2]>,
}

impl BlockErrorLevel {
    fn new(counts: [usize; 3], range: [f32; 2]) -> Self {
        Self { counts, ranges: vec![range; counts.iter().product()] }
    }

    fn flat_index(&self, [i, j, k]: [usize; 3]) -> usize {
        i + self.counts[0] * (j + self.counts[1] * k)
    }
}

fn hull(a: [f32; 2], b: [f32; 2]) -> [f32; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// The indices in a box, with the first running fastest.
fn indices_in_box([is, js, ks]: [RangeInclusive<usize>; 3]) -> impl Iterator<Item = [usize; 3]> {
    ks.flat_map(move |k| js.clone().map(move |j| (j, k))).flat_map(move |(j, k)| is.clone().map(move |i| [i, j, k]))
}

pub(super) struct InterpolationErrorPyramid {
    /// The largest coefficient, which is the unit of the errors.
    scale: f64,
    /// Each has blocks of twice the size of the last.
    levels: Vec<BlockErrorLevel>,
}

impl InterpolationErrorPyramid {
    pub fn new(axes: &[Axis], Coefficients { values: coefficients, strides }: &Coefficients) -> Self {
        let scale = coefficients.iter().fold(f64::MIN_POSITIVE, |most, own| most.max(own.abs()));
        let last = from_fn(|a| axes.get(a).map_or(0, |axis| axis.nodes.len() - 1));
        let mut level = BlockErrorLevel::new(last.map(|last| last / BLOCK + 1), [0.0; 2]);
        let centre: usize = strides[..axes.len()].iter().map(|stride| MARGIN * stride).sum();
        for (a, axis) in axes.iter().enumerate() {
            for node in 0..=last[a] {
                // The ends have no knots, and take the error of the first.
                let knot = node.clamp(3.min(last[a] / 2), last[a] - 3.min(last[a] / 2));
                let weights = axis.fifth_derivative_jump_weights(knot);
                for index in indices_in_box(from_fn(|b| if b == a { node..=node } else { 0..=last[b] })) {
                    let place = (0..3).map(|b| strides[b] * if b == a { knot } else { index[b] }).sum::<usize>();
                    let term = |r: usize| weights[r] * coefficients[centre + place + r * strides[a] - 3 * strides[a]];
                    let (jump, size) = (0..weights.len()).map(term).fold((0.0, 0.0), |s, t| (s.0 + t, s.1 + t.abs()));
                    let error = ((ERROR_PER_JUMP * f64::abs(jump) + f64::EPSILON / 16.0 * size) / scale) as f32;
                    let block = level.flat_index(index.map(|i| i / BLOCK));
                    let [least, most] = &mut level.ranges[block];
                    (*least, *most) = (least.max(error), if error.is_nan() { f32::INFINITY } else { most.max(error) });
                }
            }
        }
        let coarser = |fine: &BlockErrorLevel| {
            let mut coarse = BlockErrorLevel::new(fine.counts.map(|count| count.div_ceil(2)), [f32::INFINITY, 0.0]);
            for (index, &range) in indices_in_box(fine.counts.map(|count| 0..=count - 1)).zip(&fine.ranges) {
                let block = coarse.flat_index(index.map(|i| i / 2));
                coarse.ranges[block] = hull(coarse.ranges[block], range);
            }
            (fine.ranges.len() > 1).then_some(coarse)
        };
        Self { scale, levels: std::iter::successors(Some(level), coarser).collect() }
    }

    /// The error of a value in a cell, with its rounding.
    pub fn error_in_cell(&self, cell: [usize; 3]) -> f64 {
        self.scale * f64::from(self.levels[0].ranges[self.levels[0].flat_index(cell.map(|i| i / BLOCK))][0])
    }

    /// The least and the greatest error in and about a box of cells, as shares of the largest coefficient.
    pub fn relative_error_range(&self, cells: [[usize; 2]; 3]) -> [f64; 2] {
        let blocks = |level: usize| cells.map(|ends| ends.map(|i| (i / BLOCK) >> level));
        let is_small = |&level: &usize| blocks(level).iter().all(|[first, last]| last - first < MAX_SEARCHED);
        let number = (0..self.levels.len()).find(is_small).unwrap_or(self.levels.len() - 1);
        let (level, blocks) = (&self.levels[number], indices_in_box(blocks(number).map(|[first, last]| first..=last)));
        blocks.map(|block| level.ranges[level.flat_index(block)]).fold([f32::INFINITY, 0.0], hull).map(f64::from)
    }
}
