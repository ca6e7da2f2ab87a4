//! Takes the steps of a run ahead of it, to find its error bound.
//!
//! Samples of the rate are many steps apart, so the bound is known only some way behind them. With a driver of its own
//! it is known in time: no observer sees a packet past the limit, and the run itself takes the steps that it always does.

use super::tally::{Sample, Tally};
use crate::driver::{Detours, Driver};
use crate::error::Result;
use crate::packet::PacketData;
use crate::potential::AnyPotential;
use crate::stepping::{Integrator, Limit, Span, Statistics};

/// A packet that is at hand serves as a sample up to this many strides away.
const REACH: f64 = 1.3;

pub(super) struct Scout<'a> {
    driver: Driver<'a>,
    detours: Detours<'a>,
    potential: &'a AnyPotential<'a>,
    tally: Tally,
    t_end: f64,
    /// Whether the run stops where the tally ends.
    stops: bool,
    /// The last sample that the driver's steps gave, and a later one from within them.
    base: PacketData,
    inner: Option<PacketData>,
    /// The samples that are yet to be taken, the next one last. The first is where the driver is.
    ahead: Vec<Sample>,
    /// The time from which the integrator can interpolate.
    dense_from: Option<f64>,
    /// Whether the driver has arrived or failed.
    is_done: bool,
}

impl<'a> Scout<'a> {
    pub fn new(
        mut driver: Driver<'a>,
        potential: &'a AnyPotential<'a>,
        make: &'a dyn Fn() -> Result<Box<dyn Integrator>>,
        (start, span): (&PacketData, Span),
        limit: f64,
    ) -> Self {
        driver.admit(potential, start.clone());
        let (detours, tally, base) = (Detours { make, integrator: None }, Tally::new(span, limit), start.clone());
        let (inner, ahead, dense_from, is_done) = Default::default();
        Self {
            driver,
            detours,
            potential,
            tally,
            t_end: span.end,
            stops: limit <= 2.0,
            base,
            inner,
            ahead,
            dense_from,
            is_done,
        }
    }

    /// The time at which the run stops, if that is no later than `to`. No time before `from` is asked about any more.
    pub fn stop_within(&mut self, [from, to]: [f64; 2]) -> Option<f64> {
        self.reach(from, to);
        self.tally.end().filter(|&end| self.stops && !self.tally.is_before(to, end))
    }

    pub fn bound(&mut self, time: f64) -> f64 {
        self.reach(time, time);
        self.tally.bound(time)
    }

    /// The packet at the end time and the work, unless the run stops or fails before.
    pub fn finish(&mut self) -> Option<(PacketData, Statistics)> {
        if self.stop_within([self.t_end; 2]).is_some() {
            return None;
        }
        while self.driver.resume() {
            self.driver.advance_until(None);
        }
        Some((self.driver.result().ok()?.clone(), self.driver.statistics()))
    }

    /// Goes past `to`: the bound may be given up right there.
    fn reach(&mut self, from: f64, to: f64) {
        while self.tally.end().is_none() && !self.tally.is_before(to, self.tally.time()) {
            if !self.ahead.is_empty() {
                self.take_sample();
                self.tally.forget(from);
            } else if self.is_done {
                break;
            } else {
                self.drive();
            }
        }
    }

    /// Starts a leg, or takes steps for about one stride.
    fn drive(&mut self) {
        let driver = &mut self.driver;
        if !driver.is_on_a_leg() {
            self.is_done = !driver.resume();
            if let (false, Ok(start)) = (self.is_done, driver.result()) {
                let (leg, parameters) = driver.leg();
                let residual = self.potential.residual(parameters, &leg.coefficients.root_mass, leg.window);
                self.base.clone_from(start);
                self.tally.begin(residual, (start, leg.span.end), parameters);
            }
            return;
        } else if !self.tally.is_open() {
            return driver.advance_until(None);
        }
        let (start, target) = (self.tally.time(), self.tally.time() + self.tally.stride());
        // The steps are all that is known of what an outside function does.
        if !self.tally.is_blind() {
            driver.advance_until(Some(target));
        }
        self.dense_from = None;
        if driver.is_on_a_leg() && (driver.time() - start) / (target - start) < 0.6 {
            self.dense_from = driver.interpolates().then(|| driver.time());
            driver.advance(Limit::steps(1));
        }
        let packet = driver.packet().ok().or_else(|| {
            (self.is_done, self.dense_from) = (true, None);
            driver.replay(&self.base)
        });
        self.ahead.extend(packet.filter(|packet| self.tally.is_before(start, packet.time)).map(Sample::new));
    }

    fn take_sample(&mut self) {
        let (start, stride) = (self.tally.time(), self.tally.stride());
        let strides = self.ahead.last().map_or(0.0, |next| (next.packet.time - start) / stride);
        if strides > REACH {
            let time = start + stride * (strides / strides.ceil());
            let packet = match self.dense_from.is_some_and(|from| !self.tally.is_before(time, from)) {
                true => self.driver.read(self.base.clone(), time),
                false => self.driver.detour(&mut self.detours, &self.base, time),
            };
            let Ok(packet) = packet else { return self.tally.give_up() };
            self.ahead.push(Sample::new(packet));
        }
        let (from, Some(mut sample)) = (self.inner.as_ref().unwrap_or(&self.base), self.ahead.pop()) else { return };
        if !self.tally.offer(from, &mut sample, self.driver.leg().1, false) {
            self.ahead.push(sample);
        } else if self.ahead.is_empty() {
            (self.base, self.inner) = (sample.packet, None);
        } else {
            self.inner = Some(sample.packet);
        }
    }
}
