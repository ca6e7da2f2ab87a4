//! The number types that kernels and integrators are generic over, and the choice of an instruction set.

mod backends;
mod bits;
mod block;
mod coefficients;
mod dispatch;
mod elementary;
mod plain;
mod scalar;
mod sets;
#[cfg(test)]
pub(crate) mod tests;
mod vector;

use std::fmt::Debug;
use std::ops::{Add, Div, Mul, Neg, Sub};

pub use backends::Plain;
pub(crate) use block::RegisterBlock;
#[cfg(feature = "wave")]
pub(crate) use dispatch::vectorised;
pub use dispatch::{BackendTask, InstructionSet};
pub(crate) use elementary::complex_argument;

/// No lane type is wider.
pub const MAX_WIDTH: usize = 8;

/// The lanes whose bits are set.
#[inline]
pub(crate) fn lanes_in_mask(mask: u32) -> impl Iterator<Item = usize> {
    (0..32 - mask.leading_zeros() as usize).filter(move |lane| mask >> lane & 1 == 1)
}

/// One `f64`, or several in a SIMD register. The result in one lane never depends on the other lanes.
pub trait Lane:
    Copy
    + Debug
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The number of lanes.
    const WIDTH: usize;

    /// `value` in every lane.
    fn splat(value: f64) -> Self;
    /// `value(i)` in lane i.
    fn from_fn(value: impl FnMut(usize) -> f64) -> Self;
    /// The first `WIDTH` of `values`.
    fn load(values: &[f64]) -> Self;
    /// One lane.
    fn get(self, lane: usize) -> f64;
    /// Overwrites one lane.
    fn set(&mut self, lane: usize, value: f64);
    /// The sum of the lanes.
    fn total(self) -> f64;

    /// Overwrites the first `WIDTH` of `values`. The default is for one lane.
    #[inline(always)]
    fn store(self, values: &mut [f64]) {
        values[0] = self.get(0);
    }

    /// In lane i, the sum of the lanes of `values[i]`.
    #[inline(always)]
    fn total_of_each(values: [Self; MAX_WIDTH]) -> Self {
        Self::from_fn(|lane| values[lane].total())
    }

    /// Bit i is set if `self < other` in lane i.
    fn less(self, other: Self) -> u32;
    /// `self` in the lanes whose bit is set in `mask`, and `other` in the rest.
    fn select(self, mask: u32, other: Self) -> Self;
    /// `self` where `flag` is not zero, else zero, even if `self` is NaN there.
    fn gate(self, flag: Self) -> Self;
    /// `self * other`, but zero where that is not finite and |`self`| < 1e-200.
    fn share(self, other: Self) -> Self;

    /// The lanes that are finite.
    #[inline(always)]
    fn finite_mask(self) -> u32 {
        self.abs().less(Self::splat(f64::INFINITY))
    }

    /// `self`, or `edge` where `self` lies under that by less than `rounding`.
    #[inline(always)]
    fn raise_to(self, edge: Self, rounding: Self) -> Self {
        edge.select(self.less(edge) & (edge - rounding).less(self), self)
    }

    /// `self * b + c`, fused if the instruction set has that.
    fn mul_add(self, b: Self, c: Self) -> Self;
    /// The absolute value.
    fn abs(self) -> Self;
    /// The larger value; either of them if one is NaN.
    fn max(self, other: Self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// The sine and the cosine.
    fn sin_cos(self) -> (Self, Self);
    /// The exponential.
    fn exp(self) -> Self;
    /// The exponential less one.
    fn exp_m1(self) -> Self;
    /// The natural logarithm.
    fn ln(self) -> Self;
    /// The natural logarithm of one more.
    fn ln_1p(self) -> Self;
    /// The hyperbolic sine and cosine.
    fn sinh_cosh(self) -> (Self, Self);
    /// The hyperbolic tangent.
    fn tanh(self) -> Self;
    /// The inverse of the sine.
    fn asin(self) -> Self;
    /// The inverse of the cosine.
    fn acos(self) -> Self;
    /// The inverse of the tangent.
    fn atan(self) -> Self;
    /// The inverse of the hyperbolic sine.
    fn asinh(self) -> Self;
    /// The argument of `x` + i·`self`.
    fn atan2(self, x: Self) -> Self;
    /// Any real power.
    fn powf(self, exponent: Self) -> Self;
    /// Any function, lane by lane.
    fn map(self, function: impl Fn(f64) -> f64) -> Self;

    /// As [`Backend::enter`]. The optimiser compiles `work` once, and copies it to its callers only if it is short.
    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
}

/// How packets lie in the registers of one instruction set: one packet with its columns side by side, or several
/// packets side by side.
pub trait Backend: Debug + 'static {
    /// One number of each packet.
    type Lane: Lane;
    /// One entry from each of `COLUMNS` real columns of Q or P, of each packet.
    type Strip: Lane;
    /// The values of one packet's integrand at several nodes.
    type Nodes: Lane;

    /// The columns in a strip. Lane `packet + column` of a strip is meant, as one of the two is always zero.
    const COLUMNS: usize = Self::Strip::WIDTH / Self::Lane::WIDTH;

    /// A strip with this value in each column.
    fn spread(value: Self::Lane) -> Self::Strip;
    /// The sum over the columns.
    fn sum_over_columns(strip: Self::Strip) -> Self::Lane;
    /// Runs `work` with the instruction set enabled. Only what is inlined into it, itself included, gains from that.
    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        Self::Lane::enter(work)
    }
}
