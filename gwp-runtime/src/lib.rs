//! Variational Gaussian wave packets for the magnetic Schrödinger equation.

mod error;
mod gaussian;
mod host;
mod lanes;
#[cfg(any(feature = "files", feature = "plot"))]
mod output;
mod packet;
mod quadrature;
#[cfg(feature = "spectrum")]
mod spectrum;
mod trajectory;
mod units;

pub use error::Error;
pub use lanes::InstructionSet;
pub use nalgebra;
pub use num_dual;
#[cfg(feature = "files")]
pub use output::CsvWriter;
#[cfg(feature = "plot")]
pub use output::Plot;
pub use packet::Packet;
#[cfg(feature = "spectrum")]
pub use spectrum::{SpectralLine, Spectrum};
pub use trajectory::Trajectory;
pub use units::{Particle, Quantity, Units};

/// Everything that a typical program needs.
pub mod prelude {
    #[cfg(feature = "files")]
    pub use crate::CsvWriter;
    #[cfg(feature = "plot")]
    pub use crate::Plot;
    pub use crate::{Packet, Trajectory};
    pub use crate::{Particle, Quantity, Units};
}

/// What generated code calls. It is no part of the interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::host::{Calls, Host, next_switch};
}
