//! Values of the special functions that libm lacks, and derivatives of all of them. Formulas are numbered as in NIST's
//! Digital Library of Mathematical Functions.

use std::f64::consts::{E, FRAC_2_SQRT_PI, FRAC_PI_2};

/// Up to this |m| an elliptic integral is its series. Beyond it, each derivative loses at most a few bits.
const ELLIPTIC_SERIES: f64 = 0.25;
/// Past this exponent a number has left the range of `f64`, also with the factor before it.
const OUT_OF_RANGE: f64 = 750.0;

/// K(m) or E(m), which is (π/2) F(a, ½; 1; m) with this a.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum EllipticIntegral {
    K,
    E,
}

impl EllipticIntegral {
    fn hypergeometric_a(self) -> f64 {
        if self == Self::K { 0.5 } else { -0.5 }
    }

    /// A derivative by the complement c = 1 − m, which keeps its digits at the pole.
    pub fn derivative(self, order: u32, c: f64) -> f64 {
        let (a, m) = (self.hypergeometric_a(), 1.0 - c);
        let by_m = match c {
            _ if m.abs() <= ELLIPTIC_SERIES => self.derivative_by_series(order, m),
            0.0 if self == Self::E && order == 0 => 1.0,
            0.0 => a * f64::INFINITY,
            f64::INFINITY if self == Self::E && order == 0 => f64::INFINITY,
            f64::INFINITY => 0.0,
            _ => {
                // The hypergeometric equation (15.10.1), differentiated k times.
                let next = |[lower, own]: [f64; 2], k: f64| {
                    let damping = (k + 1.0) * c - (a + k + 0.5) * m;
                    [own, ((a + k) * (k + 0.5) * lower - damping * own) / m / c]
                };
                (1..order).map(|k| f64::from(k - 1)).fold(self.agm_value_and_slope(c), next)[order.min(1) as usize]
            }
        };
        if order.is_multiple_of(2) { by_m } else { -by_m }
    }

    fn derivative_by_series(self, order: u32, m: f64) -> f64 {
        let ratio = |k: f64| (self.hypergeometric_a() + k) * (k + 0.5) / (k + 1.0);
        let first = (0..order).map(|k| ratio(k.into())).product::<f64>();
        let (mut term, mut sum, mut k) = (1.0, 1.0, 0.0);
        while f64::abs(term) > 0.25 * f64::EPSILON {
            let n = k + f64::from(order);
            term *= m * (self.hypergeometric_a() + n) * (n + 0.5) / ((n + 1.0) * (k + 1.0));
            (sum, k) = (sum + term, k + 1.0);
        }
        FRAC_PI_2 * first * sum
    }

    /// The value and the slope, from the arithmetic-geometric mean (19.8.5 and 19.8.6).
    fn agm_value_and_slope(self, c: f64) -> [f64; 2] {
        let (m, root) = (1.0 - c, c.sqrt());
        let (mut mean, mut geometric, mut weight, mut sum) = (0.5 + 0.5 * root, root.sqrt(), 1.0, 0.0);
        loop {
            let gap = 0.5 * (mean - geometric);
            (mean, geometric, weight) = (0.5 * (mean + geometric), (mean * geometric).sqrt(), 2.0 * weight);
            sum += weight * gap * gap;
            if gap.is_nan() || gap < 1e-8 * mean {
                break;
            }
        }
        // The first two terms of the sum are m/2 and (1 − √c)²/4.
        let (k, rest) = (FRAC_PI_2 / mean, 0.25 * (1.0 - root).powi(2) + sum);
        match self {
            Self::K => [k, k * (0.25 - 0.5 * rest / m) / c],
            Self::E => [k * (0.25 * (1.0 + root).powi(2) - sum), -k * (0.25 + 0.5 * rest / m)],
        }
    }
}

/// A derivative of erf, which is a Hermite polynomial times a Gaussian (7.10.1).
pub(super) fn erf_derivative(order: u32, x: f64) -> f64 {
    if order == 0 {
        return libm::erf(x);
    }
    let next = |[lower, own]: [f64; 2], k: u32| [own, -2.0 * (x * own + f64::from(k - 1) * lower)];
    let slope = FRAC_2_SQRT_PI * (-x * x).exp();
    if slope == 0.0 { 0.0 } else { (1..order).fold([0.0, slope], next)[1] }
}

pub(super) fn bessel_j(n: i32, x: f64) -> f64 {
    // |Jₙ| is under (e|x|/2n)ⁿ, and libm would take n steps to find a zero.
    let order = f64::from(n).abs();
    if order * (0.5 * E * x.abs() / order).ln() < -OUT_OF_RANGE { 0.0 } else { libm::jn(n, x) }
}

/// The power series (10.25.2), whose terms have one sign. Their binary exponent is kept apart.
pub(super) fn bessel_i(n: i32, x: f64) -> f64 {
    let (order, half) = (f64::from(n).abs(), 0.5 * x.abs());
    let sign = if n % 2 == 0 { 1.0 } else { x.signum() };
    // Debye's exponent (10.41.3).
    let growth = order.hypot(x) - order * (order / x.abs()).asinh();
    if x.is_nan() || growth.abs() > OUT_OF_RANGE {
        return sign * growth.exp();
    }
    let (mut term, mut exponent) = (1.0, 0i64);
    for k in 1..=n.unsigned_abs() {
        let (fraction, shift) = libm::frexp(term * half / f64::from(k));
        (term, exponent) = (fraction, exponent + i64::from(shift));
    }
    let (mut sum, mut k) = (term, 1.0);
    while term > 0.1 * f64::EPSILON * sum {
        term *= half * half / (k * (k + order));
        (sum, k) = (sum + term, k + 1.0);
        if sum > 1e200 {
            (term, sum, exponent) = (libm::scalbn(term, -600), libm::scalbn(sum, -600), exponent + 600);
        }
    }
    sign * libm::scalbn(sum, exponent as i32)
}

/// A derivative of Jₙ or Iₙ: 2Zₙ′ = Zₙ₋₁ + `sign`·Zₙ₊₁.
pub(super) fn bessel_derivative(function: &dyn Fn(i32) -> f64, sign: f64, n: i32, order: u32) -> f64 {
    let lower = |step| bessel_derivative(function, sign, n.saturating_add(step), order - 1);
    if order == 0 { function(n) } else { 0.5 * lower(-1) + 0.5 * sign * lower(1) }
}
