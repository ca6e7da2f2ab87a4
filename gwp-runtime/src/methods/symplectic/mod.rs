//! Methods that keep the symplectic structure, and with it Hagedorn's conditions.
//!
//! For a static linear A, `splitting` alternates the exact `drift` of the quadratic part with kicks by the rest of φ,
//! with the coefficients of Blanes and Moan (2002) or Kahan and Li (1997). Any other A takes Gauss–Legendre
//! `collocation`, solved by a simplified `newton` iteration from the guess of `forecast`.

mod augmented;
mod collocation;
mod convergence;
mod drift;
mod flow;
mod forecast;
mod gauss;
mod linear;
mod newton;
mod rounding;
mod splitting;
pub(super) mod tables;
mod winding;

use collocation::Collocation;
pub(super) use splitting::SplittingStep;

use crate::error::{Error, Result};
use crate::kernel::{Equations, HamiltonianSplitting, KernelEnvironment};
use crate::lanes::Backend;
use crate::potential::{Potential, RightHandSide};
use crate::stepping::{FixedStepper, Integrator, Settings};

/// A symplectic, time-reversible method of order 2, 4, 6 or 8. It keeps the norm and Hagedorn's conditions to
/// rounding, and its energy does not drift.
///
/// If A is zero, or static and linear, it is an explicit splitting that follows the whole static quadratic part of the
/// Hamiltonian exactly, so that only the rest of φ limits the step. Otherwise it is Gauss–Legendre collocation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Symplectic {
    order: usize,
    tau: f64,
}

impl Symplectic {
    /// The method of this order, with steps no longer than `tau`.
    pub const fn new(order: usize, tau: f64) -> Self {
        Self { order, tau }
    }
}

impl<P: Potential<D>, const D: usize> Settings<P, D> for Symplectic {
    fn make_integrator<B: Backend>(&self, environment: KernelEnvironment<B>) -> Result<Box<dyn Integrator>> {
        let (order, tau) = (self.order, Some(self.tau));
        if ![2, 4, 6, 8].contains(&order) {
            return Err(Error::InvalidOrder { order });
        }
        // Constant conditions, so that users compile only the branch that their potential takes.
        if const { matches!(P::Kernel::FORM, HamiltonianSplitting::General) } {
            FixedStepper::boxed(
                Collocation::<B, D>::new(order, RightHandSide::canonical::<P::Kernel>()),
                tau,
                environment,
            )
        } else if const { matches!(P::Kernel::FORM, HamiltonianSplitting::Split) } {
            FixedStepper::boxed(SplittingStep::<B, D>::new::<P::Kernel>(order), tau, environment)
        } else {
            FixedStepper::boxed(SplittingStep::<B, D>::without_kicks::<P::Kernel>(), tau, environment)
        }
    }
}
