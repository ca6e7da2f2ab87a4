//! Drives one packet, and pauses it for samples, events, observers and the limit on its error.

use super::bound::{ErrorBound, ErrorBoundSetup};
use super::history::MAX_DISTANCE;
use super::limit::ErrorLimitSearch;
use super::monitors::Monitors;
use super::outcome::Outcome;
use crate::driver::{Driver, MakeIntegrator, ReferenceMethod, Substepper};
use crate::error::{Error, Result};
use crate::packet::Packet;
use crate::potential::AnyPotential;
use crate::stepping::{Integrator, StepLimit};

/// Steps of high order are long, and a function may change sign twice in one.
const LOOKS_PER_LONG_STEP: usize = 8;

pub(super) struct RunExecutor<'a, const D: usize> {
    pub potential: AnyPotential<'a>,
    pub integrator: Box<dyn Fn() -> Result<Box<dyn Integrator>> + 'a>,
    pub shows_progress: bool,
    pub monitors: Monitors<'a, D>,
    /// Whether the outcome is to have the last good packet after a failure.
    pub keeps_last_good: bool,
    pub reference: Option<ReferenceMethod>,
    /// The error bound at which the run stops, if it is to find that bound.
    pub error_limit: Option<f64>,
}

impl<const D: usize> RunExecutor<'_, D> {
    /// Moves on the last packet of `outcome`, and notes the work, a stop and the error bound.
    pub fn execute(&mut self, outcome: &mut Outcome<D>) -> Result<()> {
        let Self { potential, integrator: make, shows_progress, monitors, keeps_last_good, reference, error_limit } =
            self;
        let (potential, make, span) = (&*potential, &**make, monitors.span);
        if let Some(limit) = error_limit.filter(|limit| limit.is_nan() || *limit <= 0.0) {
            return Err(Error::InvalidErrorLimit { limit });
        }
        let mut integrator = make()?;
        let (tolerance, step, watched) =
            (integrator.tolerance(), integrator.longest_step(), monitors.wants_each_step());
        let mut driver = Driver::new(&mut *integrator, span.end, *shows_progress);
        driver.watched = watched;
        driver.add_packet(potential, outcome.last.0.clone());
        let Some((limit, reference)) = error_limit.zip(*reference) else {
            return drive_and_fill_outcome(&mut driver, make, (monitors, &mut |_| None), *keeps_last_good, outcome);
        };

        let (start, stops, adaptive) =
            (&outcome.last.0.clone(), limit <= MAX_DISTANCE, tolerance.map(|tol| (make, tol)));
        let shows_progress = *shows_progress && (monitors.is_empty() || !stops);
        let run = ErrorBoundSetup { potential, start, span, adaptive, step, limit, shows_progress };
        let mut copy = stops.then(make).transpose()?;
        ErrorBound::with_bound(&run, reference, |bound| {
            if let Some((packet, statistics, bound)) =
                (monitors.is_empty() && !stops).then(|| bound.run_as_own_reference()).flatten()
            {
                (outcome.last.0, outcome.statistics, outcome.error_bound) = (packet, statistics, Some(bound));
                return Ok(());
            }
            let mut search = copy.as_mut().map(|integrator| {
                let mut driver = Driver::new(&mut **integrator, span.end, false);
                driver.watched = watched;
                ErrorLimitSearch::new(&run, driver, Substepper { make, integrator: None }, bound)
            });
            driver.errors = bound.own_errors;
            let limit_within = &mut |times| search.as_mut()?.stop_time_within(bound, times);
            let result = drive_and_fill_outcome(&mut driver, make, (monitors, limit_within), *keeps_last_good, outcome);
            let last = &outcome.last.0;
            let at_limit = search.and_then(|search| search.stop).filter(|stop| stop.0 == last.time);
            outcome.error_bound =
                Some(at_limit.map_or_else(|| bound.at_packet(last, driver.errors, last.time), |stop| stop.1));
            result
        })?
    }
}

/// Gives the time at which the error bound stops the run, as [`LimitSearch::stop_time_within`] does.
type StopTimeFn<'a> = &'a mut dyn FnMut([f64; 2]) -> Option<f64>;

/// Moves on the last packet of `outcome`, and notes the work and a stop.
fn drive_and_fill_outcome<const D: usize>(
    driver: &mut Driver<'_>,
    make: MakeIntegrator<'_>,
    (monitors, limit_within): (&mut Monitors<'_, D>, StopTimeFn<'_>),
    keeps_last_good: bool,
    outcome: &mut Outcome<D>,
) -> Result<()> {
    let stop = step_and_observe(
        driver,
        &mut Substepper { make, integrator: None },
        (monitors, limit_within),
        &mut outcome.last,
    );
    outcome.statistics = driver.statistics();
    if stop.is_err()
        && let Some(packet) = keeps_last_good.then(|| driver.replay_to_last_good(&outcome.last.0)).flatten()
    {
        outcome.last = Packet(packet);
    }
    if let Some(packet) = stop? {
        driver.check_potential_at_end(&packet.0)?;
        (outcome.last, outcome.stopped) = (packet, true);
    }
    monitors.validate_remaining_times()
}

/// Returns the packet at which a monitor or the limit stops the run, if one does. `last` is the last packet read.
fn step_and_observe<const D: usize>(
    driver: &mut Driver<'_>,
    substepper: &mut Substepper<'_>,
    (monitors, limit_within): (&mut Monitors<'_, D>, StopTimeFn<'_>),
    last: &mut Packet<D>,
) -> Result<Option<Packet<D>>> {
    driver.packet_at_segment_boundary()?;
    let (mut stop, looks) =
        (monitors.begin(last)?, if driver.dense_output_interpolates() { LOOKS_PER_LONG_STEP } else { 1 });
    while stop.is_none() && driver.start_next_segments() {
        if !driver.watched {
            let (taken, due) = (driver.statistics().steps, monitors.next_due().map(|due| due.1));
            driver.advance_until(limit_within([due.unwrap_or(monitors.span.end); 2]).or(due));
            if driver.statistics().steps > taken || !driver.is_on_a_segment() {
                *last = Packet(driver.current_packet()?);
            }
        }
        let previous = last.clone();
        if previous.time() == monitors.span.start && limit_within([previous.time(); 2]).is_some() {
            return Ok(Some(previous));
        } else if driver.is_on_a_segment() {
            driver.advance(StepLimit::steps(1));
            *last = Packet(driver.current_packet()?);
        }
        let mut substep_end = None;
        let between =
            &mut |t| driver.packet_within_step([&previous.0, &last.0], t, (substepper, &mut substep_end)).map(Packet);
        let at_limit = limit_within([previous.time(), last.time()]);
        let at_limit = at_limit
            .map(|t| {
                [&previous, last]
                    .into_iter()
                    .find(|end| end.time() == t)
                    .map_or_else(|| between(t), |end| Ok(end.clone()))
            })
            .transpose()?;
        stop = monitors.process_step(previous.time(), at_limit.as_ref().unwrap_or(last), looks, between)?.or(at_limit);
    }
    driver.packet_at_segment_boundary().map(|_| stop)
}
