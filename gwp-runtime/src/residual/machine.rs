//! Evaluates a group's terms at nodes, and tells whether a feature may lie between them.

use gwp_symbolic::graph::Id;
use gwp_symbolic::indicator::IndicatorKind;

use crate::features::VariationLimits;
use crate::parameters::Parameters;
use crate::points::{PointBatch, SimdProgram, padded_length};

/// A program with a row for each term, and then one for each indicator.
pub(super) struct TermProgram {
    pub program: SimdProgram,
    /// The output that each term is added to.
    pub terms: Vec<usize>,
    pub outputs: usize,
    /// Each with whether it is a square, and the term that it belongs to.
    pub indicators: Vec<(IndicatorKind, bool, Id)>,
}

#[derive(Default)]
pub(super) struct NodeEvaluator {
    count: usize,
    axes: Vec<f64>,
    rows: Vec<f64>,
    scratch: Vec<f64>,
    /// By output, then by node.
    pub outputs: Vec<f64>,
    /// For each output, about the sum of its terms' moduli.
    pub sizes: Vec<f64>,
    /// The worst feature that may lie between the nodes, with its term and its row.
    pub hidden: Option<(IndicatorKind, Id, usize)>,
}

impl NodeEvaluator {
    /// The nodes are given axis by axis, and are multiplied by `spread`.
    pub fn run(
        &mut self,
        rows: &TermProgram,
        inputs: &[f64],
        (z, count, spread): (&[f64], usize, f64),
        parameters: &Parameters<'_>,
        are_shaken: bool,
    ) {
        let stride = padded_length(count);
        self.count = count;
        self.axes.resize(z.len() / count * stride, 0.0);
        for (axis, z) in self.axes.chunks_exact_mut(stride).zip(z.chunks_exact(count)) {
            axis.iter_mut().zip(z).for_each(|(own, z)| *own = spread * z);
        }
        self.rows.resize(self.rows.len().max((rows.terms.len() + rows.indicators.len()) * stride), 0.0);
        let points = PointBatch { count, stride, axes: &self.axes, inputs, parameters: Some(parameters), are_shaken };
        rows.program.run(&points, &mut self.rows, &mut self.scratch);
        reset_to_zeros(&mut self.outputs, rows.outputs * count);
        reset_to_zeros(&mut self.sizes, rows.outputs);
        for (&output, values) in rows.terms.iter().zip(self.rows.chunks_exact(stride)) {
            self.outputs[output * count..][..count].iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
            self.sizes[output] += values[count / 2].abs().max(values[count / 3].abs());
        }
        self.hidden = None;
    }

    /// The values of a term or an indicator in the last run.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.rows[row * padded_length(self.count)..][..self.count]
    }

    /// Sets `hidden` for the last run.
    pub fn detect_hidden_features(&mut self, rows: &TermProgram, limits: VariationLimits) {
        for (row, &(kind, is_square, term)) in (rows.terms.len()..).zip(&rows.indicators) {
            if self.hidden.is_none_or(|known| known.0 < kind) && limits.are_exceeded(kind, is_square, self.row(row)) {
                self.hidden = Some((kind, term, row));
            }
        }
    }
}

/// Makes a list so many zeros.
#[inline]
pub(super) fn reset_to_zeros(list: &mut Vec<f64>, length: usize) {
    list.clear();
    list.resize(length, 0.0);
}
