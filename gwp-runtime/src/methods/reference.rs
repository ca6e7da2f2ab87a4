//! The most accurate method for a potential, against which the error of other methods is measured.

use super::adaptive::{Adaptive, MIN_TOLERANCE};
use super::symplectic::SplittingStep;
use crate::error::Result;
use crate::kernel::{Equations, HamiltonianSplitting, KernelEnvironment};
use crate::lanes::Backend;
use crate::potential::Potential;
use crate::stepping::{FixedStepper, Integrator, Settings};

/// The exact flow of a quadratic Hamiltonian, and else [`Adaptive`]. Both know their
/// [`step_error`](Integrator::step_error).
#[derive(Debug)]
pub(crate) struct ReferenceSettings {
    pub tolerance: f64,
    pub max_step: Option<f64>,
}

impl ReferenceSettings {
    /// The finest, and one that is several times as fast.
    pub const TOLERANCES: [f64; 2] = [MIN_TOLERANCE, 1e-12];

    pub const fn is_exact<P: Potential<D>, const D: usize>() -> bool {
        matches!(P::Kernel::FORM, HamiltonianSplitting::Quadratic)
    }
}

impl<P: Potential<D>, const D: usize> Settings<P, D> for ReferenceSettings {
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        if const { Self::is_exact::<P, D>() } {
            FixedStepper::boxed(SplittingStep::<B, D>::without_kicks::<P::Kernel>(), None, environment)
        } else {
            let method = Adaptive::new(self.tolerance);
            Settings::<P, D>::make_integrator(&self.max_step.map_or(method, |tau| method.max_step(tau)), environment)
        }
    }
}
