//! One number, with the fused multiply-add of an instruction set.

use std::marker::PhantomData;

use fearless_simd::f64x2;
use fearless_simd::prelude::*;

use super::Lane;
use super::bits::implement_bits;
use super::elementary::elementary_methods;
use super::plain::one_lane_methods;
use super::sets::{SimdInstructionSet, operators};

/// One `f64` in code that is compiled for the set `S`.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Scalar<S>(f64, PhantomData<S>);

impl<S: SimdInstructionSet> Scalar<S> {
    #[inline(always)]
    fn new(value: f64) -> Self {
        Self(value, PhantomData)
    }

    /// Moving the bits to an integer register and back would take longer than the work on them.
    #[inline(always)]
    fn register(self) -> f64x2<S::Simd> {
        f64x2::splat(S::token(), self.0)
    }

    #[inline(always)]
    fn from_register(register: f64x2<S::Simd>) -> Self {
        Self::new(register[0])
    }
}

operators!(Scalar);
implement_bits!(Scalar, f64x2<S::Simd>);

impl<S: SimdInstructionSet> Lane for Scalar<S> {
    one_lane_methods!();
    elementary_methods!();

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::new(value)
    }

    #[inline(always)]
    fn get(self, _lane: usize) -> f64 {
        self.0
    }

    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        Self::new(if S::FUSED { self.0.mul_add(b.0, c.0) } else { self.0 * b.0 + c.0 })
    }

    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        S::enter(work)
    }
}
