//! The variational flow of a run's start, at any time and with a known error.

use crate::driver::{Driver, LocalErrorSum};
use crate::packet::PacketData;
use crate::potential::AnyPotential;
use crate::stepping::Span;

/// A packet of the flow, and its error.
pub(super) type ReferencePoint = (PacketData, LocalErrorSum);

/// Each time is the end of a run from the nearest earlier one, since an interpolant would lose four digits.
pub(super) struct ReferenceFlow<'a> {
    driver: Driver<'a>,
    potential: &'a AnyPotential<'a>,
    span: Span,
    /// The start, and later points in their order.
    points: Vec<ReferencePoint>,
}

impl<'a> ReferenceFlow<'a> {
    pub fn new(driver: Driver<'a>, potential: &'a AnyPotential<'a>, start: ReferencePoint, span: Span) -> Self {
        Self { driver, potential, span, points: vec![start] }
    }

    /// The point at `time`, unless the flow fails before. Times before `keep` are unlikely to be asked for again.
    pub fn at(&mut self, time: f64, keep: f64) -> Option<ReferencePoint> {
        let up_to = |t: f64| self.points.partition_point(|point| !self.span.is_before(t, point.0.time)).max(1);
        let (count, old) = (up_to(time), up_to(keep));
        self.points.truncate(count);
        self.points.drain(1..(old.min(count) - 1).max(1));
        let (from, errors) = self.points.last()?.clone();
        self.driver.errors = Some(errors);
        self.driver.restart(self.potential, from, time);
        let packet = self.driver.run_to_end().next()?.ok()?;
        self.points.push((packet, self.driver.errors?));
        self.points.last().cloned()
    }
}
