//! Finds the terms between two particles, whose forms are differences of two rows of Q. These are made in registers
//! wherever they are needed: with one line for each, the lines would outgrow the cache.

use super::program::{Entry, Form, Line, Value, ZERO};

/// The most forms in a pair: one for each direction of space.
pub(crate) const MAX_RANK: usize = 3;
/// Pairs are ordered by groups of so many first rows, which stay in the cache while the second rows pass.
const TILE: u32 = 12;

/// A symmetric matrix over a few forms that meet no others.
#[derive(Debug, Default)]
pub(crate) struct Pair {
    /// Each form is the first of its rows plus its ratio times the second.
    pub rows: [[u32; 2]; MAX_RANK],
    pub ratios: [f64; MAX_RANK],
    /// The lower triangle by rows, as multiples of numbers. An entry that is absent has `ZERO`.
    pub entries: [(f64, Value); MAX_RANK * (MAX_RANK + 1) / 2],
}

/// Those of one, two and three forms.
#[derive(Debug, Default)]
pub(crate) struct Pairs(pub [Vec<Pair>; MAX_RANK]);

impl Pairs {
    /// Takes the entries that belong to pairs.
    pub(super) fn take(entries: &mut Vec<Entry>, forms: &[Form]) -> Self {
        let length = |line: Line| forms.get(line as usize).map_or(0, |form| form.len());
        let is_short = |entry: &Entry| entry.lines.iter().all(|&line| matches!(length(line), 1 | 2));
        let mut pairs = Self::default();
        if !entries.iter().any(|entry| is_short(entry) && entry.lines.map(length) != [1, 1]) {
            return pairs;
        }
        let mut short: Vec<_> = entries.extract_if(.., |entry| is_short(entry)).collect();
        let roots = components(&short, forms.len());
        let root = |entry: &Entry| roots[entry.lines[0] as usize];
        short.sort_by_key(root);
        let mut lines = Vec::new();
        for group in short.chunk_by(|a, b| root(a) == root(b)) {
            lines.clear();
            lines.extend(group.iter().flat_map(|entry| entry.lines));
            lines.sort_unstable();
            lines.dedup();
            if lines.len() <= MAX_RANK && lines.iter().any(|&line| length(line) == 2) {
                pairs.file(group, &lines, forms);
            } else {
                entries.extend(group);
            }
        }
        for pairs in &mut pairs.0 {
            pairs.sort_by_cached_key(|pair| (pair.rows[0][0] / TILE, pair.rows[0][1]));
        }
        pairs
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    /// Entries for the same place go to further pairs.
    fn file(&mut self, entries: &[Entry], lines: &[Line], forms: &[Form]) {
        let (mut rows, mut ratios, mut scales) = ([[0; 2]; MAX_RANK], [0.0; MAX_RANK], [0.0; MAX_RANK]);
        for (k, &line) in lines.iter().enumerate() {
            let form = &forms[line as usize];
            let (first, second) = (form[0], form.get(1).copied().unwrap_or((form[0].0, 0.0)));
            let (large, small) = if first.1.abs() < second.1.abs() { (second, first) } else { (first, second) };
            (rows[k], ratios[k], scales[k]) = ([large.0, small.0], small.1 / large.1, large.1);
        }
        let pairs = &mut self.0[lines.len() - 1];
        let first = pairs.len();
        for entry in entries.iter().filter(|entry| entry.value != ZERO) {
            let [k, l] = entry.lines.map(|line| lines.partition_point(|&other| other < line));
            let place = k.max(l) * (k.max(l) + 1) / 2 + k.min(l);
            let free = (first..pairs.len()).find(|&n| pairs[n].entries[place].1 == ZERO).unwrap_or(pairs.len());
            pairs.extend((free == pairs.len()).then(|| Pair { rows, ratios, ..Pair::default() }));
            pairs[free].entries[place] = (entry.factor * scales[k] * scales[l], entry.value);
        }
    }
}

/// For each line, the first one that a chain of entries joins it to.
fn components(entries: &[Entry], lines: usize) -> Vec<Line> {
    let mut parents: Vec<_> = (0..lines as Line).collect();
    for entry in entries {
        let [a, b] = entry.lines.map(|mut line| {
            while parents[line as usize] != line {
                parents[line as usize] = parents[parents[line as usize] as usize];
                line = parents[line as usize];
            }
            line
        });
        parents[a.max(b) as usize] = a.min(b);
    }
    for line in 0..lines {
        parents[line] = parents[parents[line] as usize];
    }
    parents
}
