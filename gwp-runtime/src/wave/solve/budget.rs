//! How the tolerance is spent. The equation keeps distances, so the errors of all steps add up to a bound.

use crate::error::{Error, Result};
use crate::stepping::Span;

/// The shares of the tolerance: for the splitting, for what is lost at the edges, for rounding, and for a faint part
/// that leaves the wave. The pieces of that never come back, so they are apart and add in squares.
const SPLITTING: f64 = 0.3;
const EDGES: f64 = 0.2;
const ROUNDING: f64 = 0.1;
const SHED: f64 = 0.4;
/// Two half steps are so many times as good as a whole one if they are short.
pub(super) const GAIN: f64 = 64.0;
/// The share of that gain that is trusted.
const TRUST: f64 = 0.25;
/// A looser tolerance would leave too little of a wave to tell where it goes.
const LOOSEST: f64 = 0.03;

pub(super) struct Budget {
    tolerance: f64,
    whole: Span,
    lost: f64,
    shed_square: f64,
    rounded: f64,
}

/// What one step may spend.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    /// The step's share of the run.
    pub share: f64,
    /// The splitting's error, and how far its halves may then end from the whole.
    pub error: f64,
    pub difference: f64,
    /// The norm that may be lost at the edges, and that may be shed.
    pub loss: f64,
    pub shed: f64,
}

impl Budget {
    pub fn new(tolerance: f64, whole: Span) -> Self {
        Self { tolerance: tolerance.min(LOOSEST), whole, lost: 0.0, shed_square: 0.0, rounded: 0.0 }
    }

    fn share(&self, h: f64) -> f64 {
        (h / self.whole.length()).abs().min(1.0)
    }

    /// For a step of length h from `time`, where steps are usually `usual` long.
    pub fn allowance(&self, time: f64, h: f64, usual: f64) -> Allowance {
        // A share of an account is there from the start, and the rest comes in evenly. A step may draw on the savings.
        let account = |total: f64, spent: f64, [credit, draw]: [f64; 2]| {
            let income = |h: f64| (1.0 - credit) * total * self.share(h);
            (income(usual) + draw * (credit * total + income(time - self.whole.start) - spent))
                .max(0.05 * income(usual))
        };
        let error = SPLITTING * self.tolerance * self.share(h);
        Allowance {
            share: self.share(h),
            error,
            // Few long steps may gain nothing by halving, where the potential is rough. Such errors add in squares.
            difference: (TRUST * GAIN * error).min(0.5 * self.tolerance * self.share(h).sqrt()),
            loss: account(EDGES * self.tolerance, self.lost, [0.25, 0.05]).min(0.1 * EDGES * self.tolerance),
            shed: account((SHED * self.tolerance).powi(2), self.shed_square, [0.6, 0.25]).sqrt(),
        }
    }

    pub fn lose(&mut self, norm: f64) {
        self.lost += norm;
    }

    pub fn shed(&mut self, norm: f64) {
        self.shed_square += norm * norm;
    }

    /// Charges the rounding of a step of length h from `time`.
    pub fn round(&mut self, time: f64, h: f64, error: f64) -> Result<()> {
        self.rounded += error;
        let least = self.rounded / (ROUNDING * self.share(time - self.whole.start + h));
        if self.rounded <= ROUNDING * self.tolerance {
            Ok(())
        } else {
            Err(Error::RoundingLimit { time, least: 2.0 * least })
        }
    }
}
