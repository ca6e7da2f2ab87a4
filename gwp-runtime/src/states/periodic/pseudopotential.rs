//! The pseudopotential Ψ = mean(φ + ½|v|²), for the micromotion v of a particle that stays in one place.
//!
//! It comes from a few samples of the field in a period, and only gives the search its start. Unlike a run, it makes
//! sense however strong the field is.

use super::drive::{PeriodPropagator, ScaledPacket};
use crate::averages::Averaging;
use crate::error::{Error, Result};
use crate::packet::PacketData;
use crate::potential::KernelCoefficients;
use crate::states::centre::AveragedHamiltonian;
use crate::states::classical::find_rest_point;
use crate::states::landscape::EnergyLandscape;
use crate::states::point::{EvaluatedPoint, Matrix, SearchPoint, Vector};
use crate::states::steps::SearchGoal;

const SAMPLES: usize = 8;

/// The classical field at one time, where every mass is one. A matrix has a vector, and then its derivatives.
pub(super) struct FieldSample {
    phi: f64,
    a: Matrix,
    force: Matrix,
}

pub(super) fn field_at_centre(landscape: &mut dyn EnergyLandscape, packet: &PacketData) -> Result<FieldSample> {
    landscape.replace_averaging(Some(Averaging::Centre));
    let sample = landscape.rates(SearchPoint::from_packet(packet)?, None)?;
    let AveragedHamiltonian { j, v, .. } =
        AveragedHamiltonian::new(&sample).ok_or(Error::OutOfRange { quantity: "the curvature of the potential" })?;
    let join = |vector: &Vector, derivatives: Matrix| {
        Matrix::from_iterator(vector.len(), vector.len() + 1, vector.iter().chain(&derivatives).copied())
    };
    Ok(FieldSample { phi: landscape.energies()?[1], a: join(&sample.p, j), force: join(&sample.force, -v) })
}

pub(super) struct Pseudopotential<'a> {
    drive: &'a PeriodPropagator<'a>,
    field: &'a dyn Fn(&PacketData) -> Result<FieldSample>,
    /// A packet at the guess's centre, where every mass is one.
    probe: PacketData,
    /// At the point of the last rates: Ψ, and the momentum of the micromotion at the guess's time.
    energy: f64,
    momentum: Vector,
}

impl<'a> Pseudopotential<'a> {
    pub fn new(drive: &'a PeriodPropagator<'a>, field: &'a dyn Fn(&PacketData) -> Result<FieldSample>) -> Self {
        let probe = drive.to_mass_weighted(&ScaledPacket::coherent(drive.to_scaled_packet(drive.guess.clone()).centre));
        Self { drive, field, energy: 0.0, momentum: probe.p.clone(), probe }
    }

    /// The scaled centre of a particle at the guess's position.
    pub fn initial_centre_at_guess(&mut self) -> Result<Vector> {
        self.centre_with_micromotion(self.probe.q.clone())
    }

    /// The scaled centre of a particle at the minimum that descent from the guess reaches.
    pub fn initial_centre_at_minimum(&mut self) -> Result<Vector> {
        let probe = self.probe.clone();
        let q = find_rest_point(self, &probe, SearchGoal::Minimum)?.0.point.q;
        self.centre_with_micromotion(q)
    }

    /// A particle with no momentum would fly off at the speed of its micromotion.
    fn centre_with_micromotion(&mut self, q: Vector) -> Result<Vector> {
        self.rates(SearchPoint { q: q.clone(), ..SearchPoint::from_packet(&self.probe)? }, None)?;
        let mut packet = PacketData { q, p: self.momentum.clone(), ..self.probe.clone() };
        self.drive.masses.unweight_packet_by_mass(&mut packet);
        Ok(self.drive.to_scaled_packet(packet).centre)
    }
}

impl EnergyLandscape for Pseudopotential<'_> {
    /// The Hessian is that of Gauss and Newton: it lacks v·∇²v.
    fn rates(&mut self, point: SearchPoint, _: Option<&Vector>) -> Result<EvaluatedPoint> {
        let (d, count, step) = (point.q.len(), SAMPLES as f64, self.drive.period / SAMPLES as f64);
        let mut packet = PacketData { q: point.q.clone(), ..self.probe.clone() };
        self.drive.masses.unweight_packet_by_mass(&mut packet);
        let at = |n| (self.field)(&PacketData { time: packet.time + (n as f64 + 0.5) * step, ..packet.clone() });
        let fields = (0..SAMPLES).map(at).collect::<Result<Vec<_>>>()?;
        let force = fields.iter().map(|field| &field.force).sum::<Matrix>() / count;
        // v = p + ∫(F − mean F)dt − A, and p makes its mean zero.
        let (mut impulse, mut velocities) = (Matrix::zeros(d, d + 1), Vec::new());
        for field in &fields {
            let kick = (&field.force - &force) * step;
            velocities.push(&impulse + &kick * 0.5 - &field.a);
            impulse += kick;
        }
        let momentum = -velocities.iter().sum::<Matrix>() / count;
        let squares = velocities.iter().map(|v| v + &momentum).map(|v| v.tr_mul(&v)).sum::<Matrix>() / count;
        self.energy = fields.iter().map(|field| field.phi).sum::<f64>() / count + 0.5 * squares[(0, 0)];
        self.momentum = momentum.column(0).into_owned();
        let (force, zero) = (force - squares.rows(1, d), Matrix::zeros(d, 2 * d));
        let rates = [zero.clone(), point.big_p.clone(), zero, force.columns(1, d) * &point.big_q];
        Ok(EvaluatedPoint {
            force: force.column(0).into_owned(),
            ..EvaluatedPoint::at_rest_from_rates(point, rates, 0.0)
        })
    }

    fn energies(&mut self) -> Result<[f64; 2]> {
        Ok([0.0, self.energy])
    }

    fn reset_quadrature_rules(&mut self) {}

    fn accepted_quadrature_error(&self) -> f64 {
        0.0
    }

    fn replace_averaging(&mut self, _: Option<Averaging>) -> Option<Averaging> {
        Some(Averaging::Centre)
    }

    fn kernel_coefficients(&self) -> &KernelCoefficients {
        &self.drive.masses
    }
}
