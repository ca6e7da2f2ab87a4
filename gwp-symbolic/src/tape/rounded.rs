//! A tape on numbers that carry a bound on their rounding error: Wilkinson's running error analysis.

use super::{Number, number_methods};
use crate::graph::{Function, Monotonicity};

/// With `ANY_ORDER`, constants that are no whole numbers count as rounded too. The bound then also holds for other
/// orders of the operations.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rounded<const ANY_ORDER: bool = false> {
    pub value: f64,
    pub error: f64,
}

impl<const ANY_ORDER: bool> Rounded<ANY_ORDER> {
    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    /// The result of one operation, with the error that its operands bring.
    pub fn new(value: f64, inherited: f64) -> Self {
        Self { value, error: 0.5 * f64::EPSILON * value.abs() + inherited }
    }

    /// What the error does to a function, whose value here is `value`.
    fn propagated_error(self, value: f64, function: impl Fn(f64) -> f64) -> f64 {
        if self.error == 0.0 {
            return 0.0;
        }
        let step = self.error.max(1e-11 * self.value.abs());
        let change = |sign: f64| (function(self.value + sign * step.copysign(self.value)) - value).abs();
        // The side of zero may be out of the domain, or be the mirror image of this point.
        let inwards = change(-1.0);
        let larger = if inwards.is_nan() || step > self.value.abs() { inwards.max(change(1.0)) } else { inwards };
        larger * (self.error / step)
    }

    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let value = function(self.value);
        Self::new(value, self.propagated_error(value, function))
    }

    fn map2(self, other: Self, function: fn(f64, f64) -> f64) -> Self {
        let Self { value, error } = self.map(|a| function(a, other.value));
        Self { value, error: error + other.propagated_error(value, |b| function(self.value, b)) }
    }

    fn with_product_error(self, other: Self, value: f64) -> Self {
        let inherited = (self.value.abs() + self.error) * other.error + other.value.abs() * self.error;
        Self::new(value, if inherited.is_finite() { inherited } else { 0.0 })
    }
}

impl<const ANY_ORDER: bool> Number for Rounded<ANY_ORDER> {
    number_methods! {
        plus(v) = |u: Self, v: Self| Self::new(u.value + v.value, u.error + v.error);
        times(v) = |u: Self, v: Self| u.with_product_error(v, u.value * v.value);
        share(v) = |u: Self, v: Self| u.with_product_error(v, u.value.share(v.value));
        over(v) = |u: Self, v| u.map2(v, f64::over);
        powf(v) = |u: Self, v| u.map2(v, f64::powf);
        atan2(x) = |y: Self, x| y.map2(x, f64::atan2);
        gate(flag) = |u: Self, flag: Self| if flag.value == 0.0 { Self::exact(0.0) } else { u };
    }

    fn literal(value: f64) -> Self {
        if ANY_ORDER && value.fract() != 0.0 { Self::new(value, 0.0) } else { Self::exact(value) }
    }

    fn static_value(self) -> f64 {
        self.value
    }

    fn mul_add(self, factor: Self, addend: Self) -> Self {
        let Self { value, error } = self.with_product_error(factor, self.value.mul_add(factor.value, addend.value));
        Self { value, error: error + addend.error }
    }

    fn recip(self) -> Self {
        match self.value.recip() {
            0.0 => Self::exact(0.0),
            value => Self::new(value, self.error * value.abs() * value.abs()),
        }
    }

    fn powi(self, exponent: u32) -> Self {
        if exponent > 16 || self.error > self.value.abs() {
            return self.powf(Self::exact(exponent.into()));
        }
        let lower = Number::powi(self.value, exponent - 1);
        Self::new(lower * self.value, f64::from(exponent) * lower.abs() * Self::new(self.value, self.error).error)
    }

    fn call(self, function: Function, saturation: f64) -> Self {
        let limit = if matches!(function.monotonicity(), Monotonicity::Exponential | Monotonicity::Cosh) {
            saturation
        } else {
            f64::INFINITY
        };
        self.map(|u| function.evaluate(u.clamp(-limit, limit)))
    }
}
