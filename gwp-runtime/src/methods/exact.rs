//! The exact flow of a static quadratic Hamiltonian: a splitting with one drift and no kick.

use super::fixed::Fixed;
use super::symplectic::Splitting;
use super::{Build, Recipe, Stepper};
use crate::Potential;
use crate::equations::Field;
use crate::error::Result;
use crate::kernel::{Backend, StaticQuadratic};

/// The exact solution for a static potential with linear A and quadratic φ. Any other potential is a compile error.
///
/// The cost grows with the logarithm of the span. The error is that of rounding the time: about 1e-16·ωt, with ω the
/// highest frequency. With events or an observer of each step, the run takes steps that resolve ω.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Exact;

impl<P: Potential<D>, const D: usize> Build<P, D> for Exact
where
    P::Kernel: StaticQuadratic,
{
    fn check(&self) -> Result<Option<f64>> {
        Ok(None)
    }

    fn stepper<B: Backend>(&self, recipe: Recipe) -> Box<dyn Stepper> {
        recipe.with(Fixed::new(Splitting::<B, D>::without_kicks(None, Field::drift::<P::Kernel>())))
    }
}
