//! A wave between the points of its grid: its value anywhere, and the mean of any function.

use std::f64::consts::TAU;

use super::data::WaveData;
use super::grid::{Complex, Shape, Vector, centred, inverse};
use crate::error::{Error, Result, require_finite};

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

type Function<'a> = &'a dyn Fn(&Vector) -> f64;

/// The coefficients with their slowest axis, of this `size`, summed at the index y.
fn contracted(coefficients: &[Complex], size: usize, y: f64, sums: &mut Vec<Complex>) {
    let (inner, step, mut factor) = (coefficients.len() / size, Complex::cis(TAU * y / size as f64), Complex::ONE);
    sums.clear();
    sums.resize(inner, Complex::ZERO);
    for (m, terms) in coefficients.chunks(inner).enumerate() {
        // The product drifts, and the frequencies jump in the middle.
        factor = if m % 64 == 0 || 2 * m == size {
            Complex::cis(TAU * y * centred(m, size) / size as f64)
        } else {
            factor * step
        };
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * factor);
    }
}

impl WaveData {
    /// ψ(x), from the [`coefficients`](Self::coefficients).
    pub(super) fn value(&self, coefficients: &[Complex], x: &Vector) -> Result<Complex> {
        require_finite("the point x", x.iter().copied())?;
        let y = inverse(&self.frame.lattice) * (x - self.frame.q);
        if !self.shape.axes().all(|a| (y[a] + 0.5).abs() <= 0.5 * self.shape.0[a] as f64) {
            return Ok(Complex::ZERO);
        }
        let mut sums = Vec::new();
        for a in self.shape.axes().rev() {
            let terms = std::mem::take(&mut sums);
            contracted(if terms.is_empty() { coefficients } else { &terms }, self.shape.0[a], y[a], &mut sums);
        }
        let psi = self.psi(&y, sums[0]);
        if psi.is_finite() { Ok(psi) } else { Err(Error::OutOfRange { quantity: "the wave function" }) }
    }

    /// The sum over the grid is exact for a smooth function. Any other is integrated adaptively, axis by axis.
    pub(super) fn mean(&self, coefficients: &[Complex], function: Function<'_>) -> f64 {
        let finer = Shape(self.shape.0.map(|size| if size > 1 { 2 * size } else { 1 }));
        let [[coarse, _], [fine, size]] = [self.sum(function), self.refined(finer, true).sum(function)];
        // Sums that see nothing, or one value alone, may have missed a window.
        let is_plain = size > 0.0 && (size - function(&self.frame.q).abs()).abs() > SMOOTH * size;
        if !fine.is_finite() || is_plain && (coarse - fine).abs() <= SMOOTH * size {
            return fine;
        }
        let integral = Integral {
            wave: self,
            function,
            tolerance: TOLERANCES[self.shape.dim() - 1] * size.max(1e-6 * coarse.abs()),
        };
        integral.over(coefficients, self.shape.dim() - 1, Vector::zeros(), 1.0)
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
    wave: &'a WaveData,
    function: Function<'a>,
    tolerance: f64,
}

impl Integral<'_> {
    /// Over the axes up to `axis`, where the others are at `y` and span so many `cells`.
    fn over(&self, coefficients: &[Complex], axis: usize, mut y: Vector, cells: f64) -> f64 {
        let (size, frame, mut sums) = (self.wave.shape.0[axis], &self.wave.frame, Vec::new());
        let mut at = |index: f64| {
            y[axis] = index;
            contracted(coefficients, size, index, &mut sums);
            match axis {
                0 => weighted(&sums[0], || (self.function)(&(frame.q + frame.lattice * y))),
                // By Parseval's theorem, nothing lies on this slice.
                _ if sums.iter().map(Complex::norm_sqr).sum::<f64>() < NO_WEIGHT => 0.0,
                _ => self.over(&sums, axis - 1, y, cells * size as f64),
            }
        };
        // An inner error must not look like a feature to the outer integral.
        let allowed = self.tolerance / (cells * size as f64).sqrt();
        let ends: Vec<_> = (0..=size / PANEL)
            .map(|k| (k * PANEL) as f64 - 0.5 * (size + 1) as f64)
            .map(|end| (end, at(end)))
            .collect();
        ends.windows(2).map(|pair| panel(&mut at, [pair[0], pair[1]], allowed, MAX_HALVINGS)).sum()
    }
}

/// The integral between two points with their values.
fn panel(at: &mut dyn FnMut(f64) -> f64, [(a, first), (b, last)]: [(f64, f64); 2], allowed: f64, halvings: u32) -> f64 {
    let (middle, radius) = (a.midpoint(b), 0.5 * (b - a));
    let centre = at(middle);
    let [outer, inner] = [1, 2].map(|k| at(middle - radius * RULE[k][0]) + at(middle + radius * RULE[k][0]));
    let sums = [first + last, outer, inner, centre];
    let [rough, fine] = [1, 2].map(|rule| radius * (0..4).map(|k| RULE[k][rule] * sums[k]).sum::<f64>());
    if halvings == 0 || !fine.is_finite() || (fine - rough).abs() <= allowed.max(1e-13 * fine.abs()) {
        return fine;
    }
    [[(a, first), (middle, centre)], [(middle, centre), (b, last)]]
        .map(|half| panel(at, half, allowed, halvings - 1))
        .iter()
        .sum()
}
