//! Derivatives of the user's outside functions, by dual numbers.

use std::marker::PhantomData;

use super::Parameters;
use super::jet::{Jet, mode};
use crate::lanes::Lane;
use crate::tape::Rounded;

/// Entry b is the derivative by the seeds whose bits are set in b.
pub type Parts = [f64; 8];

/// Where a function is evaluated, and the arguments that it is differentiated by.
#[derive(Debug)]
pub struct Point<'a> {
    arguments: &'a [f64],
    seeds: &'a [usize],
    mode: u8,
}

impl Point<'_> {
    /// An argument as a plain number.
    pub fn value(&self, index: usize) -> f64 {
        self.arguments[index]
    }

    pub(super) fn dual<D: DualNumber<T>, T>(&self, index: usize) -> T {
        D::seeded(self.arguments[index], [0, 1, 2].map(|k| self.seeds.get(k) == Some(&index)), self.mode)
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
    fn seeded(value: f64, seeds: [bool; 3], mode: u8) -> T;
    fn parts(number: T) -> Parts;
}

#[diagnostic::do_not_recommend]
impl<const N: usize> DualNumber<Self> for Jet<N> {
    fn seeded(value: f64, seeds: [bool; 3], mode: u8) -> Self {
        Self::seeded(value, seeds, mode)
    }

    fn parts(number: Self) -> Parts {
        std::array::from_fn(|b| number.parts.get(b).copied().unwrap_or(f64::NAN))
    }
}

/// Ties the arguments and the result of a call to one type of dual number, which is named last.
#[derive(Debug)]
pub struct Duals<D>(PhantomData<D>);

impl<D> Duals<D> {
    pub fn argument<T>(&self, point: &Point<'_>, index: usize) -> T
    where
        D: DualNumber<T>,
    {
        point.dual::<D, T>(index)
    }

    pub fn result<T>(&self, value: T) -> Parts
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
        self.parts(call, &Point { arguments, seeds: &[], mode: 0 })[0]
    }

    /// Zeros for a call in a branch that is not taken.
    fn parts(&self, call: usize, point: &Point<'_>) -> Parts {
        let Some(call) = self.calls[call].at(point.arguments) else { return [0.0; 8] };
        let parts = (call.function)(point);
        if parts[0].is_nan()
            && let Some(waveform) = call.waveform
            && !point.arguments.iter().any(|argument| argument.is_nan())
        {
            self.undefined.set(Some(waveform.text));
        }
        parts
    }
}

/// The outside functions of one potential for all lanes, or of one for each lane.
#[derive(Clone, Copy, Debug)]
pub struct Calls<'a>(pub &'a [Parameters<'a>]);

impl Calls<'_> {
    /// Those of one lane, for all lanes.
    #[inline(always)]
    pub(crate) fn of_lane(self, lane: usize) -> Self {
        Self(self.0.get(lane).or(self.0.last()).map_or(&[], std::slice::from_ref))
    }

    /// A derivative for a tape. Its error is what two shaken evaluations differ by.
    pub(crate) fn rounded(
        self,
        call: usize,
        arguments: &mut dyn ExactSizeIterator<Item = Rounded>,
        seeds: &[usize],
        saturation: f64,
    ) -> Rounded {
        self.shaken(call, arguments, seeds, if saturation.is_finite() { mode::SATURATED } else { 0 })
    }

    /// The same for the value that the function has when it is called with `f64`.
    pub(crate) fn rounded_as_f64(self, call: usize, arguments: &mut dyn ExactSizeIterator<Item = Rounded>) -> Rounded {
        self.shaken(call, arguments, &[], mode::AS_F64)
    }

    fn shaken(
        self,
        call: usize,
        arguments: &mut dyn ExactSizeIterator<Item = Rounded>,
        seeds: &[usize],
        mode: u8,
    ) -> Rounded {
        // The usual call allocates nothing.
        let (count, mut few, mut many) = (arguments.len(), [0.0; 48], Vec::new());
        many.resize(if 3 * count > few.len() { 3 * count } else { 0 }, 0.0);
        let points = if many.is_empty() { &mut few[..] } else { &mut many[..] };
        for (k, Rounded { value, error }) in arguments.enumerate() {
            (points[k], points[count + k], points[2 * count + k]) = (value, value + error, value - error);
        }
        let at = |k: usize, shake: u8| {
            self.0[0].parts(call, &Point { arguments: &points[k * count..][..count], seeds, mode: mode | shake })
                [(1 << seeds.len()) - 1]
        };
        let value = at(0, 0);
        let shift = (at(1, mode::SHAKEN[0]) - value).abs().max((at(2, mode::SHAKEN[1]) - value).abs());
        Rounded { value, error: (2.0 * shift).max(f64::EPSILON * value.abs()) }
    }

    /// Entry b is the derivative by those of the arguments `seeds` whose bits are set in b. `M` is 2^`K`.
    pub fn dual<L: Lane, const N: usize, const K: usize, const M: usize>(
        self,
        call: usize,
        arguments: [L; N],
        seeds: [usize; K],
    ) -> [L; M] {
        const { assert!(K <= 3 && M == 1 << K) };
        let mut results = [L::splat(0.0); M];
        for lane in 0..L::WIDTH {
            let point = Point { arguments: &arguments.map(|argument| argument.get(lane)), seeds: &seeds, mode: 0 };
            let parts = self.of_lane(lane).0[0].parts(call, &point);
            for (result, part) in results.iter_mut().zip(parts) {
                result.set(lane, part);
            }
        }
        results
    }
}
