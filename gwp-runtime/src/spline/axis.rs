//! The quintic B-splines of one axis. The six from number i on are not zero in the cell from node i to node i + 1.

use std::array::from_fn;
use std::ops::Deref;

/// The B-splines that are not zero in a cell.
pub(super) const ORDER: usize = 6;
/// Fewer nodes do not fix a quintic.
pub(crate) const LEAST_NODES: usize = ORDER;
/// A longer axis would need more memory for its cells than for its values, and computes them as they are needed.
const MAX_STORED_CELLS: usize = 1 << 16;

#[derive(Clone)]
pub(super) struct CellBasis {
    pub start: f64,
    pub end: f64,
    pub inverse_width: f64,
    /// Each B-spline by its rising powers of u = (x − start)/width.
    pub basis: [[f64; ORDER]; ORDER],
}

/// A `Cow` would be as large as a cell, and be copied with each point.
pub(super) enum CellRef<'a> {
    Stored(&'a CellBasis),
    Computed(Box<CellBasis>),
}

impl Deref for CellRef<'_> {
    type Target = CellBasis;

    #[inline(always)]
    fn deref(&self) -> &CellBasis {
        match self {
            Self::Stored(cell) => cell,
            Self::Computed(cell) => cell,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Axis {
    /// They rise.
    pub nodes: Vec<f64>,
    cells: Vec<CellBasis>,
    cells_per_length: f64,
}

impl Axis {
    pub fn new(nodes: Vec<f64>) -> Self {
        let count = nodes.len() - 1;
        let mut axis = Self { cells_per_length: count as f64 / (nodes[count] - nodes[0]), nodes, cells: Vec::new() };
        if count <= MAX_STORED_CELLS {
            axis.cells = (0..count).map(|i| axis.compute_cell(i)).collect();
        }
        axis
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.nodes[0], self.nodes[self.nodes.len() - 1]]
    }

    pub fn width(&self, cell: usize) -> f64 {
        self.nodes[cell + 1] - self.nodes[cell]
    }

    /// The cell that holds a coordinate, or else the nearest.
    #[inline(always)]
    pub(super) fn cell_of(&self, x: f64) -> usize {
        let last = self.nodes.len() - 2;
        let if_even = (((x - self.nodes[0]) * self.cells_per_length) as usize).min(last);
        if self.nodes[if_even] <= x && x < self.nodes[if_even + 1] {
            return if_even;
        }
        self.nodes[1..=last].partition_point(|&node| node <= x)
    }

    #[inline(always)]
    pub(super) fn cell(&self, i: usize) -> CellRef<'_> {
        match self.cells.get(i) {
            Some(cell) => CellRef::Stored(cell),
            None => CellRef::Computed(Box::new(self.compute_cell(i))),
        }
    }

    /// Cox and de Boor's recurrence. Past the ends, the knots go on at the spacing of the last cell.
    #[inline(never)]
    fn compute_cell(&self, i: usize) -> CellBasis {
        let (start, last, inverse_width) = (self.nodes[i], self.nodes.len() - 1, self.width(i).recip());
        // Knot 4 is the start of the cell.
        let knots: [f64; 2 * ORDER - 2] = from_fn(|k| {
            let node = (i + k).saturating_sub(4).min(last);
            let beyond = (i + k) as f64 - (node + 4) as f64;
            (self.nodes[node] - start + beyond * self.width(node.min(last - 1))) * inverse_width
        });
        let mut basis = [[0.0; ORDER]; ORDER];
        basis[0][0] = 1.0;
        for degree in 1..ORDER {
            for (r, lower) in std::mem::take(&mut basis).iter().enumerate().take(degree) {
                let (left, right) = (knots[5 + r - degree], knots[5 + r]);
                let scale = (right - left).recip();
                for power in 0..degree {
                    let share = scale * lower[power];
                    basis[r][power] += right * share;
                    basis[r][power + 1] -= share;
                    basis[r + 1][power] -= left * share;
                    basis[r + 1][power + 1] += share;
                }
            }
        }
        CellBasis { start, end: self.nodes[i + 1], inverse_width, basis }
    }

    /// For the B-splines from `node` − 1 on, the jump of h⁵f⁽⁵⁾ at an inner node, where h is the wider cell beside it.
    /// On an even axis these are the weights of a sixth difference.
    pub(super) fn fifth_derivative_jump_weights(&self, node: usize) -> [f64; ORDER + 1] {
        let (h, mut weights) = (self.width(node - 1).max(self.width(node)), [0.0; ORDER + 1]);
        for (side, sign) in [-120.0, 120.0].into_iter().enumerate() {
            let cell = self.cell(node - 1 + side);
            let scale = sign * (h * cell.inverse_width).powi(5);
            (0..ORDER).for_each(|r| weights[side + r] += scale * cell.basis[r][5]);
        }
        weights
    }
}
