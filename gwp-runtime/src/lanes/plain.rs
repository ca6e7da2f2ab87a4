//! `f64` as a lane, with the standard library's functions.

use super::Lane;

/// Below this size a factor is a tail that has underflowed or nearly so: see [`Lane::share`].
pub(super) const NEGLIGIBLE_SHARE: f64 = 1e-200;

/// The methods of `Lane` that follow from `splat` and `get` where there is one lane.
macro_rules! one_lane_methods {
    () => {
        const WIDTH: usize = 1;

        #[inline(always)]
        fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
            Self::splat(value(0))
        }

        #[inline(always)]
        fn load(values: &[f64]) -> Self {
            Self::splat(values[0])
        }

        #[inline(always)]
        fn set(&mut self, _lane: usize, value: f64) {
            *self = Self::splat(value);
        }

        #[inline(always)]
        fn total(self) -> f64 {
            self.get(0)
        }

        #[inline(always)]
        fn less(self, other: Self) -> u32 {
            u32::from(self.get(0) < other.get(0))
        }

        #[inline(always)]
        fn select(self, mask: u32, other: Self) -> Self {
            if mask & 1 != 0 { self } else { other }
        }

        #[inline(always)]
        fn gate(self, flag: Self) -> Self {
            if flag.get(0) == 0.0 { Self::splat(0.0) } else { self }
        }

        #[inline(always)]
        fn share(self, other: Self) -> Self {
            let (product, is_negligible) = (self * other, self.get(0).abs() < $crate::lanes::plain::NEGLIGIBLE_SHARE);
            if !product.get(0).is_finite() && is_negligible { Self::splat(0.0) } else { product }
        }

        #[inline(always)]
        fn max(self, other: Self) -> Self {
            if self.get(0) > other.get(0) { self } else { other }
        }

        #[inline(always)]
        fn map(self, function: impl Fn(f64) -> f64) -> Self {
            Self::splat(function(self.get(0)))
        }

        one_lane_methods!(abs, sqrt);
    };
    ($($name:ident),*) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            Self::splat(f64::$name(self.get(0)))
        }
    )*};
}
pub(super) use one_lane_methods;

impl Lane for f64 {
    one_lane_methods!();
    one_lane_methods!(exp, exp_m1, ln, ln_1p, tanh, asin, acos, atan, asinh);

    #[inline(always)]
    fn atan2(self, x: Self) -> Self {
        f64::atan2(self, x)
    }

    #[inline(always)]
    fn powf(self, exponent: Self) -> Self {
        f64::powf(self, exponent)
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn get(self, _lane: usize) -> f64 {
        self
    }

    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        self * b + c
    }

    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        f64::sin_cos(self)
    }

    #[inline(always)]
    fn sinh_cosh(self) -> (Self, Self) {
        (self.sinh(), self.cosh())
    }
}
