//! The coefficients of the interpolating spline along one line of nodes. Coefficient i + 2 is centred on node i.
//!
//! Each run of nodes with values is fitted on its own, with not-a-knot ends: the fifth derivative does not jump at the
//! two nodes next to an end. The coefficients of the other nodes are NaN, so a hole spoils three cells around it and no
//! more.

use std::array::from_fn;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::axis::{Axis, LEAST_NODES, ORDER};
use crate::linalg::{BandedLu, dot};

/// The coefficients that a line has beyond one for each node, at each end.
pub(super) const MARGIN: usize = 2;
/// A long run is solved in pieces of the first length that overlap by the second. A value's influence falls by 0.43 from
/// node to node, so that is exact to rounding.
const PIECE: (usize, usize) = (4096, 64);
const MAX_KEPT_FACTORS: usize = 64;
/// The nodes from which a line is judged to be even about its start.
const PROBE: usize = 8;

pub(super) struct LineFitter<'a> {
    axis: &'a Axis,
    /// Whether the first and the third derivative vanish at the first node, in place of not-a-knot.
    is_even: bool,
    factors: FxHashMap<Range<usize>, BandedLu<{ 2 * ORDER + 1 }>>,
    solution: Vec<f64>,
}

impl<'a> LineFitter<'a> {
    pub fn new(axis: &'a Axis) -> Self {
        Self { axis, is_even: false, factors: FxHashMap::default(), solution: Vec::new() }
    }

    /// If the axis starts at zero and the odd derivatives of all `lines` vanish there within their errors, they are
    /// made to vanish exactly. A function of the distance from an axis of symmetry would else have a cusp on that axis.
    pub fn detect_even_about_zero(&mut self, lines: impl Iterator<Item = impl Iterator<Item = f64>>) {
        if self.axis.nodes[0] != 0.0 || self.axis.nodes.len() < PROBE {
            return;
        }
        let (cell, jump, mut odd, mut error) =
            (self.axis.cell(0), self.axis.fifth_derivative_jump_weights(3), 0.0_f64, 0.0_f64);
        for mut line in lines {
            let coefficients = self.solve(0..PROBE, &from_fn::<_, PROBE, _>(|_| line.next().unwrap_or(f64::NAN)));
            odd =
                [1, 3].iter().fold(odd, |odd, &power| odd.max(dot(&cell.basis.map(|b| b[power]), coefficients).abs()));
            error = error.max(dot(&jump, &coefficients[2..]).abs() + 64.0 * f64::EPSILON * coefficients[2].abs());
        }
        self.is_even = odd <= error;
        self.factors.clear();
    }

    /// Turns a line with the value at node i in place i + 2 into its coefficients.
    pub fn fit(&mut self, line: &mut [f64]) {
        let values = line[MARGIN..line.len() - MARGIN].to_vec();
        line.fill(f64::NAN);
        let mut end = 0;
        for chunk in values.chunk_by(|a, b| a.is_nan() == b.is_nan()) {
            let run = end..end + chunk.len();
            end = run.end;
            for first in run.clone().step_by(PIECE.0).filter(|_| !chunk[0].is_nan() && chunk.len() >= LEAST_NODES) {
                let last = (first + PIECE.0).min(run.end);
                let piece = first.saturating_sub(PIECE.1).max(run.start)..(last + PIECE.1).min(run.end);
                let solution = self.solve(piece.clone(), &values[piece.clone()]);
                let from = if first == 0 { 0 } else { first + MARGIN };
                let to = last + if last == values.len() { 2 * MARGIN } else { MARGIN };
                line[from..to].copy_from_slice(&solution[from - piece.start..to - piece.start]);
            }
        }
    }

    /// The coefficients from `nodes.start` on, for these values at the nodes.
    fn solve(&mut self, nodes: Range<usize>, values: &[f64]) -> &[f64] {
        if self.factors.len() == MAX_KEPT_FACTORS {
            self.factors.clear();
        }
        let (axis, is_even, first, last) = (self.axis, self.is_even && nodes.start == 0, nodes.start, nodes.end - 1);
        let factors = self.factors.entry(nodes).or_insert_with(|| {
            let in_cell = |i: usize, of_polynomial: &dyn Fn(&[f64; ORDER]) -> f64| {
                let cell = axis.cell(i);
                (i - first, from_fn(|r| cell.basis.get(r).map_or(0.0, of_polynomial)))
            };
            let no_knot = |node: usize| (node - 1 - first, axis.fifth_derivative_jump_weights(node));
            let start = match is_even {
                true => [1, 3].map(|power| in_cell(0, &|polynomial| polynomial[power])),
                false => [first + 1, first + 2].map(no_knot),
            };
            let end = [in_cell(last - 1, &|polynomial| polynomial.iter().sum()), no_knot(last - 2), no_knot(last - 1)];
            let inner = (first..last).map(|i| in_cell(i, &|polynomial| polynomial[0]));
            BandedLu::new(start.into_iter().chain(inner).chain(end))
        });
        self.solution.clear();
        self.solution.extend([0.0; MARGIN].iter().chain(values).chain(&[0.0; MARGIN]));
        factors.solve(&mut self.solution);
        &self.solution
    }
}
