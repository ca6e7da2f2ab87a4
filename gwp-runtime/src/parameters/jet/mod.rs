//! The dual number that outside functions run on.
//!
//! Those of num-dual form tanh as sinh/cosh and a reciprocal from its fourth power, which gives finite and wrong
//! derivatives far from one. They also cannot tell how many digits a function keeps, or record it.

mod functions;
mod traits;

use std::cell::RefCell;

pub(crate) use functions::{special_function, with_feature_stand_in};
use gwp_symbolic::graph::Function;
use gwp_symbolic::tape::Op;

thread_local! {
    /// The operations of the function that is being recorded, and what they leave out.
    pub(super) static RECORDING: RefCell<(Vec<Op>, RecordOpacity)> = const { RefCell::new((Vec::new(), RecordOpacity::Clear)) };
}

/// What the record of a function leaves out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum RecordOpacity {
    #[default]
    Clear,
    /// It has looked at a value, by `re()` or by a comparison, so the record holds on one branch alone.
    Branches,
    /// It is one map of its arguments, which knows its own features and its own error.
    Map,
    /// It brings its own derivatives. It is taken to be smooth, and is too costly to be searched.
    BlackBox,
}

/// How a function is evaluated, as bits. Every result inherits those of its operands.
pub(super) mod mode {
    /// The number depends on an argument.
    pub const VARIES: u8 = 1;
    /// Exponentials are held constant where their argument is beyond ±1.
    pub const SATURATED: u8 = 2;
    /// Two ways to shake every result by a few roundings, after Vignes's stochastic arithmetic.
    pub const SHAKEN: [u8; 2] = [4, 8];
    pub const ANY_SHAKE: u8 = SHAKEN[0] | SHAKEN[1];
    /// Functions take the formulas that num-dual has for `f64`, also where those cancel.
    pub const AS_F64: u8 = 16;
    /// Every operation joins the record.
    pub const RECORDED: u8 = 32;
}

/// A number and its derivatives: entry b is that by the seeds whose bits are set in b. `N` is 4 or 8.
#[derive(Clone, Copy, Debug)]
pub struct Jet<const N: usize> {
    pub(super) parts: [f64; N],
    mode: u8,
    /// Its place in the record.
    place: u32,
}

/// Notes that a function has looked at the value of a number with this mode.
#[inline(always)]
pub(super) fn mark_record_as_branching(mode: u8) {
    if mode & mode::RECORDED != 0 {
        RECORDING.with_borrow_mut(|recording| recording.1 = RecordOpacity::Branches);
    }
}

/// Adds an operation to the record, and returns its place. Each operand is a place there, or else a constant.
#[cold]
#[inline(never)]
fn record_operation(operands: [Result<u32, f64>; 2], op: &dyn Fn(u32, u32) -> Op) -> u32 {
    RECORDING.with_borrow_mut(|(ops, _)| {
        let mut push = |op| {
            ops.push(op);
            ops.len() as u32 - 1
        };
        let [u, v] = operands.map(|operand| operand.unwrap_or_else(|value| push(Op::Literal(value))));
        push(op(u, v))
    })
}

impl<const N: usize> Jet<N> {
    /// The argument with this number and this value.
    #[inline(always)]
    pub(super) fn seeded((index, value): (usize, f64), seeds: [f64; 3], mode: u8) -> Self {
        let part = |b: usize| if b.is_power_of_two() { seeds[b.ilog2() as usize] } else { 0.0 };
        let parts = std::array::from_fn(|b| if b == 0 { value } else { part(b) });
        Self { parts, mode: mode | mode::VARIES, place: index as u32 }
    }

    /// The number, noted as the result of `op` on two others if it is being recorded.
    #[inline(always)]
    fn recorded_as_op(mut self, [u, v]: [&Self; 2], op: impl Fn(u32, u32) -> Op) -> Self {
        if self.mode & mode::RECORDED != 0 {
            self.place = record_operation([u.record_index_or_constant(), v.record_index_or_constant()], &op);
        }
        self
    }

    /// The number, noted as the value of a function.
    #[inline(always)]
    fn recorded_as_function(self, function: Function, argument: &Self) -> Self {
        self.recorded_as_op([argument; 2], move |u, _| Op::Call(function, u))
    }

    #[inline(always)]
    pub(super) fn record_as_output(self) {
        self.recorded_as_op([&self; 2], |u, _| Op::Output(0, u));
    }

    /// The value, for a function that may do anything with it.
    #[inline(always)]
    fn value_marking_opaque(&self) -> f64 {
        mark_record_as_branching(self.mode);
        self.parts[0]
    }

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self { parts: std::array::from_fn(|b| if b == 0 { value } else { 0.0 }), mode: 0, place: 0 }
    }

    #[inline(always)]
    fn from_parts(mode: u8, mut parts: [f64; N]) -> Self {
        if mode & mode::ANY_SHAKE != 0 {
            // By value, or every result would go through memory.
            for part in &mut parts {
                *part = with_rounding_noise(*part, mode);
            }
        }
        Self { parts, mode, place: 0 }
    }

    #[inline(always)]
    fn sum(self, other: Self) -> Self {
        Self::from_parts(self.mode | other.mode, std::array::from_fn(|b| self.parts[b] + other.parts[b]))
            .recorded_as_op([&self, &other], Op::Add)
    }

    #[inline(always)]
    fn difference(self, other: Self) -> Self {
        Self::from_parts(self.mode | other.mode, std::array::from_fn(|b| self.parts[b] - other.parts[b]))
            .recorded_as_op([&self, &other], |u, v| Op::AddScaled(u, -1.0, v))
    }

    #[inline(always)]
    fn product(self, other: Self) -> Self {
        let (u, v, mut parts) = (self.parts, other.parts, [0.0; N]);
        for b in 0..N {
            let low = b & b.wrapping_neg();
            let pair = |i: usize| u[i] * v[b ^ i] + u[b ^ i] * v[i];
            parts[b] = match b.count_ones() {
                0 => u[0] * v[0],
                1 => pair(0),
                2 => pair(0) + pair(low),
                _ => pair(0) + pair(1) + pair(2) + pair(3),
            };
        }
        Self::from_parts(self.mode | other.mode, parts).recorded_as_op([&self, &other], Op::Mul)
    }

    #[inline(always)]
    fn quotient(self, other: Self) -> Self {
        let mut quotient = self.product(other.power(-1.0, other.parts[0].recip()));
        if quotient.mode & mode::ANY_SHAKE == 0 {
            quotient.parts[0] = self.parts[0] / other.parts[0];
        }
        quotient.recorded_as_op([&self, &other], Op::Div)
    }

    fn remainder(self, other: Self) -> Self {
        let (u, v) = (self.value_marking_opaque(), other.value_marking_opaque());
        let whole = ((u - u % v) / v).round();
        Self::from_parts(
            self.mode | other.mode,
            std::array::from_fn(|b| if b == 0 { u % v } else { self.parts[b] - whole * other.parts[b] }),
        )
        .recorded_as_op([&self, &other], |u, v| Op::AddScaled(u, -whole, v))
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        Self { parts: self.parts.map(|part| factor * part), ..self }
            .recorded_as_op([&self; 2], move |u, _| Op::Scale(factor, u))
    }

    /// The function with this value and these derivatives.
    #[inline(always)]
    fn chain_rule(self, [f0, f1, f2, f3]: [f64; 4]) -> Self {
        let (u, mut parts) = (self.parts, [0.0; N]);
        parts[0] = f0;
        if self.mode == 0 {
            return Self { parts, ..self };
        }
        for b in 1..N {
            let low = b & b.wrapping_neg();
            parts[b] = match b.count_ones() {
                1 => f1 * u[b],
                2 => f1 * u[b] + f2 * u[low] * u[b ^ low],
                _ => {
                    f1 * u[b] + f2 * (u[1] * u[b ^ 1] + u[2] * u[b ^ 2] + u[b ^ 3] * u[3]) + f3 * u[1] * u[2] * u[b ^ 3]
                }
            };
        }
        Self::from_parts(self.mode, parts)
    }

    /// Whether it is being recorded, and whether it is being shaken.
    pub(super) fn recording_and_noise_flags(arguments: &[Self]) -> [bool; 2] {
        [mode::RECORDED, mode::ANY_SHAKE].map(|mode| arguments.iter().any(|own| own.mode & mode != 0))
    }

    /// A function of several arguments with this value and gradient. `second` applies its Hessian to two vectors, and
    /// `third` the next derivative to three.
    pub(super) fn multivariate_chain_rule<const R: usize>(
        arguments: &[Self; R],
        (value, gradient): (f64, &[f64]),
        second: impl Fn([[f64; R]; 2]) -> f64,
        third: impl Fn([[f64; R]; 3]) -> f64,
    ) -> Self {
        let part = |b: usize| arguments.map(|own| own.parts[b]);
        let first = |b: usize| arguments.iter().zip(gradient).map(|(own, slope)| own.parts[b] * slope).sum::<f64>();
        let pair = |a: usize, b: usize| second([part(a), part(b)]);
        let parts = std::array::from_fn(|b| match b.count_ones() {
            0 => value,
            1 => first(b),
            2 => first(b) + pair(b & b.wrapping_neg(), b & (b - 1)),
            _ => first(b) + pair(1, 6) + pair(2, 5) + pair(4, 3) + third([1, 2, 4].map(part)),
        });
        let result = Self::from_parts(arguments.iter().fold(0, |mode, own| mode | own.mode), parts);
        result.recorded_as_op([&Self::constant(0.0); 2], |_, _| Op::Literal(0.0))
    }

    /// Its place in the record, or else its value.
    #[inline(always)]
    pub(super) fn record_index_or_constant(&self) -> Result<u32, f64> {
        if self.mode & mode::RECORDED != 0 { Ok(self.place) } else { Err(self.parts[0]) }
    }

    /// As [`chain_rule`](Self::chain_rule), with derivative k times the value to the power k: those stay in range.
    #[inline(always)]
    fn scaled_chain_rule(self, derivatives: [f64; 4]) -> Self {
        if derivatives[1] == 0.0 && self.parts[0].abs() > 1.0 {
            return Self { mode: self.mode, ..Self::constant(derivatives[0]) };
        }
        let recip = self.parts[0].recip();
        Self { parts: self.parts.map(|part| recip * part), ..self }.chain_rule(derivatives)
    }

    /// The power `n`, whose value is `f`.
    #[inline(always)]
    fn power(self, n: f64, f: f64) -> Self {
        let factors = [1.0, n, n * (n - 1.0), n * (n - 1.0) * (n - 2.0)];
        let u = self.parts[0];
        let power = if n < 0.0 || f.is_normal() && u.is_normal() {
            self.scaled_chain_rule(factors.map(|factor| factor * f))
        } else {
            self.chain_rule(std::array::from_fn(|k| {
                if factors[k] == 0.0 { 0.0 } else { factors[k] * u.powf(n - k as f64) }
            }))
        };
        power.recorded_as_op([&self, &Self::constant(n)], Op::Powf)
    }
}

#[cold]
#[inline(never)]
fn with_rounding_noise(part: f64, mode: u8) -> f64 {
    let hash = (part.to_bits() ^ u64::from(mode)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    part * (1.0 + ((hash >> 61) as f64 - 3.5) * f64::EPSILON)
}
