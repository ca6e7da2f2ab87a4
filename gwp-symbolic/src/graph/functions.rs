//! The smooth methods of `f64`, and the special functions. A new function is one row of the table.

use std::convert::identity;
use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10, LOG2_E, LOG10_E, PI};

use super::special::{EllipticIntegral, bessel_derivative, bessel_i, bessel_j, erf_derivative};
use super::straight::acos_squared_derivative;
use super::{Graph, Id, ONE, ZERO};

/// Where a function has its extremes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Monotonicity {
    Monotone,
    /// Monotone, and flat or exponential once the argument is a few units from zero.
    Exponential,
    Sin,
    Cos,
    Tan,
    Cosh,
    /// Monotone on each side of zero as far as this, and then a wave whose height and curvature are at most one.
    Bessel(u32),
}

/// The first rows, which no method of `f64` is looked up among. Four of them are not smooth. Those stand only in
/// indicators and in what depends on no x, so they are never differentiated.
const INTERNAL: usize = 13;

/// A row has the name, the function, its trend, and its derivative from the graph, the argument and the value.
macro_rules! table {
    ($($variant:ident $(($index:ident: $kind:ty))? = ($name:expr, $value:expr, $trend:expr, $rule:expr),)*) => {
        /// A function of one argument.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Function { $($variant $(($kind))?,)* }

        const FUNCTIONS: &[Function] = &[$(Function::$variant $((0 as $kind))?,)*];

        #[allow(unused_variables, reason = "not every column needs a row's index")]
        impl Function {
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant $(($index))? => $name,)* }
            }

            pub fn evaluate(self, argument: f64) -> f64 {
                match self { $(Self::$variant $(($index))? => identity::<&dyn Fn(f64) -> f64>(&$value)(argument),)* }
            }

            #[inline]
            pub fn monotonicity(self) -> Monotonicity {
                match self { $(Self::$variant $(($index))? => $trend,)* }
            }

            pub fn derivative(self, graph: &mut Graph, argument: Id, value: Id) -> Id {
                let mut apply = |rule: &dyn Fn(&mut Graph, Id, Id) -> Id| rule(graph, argument, value);
                match self { $(Self::$variant $(($index))? => apply(&$rule),)* }
            }
        }
    };
}

table! {
    Abs = ("abs", f64::abs, Monotonicity::Monotone, |_, _, _| ZERO),
    Fract = ("fract", f64::fract, Monotonicity::Monotone, |_, _, _| ZERO),
    // It marks the exponent of `powi`.
    Trunc = ("trunc", f64::trunc, Monotonicity::Monotone, |_, _, _| ZERO),
    PositivePart = ("positive_part", |u| u.max(0.0), Monotonicity::Monotone, |_, _, _| ZERO),
    AcosSquared = ("acos²", acos_squared_derivative::<0>, Monotonicity::Monotone, |g, u, _| g.call(Function::AcosSquared1, u)),
    AcosSquared1 = ("acos²′", acos_squared_derivative::<1>, Monotonicity::Monotone, |g, u, _| g.call(Function::AcosSquared2, u)),
    AcosSquared2 = ("acos²″", acos_squared_derivative::<2>, Monotonicity::Monotone, |g, u, _| g.call(Function::AcosSquared3, u)),
    // No mean needs a fourth derivative.
    AcosSquared3 = ("acos²‴", acos_squared_derivative::<3>, Monotonicity::Monotone, |g, _, _| g.constant(f64::NAN)),
    Erf = ("erf", libm::erf, Monotonicity::Exponential, |g, u, _| {
        let square = g.mul(u, u);
        let exponent = g.neg(square);
        let gaussian = g.call(Function::Exp, exponent);
        g.scale(FRAC_2_SQRT_PI, gaussian)
    }),
    // Derivative k of K and of E, as functions of 1 − m.
    EllipticK(k: u32) = ("ellipkm1", |u| EllipticIntegral::K.derivative(k, u), Monotonicity::Monotone, |g, u, _| {
        g.call(Function::EllipticK(k + 1), u)
    }),
    EllipticE(k: u32) = ("ellipem1", |u| EllipticIntegral::E.derivative(k, u), Monotonicity::Monotone, |g, u, _| {
        g.call(Function::EllipticE(k + 1), u)
    }),
    BesselJ(n: i32) = ("bessel_j", |u| bessel_j(n, u), Monotonicity::Bessel(n.unsigned_abs().max(1)), |g, u, _| {
        bessel_derivative_node(g, Function::BesselJ, -1.0, n, u)
    }),
    BesselI(n: i32) = ("bessel_i", |u| bessel_i(n, u), [Monotonicity::Cosh, Monotonicity::Exponential][n as usize % 2], |g, u, _| {
        bessel_derivative_node(g, Function::BesselI, 1.0, n, u)
    }),
    Exp = ("exp", f64::exp, Monotonicity::Exponential, |_, _, f| f),
    Sin = ("sin", f64::sin, Monotonicity::Sin, |g, u, _| g.call(Function::Cos, u)),
    Cos = ("cos", f64::cos, Monotonicity::Cos, |g, u, _| {
        let sin = g.call(Function::Sin, u);
        g.neg(sin)
    }),
    Sinh = ("sinh", f64::sinh, Monotonicity::Exponential, |g, u, _| g.call(Function::Cosh, u)),
    Cosh = ("cosh", f64::cosh, Monotonicity::Cosh, |g, u, _| g.call(Function::Sinh, u)),
    ExpM1 = ("exp_m1", f64::exp_m1, Monotonicity::Exponential, |g, u, _| g.call(Function::Exp, u)),
    Ln = ("ln", f64::ln, Monotonicity::Monotone, |g, u, _| g.recip(u)),
    Sqrt = ("sqrt", f64::sqrt, Monotonicity::Monotone, |g, _, f| shifted_product_power(g, 0.0, 2.0, [f, ONE], -1.0)),
    Cbrt = ("cbrt", f64::cbrt, Monotonicity::Monotone, |g, _, f| shifted_product_power(g, 0.0, 3.0, [f, f], -1.0)),
    Ln1p = ("ln_1p", f64::ln_1p, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, 1.0, 1.0, [u, ONE], -1.0)),
    Tan = ("tan", f64::tan, Monotonicity::Tan, |g, _, f| shifted_product_power(g, 1.0, 1.0, [f, f], 1.0)),
    Tanh = ("tanh", f64::tanh, Monotonicity::Exponential, |g, _, f| shifted_product_power(g, 1.0, -1.0, [f, f], 1.0)),
    Asin = ("asin", f64::asin, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, 1.0, -1.0, [u, u], -0.5)),
    Acos = ("acos", f64::acos, Monotonicity::Monotone, |g, u, _| {
        let slope = shifted_product_power(g, 1.0, -1.0, [u, u], -0.5);
        g.neg(slope)
    }),
    Atan = ("atan", f64::atan, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, 1.0, 1.0, [u, u], -1.0)),
    Asinh = ("asinh", f64::asinh, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, 1.0, 1.0, [u, u], -0.5)),
    Acosh = ("acosh", f64::acosh, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, -1.0, 1.0, [u, u], -0.5)),
    Atanh = ("atanh", f64::atanh, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, 1.0, -1.0, [u, u], -1.0)),
    // Outside a condition on t, `build_f64_method` spells these with `ln` and `exp`.
    Log2 = ("log2", f64::log2, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, 0.0, LN_2, [u, ONE], -1.0)),
    Log10 = ("log10", f64::log10, Monotonicity::Monotone, |g, u, _| shifted_product_power(g, 0.0, LN_10, [u, ONE], -1.0)),
    Exp2 = ("exp2", f64::exp2, Monotonicity::Exponential, |g, _, f| g.scale(LN_2, f)),
}

/// (offset + factor · u · v)^exponent, the form of most derivatives.
fn shifted_product_power(graph: &mut Graph, offset: f64, factor: f64, [u, v]: [Id; 2], exponent: f64) -> Id {
    let (offset, exponent, u) = (graph.constant(offset), graph.constant(exponent), graph.scale(factor, u));
    let base = graph.add_product(offset, u, v);
    graph.powf(base, exponent)
}

/// (Zₙ₋₁ + sign·Zₙ₊₁)/2. As Z₋ₙ = signⁿ Zₙ, no order needs to be negative.
fn bessel_derivative_node(graph: &mut Graph, of_order: fn(i32) -> Function, sign: f64, n: i32, u: Id) -> Id {
    let [lower, higher] = [(n.saturating_sub(1), 0.5), (n.saturating_add(1), 0.5 * sign)].map(|(n, weight)| {
        let value = graph.call(of_order(n.saturating_abs()), u);
        graph.scale(weight * sign.powi(n.min(0) % 2), value)
    });
    graph.add(lower, higher)
}

impl Function {
    #[inline]
    pub fn as_f64_fn(self) -> impl Fn(f64) -> f64 {
        move |argument| self.evaluate(argument)
    }

    /// A derivative of one of the special functions, or `None` for another function.
    pub fn special_derivative(self, order: u32, u: f64) -> Option<f64> {
        Some(match self {
            Self::Erf => erf_derivative(order, u),
            Self::EllipticK(own) => EllipticIntegral::K.derivative(own + order, u),
            Self::EllipticE(own) => EllipticIntegral::E.derivative(own + order, u),
            Self::BesselJ(n) => bessel_derivative(&|n| bessel_j(n, u), -1.0, n, order),
            Self::BesselI(n) => bessel_derivative(&|n| bessel_i(n, u), 1.0, n, order),
            _ => return None,
        })
    }

    pub fn is_special(self) -> bool {
        self.special_derivative(0, 0.0).is_some()
    }

    /// The least and the greatest argument, if the function is finite there.
    pub fn closed_domain_ends(self) -> [Option<f64>; 2] {
        let end = |step: f64| {
            let is_end = |&u: &f64| self.evaluate(u).is_finite() && self.evaluate(u + step).is_nan();
            [-1.0, 0.0, 1.0].into_iter().find(is_end)
        };
        [end(-0.5), end(0.5)]
    }

    pub(super) fn by_name(name: &str) -> Option<Self> {
        FUNCTIONS[INTERNAL..].iter().copied().find(|function| function.name() == name)
    }

    pub(super) fn can_overflow(self) -> bool {
        matches!(self, Self::Exp | Self::Sinh | Self::Cosh | Self::ExpM1 | Self::BesselI(_))
    }
}

impl Graph {
    /// The smooth `f64` method `name` on known numbers, exactly as Rust computes it.
    pub fn evaluate_f64_method(name: &str, arguments: &[f64]) -> Option<f64> {
        Some(match (name, arguments) {
            ("recip", &[u]) => u.recip(),
            ("to_radians", &[u]) => u.to_radians(),
            ("to_degrees", &[u]) => u.to_degrees(),
            ("log", &[u, base]) => u.log(base),
            ("powi", &[u, exponent]) => u.powi(exponent as i32),
            ("powf", &[u, exponent]) => u.powf(exponent),
            ("atan2", &[y, x]) => y.atan2(x),
            ("hypot", &[u, v]) => u.hypot(v),
            ("midpoint", &[u, v]) => u.midpoint(v),
            ("mul_add", &[u, v, w]) => u.mul_add(v, w),
            (_, &[u]) => Function::by_name(name)?.evaluate(u),
            _ => return None,
        })
    }

    /// The smooth `f64` method `name` on `arguments`, the receiver first. `powi` takes its exponent as a real number.
    pub fn build_f64_method(&mut self, name: &str, arguments: &[Id]) -> Option<Id> {
        let scaled_ln = |graph: &mut Self, factor, u| {
            let ln = graph.call(Function::Ln, u);
            graph.scale(factor, ln)
        };
        Some(match (name, arguments) {
            ("recip", &[u]) => self.recip(u),
            ("to_radians", &[u]) => self.scale(PI / 180.0, u),
            ("to_degrees", &[u]) => self.scale(180.0 / PI, u),
            ("log2", &[u]) => scaled_ln(self, LOG2_E, u),
            ("log10", &[u]) => scaled_ln(self, LOG10_E, u),
            ("exp2", &[u]) => {
                let exponent = self.scale(LN_2, u);
                self.call(Function::Exp, exponent)
            }
            ("log", &[u, base]) => {
                let (ln, unit) = (self.call(Function::Ln, u), self.call(Function::Ln, base));
                self.div(ln, unit)
            }
            ("powf" | "powi", &[u, exponent]) => self.powf(u, exponent),
            ("atan2", &[y, x]) => self.atan2(y, x),
            ("hypot", &[u, v]) => {
                let square = self.dot([(u, u), (v, v)]);
                self.call(Function::Sqrt, square)
            }
            ("midpoint", &[u, v]) => {
                let sum = self.add(u, v);
                self.scale(0.5, sum)
            }
            ("mul_add", &[u, v, w]) => self.add_product(w, u, v),
            (_, &[u]) => self.call(Function::by_name(name)?, u),
            _ => return None,
        })
    }
}
