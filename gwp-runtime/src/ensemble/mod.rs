//! Many packets, on lanes and threads.

mod batch;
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

use crate::error::{Error, Result};
use crate::methods::Stepper;
use crate::packet::PacketData;
use crate::plan::Plan;
use crate::progress::Progress;
use crate::source::Source;
use crate::{Packet, Potential};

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

/// Numbered packets with their potentials, and a plan to move them.
pub(crate) trait Ensemble: Sync {
    fn plan(&self) -> &dyn Plan;
    fn count(&self) -> usize;
    /// Moves the packets of one register.
    fn evolve(&self, indices: Range<usize>, stepper: &mut dyn Stepper) -> Vec<Result<PacketData>>;
    #[cfg(feature = "mpi")]
    fn t_end(&self) -> f64;
    /// Numbers that stand for a member's potential, for its packet, and for what outside functions make of that.
    #[cfg(feature = "mpi")]
    fn fingerprints(&self, index: usize) -> [Vec<f64>; 3];
}

pub(crate) struct Members<L, F, P, const D: usize> {
    plan: L,
    count: usize,
    member: F,
    t_end: f64,
    potential: PhantomData<fn(&P)>,
}

impl<L, F, P, const D: usize> Members<L, F, P, D> {
    pub fn new<R>(plan: L, count: usize, member: F, t_end: f64) -> Self
    where
        F: Fn(usize) -> Result<(R, Packet<D>)>,
    {
        Self { plan, count, member, t_end, potential: PhantomData }
    }
}

impl<L: Plan, F, R: Borrow<P>, P: Potential<D>, const D: usize> Ensemble for Members<L, F, P, D>
where
    F: Fn(usize) -> Result<(R, Packet<D>)> + Sync,
{
    fn plan(&self) -> &dyn Plan {
        &self.plan
    }

    fn count(&self) -> usize {
        self.count
    }

    fn evolve(&self, indices: Range<usize>, stepper: &mut dyn Stepper) -> Vec<Result<PacketData>> {
        let split = |index| match (self.member)(index) {
            Ok((potential, Packet(start))) => (Some(potential), Ok(start)),
            Err(error) => (None, Err(error)),
        };
        let (potentials, starts): (Vec<_>, Vec<_>) = indices.map(split).unzip();
        let sources: Vec<_> = potentials.iter().map(|p| p.as_ref().map(|p| Source::potential(p.borrow()))).collect();
        batch::evolve(&self.plan, stepper, &sources, starts, self.t_end)
    }

    #[cfg(feature = "mpi")]
    fn t_end(&self) -> f64 {
        self.t_end
    }

    #[cfg(feature = "mpi")]
    fn fingerprints(&self, index: usize) -> [Vec<f64>; 3] {
        let Ok((potential, start)) = (self.member)(index) else { return Default::default() };
        let (potential, source) = (potential.borrow(), Source::potential(potential.borrow()));
        let energy = |share: f64| potential.energy(&start.at_time(start.time() + share * (self.t_end - start.time())));
        let shares = [0.172, 0.528, 0.841].into_iter().filter(|_| source.description.calls > 0);
        // Quadrature leaves an energy fewer digits than a parameter has.
        let energies = shares.filter_map(|share| energy(share).ok()).map(|energy| 1e3 + energy.abs().max(1e-300).ln());
        [
            fingerprint::of_potential(&source, start.time(), self.t_end),
            fingerprint::of_packet(&start.0),
            energies.collect(),
        ]
    }
}

pub(crate) fn collect<const D: usize>(ensemble: &dyn Ensemble) -> Vec<Result<Packet<D>>> {
    evolve(ensemble, 0..ensemble.count(), &Meter::new(ensemble, true, ensemble.count()))
        .map(|result| result.map(Packet))
        .collect()
}

pub(crate) fn fold<T, const D: usize>(
    ensemble: &dyn Ensemble,
    init: T,
    mut fold: impl FnMut(T, usize, Packet<D>) -> T,
) -> Folded<T> {
    let (meter, window) = (Meter::new(ensemble, true, ensemble.count()), window(D));
    let (mut folded, mut arrived) = (Folded { value: init, failures: Vec::new() }, None);
    for first in (0..ensemble.count()).step_by(window) {
        let (indices, last) = (first..ensemble.count().min(first.saturating_add(window)), arrived.take());
        // The pool moves this window while the caller's thread folds the last.
        folded = rayon::in_place_scope(|scope| {
            scope.spawn(|_| arrived = Some((first, evolve(ensemble, indices, &meter))));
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

/// Counts packets for the progress bar.
struct Meter {
    progress: Progress,
    done: AtomicUsize,
    total: usize,
}

impl Meter {
    fn new(ensemble: &dyn Ensemble, visible: bool, total: usize) -> Self {
        let progress = Progress::new(visible && ensemble.plan().options().progress);
        Self { progress, done: AtomicUsize::new(0), total }
    }

    fn add(&self, packets: usize) {
        let done = self.done.fetch_add(packets, Ordering::Relaxed) + packets;
        self.progress.show_shared(done as f64 / self.total as f64);
    }
}

/// Each thread takes the next register of packets until none is left, so uneven costs even out.
fn evolve(ensemble: &dyn Ensemble, indices: Range<usize>, meter: &Meter) -> impl Iterator<Item = Result<PacketData>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let (mut stepper, mut batches) = (ensemble.plan().stepper(), Vec::new());
        let lanes = stepper.lanes();
        while let offset = next.fetch_add(lanes, Ordering::Relaxed)
            && offset < indices.len()
        {
            let (first, count) = (indices.start + offset, lanes.min(indices.len() - offset));
            batches.push((first, ensemble.evolve(first..first + count, &mut *stepper)));
            meter.add(count);
        }
        batches
    };
    let work = |_| ensemble.plan().description().with_stack(work);
    let threads = rayon::current_num_threads().min(indices.len());
    let mut batches: Vec<_> = (0..threads).into_par_iter().with_max_len(1).flat_map_iter(work).collect();
    batches.sort_unstable_by_key(|batch| batch.0);
    batches.into_iter().flat_map(|batch| batch.1)
}
