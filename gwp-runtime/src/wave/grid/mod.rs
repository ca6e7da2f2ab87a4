//! Complex numbers on a periodic grid of up to four axes, and the passes over them: FFTs or circulant matrices along
//! each axis, multiplication by quadratic phases, resampling by the chirp-z transform, and sums. Nothing here knows any
//! physics.
//!
//! A list of values may hold several components, which lie one whole grid after the other.

mod circulant;
mod fourier;
mod lines;
mod phases;
mod resample;
mod shape;
mod sums;

pub(super) use circulant::Circulant;
pub(super) use fourier::FftPlan;
pub(super) use lines::{
    LineBatch, column_blocks, for_each_block, for_each_chunk, for_each_chunk_pair, for_each_line, permute_axes,
};
pub(super) use phases::{Quadratic, apply_phases};
pub(crate) use resample::resample;
pub(super) use shape::fft_size;
pub(crate) use shape::{Shape, centred_index};
pub(super) use sums::{index_moments, inner_product, marginals, norm, quantile_indices};

pub(crate) type Complex = nalgebra::Complex<f64>;
pub(crate) const MAX_DIM: usize = 4;
/// Vectors and matrices have four entries in any dimension, so that all this is compiled once. The entries past the
/// dimension are those of zero or of the identity.
pub(crate) type Vector = nalgebra::Vector4<f64>;
pub(crate) type Matrix = nalgebra::Matrix4<f64>;

/// The inverse, or NaN if there is none.
pub(crate) fn inverse_or_nan(matrix: &Matrix) -> Matrix {
    matrix.try_inverse().unwrap_or(Matrix::repeat(f64::NAN))
}

pub(super) fn symmetric_part(matrix: &Matrix) -> Matrix {
    (matrix + matrix.transpose()) * 0.5
}

/// Few enough points that all their numbers stay in the first cache.
pub(crate) const BLOCK: usize = 16 * crate::lanes::MAX_WIDTH;
