//! A stage that is ready to run, with each part in the shape that runs fastest.

use super::pairs::PairTerms;
use super::panels::{PANEL, PackedSums};
use super::product::{DenseTimesQ, ScaledGramEntry, extract_gram_moments};
use super::program::{DraftStage, LinearForm, MatrixRowIndex, ONE, SumsOfProducts, SymmetricEntry, scaled_product};
use super::rows::BLOCK;

/// A symmetric matrix times Q, as far as sums of lines would be slow for it.
#[derive(Debug, Default)]
pub(crate) struct SymmetricTimesQ {
    pub product: Option<DenseTimesQ>,
    /// These add to one line for each coordinate, from `first` on.
    pub pairs: PairTerms,
    pub first: MatrixRowIndex,
}

/// Its parts run in this order, but for the product, which comes first.
#[derive(Debug)]
pub(crate) struct PackedProgramStage {
    pub lines: PackedSums<PANEL>,
    pub bend: SymmetricTimesQ,
    /// Their entries are moments to write.
    pub spreads: PairTerms,
    pub gram: Vec<ScaledGramEntry>,
    pub moments: Vec<[u32; 3]>,
    pub values: PackedSums<BLOCK>,
}

impl PackedProgramStage {
    /// The line of a form is made by the first stage that reads it or has it among its `results`. `is_made` keeps track.
    pub(super) fn new(
        draft: DraftStage,
        bend: SymmetricTimesQ,
        results: &[MatrixRowIndex],
        (dim, forms): (usize, &[LinearForm]),
        is_made: &mut [bool],
    ) -> Self {
        let mut moments: Vec<_> =
            draft.moments.iter().map(|&[value, a, b]| SymmetricEntry { lines: [a, b], factor: 1.0, value }).collect();
        let gram = extract_gram_moments(&mut moments, forms, dim);
        let spreads = PairTerms::extract_from(&mut moments, forms);
        let read = draft.lines.iter().flat_map(|sum| sum.1).map(|term| term.b);
        let mut due: Vec<_> =
            (read.chain(moments.iter().flat_map(|moment| moment.lines)).chain(results.iter().copied()))
                .filter(|&line| is_made.get_mut(line as usize).is_some_and(|is_made| !std::mem::replace(is_made, true)))
                .collect();
        due.sort_unstable();
        let mut lines = SumsOfProducts::default();
        for line in due {
            lines.push(line, forms[line as usize].iter().map(|&(i, factor)| scaled_product(factor, ONE, i)));
        }
        draft.lines.iter().for_each(|(place, terms)| lines.push(place as u32, terms.iter().copied()));
        let moments = moments.iter().map(|&SymmetricEntry { lines: [a, b], value, .. }| [value, a, b]).collect();
        Self {
            lines: PackedSums::new(&lines, false),
            bend,
            spreads,
            gram,
            moments,
            values: PackedSums::new(&draft.values, true),
        }
    }
}
