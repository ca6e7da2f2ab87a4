//! Variational Gaussian wave packets for the magnetic Schrödinger equation.

mod error;
mod gaussian;
mod lanes;
mod packet;
mod trajectory;

pub use error::Error;
pub use lanes::InstructionSet;
pub use nalgebra;
pub use num_dual;
pub use packet::Packet;
pub use trajectory::Trajectory;

/// Everything that a typical program needs.
pub mod prelude {
    pub use crate::{Packet, Trajectory};
}
