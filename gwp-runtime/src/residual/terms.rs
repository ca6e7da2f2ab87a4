//! Splits A and φ into terms, drops those that a Gaussian follows exactly, and sorts the rest by their subspaces.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::expressions::{Expressions, Form, Id, Node, ONE, Scaled};

/// Up to this rank a product is taken whole. Above it, it is multiplied out if that gives no more pieces than this.
const MAX_WHOLE_RANK: usize = 3;
const MAX_PIECES: usize = 4096;
const MAX_DEPTH: u32 = 6;

/// `weight · body`, with a weight that holds no x.
#[derive(Clone, Copy)]
pub(super) struct Summand {
    pub weight: Scaled,
    pub body: Id,
}

/// A term of φ + ½|A|², or of one component of A.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub value: Scaled,
    pub component: Option<usize>,
    pub name: &'static str,
}

/// Terms that vary along the same directions.
pub(super) struct Sorted {
    pub terms: Vec<Term>,
    /// Forms that span those directions.
    pub basis: Vec<usize>,
}

/// The terms of a sum that have at least the degree `lowest`.
pub(super) fn summands(expressions: &mut Expressions, sum: Scaled, lowest: u32) -> Vec<Summand> {
    let (mut found, mut pending) = (Vec::new(), BTreeMap::from([(sum.1, Scaled(sum.0, ONE))]));
    // From the last node down, so that a shared part has its whole weight when its turn comes.
    while let Some((body, weight)) = pending.pop_last() {
        let (degree, name) = (expressions.degree(body), expressions.entries[body].name);
        let parts = match expressions.entries[body].node {
            _ if weight.0 == 0.0 || degree < lowest => continue,
            Node::Add(a, b) if degree > 0 => [a, b].map(|Scaled(factor, id)| (Scaled(factor, ONE), id)),
            Node::Mul(a, b) if degree > 0 && expressions.degree(a).min(expressions.degree(b)) == 0 => {
                let (fixed, moving) = if expressions.degree(a) == 0 { (a, b) } else { (b, a) };
                [(Scaled(1.0, fixed), moving), (Scaled::ZERO, ONE)]
            }
            _ => {
                found.push(Summand { weight, body });
                continue;
            }
        };
        for (factor, part) in parts {
            let (share, known) = (expressions.mul(weight, factor), pending.entry(part).or_insert(Scaled::ZERO));
            *known = expressions.add(*known, share);
            let own = &mut expressions.entries[part].name;
            *own = if own.is_empty() { name } else { own };
        }
    }
    found
}

/// Sorts terms as they come.
pub(super) struct Sorter<'a> {
    pub expressions: &'a mut Expressions,
    pub dim: usize,
    pub groups: Vec<Sorted>,
    pub places: FxHashMap<Vec<u64>, usize>,
}

impl Sorter<'_> {
    /// Files a term, unless W is at most quadratic with it.
    pub fn file(&mut self, Summand { weight, body }: Summand, component: Option<usize>) {
        let (whole, name) = (self.span(body), self.expressions.entries[body].name);
        let pieces = (whole.1.len() > MAX_WHOLE_RANK).then(|| self.multiplied_out(Scaled(1.0, body), 0)).flatten();
        let mut spans = Vec::new();
        for piece in pieces.into_iter().flatten() {
            if self.expressions.degree(piece.body) > if component.is_some() { 1 } else { 2 } {
                spans.push((piece, self.span(piece.body)));
            }
        }
        if spans.is_empty() || spans.iter().any(|(_, span)| span.1.len() == whole.1.len()) {
            spans = vec![(Summand { weight: Scaled(1.0, ONE), body }, whole)];
        }
        for (piece, (key, basis)) in spans {
            let weight = self.expressions.mul(weight, piece.weight);
            let value = self.expressions.mul(weight, Scaled(1.0, piece.body));
            let place = *self.places.entry(key).or_insert(self.groups.len());
            self.groups.extend((place == self.groups.len()).then(|| Sorted { terms: Vec::new(), basis }));
            self.groups[place].terms.push(Term { value, component, name });
        }
    }

    /// Files the curved terms of a component of A, and their square. Returns its affine terms, each a form or one times
    /// its weight: those only shift the momentum.
    pub fn file_component(&mut self, a: Scaled, m: usize, inverse_mass: f64) -> Vec<Summand> {
        let (mut curved, mut affine, mut name) = (Scaled::ZERO, Vec::new(), "");
        for term @ Summand { weight, body } in summands(self.expressions, a, 0) {
            let value = self.expressions.mul(weight, Scaled(1.0, body));
            match self.expressions.degree(body) {
                0 => affine.push(Summand { weight: value, body: ONE }),
                1 => affine.push(term),
                _ => {
                    self.file(term, Some(m));
                    curved = self.expressions.add(curved, value);
                    name = name.max(self.expressions.entries[body].name);
                }
            }
        }
        if curved.1 == ONE {
            return Vec::new();
        }
        let Scaled(factor, square) = self.expressions.mul(curved, curved);
        self.expressions.entries[square].name = name;
        for term in summands(self.expressions, Scaled(0.5 * inverse_mass * factor, square), 3) {
            self.file(term, None);
        }
        affine
    }

    fn multiplied_out(&mut self, sum: Scaled, depth: u32) -> Option<Vec<Summand>> {
        let mut pieces = Vec::new();
        for Summand { weight, body } in summands(self.expressions, sum, 0) {
            let factors = match self.expressions.entries[body].node {
                _ if depth == MAX_DEPTH || self.span(body).1.len() <= 1 => None,
                Node::Mul(a, b) => Some([Scaled(1.0, a), Scaled(1.0, b)]),
                Node::Powi(a, n @ 3..=4) => {
                    Some([Scaled(1.0, a), self.expressions.pow(Scaled(1.0, a), Scaled(f64::from(n - 1), ONE))])
                }
                _ => None,
            };
            let Some([a, b]) = factors else {
                pieces.push(Summand { weight, body });
                continue;
            };
            let (a, b) = (self.multiplied_out(a, depth + 1)?, self.multiplied_out(b, depth + 1)?);
            if pieces.len() + a.len() * b.len() > MAX_PIECES {
                return None;
            }
            for (first, second) in a.iter().flat_map(|first| b.iter().map(move |second| (first, second))) {
                let Scaled(factor, body) = self.expressions.mul(Scaled(1.0, first.body), Scaled(1.0, second.body));
                let factors = [first.weight, second.weight, Scaled(factor, ONE)];
                let weight = factors.into_iter().fold(weight, |product, next| self.expressions.mul(product, next));
                pieces.push(Summand { weight, body });
            }
        }
        Some(pieces)
    }

    /// A key for the span of the forms in an expression, and those of them that are a basis.
    fn span(&self, body: Id) -> (Vec<u64>, Vec<usize>) {
        let (mut pending, mut seen) = (vec![body], FxHashSet::default());
        let (mut rows, mut basis) = (Vec::new(), Vec::new());
        while let Some(id) = pending.pop().filter(|_| basis.len() < self.dim) {
            let node = &self.expressions.entries[id].node;
            node.operands(&mut |a| pending.extend((self.expressions.degree(a) > 0 && seen.insert(a)).then_some(a)));
            if let &Node::Form(form) = node {
                basis.extend(eliminate(&mut rows, &self.expressions.forms[form], self.dim).then_some(form));
            }
        }
        // Spans that differ by rounding mostly share a key. Where they do not, their terms are only taken apart.
        let rounded = |entry: &f64| (entry + 0.0).to_bits().wrapping_add(1 << 7) >> 8;
        (rows.iter().flat_map(|row| &row.1).map(rounded).collect(), basis)
    }
}

/// The forms that do not depend on those before them.
pub(super) fn independent(expressions: &Expressions, forms: impl Iterator<Item = usize>, dim: usize) -> Vec<usize> {
    let mut rows = Vec::new();
    forms.filter(|&form| eliminate(&mut rows, &expressions.forms[form], dim)).collect()
}

/// Adds a form to rows in reduced echelon form, each with its pivot. Returns whether it was independent of them.
fn eliminate(rows: &mut Vec<(usize, Vec<f64>)>, form: &Form, dim: usize) -> bool {
    let mut row = vec![0.0; dim];
    form.entries.iter().for_each(|&(i, factor)| row[i] = factor);
    let subtract = |row: &mut [f64], pivot: usize, other: &[f64]| {
        let multiple = row[pivot];
        for (entry, part) in row.iter_mut().zip(other.iter().map(|entry| multiple * entry)) {
            *entry = if (*entry - part).abs() > 16.0 * f64::EPSILON * part.abs() { *entry - part } else { 0.0 };
        }
    };
    rows.iter().for_each(|(pivot, other)| subtract(&mut row, *pivot, other));
    let Some(pivot) = row.iter().position(|&entry| entry != 0.0) else { return false };
    let first = row[pivot];
    row.iter_mut().for_each(|entry| *entry /= first);
    rows.iter_mut().for_each(|(_, other)| subtract(other, pivot, &row));
    rows.insert(rows.partition_point(|other| other.0 < pivot), (pivot, row));
    true
}
