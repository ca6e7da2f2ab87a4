//! Divides the tolerance among the steps and the kinds of error. The exact flow is unitary, so the sum of all local
//! errors bounds the global one.

use crate::error::{Error, Result};
use crate::stepping::Span;

/// The shares of the tolerance: for the splitting, the edge loss, rounding and the absorbed norm. The absorbed pieces
/// never return, so they are orthogonal and add in squares.
const SPLITTING: f64 = 0.3;
const EDGES: f64 = 0.2;
const ROUNDING: f64 = 0.1;
const ABSORBED: f64 = 0.4;
/// The error of one whole step over that of two halves, as h → 0: 2⁶ for order six.
pub(super) const GAIN: f64 = 64.0;
/// The share of `GAIN` that the error estimate relies on.
const TRUST: f64 = 0.25;
/// A looser tolerance would leave too little of a wave to tell where it goes.
const LOOSEST: f64 = 0.03;
/// c and r of [`ErrorBudget::step_allowance`], for the edge loss and for the squared absorbed norm.
const EDGE_SCHEDULE: [f64; 2] = [0.25, 0.05];
const ABSORBED_SCHEDULE: [f64; 2] = [0.6, 0.25];
/// A step may use this share of its growth of B(t) even if more than B(t) is used, so that the run goes on.
const LEAST_GROWTH: f64 = 0.05;
/// The largest share of the whole edge loss that one step may use.
const MAX_STEP_LOSS: f64 = 0.1;

/// The tolerance, and the edge loss, squared absorbed norm and rounding so far.
pub(super) struct ErrorBudget {
    pub tolerance: f64,
    whole: Span,
    lost: f64,
    absorbed_square: f64,
    rounding: f64,
}

/// The errors that one step may make.
#[derive(Clone, Copy)]
pub(super) struct StepErrorAllowance {
    /// The step's share of the run.
    pub share: f64,
    /// The error of the splitting, and the distance of two half steps from a whole one that stands for it.
    pub error: f64,
    pub difference: f64,
    /// The edge loss and the absorbed norm.
    pub loss: f64,
    pub absorbed_norm: f64,
}

impl ErrorBudget {
    pub fn new(tolerance: f64, whole: Span) -> Self {
        Self { tolerance: tolerance.min(LOOSEST), whole, lost: 0.0, absorbed_square: 0.0, rounding: 0.0 }
    }

    fn step_fraction(&self, h: f64) -> f64 {
        (h / self.whole.length()).abs().min(1.0)
    }

    /// The allowance for a step of length h from `time`, where steps are usually `usual` long.
    pub fn step_allowance(&self, time: f64, h: f64, usual: f64) -> StepErrorAllowance {
        // Of a total B, at most B(t) = B·(c + (1 − c)·(t − t₀)/T) is used up to t. A step may use the growth of B(t)
        // over a usual step, and the share r of B(t) − used.
        let allowed = |total: f64, used: f64, [c, r]: [f64; 2]| {
            let growth = |h: f64| (1.0 - c) * total * self.step_fraction(h);
            (growth(usual) + r * (c * total + growth(time - self.whole.start) - used)).max(LEAST_GROWTH * growth(usual))
        };
        let error = SPLITTING * self.tolerance * self.step_fraction(h);
        StepErrorAllowance {
            share: self.step_fraction(h),
            error,
            // In a rough potential, halving a long step may gain nothing. Such errors add in squares, hence √(h/T).
            difference: (TRUST * GAIN * error).min(0.5 * self.tolerance * self.step_fraction(h).sqrt()),
            loss: allowed(EDGES * self.tolerance, self.lost, EDGE_SCHEDULE).min(MAX_STEP_LOSS * EDGES * self.tolerance),
            absorbed_norm: allowed((ABSORBED * self.tolerance).powi(2), self.absorbed_square, ABSORBED_SCHEDULE).sqrt(),
        }
    }

    pub fn add_edge_loss(&mut self, norm: f64) {
        self.lost += norm;
    }

    pub fn add_absorbed_norm(&mut self, norm: f64) {
        self.absorbed_square += norm * norm;
    }

    /// Charges the rounding of a step of length h from `time`.
    pub fn add_rounding(&mut self, time: f64, h: f64, error: f64) -> Result<()> {
        self.rounding += error;
        let least = self.rounding / (ROUNDING * self.step_fraction(time - self.whole.start + h));
        if self.rounding <= ROUNDING * self.tolerance {
            Ok(())
        } else {
            Err(Error::RoundingLimit { time, least: 2.0 * least })
        }
    }
}
