//! Tells when the results of a rule have drifted so far that it needs another check.

use super::accuracy::ErrorScales;
use super::terms::Output;

/// A check is due when the variance or the size of the results has changed by this share.
const DRIFT: f64 = 0.2;

/// What is cheap to watch between checks.
#[derive(Clone, Copy, Debug, Default)]
pub struct DriftMonitor {
    variance: f64,
    /// The sums of the absolute results, by the order of the derivative.
    totals: [f64; 4],
    /// Changes when a term is switched on or off.
    zeros: usize,
}

impl DriftMonitor {
    #[inline(always)]
    pub fn of<const O: usize>(accuracy: &ErrorScales<'_, O>, means: &[f64; O]) -> Self {
        let mut totals = [0.0; 4];
        for (mean, Output(_, _, by)) in means.iter().zip(accuracy.terms.formula.outputs) {
            totals[by.len().min(3)] += (accuracy.weight * mean).abs();
        }
        let zeros = accuracy.terms.known.iter().filter(|&&value| value == 0.0).count();
        Self { variance: accuracy.variance, totals, zeros }
    }

    /// False if anything is not finite.
    #[inline(always)]
    pub fn has_not_drifted(&self, now: &Self) -> bool {
        let near = |then: f64, now: f64| (now - then).abs() <= DRIFT * then;
        self.zeros == now.zeros
            && near(self.variance, now.variance)
            && self.totals.iter().zip(now.totals).all(|(&then, now)| near(then, now))
    }
}
