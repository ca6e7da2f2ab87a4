//! The cubic and quartic terms of a force field, as one sparse matrix between products of two factors.
//!
//! With the constant 1 as a factor, each term has four. The Taylor coefficient of a product uv is then linear in the
//! products of two factors. Let B be its value for the products of their means, and A that for their covariances:
//!
//! ```text
//! mean coefficient = A + B      gradient = Σ (A + B/3) ∇(uv)      mean = Σ (A + B/6) uv + ½A cov(u, v)
//! ```

use gwp_symbolic::equations::DerivativeIndex;
use rustc_hash::FxHashMap;

use super::builder::{QuarticTerms, TableBuilder};
use super::lists::Field;
use super::program::{MatrixRowIndex, ONE, ValueIndex, ZERO, sorted_by_key};
use super::rows::BLOCK;

/// An affine expression, by its value and its form.
pub(super) type AffineFactor = (ValueIndex, MatrixRowIndex);

/// It has no form.
pub(super) const CONSTANT: AffineFactor = (ONE, MatrixRowIndex::MAX);

/// The rows that are tried for each place in a block.
const CANDIDATES: usize = 96;

/// An entry of the matrix, with its row and its column.
type QuarticEntry = ([[ValueIndex; 2]; 2], f64);

/// The rows of the matrix for some products.
#[derive(Debug)]
pub(crate) struct QuarticRowBlock {
    /// u, v and their covariance.
    pub inputs: [[ValueIndex; BLOCK]; 3],
    /// From here on lie the coefficients of u, then those of v, and then those of uv.
    pub outputs: ValueIndex,
    /// An even number of products that enter these rows, counted through all blocks, and their factors.
    pub columns: Vec<u32>,
    pub factors: Vec<CacheLine>,
}

/// One line of the cache.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct CacheLine(pub [f64; BLOCK]);

#[derive(Debug, Default)]
pub(crate) struct QuarticMatrix {
    pub blocks: Vec<QuarticRowBlock>,
    pub mean: ValueIndex,
}

impl QuarticTerms {
    /// Files `weight` times a product of factors that rise, and returns the number of entries so far.
    pub fn add_product(&mut self, weight: f64, factors: [AffineFactor; 4]) -> usize {
        self.forms.extend(factors);
        let [a, b, c, d] = factors.map(|factor| factor.0);
        for [first, second] in [[[a, b], [c, d]], [[a, c], [b, d]], [[a, d], [b, c]]] {
            *self.entries.entry([first, second]).or_default() += weight;
            *self.entries.entry([second, first]).or_default() += weight;
        }
        self.entries.len()
    }
}

impl TableBuilder<'_> {
    pub(super) fn finish_quartic(&mut self) -> QuarticMatrix {
        let QuarticTerms { entries, forms } = std::mem::take(&mut self.quartic);
        if entries.is_empty() {
            return QuarticMatrix::default();
        }
        let entries = sorted_by_key(entries);
        let rows = group_rows_into_blocks(entries.chunk_by(|a, b| a.0[0] == b.0[0]).collect());
        let numbers: FxHashMap<_, _> = rows.iter().map(|row| row[0].0[0]).zip(0u32..).collect();
        let (mut blocks, mut all) = (Vec::new(), Vec::new());
        for rows in rows.chunks(BLOCK) {
            let (inputs, outputs) = ([[ZERO; BLOCK]; 3], self.walk.writer.values);
            let mut block = QuarticRowBlock { inputs, outputs, columns: Vec::new(), factors: Vec::new() };
            self.walk.writer.values += 3 * BLOCK as u32;
            all.clear();
            for (lane, row) in rows.iter().enumerate() {
                let [u, v] = row[0].0[0];
                let (a, b) = (forms[&u], forms[&v]);
                let covariance = if (u, a) == CONSTANT { ZERO } else { self.walk.writer.intern_moment(a, b) };
                (block.inputs[0][lane], block.inputs[1][lane], block.inputs[2][lane]) = (u, v, covariance);
                for (part, by) in [&[a][..], &[b], &[a, b]].into_iter().enumerate().filter(|by| by.1[0] != CONSTANT.1) {
                    let value = outputs + (part * BLOCK + lane) as u32;
                    self.push_separate_coefficient(Field::Rest, DerivativeIndex::new(by.iter().copied()), value);
                }
                all.extend(row.iter().map(|&([_, column], factor)| (numbers[&column], lane, factor)));
            }
            all.sort_by_key(|entry| entry.0);
            for column in all.chunk_by(|a, b| a.0 == b.0) {
                let mut factors = CacheLine::default();
                column.iter().for_each(|&(_, lane, factor)| factors.0[lane] = factor);
                block.columns.push(column[0].0);
                block.factors.push(factors);
            }
            block.columns.resize(block.columns.len().next_multiple_of(2), 0);
            block.factors.resize(block.columns.len(), CacheLine::default());
            blocks.push(block);
        }
        QuarticMatrix { blocks, mean: self.intern_coefficient(Field::Rest, 0, DerivativeIndex::new([])) }
    }
}

/// Orders the rows so that those of a block have like columns, and so few zeros. Each block starts with a long row, and
/// takes those that share the most with it for what they add.
fn group_rows_into_blocks(rows: Vec<&[QuarticEntry]>) -> Vec<&[QuarticEntry]> {
    // The matrix is symmetric, so each column is also a row.
    let number = |entry: &QuarticEntry| rows.partition_point(|row| row[0].0[0] < entry.0[1]);
    let mut order: Vec<_> = rows.iter().map(|&row| (Vec::from_iter(row.iter().map(number)), row)).collect();
    order.sort_by(|a, b| a.0.cmp(&b.0));
    let mut last_block = vec![usize::MAX; rows.len()];
    for next in 0..order.len() {
        let (block, end) = (next / BLOCK, order.len().min(next + CANDIDATES));
        let cost = |&k: &usize| {
            let added = order[k].0.iter().filter(|&&column| last_block[column] != block).count();
            (if next % BLOCK == 0 { 0 } else { 3 * added as isize }) - order[k].0.len() as isize
        };
        let best = (next..end).min_by_key(cost).unwrap_or(next);
        order.swap(next, best);
        order[next].0.iter().for_each(|&column| last_block[column] = block);
    }
    order.into_iter().map(|row| row.1).collect()
}
