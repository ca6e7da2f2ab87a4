//! The mean of any function of position.

use std::cell::Cell;

use super::data::WaveData;
use super::grid::{Complex, Shape, Vector};
use super::series::contracted;
use super::windows::Windows;

/// The error allowed in a mean, over the mean of the modulus, in one, two and three dimensions. A jump costs a
/// logarithm of it on each axis.
const TOLERANCES: [f64; 3] = [1e-11, 1e-8, 1e-5];
/// Two lattices that agree this well have integrated a smooth function.
const SMOOTH: f64 = 1e-10;
/// Where a point has less weight, a function need not have a value.
const NO_WEIGHT: f64 = 1e-24;
/// The cells of a panel before it is halved, and the most halvings.
const PANEL: usize = 4;
const MAX_HALVINGS: u32 = 40;
/// Lobatto's rule of four nodes and its Kronrod extension, from Gander and Gautschi, BIT 40 (2000) 84: a node and its
/// two weights. They have nodes at the ends, so that no jump hides there.
const RULE: [[f64; 3]; 4] = [
    [1.0, 1.0 / 6.0, 77.0 / 1470.0],
    [0.816_496_580_927_726, 0.0, 432.0 / 1470.0],
    [0.447_213_595_499_957_9, 5.0 / 6.0, 625.0 / 1470.0],
    [0.0, 0.0, 672.0 / 1470.0],
];

/// The volume, in cells, that the largest value is taken to fill if the sums have seen less.
const LEAST_VOLUME: f64 = 1e-3;

type Function<'a> = &'a dyn Fn(&Vector) -> f64;

impl WaveData {
    /// The sum over the grid is exact for a smooth function. Any other is integrated adaptively, axis by axis.
    pub(super) fn mean(&self, coefficients: &[Complex], function: Function<'_>) -> f64 {
        let finer = Shape(self.shape.0.map(|size| if size > 1 { 2 * size } else { 1 }));
        let [[coarse, _], [fine, size]] = [self.sum(function), self.refined(finer, true).sum(function)];
        if !fine.is_finite() {
            return fine;
        }
        let function = &|y: &Vector| function(&(self.frame.q + self.frame.lattice * y));
        let windows = Windows::new(self, function);
        // Sums that see nothing, or one value alone, may have missed a window in the tails.
        let is_plain = size > 0.0 && (size - function(&Vector::zeros()).abs()).abs() > SMOOTH * size;
        if is_plain && windows.is_empty() && (coarse - fine).abs() <= SMOOTH * size {
            return fine;
        }
        let size = Cell::new(size.max(1e-6 * coarse.abs()));
        Integral { shape: self.shape, function, windows, size }.over(
            coefficients,
            self.shape.dim() - 1,
            Vector::zeros(),
            1.0,
        )
    }

    /// The mean over the points, and that of the modulus.
    fn sum(&self, function: Function<'_>) -> [f64; 2] {
        let terms = self.values.iter().enumerate().map(|(place, w)| weighted(w, || function(&self.position(place))));
        terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
    }
}

fn weighted(w: &Complex, value: impl FnOnce() -> f64) -> f64 {
    if w.norm_sqr() < NO_WEIGHT { 0.0 } else { w.norm_sqr() * value() }
}

struct Integral<'a> {
    shape: Shape,
    /// Of the indices.
    function: Function<'a>,
    windows: Windows<'a>,
    /// About the mean of the modulus.
    size: Cell<f64>,
}

/// One axis of that integral.
struct Line<'a> {
    integral: &'a Integral<'a>,
    coefficients: &'a [Complex],
    axis: usize,
    /// The indices on the outer axes.
    y: Vector,
    /// Those that this axis and the outer ones span.
    cells: f64,
    sums: Vec<Complex>,
}

impl Integral<'_> {
    /// Over the axes up to `axis`, where the others are at `y` and span so many `cells`.
    fn over(&self, coefficients: &[Complex], axis: usize, y: Vector, cells: f64) -> f64 {
        let size = self.shape.0[axis];
        let mut line = Line { integral: self, coefficients, axis, y, cells: cells * size as f64, sums: Vec::new() };
        let (mut last, mut sum) = (line.at(-0.5 * (size + 1) as f64), 0.0);
        for _ in 0..size / PANEL {
            let next = line.at(last.0 + PANEL as f64);
            (sum, last) = (sum + line.panel([last, next], MAX_HALVINGS), next);
        }
        sum
    }
}

impl Line<'_> {
    /// An index with the integrand there.
    fn at(&mut self, index: f64) -> (f64, f64) {
        let Integral { shape, function, size, .. } = self.integral;
        self.y[self.axis] = index;
        contracted(self.coefficients, shape.0[self.axis], index, &mut self.sums);
        let value = match self.axis {
            0 => weighted(&self.sums[0], || function(&self.y)),
            // By Parseval's theorem, nothing lies on this slice.
            _ if self.sums.iter().map(Complex::norm_sqr).sum::<f64>() < NO_WEIGHT => 0.0,
            _ => self.integral.over(&self.sums, self.axis - 1, self.y, self.cells),
        };
        size.set(size.get().max(LEAST_VOLUME * value.abs()));
        (index, value)
    }

    /// The integral between two indices with their values.
    fn panel(&mut self, [(a, first), (b, last)]: [(f64, f64); 2], halvings: u32) -> f64 {
        let (middle, radius) = (self.at(a.midpoint(b)), 0.5 * (b - a));
        let (mut nodes, mut sums) = ([a, b, 0.0, 0.0, 0.0, 0.0, middle.0], [first + last, 0.0, 0.0, middle.1]);
        for k in 2..6 {
            nodes[k] = middle.0 + [-radius, radius][k % 2] * RULE[k / 2][0];
            sums[k / 2] += self.at(nodes[k]).1;
        }
        let [rough, fine] = [1, 2].map(|rule| radius * (0..4).map(|k| RULE[k][rule] * sums[k]).sum::<f64>());
        let Integral { shape, windows, size, .. } = self.integral;
        // An inner error must not look like a feature to the outer integral.
        let allowed = (TOLERANCES[shape.dim() - 1] * size.get() / self.cells.sqrt()).max(1e-13 * fine.abs());
        let is_done = || (fine - rough).abs() <= allowed && !windows.lie_between(&nodes, self.axis, self.y);
        if halvings == 0 || !fine.is_finite() || is_done() {
            return fine;
        }
        self.panel([(a, first), middle], halvings - 1) + self.panel([middle, (b, last)], halvings - 1)
    }
}
