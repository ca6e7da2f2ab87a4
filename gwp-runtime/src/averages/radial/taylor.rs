//! Truncated power series, on which generated code evaluates a function of u.

use crate::lanes::Lane;

/// A packet reaches this far, in the variable of the series.
const REACH: f64 = 8.0;
/// Across the packet, a base may change by this share of itself, and an exponent by so much.
const MAX_CHANGES: [f64; 2] = [0.7, 6.0];

/// The first `N` coefficients of a function about the packet's centre, in a variable that spreads by about one.
#[derive(Clone, Copy, Debug)]
pub struct Taylor<L, const N: usize> {
    pub(super) terms: [L; N],
    /// The lanes in which no part has a feature under the packet, which the coefficients might not show.
    pub(super) smooth: u32,
}

impl<L: Lane, const N: usize> Taylor<L, N> {
    #[inline(always)]
    pub(super) fn linear(value: L, slope: L) -> Self {
        let mut terms = [L::splat(0.0); N];
        (terms[0], terms[1]) = (value, slope);
        Self { terms, smooth: u32::MAX }
    }

    /// The multiple of a line's power −β that starts with `value`.
    #[inline(always)]
    pub fn power_from(mut self, value: L, beta: L) -> Self {
        let ratio = -self.terms[1] / self.terms[0];
        self.terms[0] = value;
        for n in 1..N {
            self.terms[n] =
                self.terms[n - 1] * (ratio * beta.mul_add(L::splat(1.0 / n as f64), L::splat(1.0 - 1.0 / n as f64)));
        }
        self
    }

    /// The sum with a number.
    #[inline(always)]
    pub fn shifted(mut self, number: L) -> Self {
        self.terms[0] = self.terms[0] + number;
        self
    }

    /// The product with a number.
    #[inline(always)]
    pub fn scaled(mut self, number: L) -> Self {
        for term in &mut self.terms {
            *term = *term * number;
        }
        self
    }

    /// Zero where `flag` is.
    #[inline(always)]
    pub fn gated(mut self, flag: L) -> Self {
        for term in &mut self.terms {
            *term = term.gate(flag);
        }
        self.smooth |= flag.abs().less(L::splat(f64::from_bits(1)));
        self
    }

    /// The sum.
    #[inline(always)]
    pub fn plus(mut self, other: Self) -> Self {
        for n in 0..N {
            self.terms[n] = self.terms[n] + other.terms[n];
        }
        Self { smooth: self.smooth & other.smooth, ..self }
    }

    /// The product.
    #[inline(never)]
    pub fn times(mut self, other: Self) -> Self {
        L::enter(
            #[inline(always)]
            || {
                for n in (0..N).rev() {
                    let mut sum = self.terms[n] * other.terms[0];
                    for k in 0..n {
                        sum = self.terms[k].mul_add(other.terms[n - k], sum);
                    }
                    self.terms[n] = sum;
                }
                Self { smooth: self.smooth & other.smooth, ..self }
            },
        )
    }

    /// A whole power from one on.
    pub fn powi(self, n: u32) -> Self {
        (0..n.ilog2()).rev().fold(self, |power, bit| {
            if n >> bit & 1 == 1 { power.times(power).times(self) } else { power.times(power) }
        })
    }

    /// The reciprocal.
    #[inline(always)]
    pub fn recip(self) -> Self {
        self.power_with_leading_term(L::splat(1.0) / self.terms[0], L::splat(-1.0))
    }

    /// The square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.power_with_leading_term(self.terms[0].sqrt(), L::splat(0.5))
    }

    /// Any power.
    #[inline(always)]
    pub fn powf(self, exponent: L) -> Self {
        self.power_with_leading_term(self.terms[0].powf(exponent), exponent)
    }

    /// The exponential.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let (zero, one) = (L::splat(0.0), L::splat(1.0));
        self.compose_by_ode(self.terms[0].exp(), [one, zero, zero, one], L::splat(MAX_CHANGES[1]))
    }

    /// The natural logarithm.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let (zero, one, base) = (L::splat(0.0), L::splat(1.0), self.terms[0]);
        self.compose_by_ode(base.ln(), [zero, one, one, one / base], L::splat(MAX_CHANGES[0]) * base.abs())
    }

    #[inline(always)]
    fn power_with_leading_term(self, value: L, exponent: L) -> Self {
        let (zero, one, base) = (L::splat(0.0), L::splat(1.0), self.terms[0]);
        self.compose_by_ode(value, [exponent, one, zero, one / base], L::splat(MAX_CHANGES[0]) * base.abs())
    }

    /// The f that starts with `value`, and for which (1/d + b(g − g₀))·f′ = (af + c)·g′. This series is g, and may change
    /// by `limit`.
    #[inline(never)]
    fn compose_by_ode(self, value: L, [a, b, c, d]: [L; 4], limit: L) -> Self {
        L::enter(
            #[inline(always)]
            || {
                let (g, mut f, mut change) = (&self.terms, [value; N], L::splat(0.0));
                for n in 1..N {
                    let mut sum = c * L::splat(n as f64) * g[n];
                    for k in (1..n + 1).rev() {
                        let factor = a.mul_add(L::splat(k as f64), b * L::splat(k as f64 - n as f64));
                        sum = (factor * g[k]).mul_add(f[n - k], sum);
                    }
                    f[n] = sum * (d * L::splat(1.0 / n as f64));
                    change = (change + g[N - n].abs()) * L::splat(REACH);
                }
                Self { terms: f, smooth: self.smooth & change.less(limit) }
            },
        )
    }
}
