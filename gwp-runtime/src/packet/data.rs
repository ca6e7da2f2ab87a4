//! A packet of any dimension, and the linear algebra that builds and checks it.

use std::f64::consts::PI;

use nalgebra::{Complex, DMatrix, DVector};

use crate::error::{Error, Result, require_finite};
use crate::linalg::{ln_volume, polar_factor, symmetric_eigen};

/// Under this share of the largest eigenvalue, the least has too few digits to start from.
const GRADED: f64 = 1e-12;

type Matrix = DMatrix<Complex<f64>>;

/// What a [`Packet`](super::Packet) holds. It lives on the heap, so that d = 60 fits a default stack, and has no
/// type parameter, so that the code around it is compiled once and not in every user's build.
#[derive(Clone, Debug, PartialEq)]
pub struct PacketData {
    pub(crate) eps: f64,
    pub(crate) time: f64,
    pub(crate) q: DVector<f64>,
    pub(crate) p: DVector<f64>,
    pub(crate) big_q: Matrix,
    pub(crate) big_p: Matrix,
    pub(crate) zeta: Complex<f64>,
}

impl PacketData {
    /// The packet of norm 1 at time 0.
    pub(crate) fn new_normalised(
        eps: f64,
        q: DVector<f64>,
        p: DVector<f64>,
        big_q: Matrix,
        big_p: Matrix,
    ) -> Result<Self> {
        let mut packet = Self { eps, time: 0.0, q, p, big_q, big_p, zeta: Complex::ZERO };
        packet.validate()?;
        packet.zeta.im = eps * packet.ln_norm();
        require_finite("the logarithm of the packet's norm", [packet.zeta.im])?;
        Ok(packet)
    }

    /// √Σᵢᵢ.
    pub(crate) fn standard_deviation(&self, i: usize) -> f64 {
        (0.5 * self.eps * (0..self.dim()).map(|j| self.big_q[(i, j)].norm_sqr()).sum::<f64>()).sqrt()
    }

    pub(crate) fn dim(&self) -> usize {
        self.q.len()
    }

    /// A copy, in the memory of a `spare` packet of the same dimension if there is one.
    pub(crate) fn clone_reusing(&self, spare: Option<Self>) -> Self {
        let Some(mut copy) = spare else { return self.clone() };
        (copy.eps, copy.time, copy.zeta) = (self.eps, self.time, self.zeta);
        copy.q.as_mut_slice().copy_from_slice(self.q.as_slice());
        copy.p.as_mut_slice().copy_from_slice(self.p.as_slice());
        copy.big_q.as_mut_slice().copy_from_slice(self.big_q.as_slice());
        copy.big_p.as_mut_slice().copy_from_slice(self.big_p.as_slice());
        copy
    }

    /// Checks ε and that every number is finite. A Hagedorn defect is allowed, since runs produce one.
    pub(crate) fn validate(&self) -> Result<()> {
        if !(self.eps > 0.0 && self.eps.is_finite()) {
            return Err(Error::InvalidEps { eps: self.eps });
        }
        // A sum is finite only if its terms are, and is quicker to look at.
        let real = self.q.as_slice().iter().chain(self.p.as_slice()).fold(self.time, |sum, entry| sum + entry);
        let complex =
            self.big_q.as_slice().iter().zip(self.big_p.as_slice()).fold(self.zeta, |sum, (q, p)| sum + (q + p));
        if (real + complex.re + complex.im).is_finite() {
            return Ok(());
        }
        require_finite("the packet's time", [self.time])?;
        require_finite("the position q", self.q.iter().copied())?;
        require_finite("the momentum p", self.p.iter().copied())?;
        require_finite("the matrix Q", real_and_imaginary_parts(&self.big_q))?;
        require_finite("the matrix P", real_and_imaginary_parts(&self.big_p))?;
        require_finite("the phase ζ", [self.zeta.re, self.zeta.im])
    }

    /// The packet of the same norm, moved by a share of the way between two others.
    pub(crate) fn plus_scaled_difference(mut self, share: f64, [from, to]: [&Self; 2]) -> Self {
        let ln_det_q = self.ln_det_q();
        self.q += (&to.q - &from.q) * share;
        self.p += (&to.p - &from.p) * share;
        self.big_q += (&to.big_q - &from.big_q).scale(share);
        self.big_p += (&to.big_p - &from.big_p).scale(share);
        self.zeta += Complex::new(share * (to.zeta.re - from.zeta.re), 0.5 * self.eps * (self.ln_det_q() - ln_det_q));
        self
    }

    pub(crate) fn hagedorn_defect(&self) -> f64 {
        hagedorn_defect(&self.big_q, &self.big_p)
    }

    pub(crate) fn ln_norm(&self) -> f64 {
        0.25 * self.dim() as f64 * (PI * self.eps).ln() + 0.5 * self.ln_det_q() - self.zeta.im / self.eps
    }

    /// ln √det Re(QQ*), which is ln |det Q| under Hagedorn's conditions.
    ///
    /// Gram–Schmidt on the rows of Q, since forming QQ* would square the condition number of a squeezed packet.
    pub(crate) fn ln_det_q(&self) -> f64 {
        let (d, mut stack, mut heap) = (self.dim(), [Complex::ZERO; 9], Vec::new());
        let rows = stack.get_mut(..d * d).unwrap_or_else(|| {
            heap.resize(d * d, Complex::ZERO);
            &mut heap
        });
        for (j, column) in self.big_q.as_slice().chunks_exact(d).enumerate() {
            column.iter().enumerate().for_each(|(i, &entry)| rows[i * d + j] = entry);
        }
        ln_volume(rows, d)
    }
}

fn real_and_imaginary_parts(matrix: &Matrix) -> impl Iterator<Item = f64> {
    matrix.iter().flat_map(|z| [z.re, z.im])
}

fn hagedorn_defect(big_q: &Matrix, big_p: &Matrix) -> f64 {
    let (bilinear, hermitian) = (big_q.tr_mul(big_p), big_q.ad_mul(big_p));
    let two_i = Matrix::from_diagonal_element(big_q.nrows(), big_q.nrows(), Complex::new(0.0, 2.0));
    let defects = [(&bilinear - bilinear.transpose()).norm(), (&hermitian - hermitian.adjoint() - two_i).norm()];
    if defects.iter().any(|defect| defect.is_nan()) { f64::INFINITY } else { defects[0].max(defects[1]) }
}

pub(super) fn require_hagedorn(big_q: &Matrix, big_p: &Matrix) -> Result<()> {
    require_finite("the matrix Q", real_and_imaginary_parts(big_q))?;
    require_finite("the matrix P", real_and_imaginary_parts(big_p))?;
    let rounding = 16.0 * f64::EPSILON * big_q.map(|z| z.norm()).tr_mul(&big_p.map(|z| z.norm())).norm();
    let defect = hagedorn_defect(big_q, big_p);
    if defect <= 1e-8 + rounding.min(1e-2) { Ok(()) } else { Err(Error::BrokenHagedorn { defect }) }
}

/// Q = (Im C)^(−½) and P = CQ.
pub(super) fn hagedorn_from_width(c: &Matrix) -> Result<(Matrix, Matrix)> {
    require_finite("the width matrix C", real_and_imaginary_parts(c))?;
    let largest = |matrix: &Matrix| real_and_imaginary_parts(matrix).map(f64::abs).fold(0.0, f64::max);
    let asymmetry = largest(&(c - c.transpose()));
    // Each coordinate has units of its own. The rounding of the largest entry may reach others, but not far into them.
    let size = |i: usize, j: usize| c[(i, j)].l1_norm() + c[(i, i)].l1_norm().sqrt() * c[(j, j)].l1_norm().sqrt();
    let rounding = 2e-10 * largest(c);
    let allowed = |size: f64| rounding.max(2e-10 * size).min(1e-4 * size);
    if (0..c.nrows()).any(|i| (0..i).any(|j| (c[(i, j)] - c[(j, i)]).l1_norm() > allowed(size(i, j)))) {
        return Err(Error::WidthNotSymmetric { asymmetry });
    }
    let c = c.scale(0.5) + c.transpose().scale(0.5);
    let im = c.map(|z| z.im);
    let eigen = symmetric_eigen(&im);
    let eigenvalue = eigen.eigenvalues.min();
    let rough = if eigenvalue > GRADED * eigen.eigenvalues.max() {
        let roots = DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.sqrt().recip()));
        &eigen.eigenvectors * roots * eigen.eigenvectors.transpose()
    } else {
        inverse_square_root(&im).ok_or(Error::WidthNotPositive { eigenvalue })?
    };
    // The eigenvalues of a squeezed width have few digits. With QᵀIm(C)Q = LLᵀ, the factor QL⁻ᵀ has them all.
    let factor = rough.tr_mul(&(&im * &rough)).cholesky().ok_or(Error::WidthNotPositive { eigenvalue })?;
    let polished =
        factor.l().solve_lower_triangular(&rough.transpose()).ok_or(Error::WidthNotPositive { eigenvalue })?;
    let big_q = polished.transpose().map(Complex::from);
    let big_p = c * &big_q;
    Ok((big_q, big_p))
}

/// The inverse square root of a matrix whose coordinates differ in their units, which Cholesky's factor L does not
/// mind: L⁻ᵀ, rotated as nearly into a symmetric matrix as the rounding of its largest entries allows.
fn inverse_square_root(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
    let factor = matrix.clone().cholesky()?.l().solve_lower_triangular(&identity)?.transpose();
    let rotation = polar_factor(factor.transpose()).filter(|u| u.amax() < 2.0 && u.sum().is_finite());
    Some(if let Some(rotation) = rotation { factor * rotation } else { factor })
}
