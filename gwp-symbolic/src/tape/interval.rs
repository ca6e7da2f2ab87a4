//! A tape on intervals.
//!
//! Rounding is monotone, so bounds that are computed as the values are enclose every value that floats can give.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Number, number_methods};
use crate::graph::{Function, Monotonicity};

/// The numbers from `low` to `high`, plus `drift` times one s from −1 to 1 that all intervals share. So x − vt is known
/// to stay put while x and t move together. The ends are NaN if every value is.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    pub drift: f64,
}

impl Interval {
    pub const WHOLE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, drift: 0.0 };

    #[inline]
    pub fn point(value: f64) -> Self {
        Self { low: value, high: value, drift: 0.0 }
    }

    #[inline]
    pub fn between(a: f64, b: f64) -> Self {
        Self { low: a.min(b), high: a.max(b), drift: 0.0 }
    }

    #[inline]
    pub fn about(centre: f64, radius: f64) -> Self {
        Self { low: centre - radius, high: centre + radius, drift: 0.0 }
    }

    /// An interval of these numbers, with no drift.
    #[inline]
    pub fn without_drift(self) -> Self {
        if self.drift == 0.0 {
            return self;
        }
        Self { low: self.low - self.drift.abs(), high: self.high + self.drift.abs(), drift: 0.0 }
    }

    /// The least and the greatest modulus.
    #[inline]
    pub fn modulus_range(self) -> [f64; 2] {
        let Self { low, high, .. } = self.without_drift();
        [if low <= 0.0 && 0.0 <= high { 0.0 } else { low.abs().min(high.abs()) }, low.abs().max(high.abs())]
    }

    #[inline]
    pub fn width(self) -> f64 {
        self.high - self.low + 2.0 * self.drift.abs()
    }

    #[inline]
    pub fn minus(self, other: Self) -> Self {
        self.plus(Self { low: -other.high, high: -other.low, drift: -other.drift })
    }

    #[inline]
    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    #[inline]
    pub fn is_point(self) -> bool {
        (self.low == self.high || self.low.is_nan()) && self.drift == 0.0
    }

    #[inline]
    fn union_hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), drift: 0.0 }
    }

    /// For a function that is monotone on one interval, and NaN elsewhere.
    fn map_monotone(self, function: impl Fn(f64) -> f64) -> Self {
        let (a, b) = (function(self.low), function(self.high));
        let straddles = a.is_nan() && self.low < 0.0 && 0.0 < self.high;
        if a.is_nan() != b.is_nan() || straddles { Self::WHOLE } else { Self::between(a, b) }
    }

    /// For a function that is monotone on each side of zero.
    fn map_monotone_each_side(self, function: impl Fn(f64) -> f64) -> Self {
        if self.is_point() || self.low > 0.0 || self.high < 0.0 {
            return self.map_monotone(function);
        }
        let side = |end: f64| (end != 0.0).then(|| Self::between(0f64.copysign(end), end).map_monotone(&function));
        side(self.low).into_iter().chain(side(self.high)).reduce(Self::union_hull).unwrap_or(Self::WHOLE)
    }

    /// Whether it may hold `phase` plus a multiple of `period`.
    fn contains_periodic_point(self, phase: f64, period: f64) -> bool {
        let margin = 4.0 * f64::EPSILON * (self.modulus_range()[1] + period);
        ((self.low - margin - phase) / period).ceil() <= (self.high + margin - phase) / period
    }

    fn enclose_function(self, function: Function, saturation: f64) -> Self {
        let (trend, function) = (function.monotonicity(), |u| function.evaluate(u));
        let saturated = |u: f64| function(u.clamp(-saturation, saturation));
        match trend {
            Monotonicity::Exponential => self.map_monotone(saturated),
            Monotonicity::Cosh => self.map_monotone_each_side(saturated),
            Monotonicity::Monotone => self.map_monotone(function),
            _ if self.is_point() => Self::point(function(self.low)),
            Monotonicity::Bessel(reach) if self.modulus_range()[1] <= reach.into() => {
                self.map_monotone_each_side(function)
            }
            Monotonicity::Bessel(_) => {
                let (ends, sag) = (self.map_monotone(function), self.width().powi(2) / 8.0);
                Self::between((ends.low - sag).max(-1.0), (ends.high + sag).min(1.0))
            }
            Monotonicity::Tan if self.contains_periodic_point(FRAC_PI_2, PI) => Self::WHOLE,
            Monotonicity::Tan => self.map_monotone(function),
            Monotonicity::Sin | Monotonicity::Cos if self.width() >= TAU => Self::between(-1.0, 1.0),
            Monotonicity::Sin | Monotonicity::Cos => {
                let (ends, crest) =
                    (self.map_monotone(function), if trend == Monotonicity::Sin { FRAC_PI_2 } else { 0.0 });
                let low = if self.contains_periodic_point(crest + PI, TAU) { -1.0 } else { ends.low };
                Self::between(low, if self.contains_periodic_point(crest, TAU) { 1.0 } else { ends.high })
            }
        }
    }
}

impl Number for Interval {
    number_methods! {
        square() = |u: Self| u.without_drift().map_monotone_each_side(|u| u * u);
        recip() = |u: Self| u.without_drift().map_monotone_each_side(f64::recip);
    }

    #[inline]
    fn literal(value: f64) -> Self {
        Self::point(value)
    }

    #[inline]
    fn static_value(self) -> f64 {
        self.low
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        match (self.low + other.low, self.high + other.high) {
            (low, high) if low.is_nan() != high.is_nan() => Self::WHOLE,
            (low, high) => Self { low, high, drift: self.drift + other.drift },
        }
    }

    #[inline]
    fn times(self, other: Self) -> Self {
        for (a, b) in [(self, other), (other, self)] {
            if a.is_point() && (a.low * b.drift).is_finite() {
                return Self { drift: a.low * b.drift, ..Self::between(a.low * b.low, a.low * b.high) };
            }
        }
        let (a, b) = (self.without_drift(), other.without_drift());
        Self::between(a.low * b.low, a.low * b.high).union_hull(Self::between(a.high * b.low, a.high * b.high))
    }

    fn over(self, divisor: Self) -> Self {
        let (Self { low, high, .. }, divisor) = (self.without_drift(), divisor.without_drift());
        divisor.map_monotone_each_side(|v| low / v).union_hull(divisor.map_monotone_each_side(|v| high / v))
    }

    fn mul_add(self, factor: Self, addend: Self) -> Self {
        let [own, factor, addend] = [self, factor, addend].map(Self::without_drift);
        let corners = |c: f64| [own.low, own.high].map(|a| factor.map_monotone(|b| a.mul_add(b, c)));
        [addend.low, addend.high].into_iter().flat_map(corners).reduce(Self::union_hull).unwrap_or(Self::WHOLE)
    }

    fn powi(self, exponent: u32) -> Self {
        self.without_drift().map_monotone_each_side(|base| Number::powi(base, exponent))
    }

    fn powf(self, exponent: Self) -> Self {
        let (base, exponent) = (self.without_drift(), exponent.without_drift());
        let power = |exponent: f64| base.map_monotone_each_side(|base| base.powf(exponent));
        match exponent.is_point() {
            true if base.low < 0.0 && base.high >= 0.0 && exponent.low.fract() != 0.0 => Self::WHOLE,
            true => power(exponent.low),
            false if base.low < 0.0 => Self::WHOLE,
            false => power(exponent.low).union_hull(power(exponent.high)),
        }
    }

    /// Across the cut it is unbounded, so that no jump passes for a smooth rise.
    fn atan2(self, x: Self) -> Self {
        let (y, x) = (self.without_drift(), x.without_drift());
        if y.low <= 0.0 && 0.0 <= y.high && !y.is_point() && x.low <= 0.0 {
            return Self::WHOLE;
        }
        y.map_monotone(|y| y.atan2(x.low)).union_hull(y.map_monotone(|y| y.atan2(x.high)))
    }

    fn call(self, function: Function, saturation: f64) -> Self {
        self.without_drift().enclose_function(function, saturation)
    }

    #[inline]
    fn gate(self, flag: Self) -> Self {
        match flag.modulus_range() {
            [0.0, 0.0] => Self::point(0.0),
            [0.0, _] => self.without_drift().union_hull(Self::point(0.0)),
            _ => self,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tape::{Inputs, Op};

    #[test]
    fn every_operation_encloses_its_values() {
        let mut ops = vec![Op::Input(0), Op::Input(1), Op::Literal(-2.5), Op::Add(0, 1), Op::Mul(0, 1), Op::Mul(0, 0)];
        ops.extend([Op::Recip(0), Op::Powi(0, 3), Op::Powf(0, 2), Op::Powf(0, 1), Op::Atan2(0, 1), Op::Div(0, 1)]);
        ops.extend([Op::MulAdd(0, 1, 0), Op::AddScaled(0, -0.3, 1), Op::Shift(0.1, 0), Op::Scale(-7.0, 1)]);
        let functions = [Function::Sin, Function::Cos, Function::Tan, Function::Cosh, Function::Acos, Function::Ln];
        ops.extend(functions.map(|function| Op::Call(function, 0)));
        ops.extend((3..ops.len() as u32).map(|k| Op::Output(0, k)));
        let mut state = 1u64;
        let mut random = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
        };
        for _ in 0..3000 {
            let boxes = [0, 1].map(|_| Interval::about(5.0 * random(), 5.0 * random().powi(4)));
            let ranges = Inputs { input: &|k| boxes[k], ..Inputs::unset() }.evaluate_outputs(&ops);
            for _ in 0..10 {
                let [u, v] = boxes.map(|range| range.low + range.width() * random().abs());
                let arithmetic = [u + v, u * v, u * u, 1.0 / u, u * u * u, u.powf(-2.5), u.powf(v), u.atan2(v), u / v];
                let fused = [u.mul_add(v, u), u - 0.3 * v, 0.1 + u, -7.0 * v];
                let calls = [u.sin(), u.cos(), u.tan(), u.cosh(), u.acos(), u.ln()];
                let values = [&arithmetic[..], &fused, &calls].concat();
                assert_eq!(values.len(), ranges.len());
                for (value, range) in values.into_iter().zip(ranges.iter()).filter(|pair| !pair.0.is_nan()) {
                    assert!(range.low <= value && value <= range.high, "{value} in {range:?} for {boxes:?}");
                }
            }
        }
    }
}
