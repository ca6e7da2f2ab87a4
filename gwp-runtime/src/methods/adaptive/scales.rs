//! What a change of a state is measured against. Every scale comes from the packet and its motion, so no choice of
//! units or of an origin enters.

use crate::kernel::State;
use crate::lanes::{Backend, Lane};

/// A coordinate is not asked for more digits than the largest one has.
const SHARED_ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A size for each entry of q and p, for each row of Q and P, and for Re ζ.
#[derive(Clone, Copy)]
pub(super) struct StateMagnitudes<L, const D: usize> {
    pub centre: [[L; D]; 2],
    pub rows: [[L; D]; 2],
    pub phase: L,
}

impl<L: Lane, const D: usize> StateMagnitudes<L, D> {
    pub fn zero() -> Self {
        let zero = L::splat(0.0);
        Self { centre: [[zero; D]; 2], rows: [[zero; D]; 2], phase: zero }
    }

    /// The moduli of a state, and the norms of its rows.
    #[inline(always)]
    pub fn of<B: Backend<Lane = L>>(state: &State<B, D>) -> Self {
        let mut sizes = Self { centre: [state.q, state.p], phase: state.re_zeta.abs(), ..Self::zero() };
        for matrix in 0..2 {
            for i in 0..D {
                let mut square = B::Strip::splat(0.0);
                for strip in state.strips() {
                    square = strip[matrix][i].mul_add(strip[matrix][i], square);
                }
                (sizes.centre[matrix][i], sizes.rows[matrix][i]) =
                    (sizes.centre[matrix][i].abs(), B::sum_over_columns(square).sqrt());
            }
        }
        sizes
    }

    /// The scales of a packet with these `rows`: its widths, or how far q and p `range` if that is more.
    #[inline(always)]
    pub fn from_widths_and_range(rows: [[L; D]; 2], range: [[L; D]; 2], half_eps: L) -> Self {
        let (mut centre, root) = (range, half_eps.sqrt());
        for part in 0..2 {
            for i in 0..D {
                centre[part][i] = centre[part][i].max(root * rows[part][i]);
            }
        }
        let mut phase = half_eps + half_eps;
        for i in 0..D {
            phase = centre[0][i].mul_add(centre[1][i], phase);
        }
        Self { centre, rows, phase }
    }

    /// The errors that a tolerance allows.
    #[inline(always)]
    pub fn allowed_errors(mut self, tolerance: f64) -> Self {
        for sizes in self.centre.iter_mut().chain(&mut self.rows) {
            let mut largest = sizes[0];
            for i in 1..D {
                largest = largest.max(sizes[i]);
            }
            for size in sizes {
                *size = (L::splat(tolerance) * *size).max(L::splat(SHARED_ROUNDING.min(tolerance)) * largest);
            }
        }
        Self { phase: L::splat(tolerance) * self.phase, ..self }
    }

    #[inline(always)]
    pub fn zip_with(mut self, other: &Self, combine: impl Fn(L, L) -> L) -> Self {
        for part in 0..2 {
            for i in 0..D {
                self.centre[part][i] = combine(self.centre[part][i], other.centre[part][i]);
                self.rows[part][i] = combine(self.rows[part][i], other.rows[part][i]);
            }
        }
        Self { phase: combine(self.phase, other.phase), ..self }
    }

    /// The largest ratio to `scales`. NaN may be missed.
    #[inline(always)]
    pub fn max_ratio(&self, scales: &Self) -> L {
        let mut ratio = self.phase / scales.phase;
        for part in 0..2 {
            for i in 0..D {
                ratio = ratio.max(
                    (self.centre[part][i] / scales.centre[part][i]).max(self.rows[part][i] / scales.rows[part][i]),
                );
            }
        }
        ratio
    }
}
