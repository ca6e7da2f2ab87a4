//! The averages that a kernel calls, and the faults that they note.

use super::{Description, batch};
use crate::averages::gaussian::{self, FailedLanes, GaussianProduct};
use crate::averages::quadrature::{Fault, Formula, Integrand, Quadrature};
use crate::averages::radial::{self, AverageRequest, Radial, RadialTermInputs};
use crate::error::Error;
use crate::lanes::{Backend, Lane};
use crate::linalg::Complex;
use crate::parameters::Calls;
use crate::tables::TermKind;

type SquareMatrix<L, const R: usize> = [[L; R]; R];

/// Why an average is NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) enum NanCause {
    Diverges,
    TooNarrow,
    Integral(&'static str, Fault),
}

impl NanCause {
    pub fn to_error(cause: Option<Self>, time: f64) -> Error {
        match cause {
            Some(Self::Diverges) => Error::Diverges { time },
            Some(Self::Integral(term, Fault::Unresolved)) => Error::Quadrature { term: term.to_owned(), time },
            Some(Self::Integral(term, Fault::Undefined)) => Error::Undefined { term: term.to_owned(), time },
            Some(Self::Integral(term, Fault::NoMean)) => Error::NoMean { term: term.to_owned(), time },
            Some(Self::TooNarrow) => {
                let problem = format!(
                    "at t = {time:?} a Gaussian factor is under 1e-17 of the packet's width, which f64 cannot resolve; widen it"
                );
                Error::InvalidParameters { problem }
            }
            None => Error::BlowUp { time },
        }
    }
}

/// The routines that a kernel calls, and the faults that they note.
pub struct KernelRoutines<B: Backend> {
    pub(crate) description: &'static Description,
    pub(crate) half_eps: B::Lane,
    /// The factor of a second moment: ε/2, or zero for a thawed Gaussian.
    pub(super) moment_factor: B::Lane,
    /// The earliest time at which the constants hold, and the latest with its sign changed.
    pub(super) window: [B::Lane; 2],
    /// The lanes whose results matter.
    pub(crate) active: u32,
    pub(super) faults: FailedLanes,
    pub(crate) evaluations: u64,
    /// Work space for functions of det Q.
    pub(crate) scratch: Vec<B::Strip>,
    pub(super) quadrature: Quadrature,
    /// The run's choice of rules, kept safe while output is computed.
    pub(super) spare: Quadrature,
}

impl<B: Backend> KernelRoutines<B> {
    pub(crate) fn set_active_lanes(&mut self, lanes: u32) {
        self.active = lanes;
        self.quadrature.set_active(lanes);
    }

    /// Gives the lanes to `count` terms of one packet, whose quadrature has its places from `first` on.
    #[inline(always)]
    pub(super) fn select_integrals(&mut self, kind: &TermKind, first: usize, count: usize) {
        self.quadrature.select_integrals(kind.integrals.clone(), first, (1 << count) - 1);
    }

    /// Makes the fault of any term that of its packet.
    #[inline(always)]
    pub(super) fn gather_faults(&mut self) {
        let FailedLanes { diverged, too_narrow } = self.faults;
        self.faults = FailedLanes { diverged: diverged.min(1), too_narrow: too_narrow.min(1) };
        self.quadrature.gather_failures();
    }

    pub(crate) fn take_nan_cause(&mut self, lane: usize) -> Option<NanCause> {
        let take = |lanes: &mut u32| std::mem::replace(lanes, *lanes & !(1 << lane)) >> lane & 1 == 1;
        let (diverged, too_narrow) = (take(&mut self.faults.diverged), take(&mut self.faults.too_narrow));
        let term = self.quadrature.failure_mut(lane).take();
        term.map(|(index, fault)| NanCause::Integral(self.description.integrals[index], fault))
            .or(diverged.then_some(NanCause::Diverges))
            .or(too_narrow.then_some(NanCause::TooNarrow))
    }

    /// The time of a stage, which rounding may have put past a switch or the end of the run.
    #[inline(always)]
    pub fn time(&self, t: B::Lane) -> B::Lane {
        (-(-t).max(self.window[1])).max(self.window[0])
    }

    /// ε/2 times a sum over the columns.
    #[inline(always)]
    pub fn moment(&self, sums: B::Strip) -> B::Lane {
        self.moment_factor * B::sum_over_columns(sums)
    }

    /// ε/2 times each of many sums over the columns, which one packet adds up side by side.
    #[inline(always)]
    pub fn moments<const N: usize>(&self, sums: [B::Strip; N]) -> [B::Lane; N] {
        batch::sum_moments_over_columns::<B, N>(sums, self.moment_factor)
    }

    /// The exponential of each value.
    #[inline(always)]
    pub fn exp<const N: usize>(&self, mut values: [B::Lane; N]) -> [B::Lane; N] {
        batch::exp::<B, N>(&mut values);
        values
    }

    /// The sine and cosine of each value.
    #[inline(always)]
    pub fn sin_cos<const N: usize>(&self, values: [B::Lane; N]) -> [(B::Lane, B::Lane); N] {
        let mut pairs = [(B::Lane::splat(0.0), B::Lane::splat(0.0)); N];
        batch::sin_cos::<B, N>(&values, &mut pairs);
        pairs
    }

    /// The packet's density times a Gaussian factor, in these linear forms.
    #[inline(always)]
    pub fn narrow<L: Lane, const R: usize, const N: usize>(
        &mut self,
        sigma: SquareMatrix<L, R>,
        m: SquareMatrix<L, R>,
        forms: [[L; N]; R],
    ) -> GaussianProduct<L, R> {
        gaussian::real_product(sigma, m, forms, &mut self.faults)
    }

    /// As [`narrow`](Self::narrow), with the real and the imaginary part of M.
    #[inline(always)]
    pub fn narrow_complex<L: Lane, const R: usize, const N: usize>(
        &mut self,
        sigma: SquareMatrix<L, R>,
        m: [SquareMatrix<L, R>; 2],
        forms: [[L; N]; R],
    ) -> GaussianProduct<Complex<L>, R> {
        gaussian::complex_product(sigma, m, forms, &mut self.faults)
    }

    /// The `means` of a closed form, or those of the formula where the closed form is under the share `limit` of its
    /// terms.
    #[inline(always)]
    pub fn integrate_cancelling_lanes<L: Lane, const R: usize, const E: usize, const O: usize>(
        &mut self,
        site: (&'static Formula, usize, f64),
        closed: [L; 4],
        covariance: SquareMatrix<L, R>,
        known: [L; E],
        mut means: [L; O],
        calls: Calls<'_>,
    ) -> [L; O] {
        let lanes = closed[1].abs().less(L::splat(site.2) * closed[2]);
        if lanes != 0 {
            let own = self.quadrature.integrate_if_cancelling(
                site,
                lanes,
                (closed, covariance, &{ known }, means),
                &mut [0.0; E],
                calls,
            );
            #[expect(
                clippy::manual_memcpy,
                reason = "a whole copy would put the means in memory on the common path too"
            )]
            for k in 0..O {
                means[k] = own[k];
            }
        }
        means
    }

    /// `weight` times the averages of an integrand's outputs.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "only generated code calls it")]
    pub fn average<L: Lane, I: Integrand<R, E, O>, const R: usize, const E: usize, const O: usize>(
        &mut self,
        _: I,
        index: usize,
        weight: L,
        covariance: SquareMatrix<L, R>,
        lengths: [L; R],
        known: [L; E],
        calls: Calls<'_>,
    ) -> [L; O] {
        self.quadrature.average::<B, L, I, R, E, O>((index, false), weight, covariance, lengths, known, calls)
    }

    /// `weight` times the averages of the outputs of an integrand that is a function of one distance.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "only generated code calls it")]
    pub fn radial<L: Lane, I: Radial<R, E, O>, const R: usize, const E: usize, const O: usize>(
        &mut self,
        _: I,
        index: usize,
        weight: L,
        covariance: SquareMatrix<L, R>,
        lengths: [L; R],
        known: [L; E],
        calls: Calls<'_>,
        distance: RadialTermInputs<'_, L, R>,
    ) -> [L; O] {
        let request = AverageRequest { index, weight, covariance, lengths, distance, known, calls };
        radial::average::<B, L, I, R, E, O>(&mut self.quadrature, &request)
    }
}
