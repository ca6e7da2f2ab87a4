//! Gauges: the arguments that say where a potential has a narrow feature.
//!
//! exp(−u) has its peak where u is near zero, and 1/u where u is least. Across a region in which every such u keeps its
//! order of magnitude, nothing lies hidden between a handful of points.

use super::{Interval, Tape, Values};

/// Within a gauge, an exponential only has to keep its shape near zero: its tails have a gauge of their own.
const SATURATION: f64 = 4.0;
/// Past this argument, an exponential has left the range of `f64`.
const OUT_OF_SIGHT: f64 = 750.0;

/// What a gauge is the argument of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gauge {
    /// An exponential, whose feature is one unit wide.
    Exponent,
    /// A power or a logarithm, whose feature is as wide as the argument is small.
    Base,
}

/// The gauges of some terms.
#[derive(Clone, Copy, Debug)]
pub struct Gauges {
    /// One result for each gauge.
    pub tape: Tape,
    /// What each is the argument of.
    pub kinds: &'static [Gauge],
}

impl Gauges {
    /// Those of terms with no narrow feature.
    pub const NONE: Self = Self { tape: Tape::EMPTY, kinds: &[] };

    pub(crate) fn over(&self, input: &dyn Fn(usize) -> Interval) -> Values<Interval> {
        self.tape.enclose(SATURATION, input)
    }
}

impl Gauge {
    /// A region with this ratio of the greatest modulus to the least hides nothing from eight points or more.
    pub(crate) const RATIO: f64 = 16.0;

    /// The least modulus that tells places apart.
    pub(crate) fn least(self, range: Interval) -> f64 {
        range.moduli()[0].max(if self == Self::Exponent { 1.0 } else { 0.0 })
    }

    /// Whether the modulus varies by no more than `ratio`, once it is raised to `blur`. NaN hides nothing.
    pub(crate) fn resolves(self, range: Interval, ratio: f64, blur: f64) -> bool {
        let (least, greatest) = (self.least(range), range.moduli()[1]);
        greatest.is_nan() || greatest <= ratio * least.max(blur) || self == Self::Exponent && least > OUT_OF_SIGHT
    }
}
