//! A packet as a search sees it, and the moves that keep Hagedorn's conditions.
//!
//! Q and P are real d × 2d matrices here: the real parts, and then the imaginary parts. Stacked, they are a symplectic
//! matrix S, whose columns are the packet's own frame of phase space.

use nalgebra::{Complex, DMatrix, DVector};

use crate::error::{Error, Result};
use crate::packet::{PacketData, WidthFactors};

pub(super) type Matrix = DMatrix<f64>;
pub(super) type Vector = DVector<f64>;

/// The error of an average, relative to the size of its terms.
pub(super) const ROUNDING: f64 = 32.0 * f64::EPSILON;

#[derive(Clone)]
pub(super) struct SearchPoint {
    pub q: Vector,
    pub big_q: Matrix,
    pub big_p: Matrix,
}

/// A point with its momentum, JQ and Υ = P − JQ, and the rates there.
pub(super) struct EvaluatedPoint {
    pub point: SearchPoint,
    pub p: Vector,
    pub jq: Matrix,
    pub upsilon: Matrix,
    /// q̇ and ṗ = Jᵀq̇ + the force at rest.
    pub velocity: Vector,
    pub force: Vector,
    /// Q̇ and Ṗ = JᵀQ̇ − VQ. For affine A they are taken at P = JQ, so that JᵀJ does not drown V.
    pub q_rate: Matrix,
    pub p_rate: Matrix,
    /// The share of JᵀJ that cancels in V.
    pub cancellation: f64,
}

impl SearchPoint {
    /// The packet's wave function, with a real Q. It meets Hagedorn's conditions even if the packet does not.
    pub fn from_packet(packet: &PacketData) -> Result<Self> {
        let (d, factors) = (packet.dim(), WidthFactors::of(packet)?);
        let inverse = factors.inverse_cholesky_factor().transpose();
        let (big_q, big_p) =
            (hstack(&factors.root, &Matrix::zeros(d, d)), hstack(&(&inverse * factors.chirp), &inverse));
        let is_finite = big_p.iter().all(|entry| entry.is_finite());
        is_finite.then(|| Self { q: packet.q.clone(), big_q, big_p }).ok_or(Error::SingularPacket { time: packet.time })
    }

    /// Every length of the packet times `factor`.
    pub fn with_scaled_width(&self, factor: f64) -> Self {
        Self { q: self.q.clone(), big_q: &self.big_q * factor, big_p: &self.big_p / factor }
    }

    /// The width of each coordinate, in units of √(ε/2).
    pub fn coordinate_widths(&self) -> Vector {
        Vector::from_iterator(self.q.len(), self.big_q.row_iter().map(|row| row.norm()))
    }

    /// S.
    pub fn symplectic_frame(&self) -> Matrix {
        let d = self.q.len();
        Matrix::from_fn(2 * d, 2 * d, |i, j| if i < d { self.big_q[(i, j)] } else { self.big_p[(i - d, j)] })
    }

    pub fn frame_times(&self, matrix: &Matrix) -> Self {
        Self { q: self.q.clone(), big_q: &self.big_q * matrix, big_p: &self.big_p * matrix }
    }

    /// S·exp(W), for the entries of a squeeze W.
    pub fn squeezed(&self, entries: &[f64]) -> Self {
        let mut point = self.frame_times(&matrix_exponential(squeeze_generator(self.q.len(), entries)));
        // A squeeze magnifies the defect that rounding has left, so each is followed by a Newton step on SᵀΩS = Ω.
        let (d, half) = (self.q.len(), point.big_q.transpose() * &point.big_p);
        let correction = Matrix::from_fn(2 * d, 2 * d, |i, j| {
            let (k, sign) = if i < d { (i + d, 0.5) } else { (i - d, -0.5) };
            sign * (half[(k, j)] - half[(j, k)]) + if i == j { 0.5 } else { 0.0 }
        });
        point.big_q += &point.big_q * &correction;
        point.big_p += &point.big_p * &correction;
        point
    }
}

impl EvaluatedPoint {
    /// A point whose centre is at rest, from JQ, Υ, Q̇ and Ṗ.
    pub fn at_rest_from_rates(
        point: SearchPoint,
        [jq, upsilon, q_rate, p_rate]: [Matrix; 4],
        cancellation: f64,
    ) -> Self {
        let [p, velocity, force] = [(); 3].map(|()| Vector::zeros(point.q.len()));
        Self { point, p, jq, upsilon, velocity, force, q_rate, p_rate, cancellation }
    }

    pub fn is_finite(&self) -> bool {
        let parts = [self.p.as_slice(), self.force.as_slice(), self.jq.as_slice(), self.q_rate.as_slice()];
        parts.into_iter().flatten().chain(&self.p_rate).all(|entry| entry.is_finite())
    }

    /// SᵀHS = ΥᵀΥ + QᵀVQ: the averaged quadratic Hamiltonian in the packet's frame. Its entries are frequencies.
    pub fn hamiltonian_in_frame(&self) -> Matrix {
        let mut half = self.upsilon.transpose() * &self.upsilon - self.point.big_q.transpose() * &self.p_rate;
        if self.cancellation > 0.0 {
            half += self.jq.transpose() * &self.q_rate;
        }
        (half.transpose() + half) * 0.5
    }

    /// Multiplies Q and P by a unitary matrix, which leaves the wave function as it is.
    pub fn apply_unitary(&mut self, unitary: &DMatrix<Complex<f64>>) {
        let d = unitary.nrows();
        let real = Matrix::from_fn(2 * d, 2 * d, |i, j| match (unitary[(i % d, j % d)], i < d, j < d) {
            (z, true, false) => z.im,
            (z, false, true) => -z.im,
            (z, ..) => z.re,
        });
        let Self { point: SearchPoint { big_q, big_p, .. }, jq, upsilon, q_rate, p_rate, .. } = self;
        for matrix in [big_q, big_p, jq, upsilon, q_rate, p_rate].into_iter().filter(|matrix| matrix.amax() != 0.0) {
            *matrix = &*matrix * &real;
        }
    }
}

/// W = [[A, B], [B, −A]], from the entries of the symmetric matrices A and B.
pub(super) fn squeeze_generator(d: usize, entries: &[f64]) -> Matrix {
    Matrix::from_fn(2 * d, 2 * d, |i, j| match (i < d, j < d) {
        (true, _) => entries[i + d * j],
        (false, true) => entries[i - d + d * (j + d)],
        (false, false) => -entries[i - d + d * (j - d)],
    })
}

/// The exponential to about 1e-9, by scaling and squaring. `squeezed` removes the defect that this leaves.
fn matrix_exponential(mut w: Matrix) -> Matrix {
    let size = w.column_iter().map(|column| column.lp_norm(1)).fold(0.0, f64::max);
    let halvings = (8.0 * size).log2().ceil().clamp(0.0, 40.0) as i32;
    w *= 0.5f64.powi(halvings);
    let identity = Matrix::identity(w.nrows(), w.nrows());
    let mut sum = &identity + &w;
    if size > 1e-5 {
        let square = &w * &w;
        sum += &square * (&identity * 0.5 + &w / 6.0 + &square * (&identity / 24.0 + &w / 120.0 + &square / 720.0));
    }
    (0..halvings).fold(sum, |sum, _| &sum * &sum)
}

pub(super) fn hstack(left: &Matrix, right: &Matrix) -> Matrix {
    Matrix::from_iterator(left.nrows(), 2 * left.ncols(), left.iter().chain(right).copied())
}

pub(super) fn concatenate(first: &Vector, second: &Vector) -> Vector {
    Vector::from_iterator(first.len() + second.len(), first.iter().chain(second).copied())
}

pub(super) fn to_real_columns(matrix: &DMatrix<Complex<f64>>) -> Matrix {
    hstack(&matrix.map(|z| z.re), &matrix.map(|z| z.im))
}

pub(super) fn to_complex_columns(matrix: &Matrix) -> DMatrix<Complex<f64>> {
    let d = matrix.nrows();
    DMatrix::from_fn(d, d, |i, j| Complex::new(matrix[(i, j)], matrix[(i, j + d)]))
}

/// Zero for a value that may be rounding alone.
pub(super) fn zero_if_noise(value: f64, noise: f64) -> f64 {
    if value.abs() <= noise { 0.0 } else { value }
}
