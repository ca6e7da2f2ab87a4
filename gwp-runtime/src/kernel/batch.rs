//! Elementary functions of many arguments. A single packet fills whole registers with them.

use crate::lanes::{Backend, Lane};

#[inline(never)]
pub(super) fn exp<B: Backend>(values: &mut [B::Lane]) {
    B::enter(
        #[inline(always)]
        || {
            // A whole strip is one load and one store.
            let mut chunks = values.chunks_exact_mut(B::COLUMNS);
            for chunk in &mut chunks {
                exp_of_strip::<B>(chunk);
            }
            if let rest @ [_, ..] = chunks.into_remainder() {
                exp_of_strip::<B>(rest);
            }
        },
    );
}

#[inline(always)]
fn exp_of_strip<B: Backend>(chunk: &mut [B::Lane]) {
    let results = pack::<B>(chunk).exp();
    for (k, value) in chunk.iter_mut().enumerate() {
        *value = unpack::<B>(results, k);
    }
}

#[inline(never)]
pub(super) fn sin_cos<B: Backend>(values: &[B::Lane], pairs: &mut [(B::Lane, B::Lane)]) {
    B::enter(
        #[inline(always)]
        || {
            for (chunk, pairs) in values.chunks(B::COLUMNS).zip(pairs.chunks_mut(B::COLUMNS)) {
                let (sin, cos) = pack::<B>(chunk).sin_cos();
                for (k, pair) in pairs.iter_mut().enumerate() {
                    *pair = (unpack::<B>(sin, k), unpack::<B>(cos, k));
                }
            }
        },
    );
}

/// One value for each column of a strip; the last fills the rest.
#[inline(always)]
fn pack<B: Backend>(chunk: &[B::Lane]) -> B::Strip {
    if B::COLUMNS == 1 { B::spread(chunk[0]) } else { B::Strip::from_fn(|k| chunk[k.min(chunk.len() - 1)].get(0)) }
}

#[inline(always)]
fn unpack<B: Backend>(strip: B::Strip, column: usize) -> B::Lane {
    if B::COLUMNS == 1 { B::total(strip) } else { B::Lane::splat(strip.get(column)) }
}
