//! Variational Gaussian wave packets for the magnetic Schrödinger equation, from potentials written as ordinary Rust.
//!
//! Put [`#[potential]`](macro@potential) on an `impl` block with A and φ, make a [`Packet`], and move it with a
//! [`Simulation`] and a [`Method`]. Where one Gaussian is not enough, `Schrodinger` moves a whole `Wave`. The
//! repository's `docs` folder has the manual.
//!
//! ```
//! use gwp_runtime::prelude::*;
//!
//! struct Pendulum { gravity: f64 }
//!
//! #[potential]
//! impl Pendulum {
//!     fn phi(&self, x: [f64; 1]) -> f64 { -self.gravity * x[0].cos() }
//! }
//!
//! let pendulum = Pendulum { gravity: 1.0 };
//! let start = Packet::coherent(1e-3, [1.0], [0.0])?;
//! let end = Simulation::new(&pendulum, Adaptive::new(1e-10)).evolve(&start, 10.0)?;
//! assert!((pendulum.energy(&end)? - pendulum.energy(&start)?).abs() < 1e-9);
//! # Ok::<(), gwp_runtime::Error>(())
//! ```
//!
//! | Feature | Default | Gives |
//! |---|---|---|
//! | `files` | on | CSV, `.npz`, JSON and the tables of field maps |
//! | `plot` | on | SVG figures |
//! | `progress` | on | a progress bar |
//! | `spectrum` | on | the energy spectrum of a trajectory |
//! | `wave` | on | the whole wave function, on a grid |
//! | `mpi` | off | ensembles across a cluster; it needs an MPI installation |

mod averages;
mod driver;
mod ensemble;
mod error;
mod features;
pub mod fields;
mod kernel;
mod lanes;
mod linalg;
mod maps;
mod methods;
#[cfg(any(feature = "files", feature = "plot"))]
mod output;
mod packet;
mod parameters;
mod phase;
mod points;
mod potential;
mod residual;
mod run;
#[cfg(feature = "wave")]
mod schrodinger;
mod simulation;
pub mod special;
#[cfg(feature = "spectrum")]
mod spectrum;
mod spline;
mod states;
mod stepping;
mod tables;
#[cfg(feature = "wave")]
mod threads;
mod units;
#[cfg(feature = "wave")]
mod wave;

pub use averages::Averaging;
pub use ensemble::{Folded, Sweep};
pub use error::{Attachment, Error, KeptWaves};
pub use gwp_macros::{observable, potential};
pub use lanes::InstructionSet;
pub use maps::{FieldMap, MagneticMap};
pub use methods::*;
#[cfg(feature = "mpi")]
pub use mpi;
pub use nalgebra;
pub use num_dual;
#[cfg(feature = "files")]
pub use output::CsvWriter;
#[cfg(feature = "plot")]
pub use output::Plot;
pub use packet::{Packet, Trajectory};
pub use parameters::BlackBox;
pub use potential::{Averaged, MatrixPotential, Observable, Potential, WavePotential};
pub use run::{Crossing, Failure, Outcome, Run};
#[cfg(feature = "wave")]
pub use schrodinger::Schrodinger;
pub use simulation::Simulation;
#[cfg(feature = "spectrum")]
pub use spectrum::{SpectralLine, Spectrum};
pub use states::{NormalModes, States};
pub use stepping::{Method, Statistics};
pub use units::{Particle, Quantity, Units};
#[cfg(feature = "wave")]
pub use wave::Wave;

/// Everything that a typical program needs.
pub mod prelude {
    #[cfg(feature = "files")]
    pub use crate::CsvWriter;
    #[cfg(feature = "plot")]
    pub use crate::Plot;
    pub use crate::methods::*;
    pub use crate::{
        Averaged, Averaging, BlackBox, FieldMap, MagneticMap, MatrixPotential, Method, NormalModes, Observable, Packet,
        Particle, Potential, Quantity, Simulation, States, Sweep, Trajectory, Units, WavePotential, observable,
        potential,
    };
    #[cfg(feature = "wave")]
    pub use crate::{Schrodinger, Wave};
}

/// What generated code calls. It is no part of the interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::kernel::{CompiledFields, CompiledObservable, CompiledPotential, Listed, Refused, Role};
    pub use crate::parameters::{ByClone, ByEvaluation, Named, Parameters};
    pub use crate::potential::{fields_as_parsed, matrix_as_parsed};

    /// The names in a kernel.
    pub mod kernel {
        pub use std::sync::LazyLock;

        pub use gwp_symbolic::graph::{Fold, Function};
        pub use gwp_symbolic::tape::Op;

        pub use crate::averages::quadrature::{Formula, Integrand, Output, Units};
        pub use crate::averages::radial::{Radial, RadialTermInputs, Taylor};
        pub use crate::kernel::{
            Averages, CanonicalRates, Constants, Context, Description, Energies, Equations, Expansion, GaugeShift,
            HamiltonianSplitting, Kinds, KineticRates, Pattern, QuadraticTerms, Repeat, State, StaticQuadratic,
            TermKindEvaluation,
        };
        pub use crate::lanes::{Backend, Lane};
        pub use crate::parameters::{Calls, GraphData, Tapes, Wanted};
        pub use crate::tables::{Affine, FamilyLoop, Field, Lists, LoopedTerm, Polynomial, Signal, Summand, TermKind};
    }
}
