//! Straight-line programs on numbers and on lines. A line is a row of Q or P, or a linear combination of such rows.

use gwp_symbolic::equations;
pub(super) use gwp_symbolic::equations::scaled_product;
use rustc_hash::FxHashMap;

/// The place of a number. Every number starts an evaluation as zero, but for one, q and p.
pub(crate) type ValueIndex = u32;
/// The place of a line. The rows of Q and then those of P come first.
pub(crate) type MatrixRowIndex = u32;

/// The coordinates in a linear form, rising, and their factors.
pub(super) type LinearForm = Box<[(u32, f64)]>;

pub(crate) const ZERO: ValueIndex = 0;
pub(super) const ONE: ValueIndex = 1;

pub(crate) type IndexedProduct = equations::ScaledProduct<u32>;

/// An entry of a symmetric matrix over lines, as a multiple of a number.
#[derive(Clone, Copy, Debug)]
pub(super) struct SymmetricEntry {
    pub lines: [MatrixRowIndex; 2],
    pub factor: f64,
    pub value: ValueIndex,
}

impl SymmetricEntry {
    /// Its row and column, and their mirror image.
    pub fn mirrored_positions(self) -> impl Iterator<Item = [MatrixRowIndex; 2]> {
        let [a, b] = self.lines;
        [[a, b], [b, a]].into_iter().take(1 + usize::from(a != b))
    }
}

/// Sums of terms, in order.
#[derive(Debug, Default)]
pub(crate) struct SumsOfProducts {
    /// The place of each, and its number of terms.
    heads: Vec<[u32; 2]>,
    terms: Vec<IndexedProduct>,
}

impl SumsOfProducts {
    pub(super) fn push(&mut self, place: u32, terms: impl IntoIterator<Item = IndexedProduct>) {
        let before = self.terms.len();
        self.terms.extend(terms);
        let count = (self.terms.len() - before) as u32;
        match self.heads.last_mut() {
            Some([last, earlier]) if *last == place => *earlier += count,
            _ => self.heads.push([place, count]),
        }
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[IndexedProduct])> {
        let mut rest = self.terms.as_slice();
        self.heads.iter().map(move |&[place, count]| {
            let own;
            (own, rest) = rest.split_at(count as usize);
            (place as usize, own)
        })
    }
}

/// A stage as it is written. Its three parts run in this order.
#[derive(Debug, Default)]
pub(super) struct DraftStage {
    /// Each sum is a new line.
    pub lines: SumsOfProducts,
    /// A number, and the two lines whose moment it is.
    pub moments: Vec<[u32; 3]>,
    /// Each sum is added to its number.
    pub values: SumsOfProducts,
}

/// The stage that is being written, and the places in use.
#[derive(Debug)]
pub(super) struct StageBuilder {
    pub dim: usize,
    pub stage: DraftStage,
    pub values: u32,
    pub lines: u32,
    moments: FxHashMap<[MatrixRowIndex; 2], ValueIndex>,
}

impl StageBuilder {
    pub fn new(dim: usize) -> Self {
        let (values, lines) = (2 + 2 * dim as u32, 2 * dim as u32);
        Self { dim, stage: DraftStage::default(), values, lines, moments: FxHashMap::default() }
    }

    /// One that goes on after a stage with these moments, which has used so many values and lines.
    pub fn after_stage(dim: usize, moments: &[[u32; 3]], [values, lines]: [u32; 2]) -> Self {
        let moments = moments.iter().map(|&[value, a, b]| ([a, b], value)).collect();
        Self { dim, stage: DraftStage::default(), values, lines, moments }
    }

    pub fn q_index(&self, i: usize) -> ValueIndex {
        (2 + i) as u32
    }

    pub fn p_index(&self, i: usize) -> ValueIndex {
        (2 + self.dim + i) as u32
    }

    pub fn big_p_row_index(&self, i: usize) -> MatrixRowIndex {
        (self.dim + i) as u32
    }

    pub fn allocate_value(&mut self) -> ValueIndex {
        self.values += 1;
        self.values - 1
    }

    pub fn value_of_sum(&mut self, terms: &[IndexedProduct]) -> ValueIndex {
        match *terms {
            [] => ZERO,
            [IndexedProduct { factor: 1.0, a: ONE, b: only } | IndexedProduct { factor: 1.0, a: only, b: ONE }] => only,
            _ => {
                let place = self.allocate_value();
                self.stage.values.push(place, terms.iter().copied());
                place
            }
        }
    }

    /// Its numbers must come from an earlier stage.
    pub fn matrix_row_of_sum(&mut self, terms: &[IndexedProduct]) -> MatrixRowIndex {
        if let [IndexedProduct { factor: 1.0, a: ONE, b }] = *terms {
            return b;
        }
        self.new_matrix_row(terms)
    }

    /// A new line for a sum, even if it only copies another.
    pub fn new_matrix_row(&mut self, terms: &[IndexedProduct]) -> MatrixRowIndex {
        self.stage.lines.push(self.lines, terms.iter().copied());
        self.lines += 1;
        self.lines - 1
    }

    /// ε/2 times the sum over the columns of the product of two lines.
    pub fn intern_moment(&mut self, a: MatrixRowIndex, b: MatrixRowIndex) -> ValueIndex {
        *self.moments.entry([a.min(b), a.max(b)]).or_insert_with_key(|&[a, b]| {
            self.stage.moments.push([self.values, a, b]);
            self.values += 1;
            self.values - 1
        })
    }
}

/// The entries of a map, with rising keys.
pub(super) fn sorted_by_key<K: Ord + Copy, V>(map: impl IntoIterator<Item = (K, V)>) -> Vec<(K, V)> {
    let mut entries = Vec::from_iter(map);
    entries.sort_unstable_by_key(|entry| entry.0);
    entries
}
