//! Special functions, with SciPy's conventions.
//!
//! Each works on `f64`, in a `#[potential]` block, and on the dual numbers of an outside function. In a block, call it
//! as `special::name`: the macro then treats it as it does a method of `f64`.
//!
//! ```
//! use gwp_runtime::special;
//!
//! // Legendre's relation.
//! let (k, e): (f64, f64) = (special::elliptic_k(0.5), special::elliptic_e(0.5));
//! assert!((2.0 * e * k - k * k - std::f64::consts::FRAC_PI_2).abs() < 1e-14);
//! ```

use gwp_symbolic::graph::Function;
use num_dual::DualNum;

use crate::parameters::special_function;

/// The error function, (2/√π) ∫₀ˣ exp(−u²) du.
pub fn erf<D: DualNum<Primitive = f64> + Copy>(x: D) -> D {
    special_function(Function::Erf, x)
}

/// The complete elliptic integral of the first kind, of the parameter m = k². It is infinite at 1, and NaN beyond.
pub fn elliptic_k<D: DualNum<Primitive = f64> + Copy>(m: D) -> D {
    special_function(Function::EllipticK(0), -m + 1.0)
}

/// The complete elliptic integral of the second kind, of the parameter m = k². It is NaN beyond 1.
pub fn elliptic_e<D: DualNum<Primitive = f64> + Copy>(m: D) -> D {
    special_function(Function::EllipticE(0), -m + 1.0)
}

/// The Bessel function of the first kind, Jₙ(x).
pub fn bessel_j<D: DualNum<Primitive = f64> + Copy>(n: i32, x: D) -> D {
    special_function(Function::BesselJ(n), x)
}

/// The modified Bessel function of the first kind, Iₙ(x).
pub fn bessel_i<D: DualNum<Primitive = f64> + Copy>(n: i32, x: D) -> D {
    special_function(Function::BesselI(n), x)
}
