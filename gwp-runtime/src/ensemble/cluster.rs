//! A fold across MPI ranks. In each round every rank moves one window of packets, while it sends the last one to
//! rank 0, which folds them in order.
//!
//! Every rank makes the same collective calls whatever happens to it, so none is left waiting.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use mpi::collective::SystemOperation;
use mpi::request::{Request, Scope, scope};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::fingerprint::{agree_to_rounding, hash_text};
use super::wire::{decode, encode};
use super::{Ensemble, EnsembleSettings, Folded, evolve_on_threads, packets_per_window};
use crate::driver::Progress;
use crate::error::{Error, Result};
use crate::packet::Packet;

/// MPI counts in `i32`, so bytes travel in pieces of this size.
const PIECE: usize = 1 << 18;
const POLL_INTERVAL: Duration = Duration::from_micros(50);

pub(crate) fn fold_across<T, const D: usize>(
    ranks: &impl Communicator,
    ensemble: &dyn Ensemble,
    init: T,
    mut fold: impl FnMut(T, usize, Packet<D>) -> T,
) -> Result<Option<Folded<T>>> {
    // A communicator of its own keeps these messages apart from the user's.
    let ranks = ranks.duplicate();
    let (rank, size, &EnsembleSettings { options, count, t_end, .. }) =
        (ranks.rank() as usize, ranks.size() as usize, ensemble.settings());
    let settings = hash_text(&format!("{:?} {:?}", ensemble.method(), options.averaging)) as u64;
    let mine = [count as u64, t_end.to_bits(), D as u64, settings, packets_per_window(D) as u64];
    let (mut least, mut most) = ([0u64; 5], [0u64; 5]);
    ranks.all_reduce_into(&mine[..], &mut least[..], SystemOperation::min());
    ranks.all_reduce_into(&mine[..], &mut most[..], SystemOperation::max());
    if least[..4] != most[..4] {
        return Err(Error::RanksDisagree);
    }
    require_ranks_agree(&ranks, ensemble)?;

    let progress = Progress::for_packet_count(options.progress && rank == 0, count.div_ceil(size));
    let mut folded = (rank == 0).then(|| Folded { value: init, failures: Vec::new() });
    let (mut first, mut moved) = (0, None);
    while first < count || moved.is_some() {
        let (share, last) = ((least[4] as usize).min((count - first).div_ceil(size)), moved.take());
        let start = move |rank: usize| count.min(first.saturating_add(rank * share));
        let work = || encode(evolve_on_threads(ensemble, start(rank)..start(rank + 1), &progress));
        // Only the caller's thread may call MPI, so the pool moves the packets.
        folded = rayon::in_place_scope(|pool| {
            if first < count {
                pool.spawn(|_| moved = Some((start, catch_unwind(AssertUnwindSafe(work)))));
            }
            let Some((start, bytes)) = last else { return Ok(folded) };
            let parts = gather(&ranks, share_panic(&ranks, bytes)?);
            let absorb = |folded: Folded<T>, (rank, bytes): (usize, &Vec<u8>)| {
                folded.fold_results(start(rank), decode(bytes, D, rank), &mut fold)
            };
            run_sharing_panics(&ranks, || folded.map(|folded| parts.iter().enumerate().fold(folded, absorb)))
        })?;
        first = start(size);
    }
    Ok(folded)
}

/// The bytes of every rank on rank 0, and nothing on the others.
fn gather(ranks: &impl Communicator, bytes: Vec<u8>) -> Vec<Vec<u8>> {
    if ranks.rank() == 0 {
        let others = (1..ranks.size()).map(|other| receive(&ranks.process_at_rank(other)));
        return std::iter::once(bytes).chain(others).collect();
    }
    scope(|scope| {
        let send = |piece| ranks.process_at_rank(0).immediate_send(scope, piece);
        let requests: Vec<_> = bytes.chunks(PIECE).chain([&[][..]]).map(send).collect();
        requests.into_iter().for_each(wait);
    });
    Vec::new()
}

/// MPI's own waiting spins, which would take a core from the pool.
fn wait<'a, B: ?Sized>(mut request: Request<'a, B, impl Scope<'a>>) {
    while let Err(pending) = request.test() {
        request = pending;
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// The pieces up to an empty one.
fn receive(sender: &impl Source) -> Vec<u8> {
    std::iter::repeat_with(|| sender.receive_vec::<u8>().0).take_while(|piece| !piece.is_empty()).flatten().collect()
}

/// Compares the first, the middle and the last member with those of rank 0. What a closure draws at random differs when
/// it is asked twice, and may differ between ranks too.
fn require_ranks_agree(ranks: &impl Communicator, ensemble: &dyn Ensemble) -> Result<()> {
    let count = ensemble.settings().count;
    let take =
        || [0, count / 2, count.saturating_sub(1)].into_iter().take(count).flat_map(|i| ensemble.fingerprints(i));
    let pairs: Vec<_> = run_sharing_panics(ranks, || take().zip(take()).collect())?;
    let (root, mut differs) = (ranks.process_at_rank(0), 0u8);
    for (own, again) in pairs {
        let own = if agree_to_rounding(&own, &again) { own } else { Vec::new() };
        let (mut first, mut length) = (own.clone(), own.len() as u64);
        root.broadcast_into(&mut length);
        first.resize(length as usize, 0.0);
        root.broadcast_into(&mut first[..]);
        differs |= u8::from(!(own.is_empty() || first.is_empty() || agree_to_rounding(&own, &first)));
    }
    let mut any = 0u8;
    ranks.all_reduce_into(&differs, &mut any, SystemOperation::max());
    if any == 0 { Ok(()) } else { Err(Error::RanksDisagree) }
}

/// Does `work` on every rank. If it panics on any, all return the message of the first such rank.
fn run_sharing_panics<R>(ranks: &impl Communicator, work: impl FnOnce() -> R) -> Result<R> {
    share_panic(ranks, catch_unwind(AssertUnwindSafe(work)))
}

/// The `result` of this rank, unless any rank has panicked: then all return the message of the first such rank.
fn share_panic<R>(ranks: &impl Communicator, result: std::thread::Result<R>) -> Result<R> {
    let (own, mut culprit) = (if result.is_ok() { i32::MAX } else { ranks.rank() }, 0);
    scope(|scope| wait(ranks.immediate_all_reduce_into(scope, &own, &mut culprit, SystemOperation::min())));
    let mut message = match result {
        Ok(value) if culprit == i32::MAX => return Ok(value),
        Ok(_) => Vec::new(),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            format!("a closure panicked: {}; return an error from it instead", text.unwrap_or("no message"))
                .into_bytes()
        }
    };
    let (root, mut length) = (ranks.process_at_rank(culprit), message.len() as u64);
    root.broadcast_into(&mut length);
    message.resize(length as usize, 0);
    root.broadcast_into(&mut message[..]);
    Err(Error::OnRank { rank: culprit as usize, message: String::from_utf8_lossy(&message).into_owned() })
}
