//! The search for a packet at rest: when to take which step, and when to give up.

use super::centre::{AveragedHamiltonian, CentreEnergyModel};
use super::classical;
use super::landscape::EnergyLandscape;
use super::model::LocalEnergyModel;
use super::modes::diagonalise_hamiltonian;
use super::point::{SearchPoint, Vector, to_complex_columns};
use super::resolution::{count_slow_modes, require_resolved_frequencies};
use super::steps::{Iterate, NewtonSearch, SearchGoal};
use super::valley::ValleyExtrapolator;
use crate::averages::Averaging;
use crate::error::{Error, Result};
use crate::packet::PacketData;

/// The distance from rest, in widths, at which a search ends, and the largest that it accepts once steps stop helping.
const AIM: f64 = 1e-12;
const PROMISE: f64 = 1e-6;
/// The most rounds, and the same once the packet creeps along a valley.
const MAX_ROUNDS: (usize, usize) = (400, 1500);
/// The most steps of the centre alone, in a round and in all.
const MAX_CENTRE_STEPS: (usize, usize) = (100, 10_000);
/// After so many rounds in which the residual has not halved, the packet is creeping.
const PATIENCE: usize = 6;
/// Particles that drift apart would take hundreds of rounds to run away. So many show it.
const MAX_FREE_ROUNDS: usize = 40;
/// A length or an energy that has changed by this factor has run away.
const RUNAWAY: f64 = 1e40;
/// So has a centre that slid this far on a plane. Farther out, the rounding of A would hide the slope.
const SLIDE: f64 = 1e11;

pub(super) fn equilibrium(landscape: &mut dyn EnergyLandscape, guess: &PacketData) -> Result<Vector> {
    landscape.replace_averaging(Some(Averaging::Centre));
    let mut packet =
        PacketData { q: classical::find_rest_point(landscape, guess, SearchGoal::Minimum)?.0.point.q, ..guess.clone() };
    landscape.kernel_coefficients().unweight_packet_by_mass(&mut packet);
    Ok(packet.q)
}

pub(super) fn ground_state(landscape: &mut dyn EnergyLandscape, guess: &PacketData) -> Result<PacketData> {
    if is_thawed(landscape) {
        return thawed_state(landscape, guess, SearchGoal::Minimum);
    }
    let mut point = SearchPoint::from_packet(guess)?;
    let sample = landscape.rates(point.clone(), None).ok();
    let has_means = sample.is_some();
    if classical::escapes_by_earnshaw(landscape, guess, sample) {
        return Err(Error::NoMinimum { time: guess.time });
    }
    if !has_means {
        // Where the guess lies on a cusp, no narrower packet would have means either.
        let averaging = landscape.replace_averaging(Some(Averaging::Centre));
        point.q =
            classical::find_rest_point(landscape, guess, SearchGoal::Minimum).map_or(point.q, |rest| rest.0.point.q);
        landscape.replace_averaging(averaging);
    }
    let mut attempt =
        |factor| search_state_at_rest(landscape, guess, point.with_scaled_width(factor), SearchGoal::Minimum);
    // A packet that is much wider than a well does not feel it, and spreads or slides away.
    attempt(1.0).or_else(|error| match error {
        Error::NotAtRest { .. } => attempt(1e-4).or(Err(error)),
        _ => attempt(1e-4).or_else(|_| attempt(1e-12)).or(Err(error)),
    })
}

pub(super) fn stationary_state(landscape: &mut dyn EnergyLandscape, guess: &PacketData) -> Result<PacketData> {
    // On the flank of a well Newton's method leads outwards, where descent leads to a state at rest.
    let result = match is_thawed(landscape) {
        true => thawed_state(landscape, guess, SearchGoal::Balance),
        false => search_state_at_rest(landscape, guess, SearchPoint::from_packet(guess)?, SearchGoal::Balance),
    };
    result.or_else(|error| match error {
        Error::Unstable { .. } => Err(error),
        _ => ground_state(landscape, guess).or(Err(error)),
    })
}

fn is_thawed(landscape: &dyn EnergyLandscape) -> bool {
    landscape.kernel_coefficients().averaging == Some(Averaging::Centre)
}

/// A thawed Gaussian rests at a classical point of rest, in the ground state of the quadratic Hamiltonian there.
fn thawed_state(landscape: &mut dyn EnergyLandscape, guess: &PacketData, goal: SearchGoal) -> Result<PacketData> {
    let (sample, centre) = classical::find_rest_point(landscape, guess, goal)?;
    let slow = count_slow_modes(landscape, &sample, &centre.quadratic, guess.eps)?;
    let (widths, rest) = diagonalise_hamiltonian(&centre.quadratic, &sample.point.coordinate_widths(), guess.time)?;
    if centre.has_free_direction() {
        return Err(Error::Unconfined { time: guess.time });
    }
    require_resolved_frequencies(&widths, slow)?;
    to_packet(landscape, SearchPoint { q: sample.point.q, ..rest }, sample.p, guess)
}

fn search_state_at_rest(
    landscape: &mut dyn EnergyLandscape,
    guess: &PacketData,
    start: SearchPoint,
    goal: SearchGoal,
) -> Result<PacketData> {
    landscape.reset_quadrature_rules();
    let walker = NewtonSearch::from_narrowed_point(landscape, start, guess.eps, goal)?;
    let Iterate { sample, energy, size } = &walker.place;
    let (origin, extents, floor) = (sample.point.q.clone(), sample.point.coordinate_widths(), energy - RUNAWAY * size);
    let mut search =
        StationaryStateSearch { walker, time: guess.time, origin, extents, floor, centre_steps: 0, free_rounds: 0 };
    search.run().or_else(|error| match error {
        // A curvature that is lost in rounding would be the cause of these.
        Error::Unconfined { .. } | Error::NotAtRest { .. } | Error::Unstable { .. } => {
            search.count_slow_modes().and(Err(error))
        }
        _ => Err(error),
    })?;
    let (landscape, sample) = (search.walker.landscape, search.walker.place.sample);
    to_packet(landscape, sample.point, sample.p, guess)
}

/// The packet with norm one in the user's coordinates.
fn to_packet(landscape: &dyn EnergyLandscape, point: SearchPoint, p: Vector, guess: &PacketData) -> Result<PacketData> {
    let mut packet = PacketData {
        big_q: to_complex_columns(&point.big_q),
        big_p: to_complex_columns(&point.big_p),
        q: point.q,
        p,
        ..guess.clone()
    };
    landscape.kernel_coefficients().unweight_packet_by_mass(&mut packet);
    let packet = PacketData::new_normalised(guess.eps, packet.q, packet.p, packet.big_q, packet.big_p)?;
    Ok(PacketData { time: guess.time, ..packet })
}

struct StationaryStateSearch<'a> {
    walker: NewtonSearch<'a>,
    time: f64,
    /// The centre and the widths at the start, and the energy under which there is no bottom.
    origin: Vector,
    extents: Vector,
    floor: f64,
    centre_steps: usize,
    /// The rounds in which the packet was free in some direction, and spread only slowly.
    free_rounds: usize,
}

impl StationaryStateSearch<'_> {
    fn run(&mut self) -> Result<()> {
        let (mut best, mut idle, mut valley) = (f64::INFINITY, 0, None::<ValleyExtrapolator>);
        for round in 1.. {
            let (extents, centre) = (self.walker.place.sample.point.coordinate_widths(), self.relax_centre()?);
            let model = self.walker.local_model(centre);
            let residual = model.distance_from_rest();
            (best, idle) = if residual < 0.5 * best { (residual, 0) } else { (best, idle + 1) };
            // A soft mode that no settled term touches still gains from steps.
            let residual = if idle >= 4 { self.distance_from_rest(&model) } else { residual };
            let is_done = residual <= AIM || residual <= PROMISE && idle >= 4;
            let limit = if valley.is_some() { MAX_ROUNDS.1 } else { MAX_ROUNDS.0 };
            let is_spent = round >= limit || self.centre_steps >= MAX_CENTRE_STEPS.1;
            if !is_spent && !is_done && self.walker.step_centre_and_width(&model) {
                if self.walker.goal == SearchGoal::Minimum
                    && idle >= PATIENCE
                    && model.widths.distance_from_rest() < 0.5
                {
                    valley.get_or_insert_default();
                }
                if let Some(valley) = valley.as_mut().filter(|_| residual > PROMISE) {
                    valley.extrapolate_if_due(&mut self.walker, model.widths.distance_from_rest());
                }
                self.fail_if_spreading(&model, &extents)?;
                continue;
            }
            if self.distance_from_rest(&model) > PROMISE || model.centre.has_free_direction() {
                return Err(self.diagnose_failure(&model));
            }
            // The error of a settled rule tilts the valley of a symmetry, and gives it saddles.
            let (here, energy) = (self.walker.place.sample.point.clone(), self.walker.place.energy);
            let has_left = self.walker.leave_saddle(&model);
            if !has_left
                || self.quadrature_error_over_eps() > (energy - self.walker.place.energy).abs()
                    && self.walker.move_unconditionally(here)
            {
                break;
            }
            if is_spent {
                return Err(self.diagnose_failure(&model));
            }
            (best, valley) = (f64::INFINITY, None);
        }
        // The verdict is that of quadrature rules chosen anew, as those of a run will be. Two settled rules differ more.
        if self.quadrature_error_over_eps() == 0.0 {
            self.walker.landscape.reset_quadrature_rules();
        }
        self.walker.reevaluate()?;
        let model = self.walker.local_model(self.checked_centre_model()?);
        if self.distance_from_rest(&model) > PROMISE {
            return Err(self.diagnose_failure(&model));
        }
        require_resolved_frequencies(&model.widths, self.count_slow_modes()?)
    }

    /// What energy/ε and its slopes may be off by, where rules have settled.
    fn quadrature_error_over_eps(&self) -> f64 {
        self.walker.landscape.accepted_quadrature_error() / self.walker.eps
    }

    /// How far the packet is from rest, as far as the means can tell.
    fn distance_from_rest(&self, model: &LocalEnergyModel) -> f64 {
        if model.slope.amax() < self.quadrature_error_over_eps() { 0.0 } else { model.distance_from_rest() }
    }

    fn count_slow_modes(&mut self) -> Result<usize> {
        let NewtonSearch { landscape, place: Iterate { sample, .. }, eps, .. } = &mut self.walker;
        AveragedHamiltonian::new(sample)
            .map_or(Ok(0), |quadratic| count_slow_modes(*landscape, sample, &quadratic, *eps))
    }

    /// Moves the centre alone until it is within a width of its goal. Under a narrow packet that is a long way, on
    /// which the width hardly matters.
    fn relax_centre(&mut self) -> Result<CentreEnergyModel> {
        for _ in 0..MAX_CENTRE_STEPS.0 {
            let centre = self.checked_centre_model()?;
            let Some(goes_on) = self.walker.step_centre(&centre, 0.5) else { return Ok(centre) };
            self.centre_steps += 1;
            if !goes_on {
                break;
            }
        }
        self.checked_centre_model()
    }

    /// A packet that is merely too narrow to feel the potential seems free too, but it widens fast from its `extents`.
    fn fail_if_spreading(&mut self, model: &LocalEnergyModel, extents: &Vector) -> Result<()> {
        let growth = self.walker.place.sample.point.coordinate_widths().component_div(extents).max();
        self.free_rounds += usize::from(growth < 1.2 && model.centre.has_free_direction());
        if self.free_rounds > MAX_FREE_ROUNDS { Err(Error::Unconfined { time: self.time }) } else { Ok(()) }
    }

    /// The model of the centre, unless the packet has run away.
    fn checked_centre_model(&self) -> Result<CentreEnergyModel> {
        let (NewtonSearch { place, eps, goal, .. }, time) = (&self.walker, self.time);
        let (point, extents) = (&place.sample.point, place.sample.point.coordinate_widths());
        let growth = extents.component_div(&self.extents);
        let widths = |q: &Vector| q.component_div(&extents).amax() / eps.sqrt();
        let travel = widths(&(&point.q - &self.origin)) / (1.0 + widths(&self.origin));
        let centre = CentreEnergyModel::new(&place.sample, *eps);
        let slides = |centre: &CentreEnergyModel| centre.is_flat(centre.slope.iamax()) && centre.slope.amax() > 0.0;
        let has_slid = travel > SLIDE && centre.as_ref().is_some_and(slides);
        let has_fallen = place.energy < self.floor || travel > RUNAWAY || has_slid || growth.min() < RUNAWAY.recip();
        match (centre, goal) {
            (_, SearchGoal::Minimum) if has_fallen => Err(Error::NoMinimum { time }),
            (_, SearchGoal::Balance) if has_fallen => Err(Error::NotAtRest { time, residual: 1.0 }),
            (Some(centre), _) if growth.max() <= RUNAWAY && !centre.has_spread_freely(*eps) => Ok(centre),
            (None, _) if growth.max() <= 1.0 => Err(Error::SingularPacket { time }),
            _ => Err(Error::Unconfined { time }),
        }
    }

    /// Why the search has ended at a packet that is not at rest.
    fn diagnose_failure(&mut self, model: &LocalEnergyModel) -> Error {
        let (time, extents) = (self.time, self.walker.place.sample.point.coordinate_widths());
        if self.walker.goal == SearchGoal::Balance
            && model.centre_residual() <= PROMISE
            && let Err(unstable) = diagonalise_hamiltonian(&model.centre.quadratic, &extents, time)
        {
            return unstable;
        }
        if model.centre.has_free_direction() {
            return Error::Unconfined { time };
        }
        // The packet has spread until f64 cannot resolve a Gaussian factor under it.
        let is_unresolved = matches!(self.walker.obstacle, Some(Error::InvalidParameters { .. }));
        if is_unresolved && extents.component_div(&self.extents).max() > 2.0 {
            return Error::Unconfined { time };
        }
        self.walker
            .failed_average_error(time)
            .unwrap_or(Error::NotAtRest { time, residual: model.distance_from_rest() })
    }
}
