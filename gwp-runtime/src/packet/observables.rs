//! What can be measured on one packet without a potential.

use std::f64::consts::PI;

use nalgebra::{Complex, DMatrix, DVector, SMatrix, SVector, Vector3};

use super::{Packet, PacketData, WidthFactors, to_dynamic_vector};
use crate::error::{Error, Result, require_finite, require_in_range};

/// Means and covariances are per unit norm. All describe the wave function as [`Packet`] defines it, also when Q and P
/// have a Hagedorn defect. Each method fails if the packet or an argument is not finite, if Q is singular, or if the
/// result overflows.
impl<const D: usize> Packet<D> {
    /// The complex symmetric width matrix C = sym Re(PQ⁻¹) + i (Re QQ\*)⁻¹.
    pub fn width(&self) -> Result<SMatrix<Complex<f64>, D, D>> {
        self.0.width().map(|c| SMatrix::from_column_slice(c.as_slice()))
    }

    /// The covariance of the position, Σ = (ε/2) Re QQ\*.
    pub fn position_covariance(&self) -> Result<SMatrix<f64, D, D>> {
        self.0.position_covariance().map(to_static)
    }

    /// The covariance of the canonical momentum, which is (ε/2) Re PP\* under Hagedorn's conditions.
    pub fn momentum_covariance(&self) -> Result<SMatrix<f64, D, D>> {
        self.0.momentum_covariance().map(to_static)
    }

    /// The symmetrised covariance of position j and canonical momentum k, in row j and column k. It is
    /// (ε/2) Re QP\* under Hagedorn's conditions.
    pub fn position_momentum_covariance(&self) -> Result<SMatrix<f64, D, D>> {
        self.0.position_momentum_covariance().map(to_static)
    }

    /// The canonical angular momenta ⟨x_j ξ_k − x_k ξ_j⟩ about the origin, with the width's part.
    pub fn angular_momentum_matrix(&self) -> Result<SMatrix<f64, D, D>> {
        self.0.angular_momentum_matrix().map(to_static)
    }

    /// The wave function ψ(x).
    pub fn wave_function(&self, x: impl Into<SVector<f64, D>>) -> Result<Complex<f64>> {
        checked_exp("the wave function", self.ln_wave_function(x)?)
    }

    /// The exponent of ψ(x). It stays in range where ψ does not, as for a narrow packet in many dimensions.
    pub fn ln_wave_function(&self, x: impl Into<SVector<f64, D>>) -> Result<Complex<f64>> {
        self.0.ln_wave_function(&to_dynamic_vector(x))
    }

    /// The density |ψ(x)|², whose integral is the squared norm.
    pub fn density(&self, x: impl Into<SVector<f64, D>>) -> Result<f64> {
        let ln_density = 2.0 * self.ln_wave_function(x)?.re;
        Ok(checked_exp("the density", ln_density.into())?.re)
    }

    /// The Wigner function at position `x` and canonical momentum `xi`. Its integral over `xi` is the density.
    pub fn wigner(&self, x: impl Into<SVector<f64, D>>, xi: impl Into<SVector<f64, D>>) -> Result<f64> {
        Ok(checked_exp("the Wigner function", self.ln_wigner(x, xi)?.into())?.re)
    }

    /// The logarithm of [`wigner`](Self::wigner), which stays in range in many dimensions.
    pub fn ln_wigner(&self, x: impl Into<SVector<f64, D>>, xi: impl Into<SVector<f64, D>>) -> Result<f64> {
        self.0.ln_wigner(&to_dynamic_vector(x), &to_dynamic_vector(xi))
    }
}

impl Packet<2> {
    /// The canonical angular momentum ⟨x₁ξ₂ − x₂ξ₁⟩ about the origin, with the width's part.
    ///
    /// # Errors
    /// As [`angular_momentum_matrix`](Self::angular_momentum_matrix).
    pub fn angular_momentum(&self) -> Result<f64> {
        Ok(self.0.angular_momentum_matrix()?[(0, 1)])
    }
}

impl Packet<3> {
    /// The canonical angular momentum ⟨x × ξ⟩ about the origin, with the width's part.
    ///
    /// # Errors
    /// As [`angular_momentum_matrix`](Self::angular_momentum_matrix).
    pub fn angular_momentum(&self) -> Result<Vector3<f64>> {
        let l = self.0.angular_momentum_matrix()?;
        Ok(Vector3::new(l[(1, 2)], l[(2, 0)], l[(0, 1)]))
    }
}

impl PacketData {
    fn width(&self) -> Result<DMatrix<Complex<f64>>> {
        let factors = WidthFactors::of(self)?;
        let inverse = factors.inverse_cholesky_factor();
        let half = inverse.tr_mul(&(&factors.chirp * &inverse)) * 0.5;
        let re = require_finite_matrix("the width", &half + half.transpose())?;
        Ok(re.zip_map(&require_finite_matrix("the width", inverse.tr_mul(&inverse))?, Complex::new))
    }

    pub(crate) fn position_covariance(&self) -> Result<DMatrix<f64>> {
        let factor = WidthFactors::of(self)?.root.transpose() * (0.5 * self.eps).sqrt();
        require_finite_matrix("the position covariance", factor.tr_mul(&factor))
    }

    pub(crate) fn momentum_covariance(&self) -> Result<DMatrix<f64>> {
        let factors = WidthFactors::of(self)?;
        let plain = factors.inverse_cholesky_factor() * (0.5 * self.eps).sqrt();
        let chirped = &factors.chirp * &plain;
        require_finite_matrix("the momentum covariance", plain.tr_mul(&plain) + chirped.tr_mul(&chirped))
    }

    pub(crate) fn position_momentum_covariance(&self) -> Result<DMatrix<f64>> {
        let factors = WidthFactors::of(self)?;
        require_finite_matrix(
            "the covariance",
            &factors.root * &factors.chirp * factors.inverse_cholesky_factor() * (0.5 * self.eps),
        )
    }

    fn angular_momentum_matrix(&self) -> Result<DMatrix<f64>> {
        let (centre, width) = (&self.q * self.p.transpose(), self.position_momentum_covariance()?);
        // Each part cancels on its own, so that the width's O(ε) survives a radial motion of O(1).
        require_finite_matrix("the angular momentum", (&centre - centre.transpose()) + (&width - width.transpose()))
    }

    fn ln_wave_function(&self, x: &DVector<f64>) -> Result<Complex<f64>> {
        require_finite("the point x", x.iter().copied())?;
        let factors = WidthFactors::of(self)?;
        let offset = x - &self.q;
        let y = factors.whitened_position(&offset, self.eps);
        let ln_modulus = -0.5 * y.norm_squared() - self.zeta.im / self.eps;
        let phase = 0.5 * y.dot(&(&factors.chirp * &y)) + (self.p.dot(&offset) + self.zeta.re) / self.eps;
        require_in_range("the exponent of the wave function", [ln_modulus, phase])?;
        Ok(Complex::new(ln_modulus, phase))
    }

    fn ln_wigner(&self, x: &DVector<f64>, xi: &DVector<f64>) -> Result<f64> {
        require_finite("the point x", x.iter().copied())?;
        require_finite("the momentum ξ", xi.iter().copied())?;
        let factors = WidthFactors::of(self)?;
        let y = factors.whitened_position(&(x - &self.q), self.eps);
        let eta = factors.whitened_momentum(&(xi - &self.p), self.eps) - &factors.chirp * &y;
        let ln_peak = 2.0 * self.ln_norm() - self.dim() as f64 * (PI * self.eps).ln();
        let value = ln_peak - y.norm_squared() - eta.norm_squared();
        require_in_range("the exponent of the Wigner function", [value])?;
        Ok(value)
    }
}

fn checked_exp(quantity: &'static str, exponent: Complex<f64>) -> Result<Complex<f64>> {
    match exponent.re.exp() {
        f64::INFINITY => Err(Error::PeakTooHigh { quantity, ln_value: exponent.re }),
        modulus => Ok(Complex::from_polar(modulus, exponent.im)),
    }
}

fn require_finite_matrix(quantity: &'static str, matrix: DMatrix<f64>) -> Result<DMatrix<f64>> {
    require_in_range(quantity, matrix.iter().copied())?;
    Ok(matrix)
}

fn to_static<const D: usize>(matrix: DMatrix<f64>) -> SMatrix<f64, D, D> {
    SMatrix::from_column_slice(matrix.as_slice())
}
