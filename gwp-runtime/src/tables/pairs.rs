//! Finds the terms between two particles, whose forms are differences of two rows of Q. These are made in registers
//! wherever they are needed: with one line for each, the lines would outgrow the cache.

use rustc_hash::FxHashMap;

use super::program::{LinearForm, MatrixRowIndex, SymmetricEntry, ValueIndex};

/// The most forms in a pair: one for each direction of space.
const MAX_RANK: usize = 3;

/// The lower triangle of a symmetric matrix by rows, as multiples of numbers. An entry that is absent has `ZERO`.
type LowerTriangle = [(f64, ValueIndex); MAX_RANK * (MAX_RANK + 1) / 2];

/// The place of an entry in such a triangle.
#[inline(always)]
pub(crate) fn triangle_index(k: usize, l: usize) -> usize {
    k.max(l) * (k.max(l) + 1) / 2 + k.min(l)
}

/// The pairs of one particle with others. Each is a matrix over a few forms that meet no other forms.
#[derive(Debug)]
pub(crate) struct PairsOfParticle {
    pub rows: [u32; MAX_RANK],
    pub links: Vec<PairPartner>,
    pub entries: Vec<LowerTriangle>,
}

/// Each form of a pair is a row of its fan, plus a ratio times one of these rows.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PairPartner {
    pub rows: [u32; MAX_RANK],
    pub ratios: [f64; MAX_RANK],
}

/// The pairs of one, two and three forms, and then those of like particles in space: plain differences of rows in
/// order.
#[derive(Debug, Default)]
pub(crate) struct PairTerms(pub [Vec<PairsOfParticle>; MAX_RANK + 1]);

impl PairTerms {
    /// Takes the entries that belong to pairs.
    pub(super) fn extract_from(entries: &mut Vec<SymmetricEntry>, forms: &[LinearForm]) -> Self {
        let length = |line: MatrixRowIndex| forms.get(line as usize).map_or(0, |form| form.len());
        let is_short = |entry: &SymmetricEntry| entry.lines.iter().all(|&line| matches!(length(line), 1 | 2));
        let mut pairs = Self::default();
        if !entries.iter().any(|entry| is_short(entry) && entry.lines.map(length) != [1, 1]) {
            return pairs;
        }
        let mut short: Vec<_> = entries.extract_if(.., |entry| is_short(entry)).collect();
        let roots = connected_components(&short, forms.len());
        let root = |entry: &SymmetricEntry| roots[entry.lines[0] as usize];
        short.sort_by_key(root);
        let (mut lines, mut fans) = (Vec::new(), FxHashMap::default());
        for group in short.chunk_by(|a, b| root(a) == root(b)) {
            lines.clear();
            lines.extend(group.iter().flat_map(|entry| entry.lines));
            lines.sort_unstable();
            lines.dedup();
            if lines.len() <= MAX_RANK && lines.iter().any(|&line| length(line) == 2) {
                pairs.add_pair(group, &lines, forms, &mut fans);
            } else {
                entries.extend(group);
            }
        }
        pairs
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    /// Entries for the same place go to further pairs. `fans` has the number of each fan, by its list and its rows.
    fn add_pair(
        &mut self,
        entries: &[SymmetricEntry],
        lines: &[MatrixRowIndex],
        forms: &[LinearForm],
        fans: &mut FxHashMap<(usize, [u32; MAX_RANK]), usize>,
    ) {
        let (mut rows, mut link, mut scales) = ([0; MAX_RANK], PairPartner::default(), [0.0; MAX_RANK]);
        for (k, &line) in lines.iter().enumerate() {
            let form = &forms[line as usize];
            let (first, second) = (form[0], form.get(1).copied().unwrap_or((form[0].0, 0.0)));
            let (large, small) = if first.1.abs() < second.1.abs() { (second, first) } else { (first, second) };
            (rows[k], scales[k], link.rows[k], link.ratios[k]) = (large.0, large.1, small.0, small.1 / large.1);
        }
        let is_in_order = |[i, j, k]: [u32; MAX_RANK]| [j, k] == [i + 1, i + 2];
        let are_alike = link.ratios == [-1.0; MAX_RANK] && is_in_order(rows) && is_in_order(link.rows);
        let list = if are_alike { MAX_RANK } else { lines.len() - 1 };
        let all = &mut self.0[list];
        let number = *fans.entry((list, rows)).or_insert(all.len());
        all.extend((number == all.len()).then(|| PairsOfParticle { rows, links: Vec::new(), entries: Vec::new() }));
        let (first, fan) = (all[number].links.len(), &mut all[number]);
        // How many entries each place has had.
        let mut counts = [0; MAX_RANK * (MAX_RANK + 1) / 2];
        for entry in entries {
            let [k, l] = entry.lines.map(|line| lines.partition_point(|&other| other < line));
            let place = triangle_index(k, l);
            if first + counts[place] == fan.links.len() {
                fan.links.push(link);
                fan.entries.push(LowerTriangle::default());
            }
            fan.entries[first + counts[place]][place] = (entry.factor * scales[k] * scales[l], entry.value);
            counts[place] += 1;
        }
    }
}

/// For each line, the first one that a chain of entries joins it to.
fn connected_components(entries: &[SymmetricEntry], lines: usize) -> Vec<MatrixRowIndex> {
    let mut parents: Vec<_> = (0..lines as MatrixRowIndex).collect();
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
