//! The point at which a classical particle rests, by Newton's method in a trust region.

use super::centre::{AveragedHamiltonian, CentreEnergyModel};
use super::landscape::EnergyLandscape;
use super::point::{EvaluatedPoint, SearchPoint, Vector};
use super::steps::{NewtonSearch, SearchGoal};
use crate::averages::Averaging;
use crate::averages::quadrature::golden_ratio_sequence;
use crate::error::{Error, Result};
use crate::packet::PacketData;

/// A tail such as exp(−x) underflows after about 700 steps, and would then pass for a minimum.
const MAX_STEPS: usize = 600;
/// A way that has grown by this factor has no end.
const RUNAWAY: f64 = 1e40;
/// The share of the whole way at which the result is probed. A point of inflection passes for a minimum otherwise.
const PROBE: f64 = 1e-4;
/// A guess at which φ has no slope is moved by this share of its width, or of this share of its coordinates.
const ASIDE: f64 = 1e-2;
/// The share of the whole way that may be left when steps stop helping.
const PROMISE: f64 = 1e-6;
/// A Laplacian under this share of the Hessian is zero.
const HARMONIC: f64 = 1e-6;
/// At a pole or a cusp, curvature × way² exceeds the fall in energy by this factor.
const SINGULAR: f64 = 1e10;

/// The rates at the point of rest. The landscape must take its means at the centre. Lengths are in the guess's widths.
pub(super) fn find_rest_point(
    landscape: &mut dyn EnergyLandscape,
    guess: &PacketData,
    goal: SearchGoal,
) -> Result<(EvaluatedPoint, CentreEnergyModel)> {
    let mut start = SearchPoint::from_packet(guess)?;
    let widths = start.coordinate_widths() * guess.eps.sqrt();
    if landscape.rates(start.clone(), None).is_err() {
        // A symmetric guess may lie on a cusp, as a straight molecule does.
        start.q += Vector::from_fn(widths.len(), |i, _| {
            ASIDE * (golden_ratio_sequence(i * i + 1) - 0.5) * widths[i].max(ASIDE * guess.q.amax())
        });
    }
    let mut walker = NewtonSearch::from_point(landscape, start, guess.eps, goal)?;
    iterate_to_equilibrium(&mut walker, guess).map(|centre| (walker.place.sample, centre))
}

/// Earnshaw's theorem: where Δφ = 0, ⟨φ⟩ is φ at the centre and has no minimum. A packet then slides as a classical
/// particle does, and only a charge on its way can hold it. Returns whether there is none, so that a search would end
/// on an electrode or at infinity, where means are at their slowest. `sample` has the means under the guess, if they
/// exist.
pub(super) fn escapes_by_earnshaw(
    landscape: &mut dyn EnergyLandscape,
    guess: &PacketData,
    sample: Option<EvaluatedPoint>,
) -> bool {
    let averaging = landscape.replace_averaging(Some(Averaging::Centre));
    let escapes = || {
        let (start, root_mass) =
            (SearchPoint::from_packet(guess).ok()?, landscape.kernel_coefficients().root_mass.clone());
        let sample = sample.or_else(|| landscape.rates(start.clone(), None).ok())?;
        let root = |i: usize| root_mass.get(i).copied().unwrap_or(1.0);
        let hessian = AveragedHamiltonian::new(&sample)?.v.map_with_location(|i, j, entry| root(i) * entry * root(j));
        // A field that varies can hold a packet by its zero-point energy.
        (sample.cancellation < 1.0 && hessian.trace().abs() < HARMONIC * hessian.amax()).then_some(())?;
        let mut walker = NewtonSearch::from_point(landscape, start, guess.eps, SearchGoal::Minimum).ok()?;
        let height = walker.place.energy;
        iterate_to_equilibrium(&mut walker, guess).err()?;
        let (fall, end) = ((height - walker.place.energy).abs() * guess.eps, &walker.place.sample);
        Some(AveragedHamiltonian::new(end)?.v.amax() * (&end.point.q - &guess.q).norm_squared() < SINGULAR * fall)
    };
    let escapes = escapes();
    landscape.replace_averaging(averaging);
    escapes == Some(true)
}

fn iterate_to_equilibrium(walker: &mut NewtonSearch<'_>, guess: &PacketData) -> Result<CentreEnergyModel> {
    let (goal, time, widths) =
        (walker.goal, guess.time, walker.place.sample.point.coordinate_widths() * guess.eps.sqrt());
    let length = |way: &Vector| way.component_div(&widths).norm();
    let no_rest =
        if goal == SearchGoal::Minimum { Error::NoMinimum { time } } else { Error::NotAtRest { time, residual: 1.0 } };
    for step in 0..MAX_STEPS {
        let way = length(&(&walker.place.sample.point.q - &guess.q));
        let centre = CentreEnergyModel::classical(&walker.place.sample, guess.eps)
            .filter(|_| way < RUNAWAY * (1.0 + length(&guess.q)));
        let Some(centre) = centre else { break };
        let newton = centre.slope.component_div(&centre.step_limiting_curvature()).norm();
        if step == 0 {
            // Short first steps keep to the well that the guess is in.
            let along_slope = centre.slope.norm()
                / centre.slope.normalize().map(|entry| entry * entry).dot(&centre.step_limiting_curvature());
            walker.radius = if along_slope < 1.0 { 0.1 * along_slope } else { 0.1 };
        }
        if walker.step_centre(&centre, (f64::EPSILON * way).max(f64::MIN_POSITIVE.sqrt())).is_some() {
            continue;
        }
        if newton > PROMISE * (way + length(&guess.q)) {
            return Err(walker
                .failed_average_error(time)
                .unwrap_or(Error::NotAtRest { time, residual: newton.min(1.0) }));
        }
        if goal == SearchGoal::Balance
            || !try_downhill_probe(walker, &centre, PROBE * if way > 0.0 { way } else { 1.0 })
        {
            return Ok(centre);
        }
    }
    Err(no_rest)
}

/// Moves so many widths along one of the directions, if the energy is lower there.
fn try_downhill_probe(walker: &mut NewtonSearch<'_>, centre: &CentreEnergyModel, length: f64) -> bool {
    let here = walker.place.sample.point.clone();
    for (k, sign) in (0..here.q.len()).flat_map(|k| [(k, 1.0), (k, -1.0)]) {
        let step = centre.directions.column(k) * (sign * length);
        // The slope tells, where the energy may be rounding alone.
        let is_downhill = |next: &EvaluatedPoint| sign * centre.slope_at(next)[k] < -4.0 * centre.noise[k];
        let next = walker.try_point(SearchPoint { q: &here.q + step, ..here.clone() });
        if let Some(next) = next.filter(|next| is_downhill(&next.sample) && walker.place.is_above(next.energy)) {
            (walker.place, walker.radius) = (next, length);
            return true;
        }
    }
    false
}
