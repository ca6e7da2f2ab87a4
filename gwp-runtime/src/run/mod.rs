//! A run of one packet, with samples, events, observers and the error bound.
//!
//! The `recorder` steps a driver and pauses it for what `monitors` holds: the times of a `schedule`, observers, and the
//! root finder of each `event`. `bound` adds up the a posteriori error bound, whose integral of the error rate comes
//! from `runner` and `rate_integrator`, and `limit` finds where that bound stops the run.

mod bound;
mod event;
mod history;
mod interpolant;
mod limit;
mod monitors;
mod motion;
mod outcome;
mod rate_integrator;
mod recorder;
mod reference;
mod runner;
mod schedule;

use std::fmt;
use std::ops::ControlFlow;

#[cfg(feature = "spectrum")]
pub(crate) use bound::{ErrorBound, ErrorBoundSetup};
use event::EventDetector;
use monitors::Monitors;
pub use outcome::{Crossing, Failure, Outcome};
use recorder::RunExecutor;
use schedule::OutputSchedule;
pub(crate) use schedule::collect_monotonic_times;

use crate::driver::ReferenceMethod;
use crate::error::Error;
use crate::packet::{Packet, Trajectory};
use crate::potential::AnyPotential;
use crate::stepping::{Integrator, Statistics};

/// A run that [`Simulation::run`](crate::Simulation::run) has set up. Say what it should watch, then call
/// [`finish`](Self::finish).
///
/// Watching does not change the steps of a run, but for [`Exact`](crate::Exact): a time between two steps is reached from
/// a copy.
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct Well;
///
/// #[potential]
/// impl Well {
///     fn phi(&self, x: [f64; 1]) -> f64 { 0.5 * x[0] * x[0] }
/// }
///
/// let start = Packet::coherent(0.01, [1.0], [0.0])?;
/// let simulation = Simulation::new(&Well, Adaptive::new(1e-12));
/// let outcome = simulation.run(&start, 10.0).stop_when(|packet| packet.position()[0]).finish()?;
/// assert!((outcome.last.time() - std::f64::consts::FRAC_PI_2).abs() < 1e-10);
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
#[must_use = "a run does nothing until `finish` is called"]
pub struct Run<'a, const D: usize> {
    start: Packet<D>,
    recorder: RunExecutor<'a, D>,
}

impl<'a, const D: usize> Run<'a, D> {
    pub(crate) fn new(
        potential: AnyPotential<'a>,
        integrator: Box<dyn Fn() -> Result<Box<dyn Integrator>, Error> + 'a>,
        shows_progress: bool,
        start: &Packet<D>,
        t_end: f64,
    ) -> Self {
        let monitors = Monitors::new(start.time(), t_end);
        let (reference, error_limit) = (None, None);
        let recorder = RunExecutor {
            potential,
            integrator,
            shows_progress,
            monitors,
            keeps_last_good: true,
            reference,
            error_limit,
        };
        Self { start: start.clone(), recorder }
    }

    /// Lets it bound its error. Without this call, a user's build compiles no second method.
    pub(crate) fn with_reference(mut self, method: ReferenceMethod) -> Self {
        self.recorder.reference = Some(method);
        self
    }

    /// Records the packets at these times, which lead from the start to the end. Later times are not reached, and one
    /// that is off an end by rounding is taken as that end. A list that goes back is an error, also past the end.
    pub fn sample(mut self, times: impl IntoIterator<Item = f64, IntoIter: 'a>) -> Self {
        self.recorder.monitors.schedules.push(OutputSchedule::new(times.into_iter(), None));
        self
    }

    /// Shows `observer` the start and the packet after each step. It can stop the run with `ControlFlow::Break`.
    pub fn observe(mut self, observer: impl FnMut(&Packet<D>) -> ControlFlow<()> + 'a) -> Self {
        self.recorder.monitors.observers.push(Box::new(observer));
        self
    }

    /// As [`observe`](Self::observe), at times as for [`sample`](Self::sample). The list may be endless.
    pub fn observe_at(
        mut self,
        times: impl IntoIterator<Item = f64, IntoIter: 'a>,
        observer: impl FnMut(&Packet<D>) -> ControlFlow<()> + 'a,
    ) -> Self {
        self.recorder.monitors.schedules.push(OutputSchedule::new(times.into_iter(), Some(Box::new(observer))));
        self
    }

    /// Stops where `function` first changes sign or reaches zero. A zero at the start does not count.
    ///
    /// The function is sampled after each step, eight times in a step of [`Adaptive`](crate::Adaptive), and more
    /// densely wherever the samples bend towards zero. It should depend on nothing but the packet.
    pub fn stop_when(self, function: impl FnMut(&Packet<D>) -> f64 + 'a) -> Self {
        self.with_event(EventDetector::new(function, true, None))
    }

    /// As [`stop_when`](Self::stop_when), only where `function` rises with time.
    pub fn stop_when_rising(self, function: impl FnMut(&Packet<D>) -> f64 + 'a) -> Self {
        self.with_event(EventDetector::new(function, true, Some(true)))
    }

    /// As [`stop_when`](Self::stop_when), only where `function` falls with time. A run that restarts after a bounce,
    /// a rounding below the ground, does not stop on its way up.
    pub fn stop_when_falling(self, function: impl FnMut(&Packet<D>) -> f64 + 'a) -> Self {
        self.with_event(EventDetector::new(function, true, Some(false)))
    }

    /// Records each packet at which [`stop_when`](Self::stop_when) would stop, and goes on.
    pub fn crossings(self, function: impl FnMut(&Packet<D>) -> f64 + 'a) -> Self {
        self.with_event(EventDetector::new(function, false, None))
    }

    /// As [`crossings`](Self::crossings), only where `function` rises with time.
    pub fn rising_crossings(self, function: impl FnMut(&Packet<D>) -> f64 + 'a) -> Self {
        self.with_event(EventDetector::new(function, false, Some(true)))
    }

    /// As [`crossings`](Self::crossings), only where `function` falls with time.
    pub fn falling_crossings(self, function: impl FnMut(&Packet<D>) -> f64 + 'a) -> Self {
        self.with_event(EventDetector::new(function, false, Some(false)))
    }

    /// Makes [`Outcome::error_bound`] a bound on the L² distance of the last packet from the true wave function, per unit
    /// norm. It is the error of one Gaussian, which is the integral of the [error rate](crate::Potential::error_rate) to
    /// 1 %, plus that of the method's steps and their rounding.
    ///
    /// It is at most 2, the greatest distance there is unless [`Rk4`](crate::Rk4) has gained norm, and that is its value
    /// once the rate has been infinite. The run's packets do not change.
    ///
    /// ```
    /// use gwp_runtime::prelude::*;
    ///
    /// struct Pendulum;
    ///
    /// #[potential]
    /// impl Pendulum {
    ///     fn phi(&self, x: [f64; 1]) -> f64 { -x[0].cos() }
    /// }
    ///
    /// let (start, simulation) = (Packet::coherent(1e-3, [1.0], [0.0])?, Simulation::new(&Pendulum, Adaptive::new(1e-10)));
    /// assert!(simulation.run(&start, 1.0).bound_error().finish()?.error_bound < Some(0.01));
    /// assert!(simulation.run(&start, 100.0).stop_at_error(0.1).finish()?.stopped);
    /// # Ok::<(), gwp_runtime::Error>(())
    /// ```
    pub fn bound_error(self) -> Self {
        self.stop_at_error(f64::INFINITY)
    }

    /// As [`bound_error`](Self::bound_error), and stops the run where the bound reaches `limit`, which must be positive.
    /// Of several limits the least counts.
    pub fn stop_at_error(mut self, limit: f64) -> Self {
        let known = self.recorder.error_limit.filter(|known| known.is_nan() || *known < limit);
        self.recorder.error_limit = known.or(Some(limit));
        self
    }

    fn with_event(mut self, event: EventDetector<'a, D>) -> Self {
        self.recorder.monitors.events.push(event);
        self
    }

    /// Does the run.
    ///
    /// # Errors
    /// As [`Simulation::evolve`](crate::Simulation::evolve), with the last good packet and what was recorded.
    pub fn finish(self) -> Result<Outcome<D>, Failure<D>> {
        let Self { start: last, mut recorder } = self;
        let (samples, crossings, statistics) = (Trajectory::from_iter([]), Vec::new(), Statistics::default());
        let mut outcome = Outcome { last, stopped: false, samples, crossings, statistics, error_bound: None };
        let result = recorder.potential.description.with_sufficient_stack(|| recorder.execute(&mut outcome));
        (outcome.samples, outcome.crossings) =
            (recorder.monitors.samples.into_iter().collect(), recorder.monitors.crossings);
        match result {
            Ok(()) => Ok(outcome),
            Err(error) => Err(Failure { error, partial: Box::new(Outcome { stopped: false, ..outcome }) }),
        }
    }

    /// [`finish`](Self::finish) for a caller that has no use for the last good packet.
    pub(crate) fn finish_without_partial_outcome(mut self) -> Result<Outcome<D>, Error> {
        self.recorder.keeps_last_good = false;
        Ok(self.finish()?)
    }
}

impl<const D: usize> fmt::Debug for Run<'_, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Run")
            .field("start", &self.start)
            .field("t_end", &self.recorder.monitors.span.end)
            .finish_non_exhaustive()
    }
}
