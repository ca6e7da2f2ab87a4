//! What an expression with sums over lists in it is, as a function of x.

use std::collections::HashMap;

use crate::graph::{Fold, Function, Graph, Id, Node, ONE, Variable, with_growing_stack};

/// The terms of a base that the runtime multiplies out.
const MAX_BASE: usize = 4;

#[derive(Clone, Copy)]
struct ExpressionStructure {
    /// Whether it is affine, with a gradient that does not change in time.
    is_form: bool,
    /// Whether multiplying it out would lay open a sum over a list that is no such form.
    is_open: bool,
    has_product: bool,
}

#[derive(Default)]
pub struct ExpressionStructureCache(HashMap<Id, ExpressionStructure>);

impl ExpressionStructureCache {
    pub fn is_affine_form(&mut self, graph: &Graph, id: Id) -> bool {
        self.structure_of(graph, id).is_form
    }

    pub fn has_expandable_list_sum(&mut self, graph: &Graph, id: Id) -> bool {
        self.structure_of(graph, id).is_open
    }

    pub fn has_list_product(&mut self, graph: &Graph, id: Id) -> bool {
        self.structure_of(graph, id).has_product
    }

    fn structure_of(&mut self, graph: &Graph, id: Id) -> ExpressionStructure {
        if !graph.dependence(id).position {
            return ExpressionStructure { is_form: true, is_open: false, has_product: false };
        }
        if let Some(&known) = self.0.get(&id) {
            return known;
        }
        let node = graph.node(id);
        let parts: Vec<_> =
            node.operands().into_iter().map(|part| with_growing_stack(|| self.structure_of(graph, part))).collect();
        let is_static = |id| graph.dependence(id).is_static();
        let is_form = match *node {
            Node::Variable(Variable::Position(_)) | Node::Coordinate(_) => true,
            Node::Add(..) => parts[0].is_form && parts[1].is_form,
            Node::Mul(a, b) => is_static(a) && parts[1].is_form || is_static(b) && parts[0].is_form,
            Node::Gate { .. } | Node::Over { fold: Fold::Sum, .. } => parts[1].is_form,
            _ => false,
        };
        let is_open = match node {
            Node::Over { fold: Fold::Sum, .. } => !is_form,
            Node::Add(..) | Node::Mul(..) | Node::Gate { .. } | Node::Powi(..) => parts.iter().any(|part| part.is_open),
            _ => false,
        };
        let has_product = matches!(node, Node::Over { fold: Fold::Product, .. }) || parts.iter().any(|p| p.has_product);
        let shape = ExpressionStructure { is_form, is_open, has_product };
        self.0.insert(id, shape);
        shape
    }

    /// The exponents of `powi` that are parameters, if the expression is a product of powers that can be multiplied out
    /// with no loss of digits: of forms, or of short sums of squares. Its top may have factors that hold no x.
    pub fn parameter_exponents(&mut self, graph: &mut Graph, id: Id) -> Option<Vec<Id>> {
        match *graph.node(id) {
            Node::Mul(a, b) if !graph.dependence(a).position => self.parameter_exponents(graph, b),
            Node::Mul(a, b) if !graph.dependence(b).position => self.parameter_exponents(graph, a),
            Node::Mul(a, b) => Some(
                [with_growing_stack(|| self.parameter_exponents(graph, a))?, self.parameter_exponents(graph, b)?]
                    .concat(),
            ),
            _ => self.parameter_exponents_in_factor(graph, id),
        }
    }

    fn parameter_exponents_in_factor(&mut self, graph: &mut Graph, id: Id) -> Option<Vec<Id>> {
        let mut within = |graph: &mut Graph, id| with_growing_stack(|| self.parameter_exponents_in_factor(graph, id));
        match *graph.node(id) {
            _ if graph.dependence(id).is_static() => Some(Vec::new()),
            _ if !graph.dependence(id).position => None,
            Node::Mul(a, b) => Some([within(graph, a)?, within(graph, b)?].concat()),
            Node::Powi(base, _) => within(graph, base),
            Node::Powf(base, n) if is_integer_valued(graph, n) => Some([within(graph, base)?, vec![n]].concat()),
            _ if self.is_affine_form(graph, id) => Some(Vec::new()),
            Node::Add(..) => {
                let parts = graph.summands(id, |graph, id| graph.as_constant(id).is_some(), |_, _| false);
                let mut is_square = |body| match *graph.node(body) {
                    Node::Mul(a, b) => a == b && self.is_affine_form(graph, a),
                    _ => graph.as_constant(body) > Some(0.0) || body == ONE,
                };
                let are_squares =
                    parts.iter().all(|part| graph.as_constant(part.weight) > Some(0.0) && is_square(part.body));
                (are_squares && parts.len() <= MAX_BASE).then(Vec::new)
            }
            _ => None,
        }
    }
}

fn is_integer_valued(graph: &Graph, id: Id) -> bool {
    match *graph.node(id) {
        Node::Call(Function::Trunc, _) => true,
        Node::Add(a, b) | Node::Mul(a, b) => is_integer_valued(graph, a) && is_integer_valued(graph, b),
        _ => graph.as_constant(id).is_some_and(|n| n.fract() == 0.0),
    }
}
