//! Splits an expression into terms, and finds the subspace that each varies in.

mod directions;
mod subspace;

use std::collections::BTreeMap;

pub use directions::{DirectionIndex, DirectionTable, ListTermCoordinates, SparseVector};
pub use subspace::{Subspace, spanning_directions};

use crate::graph::{Graph, Id, Node, ONE, Summand, ZERO};

/// Up to this rank a product is integrated whole: that is cheap, and keeps factors together that cancel a pole.
const MAX_WHOLE_RANK: usize = 3;
const MAX_PIECES: usize = 1024;

/// The terms of a sum. An affine part is one term.
pub fn summands(graph: &mut Graph, directions: &mut DirectionTable, sum: Id) -> Vec<Summand> {
    graph.summands(sum, |graph, id| !graph.dependence(id).position, |graph, id| directions.is_affine(graph, id))
}

/// A term as pieces with their weights. Its products are multiplied out if the pieces vary in fewer dimensions than it
/// does.
pub fn split_into_lower_rank(graph: &mut Graph, directions: &mut DirectionTable, term: Id) -> Vec<(Id, Id)> {
    if spanning_directions(graph, directions, term).len() > MAX_WHOLE_RANK
        && let rank = Subspace::of(graph, directions, term).rank()
        && rank > MAX_WHOLE_RANK
        && let Some(pieces) = multiply_out(graph, directions, term, 0).filter(|pieces| pieces.len() > 1)
        && pieces.keys().all(|&piece| Subspace::of(graph, directions, piece).rank() < rank)
    {
        return pieces.into_iter().collect();
    }
    vec![(term, ONE)]
}

/// The weight of each product; `None` if there are too many.
fn multiply_out(graph: &mut Graph, directions: &mut DirectionTable, id: Id, depth: usize) -> Option<BTreeMap<Id, Id>> {
    let mut products = BTreeMap::new();
    for Summand { weight, body, .. } in summands(graph, directions, id) {
        let factors = match graph.node(body).clone() {
            _ if depth >= 4 || directions.is_affine(graph, body) => vec![],
            Node::Mul(a, b) => vec![a, b],
            Node::Powi(a, n @ ..=4) => vec![a, graph.powi(a, i64::from(n) - 1)],
            _ => vec![],
        };
        let mut add = |graph: &mut Graph, body, share| {
            let total = products.entry(body).or_insert(ZERO);
            *total = graph.add_product(*total, weight, share);
        };
        let &[a, b] = factors.as_slice() else {
            add(graph, body, ONE);
            continue;
        };
        let (a, b) = (multiply_out(graph, directions, a, depth + 1)?, multiply_out(graph, directions, b, depth + 1)?);
        if a.len() * b.len() > 4 * MAX_PIECES {
            return None;
        }
        for ((&u, &c), (&v, &d)) in a.iter().flat_map(|first| b.iter().map(move |second| (first, second))) {
            let (body, share) = (graph.mul(u, v), graph.mul(c, d));
            add(graph, body, share);
        }
        if products.len() > MAX_PIECES {
            return None;
        }
    }
    Some(products)
}
