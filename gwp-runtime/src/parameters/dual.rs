//! Derivatives of the user's outside functions, by dual numbers.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};

use gwp_symbolic::tape::{PooledVec, Rounded};

use super::Parameters;
use super::jet::{Jet, mark_record_as_branching, mode};
use super::undefined::NanSource;
use crate::spline::UndefinedPoint;

/// Entry b is the derivative by the seeds whose bits are set in b.
pub type DualParts = [f64; 8];

/// Where a function is evaluated, and the arguments that it is differentiated by.
#[derive(Debug)]
pub struct SeededPoint<'a> {
    arguments: &'a [f64],
    seeds: &'a [usize],
    /// If it is not empty, every seed is this direction.
    direction: &'a [f64],
    mode: u8,
}

impl<'a> SeededPoint<'a> {
    #[inline]
    pub(super) fn new(arguments: &'a [f64], mode: u8) -> Self {
        Self { arguments, seeds: &[], direction: &[], mode }
    }

    #[inline]
    pub(super) fn seeded(arguments: &'a [f64], seeds: &'a [usize]) -> Self {
        Self { seeds, ..Self::new(arguments, 0) }
    }

    /// An argument as a plain number.
    #[inline]
    pub fn value(&self, index: usize) -> f64 {
        mark_record_as_branching(self.mode);
        self.arguments[index]
    }

    #[inline]
    pub(super) fn dual_argument<D: DualNumber<T>, T>(&self, index: usize) -> T {
        let seed = |k| self.direction.get(index).copied().unwrap_or(f64::from(self.seeds.get(k) == Some(&index)));
        D::seeded((index, self.arguments[index]), [0, 1, 2].map(seed), self.mode)
    }
}

/// A type of dual number, which `T` must be too.
///
/// While `Self` is unknown the compiler leaves this bound alone, and so looks at the user's function first. One that
/// takes `f64` then fails the bound, whose message names the remedy, and a generic one learns its type from it.
#[diagnostic::on_unimplemented(
    message = "this call depends on x, so it must work on dual numbers, but it needs or returns `{T}`",
    label = "not generic over `DualNum`",
    note = "move the function into the `#[potential]` block, which also keeps its closed forms",
    note = "or make it generic: `fn f<D: DualNum<Primitive = f64> + Copy>(u: D) -> D`, \
            with `use gwp_runtime::num_dual::DualNum`"
)]
pub trait DualNumber<T> {
    fn seeded(argument: (usize, f64), seeds: [f64; 3], mode: u8) -> T;
    fn parts(number: T) -> DualParts;
}

#[diagnostic::do_not_recommend]
impl<const N: usize> DualNumber<Self> for Jet<N> {
    fn seeded(argument: (usize, f64), seeds: [f64; 3], mode: u8) -> Self {
        Self::seeded(argument, seeds, mode)
    }

    fn parts(number: Self) -> DualParts {
        number.record_as_output();
        std::array::from_fn(|b| number.parts.get(b).copied().unwrap_or(f64::NAN))
    }
}

/// Ties the arguments and the result of a call to one type of dual number, which is named last.
#[derive(Debug)]
pub struct Duals<D>(PhantomData<D>);

impl<D> Duals<D> {
    pub fn argument<T>(&self, point: &SeededPoint<'_>, index: usize) -> T
    where
        D: DualNumber<T>,
    {
        point.dual_argument::<D, T>(index)
    }

    pub fn result<T>(&self, value: T) -> DualParts
    where
        D: DualNumber<T>,
    {
        D::parts(value)
    }
}

impl Duals<Jet<4>> {
    pub fn second_order(&self) {}
}

impl Duals<Jet<8>> {
    pub fn third_order(&self) {}
}

impl Parameters<'_> {
    /// Starts the body of an outside call.
    pub fn duals<D>() -> Duals<D> {
        Duals(PhantomData)
    }

    /// The value of an outside function.
    pub fn value(&self, call: usize, arguments: &[f64]) -> f64 {
        self.evaluate_dual_parts(call, &SeededPoint::new(arguments, 0))[0]
    }

    /// A call at a point that the run may never reach, so that a panic or a NaN there is no fault.
    pub(super) fn call_catching_panics(&self, call: usize, point: &SeededPoint<'_>) -> Option<DualParts> {
        let call = self.calls[call].call_for_round(point.arguments);
        call.map_or(Some([0.0; 8]), |call| catch_unwind(AssertUnwindSafe(|| (call.function)(point))).ok())
    }

    /// The value at such a point, unless the function panics.
    pub(crate) fn try_value(&self, call: usize, arguments: &[f64]) -> Option<f64> {
        Some(self.call_catching_panics(call, &SeededPoint::new(arguments, 0))?[0])
    }

    /// As [`Self::try_value`], with every exponential of order one: a term that is far away then shows what it does in
    /// t.
    pub(crate) fn value_with_clamped_exponents(&self, call: usize, arguments: &[f64]) -> Option<f64> {
        Some(self.call_catching_panics(call, &SeededPoint::new(arguments, mode::SATURATED))?[0])
    }

    /// The value and three derivatives along a direction, at such a point. `shake` picks a pattern of rounding errors.
    pub(crate) fn directional_derivatives(
        &self,
        call: usize,
        [arguments, direction]: [&[f64]; 2],
        shake: Option<usize>,
    ) -> [f64; 4] {
        let point = SeededPoint { direction, ..SeededPoint::new(arguments, shake.map_or(0, |k| mode::SHAKEN[k])) };
        self.call_catching_panics(call, &point).map_or([f64::NAN; 4], |parts| [0, 1, 3, 7].map(|b| parts[b]))
    }

    /// Zeros for a call in a branch that is not taken.
    pub(super) fn evaluate_dual_parts(&self, call: usize, point: &SeededPoint<'_>) -> DualParts {
        let Some(call) = self.calls[call].call_for_round(point.arguments) else { return [0.0; 8] };
        let (parts, miss) = UndefinedPoint::capture_during(|| (call.function)(point));
        if parts[0].is_nan() && !point.arguments.iter().any(|argument| argument.is_nan()) {
            let cause = miss.map(NanSource::Map).or(call.waveform.map(|own| NanSource::Waveform(own.text)));
            self.undefined.set(cause.or(self.undefined.get()));
        }
        parts
    }
}

/// The outside functions of one potential for all lanes, or of one for each lane.
#[derive(Clone, Copy, Debug)]
pub struct Calls<'a>(pub &'a [Parameters<'a>]);

impl Calls<'_> {
    /// The outside functions of one lane, for all lanes.
    #[inline(always)]
    pub(crate) fn of_lane(self, lane: usize) -> Self {
        Self(self.0.get(lane).or(self.0.last()).map_or(&[], std::slice::from_ref))
    }

    /// A derivative for a tape. Its error is what two shaken evaluations differ by. For `ANY_ORDER`, the value is the
    /// one that the function has when it is called with `f64`.
    pub(crate) fn derivative_with_rounding<const ANY_ORDER: bool>(
        self,
        call: usize,
        arguments: &[Rounded<ANY_ORDER>],
        seeds: &[usize],
        saturation: f64,
    ) -> Rounded<ANY_ORDER> {
        let mode = if ANY_ORDER { mode::AS_F64 } else { 0 } | if saturation.is_finite() { mode::SATURATED } else { 0 };
        let mut moved = PooledVec::new();
        let mut at = |sign: f64, shake: u8| {
            moved.clear();
            moved.extend(arguments.iter().map(|own| if shake == 0 { own.value } else { own.value + sign * own.error }));
            self.0[0].evaluate_dual_parts(call, &SeededPoint { seeds, ..SeededPoint::new(&moved, mode | shake) })
                [(1 << seeds.len()) - 1]
        };
        let value = at(0.0, 0);
        let shift = (at(1.0, mode::SHAKEN[0]) - value).abs().max((at(-1.0, mode::SHAKEN[1]) - value).abs());
        Rounded { value, error: (2.0 * shift).max(f64::EPSILON * value.abs()) }
    }
}
