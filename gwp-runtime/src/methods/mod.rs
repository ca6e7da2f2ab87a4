//! The integrators. Each knows the equations, and no potential. The crate exports all that this module does.
//!
//! `adaptive` has embedded Runge–Kutta pairs, `symplectic` has splittings and Gauss–Legendre collocation, and
//! `exact` the flow of a quadratic Hamiltonian. `runge_kutta` and `boris` are the paper's methods, with faster forms in
//! `nystrom` and `quadratic`.

mod adaptive;
mod boris;
mod combine;
mod exact;
mod gyration;
mod nystrom;
mod quadratic;
mod reference;
mod runge_kutta;
mod symplectic;

pub use adaptive::Adaptive;
pub use boris::Boris;
pub use exact::Exact;
pub(crate) use reference::ReferenceSettings;
pub use runge_kutta::{Mrk4, Rk4};
pub use symplectic::Symplectic;
#[cfg(feature = "wave")]
pub(crate) use symplectic::tables::{complete_symmetric_weights, splitting_coefficients};
