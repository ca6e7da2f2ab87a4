//! Gauges: the arguments that say where an expression has a narrow feature.
//!
//! exp(−u) has its peak where u is near zero, and 1/u where u is least. Across a step or a packet in which every such u
//! keeps its order of magnitude, nothing lies hidden between a handful of points.

/// Past this argument, an exponential has left the range of `f64`.
const OUT_OF_SIGHT: f64 = 750.0;

/// What a gauge is the argument of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gauge {
    /// An exponential, whose feature is one unit wide.
    Exponent,
    /// A power or a logarithm, whose feature is as wide as the argument is small.
    Base,
}

impl Gauge {
    /// A region with this ratio of the greatest modulus to the least hides nothing from eight points or more.
    pub const RATIO: f64 = 16.0;

    /// The least modulus that tells places apart, from the least and the greatest in a region.
    #[inline]
    pub fn least(self, moduli: [f64; 2]) -> f64 {
        moduli[0].max(if self == Self::Exponent { 1.0 } else { 0.0 })
    }

    /// Whether the modulus varies by no more than `ratio`, once it is raised to `blur`. NaN hides nothing.
    #[inline]
    pub fn resolves(self, moduli: [f64; 2], ratio: f64, blur: f64) -> bool {
        let (least, greatest) = (self.least(moduli), moduli[1]);
        greatest.is_nan() || greatest <= ratio * least.max(blur) || self == Self::Exponent && least > OUT_OF_SIGHT
    }
}
