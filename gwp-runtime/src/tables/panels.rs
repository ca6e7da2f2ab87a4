//! Finds the dense matrices in a list of sums, so that they run as matrix products.

use std::collections::BTreeMap;

use super::program::{Draft, Sums, Term};

/// The sums in a panel.
pub(crate) const PANEL: usize = 4;
/// Shorter sums gain nothing.
const MIN_TERMS: usize = 8;
/// The least share of a panel's entries that are not zero.
const MIN_FILL: f64 = 0.6;

/// Sums that run side by side, since they have nearly the same operands.
#[derive(Debug)]
pub(crate) struct Panel {
    pub places: [u32; PANEL],
    /// The operands of a [`Term`], and their factor in each sum.
    pub columns: Vec<([u32; 2], [f64; PANEL])>,
}

/// Sums that are ready to run: in order, some single ones and then some panels.
#[derive(Debug, Default)]
pub(crate) struct Packed(pub Vec<(Sums, Vec<Panel>)>);

impl Packed {
    /// The first operand of a term `is_like` the results if the sums are of numbers.
    pub(super) fn new(sums: &Sums, is_like: bool) -> Self {
        let (all, mut parts, mut next): (Vec<_>, _, _) = (sums.iter().collect(), vec![<(Sums, Vec<_>)>::default()], 0);
        while let Some(&(place, terms)) = all.get(next) {
            let panel = all[next..].first_chunk().and_then(|sums| Panel::new(sums, is_like));
            if panel.is_none() && parts.last().is_some_and(|part| !part.1.is_empty()) {
                parts.push(Default::default());
            }
            let (singles, panels) = parts.last_mut().expect("there is a part from the start");
            next += if panel.is_some() { PANEL } else { 1 };
            match panel {
                Some(panel) => panels.push(panel),
                None => singles.push(place as u32, terms.iter().copied()),
            }
        }
        Self(parts)
    }
}

impl Panel {
    /// `None` if the sums are short or sparse, or one needs another.
    fn new(sums: &[(usize, &[Term]); PANEL], is_like: bool) -> Option<Self> {
        let (places, lengths) = (sums.map(|sum| sum.0 as u32), sums.map(|sum| sum.1.len()));
        let most = (lengths.iter().sum::<usize>() as f64 / (MIN_FILL * PANEL as f64)) as usize;
        if lengths.iter().any(|length| !(MIN_TERMS..=most).contains(length)) {
            return None;
        }
        let mut columns = BTreeMap::<_, [f64; PANEL]>::new();
        for (row, (_, terms)) in sums.iter().enumerate() {
            for &Term { factor, a, b } in *terms {
                columns.entry([a, b]).or_default()[row] += factor;
                if columns.len() > most || places.contains(&b) || is_like && places.contains(&a) {
                    return None;
                }
            }
        }
        Some(Self { places, columns: columns.into_iter().collect() })
    }
}

/// The three parts of a [`Draft`], ready to run.
#[derive(Debug)]
pub(crate) struct Stage {
    pub lines: Packed,
    pub moments: Vec<[u32; 3]>,
    pub values: Packed,
}

impl From<Draft> for Stage {
    fn from(draft: Draft) -> Self {
        Self {
            lines: Packed::new(&draft.lines, false),
            moments: draft.moments,
            values: Packed::new(&draft.values, true),
        }
    }
}
