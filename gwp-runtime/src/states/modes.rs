//! Normal modes: the frame in which a quadratic Hamiltonian is a sum of oscillators.

use nalgebra::{Complex, DMatrix, DVector, SMatrix};

use super::centre::AveragedHamiltonian;
use super::landscape::EnergyLandscape;
use super::point::{
    EvaluatedPoint, Matrix, SearchPoint, Vector, hstack, squeeze_generator, to_complex_columns, zero_if_noise,
};
use super::resolution::{count_slow_modes, require_resolved_frequencies};
use super::widths::{self, STUCK, WidthEnergyModel, max_abs};
use crate::error::{Error, Result};
use crate::linalg::symmetric_eigen;
use crate::packet::PacketData;
use crate::potential::KernelCoefficients;

const MAX_STEPS: usize = 500;
/// A relaxed frame is so far from rest only if the Hamiltonian is unstable.
pub(super) const UNSTABLE: f64 = 1e-7;

/// The small oscillations about a packet, from [`States::normal_modes`](crate::States::normal_modes) or
/// [`States::periodic_modes`](crate::States::periodic_modes).
#[derive(Clone, Debug, PartialEq)]
pub struct NormalModes<const D: usize>(pub(super) ModeData);

#[derive(Clone, Debug, PartialEq)]
pub(super) struct ModeData {
    pub frequencies: Vec<f64>,
    shapes: DMatrix<Complex<f64>>,
    /// The packet with no quanta, in the user's coordinates. Column k of its Q and P is mode k.
    pub vacuum: PacketData,
    /// The period of the drive, if there is one.
    pub period: Option<f64>,
}

impl ModeData {
    /// Sorts the modes and fixes their phases. `vacuum` is in the coordinates in which every mass is one.
    pub fn new(frequencies: &Vector, mut vacuum: PacketData, masses: &KernelCoefficients, period: Option<f64>) -> Self {
        let mut order = Vec::from_iter(0..frequencies.len());
        order.sort_by(|&i, &j| frequencies[i].total_cmp(&frequencies[j]));
        (vacuum.big_q, vacuum.big_p) = (vacuum.big_q.select_columns(&order), vacuum.big_p.select_columns(&order));
        let mut norms = Vec::new();
        for (mut q, mut p) in vacuum.big_q.column_iter_mut().zip(vacuum.big_p.column_iter_mut()) {
            let peak = q.iter().fold(Complex::ZERO, |peak, &z| if z.norm() > peak.norm() { z } else { peak });
            q *= peak.conj() / peak.norm();
            p *= peak.conj() / peak.norm();
            norms.push(q.norm());
        }
        masses.unweight_packet_by_mass(&mut vacuum);
        let shapes = vacuum.big_q.map_with_location(|_, k, entry| entry / norms[k]);
        Self { frequencies: order.iter().map(|&k| frequencies[k]).collect(), shapes, vacuum, period }
    }

    /// The vacuum, moved by these amplitudes, with norm one.
    pub fn coherent_state(&self, amplitudes: &DVector<Complex<f64>>) -> Result<PacketData> {
        let (vacuum, (q, p)) = (&self.vacuum, displaced_centre(&self.vacuum, amplitudes));
        let packet = PacketData::new_normalised(vacuum.eps, q, p, vacuum.big_q.clone(), vacuum.big_p.clone())?;
        Ok(PacketData { time: vacuum.time, ..packet })
    }
}

/// The amplitudes α for which (`q`, `p`) = √(2ε) Re(Qα, Pα), in the modes of the `vacuum`.
pub(super) fn mode_amplitudes(vacuum: &PacketData, q: &Vector, p: &Vector) -> DVector<Complex<f64>> {
    let form = vacuum.big_q.ad_mul(&p.map(Complex::from)) - vacuum.big_p.ad_mul(&q.map(Complex::from));
    form * Complex::new(0.0, -(2.0 * vacuum.eps).sqrt().recip())
}

/// The centre of the `vacuum`, moved by these amplitudes.
fn displaced_centre(vacuum: &PacketData, amplitudes: &DVector<Complex<f64>>) -> (Vector, Vector) {
    let shift = |matrix: &DMatrix<Complex<f64>>| (matrix * amplitudes).map(|z| z.re * (2.0 * vacuum.eps).sqrt());
    (&vacuum.q + shift(&vacuum.big_q), &vacuum.p + shift(&vacuum.big_p))
}

impl<const D: usize> NormalModes<D> {
    /// The `D` angular frequencies, rising. That of a mode of negative energy is negative, as for the magnetron motion
    /// in a Penning trap. A free direction or a Landau level has the frequency 0. Under a drive of period T they are
    /// the secular frequencies, within ±π/T.
    pub fn frequencies(&self) -> &[f64] {
        &self.0.frequencies
    }

    /// One column s for each frequency ω: in that mode the centre moves by Re(c·s·exp(iωt)), for any complex c.
    ///
    /// Each column has Σₖ mₖ|sₖ|² = 1, and the largest term of that sum has a real, positive sₖ. With no vector
    /// potential and no drive the columns are real. Under a drive, t counts whole periods from the packet's time.
    pub fn shapes(&self) -> SMatrix<Complex<f64>, D, D> {
        SMatrix::from_column_slice(self.0.shapes.as_slice())
    }
}

pub(super) fn normal_modes(landscape: &mut dyn EnergyLandscape, packet: &PacketData) -> Result<ModeData> {
    let (d, mut point) = (packet.dim(), SearchPoint::from_packet(packet)?);
    // No average depends on Im P. Under a narrow packet it is huge, and its rounding would drown X.
    point.big_p.columns_mut(d, d).fill(0.0);
    let (extents, sample) = (point.coordinate_widths(), landscape.rates(point, Some(&packet.p))?);
    let quadratic =
        AveragedHamiltonian::new(&sample).ok_or(Error::OutOfRange { quantity: "the curvature of the potential" })?;
    let slow = count_slow_modes(landscape, &sample, &quadratic, packet.eps)?;
    let (widths, rest) = diagonalise_hamiltonian(&quadratic, &extents, packet.time).or_else(|error| {
        // Rounding leaves a free rotation with a curvature of either sign.
        let raised = quadratic.clamp_near_zero_curvatures(&extents).filter(|_| slow > 0);
        raised.and_then(|raised| diagonalise_hamiltonian(&raised, &extents, packet.time).ok()).ok_or(error)
    })?;
    require_resolved_frequencies(&widths, slow)?;
    let (frequencies, [big_q, big_p]) =
        (widths.denoised_frequencies(), [&rest.big_q, &rest.big_p].map(to_complex_columns));
    let mut vacuum = PacketData { p: sample.p, big_q, big_p, ..packet.clone() };
    // About the point of rest α̇ = iωα, so the rates tell how far away it is.
    let offset = |rate: Complex<f64>, omega: f64| {
        if omega == 0.0 { Complex::ZERO } else { rate * Complex::new(0.0, omega.recip()) }
    };
    let way = mode_amplitudes(&vacuum, &sample.velocity, &sample.force).zip_map(&frequencies, offset);
    (vacuum.q, vacuum.p) = displaced_centre(&vacuum, &way);
    Ok(ModeData::new(&frequencies, vacuum, landscape.kernel_coefficients(), None))
}

/// The frequencies, and the matrices Q and P that are at rest. `extents` gives a scale to an axis that has none.
pub(super) fn diagonalise_hamiltonian(
    quadratic: &AveragedHamiltonian,
    extents: &Vector,
    time: f64,
) -> Result<(WidthEnergyModel, SearchPoint)> {
    let (d, AveragedHamiltonian { j, v, magnetic, .. }) = (extents.len(), quadratic);
    let unheld = |i: usize| if magnetic[i] > 0.0 { 0.0 } else { extents[i].powi(-4).max(f64::MIN_POSITIVE) };
    let sizes = Vector::from_fn(d, |i, _| quadratic.squared_axis_frequency(i).unwrap_or_else(|| unheld(i)));
    let rates = |point: SearchPoint| {
        let (jq, p_rate, q_rate) = (j * &point.big_q, -(v * &point.big_q), Matrix::zeros(d, 2 * d));
        let upsilon = &point.big_p - &jq;
        EvaluatedPoint::at_rest_from_rates(point, [jq, upsilon, q_rate, p_rate], 0.0)
    };
    let diagonal = |power: f64| Matrix::from_diagonal(&(&sizes + magnetic).map(|size| size.powf(power)));
    let (root, zero) = (diagonal(-0.25), Matrix::zeros(d, d));
    let (big_q, big_p) = (hstack(&root, &zero), hstack(&zero, &diagonal(0.25)));
    let (widths, sample) =
        squeeze_to_stationary(SearchPoint { q: Vector::zeros(d), big_q, big_p }, &rates, [&sizes, magnetic])?;
    if widths.distance_from_rest() > UNSTABLE {
        return Err(Error::Unstable { time, growth_rate: growth_rate(&sample, &widths) });
    }
    Ok((widths, sample.point))
}

/// Squeezes a frame until it is at rest under the `rates` of a quadratic Hamiltonian, or as near to that as an unstable
/// one allows. `sizes` is as for [`WidthModel::new`].
pub(super) fn squeeze_to_stationary(
    start: SearchPoint,
    rates: &dyn Fn(SearchPoint) -> EvaluatedPoint,
    sizes: [&Vector; 2],
) -> Result<(WidthEnergyModel, EvaluatedPoint)> {
    let mut sample = rates(start);
    let mut widths = WidthEnergyModel::new(&mut sample, sizes, f64::EPSILON);
    for _ in 0..MAX_STEPS {
        let inverse = widths.damped_inverse_curvature();
        let step = -widths.slope.component_mul(&inverse);
        if !((STUCK * widths.distance_from_rest()).max(1e-14)..f64::INFINITY).contains(&max_abs(&step)) {
            break;
        }
        let trials = (0..8).map(|n| rates(sample.point.squeezed((&step * 0.5f64.powi(n)).as_slice())));
        let overshoots = |trial: &EvaluatedPoint| {
            let slope = widths::squeeze_gradient(&trial.hamiltonian_in_frame())
                .zip_map(&widths.gradient_noise(), zero_if_noise);
            slope.component_mul(&inverse).dot(&step) > 0.5 * step.norm_squared()
        };
        let Some(next) = trials.into_iter().find(|trial| !overshoots(trial)) else { break };
        sample = next;
        widths = WidthEnergyModel::new(&mut sample, sizes, f64::EPSILON);
    }
    if !(widths.slope.sum() + widths.frequencies.sum()).is_finite() {
        return Err(Error::OutOfRange { quantity: "a normal frequency" });
    }
    Ok((widths, sample))
}

/// The largest real part of an eigenvalue of the flow, from a frame in which its matrix is nearly normal.
fn growth_rate(sample: &EvaluatedPoint, widths: &WidthEnergyModel) -> f64 {
    let (d, k) = (widths.frequencies.len(), sample.hamiltonian_in_frame());
    // The symmetric part gives a close bound, which has its digits even beside far faster modes.
    let scale = widths.slope.amax();
    let bound = scale * symmetric_eigen(&(squeeze_generator(d, widths.slope.as_slice()) / scale)).eigenvalues.max();
    let flow = Matrix::from_fn(2 * d, 2 * d, |i, j| if i < d { k[(i + d, j)] } else { -k[(i - d, j)] } / scale);
    // The shift parts the moduli of the eigenvalues ±λ, on which the QR iteration may stall.
    let schur = (flow + Matrix::identity(2 * d, 2 * d)).try_schur(f64::EPSILON, 200 * d);
    let rate = schur.map(|schur| scale * (schur.complex_eigenvalues().map(|z| z.re).max() - 1.0));
    rate.filter(|rate| (0.5 * bound..=bound).contains(rate)).unwrap_or(bound)
}
