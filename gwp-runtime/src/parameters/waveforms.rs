//! Calls of the user's Rust that depend on t alone. Only Boris differentiates them, so they may run on plain `f64`.
//!
//! The macro cannot see whether a function takes dual numbers, so the compiler chooses.

use std::marker::PhantomData;
use std::ops::Deref;

use super::dual::{DualNumber, DualParts, Duals, SeededPoint};
use super::jet::Jet;
use super::{Parameters, Real};
use crate::error::Error;

#[derive(Clone, Copy)]
pub(super) struct WaveformInfo {
    /// The call, as it was written.
    pub text: &'static str,
    pub has_rate: bool,
}

/// What a waveform gives: a value alone, or its derivatives too.
pub trait WaveformOutput {
    const HAS_RATE: bool;
    fn parts(self) -> DualParts;
}

impl WaveformOutput for f64 {
    const HAS_RATE: bool = false;

    /// NaN, so that a missing derivative cannot pass for zero.
    fn parts(self) -> DualParts {
        std::array::from_fn(|b| if b == 0 { self } else { f64::NAN })
    }
}

impl WaveformOutput for DualParts {
    const HAS_RATE: bool = true;

    fn parts(self) -> DualParts {
        self
    }
}

impl<'a> Parameters<'a> {
    /// Registers a waveform.
    pub fn set_waveform<S: WaveformOutput>(
        &mut self,
        call: usize,
        text: &'static str,
        at: impl Fn(&SeededPoint<'_>) -> S + 'a,
    ) {
        let waveform = Some(WaveformInfo { text, has_rate: S::HAS_RATE });
        self.register_function(call, Box::new(move |point| at(point).parts()), waveform);
    }

    /// Starts the body of a waveform whose type of number is left to inference.
    pub fn either<T>() -> InferredNumberType<T> {
        InferredNumberType(PhantomData)
    }

    /// `value as f64`, which leaves a dual number as it is.
    pub fn widen<T: Widen>(value: T) -> T::Wide {
        value.widen()
    }

    /// The error for a method that needs ∂ₜA from `time` on, if a waveform cannot give it.
    pub(crate) fn missing_time_derivative_error(&self, time: f64) -> Option<Error> {
        let mut waveforms = self.in_vector_potential.iter().filter_map(|&call| self.calls[call].all.first()?.waveform);
        let waveform = waveforms.find(|waveform| !waveform.has_rate)?;
        Some(Error::NoTimeDerivative { call: waveform.text.to_owned(), time })
    }
}

/// Gives all arguments of a call the type `T`. A function of `f64` fixes it, and a generic one leaves it open.
#[derive(Debug)]
pub struct InferredNumberType<T>(PhantomData<T>);

impl<T: WaveformArgument> InferredNumberType<T> {
    pub fn argument(&self, point: &SeededPoint<'_>, index: usize) -> T {
        T::from_seeded_point(point, index)
    }

    pub fn result<R>(&self, value: R) -> DualCallResult<T, R> {
        DualCallResult(PlainCallResult(value, PhantomData))
    }
}

#[diagnostic::on_unimplemented(
    message = "this call takes a `{Self}` that depends on t, but a potential computes with `f64` only",
    note = "make the call in a function of `f64` outside the block"
)]
pub trait WaveformArgument {
    fn from_seeded_point(point: &SeededPoint<'_>, index: usize) -> Self;
}

impl WaveformArgument for f64 {
    fn from_seeded_point(point: &SeededPoint<'_>, index: usize) -> Self {
        point.value(index)
    }
}

impl<const N: usize> WaveformArgument for Jet<N> {
    fn from_seeded_point(point: &SeededPoint<'_>, index: usize) -> Self {
        point.dual_argument::<Self, Self>(index)
    }
}

/// Method resolution tries this first, which makes open types dual numbers, and then [`PlainCallResult`].
#[derive(Debug)]
pub struct DualCallResult<T, R>(PlainCallResult<T, R>);

#[derive(Debug)]
pub struct PlainCallResult<T, R>(R, PhantomData<T>);

impl DualCallResult<Jet<8>, Jet<8>> {
    pub fn sample(&self) -> DualParts {
        <Jet<8> as DualNumber<_>>::parts(self.0.0)
    }
}

impl<R, const N: usize> DualCallResult<Jet<N>, R> {
    /// The result as an argument of a call that takes x.
    pub fn within(self, _: &Duals<Jet<N>>) -> R {
        self.0.0
    }
}

impl<R> DualCallResult<Jet<8>, R> {
    /// A sample of the right type, for a waveform that is registered only to tell whether it has a rate.
    pub fn stand_in(&self) -> DualParts {
        [f64::NAN; 8]
    }
}

impl<T, R> Deref for DualCallResult<T, R> {
    type Target = PlainCallResult<T, R>;

    fn deref(&self) -> &PlainCallResult<T, R> {
        &self.0
    }
}

impl<R> PlainCallResult<f64, R> {
    pub fn sample(&self) -> f64
    where
        R: Real + Copy,
    {
        self.0.get()
    }

    pub fn within<D>(&self, _: &Duals<D>) -> R
    where
        R: Clone,
    {
        self.0.clone()
    }

    pub fn stand_in(&self) -> f64 {
        f64::NAN
    }
}

pub trait Widen {
    type Wide;
    fn widen(self) -> Self::Wide;
}

impl Widen for Jet<8> {
    type Wide = Self;

    fn widen(self) -> Self {
        self
    }
}

impl Widen for bool {
    type Wide = f64;

    fn widen(self) -> f64 {
        self.into()
    }
}

macro_rules! primitives {
    ($($number:ty)*) => {$(
        impl Widen for $number {
            type Wide = f64;

            fn widen(self) -> f64 {
                self as f64
            }
        }
    )*};
}

primitives!(f32 f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);
