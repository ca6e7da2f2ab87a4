//! The integral of the error rate as a function of time, as far as it is known.

use std::collections::VecDeque;

use super::interpolant::RateInterpolant;
use crate::stepping::Span;

/// No two states of norm one are further apart.
pub(super) const MAX_DISTANCE: f64 = 2.0;

pub(super) struct BoundHistory {
    pub whole: Span,
    /// The bound at which it ends.
    pub limit: f64,
    /// The time reached, and the bound there.
    pub time: f64,
    pub total: f64,
    /// The interpolants that may yet be evaluated, each with the bound at its start.
    interpolants: VecDeque<(RateInterpolant, f64)>,
    /// Whether the rate has no value just after the time reached.
    has_given_up: bool,
}

impl BoundHistory {
    pub(super) fn new(whole: Span, limit: f64) -> Self {
        let (limit, interpolants) = (limit.min(MAX_DISTANCE), VecDeque::new());
        Self { whole, limit, time: whole.start, total: 0.0, interpolants, has_given_up: false }
    }

    pub(super) fn add_interval(&mut self, interpolant: RateInterpolant, integral: f64) {
        self.interpolants.push_back((interpolant, self.total));
        (self.time, self.total) = (interpolant.end, self.total + integral);
    }

    pub fn give_up(&mut self) {
        self.has_given_up = true;
    }

    /// Whether the bound has reached its limit, or was given up.
    pub fn is_capped_or_abandoned(&self) -> bool {
        self.has_given_up || self.total >= self.limit
    }

    /// Says that no earlier time will be asked about.
    pub fn discard_before(&mut self, time: f64) {
        while self.interpolants.front().is_some_and(|first| !self.whole.is_before(time, first.0.end)) {
            self.interpolants.pop_front();
        }
    }

    /// The bound at a time. Past the time reached, nothing is known.
    pub fn bound_at(&self, time: f64) -> f64 {
        match self.interpolants.iter().find(|known| self.whole.is_before(time, known.0.end)) {
            _ if self.whole.is_before(self.time, time) || self.has_given_up && time == self.time => MAX_DISTANCE,
            Some((interpolant, before)) if self.whole.is_before(interpolant.start, time) => {
                before + interpolant.integral(time)
            }
            next => next.map_or(self.total, |next| next.1),
        }
    }
}
