//! Registers as the numbers of a tape.

use gwp_symbolic::graph::Function;
use gwp_symbolic::tape::Number;

use super::Lane;

/// The values at `K` registers of points.
#[derive(Clone, Copy)]
pub struct RegisterBlock<L, const K: usize>(pub [L; K]);

impl<L: Lane, const K: usize> RegisterBlock<L, K> {
    #[inline(always)]
    pub fn load(values: &[f64]) -> Self {
        let (values, mut block) = (&values[..K * L::WIDTH], [L::splat(0.0); K]);
        for k in 0..K {
            block[k] = L::load(&values[k * L::WIDTH..]);
        }
        Self(block)
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        let values = &mut values[..K * L::WIDTH];
        for k in 0..K {
            self.0[k].store(&mut values[k * L::WIDTH..]);
        }
    }

    /// Applies a function that is too long to be inlined for each size of block.
    #[inline(always)]
    fn apply_out_of_line(self, other: Self, function: ElementaryFunction) -> Self {
        let (mut own, other) = (self.0, other.0);
        apply_elementary(&mut own, &other, function);
        Self(own)
    }
}

#[derive(Clone, Copy)]
enum ElementaryFunction {
    Unary(Function),
    Powf,
    Atan2,
}

#[inline(never)]
fn apply_elementary<L: Lane>(values: &mut [L], others: &[L], function: ElementaryFunction) {
    macro_rules! each {
        ($($pattern:pat => |$u:ident| $body:expr,)*) => {
            match function {
                ElementaryFunction::Powf => values.iter_mut().zip(others).for_each(|(u, &v)| *u = u.powf(v)),
                ElementaryFunction::Atan2 => values.iter_mut().zip(others).for_each(|(u, &v)| *u = u.atan2(v)),
                $(ElementaryFunction::Unary($pattern) => L::enter(#[inline(always)] || for $u in values { *$u = $body }),)*
            }
        };
    }
    each! {
        Function::Exp => |u| u.exp(),
        Function::Sin => |u| u.sin_cos().0,
        Function::Cos => |u| u.sin_cos().1,
        Function::Sinh => |u| u.sinh_cosh().0,
        Function::Cosh => |u| u.sinh_cosh().1,
        Function::ExpM1 => |u| u.exp_m1(),
        Function::Ln => |u| u.ln(),
        Function::Ln1p => |u| u.ln_1p(),
        Function::Sqrt => |u| u.sqrt(),
        Function::Tanh => |u| u.tanh(),
        Function::Asin => |u| u.asin(),
        Function::Acos => |u| u.acos(),
        Function::Atan => |u| u.atan(),
        Function::Asinh => |u| u.asinh(),
        other => |u| u.map(other.as_f64_fn()),
    }
}

/// One line for each method that is one operation on each register.
macro_rules! by_registers {
    ($($name:ident($($operand:ident),*) = $operation:path;)*) => {$(
        #[inline(always)]
        fn $name(mut self $(, $operand: Self)*) -> Self {
            for k in 0..K {
                self.0[k] = $operation(self.0[k] $(, $operand.0[k])*);
            }
            self
        }
    )*};
}

impl<L: Lane, const K: usize> Number for RegisterBlock<L, K> {
    by_registers! {
        plus(v) = L::add;
        times(v) = L::mul;
        over(v) = L::div;
        mul_add(v, w) = L::mul_add;
        gate(flag) = L::gate;
        share(v) = L::share;
    }

    #[inline(always)]
    fn powf(self, exponent: Self) -> Self {
        self.apply_out_of_line(exponent, ElementaryFunction::Powf)
    }

    #[inline(always)]
    fn atan2(self, x: Self) -> Self {
        self.apply_out_of_line(x, ElementaryFunction::Atan2)
    }

    #[inline(always)]
    fn literal(value: f64) -> Self {
        Self([L::splat(value); K])
    }

    fn static_value(self) -> f64 {
        self.0[0].get(0)
    }

    #[inline(always)]
    fn powi(self, exponent: u32) -> Self {
        let mut power = self;
        for bit in (0..exponent.ilog2()).rev() {
            power = if exponent >> bit & 1 == 1 { power.square().times(self) } else { power.square() };
        }
        power
    }

    #[inline(always)]
    fn call(self, function: Function, _: f64) -> Self {
        self.apply_out_of_line(self, ElementaryFunction::Unary(function))
    }
}
