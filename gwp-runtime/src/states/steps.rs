//! The steps of a search. Each is shortened until the averages exist at its end and it brings the goal nearer.

use super::centre::CentreEnergyModel;
use super::krylov;
use super::landscape::EnergyLandscape;
use super::model::LocalEnergyModel;
use super::point::{EvaluatedPoint, SearchPoint, Vector};
use super::widths::STUCK;
use crate::error::{Error, Result};

/// Within this distance from rest, in widths, steps are Newton's.
const NEAR: f64 = 0.5;
/// The slopes at the ends of so short a step tell its change in energy, which rounding may hide.
const SHORT: f64 = 0.1;
/// The error of an energy, relative to its terms. Quadrature sets it.
const ENERGY_NOISE: f64 = 1e-10;
/// The most halvings of a step, and of one at whose end an average fails. Failing quadrature is slow.
const MAX_HALVINGS: (i32, i32) = (12, 5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SearchGoal {
    Minimum,
    /// Any zero of the slope.
    Balance,
}

/// A sample with its energy/ε, and the size of the terms in that.
pub(super) struct Iterate {
    pub sample: EvaluatedPoint,
    pub energy: f64,
    pub size: f64,
}

impl Iterate {
    /// Whether its energy is higher by more than the error.
    pub fn is_above(&self, energy: f64) -> bool {
        self.energy > energy + ENERGY_NOISE * self.size
    }
}

pub(super) struct NewtonSearch<'a> {
    pub landscape: &'a mut dyn EnergyLandscape,
    pub place: Iterate,
    pub eps: f64,
    pub goal: SearchGoal,
    /// Why an average failed during the last step.
    pub obstacle: Option<Error>,
    /// How many widths the centre may move in one step.
    pub radius: f64,
}

fn evaluate_iterate(landscape: &mut dyn EnergyLandscape, point: SearchPoint, eps: f64) -> Result<Iterate> {
    let sample = landscape.rates(point, None)?;
    let [kinetic, potential] = landscape.energies()?;
    let size = (kinetic.abs() + potential.abs() + sample.p.norm_squared()) / eps;
    Ok(Iterate { sample, energy: (kinetic + potential) / eps, size })
}

/// What has failed, without a remedy that is meant for a run.
pub(super) fn describe_cause(error: &Error) -> String {
    match error {
        Error::Quadrature { term, .. } => format!("quadrature does not converge for {term}"),
        Error::NoMean { term, .. } => format!("the packet covers a singularity of {term}, which has no mean"),
        Error::Undefined { term, .. } => format!("{term} is not finite under the packet"),
        Error::Diverges { .. } => "a term grows faster than the packet decays".to_owned(),
        Error::BlowUp { .. } => "the packet or an average is not finite".to_owned(),
        Error::StepCollapsed { .. } => "the packet meets a singularity".to_owned(),
        other => other.to_string(),
    }
}

impl<'a> NewtonSearch<'a> {
    /// Narrows the packet until its averages exist, and then while that lowers the energy. A packet that is too wide
    /// would lead the centre out of the well that the guess is in.
    pub fn from_narrowed_point(
        landscape: &'a mut dyn EnergyLandscape,
        point: SearchPoint,
        eps: f64,
        goal: SearchGoal,
    ) -> Result<Self> {
        let mut narrowed = |n| evaluate_iterate(landscape, point.with_scaled_width(0.125f64.powi(n)), eps);
        let mut place = narrowed(0).or_else(|error| (1..20).find_map(|n| narrowed(n).ok()).ok_or(error))?;
        for _ in 0..100 {
            match evaluate_iterate(landscape, place.sample.point.with_scaled_width(0.5), eps) {
                Ok(next) if place.is_above(next.energy) => place = next,
                _ => break,
            }
        }
        Ok(Self::at(landscape, place, eps, goal))
    }

    /// Starts from the point as it is.
    pub fn from_point(
        landscape: &'a mut dyn EnergyLandscape,
        point: SearchPoint,
        eps: f64,
        goal: SearchGoal,
    ) -> Result<Self> {
        let place = evaluate_iterate(landscape, point, eps)?;
        Ok(Self::at(landscape, place, eps, goal))
    }

    fn at(landscape: &'a mut dyn EnergyLandscape, place: Iterate, eps: f64, goal: SearchGoal) -> Self {
        Self { landscape, place, eps, goal, obstacle: None, radius: 1.0 }
    }

    /// The error for the average that has failed, if one has.
    pub fn failed_average_error(&mut self, time: f64) -> Option<Error> {
        Some(Error::SearchBlocked { time, cause: describe_cause(&self.obstacle.take()?) })
    }

    /// Evaluates the present point again.
    pub fn reevaluate(&mut self) -> Result<()> {
        self.place = evaluate_iterate(self.landscape, self.place.sample.point.clone(), self.eps)?;
        Ok(())
    }

    /// Moves to a point whatever its energy. Returns whether it has averages.
    pub fn move_unconditionally(&mut self, point: SearchPoint) -> bool {
        self.try_point(point).map(|next| self.place = next).is_some()
    }

    pub fn local_model(&mut self, centre: CentreEnergyModel) -> LocalEnergyModel {
        // Frequencies of both signs may cancel in a sum, so they need more digits.
        LocalEnergyModel::new(
            &mut self.place.sample,
            centre,
            if self.goal == SearchGoal::Minimum { 1e-2 } else { 1e-10 },
        )
    }

    pub fn try_point(&mut self, point: SearchPoint) -> Option<Iterate> {
        evaluate_iterate(self.landscape, point, self.eps).map_err(|error| self.obstacle = Some(error)).ok()
    }

    /// The change in energy/ε on the way to `next`, given what the trapezoidal rule makes of the slopes.
    fn energy_change(&self, next: &Iterate, from_slopes: f64, is_quadratic: bool) -> f64 {
        let (change, noise) = (next.energy - self.place.energy, ENERGY_NOISE * self.place.size.max(next.size));
        if is_quadratic || change.abs() <= noise { from_slopes } else { change }
    }

    /// One step of the centre in a trust region, if that is at least so many widths long. Returns whether more should
    /// follow before the width gets its turn.
    pub fn step_centre(&mut self, centre: &CentreEnergyModel, least: f64) -> Option<bool> {
        // A step of one width may be lost in the rounding of q.
        let point = &self.place.sample.point;
        self.radius = self
            .radius
            .max(2.0 * least + 1e-12 * point.q.component_div(&point.coordinate_widths()).amax() / self.eps.sqrt());
        let mut has_failed = false;
        loop {
            let step = match self.goal {
                SearchGoal::Minimum => centre.descent_step(self.radius),
                SearchGoal::Balance => centre.force_balance_step(self.radius),
            };
            let length = step.norm();
            if !(least..f64::INFINITY).contains(&length) {
                return None;
            }
            let mut point = self.place.sample.point.clone();
            point.q += &centre.directions * &step;
            let bend = centre.curvature.component_mul(&step);
            let expected = step.dot(&(&centre.slope + &bend * 0.5));
            let rated = self.try_point(point).map(|next| {
                let (slope, before) = (centre.slope_at(&next.sample), centre.slope.norm());
                let from_slopes = 0.5 * step.dot(&(&centre.slope + &slope));
                let success = match self.goal {
                    SearchGoal::Minimum => {
                        self.energy_change(&next, from_slopes, (from_slopes / expected - 1.0).abs() < 1e-3) / expected
                    }
                    SearchGoal::Balance => (before - slope.norm()) / (before - (&centre.slope + bend).norm()),
                };
                (next, success)
            });
            if let Some((next, success)) = rated.filter(|&(_, success)| success > 0.1) {
                let grows = success > 0.7 && length > 0.5 * self.radius && !has_failed;
                self.radius = if grows { 3.0 * self.radius } else { self.radius.min(2.0 * length) };
                self.place = next;
                let zero_point = 0.25 * self.place.sample.upsilon.norm_squared();
                return Some(grows || expected.abs() > zero_point);
            }
            (self.radius, has_failed) = (0.35 * length, true);
        }
    }

    /// One step of centre and width together. Returns whether there is one.
    pub fn step_centre_and_width(&mut self, model: &LocalEnergyModel) -> bool {
        self.obstacle = None;
        let is_near = model.distance_from_rest() < NEAR;
        match self.goal {
            SearchGoal::Minimum => {
                let newton = is_near.then(|| krylov::newton_step_to_minimum(model, self.landscape));
                newton.is_some_and(|step| self.step_downhill(model, step))
                    || self.step_downhill(model, model.gradient_step())
            }
            SearchGoal::Balance => {
                is_near && self.step_to_force_balance(model) || self.self_consistent_field_step(model)
            }
        }
    }

    /// Returns whether the present point was a saddle where a minimum is wanted.
    pub fn leave_saddle(&mut self, model: &LocalEnergyModel) -> bool {
        let step = (self.goal == SearchGoal::Minimum)
            .then(|| krylov::negative_curvature_step(model, self.landscape))
            .flatten();
        step.is_some_and(|step| self.step_downhill(model, step.clone()) || self.step_downhill(model, -step))
    }

    fn step_downhill(&mut self, model: &LocalEnergyModel, step: Vector) -> bool {
        self.backtrack(model, step, |walker, step, next| {
            let (first, last) = (model.slope.dot(step), model.slope_at(&next.sample).dot(step));
            walker.energy_change(next, 0.5 * (first + last), model.step_length(step) <= SHORT) < 0.05 * first.min(0.0)
        })
    }

    fn step_to_force_balance(&mut self, model: &LocalEnergyModel) -> bool {
        let merit = |slope: &Vector| slope.component_div(&model.metric).norm();
        let step = krylov::newton_step_to_stationary_point(model, self.landscape);
        self.backtrack(model, step, |_, _, next| merit(&model.slope_at(&next.sample)) < 0.99 * merit(&model.slope))
    }

    /// Moves towards the state at rest of the frozen Hamiltonian, but not far past the point where that way turns back.
    fn self_consistent_field_step(&mut self, model: &LocalEnergyModel) -> bool {
        let inverse = model.inverse_curvature();
        let full = -model.slope.component_mul(&inverse);
        let is_stuck = model.step_length(&full) < STUCK * model.distance_from_rest();
        let back = |next: &Iterate| model.slope_at(&next.sample).component_mul(&inverse).dot(&full);
        !is_stuck && self.backtrack(model, full.clone(), |_, _, next| back(next) <= 0.5 * full.norm_squared())
    }

    fn backtrack(
        &mut self,
        model: &LocalEnergyModel,
        step: Vector,
        is_good: impl Fn(&Self, &Vector, &Iterate) -> bool,
    ) -> bool {
        let length = model.step_length(&step);
        if !(length > 0.0 && length.is_finite()) {
            return false;
        }
        for n in 0..=MAX_HALVINGS.0 {
            let step = &step * (0.5f64.powi(n) / length.max(1.0));
            match self.try_point(model.point_after_step(&step)) {
                Some(next) if is_good(self, &step, &next) => {
                    self.place = next;
                    return true;
                }
                None if n >= MAX_HALVINGS.1 => break,
                _ => {}
            }
        }
        false
    }
}
