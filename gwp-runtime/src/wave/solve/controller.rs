//! Chooses the step size, and the way in which the model is fitted. The other way is tried at growing intervals, and
//! kept if it allows longer steps.

use super::flow::ModelFit;

const MAX_GROWTH: f64 = 2.0;
/// The most steps between two trials.
const MAX_INTERVAL: u32 = 64;
/// A trial succeeds if it allows a step that is longer by this factor.
const LEAST_GAIN: f64 = 1.05;
/// A step that grows by less than this is limited by its error.
const STALLED: f64 = 1.2;
/// A step under this share of the longest since the last trial brings a trial at once.
const COLLAPSED: f64 = 0.4;

pub(super) struct StepController {
    pub h: f64,
    fit: ModelFit,
    /// The steps until the next trial, and between two.
    wait: u32,
    interval: u32,
    /// The longest step since the last trial.
    longest: f64,
}

impl StepController {
    pub fn new(h: f64) -> Self {
        Self { h, fit: ModelFit::Centre, wait: 1, interval: 2, longest: 0.0 }
    }

    /// The end of the next step from `time` towards `goal`. The last eight steps are equal, so that none is tiny, and
    /// may be 3 % longer than h.
    pub fn next_step_end(&self, time: f64, goal: f64, least: f64) -> f64 {
        let h = self.h.max(least);
        match (0.97 * (goal - time).abs() / h).ceil() {
            ..=1.0 => goal,
            parts @ ..=8.0 => time + (goal - time) / parts,
            _ => time + h.copysign(goal - time),
        }
    }

    pub fn is_trying_other_fit(&self) -> bool {
        self.wait == 0
    }

    /// The fit for the next attempt.
    pub fn next_model_fit(&self) -> ModelFit {
        if (self.fit == ModelFit::Centre) == self.is_trying_other_fit() { ModelFit::Density } else { ModelFit::Centre }
    }

    /// Updates the size after an accepted step of length h, which its error and its turn would let grow by these
    /// factors.
    pub fn accept(&mut self, h: f64, [for_error, for_turn]: [f64; 2]) {
        let next = (h * for_error.min(for_turn)).min(MAX_GROWTH * self.h);
        // A step that was cut short says little, as rounding may be all its error.
        let next = if h < 0.5 * self.h && for_error > 1.0 { next.max(self.h) } else { next };
        if self.is_trying_other_fit() {
            let is_better = next > LEAST_GAIN * self.h;
            self.h = if is_better { next } else { self.h };
            return self.end_fit_trial(is_better);
        }
        self.longest = self.longest.max(h);
        // Only steps that their error limits count towards a trial, since no other fit helps the rest.
        self.wait -= u32::from(for_error < for_turn && next < STALLED * h);
        self.set_step_size(next);
    }

    /// Sets the size of the next step.
    pub fn set_step_size(&mut self, h: f64) {
        self.longest = self.longest.max(self.h.min(4.0 * h));
        (self.h, self.wait) = (h, if h < COLLAPSED * self.longest { 0 } else { self.wait });
    }

    pub fn end_fit_trial(&mut self, is_better: bool) {
        (self.fit, self.interval) =
            if is_better { (self.next_model_fit(), 4) } else { (self.fit, MAX_INTERVAL.min(2 * self.interval)) };
        (self.wait, self.longest) = (self.interval, self.h);
    }
}
