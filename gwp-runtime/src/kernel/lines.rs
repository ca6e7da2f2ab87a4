//! The parts of a table's programs that work on lines. The rows of Q and P are read where the state has them.

use super::{CanonicalRates, ColumnStrips, State};
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::tables::{DensePanel, IndexedProduct, PANEL, PackedSums, SumsOfProducts};

/// The strips that a sum of lines keeps in registers.
const CHUNK: usize = 8;
/// The strips that each sum of a panel keeps in registers, in wide instruction sets, which have twice as many.
const PIECE: usize = 6;

/// The strips of one line. The stride is a constant once this is inlined.
#[derive(Clone, Copy)]
struct StridedMatrixRow<'a, L> {
    strips: &'a [L],
    stride: usize,
}

impl<L: Lane> StridedMatrixRow<'_, L> {
    #[inline(always)]
    fn at(self, strip: usize) -> L {
        self.strips[strip * self.stride]
    }
}

/// Every line of an evaluation.
pub(super) struct MatrixRowStorage<'a, B: Backend, const D: usize> {
    pub own: &'a [ColumnStrips<B, D>],
    /// The lines after the rows of Q and P, by line and then by strip.
    pub made: &'a mut [B::Strip],
}

/// Runs `$work` with `$count` as a constant for all strips, in pieces of at most `$most` from `$first` on.
macro_rules! in_pieces {
    ($most:expr, |$first:ident, $count:ident| $work:expr) => {{
        let (strips, most) = (State::<B, D>::STRIPS, $most);
        for piece in 0..strips / most {
            let ($first, $count) = (piece * most, most);
            $work;
        }
        if !strips.is_multiple_of(most) {
            let ($first, $count) = (strips / most * most, strips % most);
            $work;
        }
    }};
}
pub(super) use in_pieces;

impl<B: Backend, const D: usize> MatrixRowStorage<'_, B, D> {
    const STRIPS: usize = State::<B, D>::STRIPS;

    /// Where a line that is made begins.
    #[inline(always)]
    pub fn matrix_row_offset(line: u32) -> usize {
        (line as usize - 2 * D) * Self::STRIPS
    }

    /// Calls `work` with `count` strips of a line, from the `first` on.
    #[inline(always)]
    fn with_strips<R>(
        &self,
        line: u32,
        [first, count]: [usize; 2],
        work: impl FnOnce(StridedMatrixRow<'_, B::Strip>) -> R,
    ) -> R {
        if (line as usize) < 2 * D {
            let strips =
                &self.own.as_flattened().as_flattened()[first * 2 * D + line as usize..][..(count - 1) * 2 * D + 1];
            work(StridedMatrixRow { strips, stride: 2 * D })
        } else {
            work(StridedMatrixRow { strips: &self.made[Self::matrix_row_offset(line) + first..][..count], stride: 1 })
        }
    }

    /// One strip of a line.
    #[inline(always)]
    pub fn strip(&self, line: u32, strip: usize) -> B::Strip {
        self.with_strips(
            line,
            [strip, 1],
            #[inline(always)]
            |line| line.at(0),
        )
    }

    /// Writes each sum to its line.
    #[inline(never)]
    pub fn write_linear_combinations(&mut self, sums: &PackedSums<PANEL>, values: &[f64]) {
        B::enter(
            #[inline(always)]
            move || {
                for (singles, panels) in &sums.0 {
                    in_pieces!(CHUNK, |first, count| self.write_single_combinations(singles, values, first, count));
                    in_pieces!(if B::COLUMNS >= 8 { PIECE } else { PIECE / 2 }, |first, count| self
                        .write_panel_combinations(panels, values, first, count));
                }
            },
        );
    }

    #[inline(always)]
    fn write_single_combinations(&mut self, sums: &SumsOfProducts, values: &[f64], first: usize, count: usize) {
        for (place, terms) in sums.iter() {
            let mut sums = [B::Strip::splat(0.0); CHUNK];
            for &IndexedProduct { factor, a, b } in terms {
                let factor = B::Strip::splat(factor * values[a as usize]);
                self.with_strips(
                    b,
                    [first, count],
                    #[inline(always)]
                    |line| {
                        for s in 0..count {
                            sums[s] = factor.mul_add(line.at(s), sums[s]);
                        }
                    },
                );
            }
            self.made[Self::matrix_row_offset(place as u32) + first..][..count].copy_from_slice(&sums[..count]);
        }
    }

    #[inline(always)]
    fn write_panel_combinations(&mut self, panels: &[DensePanel<PANEL>], values: &[f64], first: usize, count: usize) {
        for panel in panels {
            let mut sums = [[B::Strip::splat(0.0); PIECE]; PANEL];
            for &([a, b], factors) in &panel.columns {
                let (value, mut strips) = (values[a as usize], [B::Strip::splat(0.0); PIECE]);
                self.with_strips(
                    b,
                    [first, count],
                    #[inline(always)]
                    |line| {
                        for s in 0..count {
                            strips[s] = line.at(s);
                        }
                    },
                );
                for row in 0..PANEL {
                    let factor = B::Strip::splat(factors[row] * value);
                    for s in 0..count {
                        sums[row][s] = factor.mul_add(strips[s], sums[row][s]);
                    }
                }
            }
            for row in 0..PANEL {
                self.made[Self::matrix_row_offset(panel.places[row]) + first..][..count]
                    .copy_from_slice(&sums[row][..count]);
            }
        }
    }

    /// Hands some strips of a line to `out`, as a row of Q̇ (`matrix` 0) or Ṗ.
    #[inline(always)]
    pub fn emit_rate_strips<R: CanonicalRates<B, D>>(
        &self,
        line: u32,
        [first, count]: [usize; 2],
        [matrix, i]: [usize; 2],
        out: &mut R,
    ) {
        if matrix == 0 && !R::READS_VELOCITY {
            return;
        }
        self.with_strips(
            line,
            [first, count],
            #[inline(always)]
            |line| {
                for s in 0..count {
                    out.entry([first + s, matrix, i], line.at(s));
                }
            },
        );
    }

    /// Hands over the lines of Q̇ and Ṗ. A few strips at a time are few enough streams for the cache to follow.
    #[inline(always)]
    pub fn emit_matrix_rates(&self, lines: [&[u32; D]; 2], out: &mut impl CanonicalRates<B, D>) {
        in_pieces!(3, |first, count| {
            for matrix in 0..2 {
                for i in 0..D {
                    self.emit_rate_strips(lines[matrix][i], [first, count], [matrix, i], out);
                }
            }
        });
    }

    /// Writes the moment of each two lines. A register of them shares the sums across its columns.
    #[inline(never)]
    pub fn write_moments(&self, moments: &[[u32; 3]], moment_factor: f64, values: &mut [f64]) {
        B::enter(
            #[inline(always)]
            move || {
                let (mut sums, all) = ([B::Strip::splat(0.0); MAX_WIDTH], [0, Self::STRIPS]);
                for moments in moments.chunks(B::Strip::WIDTH) {
                    for (sum, &[_, a, b]) in sums.iter_mut().zip(moments) {
                        *sum = self.with_strips(
                            a,
                            all,
                            #[inline(always)]
                            |a| {
                                self.with_strips(
                                    b,
                                    all,
                                    #[inline(always)]
                                    |b| {
                                        let mut sum = a.at(0) * b.at(0);
                                        for s in 1..Self::STRIPS {
                                            sum = a.at(s).mul_add(b.at(s), sum);
                                        }
                                        sum
                                    },
                                )
                            },
                        );
                    }
                    let totals = B::Strip::splat(moment_factor) * Lane::total_of_each(sums);
                    for (lane, &[place, ..]) in moments.iter().enumerate() {
                        values[place as usize] = totals.get(lane);
                    }
                }
            },
        );
    }
}
