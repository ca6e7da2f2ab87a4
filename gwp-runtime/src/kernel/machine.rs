//! Runs the programs of a table for one packet. A register holds several of its terms, or several columns.

use std::sync::Arc;

use super::lines::MatrixRowStorage;
use super::numbers::ValueStore;
use super::services::KernelRoutines;
use super::{CanonicalRates, State, dense, pairs, sums};
use crate::averages::radial::ColumnsOfQ;
use crate::lanes::{Backend, Lane};
use crate::parameters::Calls;
use crate::tables::{BLOCK, KernelPlan, PackedProgramStage, TermKind, TermRows, TermTable};

pub struct TableInterpreter<B: Backend> {
    pub(crate) table: Option<Arc<TermTable>>,
    pub(crate) registers: TableWorkspace<B>,
    /// Room for the entries of Ω.
    pub(super) omega: Vec<B::Lane>,
}

pub(crate) struct TableWorkspace<B: Backend> {
    /// As many as [`ValueStore`] needs.
    pub values: Vec<f64>,
    /// The computed lines of a [`MatrixRowStorage`].
    lines: Vec<B::Strip>,
    /// Room for products and pairs, for QQᵀ, and for a quartic.
    scratch: [Vec<f64>; 3],
}

impl<B: Backend> TableInterpreter<B> {
    pub(super) fn new() -> Self {
        let (values, lines, scratch) = Default::default();
        Self { table: None, registers: TableWorkspace { values, lines, scratch }, omega: Vec::new() }
    }
}

impl<B: Backend> TableWorkspace<B> {
    #[inline(always)]
    pub fn load_state<const D: usize>(&mut self, at: &State<B, D>, plan: &KernelPlan) {
        let (values, strips) = (plan.sizes[0], MatrixRowStorage::<B, D>::matrix_row_offset(plan.sizes[1] as u32));
        if self.values.len() < values {
            self.values = vec![0.0; values.next_power_of_two()];
        }
        self.values[..values].fill(0.0);
        if self.lines.len() < strips {
            self.lines.resize(strips, B::Strip::splat(0.0));
        }
        let values = &mut self.values[..2 + 2 * D];
        values[1] = 1.0;
        for i in 0..D {
            (values[2 + i], values[2 + D + i]) = (at.q[i].get(0), at.p[i].get(0));
        }
    }

    #[inline(always)]
    pub fn replace_momentum<const D: usize>(&mut self, velocity: [B::Lane; D]) {
        self.values[2 + D..].iter_mut().zip(velocity).for_each(|(value, v)| *value = v.get(0));
    }

    #[inline(always)]
    pub fn values_at<const N: usize>(&self, places: &[u32]) -> [B::Lane; N] {
        let (mut numbers, places) = ([B::Lane::splat(0.0); N], &places[..N]);
        for k in 0..N {
            numbers[k] = B::Lane::splat(self.values[places[k] as usize]);
        }
        numbers
    }

    #[inline(always)]
    pub(super) fn matrix_row_storage<'a, const D: usize>(
        &'a mut self,
        at: &'a State<B, D>,
    ) -> MatrixRowStorage<'a, B, D> {
        MatrixRowStorage::<B, D> { own: at.strips(), made: &mut self.lines }
    }

    #[inline(never)]
    pub fn run_stage<const D: usize>(&mut self, stage: &PackedProgramStage, at: &State<B, D>, moment_factor: f64) {
        let (values, mut sheet) =
            (&mut self.values[..], MatrixRowStorage::<B, D> { own: at.strips(), made: &mut self.lines });
        if let Some(product) = &stage.bend.product {
            dense::write_matrix_times_q(product, &mut sheet, (values, &mut self.scratch[0]));
        }
        if !stage.lines.0.is_empty() {
            sheet.write_linear_combinations(&stage.lines, values);
        }
        if !stage.bend.pairs.is_empty() {
            let rows = &mut sheet.made[MatrixRowStorage::<B, D>::matrix_row_offset(stage.bend.first)..];
            pairs::add_pair_matrices_times_q(&stage.bend.pairs, at, (values, &mut self.scratch[0]), rows);
        }
        if !stage.spreads.is_empty() {
            pairs::write_pair_moments(&stage.spreads, at, moment_factor, values);
        }
        if !stage.gram.is_empty() {
            dense::write_gram_moments(&stage.gram, at, moment_factor, (values, &mut self.scratch[1]));
        }
        if !stage.moments.is_empty() {
            sheet.write_moments(&stage.moments, moment_factor, values);
        }
        if !stage.values.0.is_empty() {
            sums::add_sums::<B>(&stage.values, values);
        }
    }

    /// Hands over the columns of a plan in canonical variables.
    #[inline(always)]
    pub fn emit_matrix_rates<const D: usize>(
        &mut self,
        plan: &KernelPlan,
        at: &State<B, D>,
        out: &mut impl CanonicalRates<B, D>,
    ) {
        let lines = |matrix: usize| -> &[u32; D] {
            plan.column[matrix].first_chunk().expect("a matrix has a line for each row")
        };
        let sheet = MatrixRowStorage::<B, D> { own: at.strips(), made: &mut self.lines };
        let Some(product) = &plan.product else { return sheet.emit_matrix_rates([lines(0), lines(1)], out) };
        dense::assemble_matrix(product, &mut self.values, &mut self.scratch[0]);
        // The arithmetic of the product hides the traffic of the method.
        dense::multiply_by_q::<B, D>(
            &self.scratch[0],
            at.strips(),
            #[inline(always)]
            |i, first, sums| {
                sheet.emit_rate_strips(lines(0)[i], [first, sums.len()], [0, i], out);
                for s in 0..sums.len() {
                    out.entry([first + s, 1, i], sums[s]);
                }
            },
        );
    }

    /// Adds what the polynomials give.
    #[inline(always)]
    pub fn add_polynomial_terms(&mut self, table: &TermTable) {
        if !table.scatter.0.is_empty() {
            sums::add_sums::<B>(&table.scatter, &mut self.values);
        }
        if !table.quartic.blocks.is_empty() {
            sums::evaluate_quartic::<B>(&table.quartic, &mut self.values, &mut self.scratch[2]);
        }
    }
}

/// The terms of one kind, in one evaluation.
pub struct TermKindEvaluation<'a, B: Backend> {
    pub(super) kind: &'a TermKind,
    pub(super) rows: &'a TermRows,
    pub(super) table: &'a TermTable,
    pub(super) registers: &'a mut TableWorkspace<B>,
    pub(super) services: &'a mut KernelRoutines<B>,
    pub(super) calls: Calls<'a>,
    pub(super) t: f64,
    pub(super) big_q: &'a dyn ColumnsOfQ,
}

/// The rows of Q for the coordinates of a register of terms.
pub struct GatheredRowsOfQ<'a> {
    table: &'a TermTable,
    rows: &'a TermRows,
    first_row: usize,
    big_q: &'a dyn ColumnsOfQ,
}

impl ColumnsOfQ for GatheredRowsOfQ<'_> {
    fn column_count(&self) -> usize {
        2 * self.table.dim
    }

    fn entry(&self, lane: usize, coordinate: usize, column: usize) -> f64 {
        let (form, scale) = self.table.form_of_coordinate(self.rows, self.first_row + lane, coordinate);
        scale * form.iter().map(|&(i, factor)| factor * self.big_q.entry(0, i as usize, column)).sum::<f64>()
    }
}

impl<B: Backend> TermKindEvaluation<'_, B> {
    /// Calls `kernel` with t, the constants and the inputs of a register of terms, and adds up its results.
    #[inline(never)]
    pub fn each<const C: usize, const I: usize, const O: usize>(
        &mut self,
        kernel: impl Fn(
            B::Nodes,
            &[B::Nodes; C],
            &[B::Nodes; I],
            &GatheredRowsOfQ<'_>,
            &mut KernelRoutines<B>,
            Calls<'_>,
        ) -> [B::Nodes; O],
    ) {
        let Self { kind, rows, table, ref mut registers, ref mut services, calls, t, big_q } = *self;
        let (values, services) = (&mut registers.values[..], &mut **services);
        B::enter(
            #[inline(always)]
            move || {
                let (width, zero) = (B::Nodes::WIDTH, B::Nodes::splat(0.0));
                let (mut constants, mut inputs, mut values) = ([zero; C], [zero; I], ValueStore::new(values));
                for row in (0..rows.count).step_by(width) {
                    let (block, count) = (row / BLOCK, width.min(rows.count - row));
                    let first = row % BLOCK / width * width;
                    let (numbers, places) = (&rows.constants[block * C..][..C], &rows.inputs[block * I..][..I]);
                    for k in 0..C {
                        constants[k] = B::Nodes::load(&numbers[k][first..]);
                    }
                    for k in 0..I {
                        inputs[k] = values.gather(&places[k][first..]);
                    }
                    services.select_integrals(kind, rows.first_place + row * kind.integrals.len(), count);
                    let at = GatheredRowsOfQ { table, rows, first_row: row, big_q };
                    let results = kernel(B::Nodes::splat(t), &constants, &inputs, &at, services, calls);
                    let places = &rows.outputs[block * O..][..O];
                    for k in 0..O {
                        // Whole registers have a copy with no branch.
                        if count == width {
                            values.scatter_add(results[k], &places[k][first..], width);
                        } else {
                            values.scatter_add(results[k], &places[k][first..], count);
                        }
                    }
                }
            },
        );
    }
}
