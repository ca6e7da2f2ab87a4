//! Propagates packets in time, with one potential and one method.

use std::fmt;

use crate::driver::{Driver, Options, ReferenceMethod, option_methods};
use crate::ensemble::{self, Folded, GeneratedEnsemble};
use crate::error::Error;
use crate::packet::{Packet, PacketData, Trajectory};
use crate::potential::{AnyPotential, Potential};
use crate::run::{Run, collect_monotonic_times};
use crate::stepping::{Integrator, Method};

/// A potential and a method. It can run any number of times.
///
/// A method with a fixed step takes the fewest equal steps no longer than its `tau`. Every run ends exactly at the
/// time asked for, and goes backwards if that is earlier than the packet's.
pub struct Simulation<'a, P, M, const D: usize> {
    potential: &'a P,
    method: M,
    options: Options,
}

impl<'a, P: Potential<D>, M: Method<P, D>, const D: usize> Simulation<'a, P, M, D> {
    /// Bad settings of the method are reported by each run.
    pub fn new(potential: &'a P, method: M) -> Self {
        Self { potential, method, options: Options::default() }
    }

    option_methods!();

    /// The packet at `t_end`.
    ///
    /// # Errors
    /// If a setting, a parameter or a time is invalid, if the run would take more than 1e11 steps, if an average
    /// diverges or quadrature fails, or if the run blows up.
    pub fn evolve(&self, start: &Packet<D>, t_end: f64) -> Result<Packet<D>, Error> {
        evolve(&AnyPotential::new(self.potential), &|| self.integrator(), self.options, &start.0, t_end).map(Packet)
    }

    /// The packets at these times, from one run to the last of them.
    ///
    /// # Errors
    /// As [`evolve`](Self::evolve), if the times do not lead away from the start in one direction, and if there are
    /// more than 2²⁴ of them in an iterator that does not tell its length. To keep the packets of a run that fails, use
    /// [`Run::sample`].
    pub fn trajectory(&self, start: &Packet<D>, times: impl IntoIterator<Item = f64>) -> Result<Trajectory<D>, Error> {
        start.0.validate()?;
        let times = collect_monotonic_times(start.time(), times)?;
        let t_end = times.last().copied().unwrap_or(start.time());
        Ok(self.run_without_error_bound(start, t_end).sample(times).finish_without_partial_outcome()?.samples)
    }

    /// A run to `t_end` that can take samples, events and observers, and reports its work.
    pub fn run(&self, start: &Packet<D>, t_end: f64) -> Run<'_, D> {
        self.run_without_error_bound(start, t_end).with_reference(ReferenceMethod::new::<P, D>(self.options))
    }

    fn run_without_error_bound(&self, start: &Packet<D>, t_end: f64) -> Run<'_, D> {
        Run::new(AnyPotential::new(self.potential), Box::new(|| self.integrator()), self.options.progress, start, t_end)
    }

    /// Each packet at `t_end`, in order, computed on SIMD lanes and rayon's threads.
    ///
    /// Packets may differ in ε and start time. A result does not depend on the other packets or the number of
    /// threads, bit for bit. It differs from that of [`evolve`](Self::evolve) by rounding.
    pub fn evolve_all(&self, starts: &[Packet<D>], t_end: f64) -> Vec<Result<Packet<D>, Error>> {
        ensemble::evolve_and_collect(&self.ensemble_members(starts.len(), |index| Ok(starts[index].clone()), t_end))
    }

    /// As [`evolve_all`](Self::evolve_all), in memory that does not grow with `count`: `start(i)` makes packet i, and
    /// `fold` takes each result with its index.
    ///
    /// `fold` is called in the order of the indices, so its value does not depend on the number of threads.
    pub fn fold<T>(
        &self,
        count: usize,
        start: impl Fn(usize) -> Result<Packet<D>, Error> + Sync,
        t_end: f64,
        init: T,
        fold: impl FnMut(T, usize, Packet<D>) -> T,
    ) -> Folded<T> {
        ensemble::fold_ensemble(&self.ensemble_members(count, start, t_end), init, fold)
    }

    /// As [`fold`](Self::fold), across the ranks of an MPI communicator. Every rank must call it with the same
    /// arguments. Rank 0 folds, and gets `Some` with the result of one process; the others get `None`.
    ///
    /// # Errors
    /// On every rank, if a closure panics on one, or the ranks differ in `count`, `t_end`, the method, a tolerance, the
    /// parameters or the packets. For that, each rank makes the first, the middle and the last packet twice more.
    #[cfg(feature = "mpi")]
    pub fn fold_across<T>(
        &self,
        ranks: &impl mpi::traits::Communicator,
        count: usize,
        start: impl Fn(usize) -> Result<Packet<D>, Error> + Sync,
        t_end: f64,
        init: T,
        fold: impl FnMut(T, usize, Packet<D>) -> T,
    ) -> Result<Option<Folded<T>>, Error> {
        ensemble::fold_across(ranks, &self.ensemble_members(count, start, t_end), init, fold)
    }

    /// The fast shapes that the potential's lists get at t = 0. It serves gwp's tests, and is no part of the interface.
    #[doc(hidden)]
    pub fn __shapes(&self) -> Result<Vec<&'static str>, Error> {
        Ok(AnyPotential::new(self.potential).bind(0.0)?.1.table.map_or_else(Vec::new, |table| table.fast_shape_names()))
    }

    fn integrator(&self) -> Result<Box<dyn Integrator>, Error> {
        self.options.make_integrator::<P, M, D, false>(&self.method)
    }

    fn ensemble_members(
        &self,
        count: usize,
        start: impl Fn(usize) -> Result<Packet<D>, Error> + Sync,
        t_end: f64,
    ) -> impl ensemble::Ensemble {
        let potential = self.potential;
        GeneratedEnsemble::<P, _, _, D>::new(
            &self.method,
            self.options,
            count,
            move |i| Ok((potential, start(i)?)),
            t_end,
        )
        .with_shared_potential()
    }
}

fn evolve(
    potential: &AnyPotential<'_>,
    integrator: &dyn Fn() -> Result<Box<dyn Integrator>, Error>,
    options: Options,
    start: &PacketData,
    t_end: f64,
) -> Result<PacketData, Error> {
    potential.description.with_sufficient_stack(|| {
        let mut integrator = integrator()?;
        let mut driver = Driver::new(&mut *integrator, t_end, options.progress);
        driver.add_packet(potential, start.clone());
        driver.run_to_end().next().expect("a packet was admitted")
    })
}

impl<P, M: Clone, const D: usize> Clone for Simulation<'_, P, M, D> {
    fn clone(&self) -> Self {
        Self { method: self.method.clone(), ..*self }
    }
}

impl<P, M: fmt::Debug, const D: usize> fmt::Debug for Simulation<'_, P, M, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Simulation");
        fields.field("potential", &std::any::type_name::<P>()).field("method", &self.method);
        fields.field("options", &self.options).finish()
    }
}
