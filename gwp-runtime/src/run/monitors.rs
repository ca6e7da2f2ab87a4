//! Serves samples, events and observers in the order of their times.

use std::ops::ControlFlow;

use super::event::{EventDetector, PacketAt};
use super::outcome::Crossing;
use super::schedule::{Observer, OutputSchedule};
use crate::error::Result;
use crate::packet::Packet;
use crate::stepping::Span;

/// All that observes a run, and what it has recorded.
pub(super) struct Monitors<'a, const D: usize> {
    /// The whole run.
    pub span: Span,
    pub schedules: Vec<OutputSchedule<'a, D>>,
    pub events: Vec<EventDetector<'a, D>>,
    pub observers: Vec<Observer<'a, D>>,
    pub samples: Vec<Packet<D>>,
    pub crossings: Vec<Crossing<D>>,
}

/// The packet at which the run is to stop, if it is.
type StoppingPacket<const D: usize> = Option<Packet<D>>;

impl<const D: usize> Monitors<'_, D> {
    pub fn new(start: f64, end: f64) -> Self {
        let (schedules, events, observers, samples, crossings) = Default::default();
        Self { span: Span { start, end }, schedules, events, observers, samples, crossings }
    }

    pub fn wants_each_step(&self) -> bool {
        !(self.events.is_empty() && self.observers.is_empty())
    }

    /// Whether it has nothing to record or to show.
    pub fn is_empty(&self) -> bool {
        self.schedules.is_empty() && !self.wants_each_step()
    }

    /// The schedule that is due first, and its time.
    pub fn next_due(&self) -> Option<(usize, f64)> {
        let times = self.schedules.iter().enumerate().filter_map(|(index, schedule)| Some((index, schedule.next?)));
        times.reduce(|first, other| if self.span.is_before(other.1, first.1) { other } else { first })
    }

    pub fn begin(&mut self, start: &Packet<D>) -> Result<StoppingPacket<D>> {
        self.schedules.iter_mut().try_for_each(|schedule| schedule.advance_to_next_time(self.span))?;
        self.process_step(start.time(), start, 1, &mut |t| Ok(start.at_time(t)))
    }

    pub fn validate_remaining_times(&mut self) -> Result<()> {
        self.schedules.iter_mut().try_for_each(|schedule| schedule.validate_remaining_times(self.span))
    }

    /// Serves what is due in a step from the time `from` to the packet `to`. Events are looked at `looks` times.
    pub fn process_step(
        &mut self,
        from: f64,
        to: &Packet<D>,
        looks: usize,
        between: PacketAt<'_, D>,
    ) -> Result<StoppingPacket<D>> {
        let (mut earlier, looks) = (from, if self.events.is_empty() { 1 } else { looks });
        for look in 1..looks {
            let packet = between(from + (to.time() - from) * (look as f64 / looks as f64))?;
            if let Some(stop) = self.process_events_and_schedules(earlier, &packet, between)? {
                return Ok(Some(stop));
            }
            earlier = packet.time();
        }
        if let Some(stop) = self.process_events_and_schedules(earlier, to, between)? {
            return Ok(Some(stop));
        }
        let stopped = self.observers.iter_mut().fold(false, |stopped, observer| stopped | observer(to).is_break());
        Ok(stopped.then(|| to.clone()))
    }

    /// Checks the events from `from` to the packet `to`, and serves the schedules in order with their crossings.
    fn process_events_and_schedules(
        &mut self,
        from: f64,
        to: &Packet<D>,
        between: PacketAt<'_, D>,
    ) -> Result<StoppingPacket<D>> {
        let mut found = Vec::new();
        for (event, function) in self.events.iter_mut().enumerate() {
            function.find_crossings_until(to, self.span, between, &mut |rising, packet| {
                found.push(Crossing { event, rising, packet })
            })?;
        }
        found.sort_by(|a, b| (a.packet.time() - from).abs().total_cmp(&(b.packet.time() - from).abs()));
        for crossing in found {
            if let Some(stop) = self.emit_scheduled_packets(&crossing.packet, between)? {
                return Ok(Some(stop));
            }
            let stop = self.events[crossing.event].stops.then(|| crossing.packet.clone());
            self.crossings.push(crossing);
            if stop.is_some() {
                return Ok(stop);
            }
        }
        self.emit_scheduled_packets(to, between)
    }

    /// Serves the schedules up to the time of `known`. A time that differs from it by rounding gets that packet.
    fn emit_scheduled_packets(&mut self, known: &Packet<D>, between: PacketAt<'_, D>) -> Result<StoppingPacket<D>> {
        let rounding = Span { end: known.time(), ..self.span }.time_resolution();
        while let Some((index, time)) = self.next_due() {
            let packet = match (time - known.time()).abs() <= rounding {
                true => known.at_time(time),
                false if self.span.is_before(time, known.time()) => between(time)?,
                false => break,
            };
            let schedule = &mut self.schedules[index];
            match schedule.observer.as_mut().map(|observer| observer(&packet)) {
                Some(ControlFlow::Break(())) => return Ok(Some(packet)),
                Some(ControlFlow::Continue(())) => {}
                None => self.samples.push(packet),
            }
            schedule.advance_to_next_time(self.span)?;
        }
        Ok(None)
    }
}
