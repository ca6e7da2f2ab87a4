//! A tape on numbers that carry a bound on their rounding error: Wilkinson's running error analysis.

use std::cell::Cell;

use gwp_symbolic::graph::Trend;

use super::{Op, Tape, Values};
use crate::lanes::Lane;

thread_local!(static STORE: Cell<Vec<Rounded>> = const { Cell::new(Vec::new()) });

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rounded {
    pub value: f64,
    pub error: f64,
}

/// The derivative of an outside function, from its number, its arguments, those to differentiate by, and the saturation.
pub(crate) type Outside<'a> = &'a dyn Fn(usize, &mut dyn ExactSizeIterator<Item = Rounded>, &[usize], f64) -> Rounded;

impl Rounded {
    fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    /// The result of one operation, with the error that its operands bring.
    pub fn new(value: f64, inherited: f64) -> Self {
        Self { value, error: 0.5 * f64::EPSILON * value.abs() + inherited }
    }

    /// What the error does to a function, whose value here is `value`.
    fn effect(self, value: f64, function: impl Fn(f64) -> f64) -> f64 {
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
        Self::new(value, self.effect(value, function))
    }

    fn map2(self, other: Self, function: fn(f64, f64) -> f64) -> Self {
        let Self { value, error } = self.map(|a| function(a, other.value));
        Self { value, error: error + other.effect(value, |b| function(self.value, b)) }
    }
}

impl Tape {
    /// The results for exact inputs. Exponentials are held constant where their argument is beyond `saturation`.
    pub(crate) fn evaluate(
        self,
        saturation: f64,
        input: &dyn Fn(usize) -> f64,
        outside: Outside<'_>,
    ) -> Values<Rounded> {
        self.run(&STORE, |op, values| op.rounded(values, saturation, input, outside))
    }
}

impl Op {
    /// Its result from the earlier ones, as in [`Tape::evaluate`].
    #[inline(always)]
    pub(crate) fn rounded(
        self,
        values: &[Rounded],
        saturation: f64,
        input: &dyn Fn(usize) -> f64,
        outside: Outside<'_>,
    ) -> Rounded {
        let at = |k: u32| values[k as usize];
        let product = |a: Rounded, b: Rounded, value: f64| {
            let inherited = (a.value.abs() + a.error) * b.error + b.value.abs() * a.error;
            Rounded::new(value, if inherited.is_finite() { inherited } else { 0.0 })
        };
        match self {
            Op::Literal(number) => Rounded::exact(number),
            Op::Input(k) => Rounded::exact(input(k as usize)),
            Op::Add(a, b) => Rounded::new(at(a).value + at(b).value, at(a).error + at(b).error),
            Op::Mul(a, b) => product(at(a), at(b), at(a).value * at(b).value),
            Op::Div(a, b) => at(a).map2(at(b), |a, b| a / b),
            Op::MulAdd(a, b, c) => {
                let Rounded { value, error } = product(at(a), at(b), at(a).value.mul_add(at(b).value, at(c).value));
                Rounded { value, error: error + at(c).error }
            }
            Op::Share(a, b) => product(at(a), at(b), at(a).value.share(at(b).value)),
            Op::Recip(a) => match at(a).value.recip() {
                0.0 => Rounded::exact(0.0),
                value => Rounded::new(value, at(a).error * value.abs() * value.abs()),
            },
            Op::Pow(a, b)
                if (3.0..=16.0).contains(&at(b).value)
                    && at(b).value.fract() == 0.0
                    && at(b).error == 0.0
                    && at(a).error <= at(a).value.abs() =>
            {
                let (n, lower) = (at(b).value, at(a).value.powi(at(b).value as i32 - 1));
                Rounded::new(lower * at(a).value, n * lower.abs() * Rounded::new(at(a).value, at(a).error).error)
            }
            Op::Pow(a, b) => at(a).map2(at(b), f64::powf),
            Op::Atan2(y, x) => at(y).map2(at(x), f64::atan2),
            Op::Call(function, a) if matches!(function.trend(), Trend::Exponential | Trend::Cosh) => {
                at(a).map(|u| function.evaluate(u.clamp(-saturation, saturation)))
            }
            Op::Call(function, a) => at(a).map(|u| function.evaluate(u)),
            Op::Gate(flag, _) if at(flag).value == 0.0 => Rounded::exact(0.0),
            Op::Gate(_, a) => at(a),
            Op::Outside(call, arguments, by) => outside(call, &mut arguments.iter().map(|&k| at(k)), by, saturation),
        }
    }
}
