//! A packet's width in whitened coordinates, in which its density is exp(−|y|²).

use nalgebra::{Complex, DMatrix, DVector};

use super::PacketData;
use crate::error::{Error, Result};
use crate::linalg::thin_qr;

/// The width C = L⁻ᵀ(R + i·Id)L⁻¹. With y = L⁻¹(x − q)/√ε, the packet's quadratic exponent is −½|y|² + (i/2) yᵀRy.
///
/// Results come from L and R and never from C, in which a squeezed packet's wide axis drowns in rounding.
pub(crate) struct WidthFactors {
    /// L: lower triangular with a positive diagonal, and LLᵀ = Re QQ*.
    pub(crate) root: DMatrix<f64>,
    /// R: symmetric.
    pub(crate) chirp: DMatrix<f64>,
}

impl WidthFactors {
    /// Checks the packet, and factors its width.
    pub(crate) fn of(packet: &PacketData) -> Result<Self> {
        packet.validate()?;
        let singular = || Error::SingularPacket { time: packet.time };
        let (d, big_q) = (packet.dim(), &packet.big_q);
        let parts = DMatrix::from_fn(2 * d, d, |k, j| if k < d { big_q[(j, k)].re } else { big_q[(j, k - d)].im });
        let (basis, upper) = thin_qr(parts).ok_or_else(singular)?;
        // R = sym Re(VU⁻¹), with U = L⁻¹Q and V = LᵀP. Both are transposed here, which `sym` does not see.
        let u = DMatrix::from_fn(d, d, |k, j| Complex::new(basis[(k, j)], basis[(k + d, j)]));
        let v = packet.big_p.tr_mul(&upper.transpose().map(Complex::from));
        let half = u.lu().solve(&v).ok_or_else(singular)?.map(|z| 0.5 * z.re);
        let chirp = &half + half.transpose();
        if chirp.iter().all(|r| r.is_finite()) { Ok(Self { root: upper.transpose(), chirp }) } else { Err(singular()) }
    }

    /// L⁻¹.
    pub(crate) fn inverse_cholesky_factor(&self) -> DMatrix<f64> {
        let d = self.root.nrows();
        self.root.solve_lower_triangular_unchecked(&DMatrix::identity(d, d))
    }

    /// A difference of positions, in the whitened coordinates.
    pub(crate) fn whitened_position(&self, offset: &DVector<f64>, eps: f64) -> DVector<f64> {
        self.root.solve_lower_triangular_unchecked(offset) / eps.sqrt()
    }

    /// A difference of momenta, as a wave number in the whitened coordinates.
    pub(crate) fn whitened_momentum(&self, offset: &DVector<f64>, eps: f64) -> DVector<f64> {
        self.root.tr_mul(offset) / eps.sqrt()
    }
}

impl PacketData {
    /// This wave function with Q = L and P = CL, which meet Hagedorn's conditions.
    pub(crate) fn without_hagedorn_defect(&self) -> Result<Self> {
        let factors = WidthFactors::of(self)?;
        let dual = factors.inverse_cholesky_factor().transpose();
        let big_p = (&dual * &factors.chirp).zip_map(&dual, Complex::new);
        Ok(Self { big_q: factors.root.map(Complex::from), big_p, ..self.clone() })
    }
}
