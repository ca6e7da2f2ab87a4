//! The distance of a packet u from the true wave function ψ, by way of a reference v with the same start:
//!
//! ```text
//! ‖ψ − u‖ ≤ ∫ (error rate of v) dt + Σ (local errors of v) + ‖v − u‖
//! ```
//!
//! The last term is measured, so it holds for steps of any length, also for those that jump a pulse or a barrier. A run
//! of `Adaptive` is its own reference while its estimates can be trusted and are a small part of the bound. On the same
//! terms a coarse reference comes before the finest.

use super::history::MAX_DISTANCE;
use super::reference::ReferenceFlow;
use super::runner::BoundRunner;
use crate::driver::{Driver, LocalErrorSum, MakeIntegrator, ReferenceMethod};
use crate::error::Result;
use crate::methods::ReferenceSettings;
use crate::packet::PacketData;
use crate::potential::AnyPotential;
use crate::stepping::{Integrator, Span, Statistics};

/// The loosest tolerance and the largest Hagedorn defect at the start with which a run is its own reference.
const OWN_TOLERANCE: f64 = 1e-7;
const OWN_DEFECT: f64 = 1e-8;
/// The share of the bound, or of the limit, that its estimates may make. They are often 1,000 times the error.
const OWN_SHARE: f64 = 0.05;
/// The share of the bound that the errors of a coarse reference may make.
const COARSE_SHARE: f64 = 2e-3;
/// A reference starts from new Q and P if the defect is more than rounding.
const ROUNDED_DEFECT: f64 = 1e-13;
/// The longest step of a reference as a share of the run, and that where an outside function may hide something.
const LONGEST_STEPS: [f64; 2] = [1.0 / 16.0, 1.0 / 1024.0];

/// The run whose packets are to be bounded.
#[derive(Clone, Copy)]
pub(crate) struct ErrorBoundSetup<'a> {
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

/// The error bound of one run, at any of its packets.
pub(crate) struct ErrorBound<'a> {
    run: &'a ErrorBoundSetup<'a>,
    /// Integrates the rate along the run, while that is its own reference.
    own: Option<BoundRunner<'a>>,
    /// What a driver of such a run sums its errors in.
    pub own_errors: Option<LocalErrorSum>,
    /// From the finest to the one in use.
    references: Vec<ReferenceRun<'a>>,
}

struct ReferenceRun<'a> {
    /// Integrates the rate along it, unless the Hamiltonian is quadratic.
    runner: Option<BoundRunner<'a>>,
    flow: ReferenceFlow<'a>,
}

impl ErrorBound<'_> {
    /// Sets up the bound of a run, and calls `work` with it.
    pub fn with_bound<T>(
        run: &ErrorBoundSetup<'_>,
        method: ReferenceMethod,
        work: impl FnOnce(&mut ErrorBound<'_>) -> T,
    ) -> Result<T> {
        let &ErrorBoundSetup { potential, start, span, step, .. } = run;
        let (defect, is_opaque) = (start.hagedorn_defect(), potential.description.calls > 0);
        // The estimates know nothing of quadrature, and may be too small at the knots of an outside function.
        let may_be_own =
            !is_opaque && !method.is_exact && defect <= OWN_DEFECT && method.has_fine_quadrature(potential);
        let own = run.adaptive.filter(|own| may_be_own && own.1 <= OWN_TOLERANCE).map(|own| own.0);
        let own_errors = LocalErrorSum::new(0.0, defect, None);
        let repaired = (defect > ROUNDED_DEFECT).then(|| start.without_hagedorn_defect().ok()).flatten();
        let fixed_step = step.filter(|_| run.adaptive.is_none());
        let (first, errors) = match &repaired {
            Some(first) => {
                (first, LocalErrorSum::new(relative_distance(start, first, start), first.hagedorn_defect(), fixed_step))
            }
            None => (start, LocalErrorSum::new(0.0, defect, fixed_step)),
        };

        // The steps are all that is known of what an outside function does, so the reference takes no longer ones.
        let longest = LONGEST_STEPS.map(|share| share * span.length().abs());
        let short_step = step.filter(|&step| is_opaque && step < longest[0]);
        let flow_step = longest[usize::from(is_opaque)].min(short_step.unwrap_or(f64::INFINITY));
        let tolerances = &ReferenceSettings::TOLERANCES[..1 + usize::from(!method.is_exact)];
        let (mut of_own, mut integrators) = (own.map(|make| make()).transpose()?, Vec::new());
        for &tolerance in tolerances {
            let for_runner = move || method.make_integrator_with_tolerance(tolerance, short_step);
            let of_flow =
                method.make_integrator_with_tolerance(tolerance, Some(flow_step).filter(|step| step.is_normal()))?;
            integrators.push((for_runner, (!method.is_exact).then(for_runner).transpose()?, of_flow));
        }
        let references = integrators.iter_mut().map(|(for_runner, of_runner, of_flow)| ReferenceRun {
            runner: of_runner
                .as_mut()
                .map(|integrator| run.new_bound_runner(&mut **integrator, for_runner, first, errors)),
            flow: ReferenceFlow::new(run.new_driver(&mut **of_flow, false), potential, (first.clone(), errors), span),
        });
        Ok(work(&mut ErrorBound {
            run,
            own: of_own
                .as_mut()
                .zip(own)
                .map(|(integrator, make)| run.new_bound_runner(&mut **integrator, make, start, own_errors)),
            own_errors: own.map(|_| own_errors),
            references: references.collect(),
        }))
    }

    /// The bound for a packet of the run, whose driver has summed these `errors`. No time before `keep` is asked about
    /// any more.
    pub fn at_packet(&mut self, packet: &PacketData, errors: Option<LocalErrorSum>, keep: f64) -> f64 {
        let ErrorBoundSetup { start, span, limit, .. } = *self.run;
        let runner = self.own.as_mut().or(self.references.last_mut().and_then(|reference| reference.runner.as_mut()));
        let model = runner.map_or(0.0, |runner| runner.bound_at(packet.time, keep));
        let steps = if model >= MAX_DISTANCE {
            f64::INFINITY
        } else if packet.time == span.start {
            0.0
        } else if self.own.is_some() {
            let steps = errors.map_or(
                f64::INFINITY,
                if packet.time == span.end { LocalErrorSum::error_at_end } else { LocalErrorSum::error_so_far },
            );
            if steps.is_nan() || steps > OWN_SHARE * if limit <= MAX_DISTANCE { limit } else { model } {
                self.own = None;
                return self.at_packet(packet, None, keep);
            }
            steps
        } else {
            let measured = self.distance_from_reference(packet, keep);
            let is_fine = measured.is_some_and(|[distance, error]| error <= COARSE_SHARE * (model + distance));
            if !is_fine && self.references.len() > 1 {
                self.references.pop();
                return self.at_packet(packet, None, keep);
            }
            measured.map_or(f64::INFINITY, |[distance, error]| distance + error)
        };
        // RK4 may have gained norm. `min` drops NaN.
        let norm = (packet.ln_norm() - start.ln_norm()).exp();
        (model + steps).min(if norm > 1.0 + 1e-9 { 1.0 + norm } else { MAX_DISTANCE })
    }

    /// The distance from the reference, and the error of the reference, unless that fails.
    fn distance_from_reference(&mut self, packet: &PacketData, keep: f64) -> Option<[f64; 2]> {
        let ReferenceRun { runner, flow } = self.references.last_mut()?;
        let (reference, errors) = match runner.as_mut().filter(|_| packet.time == self.run.span.end) {
            Some(runner) => runner.finish()?.0,
            None => flow.at(packet.time, keep)?,
        };
        Some([relative_distance(packet, &reference, self.run.start), errors.error_at_end()])
    }

    /// The last packet, the work and the bound of a run that starts as its own reference, unless it fails.
    pub(super) fn run_as_own_reference(&mut self) -> Option<(PacketData, Statistics, f64)> {
        let (runner, end) = (self.own.as_mut()?, self.run.span.end);
        runner.bound_at(end, end);
        let ((packet, errors), statistics) = runner.finish()?;
        let bound = self.at_packet(&packet, Some(errors), end);
        Some((packet, statistics, bound))
    }
}

impl<'a> ErrorBoundSetup<'a> {
    /// A driver that finds the same switches as that of the run.
    fn new_driver(&self, integrator: &'a mut dyn Integrator, shows_progress: bool) -> Driver<'a> {
        let mut driver = Driver::new(integrator, self.span.end, shows_progress);
        driver.step = self.step;
        driver
    }

    fn new_bound_runner(
        &self,
        integrator: &'a mut dyn Integrator,
        make: MakeIntegrator<'a>,
        start: &PacketData,
        errors: LocalErrorSum,
    ) -> BoundRunner<'a> {
        let mut driver = self.new_driver(integrator, self.shows_progress);
        driver.errors = Some(errors);
        BoundRunner::new(driver, self.potential, make, (start, self.span), self.limit)
    }
}

/// The distance of two packets over the norm of the `start`.
fn relative_distance(one: &PacketData, two: &PacketData, start: &PacketData) -> f64 {
    one.distance(two).map_or(f64::INFINITY, |distance| distance / start.ln_norm().exp())
}
