//! The parts of a table's programs that work on lines. The rows of Q and P are read where the state has them.

use super::State;
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::tables::{BAND, PANEL, Packed, Panel, Product, Sums, Term};

/// The strips that a sum of lines keeps in registers.
const CHUNK: usize = 8;
/// The same for each sum of a panel.
const PIECE: usize = 6;

/// The strips of one line. The stride is a constant once this is inlined.
#[derive(Clone, Copy)]
struct Strided<'a, L> {
    strips: &'a [L],
    stride: usize,
}

impl<L: Lane> Strided<'_, L> {
    #[inline(always)]
    fn at(self, strip: usize) -> L {
        self.strips[strip * self.stride]
    }
}

/// Every line of an evaluation.
pub(super) struct Sheet<'a, B: Backend, const D: usize> {
    pub at: &'a State<B, D>,
    /// Those after the rows of Q and P, by line and then by strip.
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

impl<B: Backend, const D: usize> Sheet<'_, B, D> {
    const STRIPS: usize = State::<B, D>::STRIPS;
    /// Wide instruction sets have twice as many registers.
    const IS_ROOMY: bool = B::COLUMNS >= 8;

    /// Where a line that is made begins.
    #[inline(always)]
    pub fn place(line: u32) -> usize {
        (line as usize - 2 * D) * Self::STRIPS
    }

    /// Calls `work` with `count` strips of a line, from the `first` on.
    #[inline(always)]
    fn with<R>(&self, line: u32, [first, count]: [usize; 2], work: impl FnOnce(Strided<'_, B::Strip>) -> R) -> R {
        if (line as usize) < 2 * D {
            let strips = &self.at.flat()[first * 2 * D + line as usize..][..(count - 1) * 2 * D + 1];
            work(Strided { strips, stride: 2 * D })
        } else {
            work(Strided { strips: &self.made[Self::place(line) + first..][..count], stride: 1 })
        }
    }

    /// One strip of a line.
    #[inline(always)]
    pub fn strip(&self, line: u32, strip: usize) -> B::Strip {
        self.with(
            line,
            [strip, 1],
            #[inline(always)]
            |line| line.at(0),
        )
    }

    /// Writes each sum to its line.
    #[inline(never)]
    pub fn combine(&mut self, sums: &Packed<PANEL>, values: &[f64]) {
        B::enter(
            #[inline(always)]
            move || {
                for (singles, panels) in &sums.0 {
                    in_pieces!(CHUNK, |first, count| self.singles(singles, values, first, count));
                    in_pieces!(if Self::IS_ROOMY { PIECE } else { PIECE / 2 }, |first, count| self
                        .panels(panels, values, first, count));
                }
            },
        );
    }

    #[inline(always)]
    fn singles(&mut self, sums: &Sums, values: &[f64], first: usize, count: usize) {
        for (place, terms) in sums.iter() {
            let mut sums = [B::Strip::splat(0.0); CHUNK];
            for &Term { factor, a, b } in terms {
                let factor = B::Strip::splat(factor * values[a as usize]);
                self.with(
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
            self.made[Self::place(place as u32) + first..][..count].copy_from_slice(&sums[..count]);
        }
    }

    #[inline(always)]
    fn panels(&mut self, panels: &[Panel<PANEL>], values: &[f64], first: usize, count: usize) {
        for panel in panels {
            let mut sums = [[B::Strip::splat(0.0); PIECE]; PANEL];
            for &([a, b], factors) in &panel.columns {
                let (value, mut strips) = (values[a as usize], [B::Strip::splat(0.0); PIECE]);
                self.with(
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
                self.made[Self::place(panel.places[row]) + first..][..count].copy_from_slice(&sums[row][..count]);
            }
        }
    }

    /// Writes the lines of a product with Q.
    #[inline(never)]
    pub fn multiply(&mut self, product: &Product, values: &[f64], matrix: &mut Vec<f64>) {
        matrix.clone_from(&product.constant);
        for &(factor, value, place) in &product.varying {
            matrix[place as usize] += factor * values[value as usize];
        }
        let (bands, line) = (matrix.as_chunks::<BAND>().0.as_chunks::<D>().0, product.first);
        B::enter(
            #[inline(always)]
            move || {
                in_pieces!(if Self::IS_ROOMY { 3 } else { 2 }, |first, count| self.bands(bands, line, first, count))
            },
        );
    }

    #[inline(always)]
    fn bands(&mut self, bands: &[[[f64; BAND]; D]], line: u32, first: usize, count: usize) {
        let strips = &self.at.strips()[first..][..count];
        for (band, out) in bands.iter().zip(self.made[Self::place(line)..].chunks_exact_mut(BAND * Self::STRIPS)) {
            let mut sums = [[B::Strip::splat(0.0); 3]; BAND];
            for k in 0..D {
                for row in 0..BAND {
                    for s in 0..count {
                        sums[row][s] = B::Strip::splat(band[k][row]).mul_add(strips[s][0][k], sums[row][s]);
                    }
                }
            }
            for row in 0..BAND {
                out[row * Self::STRIPS + first..][..count].copy_from_slice(&sums[row][..count]);
            }
        }
    }

    /// Writes the moment of each two lines. A register of them shares the sums across its columns.
    #[inline(never)]
    pub fn moments(&self, moments: &[[u32; 3]], half_eps: f64, values: &mut [f64]) {
        B::enter(
            #[inline(always)]
            move || {
                let (mut sums, all) = ([B::Strip::splat(0.0); MAX_WIDTH], [0, Self::STRIPS]);
                for moments in moments.chunks(B::Strip::WIDTH) {
                    for (sum, &[_, a, b]) in sums.iter_mut().zip(moments) {
                        *sum = self.with(
                            a,
                            all,
                            #[inline(always)]
                            |a| {
                                self.with(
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
                    let totals = B::Strip::splat(half_eps) * Lane::totals(sums);
                    for (lane, &[place, ..]) in moments.iter().enumerate() {
                        values[place as usize] = totals.get(lane);
                    }
                }
            },
        );
    }
}
