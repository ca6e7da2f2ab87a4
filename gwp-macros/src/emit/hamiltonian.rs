//! Prints A and φ as data, with their loops. From that the runtime finds the error of a Gaussian, so that a user's build
//! compiles no code for it.

use std::collections::{HashMap, HashSet};

use gwp_symbolic::average::own_gauges;
use gwp_symbolic::graph::{Fold, Graph, Id, Node, Summand, Variable, ZERO};

use super::{source, tape};
use crate::read::Reading;

/// The results of the tape, which everything else refers to by their numbers.
struct Results {
    ids: Vec<Id>,
    numbers: HashMap<Id, usize>,
}

impl Results {
    fn number(&mut self, id: Id) -> usize {
        *self.numbers.entry(id).or_insert_with(|| {
            self.ids.push(id);
            self.ids.len() - 1
        })
    }
}

pub fn print(graph: &mut Graph, reading: &Reading) -> String {
    let model = &reading.model;
    let by_round = model.a_by_round.filter(|a| a.1 != ZERO).map(|(number, a)| graph.over(Fold::Sum, number, ZERO, a));
    let components = model.a.iter().copied().filter(|_| model.a.iter().any(|&a| a != ZERO)).chain(by_round);
    let fields: Vec<_> = [model.phi].into_iter().chain(components).collect();
    let (mut results, mut gauges) = (Results { ids: fields.clone(), numbers: HashMap::new() }, String::new());
    for id in graph.varying(fields.iter().copied(), |dependence| !dependence.is_static()) {
        for (gauge, kind) in own_gauges(graph, id) {
            gauges += &format!("([{}, {}], Gauge::{kind:?}),", results.number(id), results.number(gauge));
        }
    }
    let mut names = String::new();
    for Summand { body, source, .. } in terms(graph, &fields) {
        names += &format!("({}, {:?}),", results.number(body), source::origin(graph, reading, source).1);
    }

    let (mut leaves, mut places) = (String::new(), HashMap::new());
    for id in graph.reachable(results.ids.clone(), |_| true) {
        let leaf = match *graph.node(id) {
            Node::Variable(Variable::Time) => "Time".to_owned(),
            Node::Variable(Variable::Parameter(slot)) => format!("Slot({slot})"),
            Node::Variable(Variable::Position(i)) => format!("Position({i})"),
            Node::Coordinate(index) => format!("Coordinate({})", results.number(index)),
            Node::Over { fold, number, outer, body } => format!(
                "Over {{ is_product: {}, number: {number}, round: {}, outer: {}, body: {} }}",
                fold == Fold::Product,
                model.loops[number].round,
                results.number(outer),
                results.number(body)
            ),
            _ => continue,
        };
        leaves += &format!("Leaf::{leaf},");
        places.insert(id, places.len());
    }
    format!(
        "Hamiltonian {{ tape: {}, leaves: &[{leaves}], components: {}, by_round: {}, gauges: &[{gauges}], \
         names: &[{names}], cancellation: {:?} }}",
        tape::print(graph, &results.ids, &mut |_, id| places.get(&id).copied()),
        fields.len() - 1,
        by_round.is_some(),
        reading.cancellation.max(1.0)
    )
}

/// The terms that may be singular or rough: those that are no polynomials.
fn terms(graph: &mut Graph, fields: &[Id]) -> Vec<Summand> {
    let mut curved = HashSet::new();
    for id in graph.varying(fields.iter().copied(), |dependence| dependence.position) {
        let node = graph.node(id);
        let is_function =
            matches!(node, Node::Recip(_) | Node::Powf(..) | Node::Atan2(..) | Node::Call(..) | Node::Outside { .. });
        if is_function || node.operands().iter().any(|operand| curved.contains(operand)) {
            curved.insert(id);
        }
    }
    let (mut pending, mut found) = (fields.to_vec(), Vec::new());
    while let Some(sum) = pending.pop() {
        for term in graph.summands(sum, |graph, id| !graph.dependence(id).position, |_, id| !curved.contains(&id)) {
            match *graph.node(term.body) {
                _ if !curved.remove(&term.body) => {}
                Node::Over { fold: Fold::Sum, body, .. } => pending.push(body),
                _ => found.push(term),
            }
        }
    }
    found
}
