//! One packet on one leg: its steps, and the packets between them.

use super::course::Departure;
use crate::error::Result;
use crate::kernel::Calls;
use crate::methods::{Halt, Limit, Stepper};
use crate::packet::PacketData;

/// The run's own stepper, and a second that reaches times between two steps from a copy.
pub(super) struct Steppers<'m> {
    pub main: Box<dyn Stepper>,
    probe: Option<Box<dyn Stepper>>,
    make: &'m dyn Fn() -> Box<dyn Stepper>,
}

impl<'m> Steppers<'m> {
    pub fn new(make: &'m dyn Fn() -> Box<dyn Stepper>) -> Self {
        Self { main: make(), probe: None, make }
    }
}

pub(super) struct Walk<'a, 'm> {
    pub steppers: &'a mut Steppers<'m>,
    pub departure: &'a Departure,
    pub calls: Calls<'a>,
}

impl Walk<'_, '_> {
    pub fn start(&mut self) -> Result<()> {
        arrived(self.steppers.main.start(&[self.departure.leg()], self.calls)).map(drop)
    }

    /// Returns whether the leg has ended.
    pub fn advance(&mut self, limit: Limit) -> Result<bool> {
        arrived(self.steppers.main.advance(1, limit, self.calls))
    }

    pub fn time(&self) -> f64 {
        self.steppers.main.time(0)
    }

    pub fn steps(&self) -> u64 {
        self.steppers.main.statistics().steps
    }

    pub fn packet(&mut self) -> Result<PacketData> {
        self.departure.packet(self.time(), |packet| self.steppers.main.read(0, packet, self.calls))
    }

    /// The packet at a time within the last step, between two packets.
    ///
    /// A method that remembers earlier steps does not reach the second from a copy of the first. The difference, which
    /// `seam` keeps, is spread over the step: a jump would look like a pair of crossings.
    pub fn between(
        &mut self,
        [previous, last]: [&PacketData; 2],
        t: f64,
        seam: &mut Option<PacketData>,
    ) -> Result<PacketData> {
        let main = &mut self.steppers.main;
        if main.interpolates() {
            return self.departure.packet(t, |packet| main.read_between(t, packet, self.calls));
        }
        if !main.remembers() {
            return self.detour(previous, t);
        }
        let reached = match seam {
            Some(reached) => reached,
            None => seam.insert(self.detour(previous, last.time)?),
        };
        Ok(self.detour(previous, t)?.shifted((t - previous.time) / (last.time - previous.time), [reached, last]))
    }

    fn detour(&mut self, from: &PacketData, t: f64) -> Result<PacketData> {
        let Steppers { probe, make, .. } = self.steppers;
        let (probe, detour) = (probe.get_or_insert_with(make), self.departure.detour(from, t));
        arrived(probe.start(&[detour.leg()], self.calls))?;
        arrived(probe.advance(1, Limit::steps(u64::MAX), self.calls))?;
        detour.packet(t, |packet| probe.read(0, packet, self.calls))
    }

    /// The last good packet of a leg that failed. Taking its steps again is the price for keeping no copies.
    pub fn replay(&mut self) -> Option<PacketData> {
        let steps = self.steps();
        (steps.saturating_sub(1).max(1)..=steps).rev().find_map(|steps| {
            self.start().and_then(|()| self.advance(Limit::steps(steps))).and_then(|_| self.packet()).ok()
        })
    }
}

fn arrived(mut halt: Halt) -> Result<bool> {
    halt.failed.pop().map_or(Ok(halt.arrived != 0), |(_, error)| Err(error))
}
