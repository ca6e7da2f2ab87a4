//! A graph as a list of operations, and its one evaluator. That is generic over the [`Number`]: plain numbers and
//! lanes give values, an [`Interval`] what lies between them, a [`Rounded`] how many digits they have, and a
//! [`Symbolic`] a graph again.

mod buffer;
mod convert;
mod interval;
mod rounded;
mod symbolic;

use std::ops::Range;

pub use buffer::{Pooled, PooledVec};
pub use convert::{InputSelector, from_graph, from_graph_with_features, to_graph};
pub use interval::Interval;
pub use rounded::Rounded;
pub use symbolic::Symbolic;

use crate::graph::{Fold, Function};

/// The operations that the macro has printed.
pub type Tape = &'static [Op];

/// One operation. Its operands are the places of earlier ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Literal(f64),
    /// A coordinate, or whatever else the caller supplies.
    Input(u32),
    /// The input whose number is the operand.
    Coordinate(u32),
    Time,
    /// A parameter.
    Slot(u32),
    Add(u32, u32),
    Mul(u32, u32),
    /// c + u.
    Shift(f64, u32),
    /// c·u.
    Scale(f64, u32),
    /// u + c·v.
    AddScaled(u32, f64, u32),
    Div(u32, u32),
    /// u·v + w with one rounding.
    MulAdd(u32, u32, u32),
    Recip(u32),
    Powi(u32, u32),
    Powf(u32, u32),
    Atan2(u32, u32),
    Call(Function, u32),
    /// The second where the first is not zero, else zero.
    Gate(u32, u32),
    /// A product that is zero where its first factor vanishes and its second overflows.
    Share(u32, u32),
    /// The first, whose narrow features are those of the second.
    WithFeatures(u32, u32),
    /// The next argument of an outside function.
    Argument(u32),
    /// The number of that function, and the arguments that it is differentiated by, counted from one.
    Outside(u32, [u16; 3]),
    /// Starts a loop, whose `Over` lies so far ahead. The number of the round and so many of its slots come first.
    Rounds(u32, u32),
    /// A sum or a product over the loop with this number, the round of the loop around it, and the term of a round.
    Over(Fold, u32, u32, u32),
    /// Hands a value to the caller, with this label.
    Output(u32, u32),
}

/// What a tape is evaluated in.
pub trait Number: Copy {
    fn literal(value: f64) -> Self;
    /// The value of what depends on the parameters alone.
    fn static_value(self) -> f64;
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    fn over(self, divisor: Self) -> Self;
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    fn powi(self, exponent: u32) -> Self;
    fn powf(self, exponent: Self) -> Self;
    fn atan2(self, x: Self) -> Self;
    /// A type may hold exponentials constant where their argument is beyond `saturation`.
    fn call(self, function: Function, saturation: f64) -> Self;
    fn gate(self, flag: Self) -> Self;

    #[inline(always)]
    fn square(self) -> Self {
        self.times(self)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        Self::literal(1.0).over(self)
    }

    #[inline(always)]
    fn share(self, other: Self) -> Self {
        self.times(other)
    }

    #[inline(always)]
    fn with_feature_stand_in(self, _stand_in: Self) -> Self {
        self
    }
}

impl Op {
    /// The result of an operation that reads nothing but earlier results.
    #[inline(always)]
    pub fn apply<N: Number>(self, at: impl Fn(u32) -> N, saturation: f64) -> N {
        match self {
            Self::Literal(c) => N::literal(c),
            Self::Add(u, v) => at(u).plus(at(v)),
            Self::Mul(u, v) if u == v => at(u).square(),
            Self::Mul(u, v) => at(u).times(at(v)),
            Self::Shift(c, u) => N::literal(c).plus(at(u)),
            Self::Scale(c, u) => N::literal(c).times(at(u)),
            Self::AddScaled(u, c, v) => at(u).plus(N::literal(c).times(at(v))),
            Self::Div(u, v) => at(u).over(at(v)),
            Self::MulAdd(u, v, w) => at(u).mul_add(at(v), at(w)),
            Self::Recip(u) => at(u).recip(),
            Self::Powi(u, n) => at(u).powi(n),
            Self::Powf(u, v) => at(u).powf(at(v)),
            Self::Atan2(y, x) => at(y).atan2(at(x)),
            Self::Call(function, u) => at(u).call(function, saturation),
            Self::Gate(flag, u) => at(u).gate(at(flag)),
            Self::Share(u, v) => at(u).share(at(v)),
            Self::WithFeatures(u, v) => at(u).with_feature_stand_in(at(v)),
            _ => unreachable!("the caller supplies the inputs"),
        }
    }

    /// Visits the places that it reads, on a tape with no loop.
    pub fn visit_operands(&mut self, visit: impl FnMut(&mut u32)) {
        match self {
            Self::Literal(_) | Self::Input(_) | Self::Time | Self::Slot(_) => {}
            Self::Outside(..) | Self::Rounds(..) | Self::Over(..) => {}
            Self::Shift(_, u) | Self::Scale(_, u) | Self::Recip(u) | Self::Powi(u, _) | Self::Call(_, u) => {
                [u].into_iter().for_each(visit)
            }
            Self::Coordinate(u) | Self::Argument(u) | Self::Output(_, u) => [u].into_iter().for_each(visit),
            Self::Add(u, v) | Self::Mul(u, v) | Self::AddScaled(u, _, v) | Self::Div(u, v) | Self::Powf(u, v) => {
                [u, v].into_iter().for_each(visit)
            }
            Self::Atan2(u, v) | Self::Gate(u, v) | Self::Share(u, v) | Self::WithFeatures(u, v) => {
                [u, v].into_iter().for_each(visit)
            }
            Self::MulAdd(u, v, w) => [u, v, w].into_iter().for_each(visit),
        }
    }
}

/// An outside function, from its number, its arguments and those to differentiate by.
pub type OutsideFunction<'a, N> = &'a dyn Fn(usize, &[N], &[usize]) -> N;

/// The rounds of a loop within one round of the loop around it, and the slots of all its rounds.
pub type LoopRoundsFn<'a> = &'a dyn Fn(usize, usize) -> (Range<usize>, &'a [f64]);

/// What a tape reads.
#[derive(Clone, Copy)]
pub struct Inputs<'a, N> {
    pub input: &'a dyn Fn(usize) -> N,
    pub time: N,
    pub slots: &'a [f64],
    pub rounds: LoopRoundsFn<'a>,
    pub outside: OutsideFunction<'a, N>,
    pub saturation: f64,
}

impl<'a, N: Number> Inputs<'a, N> {
    /// The inputs of a tape with no loop, which are NaN until they are set.
    #[inline]
    pub fn unset() -> Self {
        Self {
            input: &|_| N::literal(f64::NAN),
            time: N::literal(f64::NAN),
            slots: &[],
            rounds: &|_, _| (0..0, &[]),
            outside: &|_, _, _| N::literal(f64::NAN),
            saturation: f64::INFINITY,
        }
    }

    /// Calls `output` with the label and the value of each output. `values` is work space.
    #[inline]
    pub fn run_with_workspace(&self, ops: &[Op], values: &mut Vec<N>, output: &mut dyn FnMut(usize, N)) {
        values.resize(ops.len(), self.time);
        self.run_range(ops, 0..ops.len(), values, output);
    }

    #[inline]
    pub fn run(&self, ops: &[Op], output: &mut dyn FnMut(usize, N))
    where
        N: Pooled,
    {
        self.run_with_workspace(ops, &mut PooledVec::new(), output);
    }

    /// The outputs, in their order on the tape.
    #[inline]
    pub fn evaluate_outputs(&self, ops: &[Op]) -> PooledVec<N>
    where
        N: Pooled,
    {
        let mut outputs = PooledVec::new();
        self.run(ops, &mut |_, value| outputs.push(value));
        outputs
    }

    fn run_range(&self, ops: &[Op], range: Range<usize>, values: &mut Vec<N>, output: &mut dyn FnMut(usize, N)) {
        let mut k = range.start;
        while k < range.end {
            let at = |place: u32| values[place as usize];
            let value = match ops[k] {
                Op::Input(i) => (self.input)(i as usize),
                Op::Coordinate(index) => (self.input)(at(index).static_value() as usize),
                Op::Time => self.time,
                Op::Slot(slot) => N::literal(self.slots[slot as usize]),
                Op::Output(label, u) => {
                    output(label as usize, at(u));
                    self.time
                }
                // Arguments wait behind the results.
                Op::Argument(u) => {
                    values.push(at(u));
                    self.time
                }
                Op::Outside(call, by) => {
                    let (order, by) = (by.iter().filter(|&&k| k > 0).count(), by.map(|k| usize::from(k).max(1) - 1));
                    let value = (self.outside)(call as usize, &values[ops.len()..], &by[..order]);
                    values.truncate(ops.len());
                    value
                }
                Op::Rounds(length, width) => {
                    let (first, width) = (k + 1, width as usize);
                    k += length as usize;
                    let Op::Over(fold, number, outer, body) = ops[k] else { unreachable!("a loop ends in its sum") };
                    let (rounds, slots) = (self.rounds)(number as usize, at(outer).static_value() as usize);
                    rounds.fold(N::literal((fold == Fold::Product).into()), |total, round| {
                        values[first] = N::literal(round as f64);
                        (0..width).for_each(|j| values[first + 1 + j] = N::literal(slots[round * width + j]));
                        self.run_range(ops, first + 1 + width..k, values, output);
                        let term = values[body as usize];
                        if fold == Fold::Sum { total.plus(term) } else { total.times(term) }
                    })
                }
                op => op.apply(at, self.saturation),
            };
            values[k] = value;
            k += 1;
        }
    }
}

/// One line for each method of a [`Number`] that takes numbers of its own type alone.
macro_rules! number_methods {
    ($($name:ident($($operand:ident),*) = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self $(, $operand: Self)*) -> Self {
            $body(self $(, $operand)*)
        }
    )*};
}
use number_methods;

impl Number for f64 {
    number_methods! {
        plus(v) = std::ops::Add::add;
        times(v) = std::ops::Mul::mul;
        over(v) = std::ops::Div::div;
        mul_add(v, w) = f64::mul_add;
        powf(v) = f64::powf;
        atan2(x) = f64::atan2;
        gate(flag) = |u, flag| if flag == 0.0 { 0.0 } else { u };
        share(v) = |u: f64, v: f64| if !(u * v).is_finite() && u.abs() < 1e-200 { 0.0 } else { u * v };
    }

    #[inline(always)]
    fn literal(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn static_value(self) -> f64 {
        self
    }

    #[inline(always)]
    fn powi(self, exponent: u32) -> Self {
        f64::powi(self, exponent as i32)
    }

    #[inline(always)]
    fn call(self, function: Function, _: f64) -> Self {
        function.evaluate(self)
    }
}
