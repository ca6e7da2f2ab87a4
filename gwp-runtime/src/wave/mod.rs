//! The whole wave function, in up to four dimensions, as a Fourier series on a grid in a moving frame.
//!
//! `data` and `components` define that form, `starts` makes it of packets, and `solve` moves it in time. `moments`,
//! `series`, `compare` and `mean` measure it.

mod chebyshev;
mod compare;
mod components;
mod data;
mod grid;
mod hermite;
mod mean;
mod moments;
#[cfg(feature = "plot")]
mod picture;
mod series;
mod solve;
mod starts;

use std::fmt;
use std::sync::{Arc, OnceLock};

use nalgebra::{SMatrix, SVector};

pub(crate) use data::{DEFAULT_MAX_POINTS, WaveData};
pub(crate) use grid::MAX_DIM;
use grid::{Complex, Matrix, Vector};
use moments::PhaseSpaceMoments;
pub(crate) use solve::{WaveProblem, WaveSolver};

use crate::error::{Error, Result, require_in_range};
use crate::packet::Packet;
use crate::threads::get_or_init_serially;

/// A whole wave function in `D` dimensions at one time, for `D` from 1 to 4. [`Schrodinger`](crate::Schrodinger) moves
/// it.
///
/// It lives on a grid that follows it, and is zero beyond. Means and covariances are per unit norm. It may have several
/// [components](Self::with_components), over which densities, means and overlaps are summed.
///
/// ```compile_fail
/// # use gwp_runtime::prelude::*;
/// Wave::new(&Packet::coherent(1.0, [0.0; 5], [0.0; 5]).unwrap()).unwrap();
/// ```
#[derive(Clone)]
pub struct Wave<const D: usize>(Arc<CachedWave>);

/// A wave with what has been derived from it.
struct CachedWave {
    data: WaveData,
    moments: OnceLock<PhaseSpaceMoments>,
    coefficients: OnceLock<Vec<Complex>>,
}

impl<const D: usize> Wave<D> {
    /// The packet's wave function, with its ε, time, phase and norm.
    ///
    /// # Errors
    /// If the packet is not finite, its Q is singular, or its norm is out of range.
    pub fn new(packet: &Packet<D>) -> Result<Self> {
        Self::excited(packet, [0; D])
    }

    /// Hagedorn's excited state, with so many `quanta` in the mode of each column of Q and P. It has the packet's norm.
    /// For a coherent packet it is a product of Hermite functions.
    ///
    /// # Errors
    /// As [`new`](Self::new), if the grid would need more than 2²² points, and for more than 50,000 quanta in all.
    pub fn excited(packet: &Packet<D>, quanta: [usize; D]) -> Result<Self> {
        starts::excited_wave(&packet.0, &quanta).map(Self::from_data)
    }

    /// The sum of packets times their weights. It is not normalised.
    ///
    /// # Errors
    /// As [`excited`](Self::excited), if the packets differ in ε or time, and if the sum is empty or cancels.
    pub fn superposition(terms: &[(nalgebra::Complex<f64>, Packet<D>)]) -> Result<Self> {
        let terms: Vec<_> = terms.iter().map(|(weight, packet)| (*weight, &packet.0)).collect();
        starts::superposition(&terms).map(Self::from_data)
    }

    /// The sum of waves times their weights, such as a state between two levels. It is not normalised.
    ///
    /// # Errors
    /// If the waves differ in ε, time or components, if a grid that holds them all would need more than 2²² points, and
    /// if the sum is empty or cancels.
    pub fn linear_combination(terms: &[(nalgebra::Complex<f64>, &Self)]) -> Result<Self> {
        let terms: Vec<_> = terms.iter().map(|(weight, wave)| (*weight, wave.data())).collect();
        WaveData::linear_combination(&terms).map(Self::from_data)
    }

    /// The packet times a vector of complex weights, for a potential whose φ is a matrix. It is not normalised.
    ///
    /// # Errors
    /// As [`new`](Self::new), and unless there are one to eight finite weights that are not all zero.
    pub fn with_components(packet: &Packet<D>, weights: &[nalgebra::Complex<f64>]) -> Result<Self> {
        Self::new(packet)?.data().with_component_weights(weights).map(Self::from_data)
    }

    /// The squared norm of each component.
    pub fn populations(&self) -> Vec<f64> {
        self.data().populations()
    }

    /// One component as a plain wave, with its own norm and phase. Its error is a share of the whole wave's norm.
    ///
    /// # Errors
    /// If there is no component `k`, counted from 0.
    pub fn component(&self, k: usize) -> Result<Self> {
        self.data().component(k).map(Self::from_data)
    }

    /// What a run had computed when it stopped with this error: its waves at the times asked for, and then the last
    /// good one. There are none for an error other than [`Error::WaveStopped`].
    pub fn kept_by(error: &Error) -> Vec<Self> {
        let Error::WaveStopped { kept, .. } = error else { return Vec::new() };
        kept.0.downcast_ref().cloned().unwrap_or_default()
    }

    pub(crate) fn from_data(data: WaveData) -> Self {
        const { assert!(D <= MAX_DIM, "a `Wave` has one to four dimensions; in more, use a `Packet` and its error bound") };
        Self(Arc::new(CachedWave { data, moments: OnceLock::new(), coefficients: OnceLock::new() }))
    }

    pub(crate) fn data(&self) -> &WaveData {
        &self.0.data
    }

    /// The time t.
    pub fn time(&self) -> f64 {
        self.0.data.time
    }

    /// The semiclassical parameter ε.
    pub fn eps(&self) -> f64 {
        self.0.data.eps
    }

    /// The L² norm.
    pub fn norm(&self) -> f64 {
        self.0.data.norm
    }

    /// The number of points on each axis of its grid.
    pub fn grid_size(&self) -> [usize; D] {
        std::array::from_fn(|a| self.0.data.shape.0[a])
    }

    /// The mean position.
    pub fn position(&self) -> SVector<f64, D> {
        SVector::from_column_slice(&self.0.centre()[0].as_slice()[..D])
    }

    /// The mean canonical momentum.
    pub fn momentum(&self) -> SVector<f64, D> {
        SVector::from_column_slice(&self.0.centre()[1].as_slice()[..D])
    }

    /// The covariance of the position.
    ///
    /// # Errors
    /// If it overflows.
    pub fn position_covariance(&self) -> Result<SMatrix<f64, D, D>> {
        self.0.position_covariance().map(|covariance| SMatrix::from_fn(|a, b| covariance[(a, b)]))
    }

    /// The wave function ψ(x). Each call sums over the whole grid.
    ///
    /// # Errors
    /// If `x` is not finite, the value overflows, or the wave has several components. Take one
    /// [`component`](Self::component) then.
    pub fn wave_function(&self, x: impl Into<SVector<f64, D>>) -> Result<nalgebra::Complex<f64>> {
        self.data().require_component_count(1, "a wave function with one value")?;
        self.0.data.psi_from_series(self.0.coefficients(), &Self::padded(x.into()))
    }

    /// The density |ψ(x)|², whose integral is the squared norm.
    ///
    /// # Errors
    /// If `x` is not finite, or the value overflows.
    pub fn density(&self, x: impl Into<SVector<f64, D>>) -> Result<f64> {
        let (x, components) = (Self::padded(x.into()), self.0.coefficients().chunks(self.0.data.shape.len()));
        let density =
            components.map(|own| Ok(self.0.data.psi_from_series(own, &x)?.norm_sqr())).sum::<Result<f64>>()?;
        require_in_range("the density", [density]).map(|()| density)
    }

    fn padded(x: SVector<f64, D>) -> Vector {
        Vector::from_fn(|a, _| if a < D { x[a] } else { 0.0 })
    }

    /// ⟨self|other⟩, with both norms and phases.
    ///
    /// # Errors
    /// If the waves differ in ε or in their number of components, or no lattice of eight times their points, and of
    /// 2²⁵, resolves their product.
    pub fn overlap(&self, other: &Self) -> Result<nalgebra::Complex<f64>> {
        self.data().overlap(other.data())
    }

    /// The L² distance, phases included. It keeps its digits when the waves are close.
    ///
    /// # Errors
    /// As [`overlap`](Self::overlap).
    pub fn distance(&self, other: &Self) -> Result<f64> {
        self.data().distance(other.data())
    }

    /// The mean of a function of position. It may jump, as the indicator of a region does. The error is under 1e-10,
    /// 1e-7, 1e-4 or 1e-3 in one to four dimensions, times the size of the function where it is not zero. So for a
    /// region it is a share of the whole wave, however little the region holds.
    ///
    /// The work is bounded: on a small grid the function is called some 1e5, 1e6 or 1e7 times. That finds bins, wedges
    /// and slits, and pixels down to a twentieth of the wave's width. A speck with less than about 1e-4 of the wave can
    /// lie between the calls, and so can a thread in three dimensions with less than 1e-3; use
    /// [`density`](Self::density) there. Noise, and a pattern with more than about 1,000, 10 or 2 edges in the wave's
    /// width, are only sampled, to about 1e-2.
    pub fn mean(&self, function: impl Fn([f64; D]) -> f64) -> f64 {
        self.0.data.mean(self.0.coefficients(), &|[origin, start, step], values| {
            for (k, value) in (0..).zip(values) {
                *value = function(std::array::from_fn(|a| origin[a] + (start[a] + f64::from(k) * step[a])));
            }
        })
    }
}

impl CachedWave {
    fn moments(&self) -> &PhaseSpaceMoments {
        get_or_init_serially(&self.moments, || PhaseSpaceMoments::of(&self.data))
    }

    fn coefficients(&self) -> &[Complex] {
        get_or_init_serially(&self.coefficients, || self.data.fourier_coefficients()).as_slice()
    }

    fn centre(&self) -> [Vector; 2] {
        let centred = self.data.frame.regridded(self.data.eps, &Matrix::identity(), &self.moments().mean);
        [centred.q, centred.p]
    }

    fn position_covariance(&self) -> Result<Matrix> {
        let lattice = &self.data.frame.lattice;
        let covariance = grid::symmetric_part(&(lattice * self.moments().yy * lattice.transpose()));
        require_in_range("the position covariance", covariance.iter().copied()).map(|()| covariance)
    }
}

/// Equal waves have the same grid and values. See [`Wave::distance`] for any others.
impl<const D: usize> PartialEq for Wave<D> {
    fn eq(&self, other: &Self) -> bool {
        self.data() == other.data()
    }
}

impl<const D: usize> fmt::Debug for Wave<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Wave");
        fields.field("time", &self.time()).field("eps", &self.eps()).field("norm", &self.norm());
        fields.field("position", &self.position().as_slice()).field("momentum", &self.momentum().as_slice());
        fields.field("grid_size", &self.grid_size()).finish()
    }
}
