//! Where a wave lies in its box, in position (part 0) and in wave number (part 1).

use std::f64::consts::TAU;
use std::ops::Range;

use super::ellipsoid::{Cloud, Reach, TILES};
use crate::wave::data::WaveData;
use crate::wave::grid::{Complex, Shape, Vector, centred, marginals};

pub(super) fn length([low, high]: [f64; 2]) -> f64 {
    high - low
}

/// The cells on both sides of the seam of an axis. What enters them is lost.
fn edge(size: usize) -> Range<usize> {
    let cells = (size / 32).max(1);
    size / 2 - cells..size / 2 + cells
}

/// The length of a cell.
pub(super) fn cell(part: usize, size: usize) -> f64 {
    if part == 0 { 1.0 } else { TAU / size as f64 }
}

/// The range between the edges.
pub(super) fn usable(part: usize, size: usize) -> [f64; 2] {
    let Range { start, end } = edge(size);
    [centred(end, size), centred(start, size)].map(|index| (index - 0.5) * cell(part, size))
}

pub(super) fn clear_edges(values: &mut [Complex], shape: Shape) {
    for a in shape.axes() {
        let (Range { start, end }, stride) = (edge(shape.0[a]), shape.stride(a));
        values.chunks_mut(stride * shape.0[a]).for_each(|slab| slab[start * stride..end * stride].fill(Complex::ZERO));
    }
}

/// For each part, axis and index, the greatest weight that was seen there.
pub(super) struct Envelope {
    shape: Shape,
    weights: [[Vec<f64>; 3]; 2],
}

/// What a step sees of a wave: on its way, and at its end.
pub(super) struct Survey {
    pub way: Envelope,
    pub end: Envelope,
    pub cloud: Cloud,
}

impl Survey {
    pub fn new(shape: Shape) -> Self {
        let empty = || Envelope { shape, weights: Default::default() };
        Self { way: empty(), end: empty(), cloud: Cloud::default() }
    }

    /// That of a wave as it is, with its Fourier coefficients.
    pub fn of(wave: &WaveData, coefficients: &[Complex]) -> Self {
        let mut survey = Self::new(wave.shape);
        survey.add(0, &wave.values, 1.0, true);
        survey.add(1, coefficients, wave.shape.len() as f64, true);
        survey
    }

    /// Takes w or its transform, whose squares times `scale` are weights.
    pub fn add(&mut self, part: usize, values: &[Complex], scale: f64, is_last: bool) {
        let shape = self.way.shape;
        let weights = marginals(values, shape, scale);
        for (own, new) in self.way.weights[part].iter_mut().zip(&weights) {
            own.resize(new.len(), 0.0);
            own.iter_mut().zip(new).for_each(|(own, new)| *own = own.max(*new));
        }
        if is_last {
            self.end.weights[part] = weights;
            self.cloud.add(part, values, shape, scale, TILES);
        }
    }
}

impl Envelope {
    /// The norm of what has entered the edges.
    pub fn spilt(&self) -> f64 {
        let on_axis = |a: usize| self.weights.iter().flat_map(move |part| &part[a][edge(self.shape.0[a])]);
        self.shape.axes().flat_map(on_axis).sum::<f64>().sqrt()
    }

    /// How many times longer an axis is, at most, if only a norm of `tail` and not of `faint` may lie beyond its ends.
    pub fn halo(&self, tail: f64, faint: f64) -> f64 {
        let [whole, core] = [tail, faint].map(|norm| self.reach(norm)[0]);
        self.shape.axes().map(|a| length(whole[a]) / length(core[a])).fold(1.0, f64::max)
    }

    /// As [`reach`](Self::reach), but wave numbers go only a little beyond the band of what is not `faint`.
    /// A steep wall scatters the errors of a step to any wave number that a grid has.
    pub fn tamed_reach(&self, tail: f64, faint: Option<f64>) -> Reach {
        let mut reach = self.reach(tail);
        for (range, core) in reach[1].iter_mut().zip(faint.iter().flat_map(|&faint| self.reach(faint)[1])) {
            *range = [range[0].max(core[0] - 0.4 * length(core)), range[1].min(core[1] + 0.4 * length(core))];
        }
        reach
    }

    /// The ranges beyond each end of which the norm is at most `tail`.
    pub fn reach(&self, tail: f64) -> Reach {
        let mut reach = Reach::default();
        for (part, a) in (0..2).flat_map(|part| self.shape.axes().map(move |a| (part, a))) {
            let (weights, size) = (&self.weights[part][a], self.shape.0[a]);
            let rising = weights[size / 2..].iter().chain(&weights[..size / 2]).copied();
            reach[part][a] = span(rising, size, tail).map(|end| end * cell(part, size));
        }
        reach
    }
}

/// The same range for `count` weights, whose centred indices rise from −count/2.
fn span(weights: impl DoubleEndedIterator<Item = f64> + Clone, count: usize, tail: f64) -> [f64; 2] {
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
pub(super) fn span_along(values: &[Complex], shape: Shape, scale: f64, form: &Vector, tail: f64) -> [f64; 2] {
    let half = (0.5 * form.abs().dot(&shape.sizes())) as usize + 2;
    let (mut weights, size) = (vec![0.0; 2 * half], shape.0[0]);
    for (row, values) in values.chunks(size).enumerate() {
        let first = form.dot(&shape.point(row * size)) + half as f64 + 0.5;
        values
            .iter()
            .enumerate()
            .for_each(|(i, w)| weights[(first + form[0] * centred(i, size)) as usize] += scale * w.norm_sqr());
    }
    span(weights.into_iter(), 2 * half, tail)
}
