//! The choice of the next step, for one packet.

use crate::Error;
use crate::kernel::Cause;
use crate::methods::{MAX_STEPS, Span};

const SAFETY: f64 = 0.8;
const MAX_GROWTH: f64 = 4.0;
const MAX_SHRINK: f64 = 0.2;
/// The default for the longest step, as a share of the span. Where no force acts, no error warns of a pulse or a
/// barrier ahead, so the share is smaller there.
const LONGEST: f64 = 1.0 / 16.0;
const LONGEST_WHILE_FREE: f64 = 1.0 / 1024.0;
/// After this many attempts the clock checks that the run will end.
const PACE_WINDOW: u64 = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Clock {
    pub span: Span,
    pub elapsed: f64,
    /// The next step, with its sign.
    pub h: f64,
    /// `elapsed` and `h` of the last accepted step.
    pub last: [f64; 2],
    pub accepted: u64,
    pub rejected: u64,
    longest: Option<f64>,
    just_rejected: bool,
    /// `elapsed` at the last check of the pace.
    paced: f64,
}

pub(super) enum Verdict {
    Accepted,
    Arrived,
    Rejected,
    Failed(Error),
}

impl Clock {
    pub fn new(span: Span, first: f64, is_free: bool, longest: Option<f64>) -> Self {
        let (last, accepted, rejected) = ([0.0; 2], 0, 0);
        let mut clock =
            Self { span, elapsed: 0.0, h: 0.0, last, accepted, rejected, longest, just_rejected: false, paced: 0.0 };
        clock.propose(first, is_free);
        clock
    }

    pub fn time(&self) -> f64 {
        if self.elapsed == self.span.length() { self.span.end } else { self.span.start + self.elapsed }
    }

    /// Whether there are fewer than `steps` steps yet, and the next ends before `before`.
    pub fn may_step(&self, steps: u64, before: Option<f64>) -> bool {
        let short_of = |t: f64| (self.elapsed + self.h).abs() < (t - self.span.start).abs() - self.span.rounding();
        self.accepted < steps && before.is_none_or(|t| !self.is_last() && short_of(t))
    }

    fn is_last(&self) -> bool {
        self.h == self.span.length() - self.elapsed
    }

    fn propose(&mut self, size: f64, is_free: bool) {
        let longest =
            self.longest.unwrap_or(self.span.length().abs() * if is_free { LONGEST_WHILE_FREE } else { LONGEST });
        let (size, left) = (size.min(longest.max(f64::MIN_POSITIVE)), self.span.length() - self.elapsed);
        // Rounding the step to the clock keeps the sum of the steps exact.
        self.h =
            if size * (1.0 + 1e-9) >= left.abs() { left } else { (self.elapsed + size.copysign(left)) - self.elapsed };
    }

    /// Takes the error of an attempt in units of the tolerance, that to the power −1/9, and whether it felt no force.
    pub fn judge(&mut self, error: f64, growth: f64, is_free: bool, cause: Option<Cause>) -> Verdict {
        let (size, length) = (self.h.abs(), self.span.length().abs());
        let factor = (SAFETY * growth).max(MAX_SHRINK).min(if self.just_rejected { 1.0 } else { MAX_GROWTH });
        let next = size * factor;
        let time = self.time();
        if error <= 1.0 && self.is_last() {
            (self.last, self.elapsed) = ([self.elapsed, self.h], self.span.length());
            self.accepted += 1;
            return Verdict::Arrived;
        }
        // A fault in an average is costly to meet again, so it ends the run before the step collapses.
        let least = if cause.is_some() { 1e-6 * length } else { 4.0 * f64::EPSILON * self.elapsed.abs() };
        if next <= least.max(1e-100 * length) {
            let collapsed = Error::StepCollapsed { time, step: next };
            return Verdict::Failed(if error.is_nan() { Cause::error(cause, time) } else { collapsed });
        }
        if (self.accepted + self.rejected + 1).is_multiple_of(PACE_WINDOW) {
            let step = (self.elapsed - std::mem::replace(&mut self.paced, self.elapsed)).abs() / PACE_WINDOW as f64;
            let span = length - self.elapsed.abs();
            if span > MAX_STEPS * step {
                return Verdict::Failed(Error::TooManySteps { time, step, span });
            }
        }
        self.just_rejected = error.is_nan() || error > 1.0;
        if self.just_rejected {
            self.rejected += 1;
        } else {
            (self.last, self.elapsed) = ([self.elapsed, self.h], self.elapsed + self.h);
            self.accepted += 1;
        }
        self.propose(next, is_free);
        if self.just_rejected { Verdict::Rejected } else { Verdict::Accepted }
    }
}
