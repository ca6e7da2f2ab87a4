//! Expressions as data. Kernels are compiled for speed; a tape is interpreted, on intervals or with a bound on its
//! rounding, to learn what a kernel's numbers cannot tell: what lies between them, and how many digits they have.

mod gauges;
mod hamiltonian;
mod interval;
mod rounded;

use std::cell::Cell;
use std::thread::LocalKey;

pub use gauges::Gauges;
pub use gwp_symbolic::gauge::Gauge;
pub use gwp_symbolic::graph::Function;
pub use hamiltonian::{Hamiltonian, Leaf};
pub(crate) use interval::Interval;
pub(crate) use rounded::Rounded;

use crate::lanes::Lane;

/// One operation. Its operands are the places of earlier ones.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    /// A number.
    Literal(f64),
    /// What the caller supplies.
    Input(u32),
    /// A sum.
    Add(u32, u32),
    /// A product.
    Mul(u32, u32),
    /// A quotient. Only a condition on t has one, since it must round as the user's does.
    Div(u32, u32),
    /// A product and a sum with one rounding, for the same reason.
    MulAdd(u32, u32, u32),
    /// A reciprocal.
    Recip(u32),
    /// A base and an exponent.
    Pow(u32, u32),
    /// The angle of y and x.
    Atan2(u32, u32),
    /// An elementary function.
    Call(Function, u32),
    /// The second where the first is not zero, else zero.
    Gate(u32, u32),
    /// As [`Lane::share`](crate::lanes::Lane::share).
    Share(u32, u32),
    /// The number of an outside function, its arguments, and those that it is differentiated by.
    Outside(usize, &'static [u32], &'static [usize]),
}

impl Op {
    /// The places that it reads.
    pub(crate) fn operands(self, mut visit: impl FnMut(usize)) {
        let operands: &[u32] = match self {
            Self::Literal(_) | Self::Input(_) => &[],
            Self::Recip(a) | Self::Call(_, a) => &[a],
            Self::Add(a, b) | Self::Mul(a, b) | Self::Div(a, b) | Self::Pow(a, b) => &[a, b],
            Self::Atan2(a, b) | Self::Gate(a, b) | Self::Share(a, b) => &[a, b],
            Self::MulAdd(a, b, c) => &[a, b, c],
            Self::Outside(_, arguments, _) => arguments,
        };
        operands.iter().for_each(|&place| visit(place as usize));
    }

    /// Its result from the earlier ones. `outside` takes the number of a function and the places of its arguments.
    #[inline(always)]
    pub(crate) fn value(
        self,
        values: &[f64],
        input: &dyn Fn(usize) -> f64,
        outside: &dyn Fn(usize, &[u32]) -> f64,
    ) -> f64 {
        let at = |k: u32| values[k as usize];
        match self {
            Self::Literal(number) => number,
            Self::Input(k) => input(k as usize),
            Self::Add(a, b) => at(a) + at(b),
            Self::Mul(a, b) => at(a) * at(b),
            Self::Div(a, b) => at(a) / at(b),
            Self::MulAdd(a, b, c) => at(a).mul_add(at(b), at(c)),
            Self::Recip(a) => at(a).recip(),
            Self::Pow(a, b) => at(a).powf(at(b)),
            Self::Atan2(y, x) => at(y).atan2(at(x)),
            Self::Call(function, a) => function.evaluate(at(a)),
            Self::Gate(flag, a) => at(a).gate(at(flag)),
            Self::Share(a, b) => at(a).share(at(b)),
            Self::Outside(call, arguments, _) => outside(call, arguments),
        }
    }
}

/// Operations, and the places of the results.
#[derive(Clone, Copy, Debug)]
pub struct Tape {
    /// Operands come first.
    pub ops: &'static [Op],
    /// The results.
    pub outputs: &'static [u32],
}

impl Tape {
    /// No operation and no result.
    pub const EMPTY: Self = Self { ops: &[], outputs: &[] };

    /// The results. That of an outside function is NaN.
    pub(crate) fn values(self, input: &dyn Fn(usize) -> f64) -> Values<f64> {
        thread_local!(static STORE: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });
        self.run(&STORE, |op, values| op.value(values, input, &|_, _| f64::NAN))
    }

    /// Applies `step` to each operation and the values so far. `store` is reused, so that a step allocates nothing.
    #[inline(always)]
    fn run<T: Copy>(self, store: &'static Store<T>, mut step: impl FnMut(Op, &[T]) -> T) -> Values<T> {
        let mut values = store.take();
        values.clear();
        for &op in self.ops {
            let value = step(op, &values);
            values.push(value);
        }
        Values { values, outputs: self.outputs, store }
    }
}

type Store<T> = LocalKey<Cell<Vec<T>>>;

/// The results of a tape.
pub(crate) struct Values<T: 'static> {
    values: Vec<T>,
    outputs: &'static [u32],
    store: &'static Store<T>,
}

impl<T: Copy> Values<T> {
    pub fn get(&self, output: usize) -> T {
        self.values[self.outputs[output] as usize]
    }
}

impl<T> Drop for Values<T> {
    fn drop(&mut self) {
        self.store.set(std::mem::take(&mut self.values));
    }
}
