//! Instruction sets as types.
//!
//! The types cannot be named outside `lanes`, and `dispatch` hands one out only after it has detected the set. So code
//! that is generic over a set runs only on a machine that has it.

use std::fmt::Debug;

use fearless_simd::Simd;

/// An instruction set that this machine has.
pub trait SimdInstructionSet: Copy + Debug + Send + Sync + 'static {
    /// The proof of that, in the terms of `fearless_simd`.
    type Simd: Simd;
    /// Whether it has a fused multiply-add.
    const FUSED: bool;

    /// The proof, at no cost.
    fn token() -> Self::Simd;

    /// Runs `work` with the set enabled.
    #[inline(always)]
    fn enter<R>(work: impl FnOnce() -> R) -> R {
        Self::token().vectorize(work)
    }
}

macro_rules! set {
    ($architecture:literal, $name:ident, fused: $fused:literal) => {
        #[cfg(target_arch = $architecture)]
        #[derive(Clone, Copy, Debug)]
        pub struct $name;

        #[cfg(target_arch = $architecture)]
        impl SimdInstructionSet for $name {
            type Simd = fearless_simd::$name;
            const FUSED: bool = $fused;

            #[inline(always)]
            #[allow(unsafe_code, reason = "a constant such as `Lane::splat(1.0)` has no value to take a token from")]
            fn token() -> Self::Simd {
                // SAFETY: the set has been detected, as the module's documentation explains.
                unsafe { fearless_simd::$name::assume_supported() }
            }
        }
    };
}

set!("x86_64", Sse2, fused: false);
set!("x86_64", Avx2, fused: true);
set!("x86_64", Avx512, fused: true);
set!("aarch64", Neon, fused: true);

/// Forwards the arithmetic operators of a wrapper to its first field.
macro_rules! operators {
    ($name:ident) => {
        operators!($name: Add add +, Sub sub -, Mul mul *, Div div /);

        impl<S: SimdInstructionSet> std::ops::Neg for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                Self::new(-self.0)
            }
        }
    };
    ($name:ident: $($operator:ident $method:ident $sign:tt),*) => {$(
        impl<S: SimdInstructionSet> std::ops::$operator for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(self.0 $sign other.0)
            }
        }
    )*};
}
pub(super) use operators;
