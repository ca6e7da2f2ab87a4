//! What a kernel needs beside the state: constants, ε, and the routines of the runtime.

use super::{Description, Integrand, batch};
use crate::Error;
use crate::gaussian;
use crate::host::Calls;
use crate::lanes::{Backend, Lane};
use crate::quadrature::Quadrature;

/// What lasts from one evaluation to the next.
#[derive(Debug)]
pub(crate) struct Environment<B: Backend> {
    constants: Vec<B::Lane>,
    pub services: Services<B>,
}

/// The routines that a kernel calls, and the faults that they note.
#[derive(Debug)]
pub struct Services<B: Backend> {
    description: &'static Description,
    pub(crate) half_eps: B::Lane,
    /// The lanes whose results matter.
    pub(crate) active: u32,
    pub(crate) diverged: u32,
    pub(crate) evaluations: u64,
    /// Work space for functions of det Q.
    pub(crate) scratch: Vec<B::Strip>,
    quadrature: Quadrature,
    /// The run's choice of rules, kept safe while output is computed.
    spare: Quadrature,
}

/// The argument of every kernel.
pub struct Context<'a, B: Backend> {
    constants: &'a [B::Lane],
    pub(crate) services: &'a mut Services<B>,
    calls: Calls<'a>,
}

impl<B: Backend> Environment<B> {
    pub fn new(description: &'static Description, tolerance: f64) -> Self {
        let quadrature = || Quadrature::new(description.integrals.len(), B::Lane::WIDTH, tolerance);
        let services = Services {
            description,
            half_eps: B::Lane::splat(0.0),
            active: 0,
            diverged: 0,
            evaluations: 0,
            scratch: Vec::new(),
            quadrature: quadrature(),
            spare: quadrature(),
        };
        Self { constants: vec![B::Lane::splat(0.0); description.constants], services }
    }

    /// Gives a lane to a new packet.
    pub fn load(&mut self, lane: usize, eps: f64, constants: &[f64]) {
        self.constants.iter_mut().zip(constants).for_each(|(lanes, &value)| lanes.set(lane, value));
        self.services.half_eps.set(lane, 0.5 * eps);
        self.services.diverged &= !(1 << lane);
        self.services.quadrature.reset(lane, eps);
    }

    pub fn context<'a>(&'a mut self, calls: Calls<'a>) -> Context<'a, B> {
        Context { constants: &self.constants, services: &mut self.services, calls }
    }
}

impl<'a, B: Backend> Context<'a, B> {
    /// The `N` constants, the routines and the user's functions.
    #[inline(always)]
    pub fn open<const N: usize>(&mut self) -> (&'a [B::Lane], &mut Services<B>, Calls<'a>) {
        self.services.evaluations += 1;
        (&self.constants[..N], self.services, self.calls)
    }

    /// Runs `work` for the output of one lane, and leaves no trace of it in the run but a fault.
    pub(crate) fn aside<R>(&mut self, lane: usize, work: impl FnOnce(&mut Self) -> R) -> (R, Option<Cause>) {
        let services = &mut *self.services;
        let saved = (services.active, services.diverged, services.evaluations);
        services.spare.clone_from(&services.quadrature);
        services.diverged = 0;
        services.activate(1 << lane);
        let result = work(self);
        let services = &mut *self.services;
        let cause = services.take_cause(lane);
        std::mem::swap(&mut services.quadrature, &mut services.spare);
        (services.active, services.diverged, services.evaluations) = saved;
        (result, cause)
    }
}

impl<B: Backend> std::fmt::Debug for Context<'_, B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}

/// Why an average is NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cause {
    Diverges,
    Quadrature(&'static str),
}

impl Cause {
    pub fn error(cause: Option<Self>, time: f64) -> Error {
        match cause {
            Some(Self::Diverges) => Error::Diverges { time },
            Some(Self::Quadrature(term)) => Error::Quadrature { term: term.to_owned(), time },
            None => Error::BlowUp { time },
        }
    }
}

type Square<L, const R: usize> = [[L; R]; R];

impl<B: Backend> Services<B> {
    pub(crate) fn activate(&mut self, lanes: u32) {
        self.active = lanes;
        self.quadrature.set_active(lanes);
    }

    pub(crate) fn take_cause(&mut self, lane: usize) -> Option<Cause> {
        let diverged = self.diverged >> lane & 1 == 1;
        self.diverged &= !(1 << lane);
        let term = self.quadrature.take_failure(lane).map(|index| self.description.integrals[index]);
        term.map(Cause::Quadrature).or(diverged.then_some(Cause::Diverges))
    }

    /// ε/2 times a sum over the columns.
    #[inline(always)]
    pub fn moment(&self, sums: B::Strip) -> B::Lane {
        self.half_eps * B::total(sums)
    }

    /// The exponential of each value.
    #[inline(always)]
    pub fn exp<const N: usize>(&self, mut values: [B::Lane; N]) -> [B::Lane; N] {
        batch::exp::<B>(&mut values);
        values
    }

    /// The sine and cosine of each value.
    #[inline(always)]
    pub fn sin_cos<const N: usize>(&self, values: [B::Lane; N]) -> [(B::Lane, B::Lane); N] {
        let mut pairs = [(B::Lane::splat(0.0), B::Lane::splat(0.0)); N];
        batch::sin_cos::<B>(&values, &mut pairs);
        pairs
    }

    /// det(Id + ΣM)^(−½) and (Id + ΣM)⁻¹Σ.
    #[inline(always)]
    pub fn narrow<const R: usize>(
        &mut self,
        sigma: Square<B::Lane, R>,
        m: Square<B::Lane, R>,
    ) -> (B::Lane, Square<B::Lane, R>) {
        gaussian::narrow(sigma, m, &mut self.diverged)
    }

    /// As [`narrow`](Self::narrow), with real and imaginary parts.
    #[inline(always)]
    pub fn narrow_complex<const R: usize>(
        &mut self,
        sigma: Square<B::Lane, R>,
        m: [Square<B::Lane, R>; 2],
    ) -> ([B::Lane; 2], [Square<B::Lane, R>; 2]) {
        gaussian::narrow_complex(sigma, m, &mut self.diverged)
    }

    /// `weight` times the averages of an integrand's outputs.
    #[inline(always)]
    pub fn average<I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
        &mut self,
        _: I,
        index: usize,
        weight: B::Lane,
        covariance: Square<B::Lane, R>,
        known: [B::Lane; E],
        calls: Calls<'_>,
    ) -> [B::Lane; O] {
        self.quadrature.average::<B, I, R, E, O>(index, weight, covariance, known, calls)
    }
}
