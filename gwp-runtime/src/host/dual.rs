//! Derivatives of the user's outside functions, by dual numbers.

use std::marker::PhantomData;

use num_dual::{HyperDual64, HyperHyperDual64};

use super::Host;
use crate::lanes::Lane;

/// Entry b is the derivative by the seeds whose bits are set in b.
pub type Parts = [f64; 8];

/// Where a function is evaluated, and the arguments that it is differentiated by.
#[derive(Debug)]
pub struct Point<'a> {
    arguments: &'a [f64],
    seeds: &'a [usize],
}

/// A type of dual number, which `T` must be too.
///
/// While `Self` is unknown the compiler leaves this bound alone, and so looks at the user's function first. One that
/// takes `f64` then fails the bound, whose message names the remedy, and a generic one learns its type from it.
#[diagnostic::on_unimplemented(
    message = "this call depends on x or t, so it must work on dual numbers, but it needs or returns `{T}`",
    label = "not generic over `DualNum`",
    note = "move the function into the `#[potential]` block, which also keeps its closed forms",
    note = "or make it generic: `fn f<D: DualNum<Primitive = f64> + Copy>(u: D) -> D`, \
            with `use gwp_runtime::num_dual::DualNum`"
)]
pub trait DualNumber<T> {
    fn seeded(value: f64, seeds: [f64; 3]) -> T;
    fn parts(number: T) -> Parts;
}

#[diagnostic::do_not_recommend]
impl DualNumber<Self> for HyperDual64 {
    fn seeded(value: f64, [a, b, _]: [f64; 3]) -> Self {
        Self::new(value, a, b, 0.0)
    }

    fn parts(n: Self) -> Parts {
        [n.re, n.eps1, n.eps2, n.eps1eps2, f64::NAN, f64::NAN, f64::NAN, f64::NAN]
    }
}

#[diagnostic::do_not_recommend]
impl DualNumber<Self> for HyperHyperDual64 {
    fn seeded(value: f64, [a, b, c]: [f64; 3]) -> Self {
        Self::new(value, a, b, c, 0.0, 0.0, 0.0, 0.0)
    }

    fn parts(n: Self) -> Parts {
        [n.re, n.eps1, n.eps2, n.eps1eps2, n.eps3, n.eps1eps3, n.eps2eps3, n.eps1eps2eps3]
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
        D::seeded(point.arguments[index], [0, 1, 2].map(|k| f64::from(point.seeds.get(k) == Some(&index))))
    }

    pub fn result<T>(&self, value: T) -> Parts
    where
        D: DualNumber<T>,
    {
        D::parts(value)
    }
}

impl Duals<HyperDual64> {
    pub fn second_order(&self) {}
}

impl Duals<HyperHyperDual64> {
    pub fn third_order(&self) {}
}

impl Host<'_> {
    /// Starts the body of an outside call.
    pub fn duals<D>() -> Duals<D> {
        Duals(PhantomData)
    }

    /// The value of an outside function.
    pub fn value(&self, call: usize, arguments: &[f64]) -> f64 {
        self.parts(call, &Point { arguments, seeds: &[] })[0]
    }

    /// Zeros for a call in a branch that is not taken.
    fn parts(&self, call: usize, point: &Point<'_>) -> Parts {
        self.calls[call].as_ref().map_or([0.0; 8], |function| function(point))
    }
}

/// The outside functions of one host for all lanes, or of one host for each lane.
#[derive(Clone, Copy, Debug)]
pub struct Calls<'a>(pub &'a [Host<'a>]);

impl Calls<'_> {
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
            let point = Point { arguments: &arguments.map(|argument| argument.get(lane)), seeds: &seeds };
            let parts = self.0[lane.min(self.0.len() - 1)].parts(call, &point);
            for (result, part) in results.iter_mut().zip(parts) {
                result.set(lane, part);
            }
        }
        results
    }
}
