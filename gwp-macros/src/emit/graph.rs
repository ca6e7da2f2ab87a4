//! Prints the graph of a potential as data. The runtime takes values at points, features, switches and the residual from
//! it, so that a user's build compiles no code for those.

use std::collections::HashSet;

use gwp_symbolic::graph::{ANY_DEGREE, Fold, Graph, Id, Node, ONE, Summand, Variable, ZERO};
use gwp_symbolic::model::RuntimeLoop;

use super::{source, tape};
use crate::read::Reading;

/// Prints the closure that loads the graph once. Its roots start with φ and the components of A.
pub fn print_graph_loader(graph: &mut Graph, reading: &Reading) -> String {
    let model = &reading.model;
    // gate(round + 1, a) = a. It keeps a component dependent on the loop's index, even if all components are equal.
    let by_round = model.a_by_round.filter(|a| a.1 != ZERO).map(|(number, a)| {
        let round = graph.variable(Variable::Parameter(model.loops[number].round));
        let flag = graph.add(round, ONE);
        graph.gate(flag, a)
    });
    let components = model.a.iter().copied().filter(|_| model.a.iter().any(|&a| a != ZERO)).chain(by_round);
    let fields: Vec<_> = [model.phi].into_iter().chain(components).collect();
    let terms = non_polynomial_terms(graph, &fields).into_iter();
    let (terms, names): (Vec<_>, Vec<_>) =
        terms.map(|term| (term.body, source::user_expression(graph, reading, term.source).1)).unzip();
    let sides = reading.switches.iter().flatten().flatten();
    let roots = fields.iter().chain(&model.matrix).chain(&model.waveform_parts).chain(&terms).chain(sides).copied();
    let print_loop = |RuntimeLoop { text, outer, round, slots }: &RuntimeLoop| {
        format!("({text:?}, ::core::option::Option::{outer:?}, {round}, &{slots:?}),")
    };
    format!(
        "|| {{ static __TAPES: LazyLock<Tapes> = LazyLock::new(|| Tapes::load(GraphData {{ ops: {}, fields: {}, \
         matrix: {}, waveform_parts: {}, names: &{names:?}, sides: &{:?}, loops: &[{}], \
         cancellation: {:?} }})); &__TAPES }}",
        tape::print_tape(graph, roots.zip(0..), &mut |_, _| None),
        fields.len(),
        model.matrix.len(),
        model.waveform_parts.len(),
        Vec::from_iter(reading.switches.iter().map(|sides| sides.map(|side| side.is_some()))),
        model.loops.iter().map(print_loop).collect::<String>(),
        reading.cancellation.max(1.0)
    )
}

/// The terms that may be singular or rough: those that are no polynomials.
fn non_polynomial_terms(graph: &mut Graph, fields: &[Id]) -> Vec<Summand> {
    let (mut pending, mut found, mut seen) = (fields.to_vec(), Vec::new(), HashSet::new());
    let is_polynomial = |graph: &Graph, id| graph.degree_in_x(id) != ANY_DEGREE;
    while let Some(sum) = pending.pop() {
        for term in
            graph.summands(sum, |graph, id| !graph.dependence(id).position, |graph, id| is_polynomial(graph, id))
        {
            match *graph.node(term.body) {
                _ if is_polynomial(graph, term.body) || !seen.insert(term.body) => {}
                Node::Over { fold: Fold::Sum, body, .. } => pending.push(body),
                _ => found.push(term),
            }
        }
    }
    found
}
