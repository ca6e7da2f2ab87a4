//! The options of a run, and the choice of a back end.

use std::marker::PhantomData;

use crate::averages::Averaging;
use crate::error::{Error, Result};
use crate::kernel::{Averages, Description, KernelEnvironment};
use crate::lanes::{Backend, BackendTask, InstructionSet};
use crate::methods::ReferenceSettings;
use crate::potential::{AnyPotential, Potential};
use crate::stepping::{Integrator, Method};

/// Past these sizes a packet's own columns fill the registers, and a second set of kernels would only slow the build.
const MAX_WIDE_DIMENSION: usize = 12;
const MAX_WIDE_OPERATIONS: usize = 5000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    /// The averaging of a potential that names none.
    pub averaging: Averaging,
    /// Whether each averaging gives way to one that is fine.
    is_refined: bool,
    pub instruction_set: InstructionSet,
    pub progress: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            averaging: Averaging::default(),
            is_refined: false,
            instruction_set: InstructionSet::best(),
            progress: false,
        }
    }
}

impl Options {
    /// Checks the settings, and sets `method` up for one packet at a time, or for `MANY`.
    pub fn make_integrator<P, M, const D: usize, const MANY: bool>(self, method: &M) -> Result<Box<dyn Integrator>>
    where
        P: Potential<D>,
        M: Method<P, D>,
    {
        let set = self.instruction_set;
        self.averaging.validate()?;
        if !set.is_available() {
            return Err(Error::UnavailableInstructionSet { set });
        }
        let task = MakeIntegratorTask::<P, M, D>(method, self, PhantomData);
        // The conditions are constant, so users compile one branch. Lists fill the lanes with their terms.
        if const {
            let Description { operations, lists, .. } = P::Kernel::DESCRIPTION;
            MANY && D <= MAX_WIDE_DIMENSION && *operations <= MAX_WIDE_OPERATIONS && lists.is_none()
        } {
            set.run_packet_per_lane(task)
        } else if const { D <= 3 && !P::Kernel::DESCRIPTION.has_nodes } {
            set.run_single_without_avx512(task)
        } else {
            set.run_single_packet(task)
        }
    }
}

/// The [`ReferenceSettings`] method of a potential, with its type erased.
#[derive(Clone, Copy)]
pub(crate) struct ReferenceMethod {
    make: fn(Options, &ReferenceSettings) -> Result<Box<dyn Integrator>>,
    /// The options of the run.
    options: Options,
    /// Whether the Hamiltonian is quadratic, and the method its exact flow.
    pub is_exact: bool,
}

impl ReferenceMethod {
    pub fn new<P: Potential<D>, const D: usize>(options: Options) -> Self {
        Self {
            make: Options::make_integrator::<P, ReferenceSettings, D, false>,
            options,
            is_exact: ReferenceSettings::is_exact::<P, D>(),
        }
    }

    /// Whether the run's quadrature is as good as that of the reference.
    pub fn has_fine_quadrature(self, potential: &AnyPotential<'_>) -> bool {
        potential.averaging.unwrap_or(self.options.averaging).is_default_or_finer()
    }

    pub fn make_integrator_with_tolerance(self, tolerance: f64, max_step: Option<f64>) -> Result<Box<dyn Integrator>> {
        (self.make)(Options { is_refined: true, ..self.options }, &ReferenceSettings { tolerance, max_step })
    }
}

/// A closure that is generic over the back end: it holds a method and the options.
struct MakeIntegratorTask<'a, P, M, const D: usize>(&'a M, Options, PhantomData<P>);

impl<P: Potential<D>, M: Method<P, D>, const D: usize> BackendTask for MakeIntegratorTask<'_, P, M, D> {
    type Output = Result<Box<dyn Integrator>>;
    const WITH_AVX512: bool = P::WITH_AVX512;
    const WITH_SSE2: bool = P::WITH_SSE2;

    fn run<B: Backend>(self) -> Self::Output {
        let Options { averaging, is_refined, .. } = self.1;
        self.0.make_integrator(KernelEnvironment::<B> {
            averaging,
            is_refined,
            ..KernelEnvironment::new(P::Kernel::DESCRIPTION)
        })
    }
}

/// The builder methods of a type with a field `options`.
macro_rules! option_methods {
    () => {
        /// [`Averaging::Tolerance`](crate::Averaging::Tolerance) for these runs alone. The averaging of an
        /// [`averaged`](crate::Potential::averaged) potential comes first.
        #[must_use]
        pub fn quadrature_tolerance(mut self, tolerance: f64) -> Self {
            self.options.averaging = crate::averages::Averaging::Tolerance(tolerance);
            self
        }

        /// Uses this instruction set and not the best one, for instance to get the same bits on different machines.
        #[must_use]
        pub fn instruction_set(mut self, set: crate::lanes::InstructionSet) -> Self {
            self.options.instruction_set = set;
            self
        }

        /// Shows a bar with the time remaining on stderr, if that is a terminal.
        #[cfg(feature = "progress")]
        #[must_use]
        pub fn progress(mut self) -> Self {
            self.options.progress = true;
            self
        }
    };
}

pub(crate) use option_methods;
