//! Finds the jumps and the narrow peaks of a function along lines of the grid.

use std::cell::Cell;

use super::support::Support;
use crate::lanes::vectorised;
use crate::wave::grid::{MAX_DIM, Vector};

/// In one to four dimensions: the probes that cover a wave, and the least along one cell.
const PROBES: [[f64; 2]; MAX_DIM] = [[1.3e5, 16.0], [1e6, 4.0], [3e6, 3.0], [3e6, 1.5]];
/// The share of a cell to which a jump is located.
const PRECISION: [f64; MAX_DIM] = [1e-12, 1e-10, 1e-5, 1e-4];
/// Nothing is refined after so many calls for each of those probes.
const MAX_CALLS: f64 = 32.0;
/// A line with more features for each probe is noise.
const MAX_FEATURES: f64 = 0.25;
/// The probes beyond each end of a range, for differences.
const MARGIN: usize = 3;
/// A window or a peak of fewer cells may lie between the nodes of a rule.
const NARROW: f64 = 1.0;
/// (√5 − 1)/2, √2 − 1 and √3 − 1, whose multiples spread the probes of neighbouring lines evenly.
const STEPS: [f64; 3] = [0.618_033_988_749_895, 0.414_213_562_373_095, 0.732_050_807_568_877];

/// Fills in a function's values at some indices plus whole steps.
type RowFunction<'a> = &'a dyn Fn(&Vector, &Vector, &mut [f64]);

pub(super) struct JumpFinder<'a> {
    function: RowFunction<'a>,
    pub support: &'a Support,
    /// The distance of probes and of lines, in cells.
    pub spacing: f64,
    pub precision: f64,
    /// A smaller jump does not matter.
    least_jump: f64,
    calls_left: Cell<i64>,
    /// Where the last line's probes lay, as a share of their spacing.
    offset: Cell<f64>,
}

/// What a line crosses, by rising indices.
#[derive(Default)]
pub(super) struct LineFeatures {
    /// An index on each side.
    pub jumps: Vec<[f64; 2]>,
    peaks: Vec<f64>,
    /// Whether they are too many to find, in which case there are none.
    pub is_noise: bool,
}

impl LineFeatures {
    /// The indices that a rule should have as nodes.
    pub fn quadrature_breakpoints(&self) -> Vec<f64> {
        sorted([self.jumps.as_flattened(), &self.peaks].concat())
    }

    /// The ranges between two jumps.
    pub fn ranges_between_jumps(&self) -> impl Iterator<Item = [f64; 2]> {
        self.jumps.windows(2).map(|pair| [pair[0][1], pair[1][0]])
    }
}

pub(super) fn sorted(mut indices: Vec<f64>) -> Vec<f64> {
    indices.sort_by(f64::total_cmp);
    indices
}

/// An index with the function's value there.
type Sample = (f64, f64);

impl<'a> JumpFinder<'a> {
    pub fn new(function: RowFunction<'a>, support: &'a Support, least_jump: f64) -> Self {
        let (dim, cells) = (support.shape.dim(), support.cell_count());
        let ([count, least], precision) = (PROBES[dim - 1], PRECISION[dim - 1]);
        let per_cell = (count / cells).powf((dim as f64).recip()).max(least);
        let calls_left = Cell::new((MAX_CALLS * cells * per_cell.powi(dim as i32)) as i64);
        Self { function, support, spacing: per_cell.recip(), precision, least_jump, calls_left, offset: Cell::new(0.0) }
    }

    pub fn value(&self, y: &Vector) -> f64 {
        let mut value = [0.0];
        self.evaluate_row(y, &Vector::zeros(), &mut value);
        value[0]
    }

    fn evaluate_row(&self, y: &Vector, step: &Vector, values: &mut [f64]) {
        self.calls_left.set(self.calls_left.get() - values.len() as i64);
        (self.function)(y, step, values);
    }

    pub fn has_calls_left(&self) -> bool {
        self.calls_left.get() > 0
    }

    /// Whether the function looks smooth along every axis.
    pub fn looks_smooth(&self) -> bool {
        let (shape, is_plain) =
            (self.support.shape, |line: LineFeatures| !line.is_noise && line.quadrature_breakpoints().is_empty());
        shape.axes().all(|axis| self.scan_lines(axis, Vector::zeros(), shape.dim()).all(is_plain))
    }

    /// Lines along an axis that cover the first `free` axes, where the others are at `y`.
    fn scan_lines(&self, axis: usize, mut y: Vector, free: usize) -> impl Iterator<Item = LineFeatures> {
        let range = |a: usize| {
            let spans = self.support.occupied_ranges(a, &y, free);
            (a, spans.first().map_or(0.0, |span| span[0]), spans.last().map_or(0.0, |span| span[1]))
        };
        let ranges: Vec<_> = (0..free).filter(|&a| a != axis).map(range).collect();
        let count = ranges.iter().map(|(_, low, high)| (high - low) / self.spacing).product::<f64>()
            / ranges.len().max(1) as f64;
        (0..count as usize).map(move |k| {
            let shares = [(k as f64 + STEPS[1]) / count, (k as f64 * STEPS[1]).fract(), (k as f64 * STEPS[2]).fract()];
            ranges.iter().zip(shares).for_each(|(&(a, low, high), share)| y[a] = low + share * (high - low));
            self.scan_line(axis, y, Vec::new())
        })
    }

    /// Nodes for the integral along an outer axis: at edges that lie across it, and within what is narrow along it.
    pub fn outer_axis_breakpoints(&self, axis: usize, y: Vector) -> Vec<f64> {
        let (mut jumps, mut narrow) = (Vec::new(), Vec::new());
        for line in self.scan_lines(axis, y, axis + 1) {
            narrow.extend(
                line.ranges_between_jumps()
                    .filter(|[low, high]| high - low < NARROW)
                    .map(|[low, high]| low.midpoint(high)),
            );
            narrow.extend(line.peaks);
            jumps.extend(line.jumps);
        }
        jumps.sort_by(|a, b| a[0].total_cmp(&b[0]));
        // Three lines that jump at one index show such an edge.
        let mut edges: Vec<_> =
            jumps.windows(3).filter(|three| three[2][0] <= three[0][1]).map(|three| three[0]).collect();
        edges.dedup_by(|next, last| next[0] - last[1] < self.precision);
        // The rule refines about one narrow part, and so finds those that are linked to it.
        let narrow: Vec<_> =
            sorted(narrow).chunk_by(|a, b| b - a < NARROW).map(|chain| chain[chain.len() / 2]).collect();
        sorted([edges.as_flattened(), &narrow].concat())
    }

    /// The line along an axis through `y`. It is also probed at the `hints`.
    pub fn scan_line(&self, axis: usize, y: Vector, hints: Vec<f64>) -> LineFeatures {
        let hints = sorted(hints);
        let point = |index: f64| Vector::from_fn(|a, _| if a == axis { index } else { y[a] });
        let at = |index: f64| (index, self.value(&point(index)));
        let (spans, h, mut found) = (self.support.occupied_ranges(axis, &y, 0), self.spacing, LineFeatures::default());
        let most = MAX_FEATURES * spans.iter().map(|[low, high]| (high - low) / h).sum::<f64>();
        self.offset.set((self.offset.get() + STEPS[0]).fract());
        for [low, high] in spans {
            let (first, count) =
                (low - (MARGIN as f64 + self.offset.get()) * h, ((high - low) / h) as usize + 2 * MARGIN + 3);
            let index = |k: usize| first + k as f64 * h;
            let mut values = vec![0.0; count];
            self.evaluate_row(&point(first), &Vector::ith(axis, h), &mut values);
            let mut hints = &hints[hints.partition_point(|&hint| hint < index(MARGIN))..];
            // Most probes lie where the function is plain, which one pass without branches shows.
            let (mut signs, sixes) = (vec![0u8; count - 2 * MARGIN - 1], &values[MARGIN - 2..]);
            vectorised(
                #[inline(always)]
                || {
                    for (signs, six) in signs.iter_mut().zip(sixes.windows(6)) {
                        *signs = signs_of_features(six, self.least_jump_beside(six[2]));
                    }
                },
            );
            let mut k = MARGIN;
            while k < count - MARGIN - 1 {
                let to_hint = hints.first().map_or(usize::MAX, |hint| ((hint - index(k + 1)) / h) as usize);
                let plain = signs[k - MARGIN..].iter().take(to_hint).take_while(|&&signs| signs == 0).count();
                if plain > 0 {
                    k += plain;
                    continue;
                }
                let inside;
                (inside, hints) = hints.split_at(hints.iter().take_while(|&&hint| hint < index(k + 1)).count());
                let ([b, c, d, e], least) =
                    ([0, 1, 2, 3].map(|n| values[k - 1 + n]), self.least_jump_beside(values[k]));
                let (may_jump, is_extreme) =
                    (!inside.is_empty() || signs[k - MARGIN] & STEEP != 0, signs[k - MARGIN] & EXTREME != 0);
                if may_jump {
                    // The lesser slope of the neighbours, of which one may hold a jump too.
                    let slope = if (c - b).abs() < (e - d).abs() { c - b } else { e - d } / h;
                    let mut left = (index(k), c);
                    for right in inside.iter().map(|&hint| at(hint)).chain([(index(k + 1), d)]) {
                        found.jumps.extend(self.locate_jump(
                            &at,
                            [std::mem::replace(&mut left, right), right],
                            slope,
                            least,
                        ));
                    }
                }
                let is_at_a_jump = found.jumps.last().is_some_and(|jump| jump[1] >= index(k - 1));
                if is_extreme && !is_at_a_jump && is_narrow_peak(&at, (index(k), c), least) {
                    found.peaks.push(index(k));
                }
                if (found.jumps.len() + found.peaks.len()) as f64 > most {
                    return LineFeatures { is_noise: true, ..LineFeatures::default() };
                }
                k += 1;
            }
        }
        found
    }

    #[inline(always)]
    fn least_jump_beside(&self, value: f64) -> f64 {
        self.least_jump + 1e-13 * value.abs()
    }

    /// A jump by more than `least` between two samples, by bisection. Beside it the function has about this `slope`.
    fn locate_jump(
        &self,
        at: &dyn Fn(f64) -> Sample,
        mut ends: [Sample; 2],
        slope: f64,
        least: f64,
    ) -> Option<[f64; 2]> {
        /// What outlasts so many halvings is as steep as a jump.
        const TRIALS: usize = 8;
        let height = |[a, b]: [Sample; 2]| (b.1 - a.1 - slope * (b.0 - a.0)).abs();
        // The height of a smooth function halves with the range.
        let mut expected = 0.5 * height(ends);
        for halvings in 0.. {
            let (middle, is_steep) = (ends[0].0.midpoint(ends[1].0), height(ends) > expected.max(least));
            if halvings < TRIALS && !is_steep {
                return None;
            } else if ends[1].0 - ends[0].0 <= self.precision || middle == ends[0].0 || middle == ends[1].0 {
                break;
            }
            let middle = at(middle);
            let [lower, upper] = [[ends[0], middle], [middle, ends[1]]];
            (ends, expected) = (if height(lower) > height(upper) { lower } else { upper }, 0.75 * expected);
        }
        Some(ends.map(|end| end.0))
    }
}

/// The function may jump after the third of six probes, or has an extreme there.
const STEEP: u8 = 1;
const EXTREME: u8 = 2;

#[inline(always)]
fn signs_of_features(six: &[f64], least: f64) -> u8 {
    let (a, b, c, d, e, f) = (six[0], six[1], six[2], six[3], six[4], six[5]);
    // The third and the fifth difference. The latter is far smaller where the function is smooth.
    let (third, fifth) = (e - b - 3.0 * (d - c), f - a - 5.0 * (e - b) + 10.0 * (d - c));
    let is_steep = (fifth.abs() > least) & (fifth.abs() > third.abs()) & ((b != c) | (c != d));
    (STEEP * u8::from(is_steep)) | (EXTREME * u8::from((b < c) & (c >= d) | (b > c) & (c <= d)))
}

/// Whether a sample is further from the cubic through its neighbours than a bend would put it.
fn is_narrow_peak(at: &dyn Fn(f64) -> Sample, (index, value): Sample, least: f64) -> bool {
    let [a, b, c, d] = [-0.5, -0.25, 0.25, 0.5].map(|share| at(index + share * NARROW).1);
    let differences = (a + d - b - c).abs() + (d - a - 2.0 * (c - b)).abs();
    (value - (4.0 * (b + c) - a - d) / 6.0).abs() > 0.25 * differences + least
}
