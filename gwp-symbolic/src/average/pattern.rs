//! The zeros and repeats in the right-hand sides, which the integrators skip.

use std::collections::BTreeSet;

use super::programs::EquationKernels;
use crate::graph::{Graph, Id, Node, Variable, ZERO};

/// The runtime unrolls its loops over a pattern, which pays only for few coordinates.
const MAX_DIMENSION: usize = 3;

type NonzeroEntries = Vec<(usize, usize)>;

/// The entries of J, Ω = Jᵀ − J and S = −∇²φ that may differ from zero, for a static quadratic Hamiltonian.
pub struct SparsityPattern {
    pub j: NonzeroEntries,
    pub omega: NonzeroEntries,
    pub s: NonzeroEntries,
    /// The sets of coordinates that Ω and S join, as bits.
    pub blocks: Vec<u32>,
}

impl SparsityPattern {
    pub fn of(graph: &Graph, equations: &EquationKernels) -> Option<Self> {
        let (upsilon, sq) = (&equations.canonical.column[0], &equations.kinetic.column[0]);
        (upsilon.len() <= MAX_DIMENSION).then(|| {
            let j = dependence_on_q_rows(graph, upsilon);
            let omega: BTreeSet<_> = j.iter().filter(|(m, k)| m != k).flat_map(|&(m, k)| [(m, k), (k, m)]).collect();
            let s = dependence_on_q_rows(graph, sq);
            let mut blocks: Vec<u32> = (0..upsilon.len()).map(|i| 1 << i).collect();
            for (i, k) in omega.iter().chain(&s) {
                let joined: u32 = blocks.extract_if(.., |block| *block & (1 << i | 1 << k) != 0).sum();
                blocks.push(joined);
            }
            Self { j, omega: omega.into_iter().collect(), s, blocks }
        })
    }
}

/// The rows of ṗ and Ṗ that are constant multiples of an earlier row, or zero: each with that row and the factor.
pub fn proportional_rows(graph: &Graph, equations: &EquationKernels) -> Vec<(usize, usize, f64)> {
    let rates = [&equations.canonical.centre[1], &equations.canonical.column[1]];
    let mut repeats = Vec::new();
    if rates[0].len() > MAX_DIMENSION {
        return repeats;
    }
    for row in 0..rates[0].len() {
        let repeat_of = |source: usize| {
            let mut pairs = rates.iter().map(|rates| [rates[row], rates[source]]).filter(|&pair| pair != [ZERO; 2]);
            let factor = constant_ratio(graph, pairs.next()?)?;
            pairs.all(|pair| constant_ratio(graph, pair) == Some(factor)).then_some((row, source, factor))
        };
        let is_zero = rates.iter().all(|rates| rates[row] == ZERO);
        let mut sources = (0..row).filter(|&source| repeats.iter().all(|&(repeat, ..)| repeat != source));
        let repeat = if is_zero { Some((row, row, 0.0)) } else { sources.find_map(repeat_of) };
        repeats.extend(repeat);
    }
    repeats
}

/// The first over the second, if that is a constant other than zero.
fn constant_ratio(graph: &Graph, pair: [Id; 2]) -> Option<f64> {
    let [(c, u), (d, v)] = pair.map(|id| graph.split_constant(id));
    (u == v && (c / d).is_normal()).then_some(c / d)
}

/// The pairs (i, k) for which row i reads row k of Q.
fn dependence_on_q_rows(graph: &Graph, rows: &[Id]) -> NonzeroEntries {
    let mut entries = NonzeroEntries::new();
    for (i, &row) in rows.iter().enumerate() {
        for id in graph.reachable([row], |id| graph.dependence(id).column) {
            if let Node::Variable(Variable::ColumnQ(k)) = *graph.node(id) {
                entries.push((i, k));
            }
        }
    }
    entries
}
