//! Narrow windows of a function, such as a slit or a bin, which may lie between the nodes of a rule.
//!
//! A value of the function costs far less than one of the wave, so the function alone is probed at many more points.

use super::data::WaveData;
use super::grid::Vector;
use crate::sorting::sort_by;

/// The probes in one, two and three dimensions. They are spread by |ψ|, which reaches further out than the density.
const PROBES: [usize; 3] = [1 << 14, 1 << 16, 1 << 18];
/// The least and the most probes in each cell of a line.
const PER_CELL: [[f64; 2]; 3] = [[1024.0, 65536.0], [64.0, 8192.0], [4.0, 1024.0]];
/// A wider window, in cells, shows in the sums over the grid.
const NARROW: f64 = 0.5;
/// Irrational steps, which spread the probes evenly over a cell.
const STEPS: [f64; 3] = [0.819_172_513_396_164_5, 0.671_043_606_703_789_3, 0.549_700_477_901_970_3];
/// No probe goes where the nearest point has less weight, since the function need not have a value there.
const LEAST_WEIGHT: f64 = 1e-18;
/// So many hits stand for all those of a panel.
const SAMPLE: usize = 16;

pub(super) struct Windows<'a> {
    wave: &'a WaveData,
    /// Of the indices.
    function: &'a dyn Fn(&Vector) -> f64,
    /// For each axis, the probes that lie in a window that is narrow along it, by their index on that axis.
    hits: [Vec<Vector>; 3],
    /// Where the wave is densest.
    peak: Vector,
    /// The probes in each cell of a line along each axis. A thin sheet has few hits, and every line must find it.
    per_cell: [f64; 3],
}

impl<'a> Windows<'a> {
    pub fn new(wave: &'a WaveData, function: &'a dyn Fn(&Vector) -> f64) -> Self {
        let dim = wave.shape.dim();
        let mut windows = Self { wave, function, hits: Default::default(), peak: Vector::zeros(), per_cell: [0.0; 3] };
        let (mut probes, mut weight, mut densest, mut shift) = (0.5, 0.0, 0.0, Vector::zeros());
        let total: f64 = wave.values.iter().map(|w| w.norm_sqr().sqrt()).sum();
        for (place, w) in wave.values.iter().enumerate() {
            weight += w.norm_sqr().sqrt() / total;
            if w.norm_sqr() > densest {
                (densest, windows.peak) = (w.norm_sqr(), wave.shape.point(place));
            }
            while probes < weight * PROBES[dim - 1] as f64 {
                for axis in 0..dim {
                    shift[axis] += STEPS[axis] - f64::from(shift[axis] + STEPS[axis] > 0.5);
                }
                let y = wave.shape.point(place) + shift;
                let value = function(&y);
                for axis in 0..dim {
                    if windows.stands_out(value, y, axis, NARROW) {
                        windows.hits[axis].push(y);
                    }
                }
                probes += 1.0;
            }
        }
        for axis in 0..dim {
            sort_by(&mut windows.hits[axis], |a, b| a[axis].total_cmp(&b[axis]));
            windows.per_cell[axis] = windows.probes_per_cell(axis, PER_CELL[dim - 1]);
        }
        windows
    }

    pub fn is_empty(&self) -> bool {
        self.hits.iter().all(Vec::is_empty)
    }

    /// The function on the line through `y`.
    fn along(&self, mut y: Vector, axis: usize, index: f64) -> f64 {
        y[axis] = index;
        (self.function)(&y)
    }

    /// Whether the value at `y` is further from the cubic through its neighbours than a bend or a jump would put it.
    fn stands_out(&self, value: f64, y: Vector, axis: usize, reach: f64) -> bool {
        let at = |side: f64| self.along(y, axis, y[axis] + side * reach);
        let (a, b, c, d) = (at(-1.0), at(-0.5), at(0.5), at(1.0));
        let differences = 0.01 * (d - a).abs() + (a + d - b - c).abs() + (d - a - 2.0 * (c - b)).abs();
        (value - (4.0 * (b + c) - a - d) / 6.0).abs() > differences + 1e-12 * value.abs()
    }

    /// Enough for the windows of three quarters of the hits. The others may lie in a window's tip.
    fn probes_per_cell(&self, axis: usize, [mut count, most]: [f64; 2]) -> f64 {
        let hits = || sample(&self.hits[axis]);
        let is_narrower = |y: &Vector, count: f64| self.stands_out((self.function)(y), *y, axis, 4.0 / count);
        while count < most && 4 * hits().filter(|y| is_narrower(y, count)).count() > hits().count() {
            count *= 2.0;
        }
        count
    }

    /// Whether these nodes of an axis miss one, with the outer axes at `y`. The first two nodes are the ends.
    pub fn lie_between(&self, nodes: &[f64], axis: usize, y: Vector) -> bool {
        let (hits, per_cell, ends) = (&self.hits[axis], self.per_cell[axis], [nodes[0], nodes[1]]);
        let [first, end] = ends.map(|end| hits.partition_point(|hit| hit[axis] < end));
        let [low, high] = ends.map(|end| (end * per_cell).ceil());
        let through = |inner: &Vector| Vector::from_fn(|k, _| if k <= axis { inner[k] } else { y[k] });
        self.miss_one(nodes, axis, through(&self.peak), (low / per_cell, per_cell.recip(), (high - low) as usize))
            || sample(&hits[first..end]).any(|hit| self.miss_one(nodes, axis, through(hit), (hit[axis], 0.0, 1)))
    }

    /// Whether one of `count` probes on the line through `y` finds a value well outside those at the nodes.
    fn miss_one(&self, nodes: &[f64], axis: usize, mut y: Vector, (first, step, count): (f64, f64, usize)) -> bool {
        y[axis] = nodes[0].midpoint(nodes[1]);
        if count == 0 || self.wave.values[self.wave.shape.nearest(&y)].norm_sqr() < LEAST_WEIGHT {
            return false;
        }
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for &node in nodes {
            let value = self.along(y, axis, node);
            (least, most) = (least.min(value), most.max(value));
        }
        // A smooth extremum between the nodes, and rounding.
        let room = 0.5 * (most - least) + 1e-12 * least.abs().max(most.abs());
        (0..count).any(|k| !(least - room..=most + room).contains(&self.along(y, axis, first + k as f64 * step)))
    }
}

fn sample(hits: &[Vector]) -> impl Iterator<Item = &Vector> {
    hits.iter().step_by(hits.len().div_ceil(SAMPLE).max(1))
}
