//! A fold across MPI ranks. In each round every rank moves one window of packets, and rank 0 folds them in order.
//!
//! Every rank makes the same collective calls whatever happens to it, so none is left waiting.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mpi::collective::SystemOperation;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::wire::{decode, encode};
use super::{Ensemble, Folded, Meter, evolve, window};
use crate::Packet;
use crate::error::{Error, Result};

pub(crate) fn fold_across<T, const D: usize>(
    ranks: &impl Communicator,
    ensemble: &dyn Ensemble,
    init: T,
    mut fold: impl FnMut(T, usize, Packet<D>) -> T,
) -> Result<Option<Folded<T>>> {
    // A communicator of its own keeps these messages apart from the user's.
    let ranks = ranks.duplicate();
    let (rank, size, count) = (ranks.rank() as usize, ranks.size() as usize, ensemble.count());
    let mine = [count as u64, ensemble.t_end().to_bits(), D as u64, window(D) as u64];
    let (mut least, mut most) = ([0; 4], [0; 4]);
    ranks.all_reduce_into(&mine[..], &mut least[..], SystemOperation::min());
    ranks.all_reduce_into(&mine[..], &mut most[..], SystemOperation::max());
    if least[..3] != most[..3] {
        return Err(Error::RanksDisagree);
    }

    let meter = Meter::new(ensemble, rank == 0, count.div_ceil(size));
    let mut folded = (rank == 0).then(|| Folded { value: init, failures: Vec::new() });
    let mut first = 0;
    while first < count {
        let share = (least[3] as usize).min((count - first).div_ceil(size));
        let start = |rank: usize| count.min(first.saturating_add(rank * share));
        let bytes = together(&ranks, || encode(evolve(ensemble, start(rank)..start(rank + 1), &meter)))?;
        let mut parts = Vec::new();
        if rank == 0 {
            parts.push(bytes);
            parts.extend((1..ranks.size()).map(|other| ranks.process_at_rank(other).receive_vec::<u8>().0));
        } else {
            ranks.process_at_rank(0).send(&bytes[..]);
        }
        let absorb = |folded: Folded<T>, (rank, bytes): (usize, &Vec<u8>)| {
            folded.absorb(start(rank), decode(bytes, D, rank), &mut fold)
        };
        folded = together(&ranks, || folded.map(|folded| parts.iter().enumerate().fold(folded, absorb)))?;
        first = start(size);
    }
    Ok(folded)
}

/// Does `work` on every rank. If it panics on any, all return the message of the first such rank.
fn together<R>(ranks: &impl Communicator, work: impl FnOnce() -> R) -> Result<R> {
    let result = catch_unwind(AssertUnwindSafe(work));
    let mut culprit = 0;
    ranks.all_reduce_into(&if result.is_ok() { i32::MAX } else { ranks.rank() }, &mut culprit, SystemOperation::min());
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
