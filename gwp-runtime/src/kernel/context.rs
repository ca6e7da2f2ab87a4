//! What a kernel needs beside the state: constants, ε, and the routines of the runtime.

use std::sync::Arc;

use super::Description;
use super::machine::TableInterpreter;
use super::services::{KernelRoutines, NanCause};
use crate::averages::Averaging;
use crate::averages::gaussian::FailedLanes;
use crate::averages::quadrature::Quadrature;
use crate::lanes::{Backend, Lane};
use crate::parameters::Calls;
use crate::tables::TermTable;

/// What lasts from one evaluation to the next.
pub struct KernelEnvironment<B: Backend> {
    pub(crate) constants: Vec<B::Lane>,
    pub(crate) services: KernelRoutines<B>,
    pub(crate) machine: TableInterpreter<B>,
    /// The averaging of a potential that names none.
    pub(crate) averaging: Averaging,
    /// Whether each averaging gives way to one that is fine, as for the reference of an error bound.
    pub(crate) is_refined: bool,
}

/// The argument of every kernel.
pub struct Context<'a, B: Backend> {
    constants: &'a [B::Lane],
    pub(crate) services: &'a mut KernelRoutines<B>,
    pub(super) calls: Calls<'a>,
    pub(super) machine: &'a mut TableInterpreter<B>,
}

impl<B: Backend> KernelEnvironment<B> {
    pub(crate) fn new(description: &'static Description) -> Self {
        let lanes = if description.lists.is_some() { B::Nodes::WIDTH } else { B::Lane::WIDTH };
        let quadrature = || Quadrature::new(description.integrals.len(), lanes);
        let services = KernelRoutines {
            description,
            half_eps: B::Lane::splat(0.0),
            moment_factor: B::Lane::splat(0.0),
            window: [B::Lane::splat(0.0); 2],
            active: 0,
            faults: FailedLanes::default(),
            evaluations: 0,
            scratch: Vec::new(),
            quadrature: quadrature(),
            spare: quadrature(),
        };
        let constants = vec![B::Lane::splat(0.0); description.constants];
        Self {
            constants,
            services,
            machine: TableInterpreter::new(),
            averaging: Averaging::default(),
            is_refined: false,
        }
    }

    /// Gives a lane to a new packet.
    pub(crate) fn load_lane(
        &mut self,
        lane: usize,
        (eps, averaging): (f64, Option<Averaging>),
        constants: &[f64],
        [earliest, latest]: [f64; 2],
    ) {
        let averaging = averaging.unwrap_or(self.averaging);
        let averaging = if self.is_refined { averaging.default_or_finer() } else { averaging };
        self.services.window[0].set(lane, earliest);
        self.services.window[1].set(lane, -latest);
        self.constants.iter_mut().zip(constants).for_each(|(lanes, &value)| lanes.set(lane, value));
        self.services.half_eps.set(lane, 0.5 * eps);
        self.services.moment_factor.set(lane, if averaging == Averaging::Centre { 0.0 } else { 0.5 * eps });
        self.services.take_nan_cause(lane);
        self.services.quadrature.reset_lane(lane, eps, averaging);
    }

    /// Gives the only lane the terms of its potential, after `load_lane`.
    pub(crate) fn load_table(&mut self, table: Option<&Arc<TermTable>>) {
        self.machine.table = table.cloned();
        table.inspect(|table| self.services.quadrature.reset_for_list_terms(table.places));
    }

    /// The sum of the errors that rules have settled for, as an energy.
    pub(crate) fn relaxed_tolerance_error(&self) -> f64 {
        self.services.quadrature.relaxed_tolerance_error()
    }

    pub(crate) fn context<'a>(&'a mut self, calls: Calls<'a>) -> Context<'a, B> {
        Context { constants: &self.constants, services: &mut self.services, calls, machine: &mut self.machine }
    }
}

impl<'a, B: Backend> Context<'a, B> {
    /// The `N` constants, the routines and the user's functions.
    #[inline(always)]
    pub fn open<const N: usize>(&mut self) -> (&'a [B::Lane], &mut KernelRoutines<B>, Calls<'a>) {
        self.services.evaluations += 1;
        (&self.constants[..N], self.services, self.calls)
    }

    /// Runs `work` for the output of one lane, and leaves no trace of it in the run but a fault.
    pub(crate) fn without_side_effects<R>(
        &mut self,
        lane: usize,
        work: impl FnOnce(&mut Self) -> R,
    ) -> (R, Option<NanCause>) {
        let services = &mut *self.services;
        let saved = (services.active, services.faults, services.evaluations);
        services.spare.clone_from(&services.quadrature);
        services.faults = FailedLanes::default();
        services.set_active_lanes(1 << lane);
        let result = work(self);
        let services = &mut *self.services;
        let cause = services.take_nan_cause(lane);
        std::mem::swap(&mut services.quadrature, &mut services.spare);
        (services.active, services.faults, services.evaluations) = saved;
        (result, cause)
    }
}
