//! The cubic and quartic terms of a force field, as one sparse matrix between products of two factors.
//!
//! With the constant 1 as a factor, each term has four. The Taylor coefficient of a product uv is then linear in the
//! products of two factors. Let B be its value for the products of their means, and A that for their covariances:
//!
//! ```text
//! mean coefficient = A + B      gradient = Σ (A + B/3) ∇(uv)      mean = Σ (A + B/6) uv + ½A cov(u, v)
//! ```

use rustc_hash::FxHashMap;

use super::lists::Field;
use super::program::{Line, ONE, Value, ZERO};
use super::rows::BLOCK;
use super::table::{Builder, By};

/// An affine expression, by its value and its form.
pub(super) type Factor = (Value, Line);

/// It has no form.
pub(super) const CONSTANT: Factor = (ONE, Line::MAX);

/// The matrix while it is filed.
#[derive(Default)]
pub(super) struct QuarticTerms {
    /// By row and column. A product is named by the values of its factors, which rise.
    entries: FxHashMap<[[Value; 2]; 2], f64>,
    forms: FxHashMap<Value, Line>,
}

/// The rows of the matrix for some products. Where there is nothing to add to, a place is a spare one.
#[derive(Debug)]
pub(crate) struct Products {
    /// u, v and their covariance.
    pub inputs: [[Value; BLOCK]; 3],
    /// The coefficients of u, v and uv.
    pub outputs: [[Value; BLOCK]; 3],
    /// The products that enter these rows, counted through all blocks, and their factors.
    pub columns: Vec<u32>,
    pub factors: Vec<Aligned>,
}

/// One line of the cache.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Aligned(pub [f64; BLOCK]);

#[derive(Debug, Default)]
pub(crate) struct Quartic {
    pub blocks: Vec<Products>,
    pub mean: Value,
}

impl QuarticTerms {
    /// Files `weight` times a product of factors that rise, and returns the number of entries so far.
    pub fn add(&mut self, weight: f64, factors: [Factor; 4]) -> usize {
        self.forms.extend(factors);
        let [a, b, c, d] = factors.map(|factor| factor.0);
        for [first, second] in [[[a, b], [c, d]], [[a, c], [b, d]], [[a, d], [b, c]]] {
            *self.entries.entry([first, second]).or_default() += weight;
            *self.entries.entry([second, first]).or_default() += weight;
        }
        self.entries.len()
    }
}

impl Builder<'_> {
    pub(super) fn finish_quartic(&mut self) -> Quartic {
        let QuarticTerms { entries, forms } = std::mem::take(&mut self.quartic);
        if entries.is_empty() {
            return Quartic::default();
        }
        let mut entries = Vec::from_iter(entries);
        entries.sort_unstable_by_key(|entry| entry.0);
        // Rows with like columns share a block, which then has few zeros.
        let mut rows: Vec<_> = entries.chunk_by(|a, b| a.0[0] == b.0[0]).collect();
        rows.sort_by(|a, b| a.iter().map(|entry| entry.0[1]).cmp(b.iter().map(|entry| entry.0[1])));
        let numbers: FxHashMap<_, _> = rows.iter().map(|row| row[0].0[0]).zip(0u32..).collect();
        let (spare, mut blocks, mut all) = (self.walk.writer.allocate(), Vec::new(), Vec::new());
        for rows in rows.chunks(BLOCK) {
            let (inputs, outputs) = ([[ZERO; BLOCK]; 3], [[spare; BLOCK]; 3]);
            let mut block = Products { inputs, outputs, columns: Vec::new(), factors: Vec::new() };
            all.clear();
            for (lane, row) in rows.iter().enumerate() {
                let ([u, v], mut place) =
                    (row[0].0[0], |by: &[Line]| self.coefficient(Field::Rest, 0, By::new(by.iter().copied())));
                let (a, b) = (forms[&u], forms[&v]);
                (block.inputs[0][lane], block.inputs[1][lane], block.outputs[1][lane]) = (u, v, place(&[b]));
                if (u, a) != CONSTANT {
                    (block.outputs[0][lane], block.outputs[2][lane]) = (place(&[a]), place(&[a, b]));
                    block.inputs[2][lane] = self.walk.writer.moment(a, b);
                }
                all.extend(row.iter().map(|&([_, column], factor)| (numbers[&column], lane, factor)));
            }
            all.sort_unstable_by_key(|entry| entry.0);
            for column in all.chunk_by(|a, b| a.0 == b.0) {
                let mut factors = Aligned::default();
                column.iter().for_each(|&(_, lane, factor)| factors.0[lane] = factor);
                block.columns.push(column[0].0);
                block.factors.push(factors);
            }
            blocks.push(block);
        }
        Quartic { blocks, mean: self.coefficient(Field::Rest, 0, By::new([])) }
    }
}
