//! How closely two rules must agree.

use super::sum::Estimate;

/// The rounding error of a sum, relative to the mean size of its terms.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// The error of an integrand whose terms, of a size up to some hundreds, cancel.
const CANCELLATION: f64 = 1e-13;

/// Bounds on the error of a group of outputs, from the strictest to the loosest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standard {
    /// The tolerance relative to the group's size, and ε times that for a value, which enters the phase as 1/ε. A group
    /// that is too weak to disturb the packet is measured against what would.
    #[default]
    Aim,
    /// What an integrand with rounding errors of its own can reach. It holds once better rules stop helping.
    Noise,
    /// The tolerance relative to the larger of one and the group's size. It holds once there is no better rule.
    Promise,
}

/// What the error of one average is measured against.
pub struct Accuracy {
    pub outputs: &'static [(usize, usize)],
    pub tolerance: f64,
    pub eps: f64,
    pub weight: f64,
    /// The trace of the covariance.
    pub variance: f64,
}

impl Accuracy {
    /// The largest difference between two estimates, as a multiple of what `standard` allows.
    pub fn excess<const O: usize>(&self, a: &Estimate<O>, b: &Estimate<O>, standard: Standard) -> f64 {
        let rounding = ROUNDING * a.amplification.max(b.amplification);
        let mut worst = 0.0;
        for (order, group) in self.groups() {
            // The smaller size, so that one node beside a pole does not excuse itself.
            let size = self.largest(&a.sizes[group.clone()]).min(self.largest(&b.sizes[group.clone()]));
            let difference = group.map(|k| (a.means[k] - b.means[k]).abs()).fold(0.0, larger) * self.weight.abs();
            worst = larger(worst, difference / self.allowed(order, size, standard).max(rounding * size));
        }
        worst
    }

    /// Whether a rule has seen nothing of the integrand that matters.
    pub fn is_faint<const O: usize>(&self, estimate: &Estimate<O>) -> bool {
        self.groups().all(|(order, group)| self.largest(&estimate.sizes[group]) <= self.tolerance * self.floor(order))
    }

    fn allowed(&self, order: usize, size: f64, standard: Standard) -> f64 {
        let phase = if order == 0 && standard == Standard::Aim { self.eps.min(1.0) } else { 1.0 };
        let aim = self.tolerance * (phase * size).max(self.floor(order));
        match standard {
            Standard::Aim => aim,
            Standard::Noise => aim.max(CANCELLATION * self.weight.abs().max(1.0)),
            Standard::Promise => aim.max(self.tolerance).max(CANCELLATION),
        }
    }

    /// The derivative that changes the potential by the zero-point energy ε²/σ² across the packet, or one if less.
    fn floor(&self, order: usize) -> f64 {
        (self.eps * self.eps / (self.variance * self.variance.sqrt().powi(order as i32))).clamp(1e-200, 1.0)
    }

    fn largest(&self, sizes: &[f64]) -> f64 {
        self.weight.abs() * sizes.iter().copied().fold(0.0, f64::max)
    }

    fn groups(&self) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        self.outputs.chunk_by(|a, b| a == b).scan(0, |end, group| {
            *end += group.len();
            Some((group[0].1, *end - group.len()..*end))
        })
    }
}

/// The larger value, or infinity if `b` is NaN.
fn larger(a: f64, b: f64) -> f64 {
    if b.is_nan() { f64::INFINITY } else { a.max(b) }
}
