//! The periodic state of the variational equations, from a packet near it.
//!
//! The means along a packet's run make a quadratic Hamiltonian, which has a periodic state of its own. The packet is
//! periodic if that is the packet itself. Anderson's method finds this fixed point. A step has the shift of the centre
//! and then the entries of a squeeze, both in the packet's frame, which it carries along.

use super::drive::{MAX_STEPS, PeriodPropagator, PeriodRun, ScaledPacket};
use super::monodromy::{Monodromy, instability_error, inverse_frame, log_spectral_radius};
use crate::error::Result;
use crate::linalg::symmetric_eigen;
use crate::states::modes::UNSTABLE;
use crate::states::point::{Matrix, SearchPoint, Vector, concatenate, squeeze_generator};
use crate::states::widths::{max_abs, squeeze_gradient};

/// The distance from the fixed point, in widths, at which a search ends, and the largest that it accepts once steps
/// stop helping.
const AIM: f64 = 1e-10;
pub(super) const PROMISE: f64 = 1e-6;
const MAX_RUNS: usize = 60;
/// The earlier steps that Anderson's method draws on.
const MEMORY: usize = 5;
/// A packet is not near if its centre is off by more widths, both its own and those that it should have.
const REACH: f64 = 30.0;
/// A wider packet may still be stable where the growth in a period is under this, as in a crystal that is free to turn.
const WEAK: f64 = 1e-2;
/// The most runs in which it is widened for that.
const MAX_UNSTABLE_RUNS: usize = 8;
/// A mode of frequency zero is free if its variance has grown to this.
const SPREAD: f64 = 1e5;

pub(super) struct FloquetState {
    /// Its columns are the modes.
    pub packet: ScaledPacket,
    /// The secular frequencies, times the period.
    pub angles: Vector,
    /// Whether a direction is free, so that the packet spreads along it.
    pub is_free: bool,
    /// The run of a packet within `PROMISE` of it.
    pub run: PeriodRun,
}

/// A start on a classical orbit. Where the trap is almost flat, the classical width would be far too large.
pub(super) fn initial_guess_on_orbit(orbit: &Monodromy) -> Result<ScaledPacket> {
    let ScaledPacket { centre, shape } = &orbit.run.start;
    let squeeze = squeeze_between(shape, &orbit.floquet_frame()?.1);
    let squeeze = map_squeeze_eigenvalues(shape.q.len(), squeeze.as_slice(), &|w| w.clamp(-2.0, 2.0));
    Ok(ScaledPacket { centre: centre.clone(), shape: shape.squeezed(squeeze.as_slice()) })
}

pub(super) fn floquet_state(drive: &PeriodPropagator<'_>, mut packet: ScaledPacket) -> Result<FloquetState> {
    let (n, resolution) = (packet.centre.len(), packet.centre_error_scale());
    let (mut history, mut best, mut unstable_runs) = (Vec::<[Vector; 2]>::new(), f64::INFINITY, 0);
    for round in 0..MAX_RUNS {
        let map = Monodromy::new(drive, drive.run_one_period(drive.potential, packet.clone(), 0.0, MAX_STEPS)?)?;
        let (shift, (widths, mut shape)) = (map.newton_step(), map.floquet_frame()?);
        let way = inverse_frame(&packet.shape) * &shift / resolution;
        if way.norm().min((inverse_frame(&shape) * &shift).norm() / resolution) > REACH {
            break;
        }
        let is_stable = widths.distance_from_rest() <= UNSTABLE;
        if !is_stable {
            unstable_runs += 1;
            if unstable_runs > MAX_UNSTABLE_RUNS || round == 0 && log_spectral_radius(&map.matrix) > WEAK {
                let marginal = || {
                    drive.no_periodic_state_error(
                        "the field barely holds the packet where the search ends, or not at all",
                    )
                };
                return Err(instability_error(drive, &map.matrix).unwrap_or_else(marginal));
            }
            shape = shape.squeezed((-widths.slope.component_div(&widths.step_limiting_curvature())).as_slice());
        }
        let residual = concatenate(&way, &squeeze_between(&packet.shape, &shape));
        let distance = max_abs(&residual);
        if is_stable && (distance <= AIM || distance <= PROMISE && distance > 0.5 * best) {
            let angles = widths.denoised_frequencies().map(|frequency| 2.0 * (0.5 * frequency).atan());
            let variance =
                |k: usize| shape.big_q.column(k).norm_squared() + shape.big_q.column(k + n / 2).norm_squared();
            let is_free = (0..n / 2).any(|k| angles[k] == 0.0 && variance(k) > SPREAD);
            return Ok(FloquetState {
                packet: ScaledPacket { centre: packet.centre + shift, shape },
                angles,
                is_free,
                run: map.run,
            });
        }
        best = best.min(distance);
        let step = anderson_step(&history, &residual);
        let (way, squeeze) = (
            step.rows(0, n).into_owned(),
            map_squeeze_eigenvalues(n / 2, &step.as_slice()[n..], &|w| w.clamp(-1.0, 1.0)),
        );
        packet.centre += packet.shape.symplectic_frame() * &way * resolution;
        packet.shape = packet.shape.squeezed(squeeze.as_slice());
        history.insert(0, [concatenate(&way, &squeeze), residual]);
        history.truncate(MEMORY);
    }
    Err(drive.no_periodic_state_error("no packet near the guess returns to itself"))
}

/// The step to the combination of the last iterates with the least residual, and on by that residual. `history` has
/// each step with the residual before it, the latest first.
fn anderson_step(history: &[[Vector; 2]], residual: &Vector) -> Vector {
    let (mut step, mut after, mut basis) = (residual.clone(), residual, Vec::<[Vector; 2]>::new());
    for [taken, before] in history {
        let (mut taken, mut change) = (taken.clone(), std::mem::replace(&mut after, before) - before);
        let size = change.norm();
        for [earlier, image] in &basis {
            let share = image.dot(&change);
            taken.axpy(-share, earlier, 1.0);
            change.axpy(-share, image, 1.0);
        }
        // What is left of an almost dependent change is the nonlinearity.
        let left = change.norm();
        if left > 1e-2 * size {
            step.axpy(-change.dot(residual) / (left * left), &(&taken + &change), 1.0);
            basis.push([taken / left, change / left]);
        }
    }
    step
}

/// The entries of the squeeze W for which `from`·exp(W) is the wave function `to`.
fn squeeze_between(from: &SearchPoint, to: &SearchPoint) -> Vector {
    let ratio = inverse_frame(from) * to.symplectic_frame();
    // The part of RRᵀ = exp 2W that has the form of a squeeze is sinh 2W, which keeps the digits of both signs.
    map_squeeze_eigenvalues(from.q.len(), squeeze_gradient(&(&ratio * ratio.transpose())).as_slice(), &|sinh| {
        0.5 * sinh.asinh()
    })
}

/// f(W), for the entries of a squeeze W in `d` dimensions.
fn map_squeeze_eigenvalues(d: usize, entries: &[f64], f: &dyn Fn(f64) -> f64) -> Vector {
    let eigen = symmetric_eigen(&squeeze_generator(d, entries));
    let values = Matrix::from_diagonal(&eigen.eigenvalues.map(f));
    squeeze_gradient(&(&eigen.eigenvectors * values * eigen.eigenvectors.transpose()))
}
