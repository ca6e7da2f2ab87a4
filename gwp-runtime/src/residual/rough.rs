//! The remainder of terms that have a pole, a cusp or a narrow feature under the packet, by adaptive cubature.
//!
//! The quadratic is fitted by least squares on the very nodes, so that the rule's error is a share of the remainder and
//! not of the terms. Cells are halved first where an indicator says that they hide something, and then where their
//! error is greatest. A mean square that diverges shows as a cell that is never small enough.

use std::collections::{BinaryHeap, VecDeque};

use gwp_symbolic::graph::Id;
use gwp_symbolic::indicator::IndicatorKind;

use super::cell::{CellBounds, CubatureCell, FAR, SIDE};
use super::group::{EvaluationContext, NonQuadraticRemainder, TermGroup};
use super::smooth::NOISE;
use super::tensor::{multi_index, total_degree};
use crate::averages::quadrature::golden_ratio_sequence;

pub(super) const MAX_RANK: usize = 3;
/// Of the mean square.
const TOLERANCE: f64 = 2e-3;
/// The rule reaches so many widths, and further if its edge matters. At the last, the density is about to underflow.
const RADII: [f64; 3] = [12.5, 24.0, 36.0];
/// A mean square under this, in any unit of time, is only the far tail of something.
const NEGLIGIBLE: f64 = 1e-100;
/// In widths of the packet: the least cell, and the least that is halved only because it holds a pole.
const LEAST_CELL: f64 = 1e-12;
const LEAST_SEARCH: f64 = 1e-6;
/// The nodes in all, and those for that search: poles that fill a line or a sheet would take any number.
const MAX_NODES: usize = 4_000_000;
const MAX_SEARCH: usize = 200_000;

/// The term at fault, if it is known.
pub(super) type TermAtFault = Option<Id>;

struct Cubature<'a, 'b> {
    group: &'a TermGroup,
    setting: &'a mut EvaluationContext<'b>,
    cells: Vec<CubatureCell>,
    nodes: usize,
    /// The quadratic that has been subtracted from each channel.
    fits: Vec<f64>,
    scratch: [Vec<f64>; 2],
}

/// Finds the group's remainder, with coefficients of the degrees under `side`.
pub(super) fn remainder_by_cubature(
    group: &mut TermGroup,
    setting: &mut EvaluationContext<'_>,
    side: usize,
) -> Result<(), TermAtFault> {
    let (rank, noise) = (group.rank, group.remainder.noise);
    let floor = NEGLIGIBLE + (NOISE * noise).powi(2);
    for radius in RADII {
        let fits = vec![0.0; group.channels.len() * 3usize.pow(rank as u32)];
        let mut cubature = Cubature { group, setting, cells: Vec::new(), nodes: 0, fits, scratch: Default::default() };
        cubature.cover_with_cells(initial_cell_bounds(rank, radius, side))?;
        let square = cubature.refine_until_settled(floor)?;
        let edge: f64 = cubature.cells.iter().map(|cell| cell.mean_square_beyond(radius - 2.0)).sum();
        if edge <= 0.1 * TOLERANCE * square + floor {
            group.remainder = cubature.into_remainder(if square > floor { square } else { 0.0 }, side, noise);
            return Ok(());
        }
    }
    Err(None)
}

/// They are shifted, so that no node and no face meets a centre of symmetry. They resolve the polynomials asked for.
fn initial_cell_bounds(rank: usize, radius: f64, side: usize) -> VecDeque<CellBounds> {
    let mut edges = vec![-radius, -4.0, 0.0, 4.0, radius];
    if rank == 1 {
        let count = (0.4 * radius * (side as f64).sqrt()).ceil();
        edges = (0..=count as usize).map(|k| radius * (2.0 * k as f64 / count - 1.0)).collect();
    }
    let count = edges.len() - 1;
    let cell = |k| {
        let mut bounds = CellBounds { rank, low: [0.0; 3], high: [0.0; 3] };
        for (axis, i) in multi_index(k, rank, count) {
            let shift = 0.5 * golden_ratio_sequence(axis + 1);
            (bounds.low[axis], bounds.high[axis]) = (edges[i] + shift, edges[i + 1] + shift);
        }
        bounds
    };
    (0..count.pow(rank as u32)).map(cell).collect()
}

impl Cubature<'_, '_> {
    /// Adds cells for these boxes, which are halved while they hide something.
    fn cover_with_cells(&mut self, mut boxes: VecDeque<CellBounds>) -> Result<(), TermAtFault> {
        while let Some(bounds) = boxes.pop_front() {
            let cell =
                CubatureCell::new(self.group, self.setting, bounds).ok_or(self.setting.machine.hidden.map(|h| h.1))?;
            self.nodes += cell.node_count();
            if self.nodes > MAX_NODES {
                return Err(cell.hidden.map(|hidden| hidden.1));
            }
            let is_due = |&(kind, _, axis): &(IndicatorKind, Id, usize)| match kind {
                IndicatorKind::Exponent => bounds.distance_from_centre() < RADII[0] && bounds.width(axis) > LEAST_CELL,
                IndicatorKind::Base => {
                    bounds.distance_from_centre() < FAR && bounds.width(axis) > LEAST_SEARCH && self.nodes < MAX_SEARCH
                }
                _ => false,
            };
            match cell.hidden.filter(is_due) {
                Some((_, _, axis)) => boxes.extend(bounds.halves(axis)),
                None => self.cells.push(cell),
            }
        }
        Ok(())
    }

    /// Halves cells until the mean square has settled, and returns that.
    fn refine_until_settled(&mut self, floor: f64) -> Result<f64, TermAtFault> {
        loop {
            self.subtract_best_quadratic();
            let (mut square, mut error) = self.cells.iter().fold((0.0, 0.0), |s, c| (s.0 + c.square, s.1 + c.error));
            if !(square + error).is_finite() {
                return Err(None);
            } else if error <= TOLERANCE * square + floor {
                return Ok(square);
            }
            // Positive numbers have the order of their bits.
            let mut worst: BinaryHeap<_> = self.cells.iter().map(|cell| cell.error.to_bits()).zip(0usize..).collect();
            let most = 2 * self.cells.len();
            while let Some((_, k)) = worst.pop()
                && error > 0.7 * TOLERANCE * square + floor
                && self.cells.len() < most
            {
                let (CubatureCell { bounds, axis, hidden, .. }, first) = (&self.cells[k], self.cells.len());
                let blame = hidden.map(|hidden| hidden.1);
                if bounds.width(*axis) < LEAST_CELL {
                    return Err(blame);
                }
                self.cover_with_cells(bounds.halves(*axis).into()).map_err(|own| own.or(blame))?;
                for cell in &mut self.cells[first..] {
                    cell.subtract_fit_estimate_error(&self.fits, &mut self.scratch);
                    (square, error) = (square + cell.square, error + cell.error);
                }
                let old = self.cells.swap_remove(k);
                (square, error) = (square - old.square, error - old.error);
                worst.extend((first..self.cells.len()).chain([k]).map(|k| (self.cells[k].error.to_bits(), k)));
            }
        }
    }

    /// Subtracts the best quadratic. The normal equations are nearly the identity, so Gauss and Seidel's method serves.
    fn subtract_best_quadratic(&mut self) {
        let (rank, size) = (self.group.rank, 3usize.pow(self.group.rank as u32));
        let with_indices = |k| {
            multi_index(k, rank, 3).fold((k, [0; 3]), |(k, mut all), (axis, i)| {
                all[axis] = i;
                (k, all)
            })
        };
        let basis: Vec<_> = (0..size).filter(|&k| total_degree(k, rank, 3) <= 2).map(with_indices).collect();
        let (mut gram, mut right) = (vec![0.0; size * size], vec![0.0; self.fits.len()]);
        for cell in &self.cells {
            cell.add_hermite_coefficients(3, &mut right, &mut self.scratch);
            let moments = [0, 1, 2].map(|axis| cell.hermite_gram_matrix(axis));
            for ((j, a), (k, b)) in basis.iter().flat_map(|first| basis.iter().map(move |second| (first, second))) {
                gram[j * size + k] += (0..rank).map(|axis| moments[axis][a[axis]][b[axis]]).product::<f64>();
            }
        }
        let mut change = vec![0.0; right.len()];
        for (c, (channel, fit)) in self.group.channels.iter().zip(change.chunks_exact_mut(size)).enumerate() {
            let own =
                basis.iter().filter(|(_, powers)| powers.iter().sum::<usize>() < channel.lowest_residual_degree());
            for &(j, _) in (0..2 * SIDE).flat_map(|_| own.clone()) {
                let fitted: f64 = own.clone().map(|&(k, _)| gram[j * size + k] * fit[k]).sum();
                fit[j] += (right[c * size + j] - fitted) / gram[j * size + j];
            }
        }
        self.cells.iter_mut().for_each(|cell| cell.subtract_fit_estimate_error(&change, &mut self.scratch));
        self.fits.iter_mut().zip(change).for_each(|(fit, change)| *fit += change);
    }

    fn into_remainder(mut self, square: f64, side: usize, noise: f64) -> NonQuadraticRemainder {
        let (rank, size) = (self.group.rank, side.pow(self.group.rank as u32));
        let (mut coefficients, mut past_cubic, mut past_known) =
            (vec![0.0; self.group.channels.len() * size], square, square);
        for cell in self.cells.iter().filter(|_| square > 0.0) {
            cell.add_hermite_coefficients(side, &mut coefficients, &mut self.scratch);
        }
        for (k, coefficient) in coefficients.iter_mut().enumerate() {
            let degree =
                total_degree(k % size, rank, side) + 3 - self.group.channels[k / size].lowest_residual_degree();
            *coefficient = if (3..side).contains(&degree) { *coefficient } else { 0.0 };
            past_known -= coefficient.powi(2);
            past_cubic -= if degree == 3 { coefficient.powi(2) } else { 0.0 };
        }
        NonQuadraticRemainder {
            square,
            noise,
            side,
            coefficients,
            past_cubic: past_cubic.max(0.0),
            past_known: past_known.max(0.0),
        }
    }
}
