//! Many packets, on lanes and threads.

#[cfg(feature = "mpi")]
mod cluster;
#[cfg(feature = "mpi")]
mod fingerprint;
mod sweep;
#[cfg(feature = "mpi")]
mod wire;

use std::borrow::Borrow;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

#[cfg(feature = "mpi")]
pub(crate) use cluster::fold_across;
use rayon::prelude::*;
pub use sweep::Sweep;

use crate::driver::{Driver, Options, Progress};
use crate::error::{Error, Result};
use crate::kernel::{Averages, Description};
use crate::lanes::MAX_WIDTH;
use crate::packet::{Packet, PacketData};
use crate::potential::{AnyPotential, Potential};
use crate::stepping::{Integrator, Method};

/// Threads wait for each other after each window of a fold. It has this many bytes of packets for each thread, and
/// at least `MIN_WINDOW` packets.
const WINDOW_BYTES: usize = 1 << 18;
const MIN_WINDOW: usize = 16;

/// The result of a fold over an ensemble.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use = "the failures say which packets the value lacks"]
pub struct Folded<T> {
    /// The fold over the packets that arrived.
    pub value: T,
    /// The index and the error of each other packet, in order.
    pub failures: Vec<(usize, Error)>,
}

/// Numbered packets with their potentials, and a method to move them.
pub(crate) trait Ensemble: Sync {
    fn job(&self) -> &Job;
    fn integrator(&self) -> Result<Box<dyn Integrator>>;
    /// Moves the packets of one register.
    fn evolve(&self, indices: Range<usize>, integrator: &mut Result<Box<dyn Integrator>>) -> Vec<Result<PacketData>>;
    #[cfg(feature = "mpi")]
    fn method(&self) -> &dyn std::fmt::Debug;
    /// Numbers that stand for a member's potential, for its packet, and for what outside functions make of that.
    #[cfg(feature = "mpi")]
    fn fingerprints(&self, index: usize) -> [Vec<f64>; 3];
}

/// What an ensemble is asked to do.
pub(crate) struct Job {
    description: &'static Description,
    options: Options,
    count: usize,
    t_end: f64,
}

pub(crate) struct Members<'a, P, M, F, const D: usize> {
    method: &'a M,
    job: Job,
    member: F,
    potential: PhantomData<fn(&P)>,
}

impl<'a, P: Potential<D>, M, F, const D: usize> Members<'a, P, M, F, D> {
    pub fn new<R>(method: &'a M, options: Options, count: usize, member: F, t_end: f64) -> Self
    where
        F: Fn(usize) -> Result<(R, Packet<D>)>,
    {
        let job = Job { description: P::Kernel::DESCRIPTION, options, count, t_end };
        Self { method, job, member, potential: PhantomData }
    }
}

impl<P: Potential<D>, M: Method<P, D>, F, R: Borrow<P>, const D: usize> Ensemble for Members<'_, P, M, F, D>
where
    F: Fn(usize) -> Result<(R, Packet<D>)> + Sync,
{
    fn job(&self) -> &Job {
        &self.job
    }

    fn integrator(&self) -> Result<Box<dyn Integrator>> {
        self.job.options.integrator::<P, M, D, true>(self.method)
    }

    fn evolve(&self, indices: Range<usize>, integrator: &mut Result<Box<dyn Integrator>>) -> Vec<Result<PacketData>> {
        let mut values = Vec::with_capacity(indices.len());
        let start = |index| {
            let (value, Packet(start)) = (self.member)(index)?;
            values.push(value);
            Ok(start)
        };
        let starts = indices.map(start).collect();
        let potentials: Vec<_> = values.iter().map(|value| AnyPotential::new::<P, D>(value.borrow())).collect();
        evolve_register(integrator, &potentials, starts, self.job.t_end)
    }

    #[cfg(feature = "mpi")]
    fn method(&self) -> &dyn std::fmt::Debug {
        self.method
    }

    #[cfg(feature = "mpi")]
    fn fingerprints(&self, index: usize) -> [Vec<f64>; 3] {
        let Ok((potential, start)) = (self.member)(index) else { return Default::default() };
        let (potential, span) =
            (potential.borrow(), crate::stepping::Span { start: start.time(), end: self.job.t_end });
        let energy = |time| potential.energy(&start.at_time(time)).ok();
        let times = span.irregular_times().into_iter().filter(|_| self.job.description.calls > 0);
        // Quadrature leaves an energy fewer digits than a parameter has.
        let energies = times.filter_map(energy).map(|energy| 1e3 + energy.abs().max(1e-300).ln()).collect();
        [fingerprint::of_potential(&AnyPotential::new(potential), span), fingerprint::of_packet(&start.0), energies]
    }
}

/// Each good start has a potential.
fn evolve_register(
    integrator: &mut Result<Box<dyn Integrator>>,
    potentials: &[AnyPotential<'_>],
    starts: Vec<Result<PacketData>>,
    t_end: f64,
) -> Vec<Result<PacketData>> {
    let mut driver = match integrator {
        Ok(integrator) => Driver::new(&mut **integrator, t_end, false),
        Err(error) => return starts.into_iter().map(|start| start.and(Err(error.clone()))).collect(),
    };
    let (mut potentials, mut refused) = (potentials.iter(), Vec::new());
    for (index, start) in starts.into_iter().enumerate() {
        match start {
            Ok(start) => driver.admit(potentials.next().expect("a good start has a potential"), start),
            Err(error) => refused.push((index, error)),
        }
    }
    let mut results = driver.finish();
    refused.into_iter().for_each(|(index, error)| results.insert(index, Err(error)));
    results
}

pub(crate) fn collect<const D: usize>(ensemble: &dyn Ensemble) -> Vec<Result<Packet<D>>> {
    let count = ensemble.job().count;
    evolve(ensemble, 0..count, &Progress::of_packets(ensemble.job().options.progress, count))
        .map(|result| result.map(Packet))
        .collect()
}

pub(crate) fn fold<T, const D: usize>(
    ensemble: &dyn Ensemble,
    init: T,
    mut fold: impl FnMut(T, usize, Packet<D>) -> T,
) -> Folded<T> {
    let count = ensemble.job().count;
    let (progress, window) = (Progress::of_packets(ensemble.job().options.progress, count), window(D));
    let (mut folded, mut arrived) = (Folded { value: init, failures: Vec::new() }, None);
    for first in (0..count).step_by(window) {
        let (indices, last) = (first..count.min(first.saturating_add(window)), arrived.take());
        // The pool moves this window while the caller's thread folds the last.
        folded = rayon::in_place_scope(|scope| {
            scope.spawn(|_| arrived = Some((first, evolve(ensemble, indices, &progress))));
            last.into_iter().fold(folded, |folded, (first, results)| folded.absorb(first, results, &mut fold))
        });
    }
    arrived.into_iter().fold(folded, |folded, (first, results)| folded.absorb(first, results, &mut fold))
}

/// The number of packets that a fold moves at once.
fn window(dim: usize) -> usize {
    let packet_bytes = size_of::<PacketData>() + 16 * dim * (2 * dim + 1);
    (WINDOW_BYTES / packet_bytes).next_multiple_of(MIN_WINDOW).max(MIN_WINDOW) * rayon::current_num_threads()
}

impl<T> Folded<T> {
    fn absorb<const D: usize>(
        self,
        first: usize,
        results: impl Iterator<Item = Result<PacketData>>,
        fold: &mut impl FnMut(T, usize, Packet<D>) -> T,
    ) -> Self {
        let Self { mut value, mut failures } = self;
        for (offset, result) in results.enumerate() {
            match result {
                Ok(packet) => value = fold(value, first + offset, Packet(packet)),
                Err(error) => failures.push((first + offset, error)),
            }
        }
        Self { value, failures }
    }
}

/// Each thread takes the next register of packets until none is left, so uneven costs even out.
fn evolve(
    ensemble: &dyn Ensemble,
    indices: Range<usize>,
    progress: &Progress,
) -> impl Iterator<Item = Result<PacketData>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let (mut integrator, mut batches) = (ensemble.integrator(), Vec::new());
        let lanes = integrator.as_ref().map_or(MAX_WIDTH, |integrator| integrator.lanes());
        while let offset = next.fetch_add(lanes, Ordering::Relaxed)
            && offset < indices.len()
        {
            let (first, count) = (indices.start + offset, lanes.min(indices.len() - offset));
            batches.push((first, ensemble.evolve(first..first + count, &mut integrator)));
            progress.add_packets(count);
        }
        batches
    };
    let work = |_| ensemble.job().description.with_stack(work);
    let threads = rayon::current_num_threads().min(indices.len());
    let mut batches: Vec<_> = (0..threads).into_par_iter().with_max_len(1).flat_map_iter(work).collect();
    batches.sort_unstable_by_key(|batch| batch.0);
    batches.into_iter().flat_map(|batch| batch.1)
}
