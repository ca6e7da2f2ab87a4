//! The distance of a packet u from the true wave function ψ, by way of a reference v with the same start:
//!
//! ```text
//! ‖ψ − u‖ ≤ ∫ (error rate of v) dt + Σ (local errors of v) + ‖v − u‖
//! ```
//!
//! The last term is measured, so it holds for steps of any length, also for those that jump a pulse or a barrier. A run
//! of `Adaptive` whose own estimates can be trusted is its own reference.

use super::ledger::GREATEST;
use super::reference::ReferenceFlow;
use super::scout::Scout;
use crate::driver::{Driver, ErrorSum, ReferenceMethod};
use crate::error::Result;
use crate::packet::PacketData;
use crate::potential::AnyPotential;
use crate::stepping::{Integrator, Span, Statistics};

/// The loosest tolerance and the largest Hagedorn defect at the start with which a run is its own reference.
const OWN_TOLERANCE: f64 = 1e-7;
const OWN_DEFECT: f64 = 1e-8;
/// A reference starts from new Q and P if the defect is more than rounding.
const ROUNDED_DEFECT: f64 = 1e-13;
/// The longest step of a reference as a share of the run, and that where an outside function may hide something.
const LONGEST_STEPS: [f64; 2] = [1.0 / 16.0, 1.0 / 1024.0];

pub(crate) type MakeIntegrator<'a> = &'a dyn Fn() -> Result<Box<dyn Integrator>>;

/// The run whose packets are to be bounded.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub potential: &'a AnyPotential<'a>,
    pub start: &'a PacketData,
    pub span: Span,
    /// Its method and tolerance, if it chooses its steps.
    pub adaptive: Option<(MakeIntegrator<'a>, f64)>,
    /// Its longest step, if it has one.
    pub step: Option<f64>,
    /// No bound above this is of interest.
    pub limit: f64,
    pub shows_progress: bool,
}

pub(crate) struct Bound<'a> {
    start: &'a PacketData,
    span: Span,
    /// Integrates the rate, unless the Hamiltonian is quadratic.
    scout: Option<Scout<'a>>,
    /// Nothing, if the run is its own reference.
    reference: Option<ReferenceFlow<'a>>,
    /// What the driver of such a run has to sum its errors in.
    pub own_errors: Option<ErrorSum>,
}

impl Bound<'_> {
    /// Lends the bound of a run to `work`.
    pub fn with<T>(run: &Subject<'_>, method: ReferenceMethod, work: impl FnOnce(&mut Bound<'_>) -> T) -> Result<T> {
        let &Subject { potential, start, span, step, .. } = run;
        let (defect, is_opaque) = (start.hagedorn_defect(), potential.description.calls > 0);
        // The estimates know nothing of quadrature, and fail at a jump or a kink within an outside function.
        let may_be_own = defect <= OWN_DEFECT && method.has_fine_quadrature() && !is_opaque && !method.is_exact;
        let own = run.adaptive.filter(|own| may_be_own && own.1 <= OWN_TOLERANCE).map(|own| own.0);
        let repaired = (own.is_none() && defect > ROUNDED_DEFECT).then(|| start.without_defect().ok()).flatten();
        let fixed_step = step.filter(|_| run.adaptive.is_none());
        let (first, errors) = match &repaired {
            Some(first) => (first, ErrorSum::new(relative(start, first, start), first.hagedorn_defect(), fixed_step)),
            None => (start, ErrorSum::new(0.0, defect, fixed_step)),
        };

        // The steps are all that is known of what an outside function does, so the reference takes no longer ones.
        let longest = LONGEST_STEPS.map(|share| share * span.length().abs());
        let short_step = step.filter(|&step| is_opaque && step < longest[0]);
        let of_flow = longest[usize::from(is_opaque)].min(short_step.unwrap_or(f64::INFINITY));
        let for_scout: MakeIntegrator<'_> = &|| own.map_or_else(|| method.integrator(short_step), |make| make());
        let mut scouting = (!method.is_exact).then(for_scout).transpose()?;
        let mut flowing =
            own.is_none().then(|| method.integrator(Some(of_flow).filter(|h| h.is_normal()))).transpose()?;
        let [scouting, flowing] =
            [(&mut scouting, run.shows_progress), (&mut flowing, false)].map(|(method, shows)| {
                let mut driver = Driver::new(&mut **method.as_mut()?, span.end, shows);
                (driver.errors, driver.step) = (Some(errors), step);
                Some(driver)
            });
        Ok(work(&mut Bound {
            start,
            span,
            scout: scouting.map(|driver| Scout::new(driver, potential, for_scout, (first, span), run.limit)),
            reference: flowing.map(|driver| ReferenceFlow::new(driver, potential, (first.clone(), errors), span)),
            own_errors: own.map(|_| errors),
        }))
    }

    /// The bound for a packet of the run, whose driver has summed these `errors`. No time before `keep` is asked about
    /// any more.
    pub fn of(&mut self, packet: &PacketData, errors: Option<ErrorSum>, keep: f64) -> f64 {
        let model = self.scout.as_mut().map_or(0.0, |scout| scout.bound(packet.time, keep));
        let steps = match (model >= GREATEST, packet.time == self.span.start) {
            (true, _) => None,
            (_, true) => Some(0.0),
            _ => self.of_steps(packet, errors, keep),
        };
        // RK4 may have gained norm. `min` drops NaN.
        let norm = (packet.ln_norm() - self.start.ln_norm()).exp();
        (model + steps.unwrap_or(f64::INFINITY)).min(if norm > 1.0 + 1e-9 { 1.0 + norm } else { GREATEST })
    }

    fn of_steps(&mut self, packet: &PacketData, errors: Option<ErrorSum>, keep: f64) -> Option<f64> {
        let is_last = packet.time == self.span.end;
        let Some(reference) = &mut self.reference else {
            return errors.map(if is_last { ErrorSum::at_end } else { ErrorSum::within });
        };
        let (reference, errors) = match self.scout.as_mut().filter(|_| is_last) {
            Some(scout) => scout.finish()?.0,
            None => reference.at(packet.time, keep)?,
        };
        Some(errors.at_end() + relative(packet, &reference, self.start))
    }

    /// The last packet, the work and the bound of a run that is its own reference, unless it fails.
    pub(super) fn own_run(&mut self) -> Option<(PacketData, Statistics, f64)> {
        let scout = self.scout.as_mut().filter(|_| self.reference.is_none())?;
        scout.bound(self.span.end, self.span.end);
        let ((packet, errors), statistics) = scout.finish()?;
        let bound = self.of(&packet, Some(errors), self.span.end);
        Some((packet, statistics, bound))
    }
}

/// The distance of two packets over the norm of the `start`.
fn relative(one: &PacketData, two: &PacketData, start: &PacketData) -> f64 {
    one.distance(two).map_or(f64::INFINITY, |distance| distance / start.ln_norm().exp())
}
