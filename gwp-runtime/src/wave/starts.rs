//! Waves from packets: sums of them, and their excited states.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};

use super::data::{DEFAULT_MAX_POINTS, Frame, WaveData};
use super::grid::{Complex, MAX_DIM, Matrix, Quadratic, Shape, Vector, inverse_or_nan, norm};
use super::hermite;
use super::moments::PhaseSpaceMoments;
use crate::error::{Error, Result, require_finite};
use crate::packet::{PacketData, WidthFactors};

/// exp(−y²/2) falls to rounding within this reach, and a Hermite function within so much past its turning point.
const REACH: f64 = 8.6;
/// In four dimensions that would pass the limit of points. This reach needs 32⁴, and leaves out a norm of 1e-11.
const REACH_IN_FOUR: f64 = 7.08;
/// The centre lies this share of a cell off a point, since a formula may be 0/0 on an axis of symmetry.
pub(super) const OFFSET: [f64; MAX_DIM] = [0.381_966_011_25, 0.245_122_333_75, 0.180_827_486_6, 0.143_325_116_1];
/// A sum under this share of its terms has lost too many digits.
const LEAST_SUM: f64 = 1e-9;
/// The time for an excited state grows as the square of its quanta, and is seconds for so many.
const MAX_QUANTA: usize = 50_000;

fn gaussian_cutoff_radius(dim: usize) -> f64 {
    if dim < MAX_DIM { REACH } else { REACH_IN_FOUR }
}

fn padded_vector(vector: &DVector<f64>) -> Vector {
    Vector::from_fn(|a, _| vector.get(a).copied().unwrap_or(0.0))
}

fn padded_matrix(matrix: &DMatrix<f64>, diagonal: f64) -> Matrix {
    Matrix::from_fn(|a, b| matrix.get((a, b)).copied().unwrap_or(if a == b { diagonal } else { 0.0 }))
}

/// The frame in which a packet is exp(−|y|²/2), and its factors.
fn packet_frame(packet: &PacketData) -> Result<(Frame, WidthFactors)> {
    let factors = WidthFactors::of(packet)?;
    let (lattice, chirp) =
        (padded_matrix(&(&factors.root * packet.eps.sqrt()), 1.0), padded_matrix(&factors.chirp, 0.0));
    let phase = (packet.zeta.re / packet.eps) % TAU;
    if !(phase.is_finite() && lattice.determinant().is_normal()) {
        return Err(Error::OutOfRange { quantity: "the phase or the volume of the packet" });
    }
    Ok((Frame { q: padded_vector(&packet.q), p: padded_vector(&packet.p), phase, lattice, chirp }, factors))
}

/// A wave of zeros, whose grid holds these ranges of the indices and wave numbers of a frame.
fn zero_wave(like: &PacketData, frame: &Frame, [low, high]: [[Vector; 2]; 2]) -> Result<WaveData> {
    let (dim, eps, time) = (like.dim(), like.eps, like.time);
    let [lengths, bands] = [0, 1].map(|k| high[k] - low[k]);
    let shape = Shape::at_least(dim, lengths.component_mul(&bands) / TAU, DEFAULT_MAX_POINTS, time)?;
    let spacing = |a: usize| if a < dim { (TAU * lengths[a] / (bands[a] * shape.0[a] as f64)).sqrt() } else { 1.0 };
    let y = Vector::from_fn(|a, _| if a < dim { low[0][a].midpoint(high[0][a]) + OFFSET[a] * spacing(a) } else { 0.0 });
    let k = Vector::from_fn(|a, _| if a < dim { low[1][a].midpoint(high[1][a]) } else { 0.0 });
    let frame = frame.regridded(eps, &Matrix::from_diagonal(&Vector::from_fn(|a, _| spacing(a))), &[y, k]);
    let noise = (-0.5 * gaussian_cutoff_radius(dim).powi(2)).exp().max(1e-14);
    Ok(WaveData { eps, time, norm: 1.0, noise, frame, shape, values: vec![Complex::ZERO; shape.len()] })
}

/// The packet with so many quanta in each of its modes.
pub(super) fn excited_wave(packet: &PacketData, quanta: &[usize]) -> Result<WaveData> {
    let (own, factors) = packet_frame(packet)?;
    let modes = hermite::raising_operators(&factors, packet)?;
    // The quanta that may lie along each axis.
    let along = |a: usize| (0..quanta.len()).filter(|&j| modes[(j, a)].norm() > 1e-17).map(|j| quanta[j] as f64).sum();
    let most: Vec<f64> = (0..quanta.len()).map(along).collect();
    let reach = Vector::from_fn(|a, _| {
        most.get(a).map_or(0.0, |n| (2.0 * n + 1.0).sqrt() + gaussian_cutoff_radius(quanta.len()) - 1.0)
    });
    let mut wave = zero_wave(packet, &own, [[-reach; 2], [reach; 2]])?;
    let total: usize = quanta.iter().sum();
    if total > MAX_QUANTA {
        let problem = format!(
            "an excited state has {total} quanta, and the limit is {MAX_QUANTA}; take fewer, or a displaced packet of \
             that energy"
        );
        return Err(Error::InvalidParameters { problem });
    }
    let FrameTransform { map, offset, phase } = FrameTransform::new(&wave.frame, &own, packet.eps);
    let most: Vec<_> = most.iter().map(|&n| n as usize).collect();
    wave.values = hermite::excited_state_values(&modes, quanta, &most, wave.shape, &map.diagonal(), &offset);
    phase.multiply_by_phase(wave.shape, 0, 0, map.determinant().sqrt(), &mut wave.values);
    normalised(wave, packet.ln_norm(), 1.0)
}

pub(super) fn superposition(terms: &[(Complex, &PacketData)]) -> Result<WaveData> {
    let vanishes = || Error::InvalidParameters {
        problem: "the superposition is empty or its terms cancel; give packets and weights with a sum that is not zero"
            .into(),
    };
    let first = terms.first().ok_or_else(vanishes)?.1;
    let (mut parts, (dim, eps)) = (Vec::new(), (first.dim(), first.eps));
    for &(weight, packet) in terms {
        require_finite("a weight of the superposition", [weight.re, weight.im])?;
        let frame = packet_frame(packet)?.0;
        if packet.eps != eps {
            return Err(Error::DifferentEps { first: eps, second: packet.eps });
        }
        if packet.time != first.time {
            let problem = format!(
                "the packets of a superposition have the times {:?} and {:?}; give them one with `Packet::at_time`",
                first.time, packet.time
            );
            return Err(Error::InvalidParameters { problem });
        }
        parts.extend((weight != Complex::ZERO).then(|| (weight.norm().ln() + packet.ln_norm(), weight.arg(), frame)));
    }
    let &(ln_scale, _, mut frame) = parts.iter().max_by(|a, b| a.0.total_cmp(&b.0)).ok_or_else(vanishes)?;
    parts.retain(|part| part.0 - ln_scale > -0.5 * REACH * REACH);
    let each = |frame: &Frame| {
        parts.iter().map(|part| FrameTransform::new(frame, &part.2, eps).packet_moments(dim)).collect::<Vec<_>>()
    };
    // Far terms count alike whatever their weights, as the box must hold them all.
    for _ in 0..if parts.len() > 1 { 12 } else { 0 } {
        let mixture = mixture_moments(&each(&frame));
        let chirp = mixture.best_chirp();
        frame.chirp += chirp;
        frame = frame.regridded(eps, &mixture.chirped(&chirp).best_shear().0, &mixture.chirped(&chirp).mean);
    }
    let mut ranges = [[Vector::repeat(f64::INFINITY); 2], [Vector::repeat(f64::NEG_INFINITY); 2]];
    for moments in each(&frame) {
        for (k, deviations) in moments.standard_deviations().iter().enumerate() {
            let reach = deviations * (2f64.sqrt() * gaussian_cutoff_radius(dim));
            ranges[0][k] = ranges[0][k].inf(&(moments.mean[k] - reach));
            ranges[1][k] = ranges[1][k].sup(&(moments.mean[k] + reach));
        }
    }
    let mut wave = zero_wave(first, &frame, ranges)?;
    for (ln_size, angle, own) in &parts {
        let FrameTransform { map, offset, phase } = FrameTransform::new(&wave.frame, own, eps);
        let height = (ln_size - ln_scale).exp() * (map.determinant().abs() / PI.powf(0.5 * dim as f64)).sqrt();
        for (place, value) in wave.values.iter_mut().enumerate() {
            let j = wave.shape.centred_indices(place);
            let square = (offset + map * j).norm_squared();
            if square < 1.5 * REACH * REACH {
                *value += Complex::from_polar(height * (-0.5 * square).exp(), angle + phase.shifted(&j).value);
            }
        }
    }
    let sum = norm(&wave.values);
    if sum > LEAST_SUM { normalised(wave, ln_scale, sum) } else { Err(vanishes()) }
}

#[cfg(feature = "spectrum")]
impl WaveData {
    pub(crate) fn of_packet(packet: &PacketData) -> Result<Self> {
        excited_wave(packet, &[0; MAX_DIM][..packet.dim()])
    }

    /// A packet with the wave's centre and its covariance of position.
    pub(crate) fn matching_packet(&self) -> Result<PacketData> {
        let (moments, dim) = (PhaseSpaceMoments::of(self), self.shape.dim());
        let Frame { q, p, lattice, .. } = self.frame.regridded(self.eps, &Matrix::identity(), &moments.mean);
        let block = |matrix: Matrix| DMatrix::from_fn(dim, dim, |a, b| matrix[(a, b)]);
        let root = block(moments.yy).cholesky().ok_or(Error::SingularPacket { time: self.time })?.l();
        let big_q = block(lattice) * root * (2.0 / self.eps).sqrt();
        let big_p = block(inverse_or_nan(&padded_matrix(&big_q, 1.0)).transpose()).map(|entry| Complex::I * entry);
        let [q, p] = [q, p].map(|vector| DVector::from_column_slice(&vector.as_slice()[..dim]));
        PacketData::new_normalised(self.eps, q, p, big_q.map(Complex::from), big_p)
    }
}

fn normalised(mut wave: WaveData, ln_scale: f64, sum: f64) -> Result<WaveData> {
    wave.values.iter_mut().for_each(|value| *value /= sum);
    wave.norm = ln_scale.exp() * sum;
    if wave.norm.is_normal() { Ok(wave) } else { Err(Error::OutOfRange { quantity: "the norm" }) }
}

/// The moments of an even mixture of the parts.
fn mixture_moments(parts: &[PhaseSpaceMoments]) -> PhaseSpaceMoments {
    let share = 1.0 / parts.len() as f64;
    let mean = [0, 1].map(|k| parts.iter().map(|part| part.mean[k]).sum::<Vector>() * share);
    let (mut yy, mut ky, mut kk) = (Matrix::zeros(), Matrix::zeros(), Matrix::zeros());
    for part in parts {
        let [y, k] = part.about_centre(&mean).mean;
        yy += (part.yy + y * y.transpose()) * share;
        ky += (part.ky + k * y.transpose()) * share;
        kk += (part.kk + k * k.transpose()) * share;
    }
    PhaseSpaceMoments { dim: parts[0].dim, mean, yy, ky, kk }
}

/// Another frame as a function of the indices j of one: its indices offset + map·j, and how far its phase is ahead.
pub(super) struct FrameTransform {
    pub map: Matrix,
    pub offset: Vector,
    pub phase: Quadratic,
}

impl FrameTransform {
    pub fn new(own: &Frame, other: &Frame, eps: f64) -> Self {
        let (back, apart) = (inverse_or_nan(&other.lattice), own.q - other.q);
        let (map, offset) = (back * own.lattice, back * apart);
        let chirp = Quadratic { curvature: other.chirp, ..Quadratic::default() }.shifted(&offset).pulled_back(&map);
        let value = other.phase - own.phase + other.p.dot(&apart) / eps;
        let rest = Quadratic { value, slope: own.lattice.tr_mul(&(other.p - own.p)) / eps, curvature: -own.chirp };
        Self { map, offset, phase: chirp.plus_scaled(1.0, &rest) }
    }

    /// The moments of the packet whose own frame is the other one.
    fn packet_moments(&self, dim: usize) -> PhaseSpaceMoments {
        let half = Matrix::identity() * 0.5;
        let round =
            PhaseSpaceMoments { dim, mean: [-self.offset, Vector::zeros()], yy: half, ky: Matrix::zeros(), kk: half };
        round
            .in_mapped_indices(&self.map)
            .chirped(&-self.phase.curvature)
            .about_centre(&[Vector::zeros(), -self.phase.slope])
    }
}
