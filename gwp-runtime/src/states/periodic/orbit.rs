//! The periodic orbit of a classical particle, by Newton's method on the generating function h, in a trust region.

use super::drive::{MAX_STEPS, PeriodPropagator, ScaledPacket};
use super::monodromy::{FLAT, Monodromy, instability_error};
use super::pseudopotential::Pseudopotential;
use crate::error::Result;
use crate::states::point::Vector;
use crate::states::steps::SearchGoal;

const MAX_RUNS: usize = 300;
const MAX_STEPS_IN_ALL: u64 = 4 * MAX_STEPS;
/// A trial that takes so many times the steps of the last run has come near to a singularity.
const SLOWER: u64 = 8;
/// As shares of the centre's resolution: the step at which the search ends, and the one under which a failure ends it.
const AIM: f64 = 1e-8;
const NEAR: f64 = 1e-2;
/// A step is taken if the linear model misses by less than this share of it, and the next is longer if by under half
/// that.
const TRUST: f64 = 0.7;
/// After so many runs the search is creeping.
const PATIENCE: usize = 60;
/// h has a pole where a mode has half the frequency of the drive. From this curvature on, descent leads into it.
const POLE: f64 = 100.0;
/// A centre whose size has grown by this factor has run away.
const RUNAWAY: f64 = 1e9;
const ESCAPE: &str = "from the guess, the packet leaves the trap";

/// The map about a stable orbit near the guess.
pub(super) fn stable_orbit(
    drive: &PeriodPropagator<'_>,
    pseudopotential: &mut Pseudopotential<'_>,
) -> Result<Monodromy> {
    let is_stable = |map: &Monodromy| instability_error(drive, &map.matrix).is_none();
    let attempt = |first: &Monodromy, goal| find_orbit(drive, first, goal).ok().filter(is_stable);
    // A mode of negative energy is stable on a saddle, from which descent would lead away.
    let at_guess = classical_monodromy(drive, pseudopotential.initial_centre_at_guess()?, MAX_STEPS);
    if let Ok(first) = &at_guess
        && is_stable(first)
        && let Some(orbit) = attempt(first, SearchGoal::Balance)
    {
        return Ok(orbit);
    }
    let first = pseudopotential
        .initial_centre_at_minimum()
        .map_or(at_guess, |centre| classical_monodromy(drive, centre, MAX_STEPS))?;
    let orbit = match find_orbit(drive, &first, SearchGoal::Balance) {
        Ok(orbit) => orbit,
        Err(error) => return attempt(&first, SearchGoal::Minimum).ok_or(error),
    };
    let Some(unstable) = instability_error(drive, &orbit.matrix) else { return Ok(orbit) };
    // A saddle may be the pass that leads to the well, or a crystal that symmetry holds upright.
    let below = |side: f64| attempt(&monodromy_beside_saddle(drive, &orbit, side).ok()?, SearchGoal::Minimum);
    below(1.0).or_else(|| below(-1.0)).ok_or(unstable)
}

/// The map about a point on one side of a saddle, along the direction in which h curves down most.
fn monodromy_beside_saddle(drive: &PeriodPropagator<'_>, saddle: &Monodromy, side: f64) -> Result<Monodromy> {
    let (curvatures, start) = (&saddle.curvatures.eigenvalues, &saddle.run.start);
    let mut step = Vector::zeros(curvatures.len());
    step[curvatures.imin()] = side * start.centre_error_scale();
    classical_monodromy(drive, &start.centre + saddle.start_step_from_midpoint(&step), MAX_STEPS)
}

fn classical_monodromy(drive: &PeriodPropagator<'_>, centre: Vector, limit: u64) -> Result<Monodromy> {
    Monodromy::new(drive, drive.run_one_period(drive.thawed, ScaledPacket::coherent(centre), 0.0, limit)?)
}

fn find_orbit(drive: &PeriodPropagator<'_>, first: &Monodromy, goal: SearchGoal) -> Result<Monodromy> {
    let (mut here, mut radius, mut steps, mut obstacle) = (first.clone(), f64::INFINITY, 0, None);
    let farthest = RUNAWAY * (1.0 + first.run.start.centre.norm() + first.run.end.centre.norm());
    let (mut has_stalled, mut last_shift) = (false, 0.0);
    for round in 0..MAX_RUNS {
        let (resolution, distance) = (here.run.start.centre_error_scale(), here.newton_step().norm());
        if std::mem::take(&mut has_stalled) || distance <= AIM * resolution {
            // Where the field has died away, every point is at rest. A flat bottom is neared in ever shorter steps.
            let way = (&here.run.start.centre - &first.run.start.centre).norm();
            if count_flat_directions(&here) > count_flat_directions(first) && last_shift > 1e-2 * way {
                return Err(drive.no_periodic_state_error(ESCAPE));
            }
            let is_saddle = here.curvatures.eigenvalues.min() < 0.0 && instability_error(drive, &here.matrix).is_some();
            if goal == SearchGoal::Balance || !is_saddle {
                return Ok(here);
            }
            here = monodromy_beside_saddle(drive, &here, 1.0)?;
            continue;
        }
        let (curvatures, slope) =
            (&here.curvatures.eigenvalues, here.generating_function_gradient(&here.displacement_per_period()));
        let stiffness = curvatures.map(|curvature| curvature.abs().max(slope.norm() / radius).max(FLAT));
        let signs = curvatures.map(|curvature| if goal == SearchGoal::Minimum { 1.0 } else { curvature.signum() });
        let step = -slope.component_div(&stiffness).component_mul(&signs);
        let shift = here.start_step_from_midpoint(&step);
        let next = classical_monodromy(drive, &here.run.start.centre + &shift, MAX_STEPS.min(SLOWER * here.run.steps));
        steps += next.as_ref().map_or(SLOWER * here.run.steps, |next| next.run.steps);
        let scales = if round < PATIENCE { stiffness } else { stiffness.add_scalar(curvature_floor(curvatures)) };
        let miss = next.as_ref().map_or(f64::INFINITY, |next| linearisation_error(&here, next, &scales) / step.norm());
        match next {
            Ok(next) if miss < TRUST => {
                radius = if miss < 0.5 * TRUST { radius.max(3.0 * step.norm()) } else { step.norm() };
                (here, obstacle, last_shift) = (next, None, shift.norm());
            }
            _ if distance <= NEAR * resolution => has_stalled = true,
            next => (radius, obstacle) = (0.3 * step.norm(), next.err().or(obstacle)),
        }
        if here.run.start.centre.norm() > farthest {
            return Err(drive.no_periodic_state_error(ESCAPE));
        }
        let is_lost = goal == SearchGoal::Minimum && here.curvatures.eigenvalues.amax() > POLE;
        if is_lost || radius < AIM * resolution || steps > MAX_STEPS_IN_ALL {
            break;
        }
    }
    Err(obstacle.unwrap_or_else(|| drive.no_periodic_state_error("no orbit near the guess closes")))
}

fn count_flat_directions(map: &Monodromy) -> usize {
    map.curvatures.eigenvalues.iter().filter(|curvature| curvature.abs() < FLAT).count()
}

/// The length of the step that would mend the linear model of `here` at `next`, for these curvatures of h. A leap to
/// where the field has died away fits the model's drift, but not its matrix.
fn linearisation_error(here: &Monodromy, next: &Monodromy, curvatures: &Vector) -> f64 {
    let shift = &next.run.start.centre - &here.run.start.centre;
    let length = |drift: Vector| here.generating_function_gradient(&drift).component_div(curvatures).norm();
    let of_drift = length(&next.run.end.centre - &here.run.end.centre - &here.matrix * &shift);
    of_drift.max(length((&next.matrix - &here.matrix) * shift))
}

/// A search that creeps is in a curved valley, as that of a crystal which is nearly free to turn. Its steps are then
/// judged by a share of the walls' curvature, and not by the floor's. The softer half of the curvatures are those of
/// positions.
fn curvature_floor(curvatures: &Vector) -> f64 {
    let mut sizes = Vec::from_iter(curvatures.abs().iter().copied());
    sizes.sort_by(f64::total_cmp);
    0.1 * sizes[sizes.len() / 4]
}
