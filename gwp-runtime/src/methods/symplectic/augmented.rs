//! The centre as one more column of Q and P. An iteration treats them all alike, and the last strip often has room.

use crate::kernel::{ColumnStrips, State};
use crate::lanes::{Backend, Lane};
use crate::linalg;

/// So many sums fit the registers of every instruction set.
const AT_ONCE: usize = 12;

impl<B: Backend, const D: usize> State<B, D> {
    /// The strips with the centre, which is in the last.
    pub(super) const AUGMENTED_STRIPS: usize = (2 * D + 1).div_ceil(B::COLUMNS);
    const CENTRE: usize = 2 * D % B::COLUMNS;

    /// `columns`, with `centre` in its place if this strip has that.
    #[inline(always)]
    pub(super) fn insert_centre_column(strip: usize, columns: B::Strip, centre: B::Lane) -> B::Strip {
        match (strip + 1 == Self::AUGMENTED_STRIPS, B::COLUMNS) {
            (false, _) => columns,
            (true, 1) => B::spread(centre),
            (true, _) => B::spread(centre).select(1 << Self::CENTRE, columns),
        }
    }

    #[inline(always)]
    pub(super) fn augmented_strip(&self, strip: usize) -> ColumnStrips<B, D> {
        let mut frame = self.strips().get(strip).copied().unwrap_or([[B::Strip::splat(0.0); D]; 2]);
        if strip + 1 == Self::AUGMENTED_STRIPS {
            for i in 0..D {
                frame[0][i] = Self::insert_centre_column(strip, frame[0][i], self.q[i]);
                frame[1][i] = Self::insert_centre_column(strip, frame[1][i], self.p[i]);
            }
        }
        frame
    }

    /// Writes a strip in these lanes, of which there must be one at least.
    #[inline(always)]
    pub(super) fn set_augmented_strip(&mut self, strip: usize, frame: &mut ColumnStrips<B, D>, lanes: u32) {
        if strip + 1 == Self::AUGMENTED_STRIPS {
            for (centre, rows) in [&mut self.q, &mut self.p].into_iter().zip(&mut *frame) {
                for i in 0..D {
                    centre[i] = match B::COLUMNS {
                        1 => B::sum_over_columns(rows[i]).select(lanes, centre[i]),
                        _ => B::Lane::splat(rows[i].get(Self::CENTRE)),
                    };
                    rows[i] = Self::insert_centre_column(strip, rows[i], B::Lane::splat(0.0));
                }
            }
        }
        if let Some(columns) = self.strips_mut().get_mut(strip) {
            blend_lanes::<B, D>(columns, frame, lanes);
        }
    }
}

/// Takes these lanes, of which there must be one at least, from `new`.
#[inline(always)]
pub(super) fn blend_lanes<B: Backend, const D: usize>(
    old: &mut ColumnStrips<B, D>,
    new: &ColumnStrips<B, D>,
    lanes: u32,
) {
    for (old, new) in old.as_flattened_mut().iter_mut().zip(new.as_flattened()) {
        *old = if B::Lane::WIDTH == 1 { *new } else { new.select(lanes, *old) };
    }
}

#[inline(always)]
pub(super) fn add_multiple<L: Lane, const D: usize>(sum: &mut [[L; D]; 2], weight: L, term: &[[L; D]; 2]) {
    linalg::add_multiple(sum.as_flattened_mut(), weight, term.as_flattened());
}

/// Adds `Σ weights·terms`, which is rounded by itself first. `lift` turns a weight into the type of the terms.
#[inline(always)]
pub(super) fn add_weighted_sum<L: Lane, W: Copy, const D: usize>(
    out: &mut [[L; D]; 2],
    (weights, lift): (&[W], impl Fn(W) -> L),
    terms: &[[[L; D]; 2]],
) {
    let (whole, rest) = out.as_flattened_mut().split_at_mut(2 * D / AT_ONCE * AT_ONCE);
    for (index, part) in whole.chunks_exact_mut(AT_ONCE).enumerate() {
        add_weighted_chunk(part, index * AT_ONCE, (weights, &lift), terms);
    }
    add_weighted_chunk(rest, whole.len(), (weights, &lift), terms);
}

#[inline(always)]
fn add_weighted_chunk<L: Lane, W: Copy, const D: usize>(
    out: &mut [L],
    first: usize,
    (weights, lift): (&[W], &impl Fn(W) -> L),
    terms: &[[[L; D]; 2]],
) {
    let sums = &mut [L::splat(0.0); AT_ONCE][..out.len()];
    for (&weight, term) in weights.iter().zip(terms) {
        linalg::add_multiple(sums, lift(weight), &term.as_flattened()[first..][..out.len()]);
    }
    for k in 0..out.len() {
        out[k] = out[k] + sums[k];
    }
}
