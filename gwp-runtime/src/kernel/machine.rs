//! Runs the programs of a table for one packet. A register holds several of its terms, or several columns.

use std::sync::Arc;

use super::State;
use super::context::Services;
use crate::averages::radial::Columns;
use crate::lanes::{Backend, Lane};
use crate::parameters::Calls;
use crate::tables::{BLOCK, Kind, PANEL, Packed, Panel, Plan, Rows, Stage, Sums, Table, Term};

/// The strips that a sum of lines keeps in registers.
const CHUNK: usize = 8;
/// The same for each sum of a panel.
const PIECE: usize = 6;

pub struct Machine<B: Backend> {
    pub(crate) table: Option<Arc<Table>>,
    pub(crate) registers: Registers<B>,
    /// Room for the entries of Ω.
    pub(super) omega: Vec<B::Lane>,
}

pub(crate) struct Registers<B: Backend> {
    pub values: Vec<f64>,
    /// By line, then by strip.
    pub lines: Vec<B::Strip>,
}

impl<B: Backend> Machine<B> {
    pub(super) fn new() -> Self {
        Self { table: None, registers: Registers { values: Vec::new(), lines: Vec::new() }, omega: Vec::new() }
    }
}

impl<B: Backend> Registers<B> {
    #[inline(always)]
    pub fn load<const D: usize>(&mut self, at: &State<B, D>, plan: &Plan) {
        let (strips, [values, lines]) = (State::<B, D>::STRIPS, plan.sizes);
        self.values.clear();
        self.values.resize(values, 0.0);
        if self.lines.len() < lines * strips {
            self.lines.resize(lines * strips, B::Strip::splat(0.0));
        }
        let (values, lines) = (&mut self.values[..2 + 2 * D], &mut self.lines[..2 * D * strips]);
        values[1] = 1.0;
        for i in 0..D {
            (values[2 + i], values[2 + D + i]) = (at.q[i].get(0), at.p[i].get(0));
        }
        for (s, strip) in at.strips().iter().enumerate() {
            for i in 0..D {
                lines[i * strips + s] = strip[0][i];
            }
            for i in 0..if plan.reads_big_p { D } else { 0 } {
                lines[(D + i) * strips + s] = strip[1][i];
            }
        }
    }

    #[inline(always)]
    pub fn replace_momentum<const D: usize>(&mut self, velocity: [B::Lane; D]) {
        self.values[2 + D..].iter_mut().zip(velocity).for_each(|(value, v)| *value = v.get(0));
    }

    #[inline(always)]
    pub fn numbers<const N: usize>(&self, places: &[u32]) -> [B::Lane; N] {
        let (mut numbers, places) = ([B::Lane::splat(0.0); N], &places[..N]);
        for k in 0..N {
            numbers[k] = B::Lane::splat(self.values[places[k] as usize]);
        }
        numbers
    }

    /// One strip of a line.
    #[inline(always)]
    pub fn strip<const D: usize>(&self, at: &State<B, D>, line: u32, strip: usize) -> B::Strip {
        let own = at.strips()[strip].as_flattened().get(line as usize);
        *own.unwrap_or_else(|| &self.lines[line as usize * State::<B, D>::STRIPS + strip])
    }

    #[inline(never)]
    pub fn run<const D: usize>(&mut self, stage: &Stage, half_eps: f64) {
        let (values, lines) = (&mut self.values[..], &mut self.lines[..]);
        B::enter(
            #[inline(always)]
            move || {
                let strips = State::<B, D>::STRIPS;
                // A panel's sums must fit the registers, of which wide instruction sets have twice as many.
                let piece = if B::COLUMNS >= 8 { PIECE } else { PIECE / 2 };
                for (singles, panels) in &stage.lines.0 {
                    for chunk in 0..strips / CHUNK {
                        combine::<B>(singles, values, lines, strips, chunk * CHUNK, CHUNK);
                    }
                    if !strips.is_multiple_of(CHUNK) {
                        combine::<B>(singles, values, lines, strips, strips / CHUNK * CHUNK, strips % CHUNK);
                    }
                    for chunk in 0..strips / piece {
                        multiply::<B>(panels, values, lines, strips, chunk * piece, piece);
                    }
                    if !strips.is_multiple_of(piece) {
                        multiply::<B>(panels, values, lines, strips, strips / piece * piece, strips % piece);
                    }
                }
                for &[place, a, b] in &stage.moments {
                    let (a, b) = (&lines[a as usize * strips..][..strips], &lines[b as usize * strips..][..strips]);
                    let mut sum = a[0] * b[0];
                    for s in 1..strips {
                        sum = a[s].mul_add(b[s], sum);
                    }
                    values[place as usize] = half_eps * sum.total();
                }
                add::<B>(&stage.values, values);
            },
        );
    }

    #[inline(always)]
    pub fn add(&mut self, sums: &Packed) {
        add::<B>(sums, &mut self.values);
    }
}

/// Writes `count` strips of each line, from the `first` on.
#[inline(always)]
fn combine<B: Backend>(sums: &Sums, values: &[f64], lines: &mut [B::Strip], strips: usize, first: usize, count: usize) {
    for (place, terms) in sums.iter() {
        let mut sums = [B::Strip::splat(0.0); CHUNK];
        for &Term { factor, a, b } in terms {
            let (factor, line) = (B::Strip::splat(factor * values[a as usize]), b as usize * strips + first);
            let line = &lines[line..line + count];
            for s in 0..count {
                sums[s] = factor.mul_add(line[s], sums[s]);
            }
        }
        lines[place * strips + first..][..count].copy_from_slice(&sums[..count]);
    }
}

/// The same for panels.
#[inline(always)]
fn multiply<B: Backend>(
    panels: &[Panel],
    values: &[f64],
    lines: &mut [B::Strip],
    strips: usize,
    first: usize,
    count: usize,
) {
    for panel in panels {
        let mut sums = [[B::Strip::splat(0.0); PIECE]; PANEL];
        for &([a, b], factors) in &panel.columns {
            let (value, line) = (values[a as usize], &lines[b as usize * strips + first..][..count]);
            for row in 0..PANEL {
                let factor = B::Strip::splat(factors[row] * value);
                for s in 0..count {
                    sums[row][s] = factor.mul_add(line[s], sums[row][s]);
                }
            }
        }
        for row in 0..PANEL {
            lines[panel.places[row] as usize * strips + first..][..count].copy_from_slice(&sums[row][..count]);
        }
    }
}

#[inline(always)]
fn add<B: Backend>(sums: &Packed, values: &mut [f64]) {
    for (singles, panels) in &sums.0 {
        add_singles::<B>(singles, values);
        for Panel { places, columns } in panels {
            let mut sums = [0.0; PANEL];
            for &([a, b], factors) in columns {
                let product = values[a as usize] * values[b as usize];
                for row in 0..PANEL {
                    sums[row] += factors[row] * product;
                }
            }
            places.iter().zip(sums).for_each(|(&place, sum)| values[place as usize] += sum);
        }
    }
}

#[inline(always)]
fn add_singles<B: Backend>(sums: &Sums, values: &mut [f64]) {
    for (place, terms) in sums.iter() {
        let add = |sum, &Term { factor, a, b }| {
            B::Lane::splat(factor * values[a as usize]).mul_add(B::Lane::splat(values[b as usize]), sum)
        };
        // Two sums, so that a long one does not wait for each addition.
        let ((pairs, rest), mut sums) = (terms.as_chunks::<2>(), [values[place], 0.0].map(B::Lane::splat));
        for [first, second] in pairs {
            sums = [add(sums[0], first), add(sums[1], second)];
        }
        if let [last] = rest {
            sums[1] = add(sums[1], last);
        }
        values[place] = (sums[0] + sums[1]).get(0);
    }
}

/// `value` times the scales of these forms, for the rows of a block from `first` on.
#[inline(always)]
fn scaled<L: Lane>(mut value: L, forms: &[usize], scales: &[[f64; BLOCK]], first: usize) -> L {
    for &form in forms {
        value = value * L::load(&scales[form][first..]);
    }
    value
}

/// The terms of one kind, in one evaluation.
pub struct Batch<'a, B: Backend> {
    pub(super) kind: &'a Kind,
    pub(super) rows: &'a Rows,
    pub(super) table: &'a Table,
    pub(super) registers: &'a mut Registers<B>,
    pub(super) services: &'a mut Services<B>,
    pub(super) calls: Calls<'a>,
    pub(super) t: f64,
}

/// The rows of Q for the coordinates of a register of terms.
pub struct Lines<'a, B: Backend> {
    table: &'a Table,
    rows: &'a Rows,
    first_row: usize,
    lines: &'a [B::Strip],
}

impl<B: Backend> Columns for Lines<'_, B> {
    fn count(&self) -> usize {
        2 * self.table.dim
    }

    fn entry(&self, lane: usize, coordinate: usize, column: usize) -> f64 {
        let (line, scale) = self.table.line_of(self.rows, self.first_row + lane, coordinate);
        scale * self.lines[line * self.count().div_ceil(B::COLUMNS) + column / B::COLUMNS].get(column % B::COLUMNS)
    }
}

impl<B: Backend> Batch<'_, B> {
    /// Calls `kernel` with t, the constants and the inputs of a register of terms, and adds up its results.
    #[inline(never)]
    pub fn each<const C: usize, const I: usize, const O: usize>(
        &mut self,
        kernel: impl Fn(
            B::Nodes,
            &[B::Nodes; C],
            &[B::Nodes; I],
            &Lines<'_, B>,
            &mut Services<B>,
            Calls<'_>,
        ) -> [B::Nodes; O],
    ) {
        let Self { kind, rows, table, ref mut registers, ref mut services, calls, t } = *self;
        let (values, lines, services) = (&mut registers.values[..], &registers.lines[..], &mut **services);
        B::enter(
            #[inline(always)]
            move || {
                let (width, zero) = (B::Nodes::WIDTH, B::Nodes::splat(0.0));
                let (mut constants, mut inputs) = ([zero; C], [zero; I]);
                for row in (0..rows.count).step_by(width) {
                    let (block, count) = (row / BLOCK, width.min(rows.count - row));
                    let lanes = row % BLOCK / width * width..row % BLOCK / width * width + width;
                    for (constant, numbers) in constants.iter_mut().zip(&rows.constants[block * C..][..C]) {
                        *constant = B::Nodes::load(&numbers[lanes.clone()]);
                    }
                    for (input, places) in inputs.iter_mut().zip(&rows.inputs[block * I..][..I]) {
                        let (mut numbers, places) = ([0.0; BLOCK], &places[lanes.clone()]);
                        for lane in 0..width {
                            numbers[lane] = values[places[lane] as usize];
                        }
                        *input = B::Nodes::load(&numbers);
                    }
                    services.seat(kind, rows.first_place + row * kind.integrals.len(), count);
                    let scales = rows.scales.get(block * kind.forms.len()..).unwrap_or(&[]);
                    if rows.is_scaled {
                        for (input, forms) in inputs[I - kind.covariances.len()..].iter_mut().zip(kind.covariances) {
                            *input = scaled(*input, forms, scales, lanes.start);
                        }
                    }
                    let at = Lines { table, rows, first_row: row, lines };
                    let mut results = kernel(B::Nodes::splat(t), &constants, &inputs, &at, services, calls);
                    if rows.is_scaled {
                        for (result, forms) in results.iter_mut().zip(kind.outputs) {
                            *result = scaled(*result, forms, scales, lanes.start);
                        }
                    }
                    for (result, places) in results.iter().zip(&rows.outputs[block * O..][..O]) {
                        let places = &places[lanes.clone()];
                        for lane in 0..width {
                            if lane < count {
                                values[places[lane] as usize] += result.get(lane);
                            }
                        }
                    }
                }
            },
        );
    }
}
