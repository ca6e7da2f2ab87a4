//! The length of the next step, and its guide. The other guide is tried now and then, and kept if it does better.

use super::flow::Guide;

const MAX_GROWTH: f64 = 2.0;
/// The most steps between two trials.
const MAX_INTERVAL: u32 = 64;

pub(super) struct StepController {
    pub h: f64,
    guide: Guide,
    /// The steps until the next trial, and between two.
    wait: u32,
    interval: u32,
    /// The longest step since the last trial.
    longest: f64,
}

impl StepController {
    pub fn new(h: f64) -> Self {
        Self { h, guide: Guide::Centre, wait: 1, interval: 2, longest: 0.0 }
    }

    /// The next step from `time` towards `goal` ends here. The last few are even, so that none is tiny.
    pub fn end(&self, time: f64, goal: f64, least: f64) -> f64 {
        let h = self.h.max(least);
        match (0.97 * (goal - time).abs() / h).ceil() {
            ..=1.0 => goal,
            parts @ ..=8.0 => time + (goal - time) / parts,
            _ => time + h.copysign(goal - time),
        }
    }

    pub fn is_trial(&self) -> bool {
        self.wait == 0
    }

    /// That of the next attempt.
    pub fn guide(&self) -> Guide {
        if (self.guide == Guide::Centre) == self.is_trial() { Guide::Density } else { Guide::Centre }
    }

    /// After a step of length h, which its error and its turn would let grow by these factors.
    pub fn taken(&mut self, h: f64, [for_error, for_turn]: [f64; 2]) {
        let next = (h * for_error.min(for_turn)).min(MAX_GROWTH * self.h);
        // A step that was cut short says little, as rounding may be all its error.
        let next = if h < 0.5 * self.h && for_error > 1.0 { next.max(self.h) } else { next };
        if self.is_trial() {
            let is_better = next > 1.05 * self.h;
            self.h = if is_better { next } else { self.h };
            return self.end_trial(is_better);
        }
        self.longest = self.longest.max(h);
        // No guide helps a step that its turn or the clock limits.
        self.wait -= u32::from(for_error < for_turn && next < 1.2 * h);
        self.set(next);
    }

    /// A step that has shrunk much calls for a trial at once.
    pub fn set(&mut self, h: f64) {
        self.longest = self.longest.max(self.h.min(4.0 * h));
        (self.h, self.wait) = (h, if h < 0.4 * self.longest { 0 } else { self.wait });
    }

    pub fn end_trial(&mut self, is_better: bool) {
        (self.guide, self.interval) =
            if is_better { (self.guide(), 4) } else { (self.guide, MAX_INTERVAL.min(2 * self.interval)) };
        (self.wait, self.longest) = (self.interval, self.h);
    }
}
