//! The energy as a function of the centre, with the width held fixed and p = ⟨A⟩. Its Hessian is V = X − JᵀJ.

use super::point::{EvaluatedPoint, Matrix, ROUNDING, Vector, zero_if_noise};
use crate::linalg::{symmetric_eigen, thin_qr};

/// A curvature under this share of its terms cannot be told from zero.
const FLAT: f64 = 1e-13;
/// From this share on, a negative curvature is a hilltop.
const HILL: f64 = 1e-9;

/// The averaged quadratic Hamiltonian ½|p − Jx|² + ½xᵀVx.
#[derive(Clone)]
pub(super) struct AveragedHamiltonian {
    pub j: Matrix,
    pub v: Matrix,
    /// The sizes of the terms of V's diagonal.
    pub sizes: Vector,
    /// The diagonal of 2JᵀJ.
    pub magnetic: Vector,
    /// L⁻¹, for LLᵀ = Re QQ*.
    inverse_root: Matrix,
}

impl AveragedHamiltonian {
    /// `None` if Q is singular to rounding, or a value overflows.
    pub fn new(sample: &EvaluatedPoint) -> Option<Self> {
        let (d, (basis, upper)) = (sample.p.len(), thin_qr(sample.point.big_q.transpose())?);
        let inverse_root = upper.transpose().solve_lower_triangular(&Matrix::identity(d, d))?;
        let inverse = basis * &inverse_root;
        let j = &sample.jq * &inverse;
        let v = (j.transpose() * &sample.q_rate - &sample.p_rate) * inverse;
        let v = (v.transpose() + v) * 0.5;
        let magnetic = Vector::from_fn(d, |i, _| 2.0 * j.column(i).norm_squared());
        let sizes = v.diagonal().abs() + &magnetic * sample.cancellation;
        (v.sum() + magnetic.sum()).is_finite().then_some(Self { j, v, sizes, magnetic, inverse_root })
    }

    /// The squared frequency of an axis in V, unless V leaves it out. Its diagonal entry may be rounding alone.
    pub fn squared_axis_frequency(&self, i: usize) -> Option<f64> {
        let largest = self.v.column(i).amax();
        Some(if self.sizes[i] > FLAT * largest { self.sizes[i] } else { largest }).filter(|&scale| scale > 0.0)
    }

    /// The eigenvalues of V in units in which each axis has one of these `frequencies`, so that a stiff one does not
    /// drown the others, and their directions.
    pub fn scaled_hessian_eigen(&self, frequencies: &Vector) -> Option<(Vector, Matrix)> {
        let d = frequencies.len();
        let balanced = Matrix::from_fn(d, d, |i, k| self.v[(i, k)] / frequencies[i] / frequencies[k]);
        let eigen = balanced.sum().is_finite().then(|| symmetric_eigen(&balanced))?;
        Some((eigen.eigenvalues, Matrix::from_fn(d, d, |i, k| eigen.eigenvectors[(i, k)] / frequencies[i])))
    }

    /// This Hamiltonian, with each negative curvature that cannot be told from zero raised to just above that.
    pub fn clamp_near_zero_curvatures(&self, extents: &Vector) -> Option<Self> {
        let (frequencies, mut v) = (self.axis_frequencies(extents), self.v.clone());
        let (shares, directions) = self.scaled_hessian_eigen(&frequencies)?;
        for (share, direction) in shares.iter().zip(directions.column_iter()).filter(|own| own.0.abs() < FLAT) {
            let dual = direction.component_mul(&frequencies).component_mul(&frequencies);
            v += &dual * dual.transpose() * (0.25 * ROUNDING - share).max(0.0);
        }
        Some(Self { v, ..self.clone() })
    }

    /// The frequency of each axis. `extents` gives one to an axis that V leaves out.
    pub fn axis_frequencies(&self, extents: &Vector) -> Vector {
        Vector::from_fn(extents.len(), |i, _| self.squared_axis_frequency(i).map_or(extents[i].powi(-2), f64::sqrt))
    }

    /// The squared length of each direction, in units of the width over √ε.
    pub fn whitened_squared_lengths(&self, directions: &Matrix) -> Vector {
        (&self.inverse_root * directions).map(|entry| entry * entry).row_sum_tr()
    }

    /// The dimension of the space within these directions in which no magnetic field holds the packet.
    pub fn count_field_free_directions(&self, directions: &Matrix) -> usize {
        let (j, n) = (&self.j, directions.ncols());
        if n == 0 {
            return 0;
        }
        let field = directions.transpose() * (j - j.transpose()) * directions;
        let sizes = directions.abs().transpose() * (j.abs() + j.abs().transpose()) * directions.abs();
        let scales = sizes.row_sum().map(|size| size.max(f64::MIN_POSITIVE).sqrt().recip());
        // The eigenvalues of [0 F; Fᵀ 0] are plus and minus the singular values of F.
        let entry = |i: usize, k: usize| field[(i, k)] * scales[i] * scales[k];
        let block = |i: usize, k: usize| if (i < n) == (k < n) { 0.0 } else { entry(i.min(k), i.max(k) - n) };
        let doubled = Some(Matrix::from_fn(2 * n, 2 * n, block)).filter(|doubled| doubled.sum().is_finite());
        let zeros = |doubled| symmetric_eigen(&doubled).eigenvalues.iter().filter(|value| value.abs() < 1e-10).count();
        doubled.map_or(n, |doubled| zeros(doubled).div_ceil(2))
    }
}

/// The slope and curvature of energy/ε along directions in which V is diagonal.
pub(super) struct CentreEnergyModel {
    pub quadratic: AveragedHamiltonian,
    /// Each is one width long.
    pub directions: Matrix,
    /// Without the entries that are rounding.
    pub slope: Vector,
    pub noise: Vector,
    pub curvature: Vector,
    /// The size of each curvature's terms.
    terms: Vector,
    /// The directions over ε, as rows.
    duals: Matrix,
}

impl CentreEnergyModel {
    /// `None` as for [`AveragedHamiltonian::new`].
    pub fn new(sample: &EvaluatedPoint, eps: f64) -> Option<Self> {
        let (d, quadratic) = (sample.p.len(), AveragedHamiltonian::new(sample)?);
        let (AveragedHamiltonian { j, sizes, .. }, extents) = (&quadratic, sample.point.coordinate_widths());
        // A packet feels no curvature far under its own squared frequency, unless it owes that to the field.
        let frequency = |i: usize, _| {
            let (own, field) = (extents[i].powi(-2), (j.column(i) - j.row(i).transpose()).norm());
            sizes[i].sqrt().hypot(
                (own - 4.0 * field).max(quadratic.squared_axis_frequency(i).map_or(own, |scale| scale.sqrt().min(own))),
            )
        };
        let frequencies = Vector::from_fn(d, frequency);
        Self::with_frequencies(sample, quadratic, &frequencies, eps)
    }

    /// The model of a classical particle, which feels any curvature.
    pub fn classical(sample: &EvaluatedPoint, eps: f64) -> Option<Self> {
        let quadratic = AveragedHamiltonian::new(sample)?;
        let frequencies = quadratic.axis_frequencies(&sample.point.coordinate_widths());
        Self::with_frequencies(sample, quadratic, &frequencies, eps)
    }

    fn with_frequencies(
        sample: &EvaluatedPoint,
        quadratic: AveragedHamiltonian,
        frequencies: &Vector,
        eps: f64,
    ) -> Option<Self> {
        let (AveragedHamiltonian { j, v, .. }, (eigenvalues, mut directions)) =
            (&quadratic, quadratic.scaled_hessian_eigen(frequencies)?);
        let terms = quadratic.whitened_squared_lengths(&directions).map(f64::recip);
        directions.column_iter_mut().zip(&terms).for_each(|(mut column, size)| column *= eps.sqrt() * size.sqrt());
        let duals = directions.transpose() / eps;
        let magnetic = j.abs().tr_mul(&(sample.p.abs() + j.abs() * sample.point.q.abs())) * sample.cancellation;
        let noise = duals.abs() * (v.abs() * sample.point.q.abs() + magnetic + sample.force.abs()) * (0.125 * ROUNDING);
        let slope = (&duals * energy_gradient(j, sample)).zip_map(&noise, zero_if_noise);
        let curvature = eigenvalues.component_mul(&terms);
        let is_finite = (slope.sum() + noise.sum() + curvature.sum()).is_finite() && terms.min() > 0.0;
        is_finite.then_some(Self { quadratic, directions, slope, noise, curvature, terms, duals })
    }

    /// The slope at another point, along these directions.
    pub fn slope_at(&self, sample: &EvaluatedPoint) -> Vector {
        &self.duals * energy_gradient(&self.quadratic.j, sample)
    }

    pub fn is_flat(&self, k: usize) -> bool {
        self.curvature[k].abs() <= FLAT * self.terms[k]
    }

    /// A positive curvature.
    pub fn step_limiting_curvature(&self) -> Vector {
        self.curvature.zip_map(&self.terms, |curvature, terms| curvature.abs().max(FLAT * terms))
    }

    /// The direction in which the energy curves down most.
    pub fn most_unstable_direction(&self) -> Option<usize> {
        let (k, least) = self.curvature.component_div(&self.terms).argmin();
        (least < -HILL).then_some(k)
    }

    /// Newton's step downhill, damped to at most `radius` widths. On a hilltop it has that length even with no slope.
    pub fn descent_step(&self, radius: f64) -> Vector {
        let stiffness = self.step_limiting_curvature();
        let damped = |shift: f64| self.slope.zip_map(&stiffness, |slope, stiffness| -slope / (stiffness + shift));
        let mut step = damped(0.0);
        if step.norm() > radius {
            let mut shift = self.slope.norm() / radius;
            for factor in [1e-16, 1e-8, 1e-4, 1e-2, 0.1, 0.3, 0.6, 0.8, 0.9] {
                shift *= if damped(shift * factor).norm() <= radius { factor } else { 1.0 };
            }
            step = damped(shift);
        } else if let Some(k) = self.most_unstable_direction() {
            step[k] = radius.copysign(step[k]);
        }
        step
    }

    /// Newton's step to where the forces balance, cut to at most `radius` widths.
    pub fn force_balance_step(&self, radius: f64) -> Vector {
        let newton = |k, _| if self.is_flat(k) { 0.0 } else { -self.slope[k] / self.curvature[k] };
        Vector::from_fn(self.slope.len(), newton).cap_magnitude(radius)
    }

    /// Whether the packet is so wide along a free direction that no curvature above rounding would have let it be.
    pub fn has_spread_freely(&self, eps: f64) -> bool {
        let is_wide = |k: usize| eps / self.directions.column(k).norm_squared() < 10.0 * FLAT * self.terms[k];
        (0..self.slope.len()).any(|k| self.is_flat(k) && self.slope[k] == 0.0 && is_wide(k))
            && self.has_free_direction()
    }

    /// Whether neither a force nor a magnetic field holds the packet in some direction.
    pub fn has_free_direction(&self) -> bool {
        let flat: Vec<_> = (0..self.slope.len()).filter(|&k| self.is_flat(k)).collect();
        self.quadratic.count_field_free_directions(&self.directions.select_columns(&flat)) > 0
    }
}

/// The gradient of the energy, without the Lorentz force on the rounding of the velocity.
fn energy_gradient(j: &Matrix, sample: &EvaluatedPoint) -> Vector {
    j.tr_mul(&sample.velocity) - &sample.force
}
