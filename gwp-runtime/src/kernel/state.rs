//! The parameters of the packets in one register, or their rates.

use nalgebra::{Complex, DMatrix};

use crate::averages::radial::ColumnsOfQ;
use crate::lanes::{Backend, Lane};
use crate::packet::PacketData;

/// Rows of some real columns of Q, and of P.
pub type ColumnStrips<B, const D: usize> = [[<B as Backend>::Strip; D]; 2];

/// (q, p, Q, P, Re ζ). The equations are real and act on each column alike, so Q and P are 2·D real columns: the real
/// parts, and then the imaginary parts. Columns past those are zero.
pub struct State<B: Backend, const D: usize> {
    /// The centre.
    pub q: [B::Lane; D],
    /// The momentum.
    pub p: [B::Lane; D],
    pub(crate) re_zeta: B::Lane,
    strips: Vec<ColumnStrips<B, D>>,
}

/// What a kernel writes of a state.
pub(super) struct StatePartsMut<'a, B: Backend, const D: usize> {
    pub q: &'a mut [B::Lane; D],
    pub p: &'a mut [B::Lane; D],
    pub re_zeta: &'a mut B::Lane,
    pub strips: &'a mut [ColumnStrips<B, D>],
}

impl<B: Backend, const D: usize> ColumnsOfQ for State<B, D> {
    fn column_count(&self) -> usize {
        2 * D
    }

    fn entry(&self, lane: usize, coordinate: usize, column: usize) -> f64 {
        self.entry(lane, 0, coordinate, column)
    }
}

impl<B: Backend, const D: usize> State<B, D> {
    pub(crate) const STRIPS: usize = (2 * D).div_ceil(B::COLUMNS);

    pub(crate) fn zero() -> Self {
        let zero = B::Lane::splat(0.0);
        let strips = vec![[[B::Strip::splat(0.0); D]; 2]; Self::STRIPS];
        Self { q: [zero; D], p: [zero; D], re_zeta: zero, strips }
    }

    /// The columns. Slicing tells the compiler how many there are.
    #[inline(always)]
    pub fn strips(&self) -> &[ColumnStrips<B, D>] {
        &self.strips[..Self::STRIPS]
    }

    #[inline(always)]
    pub(crate) fn strips_mut(&mut self) -> &mut [ColumnStrips<B, D>] {
        &mut self.strips[..Self::STRIPS]
    }

    #[inline(always)]
    pub(super) fn parts_mut(&mut self) -> StatePartsMut<'_, B, D> {
        StatePartsMut {
            q: &mut self.q,
            p: &mut self.p,
            re_zeta: &mut self.re_zeta,
            strips: &mut self.strips[..Self::STRIPS],
        }
    }

    /// An entry of a real column of Q (`matrix` 0) or P (1).
    #[inline(always)]
    fn entry(&self, lane: usize, matrix: usize, row: usize, column: usize) -> f64 {
        self.strips()[column / B::COLUMNS][matrix][row].get(lane + column % B::COLUMNS)
    }

    /// An entry of a real column of Q, for every packet.
    #[inline(always)]
    pub(crate) fn big_q_entry(&self, row: usize, column: usize) -> B::Lane {
        let strip = self.strips()[column / B::COLUMNS][0][row];
        if B::COLUMNS == 1 { B::sum_over_columns(strip) } else { B::Lane::splat(strip.get(column % B::COLUMNS)) }
    }

    fn set_entry(&mut self, lane: usize, matrix: usize, row: usize, column: usize, value: f64) {
        self.strips[column / B::COLUMNS][matrix][row].set(lane + column % B::COLUMNS, value);
    }

    #[inline(always)]
    pub(crate) fn complex_entry(&self, lane: usize, matrix: usize, row: usize, column: usize) -> Complex<f64> {
        Complex::new(self.entry(lane, matrix, row, column), self.entry(lane, matrix, row, D + column))
    }

    pub(crate) fn load_packet(&mut self, lane: usize, packet: &PacketData) {
        for i in 0..D {
            self.q[i].set(lane, packet.q[i]);
            self.p[i].set(lane, packet.p[i]);
            for (matrix, entries) in [&packet.big_q, &packet.big_p].into_iter().enumerate() {
                for j in 0..D {
                    self.set_entry(lane, matrix, i, j, entries[(i, j)].re);
                    self.set_entry(lane, matrix, i, D + j, entries[(i, j)].im);
                }
                // A run that failed may have left NaN in the padding.
                (2 * D..Self::STRIPS * B::COLUMNS).for_each(|column| self.set_entry(lane, matrix, i, column, 0.0));
            }
        }
        self.re_zeta.set(lane, packet.zeta.re);
    }

    /// Writes all but ε, the time and Im ζ.
    pub(crate) fn store_packet(&self, lane: usize, packet: &mut PacketData) {
        for i in 0..D {
            (packet.q[i], packet.p[i]) = (self.q[i].get(lane), self.p[i].get(lane));
        }
        self.store_matrix(lane, 0, &mut packet.big_q);
        self.store_matrix(lane, 1, &mut packet.big_p);
        packet.zeta.re = self.re_zeta.get(lane);
    }

    pub(crate) fn store_matrix(&self, lane: usize, matrix: usize, out: &mut DMatrix<Complex<f64>>) {
        for (place, entry) in out.as_mut_slice()[..D * D].iter_mut().enumerate() {
            *entry = self.complex_entry(lane, matrix, place % D, place / D);
        }
    }

    #[inline(always)]
    pub(crate) fn swap_width_matrices(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.strips, &mut other.strips);
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        (self.q, self.p, self.re_zeta) = (other.q, other.p, other.re_zeta);
        self.strips.copy_from_slice(&other.strips);
    }

    /// Takes the lanes of `mask` from `other`.
    #[inline(always)]
    pub(crate) fn copy_lanes_from(&mut self, mask: u32, other: &Self) {
        for i in 0..D {
            (self.q[i], self.p[i]) = (other.q[i].select(mask, self.q[i]), other.p[i].select(mask, self.p[i]));
        }
        self.re_zeta = other.re_zeta.select(mask, self.re_zeta);
        let mask = mask * ((1 << B::COLUMNS) - 1);
        for (own, other) in self.flat_matrices_mut().iter_mut().zip(other.flat_matrices()) {
            *own = other.select(mask, *own);
        }
    }

    #[inline(always)]
    pub(crate) fn flat_matrices(&self) -> &[B::Strip] {
        self.strips().as_flattened().as_flattened()
    }

    #[inline(always)]
    pub(crate) fn flat_matrices_mut(&mut self) -> &mut [B::Strip] {
        self.strips_mut().as_flattened_mut().as_flattened_mut()
    }

    /// The lanes in which every number is finite.
    #[inline(always)]
    pub(crate) fn finite_lanes(&self) -> u32 {
        let mut sums = [B::Strip::splat(0.0); 2];
        for [big_q, big_p] in self.strips() {
            for i in 0..D {
                sums = [sums[0] + big_q[i], sums[1] + big_p[i]];
            }
        }
        (self.sum_for_finiteness_check() + B::sum_over_columns(sums[0] + sums[1])).finite_mask()
    }

    /// As [`finite_lanes`](Self::finite_lanes), for q, p and ζ. A fault in P reaches ζ within a step, and one in Q
    /// within a few.
    #[inline(always)]
    pub(crate) fn lanes_with_finite_centre(&self) -> u32 {
        self.sum_for_finiteness_check().finite_mask()
    }

    #[inline(always)]
    fn sum_for_finiteness_check(&self) -> B::Lane {
        let mut sum = self.re_zeta;
        for i in 0..D {
            sum = sum + (self.q[i] + self.p[i]);
        }
        sum
    }

    /// The squared Frobenius norm of Q (`matrix` 0) or P.
    #[inline(always)]
    pub(crate) fn squared_frobenius_norm(&self, matrix: usize) -> B::Lane {
        // Several sums, so that each addition need not wait for the last.
        let mut sums = [B::Strip::splat(-0.0); 4];
        for strip in self.strips() {
            let (quads, rest) = strip[matrix].as_chunks::<4>();
            for quad in quads {
                for k in 0..4 {
                    sums[k] = quad[k].mul_add(quad[k], sums[k]);
                }
            }
            for k in 0..D % 4 {
                sums[k] = rest[k].mul_add(rest[k], sums[k]);
            }
        }
        B::sum_over_columns((sums[0] + sums[1]) + (sums[2] + sums[3]))
    }
}
