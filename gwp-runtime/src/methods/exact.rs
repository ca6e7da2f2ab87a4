//! The exact flow of a static quadratic Hamiltonian: a splitting with one drift and no kick.

use super::symplectic::SplittingStep;
use crate::error::Result;
use crate::kernel::{KernelEnvironment, StaticQuadratic};
use crate::lanes::Backend;
use crate::potential::Potential;
use crate::stepping::{FixedStepper, Integrator, Settings};

/// The exact solution for a static potential with linear A and quadratic φ. Any other potential is a compile error.
///
/// The cost grows with the logarithm of the span. The error is that of rounding the time: about 1e-16·ωt, with ω the
/// highest frequency. With events or an observer of each step, the run takes steps that resolve ω.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Exact;

impl<P: Potential<D>, const D: usize> Settings<P, D> for Exact
where
    P::Kernel: StaticQuadratic,
{
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        FixedStepper::boxed(SplittingStep::<B, D>::without_kicks::<P::Kernel>(), None, environment)
    }
}
