//! A full register of numbers.

use fearless_simd::prelude::*;

use super::bits::implement_bits;
use super::elementary::elementary_methods;
use super::plain::NEGLIGIBLE_SHARE;
use super::sets::{SimdInstructionSet, operators};
use super::{Lane, MAX_WIDTH};

type Floats<S> = <<S as SimdInstructionSet>::Simd as Simd>::f64s;
type Mask<S> = <<S as SimdInstructionSet>::Simd as Simd>::mask64s;

/// As many `f64` as a register of the set `S` holds.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Vector<S: SimdInstructionSet>(Floats<S>);

impl<S: SimdInstructionSet> Vector<S> {
    #[inline(always)]
    fn new(values: Floats<S>) -> Self {
        Self(values)
    }

    #[inline(always)]
    fn register(self) -> Floats<S> {
        self.0
    }

    #[inline(always)]
    fn from_register(register: Floats<S>) -> Self {
        Self(register)
    }
}

operators!(Vector);
implement_bits!(Vector, Floats<S>);

impl<S: SimdInstructionSet> Lane for Vector<S> {
    const WIDTH: usize = Floats::<S>::LEN;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(Floats::<S>::splat(S::token(), value))
    }

    #[inline(always)]
    fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut result = Self::splat(0.0);
        for lane in 0..Self::WIDTH {
            result.0[lane] = value(lane);
        }
        result
    }

    #[inline(always)]
    fn load(values: &[f64]) -> Self {
        Self(Floats::<S>::from_slice(S::token(), &values[..Self::WIDTH]))
    }

    #[inline(always)]
    fn store(self, values: &mut [f64]) {
        self.0.store_slice(&mut values[..Self::WIDTH]);
    }

    #[inline(always)]
    fn get(self, lane: usize) -> f64 {
        self.0[lane]
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, value: f64) {
        self.0[lane] = value;
    }

    #[inline(always)]
    fn total(self) -> f64 {
        self.0.reduce_sum()
    }

    #[inline(always)]
    fn total_of_each(mut values: [Self; MAX_WIDTH]) -> Self {
        // Shuffles across the halves of a register are slow, and this order has them last, where there are fewest.
        for level in 0..Self::WIDTH.ilog2() {
            let bit = 1 << level;
            for i in 0..Self::WIDTH / (2 * bit) {
                let (pair, [mut own, mut swapped]) = ([values[2 * i].0, values[2 * i + 1].0], [values[0].0; 2]);
                for lane in 0..Self::WIDTH {
                    let side = lane >> level & 1;
                    (own[lane], swapped[lane]) = (pair[side][lane], pair[side][lane ^ bit]);
                }
                values[i] = Self(own + swapped);
            }
        }
        values[0]
    }

    #[inline(always)]
    fn less(self, other: Self) -> u32 {
        self.0.simd_lt(other.0).to_bitmask() as u32
    }

    #[inline(always)]
    fn select(self, mask: u32, other: Self) -> Self {
        Self(Mask::<S>::from_bitmask(S::token(), mask.into()).select(self.0, other.0))
    }

    #[inline(always)]
    fn gate(self, flag: Self) -> Self {
        let zero = Self::splat(0.0).0;
        Self(flag.0.simd_eq(zero).select(zero, self.0))
    }

    #[inline(always)]
    fn share(self, other: Self) -> Self {
        let product = self.0 * other.0;
        let dropped = !product.is_finite() & self.0.abs().simd_lt(NEGLIGIBLE_SHARE);
        Self(dropped.select(Self::splat(0.0).0, product))
    }

    #[inline(always)]
    fn mul_add(self, b: Self, c: Self) -> Self {
        Self(self.0.mul_add(b.0, c.0))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.abs())
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }

    #[inline(always)]
    fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for value in self.0.as_mut_slice() {
            *value = function(*value);
        }
        self
    }

    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        S::enter(work)
    }

    elementary_methods!();
}
