//! A method and its options with their types erased, and the choice of a back end.

use std::marker::PhantomData;

use crate::error::{Error, Result};
use crate::kernel::{Averages, Description};
use crate::lanes::{Backend, Task};
use crate::methods::{Recipe, Stepper};
use crate::quadrature::Quadrature;
use crate::{InstructionSet, Method, Potential};

const MIN_QUADRATURE_TOLERANCE: f64 = 1e-15;

/// Past these sizes a packet's own columns fill the registers, and a second set of kernels would only slow the build.
const MAX_WIDE_DIMENSION: usize = 12;
const MAX_WIDE_OPERATIONS: usize = 5000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub quadrature_tolerance: f64,
    pub instruction_set: InstructionSet,
    pub progress: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            quadrature_tolerance: Quadrature::DEFAULT_TOLERANCE,
            instruction_set: InstructionSet::best(),
            progress: false,
        }
    }
}

pub(crate) trait Plan: Sync {
    fn description(&self) -> &'static Description;
    fn options(&self) -> Options;
    /// Checks the settings, and gives the longest step if they fix one.
    fn check(&self) -> Result<Option<f64>>;
    fn stepper(&self) -> Box<dyn Stepper>;
    /// The method and the tolerances.
    #[cfg(feature = "mpi")]
    fn settings(&self) -> String;
}

/// The plan for one packet at a time, or for `MANY`.
pub(crate) struct Typed<'a, P, M, const D: usize, const MANY: bool> {
    method: &'a M,
    options: Options,
    potential: PhantomData<fn(&P)>,
}

impl<'a, P, M, const D: usize, const MANY: bool> Typed<'a, P, M, D, MANY> {
    pub fn new(method: &'a M, options: Options) -> Self {
        Self { method, options, potential: PhantomData }
    }
}

impl<P: Potential<D>, M: Method<P, D>, const D: usize, const MANY: bool> Plan for Typed<'_, P, M, D, MANY> {
    fn description(&self) -> &'static Description {
        P::Kernel::DESCRIPTION
    }

    fn options(&self) -> Options {
        self.options
    }

    fn check(&self) -> Result<Option<f64>> {
        let Options { quadrature_tolerance: tolerance, instruction_set: set, .. } = self.options;
        if !(MIN_QUADRATURE_TOLERANCE..f64::INFINITY).contains(&tolerance) {
            return Err(Error::InvalidTolerance { tolerance, least: MIN_QUADRATURE_TOLERANCE });
        }
        if !set.is_available() {
            return Err(Error::UnavailableInstructionSet { set });
        }
        self.method.check()
    }

    #[cfg(feature = "mpi")]
    fn settings(&self) -> String {
        format!("{:?} {:?}", self.method, self.options.quadrature_tolerance)
    }

    /// The conditions are constant, so users compile one branch.
    fn stepper(&self) -> Box<dyn Stepper> {
        let set = self.options.instruction_set;
        if const { MANY && D <= MAX_WIDE_DIMENSION && P::Kernel::DESCRIPTION.operations <= MAX_WIDE_OPERATIONS } {
            set.wide(self)
        } else if const { D <= 3 && !P::Kernel::DESCRIPTION.has_nodes } {
            set.single_narrow(self)
        } else {
            set.single(self)
        }
    }
}

impl<P: Potential<D>, M: Method<P, D>, const D: usize, const MANY: bool> Task for &Typed<'_, P, M, D, MANY> {
    type Output = Box<dyn Stepper>;

    fn run<B: Backend>(self) -> Self::Output {
        let quadrature_tolerance = self.options.quadrature_tolerance;
        self.method.stepper::<B>(Recipe { description: self.description(), quadrature_tolerance })
    }
}

/// The builder methods of a type with a field `options`.
macro_rules! option_methods {
    () => {
        /// The error allowed in an average that needs quadrature, relative to its size. The default, 1e-11, is good
        /// for results to 1e-10.
        #[must_use]
        pub fn quadrature_tolerance(mut self, tolerance: f64) -> Self {
            self.options.quadrature_tolerance = tolerance;
            self
        }

        /// Uses this instruction set and not the best one, for instance to get the same bits on different machines.
        #[must_use]
        pub fn instruction_set(mut self, set: crate::InstructionSet) -> Self {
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
