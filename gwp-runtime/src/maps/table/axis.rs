//! The nodes of an axis, from coordinates with rounding noise.

use std::collections::BTreeMap;
use std::hint::select_unpredictable;
use std::ops::Range;

/// The widest noise, relative to the largest coordinate: two units in the sixth digit.
const PRINTED_NOISE: f64 = 2e-5;
/// The noise of arithmetic in f64, relative to the largest coordinate.
const ROUNDING_NOISE: f64 = 64.0 * f64::EPSILON;
/// Noise is at least so many times narrower than the gaps beside it.
const ISOLATION: f64 = 16.0;

/// One coordinate of all rows, sorted. A plane is the rows that share a node of this axis.
pub struct SortedCoordinates(Vec<f64>);

impl SortedCoordinates {
    pub fn new(mut all: Vec<f64>) -> Self {
        all.sort_unstable_by(f64::total_cmp);
        Self(all)
    }

    /// The number of planes, and the median of their rows.
    pub fn plane_count_and_size(&self, most_rows: usize) -> (usize, usize) {
        let mut histogram = BTreeMap::new();
        self.for_each_plane(most_rows, &mut |plane| *histogram.entry(plane.len()).or_insert(0) += 1);
        let planes = histogram.values().sum();
        let mut rows = histogram.into_iter().flat_map(|(rows, planes)| std::iter::repeat_n(rows, planes));
        (planes, rows.nth(planes.saturating_sub(1) / 2).unwrap_or(0))
    }

    pub fn into_nodes(self, most_rows: usize, planes: usize) -> Vec<f64> {
        let (mut nodes, mut noise) = (Vec::with_capacity(planes), ROUNDING_NOISE * self.largest_magnitude());
        self.for_each_plane(most_rows, &mut |plane| {
            nodes.push(plane[plane.len() / 2]);
            noise = noise.max(plane[plane.len() - 1] - plane[0]);
        });
        snap_to_uniform_spacing(&mut nodes, noise);
        nodes
    }

    fn largest_magnitude(&self) -> f64 {
        self.0.first().zip(self.0.last()).map_or(0.0, |(low, high)| low.abs().max(high.abs()))
    }

    fn for_each_plane(&self, most_rows: usize, visit: &mut impl FnMut(&[f64])) {
        self.cluster_into_planes(0..self.0.len(), PRINTED_NOISE * self.largest_magnitude(), most_rows, visit);
    }

    /// Single linkage with a falling gap. A narrow and isolated cluster is one plane, unless it has more rows than a
    /// plane can hold: that tells a thin layer of the mesh from noise of the same width.
    fn cluster_into_planes(&self, range: Range<usize>, gap: f64, most_rows: usize, visit: &mut impl FnMut(&[f64])) {
        let (all, scale, mut start) = (&self.0, self.largest_magnitude(), range.start);
        for cluster in all[range].chunk_by(|a, b| b - a <= gap) {
            let end = start + cluster.len();
            let (low, high) = (all[start], all[end - 1]);
            let below = all[..start].last().map(|x| low - x);
            let isolated =
                below.into_iter().chain(all.get(end).map(|x| x - high)).all(|it| it >= ISOLATION * (high - low));
            let may_be_printed = cluster.len() <= most_rows && cluster.len() < all.len();
            if isolated && high - low <= scale * if may_be_printed { PRINTED_NOISE } else { ROUNDING_NOISE } {
                visit(cluster);
            } else {
                self.cluster_into_planes(start..end, gap / 4.0, most_rows, visit);
            }
            start = end;
        }
    }
}

/// Spaces the nodes evenly between the ends, if they differ from that only by noise and their printed digits.
fn snap_to_uniform_spacing(nodes: &mut [f64], noise: f64) {
    let [low, _, .., high] = *nodes else { return };
    let cells = nodes.len() - 1;
    let even = |i: usize| low + (high - low) * i as f64 / cells as f64;
    let sample = || nodes.iter().take(256).chain(nodes.iter().rev().take(256)).copied().filter(|&x| x != 0.0);

    // The format is unknown, so allow for both a fixed number of digits (%g, %e) and of decimals (%f).
    let exponent = |x: f64| x.abs().log10().floor();
    let digits = |x: f64| format!("{x:e}").bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count();
    let unit = |x: f64| 10f64.powf(exponent(x) + 1.0 - digits(x) as f64);
    let most_digits = sample().map(digits).max().unwrap_or(0) as f64;
    let least_unit = sample().map(unit).fold(f64::INFINITY, f64::min);
    let rounding = |x: f64| 0.4999 * least_unit.max(10f64.powf(exponent(x) + 1.0 - most_digits));
    let single = sample().all(|x| (x - f64::from(x as f32)).abs() <= 0.5 * unit(x) + noise);
    let noise = noise + if single { 2.0 * f64::from(f32::EPSILON) * low.abs().max(high.abs()) } else { 0.0 };

    // Short numbers are meant as they stand: all of 0, 0.3, 0.7, 1, and the ends of 0, 0.333333, 0.666667, 1.
    let of_end = |x: f64| if unit(x) < 500.0 * rounding(x) { rounding(x) } else { 0.0 };
    let largest_shift = (high - low) / cells as f64 * if most_digits >= 6.0 { 0.05 } else { 0.005 };
    let ends = noise + of_end(low).max(of_end(high));
    let fits = |(i, &x): (usize, &f64)| {
        let shift = (x - even(i)).abs();
        shift <= largest_shift && (shift <= ends || shift <= ends + rounding(x))
    };
    if nodes.iter().enumerate().all(fits) {
        (1..cells).for_each(|i| nodes[i] = even(i));
    }
}

/// The index of the nearest of two or more nodes, for each x. The bisections run in step, so cache misses overlap.
pub fn nearest_node_indices(nodes: &[f64], xs: &[f64]) -> Vec<usize> {
    let (mut indices, mut cells) = (vec![0; xs.len()], nodes.len() - 1);
    while cells > 1 {
        let half = cells / 2;
        indices.iter_mut().zip(xs).for_each(|(i, &x)| *i = select_unpredictable(nodes[*i + half] <= x, *i + half, *i));
        cells -= half;
    }
    indices.iter_mut().zip(xs).for_each(|(i, &x)| *i += usize::from(x - nodes[*i] > nodes[*i + 1] - x));
    indices
}
