//! The choice of the next step, for one packet.

use crate::error::Error;
use crate::kernel::NanCause;
use crate::stepping::{MAX_STEPS, Span};

const SAFETY: f64 = 0.8;
const MAX_GROWTH: f64 = 4.0;
const MAX_SHRINK: f64 = 0.2;
/// The default for the longest step, as a share of the span.
const LONGEST: f64 = 1.0 / 16.0;
/// Noise in the rates shortens the steps and need not get one rejected, so it is looked for after this many.
const NOISE_WINDOW: u64 = 64;
/// A focus is past after so many steps that the time does not resolve. A blow-up is not.
const MAX_INSTANT_STEPS: u32 = 4000;
/// After each window of this many attempts, the steps that are left are estimated.
const ATTEMPT_WINDOW: u64 = 1 << 16;

/// The time and the step size of one packet.
#[derive(Clone, Copy)]
pub(super) struct StepSizeController {
    pub span: Span,
    pub elapsed: f64,
    /// The time that is too short to show in `elapsed`: a sharp focus can pass within its rounding.
    carry: f64,
    /// The attempts in a row that were as short as that.
    instant_steps: u32,
    /// The next step, with its sign.
    pub h: f64,
    /// `elapsed` and `h` of the last accepted step.
    pub last: [f64; 2],
    pub accepted: u64,
    pub rejected: u64,
    longest: Option<f64>,
    /// The attempts in a row that missed the tolerance.
    misses: u32,
    /// `elapsed` at the end of the last window of attempts.
    window_start: f64,
}

/// What is known of a step that was tried.
pub(super) struct TrialStep<'a> {
    /// In units of the tolerance.
    pub error: f64,
    /// The factor on the step at which the error would just be allowed.
    pub growth: f64,
    pub cause: &'a Option<NanCause>,
    /// The share of it that jumps no feature.
    pub share: f64,
    /// ‖P‖², whose reciprocal is the shortest time that a focus can take.
    pub sharpness: f64,
}

pub(super) enum StepVerdict {
    Accepted,
    Arrived,
    Rejected,
    Failed(Error),
}

impl StepSizeController {
    pub fn new(span: Span, first: f64, longest: Option<f64>) -> Self {
        let (last, accepted, rejected) = ([0.0; 2], 0, 0);
        let mut controller = Self {
            span,
            elapsed: 0.0,
            carry: 0.0,
            instant_steps: 0,
            h: 0.0,
            last,
            accepted,
            rejected,
            longest,
            misses: 0,
            window_start: 0.0,
        };
        controller.set_step(first);
        controller
    }

    pub fn time(&self) -> f64 {
        if self.elapsed == self.span.length() { self.span.end } else { self.span.start + self.elapsed }
    }

    /// Whether there are fewer than `steps` steps yet, and the next ends before `before`.
    #[inline]
    pub fn may_step(&self, steps: u64, before: Option<f64>) -> bool {
        let short_of =
            |t: f64| (self.elapsed + self.h).abs() < (t - self.span.start).abs() - self.span.time_resolution();
        self.accepted < steps && before.is_none_or(|t| !self.is_last() && short_of(t))
    }

    #[inline]
    pub fn attempts(&self) -> u64 {
        self.accepted + self.rejected
    }

    #[inline]
    pub fn is_noise_check_due(&self) -> bool {
        self.misses >= 2 || (self.attempts() + 1).is_multiple_of(NOISE_WINDOW)
    }

    /// A step that the time barely resolves.
    pub fn least_step(&self) -> f64 {
        (32.0 * f64::EPSILON * self.time().abs().max(self.elapsed.abs())).max(1e-30 * self.span.length().abs())
    }

    fn is_last(&self) -> bool {
        self.h == self.time_left()
    }

    fn time_left(&self) -> f64 {
        self.span.length() - self.elapsed - self.carry
    }

    fn set_step(&mut self, size: f64) {
        let longest = self.longest.unwrap_or(self.span.length().abs() * LONGEST);
        let (size, left) = (size.min(longest.max(f64::MIN_POSITIVE)), self.time_left());
        self.h = if size * (1.0 + 1e-9) >= left.abs() { left } else { size.copysign(left) };
    }

    pub fn accept_or_reject(
        &mut self,
        TrialStep { error, growth, cause, share, sharpness }: TrialStep<'_>,
    ) -> StepVerdict {
        let (size, length, time) = (self.h.abs(), self.span.length().abs(), self.time());
        let factor = (SAFETY * growth).max(MAX_SHRINK).min(if self.misses > 0 { 1.0 } else { MAX_GROWTH });
        let (next, is_good) = (size * if share < 1.0 { share } else { factor }, error <= 1.0 && share == 1.0);
        if is_good && self.is_last() {
            (self.last, self.elapsed) = ([self.elapsed, self.h], self.span.length());
            self.accepted += 1;
            return StepVerdict::Arrived;
        }
        let resolution = 4.0 * f64::EPSILON * self.elapsed.abs();
        self.instant_steps = if next <= resolution { self.instant_steps + 1 } else { 0 };
        let focus = if self.instant_steps < MAX_INSTANT_STEPS { 1e-4 / sharpness } else { resolution };
        // A fault in an average is costly to meet again, so it ends the run before the step collapses.
        let least = if cause.is_some() { 1e-6 * length } else { resolution.min(focus) };
        if next <= least.max(1e-100 * length) {
            let collapsed = Error::StepCollapsed { time, step: next };
            return StepVerdict::Failed(if error.is_nan() { NanCause::to_error(*cause, time) } else { collapsed });
        }
        if (self.attempts() + 1).is_multiple_of(ATTEMPT_WINDOW) {
            let step =
                (self.elapsed - std::mem::replace(&mut self.window_start, self.elapsed)).abs() / ATTEMPT_WINDOW as f64;
            let span = length - self.elapsed.abs();
            if span > MAX_STEPS * step {
                return StepVerdict::Failed(Error::TooManySteps { time, step, span });
            }
        }
        self.misses = if error <= 1.0 { 0 } else { self.misses + 1 };
        if is_good {
            let (before, step) = (self.elapsed, self.h + self.carry);
            (self.last, self.elapsed) = ([before, self.h], before + step);
            self.carry = step - (self.elapsed - before);
            self.accepted += 1;
        } else {
            self.rejected += 1;
        }
        self.set_step(next);
        if is_good { StepVerdict::Accepted } else { StepVerdict::Rejected }
    }
}
