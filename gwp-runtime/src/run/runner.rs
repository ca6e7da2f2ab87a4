//! Takes the steps of an adaptive run, and integrates the error rate along them.
//!
//! The integral over an interval needs samples beyond it. So this has a driver of its own, which runs ahead of the time
//! that is asked for.

use super::rate_integrator::{RateIntegrator, SampleRequest};
use super::reference::ReferencePoint;
use crate::driver::{Driver, MakeIntegrator, Substepper};
use crate::error::Result;
use crate::packet::PacketData;
use crate::potential::AnyPotential;
use crate::residual::ErrorRateEstimator;
use crate::stepping::{Span, Statistics, StepLimit};

/// The end of a step serves as the next sample from this share of a stride on.
const NEARLY: f64 = 0.65;

pub(super) struct BoundRunner<'a> {
    driver: Driver<'a>,
    substepper: Substepper<'a>,
    rate_integrator: RateIntegrator,
    /// The time from which the integrator can interpolate.
    dense_from: Option<f64>,
    /// Whether the driver has arrived or failed.
    is_done: bool,
}

impl<'a> BoundRunner<'a> {
    pub fn new(
        mut driver: Driver<'a>,
        potential: &'a AnyPotential<'a>,
        make: MakeIntegrator<'a>,
        (start, span): (&PacketData, Span),
        limit: f64,
    ) -> Self {
        driver.add_packet(potential, start.clone());
        let (substepper, rate_integrator) = (Substepper { make, integrator: None }, RateIntegrator::new(span, limit));
        Self { driver, substepper, rate_integrator, dense_from: None, is_done: false }
    }

    /// The integral up to `time`. No time before `keep` is asked about any more.
    pub fn bound_at(&mut self, time: f64, keep: f64) -> f64 {
        self.integrate_beyond(keep, time);
        self.rate_integrator.history.bound_at(time)
    }

    /// The point at the end time and the work, unless the run fails. The integral must have been taken up to there.
    pub fn finish(&mut self) -> Option<(ReferencePoint, Statistics)> {
        while self.driver.start_next_segments() {
            self.driver.advance_until(None);
        }
        Some(((self.driver.packet_at_segment_boundary().ok()?.clone(), self.driver.errors?), self.driver.statistics()))
    }

    fn is_before(&self, a: f64, b: f64) -> bool {
        self.rate_integrator.history.whole.is_before(a, b)
    }

    /// Integrates past `to`, since the bound may be given up right there. Times before `from` are forgotten.
    fn integrate_beyond(&mut self, from: f64, to: f64) {
        while !self.rate_integrator.history.is_capped_or_abandoned()
            && !self.is_before(to, self.rate_integrator.history.time)
        {
            if self.rate_integrator.has_unfinished_segment() {
                match self.rate_integrator.process_next_interval(self.driver.current_segment().1) {
                    SampleRequest::Nothing => self.rate_integrator.history.discard_before(from),
                    SampleRequest::Later(stride) => {
                        let packet = self.next_sample(stride);
                        self.rate_integrator.append_sample(packet);
                    }
                    SampleRequest::Between(index, time) => match self.sample_between(index, time) {
                        Ok(packet) => self.rate_integrator.insert_sample(index, packet, true),
                        Err(_) => self.rate_integrator.history.give_up(),
                    },
                }
            } else if self.is_done {
                break;
            } else {
                self.next_segment();
            }
        }
    }

    fn next_segment(&mut self) {
        if self.driver.is_on_a_segment() {
            self.driver.advance_until(None);
        }
        (self.is_done, self.dense_from) = (!self.driver.start_next_segments(), None);
        if let (false, Ok(start)) = (self.is_done, self.driver.packet_at_segment_boundary()) {
            let (segment, parameters) = self.driver.current_segment();
            let residual = ErrorRateEstimator::new(parameters, start.dim(), segment.window);
            self.rate_integrator.begin_segment(residual, (start, segment.span.end), parameters);
        }
    }

    fn take_packet_buffer(&mut self) -> PacketData {
        self.rate_integrator.spare.pop().unwrap_or_else(|| self.rate_integrator.last_packet().clone())
    }

    /// Takes steps for about a stride, unless the segment has ended.
    fn next_sample(&mut self, stride: f64) -> Option<PacketData> {
        let (driver, start) = (&mut self.driver, self.rate_integrator.last_packet().time);
        if !driver.is_on_a_segment() || self.is_done {
            return None;
        }
        // The steps are all that is known of what an outside function does.
        let least = if self.rate_integrator.has_opaque_calls() { 0.0 } else { NEARLY };
        while driver.is_on_a_segment() && (driver.time() - start) / stride <= least {
            self.dense_from = Some(driver.time());
            driver.advance(StepLimit::steps(1));
        }
        let (spare, time) = (self.take_packet_buffer(), self.driver.time());
        let packet = self.driver.read_unchecked(spare, time).ok().or_else(|| {
            (self.is_done, self.dense_from) = (true, None);
            self.driver.replay_to_last_good(self.rate_integrator.last_packet())
        });
        packet.filter(|packet| self.is_before(start, packet.time))
    }

    /// The packet at a time after the sample with this `index`.
    fn sample_between(&mut self, index: usize, time: f64) -> Result<PacketData> {
        if self.dense_from.is_some_and(|from| !self.is_before(time, from)) {
            let spare = self.take_packet_buffer();
            return self.driver.read_unchecked(spare, time);
        }
        self.driver.substep(&mut self.substepper, self.rate_integrator.restart_packet_before(index), time)
    }
}
