//! Drives one packet, and pauses wherever something is to be seen.

use super::outcome::Outcome;
use super::scout::Scout;
use super::watch::Watch;
use crate::driver::{Detours, Driver};
use crate::error::{Error, Result};
use crate::packet::Packet;
use crate::potential::AnyPotential;
use crate::stepping::{Integrator, Limit};

/// Steps of high order are long, and a function may change sign twice in one.
const LOOKS_PER_LONG_STEP: usize = 8;

pub(super) struct Recorder<'a, const D: usize> {
    pub potential: AnyPotential<'a>,
    pub integrator: Box<dyn Fn() -> Result<Box<dyn Integrator>> + 'a>,
    pub shows_progress: bool,
    pub watch: Watch<'a, D>,
    /// Whether the outcome is to have the last good packet after a failure.
    pub salvage: bool,
    /// The error bound at which the run stops, if it is to find that bound.
    pub error_limit: Option<f64>,
}

impl<const D: usize> Recorder<'_, D> {
    /// Moves on the last packet of `outcome`, and notes the work, a stop and the error bound.
    pub fn record(&mut self, outcome: &mut Outcome<D>) -> Result<()> {
        let (mut second, span) = (None, self.watch.span);
        let mut scout = match self.error_limit {
            Some(limit) if limit.is_nan() || limit <= 0.0 => return Err(Error::InvalidErrorLimit { limit }),
            Some(limit) => {
                let integrator = &mut **second.insert((self.integrator)()?);
                let driver = Driver::new(integrator, span.end, self.shows_progress && self.watch.is_idle());
                Some(Scout::new(driver, &self.potential, &*self.integrator, (&outcome.last.0, span), limit))
            }
            None => None,
        };
        // With nothing else to see, the scout's run is the run.
        if let Some(scout) = scout.as_mut().filter(|_| self.watch.is_idle())
            && let Some((packet, statistics)) = scout.finish()
        {
            (outcome.last.0, outcome.statistics, outcome.error_bound) =
                (packet, statistics, Some(scout.bound(span.end)));
            return Ok(());
        }
        let mut integrator = (self.integrator)()?;
        let mut driver = Driver::new(&mut *integrator, span.end, self.shows_progress);
        driver.watched = self.watch.wants_each_step();
        driver.admit(&self.potential, outcome.last.0.clone());
        let mut detours = Detours { make: &*self.integrator, integrator: None };
        let stop = follow(&mut driver, &mut detours, (&mut self.watch, scout.as_mut()), &mut outcome.last);
        outcome.statistics = driver.statistics();
        if stop.is_err()
            && let Some(packet) = self.salvage.then(|| driver.replay(&outcome.last.0)).flatten()
        {
            outcome.last = Packet(packet);
        }
        let result = stop.map(|stop| {
            if let Some(packet) = stop {
                (outcome.last, outcome.stopped) = (packet, true);
            }
        });
        outcome.error_bound = scout.map(|mut scout| scout.bound(outcome.last.time()));
        result.and_then(|()| self.watch.end())
    }
}

/// Returns the packet at which the watch or the scout stops the run, if one does. `last` is the last packet that was read.
fn follow<const D: usize>(
    driver: &mut Driver<'_>,
    detours: &mut Detours<'_>,
    (watch, mut scout): (&mut Watch<'_, D>, Option<&mut Scout<'_>>),
    last: &mut Packet<D>,
) -> Result<Option<Packet<D>>> {
    driver.result()?;
    let (mut stop, looks) = (watch.begin(last)?, if driver.interpolates() { LOOKS_PER_LONG_STEP } else { 1 });
    let mut limit_within = |from, to| scout.as_mut().and_then(|scout| scout.stop_within([from, to]));
    while stop.is_none() && driver.resume() {
        if !driver.watched {
            let (taken, due) = (driver.statistics().steps, watch.next_due().map(|due| due.1));
            driver.advance_until(limit_within(last.time(), due.unwrap_or(watch.span.end)).or(due));
            if driver.statistics().steps > taken || !driver.is_on_a_leg() {
                *last = Packet(driver.packet()?);
            }
        }
        let previous = last.clone();
        if previous.time() == watch.span.start && limit_within(previous.time(), previous.time()).is_some() {
            return Ok(Some(previous));
        } else if driver.is_on_a_leg() {
            driver.advance(Limit::steps(1));
            *last = Packet(driver.packet()?);
        }
        let mut seam = None;
        let between = &mut |t| driver.between([&previous.0, &last.0], t, (detours, &mut seam)).map(Packet);
        let at_limit = limit_within(previous.time(), last.time());
        let at_limit = at_limit
            .map(|t| {
                [&previous, last]
                    .into_iter()
                    .find(|end| end.time() == t)
                    .map_or_else(|| between(t), |end| Ok(end.clone()))
            })
            .transpose()?;
        stop = watch.pass(previous.time(), at_limit.as_ref().unwrap_or(last), looks, between)?.or(at_limit);
    }
    driver.result().map(|_| stop)
}
