//! Finds the dense matrices in a list of sums, so that they run as matrix products.

use rustc_hash::FxHashMap;

use super::program::{IndexedProduct, SumsOfProducts, sorted_by_key};

/// The sums in a panel of lines. One of numbers has a whole block.
pub(crate) const PANEL: usize = 4;
/// Shorter sums gain nothing.
const MIN_TERMS: usize = 8;
/// The least share of a panel's entries that are not zero.
const MIN_FILL: f64 = 0.6;

/// Sums that run side by side, since they have nearly the same operands.
#[derive(Debug)]
pub(crate) struct DensePanel<const N: usize> {
    pub places: [u32; N],
    /// The operands of an [`IndexedProduct`], and their factor in each sum.
    pub columns: Vec<([u32; 2], [f64; N])>,
}

/// Sums that are ready to run: in order, some single ones and then some panels.
#[derive(Debug)]
pub(crate) struct PackedSums<const N: usize>(pub Vec<(SumsOfProducts, Vec<DensePanel<N>>)>);

impl<const N: usize> PackedSums<N> {
    /// The first operand of a term `is_like` the results if the sums are of numbers.
    pub(super) fn new(sums: &SumsOfProducts, is_like: bool) -> Self {
        let (all, mut parts, mut next): (Vec<_>, _, _) =
            (sums.iter().collect(), Vec::<(SumsOfProducts, Vec<_>)>::new(), 0);
        while let Some(&(place, terms)) = all.get(next) {
            let panel = all[next..].first_chunk().and_then(|sums| DensePanel::new(sums, is_like));
            if parts.last().is_none_or(|part| panel.is_none() && !part.1.is_empty()) {
                parts.push(Default::default());
            }
            let (singles, panels) = parts.last_mut().expect("there is a part by now");
            next += if panel.is_some() { N } else { 1 };
            match panel {
                Some(panel) => panels.push(panel),
                None => singles.push(place as u32, terms.iter().copied()),
            }
        }
        Self(parts)
    }
}

impl<const N: usize> DensePanel<N> {
    /// `None` if the sums are short or sparse, or one needs another.
    fn new(sums: &[(usize, &[IndexedProduct]); N], is_like: bool) -> Option<Self> {
        let (places, lengths) = (sums.map(|sum| sum.0 as u32), sums.map(|sum| sum.1.len()));
        let most = (lengths.iter().sum::<usize>() as f64 / (MIN_FILL * N as f64)) as usize;
        if lengths.iter().any(|length| !(MIN_TERMS..=most).contains(length)) {
            return None;
        }
        let mut columns = FxHashMap::default();
        for (row, (_, terms)) in sums.iter().enumerate() {
            for &IndexedProduct { factor, a, b } in *terms {
                columns.entry([a, b]).or_insert([0.0; N])[row] += factor;
                if columns.len() > most || places.contains(&b) || is_like && places.contains(&a) {
                    return None;
                }
            }
        }
        Some(Self { places, columns: sorted_by_key(columns) })
    }
}
