//! The error bound as a function of time, as far as it is known.

use std::collections::VecDeque;

use super::stretch::Stretch;
use crate::stepping::Span;

/// No two states of norm one are further apart.
pub(super) const GREATEST: f64 = 2.0;

pub(crate) struct Ledger {
    pub whole: Span,
    /// The bound at which it ends.
    pub limit: f64,
    /// The time reached, and the bound there.
    pub time: f64,
    pub total: f64,
    /// Those that may yet be asked about, each with the bound at its start.
    stretches: VecDeque<(Stretch, f64)>,
    /// The time at which it ended, and the bound there.
    end: Option<(f64, f64)>,
}

impl Ledger {
    pub(super) fn new(whole: Span, limit: f64) -> Self {
        Self { whole, limit: limit.min(GREATEST), time: whole.start, total: 0.0, stretches: VecDeque::new(), end: None }
    }

    pub(super) fn add(&mut self, stretch: Stretch, integral: f64) {
        self.stretches.push_back((stretch, self.total));
        if self.total + integral >= self.limit {
            self.end = Some((stretch.reaches(self.limit - self.total), self.limit));
        }
        (self.time, self.total) = (stretch.end, self.total + integral);
    }

    pub fn give_up(&mut self) {
        self.end.get_or_insert((self.time, GREATEST));
    }

    /// The time at which the bound reached its limit, or was given up.
    pub fn end(&self) -> Option<f64> {
        self.end.map(|end| end.0)
    }

    pub fn is_before(&self, a: f64, b: f64) -> bool {
        (b - a) * self.whole.direction() > 0.0
    }

    /// Says that no earlier time will be asked about.
    pub fn forget(&mut self, time: f64) {
        while self.stretches.front().is_some_and(|first| !self.is_before(time, first.0.end)) {
            self.stretches.pop_front();
        }
    }

    /// The bound at a time. Past the time reached, nothing is known.
    pub fn bound(&self, time: f64) -> f64 {
        match (self.end, self.stretches.iter().find(|known| self.is_before(time, known.0.end))) {
            (Some((end, bound)), _) if time == end => bound,
            _ if self.is_before(self.end().unwrap_or(self.time), time) => GREATEST,
            (_, Some((stretch, before))) if self.is_before(stretch.start, time) => {
                (before + stretch.integral(time)).min(self.limit)
            }
            (_, next) => next.map_or(self.total, |next| next.1),
        }
    }
}
