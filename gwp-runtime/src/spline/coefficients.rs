//! The coefficients of a tensor product of B-splines, and what is done to them line by line.

use std::array::from_fn;

use super::axis::{Axis, ORDER};
use super::fit::{LineFitter, MARGIN};
use crate::linalg::dot;

#[derive(Clone)]
pub(crate) struct Coefficients {
    /// The first axis runs fastest.
    pub values: Vec<f64>,
    /// Along each axis, and last their product.
    pub(super) strides: [usize; 4],
}

impl Coefficients {
    /// Those of the spline through a value for each node, which is NaN in a hole.
    pub fn interpolating(axes: &[Axis], values: &[f64]) -> Self {
        let counts: [_; 3] = from_fn(|a| axes.get(a).map_or(1, |axis| axis.nodes.len()));
        let margins: [_; 3] = from_fn(|a| if a < axes.len() { MARGIN } else { 0 });
        let strides = from_fn(|a| (0..a).map(|b| counts[b] + 2 * margins[b]).product());
        let mut new = Self { values: vec![f64::NAN; strides[3]], strides };
        for (row, values) in values.chunks_exact(counts[0]).enumerate() {
            let (j, k) = (row % counts[1] + margins[1], row / counts[1] + margins[2]);
            new.values[MARGIN + j * strides[1] + k * strides[2]..][..counts[0]].copy_from_slice(values);
        }
        for (a, axis) in axes.iter().enumerate() {
            let mut fitter = LineFitter::new(axis);
            let nodes = |start: usize| new.values[start..].iter().step_by(strides[a]).skip(MARGIN).copied();
            fitter.detect_even_about_zero(new.line_starts(a).map(nodes));
            new.for_each_line_mut(a, |line| fitter.fit(line));
        }
        new
    }

    fn line_starts(&self, a: usize) -> impl Iterator<Item = usize> + use<> {
        let strides = self.strides;
        (0..strides[3]).step_by(strides[a + 1]).flat_map(move |slab| slab..slab + strides[a])
    }

    fn for_each_line_mut(&mut self, a: usize, mut change: impl FnMut(&mut [f64])) {
        if a == 0 {
            return self.values.chunks_exact_mut(self.strides[1]).for_each(change);
        }
        let (stride, mut line) = (self.strides[a], vec![0.0; self.strides[a + 1] / self.strides[a]]);
        for start in self.line_starts(a) {
            line.iter_mut().zip(self.values[start..].iter().step_by(stride)).for_each(|(to, from)| *to = *from);
            change(&mut line);
            self.values[start..].iter_mut().step_by(stride).zip(&line).for_each(|(to, from)| *to = *from);
        }
    }

    /// The cell of axis `a` that holes spoil least, and among those the nearest to the middle.
    pub fn cell_with_fewest_holes(&self, a: usize) -> usize {
        let mut holes = vec![0; self.strides[a + 1] / self.strides[a]];
        let count = holes.len();
        (self.values.chunks_exact(self.strides[a]).enumerate())
            .for_each(|(k, slab)| holes[k % count] += slab.iter().filter(|own| own.is_nan()).count());
        let rank = |&i: &usize| (holes[i..i + ORDER].iter().sum::<usize>(), i.abs_diff(count / 2 - MARGIN));
        (0..=count - ORDER).min_by_key(rank).unwrap_or(0)
    }

    /// The spline that keeps, all along axis `a`, the values that this one has at the start of a cell.
    pub fn held_constant_along(mut self, a: usize, axis: &Axis, cell: usize) -> Self {
        let weights = axis.cell(cell).basis.map(|polynomial| polynomial[0]);
        self.for_each_line_mut(a, |line| line.fill(dot(&weights, &line[cell..])));
        self
    }

    /// The spline through this one's integrals along axis `a`, from the start of a cell. Behind a hole it is NaN.
    pub fn integrated_from(mut self, a: usize, axis: &Axis, cell: usize) -> Self {
        let (cells, mut fitter, mut pieces) = (axis.nodes.len() - 1, LineFitter::new(axis), Vec::new());
        let integral = |polynomial: [f64; ORDER]| (1..).zip(polynomial).map(|(n, c)| c / f64::from(n)).sum::<f64>();
        let weights = Vec::from_iter((0..cells).map(|i| axis.cell(i).basis.map(|own| axis.width(i) * integral(own))));
        self.for_each_line_mut(a, |line| {
            pieces.clear();
            pieces.extend((0..cells).map(|i| dot(&weights[i], &line[i..])));
            let at_nodes = &mut line[MARGIN..];
            at_nodes[cell] = 0.0;
            (cell..cells).for_each(|i| at_nodes[i + 1] = at_nodes[i] + pieces[i]);
            (0..cell).rev().for_each(|i| at_nodes[i] = at_nodes[i + 1] - pieces[i]);
            fitter.fit(line);
        });
        self
    }
}
