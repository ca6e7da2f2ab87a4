//! The Gaussian wave packet in Hagedorn's parametrisation, with its observables and overlaps in closed form. They are
//! computed from the triangular factors in `width`, which keep the digits of a squeezed packet.

mod data;
mod display;
mod observables;
mod overlap;
mod trajectory;
mod width;

use nalgebra::{Complex, DMatrix, DVector, SMatrix, SVector};

pub use data::PacketData;
#[cfg(feature = "plot")]
pub(crate) use display::show_in_notebook;
pub use trajectory::Trajectory;
pub(crate) use width::WidthFactors;

use crate::error::Error;

/// A Gaussian wave packet in `D` dimensions at one time:
///
/// ```text
/// ψ(x) = exp( (i/ε) ( ½ (x−q)ᵀC(x−q) + pᵀ(x−q) + ζ ) ),    C = PQ⁻¹
/// ```
///
/// The momentum p and the matrix P are canonical. Some methods keep Hagedorn's conditions on Q and P only to their
/// order, so the wave function of any packet is defined by C = sym Re(PQ⁻¹) + i (Re QQ*)⁻¹.
#[derive(Clone, PartialEq)]
pub struct Packet<const D: usize>(pub(crate) PacketData);

impl<const D: usize> Packet<D> {
    /// The coherent state at position `q` with momentum `p`: Q = Id, P = i·Id, norm 1, time 0.
    ///
    /// Each coordinate has the standard deviation √(ε/2). In SI units that is 7e-18 m, so use
    /// [`with_deviations`](Self::with_deviations) there.
    ///
    /// # Errors
    /// If `eps` is not positive, or a value is not finite.
    pub fn coherent(eps: f64, q: impl Into<SVector<f64, D>>, p: impl Into<SVector<f64, D>>) -> Result<Self, Error> {
        let big_p = DMatrix::from_diagonal_element(D, D, Complex::I);
        PacketData::new_normalised(eps, to_dynamic_vector(q), to_dynamic_vector(p), DMatrix::identity(D, D), big_p)
            .map(Self)
    }

    /// The packet of least uncertainty whose coordinates have the standard deviations `sigma`: norm 1, time 0. Its
    /// momenta have the deviations ε/2σ.
    ///
    /// # Errors
    /// As [`coherent`](Self::coherent), and if a deviation is not positive.
    pub fn with_deviations(
        eps: f64,
        q: impl Into<SVector<f64, D>>,
        p: impl Into<SVector<f64, D>>,
        sigma: impl Into<SVector<f64, D>>,
    ) -> Result<Self, Error> {
        let (Self(PacketData { q, p, .. }), sigma) = (Self::coherent(eps, q, p)?, to_dynamic_vector(sigma));
        let widths = &sigma / (0.5 * eps).sqrt();
        if let Some(index) = widths.iter().position(|&width| !(width > 0.0 && (width * width).is_normal())) {
            return Err(Error::InvalidDeviation { index, sigma: sigma[index] });
        }
        let [big_q, big_p] = [widths.map(Complex::from), widths.map(|width| Complex::I / width)];
        PacketData::new_normalised(eps, q, p, DMatrix::from_diagonal(&big_q), DMatrix::from_diagonal(&big_p)).map(Self)
    }

    /// The packet with the complex symmetric width matrix `c`: Q = (Im C)^(−½), P = CQ, norm 1, time 0.
    ///
    /// # Errors
    /// As [`coherent`](Self::coherent), and if `c` is not symmetric or Im `c` is not positive definite.
    pub fn with_width(
        eps: f64,
        q: impl Into<SVector<f64, D>>,
        p: impl Into<SVector<f64, D>>,
        c: SMatrix<Complex<f64>, D, D>,
    ) -> Result<Self, Error> {
        let (big_q, big_p) = data::hagedorn_from_width(&to_dynamic_matrix(&c))?;
        PacketData::new_normalised(eps, to_dynamic_vector(q), to_dynamic_vector(p), big_q, big_p).map(Self)
    }

    /// The packet with Hagedorn's matrices Q and P, norm 1, time 0.
    ///
    /// # Errors
    /// As [`coherent`](Self::coherent), and if the matrices miss Hagedorn's conditions by more than 1e-8 and rounding.
    pub fn hagedorn(
        eps: f64,
        q: impl Into<SVector<f64, D>>,
        p: impl Into<SVector<f64, D>>,
        big_q: SMatrix<Complex<f64>, D, D>,
        big_p: SMatrix<Complex<f64>, D, D>,
    ) -> Result<Self, Error> {
        let (big_q, big_p) = (to_dynamic_matrix(&big_q), to_dynamic_matrix(&big_p));
        data::require_hagedorn(&big_q, &big_p)?;
        PacketData::new_normalised(eps, to_dynamic_vector(q), to_dynamic_vector(p), big_q, big_p).map(Self)
    }

    /// This packet at the time `t`. A time that is not finite is reported when the packet is used.
    #[must_use]
    pub fn at_time(&self, t: f64) -> Self {
        Self(PacketData { time: t, ..self.0.clone() })
    }

    /// This packet with Re ζ set to `re_zeta`. A phase that is not finite is reported when the packet is used.
    #[must_use]
    pub fn with_phase(&self, re_zeta: f64) -> Self {
        Self(PacketData { zeta: Complex::new(re_zeta, self.0.zeta.im), ..self.0.clone() })
    }

    /// The time t.
    pub fn time(&self) -> f64 {
        self.0.time
    }

    /// The semiclassical parameter ε.
    pub fn eps(&self) -> f64 {
        self.0.eps
    }

    /// The centre q, which is the mean position.
    pub fn position(&self) -> SVector<f64, D> {
        SVector::from_column_slice(self.0.q.as_slice())
    }

    /// The mean canonical momentum p.
    pub fn momentum(&self) -> SVector<f64, D> {
        SVector::from_column_slice(self.0.p.as_slice())
    }

    /// Hagedorn's matrix Q.
    pub fn hagedorn_q(&self) -> SMatrix<Complex<f64>, D, D> {
        SMatrix::from_column_slice(self.0.big_q.as_slice())
    }

    /// Hagedorn's matrix P, which is canonical.
    pub fn hagedorn_p(&self) -> SMatrix<Complex<f64>, D, D> {
        SMatrix::from_column_slice(self.0.big_p.as_slice())
    }

    /// ζ: its real part is ε times the phase, and its imaginary part sets the norm.
    pub fn zeta(&self) -> Complex<f64> {
        self.0.zeta
    }

    /// The L² norm of the wave function.
    pub fn norm(&self) -> f64 {
        self.0.ln_norm().exp()
    }

    /// How far Q and P are from Hagedorn's conditions: the larger of the Frobenius norms of QᵀP − PᵀQ and
    /// Q\*P − P\*Q − 2i·Id.
    pub fn hagedorn_defect(&self) -> f64 {
        self.0.hagedorn_defect()
    }
}

fn to_dynamic_vector<const D: usize>(entries: impl Into<SVector<f64, D>>) -> DVector<f64> {
    const { assert!(D > 0, "a packet needs at least one dimension") };
    DVector::from_column_slice(entries.into().as_slice())
}

fn to_dynamic_matrix<const D: usize>(entries: &SMatrix<Complex<f64>, D, D>) -> DMatrix<Complex<f64>> {
    DMatrix::from_column_slice(D, D, entries.as_slice())
}
