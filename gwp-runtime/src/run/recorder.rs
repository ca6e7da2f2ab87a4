//! Drives one packet, and pauses wherever something is to be seen.

use super::outcome::Outcome;
use super::watch::Watch;
use crate::driver::{Detours, Driver};
use crate::error::Result;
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
}

impl<const D: usize> Recorder<'_, D> {
    /// Moves on the last packet of `outcome`, and notes the work and a stop.
    pub fn record(&mut self, outcome: &mut Outcome<D>) -> Result<()> {
        let mut integrator = (self.integrator)()?;
        let mut driver = Driver::new(&mut *integrator, self.watch.span.end, self.shows_progress);
        driver.watched = self.watch.wants_each_step();
        driver.admit(&self.potential, outcome.last.0.clone());
        let mut detours = Detours { make: &*self.integrator, integrator: None };
        let stop = follow(&mut driver, &mut detours, &mut self.watch, &mut outcome.last);
        outcome.statistics = driver.statistics();
        match stop {
            Ok(Some(packet)) => (outcome.last, outcome.stopped) = (packet, true),
            Ok(None) => {}
            Err(error) => {
                if let Some(packet) = self.salvage.then(|| driver.replay(&outcome.last.0)).flatten() {
                    outcome.last = Packet(packet);
                }
                return Err(error);
            }
        }
        self.watch.end()
    }
}

/// Returns the packet at which the watch stops the run, if it does. `last` is the last packet that was read.
fn follow<const D: usize>(
    driver: &mut Driver<'_>,
    detours: &mut Detours<'_>,
    watch: &mut Watch<'_, D>,
    last: &mut Packet<D>,
) -> Result<Option<Packet<D>>> {
    driver.result()?;
    let (mut stop, looks) = (watch.begin(last)?, if driver.interpolates() { LOOKS_PER_LONG_STEP } else { 1 });
    while stop.is_none() && driver.resume() {
        if !driver.watched {
            let taken = driver.statistics().steps;
            driver.advance_until(watch.next_due().map(|due| due.1));
            if driver.statistics().steps > taken || !driver.is_on_a_leg() {
                *last = Packet(driver.packet()?);
            }
        }
        let previous = last.clone();
        if driver.is_on_a_leg() {
            driver.advance(Limit::steps(1));
            *last = Packet(driver.packet()?);
        }
        let mut seam = None;
        let between = &mut |t| driver.between([&previous.0, &last.0], t, (detours, &mut seam)).map(Packet);
        stop = watch.pass(previous.time(), last, looks, between)?;
    }
    driver.result().map(|_| stop)
}
