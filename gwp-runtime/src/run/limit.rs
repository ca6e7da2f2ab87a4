//! Finds where the error bound of a run reaches a limit.
//!
//! A copy of the run goes ahead, so that no observer sees a packet past the limit. The bound costs as much as many
//! steps, so it is taken at strides that shrink as it nears the limit. After a stride that has passed the limit all the
//! same, the copy starts again and takes shorter ones there.

use super::bound::{ErrorBound, ErrorBoundSetup};
use crate::driver::{Driver, Substepper};
use crate::error::Result;
use crate::packet::PacketData;
use crate::stepping::StepLimit;

/// A stride is no longer than this share of the time so far, and than so many steps.
const LONGEST_STRIDES: (f64, f64) = (0.25, 4096.0);
/// The share of its distance from the limit by which the bound may change in a stride.
const CHANGE: f64 = 0.25;
/// A stride that has passed the limit is cut into so many.
const PARTS: f64 = 16.0;
/// The run stops within this share of the limit, or after so many bisections of a step.
const PRECISION: (f64, u32) = (1e-4, 60);

pub(super) struct ErrorLimitSearch<'a> {
    run: &'a ErrorBoundSetup<'a>,
    driver: Driver<'a>,
    substepper: Substepper<'a>,
    /// The packet up to which the bound is under the limit.
    checked: PacketData,
    /// The bound there, and the larger of that and the bound a step before: the phase of Boris alternates.
    bounds: [f64; 2],
    stride: f64,
    /// The end of the last stride that passed the limit, and the longest stride up to there.
    stride_limit: Option<(f64, f64)>,
    is_done: bool,
    /// The time at which the run stops, and the bound there.
    pub stop: Option<(f64, f64)>,
}

impl<'a> ErrorLimitSearch<'a> {
    pub fn new(
        run: &'a ErrorBoundSetup<'a>,
        mut driver: Driver<'a>,
        substepper: Substepper<'a>,
        bound: &mut ErrorBound<'_>,
    ) -> Self {
        driver.errors = bound.own_errors;
        driver.add_packet(run.potential, run.start.clone());
        let first = bound.at_packet(run.start, None, run.span.start);
        let (checked, stop) = (run.start.clone(), (first >= run.limit).then_some((run.span.start, first)));
        Self {
            run,
            driver,
            substepper,
            checked,
            bounds: [first; 2],
            stride: 0.0,
            stride_limit: None,
            is_done: false,
            stop,
        }
    }

    /// The time at which the run stops, if that is no later than `to`. No time before `from` is asked about any more.
    pub fn stop_time_within(&mut self, bound: &mut ErrorBound<'_>, [from, to]: [f64; 2]) -> Option<f64> {
        let span = self.run.span;
        while self.stop.is_none() && !self.is_done && !span.is_before(to, self.checked.time) {
            self.advance_and_check_bound(
                bound,
                if span.is_before(from, self.checked.time) { from } else { self.checked.time },
            );
        }
        self.stop.map(|stop| stop.0).filter(|&time| !span.is_before(to, time))
    }

    /// Advances the copy by a stride, and evaluates the bound there.
    fn advance_and_check_bound(&mut self, bound: &mut ErrorBound<'_>, keep: f64) {
        let (ErrorBoundSetup { span, limit, .. }, from) = (*self.run, self.checked.time);
        if !self.driver.start_next_segments() {
            self.is_done = true;
            return;
        }
        let taken = self.driver.statistics().steps;
        let ends = self.step_bracketing(from + self.stride * span.direction());
        let (steps, errors) = (self.driver.statistics().steps - taken, self.driver.errors);
        let (length, is_one_step) = ((self.driver.time() - from).abs(), steps <= 1 && self.stride == 0.0);
        let Ok([previous, last]) = ends else {
            // The run will fail here too, but may reach the limit before.
            return if is_one_step { self.is_done = true } else { self.replay_to_checked_packet(bound, length) };
        };
        let before = if previous.time == from { self.bounds[0] } else { bound.at_packet(&previous, errors, keep) };
        let now = bound.at_packet(&last, errors, keep);
        let greater = now.max(before);
        if greater >= limit && is_one_step {
            self.stop = Some((self.bisect_limit_time(bound, [&previous, &last], keep), limit));
        } else if greater >= limit {
            self.replay_to_checked_packet(bound, length);
        } else {
            let (step, change) = (length / steps as f64, (greater - self.bounds[1]).abs());
            let stride_limit = self.stride_limit.filter(|stride_limit| span.is_before(last.time, stride_limit.0));
            let stride = (2.0 * length.max(self.stride))
                .min(length * CHANGE * (limit - greater) / change)
                .min(LONGEST_STRIDES.0 * (last.time - span.start).abs())
                .min(LONGEST_STRIDES.1 * step)
                .min(stride_limit.map_or(f64::INFINITY, |(end, longest)| longest.min((end - last.time).abs())));
            (self.checked, self.bounds, self.stride) = (last, [now, greater], if stride > step { stride } else { 0.0 });
        }
    }

    /// The ends of the step that reaches `time`, or the end of the segment twice. It takes at least one step.
    fn step_bracketing(&mut self, time: f64) -> Result<[PacketData; 2]> {
        let taken = self.driver.statistics().steps;
        if time != self.checked.time {
            self.driver.advance_until(Some(time));
        }
        let previous =
            if self.driver.statistics().steps > taken { self.driver.current_packet()? } else { self.checked.clone() };
        if self.driver.is_on_a_segment() {
            self.driver.advance(StepLimit::steps(1));
        }
        Ok([previous, self.driver.current_packet()?])
    }

    /// Takes the steps up to the checked packet again, to go on with shorter strides for this `length`.
    fn replay_to_checked_packet(&mut self, bound: &ErrorBound<'_>, length: f64) {
        let (span, time) = (self.run.span, self.checked.time);
        self.stride_limit = Some((time + length * span.direction(), length.min(self.stride) / PARTS));
        (self.stride, self.driver.errors) = (0.0, bound.own_errors);
        self.driver.restart(self.run.potential, self.run.start.clone(), span.end);
        let mut reached = span.start;
        while span.is_before(reached, time) && self.driver.start_next_segments() {
            self.driver.advance_until(Some(time));
            if self.driver.is_on_a_segment() {
                self.driver.advance(StepLimit::steps(1));
            }
            reached = self.driver.time();
        }
    }

    /// A time within the last step at which the bound is just under the limit.
    fn bisect_limit_time(&mut self, bound: &mut ErrorBound<'_>, ends: [&PacketData; 2], keep: f64) -> f64 {
        let ([mut under, mut over], mut substep_end, limit) = (ends.map(|end| end.time), None, self.run.limit);
        for _ in 0..PRECISION.1 {
            let middle = under.midpoint(over);
            if middle == under || middle == over {
                break;
            }
            let packet = self.driver.packet_within_step(ends, middle, (&mut self.substepper, &mut substep_end));
            let value = packet.map_or(f64::INFINITY, |packet| bound.at_packet(&packet, self.driver.errors, keep));
            *if value < limit { &mut under } else { &mut over } = middle;
            if ((1.0 - PRECISION.0) * limit..limit).contains(&value) {
                break;
            }
        }
        under
    }
}
