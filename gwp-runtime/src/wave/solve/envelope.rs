//! The support of a wave in its box, from its marginal densities in position (part 0) and in wave number (part 1).

use std::f64::consts::TAU;
use std::ops::Range;

use super::ellipsoid::{PhaseSpaceBox, PhaseSpaceTiles, TILES, phase_space_axes};
use crate::wave::data::WaveData;
use crate::wave::grid::{Complex, MAX_DIM, Shape, Vector, centred_index, fft_size, marginals};

/// The filtered band exceeds that of the bulk by this share of it, at each end.
const FILTER_MARGIN: f64 = 0.4;

pub(super) fn range_length([low, high]: [f64; 2]) -> f64 {
    high - low
}

/// The cells at both ends of a periodic axis. What enters them is the edge loss.
pub(super) fn edge_cells(size: usize) -> Range<usize> {
    let cells = (size / 32).max(1);
    size / 2 - cells..size / 2 + cells
}

/// The length of a cell.
pub(super) fn cell_length(part: usize, size: usize) -> f64 {
    if part == 0 { 1.0 } else { TAU / size as f64 }
}

/// The range between the edges.
pub(super) fn usable_range(part: usize, size: usize) -> [f64; 2] {
    let Range { start, end } = edge_cells(size);
    [centred_index(end, size), centred_index(start, size)].map(|index| (index - 0.5) * cell_length(part, size))
}

/// The least size whose usable ranges have this `area`, in cells. It is sought up to the `most`.
pub(super) fn size_for_phase_area(area: f64, most: usize) -> f64 {
    let mut size = fft_size(area);
    while size <= most as f64 && range_length(usable_range(0, size as usize)).powi(2) < area * size {
        size = fft_size(size + 1.0);
    }
    size
}

pub(super) fn clear_edges(values: &mut [Complex], shape: Shape) {
    for a in shape.axes() {
        let (Range { start, end }, stride) = (edge_cells(shape.0[a]), shape.stride(a));
        values.chunks_mut(stride * shape.0[a]).for_each(|slab| slab[start * stride..end * stride].fill(Complex::ZERO));
    }
}

/// For each part, axis and index, the greatest marginal weight over some instants.
pub(super) struct MaxMarginalDensities {
    shape: Shape,
    weights: [[Vec<f64>; MAX_DIM]; 2],
    /// Their number.
    pub instants: usize,
}

/// Where a wave lies during a step, and at its end.
pub(super) struct PhaseSpaceSupport {
    pub during: MaxMarginalDensities,
    pub end: MaxMarginalDensities,
    pub cloud: PhaseSpaceTiles,
}

impl PhaseSpaceSupport {
    pub fn new(shape: Shape) -> Self {
        let empty = || MaxMarginalDensities { shape, weights: Default::default(), instants: 0 };
        Self { during: empty(), end: empty(), cloud: PhaseSpaceTiles::default() }
    }

    /// The support of a wave at one instant, from its values and its Fourier coefficients.
    pub fn of(wave: &WaveData, coefficients: &[Complex]) -> Self {
        let mut support = Self::new(wave.shape);
        support.add_marginals(0, &wave.values, 1.0, true);
        support.add_marginals(1, coefficients, wave.shape.len() as f64, true);
        support
    }

    /// Takes w or its transform, whose squares times `scale` are weights.
    pub fn add_marginals(&mut self, part: usize, values: &[Complex], scale: f64, is_last: bool) {
        let shape = self.during.shape;
        let weights = marginals(values, shape, scale);
        self.during.instants += usize::from(part == 0);
        for (own, new) in self.during.weights[part].iter_mut().zip(&weights) {
            own.resize(new.len(), 0.0);
            own.iter_mut().zip(new).for_each(|(own, new)| *own = own.max(*new));
        }
        if is_last {
            self.end.weights[part] = weights;
            self.cloud.add_tiles(part, values, shape, scale, TILES);
        }
    }
}

impl MaxMarginalDensities {
    /// The norm of what has entered the edges.
    pub fn edge_loss(&self) -> f64 {
        let on_axis = |a: usize| self.weights.iter().flat_map(move |part| &part[a][edge_cells(self.shape.0[a])]);
        self.shape.axes().flat_map(on_axis).sum::<f64>().sqrt()
    }

    /// The tail ratio: the length of the range that leaves out a norm of `tail`, over that for `faint`, on the axis
    /// where this is greatest.
    pub fn tail_to_core_ratio(&self, tail: f64, faint: f64) -> f64 {
        let [whole, core] = [tail, faint].map(|norm| self.support_ranges(norm)[0]);
        self.shape.axes().map(|a| range_length(whole[a]) / range_length(core[a])).fold(1.0, f64::max)
    }

    /// As [`support_ranges`](Self::support_ranges), but wave numbers end a little beyond the band that leaves
    /// out a norm of `faint`. A steep wall scatters the errors of a step to any wave number that a grid has.
    pub fn band_limited_ranges(&self, tail: f64, faint: Option<f64>) -> PhaseSpaceBox {
        let mut reach = self.support_ranges(tail);
        for (range, core) in reach[1].iter_mut().zip(faint.iter().flat_map(|&faint| self.support_ranges(faint)[1])) {
            *range = [
                range[0].max(core[0] - FILTER_MARGIN * range_length(core)),
                range[1].min(core[1] + FILTER_MARGIN * range_length(core)),
            ];
        }
        reach
    }

    /// The ranges beyond each end of which the norm is at most `tail`.
    pub fn support_ranges(&self, tail: f64) -> PhaseSpaceBox {
        let mut reach = PhaseSpaceBox::default();
        for (part, a) in phase_space_axes(self.shape.dim()) {
            let (weights, size) = (&self.weights[part][a], self.shape.0[a]);
            let rising = weights[size / 2..].iter().chain(&weights[..size / 2]).copied();
            reach[part][a] = support_range(rising, size, tail).map(|end| end * cell_length(part, size));
        }
        reach
    }
}

/// The range beyond each end of which the norm is at most `tail`, for `count` weights whose centred indices rise from
/// −count/2.
fn support_range(weights: impl DoubleEndedIterator<Item = f64> + Clone, count: usize, tail: f64) -> [f64; 2] {
    let empty = |weights: &mut dyn Iterator<Item = f64>| {
        let mut outside = f64::MIN_POSITIVE;
        for (cells, weight) in weights.enumerate() {
            if outside + weight > tail * tail {
                // A tail falls about exponentially within a cell.
                return cells as f64
                    + if cells == 0 { 0.0 } else { (tail * tail / outside).ln() / (1.0 + weight / outside).ln() };
            }
            outside += weight;
        }
        0.0
    };
    let half = (count / 2) as f64;
    [empty(&mut weights.clone()) - half - 0.5, half - 0.5 - empty(&mut weights.rev())]
}

/// The range of a linear form of the centred indices, whose values are about as fine as those of one of them.
pub(super) fn support_along(values: &[Complex], shape: Shape, scale: f64, form: &Vector, tail: f64) -> [f64; 2] {
    let half = (0.5 * form.abs().dot(&shape.sizes())) as usize + 2;
    let (mut weights, size) = (vec![0.0; 2 * half], shape.0[0]);
    for (row, values) in values.chunks(size).enumerate() {
        let first = form.dot(&shape.centred_indices(row * size)) + half as f64 + 0.5;
        values
            .iter()
            .enumerate()
            .for_each(|(i, w)| weights[(first + form[0] * centred_index(i, size)) as usize] += scale * w.norm_sqr());
    }
    support_range(weights.into_iter(), 2 * half, tail)
}
