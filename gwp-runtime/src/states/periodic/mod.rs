//! The state that a period of the drive brings back, and its modes.
//!
//! `drive` runs a packet over one period, and `monodromy` reads the linear map off that run. The `pseudopotential`
//! leads from a rough guess to the well, `orbit` finds the classical orbit there, and `floquet` the variational state.
//! This file picks the starts, and checks the period.

mod drive;
mod floquet;
mod monodromy;
mod orbit;
mod pseudopotential;

use nalgebra::DVector;

use super::landscape::with_frozen_potential;
use super::modes::ModeData;
use super::search;
use crate::averages::Averaging;
use crate::driver::Options;
use crate::error::{Error, Result};
use crate::kernel::CompiledPotential;
use crate::methods::Adaptive;
use crate::packet::PacketData;
use crate::potential::{AnyPotential, Averaged};
use drive::{MAX_STEPS, PeriodPropagator, PeriodRun, ScaledPacket};
use floquet::{FloquetState, PROMISE, floquet_state, initial_guess_on_orbit};
use monodromy::inverse_frame;
use pseudopotential::{FieldSample, Pseudopotential, field_at_centre};

const TOLERANCE: f64 = 1e-13;
/// The least period, as a share of the time. Under it, the rounding of t shows in the state.
const SHORTEST: f64 = 1e-8;
/// The later periods that are compared with the first. A drive with switches may agree for the next few by chance.
const CHECKED_PERIODS: [f64; 3] = [1.0, 2.0, 7.0];
/// The angle of a secular motion in a period, where no mode is known.
const TYPICAL_ANGLE: f64 = 1e-2;

pub(super) struct PeriodicSearch<'a> {
    drive: PeriodPropagator<'a>,
    /// The state at rest, for a potential that does not depend on t.
    static_state: &'a dyn Fn() -> Result<PacketData>,
    field: &'a dyn Fn(&PacketData) -> Result<FieldSample>,
}

/// Checks the input, and does `work` on the potential with its type erased.
pub(super) fn with_periodic_search<P: CompiledPotential<D> + ?Sized, T, const D: usize>(
    potential: &P,
    guess: &PacketData,
    period: f64,
    work: fn(&PeriodicSearch<'_>) -> Result<T>,
) -> Result<T> {
    let (erased, mut thawed) = (AnyPotential::new(potential), AnyPotential::new(potential));
    thawed.averaging = Some(Averaging::Centre);
    // An integrator needs only the kernels, which `Averaged` shares. It is sized even where `P` is not.
    let integrator = &|| Options::default().make_integrator::<Averaged<'_, P>, _, D, false>(&Adaptive::new(TOLERANCE));
    erased.description.with_sufficient_stack(|| {
        let masses = erased.bind_at_packet(guess)?.1;
        if !(period > SHORTEST * guess.time.abs() && period.is_normal()) {
            return Err(Error::InvalidPeriod { period });
        }
        let drive = PeriodPropagator { potential: &erased, thawed: &thawed, integrator, masses, guess, period };
        let frozen = |task| with_frozen_potential(potential, guess, task);
        work(&PeriodicSearch {
            drive,
            static_state: &|| frozen(search::ground_state).or_else(|_| frozen(search::stationary_state)),
            field: &|packet| with_frozen_potential(potential, packet, field_at_centre),
        })
    })
}

pub(super) fn periodic_state(search: &PeriodicSearch<'_>) -> Result<PacketData> {
    // A packet may be held where a classical particle is not, as across a low barrier.
    let state = search.search_from_rough_guess().or_else(|error| match error {
        Error::Unconfined { .. } => Err(error),
        _ => search.state_near_guess().ok().filter(|state| !state.is_free).ok_or(error),
    });
    search.check_period_into_modes(state)?.coherent_state(&DVector::zeros(search.drive.guess.dim()))
}

pub(super) fn periodic_modes(search: &PeriodicSearch<'_>) -> Result<ModeData> {
    // In too short a period, or far from the trap, every direction seems free.
    let near = search.state_near_guess().ok().filter(|state| !state.is_free || state.angles.amax() > 0.0);
    search.check_period_into_modes(near.map_or_else(|| search.search_from_rough_guess(), Ok))
}

impl PeriodicSearch<'_> {
    fn state_near_guess(&self) -> Result<FloquetState> {
        floquet_state(&self.drive, self.drive.to_scaled_packet(self.drive.guess.without_hagedorn_defect()?))
    }

    fn search_from_rough_guess(&self) -> Result<FloquetState> {
        let (drive, description) = (&self.drive, self.drive.potential.description);
        let start = if description.driven || description.switched {
            initial_guess_on_orbit(&orbit::stable_orbit(drive, &mut Pseudopotential::new(drive, self.field))?)?
        } else {
            drive.to_scaled_packet((self.static_state)()?)
        };
        let state = floquet_state(drive, start)?;
        if state.is_free { Err(Error::Unconfined { time: drive.guess.time }) } else { Ok(state) }
    }

    /// A wrong period comes first among the errors, since it may be the cause of any other.
    fn check_period_into_modes(&self, state: Result<FloquetState>) -> Result<ModeData> {
        let drive = &self.drive;
        let check_at_guess = || {
            let start = ScaledPacket::coherent(Pseudopotential::new(drive, self.field).initial_centre_at_guess()?);
            self.require_periodic_potential(
                drive.thawed,
                &drive.run_one_period(drive.thawed, start, 0.0, MAX_STEPS)?,
                TYPICAL_ANGLE,
            )
        };
        let state = state.map_err(|error| match check_at_guess() {
            Err(wrong @ Error::NotPeriodic { .. }) => wrong,
            _ => error,
        })?;
        self.require_periodic_potential(drive.potential, &state.run, state.angles.amin())?;
        let vacuum = drive.to_mass_weighted(&state.packet);
        Ok(ModeData::new(&(state.angles / drive.period), vacuum, &drive.masses, Some(drive.period)))
    }

    /// Fails unless later periods repeat the `first` run. A run sees every pulse and switch, which samples would not.
    /// A change δ of the run moves the state by δ/`angle`, for the angle ωT of the slowest mode.
    fn require_periodic_potential(&self, potential: &AnyPotential<'_>, first: &PeriodRun, angle: f64) -> Result<()> {
        let PeriodRun { start, end, .. } = first;
        let (PeriodPropagator { guess, period, .. }, inverse) = (&self.drive, inverse_frame(&start.shape));
        let (frame, drift) =
            (&inverse * end.shape.symplectic_frame(), (&inverse * (&end.centre - &start.centre)).norm());
        let noise = 100.0 * (TOLERANCE + f64::EPSILON * guess.time.abs() / period);
        let tolerance = PROMISE * angle.min(1.0) + 10.0 * noise;
        let of_centre = tolerance * (1.0 + drift) + noise * inverse.amax() * start.centre.norm();
        let agrees = |later: PeriodRun| {
            (&inverse * later.end.shape.symplectic_frame() - &frame).amax() <= tolerance * frame.amax()
                && (&inverse * (later.end.centre - &end.centre)).amax() <= of_centre
        };
        for periods in CHECKED_PERIODS {
            if !self.drive.run_one_period(potential, start.clone(), periods, 2 * MAX_STEPS).is_ok_and(agrees) {
                return Err(Error::NotPeriodic { time: guess.time + periods * period, period: *period });
            }
        }
        Ok(())
    }
}
