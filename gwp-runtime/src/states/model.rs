//! The energy near a point, as a function of centre and width together.
//!
//! A step has an entry for each direction of the centre, in widths, and then one for each squeeze.

use super::centre::CentreEnergyModel;
use super::landscape::EnergyLandscape;
use super::point::{EvaluatedPoint, Matrix, SearchPoint, Vector, concatenate, squeeze_generator, zero_if_noise};
use super::widths::{self, WidthEnergyModel, max_abs};

/// The length of the step for a difference quotient, which is also about its relative error.
pub(super) const PROBE: f64 = 1e-4;

pub(super) struct LocalEnergyModel {
    pub centre: CentreEnergyModel,
    pub widths: WidthEnergyModel,
    point: SearchPoint,
    /// The slope of energy/ε, without the entries that are rounding.
    pub slope: Vector,
    raw_slope: Vector,
    pub noise: Vector,
    /// The curvature if the averaged Hamiltonian did not depend on the packet.
    frozen: Vector,
    /// A positive curvature, under which no entry of a step is over 1.
    pub metric: Vector,
}

impl LocalEnergyModel {
    /// It turns the sample's frame, as [`WidthModel::new`] does.
    pub fn new(sample: &mut EvaluatedPoint, centre: CentreEnergyModel, tolerance: f64) -> Self {
        let widths = WidthEnergyModel::new(sample, [&centre.quadratic.sizes, &centre.quadratic.magnetic], tolerance);
        Self {
            point: sample.point.clone(),
            slope: concatenate(&centre.slope, &widths.slope),
            raw_slope: unfiltered_gradient(&centre, sample),
            noise: concatenate(&centre.noise, &widths.gradient_noise()),
            frozen: concatenate(&centre.curvature, &widths.curvature()),
            metric: concatenate(
                &centre.step_limiting_curvature().sup(&centre.slope.abs()),
                &widths.step_limiting_curvature(),
            ),
            centre,
            widths,
        }
    }

    pub fn dim(&self) -> usize {
        self.point.q.len()
    }

    /// How far the packet is from rest, in widths and up to 1.
    pub fn distance_from_rest(&self) -> f64 {
        self.centre_residual().max(self.widths.distance_from_rest())
    }

    pub fn centre_residual(&self) -> f64 {
        max_abs(&self.centre.slope.component_div(&self.metric.rows(0, self.dim())))
    }

    /// The slope at the end of a step, which carries the frame along.
    pub fn slope_at(&self, sample: &EvaluatedPoint) -> Vector {
        unfiltered_gradient(&self.centre, sample).zip_map(&self.noise, zero_if_noise)
    }

    /// An inverse curvature with the signs of the modes.
    pub fn inverse_curvature(&self) -> Vector {
        let centre = Vector::from_fn(self.dim(), |k, _| self.frozen[k].signum() / self.metric[k]);
        concatenate(&centre, &self.widths.damped_inverse_curvature())
    }

    pub fn point_after_step(&self, step: &Vector) -> SearchPoint {
        self.with_shifted_centre(self.point.squeezed(&step.as_slice()[self.dim()..]), step)
    }

    fn with_shifted_centre(&self, mut point: SearchPoint, step: &Vector) -> SearchPoint {
        point.q += &self.centre.directions * step.rows(0, self.dim());
        point
    }

    /// The Hessian times a step. What the frozen Hamiltonian lacks comes from a difference of slopes.
    pub fn hessian_times(&self, landscape: &mut dyn EnergyLandscape, step: &Vector) -> Option<Vector> {
        let (d, share) = (self.dim(), PROBE / max_abs(step));
        let small = step * share;
        if !small.sum().is_finite() {
            return None;
        }
        let squeeze = Matrix::identity(2 * d, 2 * d) + squeeze_generator(d, &small.as_slice()[d..]);
        let sample = landscape.rates(self.with_shifted_centre(self.point.frame_times(&squeeze), &small), None).ok()?;
        let frozen = self.frozen.component_mul(&small);
        let rest = unfiltered_gradient(&self.centre, &sample) - &self.raw_slope - &frozen;
        Some((frozen + rest.zip_map(&self.noise, zero_if_noise)) / share)
    }

    /// A bound on the length of a step: in widths for the centre, and as a logarithm for the width.
    pub fn step_length(&self, step: &Vector) -> f64 {
        let d = self.dim();
        let squeeze = Matrix::from_column_slice(d, 2 * d, &step.as_slice()[d..]);
        squeeze.row_iter().map(|row| row.norm()).fold(max_abs(step), f64::max)
    }

    /// The step down the slope. It is twice as long for a mode that is far too wide or narrow, whose energy is
    /// exponential in the squeeze and not quadratic.
    pub fn gradient_step(&self) -> Vector {
        let (d, plain) = (self.dim(), -self.slope.component_div(&self.metric));
        let w = squeeze_generator(d, &plain.as_slice()[d..]);
        let cube = w.rows(0, d) * &w * &w * 4.0;
        let step = &plain + concatenate(&Vector::zeros(d), &Vector::from_column_slice(cube.as_slice()));
        if step.dot(&self.slope) <= plain.dot(&self.slope) && self.step_length(&step) <= 1.5 { step } else { plain }
    }
}

fn unfiltered_gradient(centre: &CentreEnergyModel, sample: &EvaluatedPoint) -> Vector {
    concatenate(&centre.slope_at(sample), &widths::squeeze_gradient(&sample.hamiltonian_in_frame()))
}
