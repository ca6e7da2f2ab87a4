//! Operations on the bits of a lane.

use super::Lane;

/// A lane whose bits can be worked on. They stay in floating-point registers.
pub trait Bits: Lane {
    /// Whether `mul_add` rounds only once.
    const FUSED: bool;

    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shift_left(self, count: u32) -> Self;
    fn shift_right(self, count: u32) -> Self;
    /// The wrapping sum of the bits as integers.
    fn add_bits(self, bits: u64) -> Self;
    /// `self` where the lowest bit of `flag` is set, else `other`.
    fn if_odd(self, flag: Self, other: Self) -> Self;
}

/// Implements `Bits` for a wrapper whose `register` and `from_register` convert to and from the type `$floats`.
macro_rules! implement_bits {
    ($name:ident, $floats:ty) => {
        impl<S: SimdInstructionSet> $crate::lanes::bits::Bits for $name<S> {
            const FUSED: bool = S::FUSED;

            implement_bits!(@operator $floats, and &, or |, xor ^);

            #[inline(always)]
            fn shift_left(self, count: u32) -> Self {
                Self::from_register(<$floats>::from_bits(self.register().to_bits() << count))
            }

            #[inline(always)]
            fn shift_right(self, count: u32) -> Self {
                Self::from_register(<$floats>::from_bits(self.register().to_bits() >> count))
            }

            #[inline(always)]
            fn add_bits(self, bits: u64) -> Self {
                Self::from_register(<$floats>::from_bits(self.register().to_bits() + bits))
            }

            #[inline(always)]
            fn if_odd(self, flag: Self, other: Self) -> Self {
                let odd = (flag.register().to_bits() & 1).simd_eq(1);
                Self::from_register(odd.select(self.register(), other.register()))
            }
        }
    };
    (@operator $floats:ty, $($method:ident $sign:tt),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self::from_register(<$floats>::from_bits(self.register().to_bits() $sign other.register().to_bits()))
        }
    )*};
}
pub(super) use implement_bits;
