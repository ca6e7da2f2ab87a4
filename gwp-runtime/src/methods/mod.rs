//! The integrators. Each knows the equations, and no potential.

mod adaptive;
mod boris;
mod combine;
mod exact;
mod fixed;
mod gyration;
mod quadratic;
mod runge_kutta;
mod scales;
mod scheme;
mod symplectic;

pub use adaptive::Adaptive;
pub use boris::Boris;
pub use exact::Exact;
pub use gyration::Gyration;
pub use runge_kutta::{Mrk4, Rk4};
pub use scheme::{Halt, Leg, Limit, Recipe, Span, Stepper};
pub use symplectic::Symplectic;

use crate::Potential;
use crate::error::{Error, Result};
use crate::lanes::Backend;

/// A run that would take more steps is refused: at 100 ns each, they would take hours.
pub(crate) const MAX_STEPS: f64 = 1e11;

/// An integrator that can move packets in the potential `P`: [`Adaptive`], [`Symplectic`], [`Exact`], [`Boris`],
/// [`Mrk4`] or [`Rk4`]. The trait is sealed.
pub trait Method<P: Potential<D>, const D: usize>: Build<P, D> {}

impl<M: Build<P, D>, P: Potential<D>, const D: usize> Method<P, D> for M {}

/// What a method implements.
pub trait Build<P: Potential<D>, const D: usize>: Sync + std::fmt::Debug {
    /// Checks the settings, and gives the longest step if they fix one.
    fn check(&self) -> Result<Option<f64>>;
    /// The method on one back end.
    fn stepper<B: Backend>(&self, recipe: Recipe) -> Box<dyn Stepper>;
}

fn check_step(tau: f64) -> Result<Option<f64>> {
    if tau > 0.0 && tau.is_finite() { Ok(Some(tau)) } else { Err(Error::InvalidStep { tau }) }
}

/// The lanes whose bits are set.
pub(crate) fn lanes_of(mask: u32) -> impl Iterator<Item = usize> {
    (0..32 - mask.leading_zeros() as usize).filter(move |lane| mask >> lane & 1 == 1)
}
