//! Plans the quadrature of terms with no closed form. Terms in one subspace share their nodes and subexpressions.

use std::collections::BTreeMap;

use super::directions::Directions;
use super::polynomial::Monomial;
use super::subspace::Subspace;
use super::terms::Term;
use super::{Field, Jet, MAX_NODES};
use crate::graph::{Graph, Id, Node, ONE, Routine, Variable, ZERO};

/// A function of `Variable::Offset`s with several outputs.
#[derive(PartialEq)]
pub struct Integrand {
    pub rank: usize,
    pub outputs: Vec<Id>,
    /// The field and the order of the derivative, for each output.
    pub tensors: Vec<(usize, usize)>,
}

pub struct Integral {
    pub integrand: Integrand,
    /// The field and the source of each term in it.
    pub sources: Vec<(Field, Id)>,
}

/// Adds the averages of `terms` to the jets of their fields, which they hold by index. A field is the highest
/// order wanted and the jet.
pub fn add_averages(
    graph: &mut Graph,
    directions: &mut Directions,
    integrals: &mut Vec<Integral>,
    terms: Vec<(usize, Term)>,
    fields: &mut [(usize, Jet)],
) {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (field, term) in terms {
        let key = (Subspace::of(graph, directions, term.body), switch(graph, term.weight));
        groups.entry(key).or_default().push((field, term));
    }
    for ((subspace, switch), group) in groups {
        if graph.size() >= MAX_NODES {
            return;
        }
        // The weight of a lone term multiplies the sum, and not each node.
        let lone = (group.len() == 1).then(|| group[0].1.weight);
        let mut sums = BTreeMap::new();
        for &(field, Term { weight, body, .. }) in &group {
            let mut value = subspace.restrict(graph, directions, body);
            if lone.is_none() {
                let product = graph.mul(weight, value);
                // A term that is turned off may be singular under the packet.
                value = graph.gate(weight, product);
            }
            let sum = sums.entry(field).or_insert(ZERO);
            *sum = graph.add(*sum, value);
        }
        let basis = subspace.basis();
        let mut integrand = Integrand { rank: basis.len(), outputs: Vec::new(), tensors: Vec::new() };
        let mut targets = Vec::new();
        for (field, sum) in sums {
            // Fields that share their derivatives add no nodes until their results are made.
            if targets.len() >= MAX_NODES {
                break;
            }
            for (by, output) in derivatives(graph, sum, basis.len(), fields[field].0) {
                let mut by: Monomial = by.into_iter().map(|k| basis[k]).collect();
                by.sort_unstable();
                integrand.outputs.push(output);
                integrand.tensors.push((field, by.len()));
                targets.push((field, by));
            }
        }
        let index = integrals.iter().position(|known| known.integrand == integrand).unwrap_or_else(|| {
            let sources = group.iter().map(|(_, term)| (term.field, term.source)).collect();
            integrals.push(Integral { integrand, sources });
            integrals.len() - 1
        });
        let mut arguments = vec![lone.unwrap_or(switch)];
        for &i in &basis {
            arguments.extend(basis.iter().map(|&j| directions.covariance(graph, i, j)));
        }
        let results = graph.routine(Routine::Integral { index, rank: basis.len() }, arguments, targets.len());
        for ((field, by), result) in targets.into_iter().zip(results) {
            fields[field].1.add(graph, by, result);
        }
    }
}

/// One where the gates around `weight` are open, else zero.
fn switch(graph: &mut Graph, weight: Id) -> Id {
    let Node::Gate { flag, value } = *graph.node(graph.split_constant(weight).1) else { return ONE };
    let inner = switch(graph, value);
    graph.gate(flag, inner)
}

/// The derivatives up to `order` that are not zero, each with its sorted offsets.
fn derivatives(graph: &mut Graph, value: Id, rank: usize, order: usize) -> Vec<(Vec<usize>, Id)> {
    let mut found = vec![(Vec::new(), value)];
    let mut next = 0;
    while let Some((by, value)) = found.get(next).filter(|_| graph.size() < MAX_NODES).cloned() {
        next += 1;
        for k in (by.last().copied().unwrap_or(0)..rank).filter(|_| by.len() < order) {
            let derivative = graph.derivative(value, Variable::Offset(k));
            if derivative != ZERO {
                found.push(([by.as_slice(), &[k]].concat(), derivative));
            }
        }
    }
    found
}
