//! The energy near a point, as a function of centre and width together.
//!
//! A step has an entry for each direction of the centre, in widths, and then one for each squeeze.

use super::centre::Centre;
use super::landscape::Landscape;
use super::point::{Matrix, Point, Sample, Vector, above, generator};
use super::widths::{self, Widths, largest};

/// The length of the step for a difference quotient, which is also about its relative error.
pub(super) const PROBE: f64 = 1e-4;

pub(super) struct Model {
    pub centre: Centre,
    pub widths: Widths,
    point: Point,
    /// The slope of energy/ε, without the entries that are rounding.
    pub slope: Vector,
    raw_slope: Vector,
    pub noise: Vector,
    /// The curvature if the averaged Hamiltonian did not depend on the packet.
    frozen: Vector,
    /// A positive curvature, under which no entry of a step is over 1.
    pub metric: Vector,
}

impl Model {
    /// It turns the sample's frame, as [`Widths::new`] does.
    pub fn new(sample: &mut Sample, centre: Centre, tolerance: f64) -> Self {
        let widths = Widths::new(sample, [&centre.quadratic.sizes, &centre.quadratic.magnetic], tolerance);
        Self {
            point: sample.point.clone(),
            slope: stack(&centre.slope, &widths.slope),
            raw_slope: raw_slope(&centre, sample),
            noise: stack(&centre.noise, &widths.noise()),
            frozen: stack(&centre.curvature, &widths.curvature()),
            metric: stack(&centre.stiffness().sup(&centre.slope.abs()), &widths.metric()),
            centre,
            widths,
        }
    }

    pub fn dim(&self) -> usize {
        self.point.q.len()
    }

    /// How far the packet is from rest, in widths and up to 1.
    pub fn residual(&self) -> f64 {
        self.centre_residual().max(self.widths.residual())
    }

    pub fn centre_residual(&self) -> f64 {
        largest(&self.centre.slope.component_div(&self.metric.rows(0, self.dim())))
    }

    /// The slope at the end of a step, which carries the frame along.
    pub fn slope_at(&self, sample: &Sample) -> Vector {
        raw_slope(&self.centre, sample).zip_map(&self.noise, above)
    }

    /// An inverse curvature with the signs of the modes.
    pub fn inverse(&self) -> Vector {
        let centre = Vector::from_fn(self.dim(), |k, _| self.frozen[k].signum() / self.metric[k]);
        stack(&centre, &self.widths.inverse())
    }

    pub fn moved(&self, step: &Vector) -> Point {
        self.shifted(self.point.squeezed(&step.as_slice()[self.dim()..]), step)
    }

    fn shifted(&self, mut point: Point, step: &Vector) -> Point {
        point.q += &self.centre.directions * step.rows(0, self.dim());
        point
    }

    /// The Hessian times a step. What the frozen Hamiltonian lacks comes from a difference of slopes.
    pub fn curve(&self, landscape: &mut dyn Landscape, step: &Vector) -> Option<Vector> {
        let (d, share) = (self.dim(), PROBE / largest(step));
        let small = step * share;
        if !small.sum().is_finite() {
            return None;
        }
        let squeeze = Matrix::identity(2 * d, 2 * d) + generator(d, &small.as_slice()[d..]);
        let sample = landscape.rates(self.shifted(self.point.times(&squeeze), &small), None).ok()?;
        let frozen = self.frozen.component_mul(&small);
        let rest = raw_slope(&self.centre, &sample) - &self.raw_slope - &frozen;
        Some((frozen + rest.zip_map(&self.noise, above)) / share)
    }

    /// A bound on the length of a step: in widths for the centre, and as a logarithm for the width.
    pub fn length(&self, step: &Vector) -> f64 {
        let d = self.dim();
        let squeeze = Matrix::from_column_slice(d, 2 * d, &step.as_slice()[d..]);
        squeeze.row_iter().map(|row| row.norm()).fold(largest(step), f64::max)
    }

    /// The step down the slope. It is twice as long for a mode that is far too wide or narrow, whose energy is
    /// exponential in the squeeze and not quadratic.
    pub fn downhill(&self) -> Vector {
        let (d, plain) = (self.dim(), -self.slope.component_div(&self.metric));
        let w = generator(d, &plain.as_slice()[d..]);
        let cube = w.rows(0, d) * &w * &w * 4.0;
        let step = &plain + stack(&Vector::zeros(d), &Vector::from_column_slice(cube.as_slice()));
        if step.dot(&self.slope) <= plain.dot(&self.slope) && self.length(&step) <= 1.5 { step } else { plain }
    }
}

fn raw_slope(centre: &Centre, sample: &Sample) -> Vector {
    stack(&centre.slope_at(sample), &widths::slope(&sample.hamiltonian()))
}

fn stack(first: &Vector, second: &Vector) -> Vector {
    Vector::from_iterator(first.len() + second.len(), first.iter().chain(second).copied())
}
