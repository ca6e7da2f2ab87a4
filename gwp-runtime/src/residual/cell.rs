//! One box of an adaptive rule in up to three dimensions, with six Gauss–Legendre nodes along each axis.

use std::f64::consts::TAU;

use gwp_symbolic::graph::Id;
use gwp_symbolic::indicator::IndicatorKind;

use super::group::{EvaluationContext, TermGroup};
use super::tensor::{apply_along_axes, product_rule_nodes};
use crate::averages::quadrature::hermite;
use crate::features::VariationLimits;

pub(super) const SIDE: usize = 6;
/// The nodes on [−1, 1] and their weights, from Abramowitz and Stegun's table 25.4.
const NODES: [f64; 3] = [0.932_469_514_203_152, 0.661_209_386_466_265, 0.238_619_186_083_197];
const WEIGHTS: [f64; 3] = [0.171_324_492_379_170, 0.360_761_573_048_139, 0.467_913_934_572_691];
/// A square with its zero between the two inner nodes varies by 15.
const LIMITS: VariationLimits = VariationLimits { ratio: 3.0, exponent: 6.0, phase: 8.0 };
/// Beyond so many widths, a term need not have a value.
pub(super) const FAR: f64 = 8.0;

fn node_and_weight(index: usize) -> (f64, f64) {
    let k = index.min(SIDE - 1 - index);
    (if index == k { -NODES[k] } else { NODES[k] }, WEIGHTS[k])
}

#[derive(Clone, Copy)]
pub(super) struct CellBounds {
    pub rank: usize,
    pub low: [f64; 3],
    pub high: [f64; 3],
}

impl CellBounds {
    pub fn width(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    /// The distance of its nearest point from the centre.
    pub fn distance_from_centre(&self) -> f64 {
        (0..self.rank).map(|a| self.low[a].max(-self.high[a]).max(0.0).powi(2)).sum::<f64>().sqrt()
    }

    pub fn halves(self, axis: usize) -> [Self; 2] {
        let (mut halves, middle) = ([self; 2], self.low[axis].midpoint(self.high[axis]));
        (halves[0].high[axis], halves[1].low[axis]) = (middle, middle);
        halves
    }
}

pub(super) struct CubatureCell {
    pub bounds: CellBounds,
    /// Along each axis: the nodes, and their weights with the density.
    nodes: [[f64; SIDE]; 3],
    weights: [[f64; SIDE]; 3],
    /// The channels at the nodes, less the fit so far. NaN marks a far node with no value.
    values: Vec<f64>,
    /// What may lie between the nodes, its term, and the axis along which it shows most.
    pub hidden: Option<(IndicatorKind, Id, usize)>,
    /// The cell's share of the mean square, the error of that, and the axis that has most of the error.
    pub square: f64,
    pub error: f64,
    pub axis: usize,
}

impl CubatureCell {
    /// `None` if a term has no value near the packet.
    pub fn new(group: &TermGroup, setting: &mut EvaluationContext<'_>, bounds: CellBounds) -> Option<Self> {
        let (rank, mut nodes, mut weights) = (bounds.rank, [[0.0; SIDE]; 3], [[0.0; SIDE]; 3]);
        for (a, i) in (0..rank).flat_map(|a| (0..SIDE).map(move |i| (a, i))) {
            let (half, (place, weight)) = (0.5 * bounds.width(a), node_and_weight(i));
            nodes[a][i] = bounds.low[a] + half * (1.0 + place);
            weights[a][i] = half * weight * (-0.5 * nodes[a][i].powi(2)).exp() / TAU.sqrt();
        }
        let (z, steps) =
            (product_rule_nodes(rank, SIDE, &|a, i| nodes[a][i]), [0, 1, 2].map(|a| 1e-4 * bounds.width(a)));
        let (mut values, count) = (group.sample_channels(setting, (&z, 1.0), &steps[..rank], LIMITS), z.len() / rank);
        for (k, value) in values.iter_mut().enumerate().filter(|(_, value)| !value.is_finite()) {
            let square: f64 = z[k % count..].iter().step_by(count).map(|z| z * z).sum();
            *value = (square > FAR * FAR).then_some(f64::NAN)?;
        }
        let change = |row: usize, axis: usize| {
            let stride = SIDE.pow((rank - 1 - axis) as u32);
            let steps = setting
                .machine
                .row(row)
                .chunks_exact(SIDE * stride)
                .flat_map(|block| block.iter().zip(&block[stride..]));
            steps.map(|(a, b)| (a - b).abs()).filter(|step| step.is_finite()).sum()
        };
        let hidden =
            setting.machine.hidden.map(|(kind, term, row)| (kind, term, argmax_axis(rank, &|axis| change(row, axis))));
        Some(Self { bounds, nodes, weights, values, hidden, square: 0.0, error: 0.0, axis: 0 })
    }

    pub fn node_count(&self) -> usize {
        SIDE.pow(self.bounds.rank as u32)
    }

    /// The sums over the nodes of an axis, of the products of two Hermite polynomials up to the degree two.
    pub fn hermite_gram_matrix(&self, axis: usize) -> [[f64; 3]; 3] {
        let mut moments = [[0.0; 3]; 3];
        for (z, weight) in self.nodes[axis].iter().zip(self.weights[axis]) {
            let h = first_three_hermite(*z);
            (0..9).for_each(|k| moments[k / 3][k % 3] += weight * h[k / 3] * h[k % 3]);
        }
        moments
    }

    /// Adds its share of each channel's Hermite coefficients to tensors of this side.
    pub fn add_hermite_coefficients(&self, side: usize, sums: &mut [f64], [tensor, scratch]: &mut [Vec<f64>; 2]) {
        let (rank, mut matrices) = (self.bounds.rank, Vec::with_capacity(3 * SIDE * side));
        for (&z, weight) in (0..rank).flat_map(|a| self.nodes[a].iter().zip(self.weights[a])) {
            matrices.extend(hermite(z).take(side).map(|h| weight * h));
        }
        for (values, sums) in
            self.values.chunks_exact(self.node_count()).zip(sums.chunks_exact_mut(side.pow(rank as u32)))
        {
            tensor.clear();
            tensor.extend(values.iter().map(|&value| if value.is_nan() { 0.0 } else { value }));
            apply_along_axes(tensor, rank, [SIDE, side], &|a| &matrices[a * SIDE * side..][..SIDE * side], scratch);
            sums.iter_mut().zip(&*tensor).for_each(|(sum, share)| *sum += share);
        }
    }

    /// Subtracts a quadratic from each channel, as tensors of side three, and judges what is left.
    pub fn subtract_fit_estimate_error(&mut self, fits: &[f64], [tensor, scratch]: &mut [Vec<f64>; 2]) {
        let (rank, count) = (self.bounds.rank, self.node_count());
        let matrices =
            self.nodes.map(|nodes| std::array::from_fn::<_, 18, _>(|k| first_three_hermite(nodes[k % SIDE])[k / SIDE]));
        for (values, fit) in self.values.chunks_exact_mut(count).zip(fits.chunks_exact(3usize.pow(rank as u32))) {
            fit.clone_into(tensor);
            apply_along_axes(tensor, rank, [3, SIDE], &|a| &matrices[a], scratch);
            values.iter_mut().zip(&*tensor).for_each(|(value, fit)| *value -= fit);
        }
        let marginals = self.marginal_mean_squares();
        self.square = marginals[0].iter().sum();
        // The rule is exact to the degree 11. The Legendre coefficients of the degrees 4 and 5 show how fast they fall.
        let error = |axis: usize| {
            let mut sums = [0.0; 2];
            for (x, share) in (0..SIDE).map(|i| node_and_weight(i).0).zip(marginals[axis]) {
                sums[0] += share * ((35.0 * x * x - 30.0) * x * x + 3.0) / 8.0;
                sums[1] += share * x * ((63.0 * x * x - 70.0) * x * x + 15.0) / 8.0;
            }
            let high = sums[0].abs() + sums[1].abs();
            if high > 0.0 { 4.0 * high * (high / self.square) } else { 0.0 }
        };
        let (error, axis) = ((0..rank).map(error).sum::<f64>(), argmax_axis(rank, &error));
        (self.error, self.axis) = self.hidden.map_or((error, axis), |hidden| (error + self.square, hidden.2));
    }

    /// For each axis, the share of the mean square at each of its nodes.
    fn marginal_mean_squares(&self) -> [[f64; SIDE]; 3] {
        let (last, mut marginals) = (self.bounds.rank - 1, [[0.0; SIDE]; 3]);
        for (line, values) in self.values.chunks_exact(SIDE).enumerate() {
            let places = [line % SIDE, line / SIDE % SIDE];
            let weight: f64 = (0..last).map(|k| self.weights[last - 1 - k][places[k]]).product();
            let mut sum = 0.0;
            for (i, value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
                let share = weight * self.weights[last][i] * value * value;
                marginals[last][i] += share;
                sum += share;
            }
            (0..last).for_each(|k| marginals[last - 1 - k][places[k]] += sum);
        }
        marginals
    }

    /// The share of the mean square at nodes that are further than this along an axis.
    pub fn mean_square_beyond(&self, distance: f64) -> f64 {
        let is_far = |z: &f64| z.abs() > distance;
        if !self.nodes.as_flattened().iter().any(is_far) {
            return 0.0;
        }
        let marginals = self.marginal_mean_squares();
        self.nodes
            .as_flattened()
            .iter()
            .zip(marginals.as_flattened())
            .filter(|(z, _)| is_far(z))
            .map(|pair| pair.1)
            .sum()
    }
}

fn first_three_hermite(z: f64) -> [f64; 3] {
    [1.0, z, (z * z - 1.0) * std::f64::consts::FRAC_1_SQRT_2]
}

fn argmax_axis(rank: usize, size: &dyn Fn(usize) -> f64) -> usize {
    (1..rank).fold(0, |best, axis| if size(axis) > size(best) { axis } else { best })
}
