//! Dense matrices over the coordinates: a Hessian that multiplies Q, and the moments from QQᵀ.

use super::program::{LinearForm, MatrixRowIndex, ONE, StageBuilder, SymmetricEntry, ValueIndex};

/// The rows of a product whose sums stay in registers together.
pub(crate) const BAND: usize = 6;
/// A matrix with so many times more places than entries costs more than their lines do.
const MAX_SPARSITY: usize = 3;

/// A factor, a number, and the entry of QQᵀ that it is this multiple of. Entries count by rows, in the lower triangle.
pub(crate) type ScaledGramEntry = (f64, ValueIndex, u32);

/// Its entries lie by band of rows, then by column, then by row. Rows of zeros fill the last band.
#[derive(Debug)]
pub(crate) struct DenseTimesQ {
    /// The first line of the result.
    pub first: MatrixRowIndex,
    pub constant: Vec<f64>,
    /// Multiples of numbers, each with the entry that it is added to, and the mirror image of that.
    pub varying: Vec<(f64, ValueIndex, [u32; 2])>,
}

/// Takes the entries between single coordinates, if they are many, and puts them in terms of those coordinates.
fn extract_dense_entries(entries: &mut Vec<SymmetricEntry>, forms: &[LinearForm], dim: usize) -> Vec<SymmetricEntry> {
    let is_plain = |entry: &SymmetricEntry| {
        entry.lines.iter().all(|&line| forms.get(line as usize).is_some_and(|form| form.len() == 1))
    };
    let count: usize =
        entries.iter().filter(|entry| is_plain(entry)).map(|entry| entry.mirrored_positions().count()).sum();
    if dim < BAND || MAX_SPARSITY * count < dim.next_multiple_of(BAND) * dim {
        return Vec::new();
    }
    let plain = |entry: SymmetricEntry| {
        let [(i, u), (k, v)] = entry.lines.map(|line| forms[line as usize][0]);
        SymmetricEntry { lines: [i, k], factor: entry.factor * u * v, ..entry }
    };
    entries.extract_if(.., |entry| is_plain(entry)).map(plain).collect()
}

/// Takes the moments that are best read from QQᵀ.
pub(super) fn extract_gram_moments(
    moments: &mut Vec<SymmetricEntry>,
    forms: &[LinearForm],
    dim: usize,
) -> Vec<ScaledGramEntry> {
    let share = |SymmetricEntry { lines: [i, k], factor, value }| (factor, value, i.max(k) * dim as u32 + i.min(k));
    extract_dense_entries(moments, forms, dim).into_iter().map(share).collect()
}

impl DenseTimesQ {
    /// Takes the entries of a Hessian that are best as one.
    pub(super) fn extract_from(
        entries: &mut Vec<SymmetricEntry>,
        forms: &[LinearForm],
        writer: &mut StageBuilder,
    ) -> Option<Self> {
        let dim = writer.dim;
        // Two forms of one coordinate meet on the diagonal, together with their mirror image.
        for entry in entries.iter_mut().filter(|entry| entry.lines[0] != entry.lines[1]) {
            if let [&[(i, u)], &[(k, v)]] = entry.lines.map(|line| &*forms[line as usize])
                && i == k
            {
                (entry.lines, entry.factor) = ([i, i], 2.0 * entry.factor * u * v);
            }
        }
        let entries = Some(extract_dense_entries(entries, forms, dim)).filter(|entries| !entries.is_empty())?;
        let (mut constant, mut varying) = (vec![0.0; dim.next_multiple_of(BAND) * dim], Vec::new());
        let place = |[i, k]: [MatrixRowIndex; 2]| (i / BAND as u32 * dim as u32 + k) * BAND as u32 + i % BAND as u32;
        for entry @ SymmetricEntry { lines: [i, k], factor, value } in entries {
            match value {
                ONE => entry.mirrored_positions().for_each(|own| constant[place(own) as usize] += factor),
                _ => varying.push((factor, value, [place([i, k]), place([k, i])])),
            }
        }
        writer.lines += dim as u32;
        Some(Self { first: writer.lines - dim as u32, constant, varying })
    }
}
