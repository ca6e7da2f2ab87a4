//! A potential with a period, and the run of a packet over one period.
//!
//! Packets are scaled so that ε, the period and every mass are one. No test then depends on the user's units.

use crate::driver::Driver;
use crate::error::{Error, Result};
use crate::packet::PacketData;
use crate::potential::{AnyPotential, KernelCoefficients};
use crate::states::point::{Matrix, SearchPoint, Vector, hstack, to_complex_columns, to_real_columns};
use crate::states::steps::describe_cause;
use crate::stepping::{Integrator, StepLimit};

/// The most steps in a period, which are enough for about a thousand oscillations.
pub(super) const MAX_STEPS: u64 = 20_000;
/// Far from the origin, rounding blurs the centre. It is then judged by this share of its size, and not by its width.
const BLUR: f64 = 1e-5;

#[derive(Clone)]
pub(super) struct ScaledPacket {
    /// q over p.
    pub centre: Vector,
    /// Q and P. Its own centre is not used.
    pub shape: SearchPoint,
}

impl ScaledPacket {
    /// Q = Id and P = i·Id: the ground state for the angular frequency 1/period.
    pub fn coherent(centre: Vector) -> Self {
        let d = centre.len() / 2;
        let (one, zero) = (Matrix::identity(d, d), Matrix::zeros(d, d));
        Self {
            centre,
            shape: SearchPoint { q: Vector::zeros(d), big_q: hstack(&one, &zero), big_p: hstack(&zero, &one) },
        }
    }

    /// The number of widths against which a change of the centre is measured.
    pub fn centre_error_scale(&self) -> f64 {
        1.0 + BLUR * self.centre.norm()
    }
}

/// A packet at both ends of a period, and the steps between them.
#[derive(Clone)]
pub(super) struct PeriodRun {
    pub start: ScaledPacket,
    pub end: ScaledPacket,
    pub steps: u64,
}

pub(super) struct PeriodPropagator<'a> {
    pub potential: &'a AnyPotential<'a>,
    /// The potential with its means taken at the centre, under which the centre moves classically.
    pub thawed: &'a AnyPotential<'a>,
    pub integrator: &'a dyn Fn() -> Result<Box<dyn Integrator>>,
    pub masses: KernelCoefficients,
    pub guess: &'a PacketData,
    pub period: f64,
}

impl PeriodPropagator<'_> {
    /// Scales a packet from the user's coordinates.
    pub fn to_scaled_packet(&self, mut packet: PacketData) -> ScaledPacket {
        self.masses.weight_packet_by_mass(&mut packet);
        let (d, root) = (packet.dim(), self.period.sqrt());
        let centre = Vector::from_fn(2 * d, |i, _| if i < d { packet.q[i] / root } else { packet.p[i - d] * root });
        let (big_q, big_p) = (to_real_columns(&packet.big_q) / root, to_real_columns(&packet.big_p) * root);
        ScaledPacket { centre: centre / packet.eps.sqrt(), shape: SearchPoint { q: Vector::zeros(d), big_q, big_p } }
    }

    /// The packet at the guess's time, in the user's coordinates but for the masses.
    pub fn to_mass_weighted(&self, packet: &ScaledPacket) -> PacketData {
        let (d, root, shape) =
            (self.guess.dim(), self.period.sqrt(), packet.shape.with_scaled_width(self.period.sqrt()));
        let centre = &packet.centre * self.guess.eps.sqrt();
        let [big_q, big_p] = [&shape.big_q, &shape.big_p].map(to_complex_columns);
        PacketData { q: centre.rows(0, d) * root, p: centre.rows(d, d) / root, big_q, big_p, ..*self.guess }
    }

    pub fn to_user_packet(&self, packet: &ScaledPacket) -> PacketData {
        let mut packet = self.to_mass_weighted(packet);
        self.masses.unweight_packet_by_mass(&mut packet);
        packet
    }

    /// The run over the period that starts so many `periods` after the guess's time, in at most `limit` steps.
    pub fn run_one_period(
        &self,
        potential: &AnyPotential<'_>,
        start: ScaledPacket,
        periods: f64,
        limit: u64,
    ) -> Result<PeriodRun> {
        let packet = PacketData { time: self.guess.time + periods * self.period, ..self.to_user_packet(&start) };
        let mut integrator = (self.integrator)()?;
        let mut driver = Driver::new(&mut *integrator, packet.time + self.period, false);
        driver.add_packet(potential, packet);
        while driver.start_next_segments() {
            if driver.statistics().steps >= limit {
                return Err(self.no_periodic_state_error(&format!("one period takes over {limit} steps")));
            }
            driver.advance(StepLimit::steps(limit));
        }
        let steps = driver.statistics().steps;
        match driver.run_to_end().next().expect("a packet was admitted") {
            Ok(end) => Ok(PeriodRun { start, end: self.to_scaled_packet(end), steps }),
            Err(error @ (Error::NotFinite { .. } | Error::Misread { .. })) => Err(error),
            Err(error) => Err(self.no_periodic_state_error(&describe_cause(&error))),
        }
    }

    pub fn no_periodic_state_error(&self, cause: &str) -> Error {
        Error::NoPeriodicState { time: self.guess.time, cause: cause.to_owned() }
    }
}
