//! States at rest, and the normal modes about them.
//!
//! `landscape` evaluates the kernels at a `point`. `centre` and `widths` give the energy's slope and curvature there,
//! in the packet's own frame, so that no test depends on the units. `model` joins the two, `krylov` solves for Newton's
//! step, `steps` and `valley` move the packet, and `search` decides when to stop. `classical` moves the centre alone.
//! `resolution` refuses what rounding hides. `periodic` finds the states of a driven trap, and `thermal` counts and
//! draws quanta.

mod centre;
mod classical;
mod krylov;
mod landscape;
mod model;
mod modes;
mod periodic;
mod point;
mod resolution;
mod search;
mod steps;
mod thermal;
mod valley;
mod widths;

pub use modes::NormalModes;

use nalgebra::SVector;

use crate::error::Result;
use crate::packet::Packet;
use crate::potential::Potential;
use landscape::with_frozen_potential;
use periodic::with_periodic_search;

/// The states at rest of a [`Potential`], and its normal modes. Every potential has these methods.
///
/// A potential that depends on t is frozen at the packet's time, unless the method takes a period.
///
/// ```
/// use gwp_runtime::prelude::*;
///
/// struct Spring;
///
/// #[potential]
/// impl Spring {
///     fn phi(&self, [x]: [f64; 1]) -> f64 { 4.5 * (x - 1.0).powi(2) }
/// }
///
/// let rest = Spring.ground_state(&Packet::coherent(0.01, [0.0], [0.0])?)?;
/// assert!((Spring.energy(&rest)? - 0.015).abs() < 1e-14);
/// assert!((Spring.normal_modes(&rest)?.frequencies()[0] - 3.0).abs() < 1e-12);
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
pub trait States<const D: usize>: Potential<D> {
    /// The local minimum of the energy that descent from `guess` reaches, with norm 1 and the guess's ε and time.
    /// Of a family of minima it gives one.
    ///
    /// # Errors
    /// [`NoMinimum`](crate::Error::NoMinimum) if the energy falls without end, [`Unconfined`](crate::Error::Unconfined)
    /// if the packet spreads without end, [`NotAtRest`](crate::Error::NotAtRest) or
    /// [`SearchBlocked`](crate::Error::SearchBlocked) if the search stalls,
    /// [`InvalidParameters`](crate::Error::InvalidParameters) if the slowest mode is lost in the rounding of the
    /// fastest, and as [`Potential::energy`].
    fn ground_state(&self, guess: &Packet<D>) -> Result<Packet<D>> {
        with_frozen_potential(self, &guess.0, search::ground_state).map(Packet)
    }

    /// The classical local minimum of φ that descent from the centre of `guess` reaches. Free directions are no error,
    /// and the guess's width and the potential's averaging do not enter.
    ///
    /// # Errors
    /// [`NoMinimum`](crate::Error::NoMinimum) if φ falls without end, [`NotAtRest`](crate::Error::NotAtRest) or
    /// [`SearchBlocked`](crate::Error::SearchBlocked) if the search stalls, and as [`Potential::energy`].
    fn equilibrium(&self, guess: &Packet<D>) -> Result<SVector<f64, D>> {
        Ok(SVector::from_column_slice(with_frozen_potential(self, &guess.0, search::equilibrium)?.as_slice()))
    }

    /// A packet at rest near `guess`, minimum or not, with norm 1 and the guess's ε and time.
    ///
    /// # Errors
    /// [`Unstable`](crate::Error::Unstable) if the forces balance at a point that holds no packet,
    /// [`Unconfined`](crate::Error::Unconfined) if the packet spreads without end,
    /// [`NotAtRest`](crate::Error::NotAtRest) or [`SearchBlocked`](crate::Error::SearchBlocked) if the search
    /// stalls, and otherwise as [`ground_state`](Self::ground_state).
    fn stationary_state(&self, guess: &Packet<D>) -> Result<Packet<D>> {
        with_frozen_potential(self, &guess.0, search::stationary_state).map(Packet)
    }

    /// The modes of the quadratic Hamiltonian whose coefficients are the means under `packet`, at rest or not.
    ///
    /// # Errors
    /// [`Unstable`](crate::Error::Unstable) if a mode grows, [`InvalidParameters`](crate::Error::InvalidParameters) if
    /// the slowest is lost in the rounding of the fastest, and as [`Potential::energy`].
    fn normal_modes(&self, packet: &Packet<D>) -> Result<NormalModes<D>> {
        with_frozen_potential(self, &packet.0, modes::normal_modes).map(NormalModes)
    }

    /// The packet near `guess` that one `period` of the drive brings back to itself, but for its phase. It has norm 1,
    /// and the guess's ε and time.
    ///
    /// ```
    /// use gwp_runtime::prelude::*;
    /// use std::f64::consts::PI;
    ///
    /// struct Paul;
    ///
    /// #[potential]
    /// impl Paul {
    ///     fn phi(&self, [x]: [f64; 1], t: f64) -> f64 { -0.3 * (2.0 * t).cos() * x * x }
    /// }
    ///
    /// let rest = Paul.periodic_state(&Packet::coherent(1e-3, [0.1], [0.0])?, PI)?;
    /// assert!((Paul.periodic_modes(&rest, PI)?.frequencies()[0] - 0.216059).abs() < 1e-6);
    /// # Ok::<(), gwp_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`InvalidPeriod`](crate::Error::InvalidPeriod), [`NotPeriodic`](crate::Error::NotPeriodic) if the potential does
    /// not have that period, [`Unstable`](crate::Error::Unstable) if a displacement grows,
    /// [`Unconfined`](crate::Error::Unconfined) if a direction is free,
    /// [`NoPeriodicState`](crate::Error::NoPeriodicState) if the search fails, and as [`Potential::energy`].
    fn periodic_state(&self, guess: &Packet<D>, period: f64) -> Result<Packet<D>> {
        with_periodic_search(self, &guess.0, period, periodic::periodic_state).map(Packet)
    }

    /// The modes about the periodic state at or near `packet`, with the secular frequencies. They belong to the phase
    /// that the drive has at the packet's time.
    ///
    /// # Errors
    /// As [`periodic_state`](Self::periodic_state). A free direction is no error if the packet's centre is within a
    /// few widths of a periodic orbit.
    fn periodic_modes(&self, packet: &Packet<D>, period: f64) -> Result<NormalModes<D>> {
        with_periodic_search(self, &packet.0, period, periodic::periodic_modes).map(NormalModes)
    }
}

#[diagnostic::do_not_recommend]
impl<P: Potential<D>, const D: usize> States<D> for P {}
