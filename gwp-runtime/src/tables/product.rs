//! A dense Hessian, as one matrix that multiplies Q.

use super::program::{Entry, Form, Line, ONE, Value, Writer};

/// The rows of a product whose sums stay in registers together.
pub(crate) const BAND: usize = 6;
/// A matrix with so many times more places than entries costs more than their sums of lines do.
const MAX_SPARSITY: usize = 3;

/// Its entries lie by band of rows, then by column, then by row. Rows of zeros fill the last band.
#[derive(Debug)]
pub(crate) struct Product {
    /// The first line of the result.
    pub first: Line,
    pub constant: Vec<f64>,
    /// Multiples of numbers, and the entries that they are added to.
    pub varying: Vec<(f64, Value, u32)>,
}

impl Product {
    /// Takes the entries between single coordinates, if they are many.
    pub(super) fn take(entries: &mut Vec<Entry>, forms: &[Form], writer: &mut Writer) -> Option<Self> {
        let is_plain = |entry: &Entry| entry.lines.iter().all(|&line| forms[line as usize].len() == 1);
        let count: usize = entries.iter().filter(|entry| is_plain(entry)).map(|entry| entry.places().count()).sum();
        let (dim, rows) = (writer.dim, writer.dim.next_multiple_of(BAND));
        if dim < BAND || MAX_SPARSITY * count < rows * dim {
            return None;
        }
        let mut product = Self { first: writer.lines, constant: vec![0.0; rows * dim], varying: Vec::new() };
        writer.lines += rows as u32;
        for entry in entries.extract_if(.., |entry| is_plain(entry)) {
            for lines in entry.places() {
                let [(i, u), (k, v)] = lines.map(|line| forms[line as usize][0]);
                let (place, factor) =
                    ((i as usize / BAND * dim + k as usize) * BAND + i as usize % BAND, entry.factor * u * v);
                match entry.value {
                    ONE => product.constant[place] += factor,
                    value => product.varying.push((factor, value, place as u32)),
                }
            }
        }
        Some(product)
    }
}
