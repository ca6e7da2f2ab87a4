//! Drops the terms that a Gaussian follows exactly, and sorts the rest by their subspaces.

use std::collections::BTreeMap;

use gwp_symbolic::graph::{Id, ONE, Summand, ZERO};
use gwp_symbolic::terms::{Subspace, split_into_lower_rank};

use crate::points::PotentialGraph;

/// A term of φ + ½|A|², or of one component of A.
#[derive(Clone, Copy)]
pub(super) struct FieldTerm {
    pub value: Id,
    pub component: Option<usize>,
    /// The term that it is a piece of, without its weight.
    pub source: Id,
}

#[derive(Default)]
pub(super) struct TermsBySubspace {
    pub by_subspace: BTreeMap<Subspace, Vec<FieldTerm>>,
    /// For each curved component of A, the form of its affine part. That only shifts the momentum.
    pub affine: Vec<(usize, usize)>,
}

impl TermsBySubspace {
    pub fn of(expression: &mut PotentialGraph, inverse_mass: &[f64]) -> Self {
        let (mut terms, fields) = (Self::default(), expression.roots.clone());
        terms.add_terms_of_sum(expression, fields[0], None);
        for (m, &a) in fields[1..].iter().enumerate().take(inverse_mass.len()) {
            let [affine, curved] = terms.add_terms_of_sum(expression, a, Some(m));
            if curved != ZERO {
                let square = expression.graph.mul(curved, curved);
                let energy = expression.graph.scale(0.5 * inverse_mass[m], square);
                terms.add_terms_of_sum(expression, energy, None);
                terms.affine.push((m, expression.intern_affine_form(affine)));
            }
        }
        terms
    }

    /// Files the terms of a sum, but for those with which W is at most quadratic. For a component of A, it returns the
    /// sum of those and the sum of the others.
    fn add_terms_of_sum(
        &mut self,
        PotentialGraph { graph, directions, .. }: &mut PotentialGraph,
        sum: Id,
        component: Option<usize>,
    ) -> [Id; 2] {
        let (highest, mut sums) = (if component.is_some() { 1 } else { 2 }, [ZERO; 2]);
        let summands =
            graph.summands(sum, |graph, id| graph.degree_in_x(id) == 0, |graph, id| graph.degree_in_x(id) <= highest);
        for Summand { weight, body: source, .. } in summands {
            let is_curved = graph.degree_in_x(source) > highest;
            if component.is_some() {
                sums[usize::from(is_curved)] = graph.add_product(sums[usize::from(is_curved)], weight, source);
            }
            for (body, share) in if is_curved { split_into_lower_rank(graph, directions, source) } else { Vec::new() } {
                if graph.degree_in_x(body) > highest {
                    let weight = if share == ONE { weight } else { graph.mul(weight, share) };
                    let term = FieldTerm { value: graph.mul(weight, body), component, source };
                    self.by_subspace.entry(Subspace::of(graph, directions, body)).or_default().push(term);
                }
            }
        }
        sums
    }
}
