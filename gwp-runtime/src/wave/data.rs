//! A wave function as values on a grid in a frame.

use std::f64::consts::TAU;

use super::grid::{
    Complex, FftPlan, MAX_DIM, Matrix, Quadratic, Shape, Vector, for_each_chunk, for_each_line, inverse_or_nan,
    resample,
};
use crate::lanes::vectorised;

/// The grid of a start has no more points, and by default all components of a run have no more together. A run holds
/// under a dozen arrays of them, which is 0.8 GB.
pub(crate) const DEFAULT_MAX_POINTS: usize = 1 << 22;

/// The most components of a wave.
pub(crate) const MAX_COMPONENTS: usize = 8;

/// The shift of a second grid, in cells: about half, where aliases change their sign, and unlike on each axis.
const SHIFT: [f64; MAX_DIM] = [0.44, 0.58, 0.37, 0.63];

/// The point with the centred indices j lies at x = q + Lj, and there
///
/// ```text
/// ψ = exp( i (phase + p·Lj/ε + ½ jᵀRj) ) w(j) / √|det L|
/// ```
///
/// So the momentum there is p + εL⁻ᵀ(Rj + k), for the wave number k of w in radians per cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame {
    pub q: Vector,
    pub p: Vector,
    pub phase: f64,
    /// L.
    pub lattice: Matrix,
    /// R.
    pub chirp: Matrix,
}

impl Frame {
    /// The exponent over i, as a function of j.
    pub(super) fn carrier_phase(&self, eps: f64) -> Quadratic {
        Quadratic { value: self.phase, slope: self.lattice.tr_mul(&self.p) / eps, curvature: self.chirp }
    }

    /// εL⁻ᵀ, which turns wave numbers into momenta.
    pub(super) fn dual_lattice(&self, eps: f64) -> Matrix {
        inverse_or_nan(&self.lattice).transpose() * eps
    }

    /// The frame whose centre is further by `dq` and `dp`, with so much more action.
    pub(super) fn moved(&self, eps: f64, dq: &Vector, dp: &Vector, action: f64) -> Self {
        let (q, p) = (self.q + dq, self.p + dp);
        // The rounding of q is far less than a cell, and may be much of a wavelength.
        let action = action + p.dot(&(q - self.q - dq));
        Self { q, p, phase: (self.phase + action / eps) % TAU, ..*self }
    }

    /// The frame with the indices map⁻¹(j − y), that takes the wave number k into its momentum.
    pub(super) fn regridded(&self, eps: f64, map: &Matrix, [y, k]: &[Vector; 2]) -> Self {
        let (dq, bend) = (self.lattice * y, self.chirp * y);
        let moved =
            self.moved(eps, &dq, &(self.dual_lattice(eps) * (bend + k)), self.p.dot(&dq) + 0.5 * eps * y.dot(&bend));
        Self { lattice: self.lattice * map, chirp: map.tr_mul(&(self.chirp * map)), ..moved }
    }

    /// This frame in coordinates that are `to`/`from` times as large.
    pub(super) fn scaled(&self, eps: f64, from: &Vector, to: &Vector) -> Self {
        let (factors, product) = (to.component_div(from), self.q.component_mul(to));
        let (q, p) = (product.component_div(from), self.p.component_div(&factors));
        // As in `moved`, the rounding of q enters the phase.
        let lost = |a: usize| (self.q[a].mul_add(to[a], -product[a]) - q[a].mul_add(from[a], -product[a])) / from[a];
        let phase = self.phase - (0..MAX_DIM).map(|a| p[a] * lost(a)).sum::<f64>() / eps;
        Self { q, p, phase, lattice: Matrix::from_diagonal(&factors) * self.lattice, ..*self }
    }
}

/// What a [`Wave`](super::Wave) holds. It has no type parameter, so that the code around it is compiled once.
#[derive(Clone, PartialEq)]
pub struct WaveData {
    pub(crate) eps: f64,
    pub(crate) time: f64,
    pub(crate) norm: f64,
    /// A part of w with a smaller norm may be an error of the last step.
    pub(crate) noise: f64,
    pub(crate) frame: Frame,
    pub(crate) shape: Shape,
    /// w, per unit norm: its squared moduli sum to one. It is negligible at the edges of the box and of its spectrum.
    /// Its components follow each other, and share the frame.
    pub(crate) values: Vec<Complex>,
}

/// Another grid, in the indices of the present one.
#[derive(Clone, Copy, Debug)]
pub(super) struct GridChange {
    pub shape: Shape,
    /// It is triangular.
    pub map: Matrix,
    /// The position and the wave number in the middle of its box.
    pub centre: [Vector; 2],
}

impl WaveData {
    pub(crate) fn component_count(&self) -> usize {
        self.values.len() / self.shape.len()
    }

    /// |w|² at a point, summed over the components.
    pub(super) fn probability_at(&self, place: usize) -> f64 {
        self.values[place..].iter().step_by(self.shape.len()).map(Complex::norm_sqr).sum()
    }

    /// This wave on another grid, which must hold it.
    pub(super) fn regridded(&self, &GridChange { shape, ref map, centre: [y, k] }: &GridChange) -> Self {
        let mut values = resample(&self.values, self.shape, map, &y, shape);
        let (unwind, scale) = (Quadratic::linear(0.0, -map.tr_mul(&k)), map.determinant().abs().sqrt());
        for_each_chunk(&mut values, shape.0[0], &|first, part| unwind.multiply_by_phase(shape, 0, first, scale, part));
        Self { frame: self.frame.regridded(self.eps, map, &[y, k]), shape, values, ..*self }
    }

    /// This wave on a grid of another shape with the same box, perhaps moved by a share of its cells.
    pub(super) fn resampled_in_same_box(&self, shape: Shape, is_shifted: bool) -> Self {
        let shift = Vector::from_fn(|a, _| if is_shifted && a < shape.dim() { SHIFT[a] } else { 0.0 });
        let map = Matrix::from_diagonal(&self.shape.sizes().component_div(&shape.sizes()));
        self.regridded(&GridChange { shape, map, centre: [map * shift, Vector::zeros()] })
    }

    /// The Fourier coefficients of w, whose sum is w(0).
    pub(super) fn fourier_coefficients(&self) -> Vec<Complex> {
        fourier_coefficients(&self.values, self.shape)
    }

    /// The position of a point.
    pub(crate) fn grid_point_position(&self, place: usize) -> Vector {
        self.frame.q + self.frame.lattice * self.shape.centred_indices(place)
    }

    /// The momentum at the centred indices j and the wave number k.
    pub(super) fn local_momentum(&self, [j, k]: &[Vector; 2]) -> Vector {
        self.frame.p + self.frame.dual_lattice(self.eps) * (self.frame.chirp * j + k)
    }

    /// |ψ| over |w|.
    pub(crate) fn amplitude_scale(&self) -> f64 {
        self.norm / self.cell_volume().sqrt()
    }

    pub fn cell_volume(&self) -> f64 {
        self.frame.lattice.determinant().abs()
    }

    /// ψ at the centred indices j, where w has this value.
    pub(crate) fn psi_from_grid_value(&self, j: &Vector, w: Complex) -> Complex {
        w * Complex::from_polar(self.amplitude_scale(), self.frame.carrier_phase(self.eps).shifted(j).value)
    }
}

pub(super) fn fourier_coefficients(values: &[Complex], shape: Shape) -> Vec<Complex> {
    let mut values: Vec<_> = values.iter().map(|w| w * (shape.len() as f64).recip()).collect();
    for axis in shape.axes() {
        let transforms = FftPlan::new(shape.0[axis]);
        for_each_line(None, &mut values, shape, axis, &|lines| transforms.forward(lines.values, lines.scratch));
    }
    values
}

/// k·values, for the wave number along an axis.
pub(super) fn spectral_derivative(values: &[Complex], shape: Shape, axis: usize) -> Vec<Complex> {
    let (size, mut result) = (shape.0[axis], vec![Complex::ZERO; values.len()]);
    let (transforms, factors) = (FftPlan::new(size), scaled_wave_numbers(size, 0.0));
    for_each_line(Some(values), &mut result, shape, axis, &|lines| {
        apply_fourier_multiplier(lines.values, &factors, &transforms, lines.scratch);
    });
    result
}

/// The wave numbers of a line plus `twist`, over its length.
pub(super) fn scaled_wave_numbers(size: usize, twist: f64) -> Vec<f64> {
    (0..size).map(|m| (TAU * super::grid::centred_index(m, size) / size as f64 + twist) / size as f64).collect()
}

/// Multiplies the transform of each line by the `factors`.
pub(super) fn apply_fourier_multiplier(
    lines: &mut [Complex],
    factors: &[f64],
    transforms: &FftPlan,
    scratch: &mut Vec<Complex>,
) {
    transforms.forward(lines, scratch);
    vectorised(
        #[inline(always)]
        || {
            for line in lines.chunks_mut(factors.len()) {
                line.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
            }
        },
    );
    transforms.backward(lines, scratch);
}
