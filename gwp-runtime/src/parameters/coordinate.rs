//! The numbers that a function with its own derivatives takes.

use super::jet::Jet;

/// A function that brings its own derivatives.
pub trait Differentiable<const R: usize> {
    fn value(&self, x: [f64; R]) -> f64;
    fn jet<const N: usize>(&self, x: [Jet<N>; R]) -> Jet<N>;
}

/// `f64`, or the number that gwp differentiates with.
#[diagnostic::on_unimplemented(
    message = "a map or a black box takes an array of `f64`, and not of `{Self}`",
    note = "call it in the `#[potential]` block or in one of its helpers, and not in a function that is generic"
)]
pub trait FloatOrJet: Copy + From<f64> {
    fn evaluate<const R: usize>(function: &impl Differentiable<R>, x: [Self; R]) -> Self;
}

impl FloatOrJet for f64 {
    fn evaluate<const R: usize>(function: &impl Differentiable<R>, x: [Self; R]) -> Self {
        function.value(x)
    }
}

#[diagnostic::do_not_recommend]
impl<const N: usize> FloatOrJet for Jet<N> {
    fn evaluate<const R: usize>(function: &impl Differentiable<R>, x: [Self; R]) -> Self {
        function.jet(x)
    }
}
