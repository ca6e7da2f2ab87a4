//! A tape on intervals.
//!
//! Rounding is monotone, so bounds that are computed as the values are enclose every value that floats can give.

use std::cell::Cell;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use gwp_symbolic::graph::{Function, Trend};

use super::{Op, Tape, Values};

thread_local!(static STORE: Cell<Vec<Interval>> = const { Cell::new(Vec::new()) });

/// The numbers from `low` to `high`, plus `drift` times one s from −1 to 1 that all intervals share. So x − vt is known
/// to stay put while x and t move together. The ends are NaN if every value is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
    pub drift: f64,
}

impl Interval {
    const WHOLE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, drift: 0.0 };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value, drift: 0.0 }
    }

    pub fn between(a: f64, b: f64) -> Self {
        Self { low: a.min(b), high: a.max(b), drift: 0.0 }
    }

    pub fn about(centre: f64, radius: f64) -> Self {
        Self { low: centre - radius, high: centre + radius, drift: 0.0 }
    }

    /// The same numbers, with no drift.
    pub fn hull(self) -> Self {
        if self.drift == 0.0 {
            return self;
        }
        Self { low: self.low - self.drift.abs(), high: self.high + self.drift.abs(), drift: 0.0 }
    }

    /// The least and the greatest modulus.
    pub fn moduli(self) -> [f64; 2] {
        let Self { low, high, .. } = self.hull();
        [if low <= 0.0 && 0.0 <= high { 0.0 } else { low.abs().min(high.abs()) }, low.abs().max(high.abs())]
    }

    pub fn width(self) -> f64 {
        self.high - self.low + 2.0 * self.drift.abs()
    }

    pub fn plus(self, other: Self) -> Self {
        match (self.low + other.low, self.high + other.high) {
            (low, high) if low.is_nan() != high.is_nan() => Self::WHOLE,
            (low, high) => Self { low, high, drift: self.drift + other.drift },
        }
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(Self { low: -other.high, high: -other.low, drift: -other.drift })
    }

    pub fn times(self, other: Self) -> Self {
        for (a, b) in [(self, other), (other, self)] {
            if a.is_point() && (a.low * b.drift).is_finite() {
                return Self { drift: a.low * b.drift, ..Self::between(a.low * b.low, a.low * b.high) };
            }
        }
        let (a, b) = (self.hull(), other.hull());
        Self::between(a.low * b.low, a.low * b.high).join(Self::between(a.high * b.low, a.high * b.high))
    }

    fn over(self, divisor: Self) -> Self {
        divisor.map_sides(|v| self.low / v).join(divisor.map_sides(|v| self.high / v))
    }

    fn mul_add(self, factor: Self, addend: Self) -> Self {
        let corners = |c: f64| [self.low, self.high].map(|a| factor.map(|b| a.mul_add(b, c)));
        [addend.low, addend.high].into_iter().flat_map(corners).reduce(Self::join).unwrap_or(Self::WHOLE)
    }

    fn is_point(self) -> bool {
        (self.low == self.high || self.low.is_nan()) && self.drift == 0.0
    }

    fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), drift: 0.0 }
    }

    /// For a function that is monotone on one interval, and NaN elsewhere.
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let (a, b) = (function(self.low), function(self.high));
        let straddles = a.is_nan() && self.low < 0.0 && 0.0 < self.high;
        if a.is_nan() != b.is_nan() || straddles { Self::WHOLE } else { Self::between(a, b) }
    }

    /// For a function that is monotone on each side of zero.
    fn map_sides(self, function: impl Fn(f64) -> f64) -> Self {
        if self.is_point() || self.low > 0.0 || self.high < 0.0 {
            return self.map(function);
        }
        let side = |end: f64| (end != 0.0).then(|| Self::between(0f64.copysign(end), end).map(&function));
        side(self.low).into_iter().chain(side(self.high)).reduce(Self::join).unwrap_or(Self::WHOLE)
    }

    fn pow(self, exponent: Self) -> Self {
        let power = |exponent: f64| self.map_sides(|base| base.powf(exponent));
        match exponent.is_point() {
            true if self.low < 0.0 && self.high >= 0.0 && exponent.low.fract() != 0.0 => Self::WHOLE,
            true => power(exponent.low),
            false if self.low < 0.0 => Self::WHOLE,
            false => power(exponent.low).join(power(exponent.high)),
        }
    }

    /// Across the cut it is unbounded, so that no jump passes for a smooth rise.
    fn atan2(self, x: Self) -> Self {
        if self.low <= 0.0 && 0.0 <= self.high && !self.is_point() && x.low <= 0.0 {
            return Self::WHOLE;
        }
        self.map(|y| y.atan2(x.low)).join(self.map(|y| y.atan2(x.high)))
    }

    /// Whether it may hold `phase` plus a multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        let margin = 4.0 * f64::EPSILON * (self.moduli()[1] + period);
        ((self.low - margin - phase) / period).ceil() <= (self.high + margin - phase) / period
    }

    fn call(self, function: Function, saturation: f64) -> Self {
        let (trend, function) = (function.trend(), |u| function.evaluate(u));
        let saturated = |u: f64| function(u.clamp(-saturation, saturation));
        match trend {
            Trend::Exponential => self.map(saturated),
            Trend::Cosh => self.map_sides(saturated),
            Trend::Monotone => self.map(function),
            _ if self.is_point() => Self::point(function(self.low)),
            Trend::Tan if self.meets(FRAC_PI_2, PI) => Self::WHOLE,
            Trend::Tan => self.map(function),
            Trend::Sin | Trend::Cos if self.width() >= TAU => Self::between(-1.0, 1.0),
            Trend::Sin | Trend::Cos => {
                let (ends, crest) = (self.map(function), if trend == Trend::Sin { FRAC_PI_2 } else { 0.0 });
                let low = if self.meets(crest + PI, TAU) { -1.0 } else { ends.low };
                Self::between(low, if self.meets(crest, TAU) { 1.0 } else { ends.high })
            }
        }
    }
}

impl Tape {
    /// Encloses the results. Exponentials are held constant where their argument is beyond `saturation`.
    pub(crate) fn enclose(self, saturation: f64, input: &dyn Fn(usize) -> Interval) -> Values<Interval> {
        self.run(&STORE, |op, values| {
            let (value, hull) = (|k: u32| values[k as usize], |k: u32| values[k as usize].hull());
            match op {
                Op::Literal(number) => Interval::point(number),
                Op::Input(k) => input(k as usize),
                Op::Add(a, b) => value(a).plus(value(b)),
                Op::Mul(a, b) if a == b => hull(a).map_sides(|u| u * u),
                Op::Mul(a, b) | Op::Share(a, b) => value(a).times(value(b)),
                Op::Div(a, b) => hull(a).over(hull(b)),
                Op::MulAdd(a, b, c) => hull(a).mul_add(hull(b), hull(c)),
                Op::Recip(a) => hull(a).map_sides(f64::recip),
                Op::Pow(a, b) => hull(a).pow(hull(b)),
                Op::Atan2(y, x) => hull(y).atan2(hull(x)),
                Op::Call(function, a) => hull(a).call(function, saturation),
                Op::Gate(flag, _) if value(flag).moduli() == [0.0; 2] => Interval::point(0.0),
                Op::Gate(flag, a) if value(flag).moduli()[0] == 0.0 => hull(a).join(Interval::point(0.0)),
                Op::Gate(_, a) => value(a),
                Op::Outside(..) => Interval::WHOLE,
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::tests::uniform;

    #[test]
    fn every_operation_encloses_its_values() {
        const OPS: &[Op] = &[
            Op::Input(0),
            Op::Input(1),
            Op::Literal(3.0),
            Op::Literal(-2.5),
            Op::Add(0, 1),
            Op::Mul(0, 1),
            Op::Mul(0, 0),
            Op::Recip(0),
            Op::Pow(0, 2),
            Op::Pow(0, 3),
            Op::Pow(0, 1),
            Op::Atan2(0, 1),
            Op::Call(Function::Sin, 0),
            Op::Call(Function::Cos, 0),
            Op::Call(Function::Tan, 0),
            Op::Call(Function::Cosh, 0),
            Op::Call(Function::Acos, 0),
            Op::Call(Function::Ln, 0),
            Op::Div(0, 1),
            Op::MulAdd(0, 1, 0),
        ];
        let tape = Tape { ops: OPS, outputs: &[4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19] };
        let mut random = uniform(1);
        for _ in 0..3000 {
            let boxes = [0, 1].map(|_| Interval::about(5.0 * random(), 5.0 * random().powi(4)));
            let enclosure = tape.enclose(f64::INFINITY, &|k| boxes[k]);
            for _ in 0..10 {
                let [u, v] = boxes.map(|range| range.low + range.width() * random().abs());
                let arithmetic = [u + v, u * v, u * u, 1.0 / u, u.powf(3.0), u.powf(-2.5), u.powf(v), u.atan2(v)];
                let calls = [u.sin(), u.cos(), u.tan(), u.cosh(), u.acos(), u.ln(), u / v, u.mul_add(v, u)];
                for (k, value) in arithmetic.into_iter().chain(calls).enumerate().filter(|pair| !pair.1.is_nan()) {
                    let range = enclosure.get(k);
                    assert!(range.low <= value && value <= range.high, "{k}: {value} in {range:?} for {boxes:?}");
                }
            }
        }
    }
}
