//! Moves many independent packets: one in each lane of a register, blocks of registers on rayon's threads, and windows
//! of blocks on MPI ranks. Results come in the order of the packets, however the work was divided.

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

#[cfg(feature = "mpi")]
pub(crate) use cluster::fold_across;
pub use sweep::Sweep;

use rayon::prelude::*;

use crate::driver::{Driver, Options, Progress};
use crate::error::{Error, Result};
use crate::kernel::{Averages, Description};
use crate::lanes::MAX_WIDTH;
use crate::packet::{Packet, PacketData};
use crate::potential::{AnyPotential, EnsembleCache, Potential};
use crate::stepping::{Integrator, Method};

/// Threads wait for each other after each window of a fold. It has this many bytes of packets for each thread, and
/// at least `MIN_WINDOW` packets.
const WINDOW_BYTES: usize = 1 << 18;
const MIN_WINDOW: usize = 16;

/// A thread takes up to this many registers of packets at once, which share their work space. It takes no more than
/// one part in so many of its share of what is left, so uneven costs even out.
const BLOCK: usize = 8;

type PacketResults = Vec<Result<PacketData>>;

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
    fn settings(&self) -> &EnsembleSettings;
    fn make_integrator(&self) -> Result<Box<dyn Integrator>>;
    /// Moves these packets, one register after another.
    fn evolve(
        &self,
        indices: Range<usize>,
        integrator: &mut Result<Box<dyn Integrator>>,
        progress: &Progress,
    ) -> PacketResults;
    #[cfg(feature = "mpi")]
    fn method(&self) -> &dyn std::fmt::Debug;
    /// Numbers that stand for a member's potential, for its packet, and for what outside functions make of that.
    #[cfg(feature = "mpi")]
    fn fingerprints(&self, index: usize) -> [Vec<f64>; 3];
}

/// What an ensemble is asked to do.
pub(crate) struct EnsembleSettings {
    description: &'static Description,
    options: Options,
    count: usize,
    t_end: f64,
}

pub(crate) struct GeneratedEnsemble<'a, P, M, F, const D: usize> {
    method: &'a M,
    settings: EnsembleSettings,
    member: F,
    /// Present if all members have one potential.
    cache: Option<EnsembleCache>,
    potential: PhantomData<fn(&P)>,
}

impl<'a, P: Potential<D>, M, F, const D: usize> GeneratedEnsemble<'a, P, M, F, D> {
    pub fn new<R>(method: &'a M, options: Options, count: usize, member: F, t_end: f64) -> Self
    where
        F: Fn(usize) -> Result<(R, Packet<D>)>,
    {
        let settings = EnsembleSettings { description: P::Kernel::DESCRIPTION, options, count, t_end };
        Self { method, settings, member, cache: None, potential: PhantomData }
    }

    /// Says that all members have one potential, whose reading is then checked once.
    pub fn with_shared_potential(self) -> Self {
        Self { cache: Some(EnsembleCache::default()), ..self }
    }
}

impl<P: Potential<D>, M: Method<P, D>, F, R: Borrow<P>, const D: usize> Ensemble for GeneratedEnsemble<'_, P, M, F, D>
where
    F: Fn(usize) -> Result<(R, Packet<D>)> + Sync,
{
    fn settings(&self) -> &EnsembleSettings {
        &self.settings
    }

    fn make_integrator(&self) -> Result<Box<dyn Integrator>> {
        self.settings.options.make_integrator::<P, M, D, true>(self.method)
    }

    fn evolve(
        &self,
        indices: Range<usize>,
        integrator: &mut Result<Box<dyn Integrator>>,
        progress: &Progress,
    ) -> PacketResults {
        let (mut values, mut starts) = (Vec::<R>::with_capacity(indices.len()), Vec::with_capacity(indices.len()));
        for index in indices {
            starts.push((self.member)(index).map(|(value, Packet(start))| {
                // The packets of a simulation share one potential.
                if !values.last().is_some_and(|last| std::ptr::eq(last.borrow(), value.borrow())) {
                    values.push(value);
                }
                (values.len() - 1, start)
            }));
        }
        let mut potentials: Vec<_> = values.iter().map(|value| AnyPotential::new::<P, D>(value.borrow())).collect();
        potentials.iter_mut().for_each(|potential| potential.cache = self.cache.as_ref());
        evolve_block(integrator, &potentials, starts, self.settings.t_end, progress)
    }

    #[cfg(feature = "mpi")]
    fn method(&self) -> &dyn std::fmt::Debug {
        self.method
    }

    #[cfg(feature = "mpi")]
    fn fingerprints(&self, index: usize) -> [Vec<f64>; 3] {
        let Ok((potential, start)) = (self.member)(index) else { return Default::default() };
        let (potential, span) =
            (potential.borrow(), crate::stepping::Span { start: start.time(), end: self.settings.t_end });
        let energy = |time| potential.energy(&start.at_time(time)).ok();
        let times = span.probe_times().into_iter().filter(|_| self.settings.description.calls > 0);
        // Quadrature leaves an energy fewer digits than a parameter has.
        let energies = times.filter_map(energy).map(|energy| 1e3 + energy.abs().max(1e-300).ln()).collect();
        [
            fingerprint::potential_fingerprint(&AnyPotential::new(potential), span, &start.0),
            fingerprint::packet_fingerprint(&start.0),
            energies,
        ]
    }
}

/// Each good start has the number of its potential.
fn evolve_block(
    integrator: &mut Result<Box<dyn Integrator>>,
    potentials: &[AnyPotential<'_>],
    starts: Vec<Result<(usize, PacketData)>>,
    t_end: f64,
    progress: &Progress,
) -> PacketResults {
    let (lanes, mut driver) = match integrator {
        Ok(integrator) => (integrator.lane_count(), Driver::new(&mut **integrator, t_end, false)),
        Err(error) => return starts.into_iter().map(|start| start.and(Err(error.clone()))).collect(),
    };
    let (count, mut refused) = (starts.len(), Vec::new());
    let mut results = Vec::with_capacity(count);
    for (index, start) in starts.into_iter().enumerate() {
        match start {
            Ok((potential, start)) => driver.add_packet(&potentials[potential], start),
            Err(error) => refused.push((index, error)),
        }
        if (index + 1) % lanes == 0 || index + 1 == count {
            results.extend(driver.run_to_end());
            progress.count_finished_packets(index % lanes + 1);
        }
    }
    refused.into_iter().for_each(|(index, error)| results.insert(index, Err(error)));
    results
}

pub(crate) fn evolve_and_collect<const D: usize>(ensemble: &dyn Ensemble) -> Vec<Result<Packet<D>>> {
    let count = ensemble.settings().count;
    let (progress, mut ends) =
        (Progress::for_packet_count(ensemble.settings().options.progress, count), Vec::with_capacity(count));
    ends.extend(evolve_on_threads(ensemble, 0..count, &progress).map(|result| result.map(Packet)));
    ends
}

pub(crate) fn fold_ensemble<T, const D: usize>(
    ensemble: &dyn Ensemble,
    init: T,
    mut fold: impl FnMut(T, usize, Packet<D>) -> T,
) -> Folded<T> {
    let count = ensemble.settings().count;
    let (progress, window) =
        (Progress::for_packet_count(ensemble.settings().options.progress, count), packets_per_window(D));
    let (mut folded, mut arrived) = (Folded { value: init, failures: Vec::new() }, None);
    for first in (0..count).step_by(window) {
        let (indices, last) = (first..count.min(first.saturating_add(window)), arrived.take());
        // The pool moves this window while the caller's thread folds the last.
        folded = rayon::in_place_scope(|scope| {
            scope.spawn(|_| arrived = Some((first, evolve_on_threads(ensemble, indices, &progress))));
            last.into_iter().fold(folded, |folded, (first, results)| folded.fold_results(first, results, &mut fold))
        });
    }
    arrived.into_iter().fold(folded, |folded, (first, results)| folded.fold_results(first, results, &mut fold))
}

/// The number of packets that a fold moves at once.
fn packets_per_window(dim: usize) -> usize {
    let packet_bytes = size_of::<PacketData>() + 16 * dim * (2 * dim + 1);
    (WINDOW_BYTES / packet_bytes).next_multiple_of(MIN_WINDOW).max(MIN_WINDOW) * rayon::current_num_threads()
}

impl<T> Folded<T> {
    fn fold_results<const D: usize>(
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

/// Moves these packets on rayon's threads, in blocks that shrink towards the end (guided self-scheduling).
fn evolve_on_threads(
    ensemble: &dyn Ensemble,
    indices: Range<usize>,
    progress: &Progress,
) -> impl Iterator<Item = Result<PacketData>> {
    let (description, threads) = (ensemble.settings().description, rayon::current_num_threads());
    let lanes = description
        .with_sufficient_stack(|| ensemble.make_integrator().map_or(MAX_WIDTH, |integrator| integrator.lane_count()));
    // A packet that fills a register by itself may have a large potential, and has enough work.
    let most = if lanes == 1 { 1 } else { BLOCK };
    let block_from = |first: usize| {
        let left = indices.end - first;
        (left > 0).then(|| first..first + left.min(lanes * (left / (lanes * threads * BLOCK)).clamp(1, most)))
    };
    // A bridge hands out one block at a time, and starts one job for each thread, which keeps its integrator.
    let blocks = std::iter::successors(block_from(indices.start), |last| block_from(last.end)).par_bridge();
    let work = |integrator: &mut Option<_>, block: Range<usize>| {
        description.with_sufficient_stack(|| {
            (
                block.start,
                ensemble.evolve(block, integrator.get_or_insert_with(|| ensemble.make_integrator()), progress),
            )
        })
    };
    let mut results: Vec<_> = blocks.map_init(|| None, work).collect();
    results.sort_unstable_by_key(|block| block.0);
    results.into_iter().flat_map(|block| block.1)
}
