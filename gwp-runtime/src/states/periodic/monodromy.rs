//! The map Φ of one period, to first order, and the static Hamiltonian that stands in for it.
//!
//! The monodromy matrix M = S(T)S(0)⁻¹ comes with the run of a packet. Poincaré's generating function h has
//! Φ(z) − z = Ω∇h at the midpoint of z and Φ(z), so its critical points are the periodic orbits. Ω∇²h is Cayley's
//! transform 2(M − 1)(M + 1)⁻¹, which has the eigenvectors of M, and the frequencies 2 tan(ωT/2).

use nalgebra::{Dyn, SymmetricEigen};

use super::drive::{PeriodPropagator, PeriodRun};
use crate::error::{Error, Result};
use crate::linalg::symmetric_eigen;
use crate::states::modes::squeeze_to_stationary;
use crate::states::point::{EvaluatedPoint, Matrix, SearchPoint, Vector};
use crate::states::widths::WidthEnergyModel;

/// A curvature of h under this cannot be told from zero.
pub(super) const FLAT: f64 = 1e-12;
/// Nor can a slope along such a direction, as a share of the centre's resolution.
const LEVEL: f64 = 1e-7;
/// The error of a curvature, in units of that of a static one with the frequency 1/period.
const NOISE: f64 = 30.0;
/// From this size of (M + 1)⁻¹ on, M has the eigenvalue −1.
const EDGE: f64 = 1e8;
/// Errors of M split the double eigenvalue of a free direction by their root, which stays under this.
const MARGINAL: f64 = 1e-5;
const SQUARINGS: i32 = 50;

#[derive(Clone)]
pub(super) struct Monodromy {
    pub run: PeriodRun,
    pub matrix: Matrix,
    /// 2(M + 1)⁻¹, which turns a step of the midpoint into one of the start.
    to_start: Matrix,
    hessian: Matrix,
    pub curvatures: SymmetricEigen<f64, Dyn>,
}

impl Monodromy {
    pub fn new(drive: &PeriodPropagator<'_>, run: PeriodRun) -> Result<Self> {
        let matrix = run.end.shape.symplectic_frame() * inverse_frame(&run.start.shape);
        let identity = Matrix::identity(matrix.nrows(), matrix.nrows());
        let inverse = (&matrix + &identity).lu().try_inverse().filter(|inverse| inverse.norm() < EDGE);
        // So fast a growth leaves the other modes no digits.
        let Some(to_start) = inverse.filter(|_| matrix.norm() < FLAT.recip()).map(|inverse| inverse * 2.0) else {
            let edge = || {
                drive.no_periodic_state_error(
                    "a mode has half the frequency of the drive, and is on the edge of stability",
                )
            };
            return Err(instability_error(drive, &matrix).unwrap_or_else(edge));
        };
        let half = times_symplectic_form(&(&to_start - identity));
        let hessian = &half + half.transpose();
        Ok(Self { run, matrix, to_start, curvatures: symmetric_eigen(&hessian), hessian })
    }

    /// Φ(z) − z.
    pub fn displacement_per_period(&self) -> Vector {
        &self.run.end.centre - &self.run.start.centre
    }

    /// The slope of h for a drift, along the eigenvectors of its Hessian.
    pub fn generating_function_gradient(&self, drift: &Vector) -> Vector {
        let gradient = -times_symplectic_form(&Matrix::from_column_slice(drift.len(), 1, drift.as_slice()));
        let is_level = |slope: f64, curvature: f64| {
            curvature.abs() < FLAT && slope.abs() < LEVEL * self.run.start.centre_error_scale()
        };
        let slope = self.curvatures.eigenvectors.tr_mul(&gradient.column(0));
        slope.zip_map(
            &self.curvatures.eigenvalues,
            |slope, curvature| if is_level(slope, curvature) { 0.0 } else { slope },
        )
    }

    /// The step of the start for a step of the midpoint along those eigenvectors.
    pub fn start_step_from_midpoint(&self, step: &Vector) -> Vector {
        &self.to_start * (&self.curvatures.eigenvectors * step)
    }

    /// Newton's step to the periodic orbit.
    pub fn newton_step(&self) -> Vector {
        let newton = |slope: f64, curvature: f64| -slope / curvature.abs().max(FLAT).copysign(curvature);
        self.start_step_from_midpoint(
            &self
                .generating_function_gradient(&self.displacement_per_period())
                .zip_map(&self.curvatures.eigenvalues, newton),
        )
    }

    /// The frame that M only turns, reached from that of the start. Its frequencies are those of h.
    pub fn floquet_frame(&self) -> Result<(WidthEnergyModel, SearchPoint)> {
        let (d, generator) = (self.run.start.shape.q.len(), times_symplectic_form(&self.hessian));
        // With JQ = Υ = P, the Hamiltonian in the frame is PᵀQ̇ − QᵀṖ, which holds for any kinetic energy.
        let rates = |point: SearchPoint| {
            let (rates, p) = (&generator * point.symplectic_frame(), point.big_p.clone());
            let (q_rate, p_rate) = (rates.rows(0, d) - &p, rates.rows(d, d).into_owned());
            EvaluatedPoint::at_rest_from_rates(point, [p.clone(), p, q_rate, p_rate], 1.0)
        };
        let sizes = [&Vector::repeat(d, NOISE), &Vector::zeros(d)];
        squeeze_to_stationary(self.run.start.shape.clone(), &rates, sizes)
            .map(|(widths, sample)| (widths, sample.point))
    }
}

/// The error for a monodromy matrix under which a displacement grows.
pub(super) fn instability_error(drive: &PeriodPropagator<'_>, matrix: &Matrix) -> Option<Error> {
    let growth = log_spectral_radius(matrix);
    (growth > MARGINAL).then(|| Error::Unstable { time: drive.guess.time, growth_rate: growth / drive.period })
}

/// The logarithm of the spectral radius, as the limit of ln‖Mⁿ‖/n. QR steps may stall on the unit circle.
pub(super) fn log_spectral_radius(matrix: &Matrix) -> f64 {
    let (mut power, mut growth) = (matrix.clone(), 0.0);
    for n in 0..SQUARINGS {
        let size = power.amax().max(f64::MIN_POSITIVE);
        growth += size.ln() * 0.5f64.powi(n);
        power /= size;
        power = &power * &power;
    }
    growth
}

/// S⁻¹ = Ω(ΩS)ᵀ.
pub(super) fn inverse_frame(shape: &SearchPoint) -> Matrix {
    times_symplectic_form(&times_symplectic_form(&shape.symplectic_frame()).transpose())
}

/// ΩX, for Ω = [[0, 1], [−1, 0]].
fn times_symplectic_form(matrix: &Matrix) -> Matrix {
    let d = matrix.nrows() / 2;
    Matrix::from_fn(2 * d, matrix.ncols(), |i, j| if i < d { matrix[(i + d, j)] } else { -matrix[(i - d, j)] })
}
