//! Methods that keep the symplectic structure, and with it Hagedorn's conditions.

mod collocation;
mod drift;
mod flow;
mod splitting;
mod tables;
mod winding;

use collocation::Collocation;
pub(super) use splitting::Splitting;

use super::fixed::Fixed;
use super::{Build, Recipe, Stepper, check_step};
use crate::Potential;
use crate::equations::Field;
use crate::error::{Error, Result};
use crate::kernel::{Backend, Equations, Form};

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

impl<P: Potential<D>, const D: usize> Build<P, D> for Symplectic {
    fn check(&self) -> Result<Option<f64>> {
        if ![2, 4, 6, 8].contains(&self.order) {
            return Err(Error::InvalidOrder { order: self.order });
        }
        check_step(self.tau)
    }

    fn stepper<B: Backend>(&self, recipe: Recipe) -> Box<dyn Stepper> {
        let Self { order, tau } = *self;
        // Constant conditions, so that users compile only the branch that their potential takes.
        if const { matches!(P::Kernel::FORM, Form::General) } {
            recipe.with(Fixed::new(Collocation::<B, D>::new(order, tau, Field::canonical::<P::Kernel>())))
        } else if const { matches!(P::Kernel::FORM, Form::Split) } {
            let (drift, kick) = (Field::drift::<P::Kernel>(), Field::kick::<P::Kernel>());
            recipe.with(Fixed::new(Splitting::<B, D>::new(order, tau, drift, kick)))
        } else {
            recipe.with(Fixed::new(Splitting::<B, D>::without_kicks(Some(tau), Field::drift::<P::Kernel>())))
        }
    }
}
