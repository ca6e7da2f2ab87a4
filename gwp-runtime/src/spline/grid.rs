//! A spline on a grid of one to three axes, and what it knows of its own error.

use std::array::from_fn;
use std::f64::consts::PI;

use super::axis::Axis;
use super::coefficients::Coefficients;
use super::roughness::InterpolationErrorPyramid;

/// Nothing hides within so many cells along each axis.
const RESOLVED_CELLS: f64 = 2.0;
/// A smaller error, as a share of the largest value, marks no feature.
const LEAST_ERROR: f64 = 1e-14;

pub(crate) struct Spline {
    pub axes: Vec<Axis>,
    pub coefficients: Coefficients,
    roughness: InterpolationErrorPyramid,
}

impl Spline {
    pub fn new(axes: Vec<Axis>, coefficients: Coefficients) -> Self {
        Self { roughness: InterpolationErrorPyramid::new(&axes, &coefficients), axes, coefficients }
    }

    /// An estimate of the interpolation error of a derivative. That of the value changes its sign from cell to cell.
    pub fn interpolation_error(&self, point: [f64; 3], orders: [u8; 3]) -> f64 {
        let cell = from_fn(|a| self.axes.get(a).map_or(0, |axis| axis.cell_of(point[a])));
        let factors = self.axes.iter().enumerate().map(|(a, axis)| (PI / axis.width(cell[a])).powi(orders[a].into()));
        factors.product::<f64>() * self.roughness.error_in_cell(cell)
    }

    /// The range of the root of the error across a box, which varies much only about a narrow feature or a hole. Also
    /// whether the box lies within the grid and has no hole that its middle would miss.
    pub fn feature_indicator_range(&self, ends: [[f64; 2]; 3]) -> ([f64; 2], bool) {
        let (mut cells, mut is_resolved, mut is_within) = ([[0; 2]; 3], true, true);
        for ((axis, [low, high]), cells) in self.axes.iter().zip(ends).zip(&mut cells) {
            let [first, last] = [axis.cell_of(low), axis.cell_of(high)];
            *cells = [first.min(last), last];
            is_resolved &= last <= first + 2 && high - low <= RESOLVED_CELLS * axis.width(first).max(axis.width(last));
            is_within &= axis.ends()[0] <= low && high <= axis.ends()[1];
        }
        let [least, most] = self.roughness.relative_error_range(cells).map(|error| error.max(LEAST_ERROR).sqrt());
        ([least, if is_resolved { least } else { most }], is_within && (is_resolved || most.is_finite()))
    }
}
