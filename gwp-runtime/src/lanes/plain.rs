//! `f64` as a lane, with the standard library's functions.

use super::Lane;

/// Below this size a factor is a tail that has underflowed or nearly so: see [`Lane::share`].
pub(super) const NEGLIGIBLE_SHARE: f64 = 1e-200;

impl Lane for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        value(0)
    }

    #[inline(always)]
    fn load(values: &[f64]) -> Self {
        values[0]
    }

    #[inline(always)]
    fn get(self, _lane: usize) -> f64 {
        self
    }

    #[inline(always)]
    fn set(&mut self, _lane: usize, value: f64) {
        *self = value;
    }

    #[inline(always)]
    fn total(self) -> f64 {
        self
    }

    #[inline(always)]
    fn less(self, other: Self) -> u32 {
        u32::from(self < other)
    }

    #[inline(always)]
    fn select(self, mask: u32, other: Self) -> Self {
        if mask & 1 != 0 { self } else { other }
    }

    #[inline(always)]
    fn gate(self, flag: Self) -> Self {
        if flag == 0.0 { 0.0 } else { self }
    }

    #[inline(always)]
    fn share(self, other: Self) -> Self {
        let product = self * other;
        if !product.is_finite() && self.abs() < NEGLIGIBLE_SHARE { 0.0 } else { product }
    }

    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        self * b + c
    }

    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        f64::sin_cos(self)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        f64::exp(self)
    }

    #[inline(always)]
    fn exp_m1(self) -> Self {
        f64::exp_m1(self)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        f64::ln(self)
    }

    #[inline(always)]
    fn ln_1p(self) -> Self {
        f64::ln_1p(self)
    }

    #[inline(always)]
    fn sinh_cosh(self) -> (Self, Self) {
        (self.sinh(), self.cosh())
    }

    #[inline(always)]
    fn tanh(self) -> Self {
        f64::tanh(self)
    }

    #[inline(always)]
    fn map(self, function: fn(f64) -> f64) -> Self {
        function(self)
    }

    #[inline(always)]
    fn map2(self, other: Self, function: fn(f64, f64) -> f64) -> Self {
        function(self, other)
    }
}
