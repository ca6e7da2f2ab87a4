//! Promotes an expression that was read as an `f64` to a vector, a matrix or a complex number.
//!
//! `self.field * t.cos()` is read as a product of two `f64`, and only its use shows that the parameter was a vector.
//! Each component is then the same expression in those of its parameters, where an `f64` is its own component.

use std::collections::{HashMap, HashSet};

use gwp_symbolic::graph::{Fold, Function, Id, Node, Variable, ZERO};
use gwp_symbolic::model::SymbolicPotential;
use quote::quote;

use super::complex::ComplexPair;
use super::{NodeMatrix, Reader};
use crate::read::bind::{BindOp, Guard, Parameters, SlotSource, TermId, TermOp};
use crate::read::shapes::Shape;

const COMPLEX_FUNCTIONS: [Function; 5] = [Function::Exp, Function::Sin, Function::Cos, Function::Sinh, Function::Cosh];

/// A parameter within a number, with its slot and the guards that it is filled under.
struct PromotionCandidate {
    node: Id,
    slot: usize,
    term: TermId,
    /// 1 if the node is the imaginary part of the term.
    part: usize,
    guards: Vec<Guard>,
}

/// Whether a vector passes through the node entry by entry.
fn is_sum_or_product(node: &Node) -> bool {
    matches!(node, Node::Add(..) | Node::Mul(..) | Node::Gate { .. } | Node::Over { fold: Fold::Sum, .. })
}

impl<'a> Reader<'a, '_> {
    /// Whether a term has been used as an `f64`.
    pub(super) fn is_used_as_f64(&self, term: TermId) -> bool {
        self.program.statements().iter().rev().any(|(_, action)| match action {
            BindOp::Fill(slot, SlotSource::Term(own)) => *own == term && !self.algebra.promoted_slots.contains(slot),
            _ => false,
        })
    }

    /// The parameters among `nodes` that need not be an `f64`.
    fn promotable_parameters(&self, nodes: &[Id]) -> Vec<PromotionCandidate> {
        let is_part =
            |term: TermId| matches!(self.terms.op_of(term), TermOp::Typed) && self.terms[term].operands.len() == 2;
        let mut all = self.parameters_among(nodes);
        all.retain(|factor| !self.is_real_term(factor.term) && !is_part(factor.term));
        all
    }

    fn parameters_among(&self, nodes: &[Id]) -> Vec<PromotionCandidate> {
        let statements = self.program.all_statements();
        let factor = |&node: &Id| {
            let Node::Variable(Variable::Parameter(slot)) = *self.graph.node(node) else { return None };
            let fills = statements.iter().filter_map(|(_, (guard, action))| match *action {
                BindOp::Fill(own, SlotSource::Term(term)) if own == slot => Some((*guard, term)),
                _ => None,
            });
            let (guards, terms): (Vec<_>, Vec<_>) = fills.unzip();
            Some(PromotionCandidate { node, slot, term: *terms.first()?, part: 0, guards })
        };
        nodes.iter().filter_map(factor).collect()
    }

    /// Reads a factor anew wherever it was read as an `f64`.
    fn reread_promoted_parameter<T>(
        &mut self,
        factor: &PromotionCandidate,
        read: impl Fn(&mut Self) -> T,
    ) -> Option<T> {
        self.algebra.promoted_slots.insert(factor.slot);
        let (closed, start) = (self.program.closed_loop_of_slot(factor.slot), self.program.statements().len());
        closed.into_iter().for_each(|number| self.program.reopen_loop(number));
        let value = factor.guards.iter().map(|&guard| self.with_guard(guard, &read)).fold(None, |_, last| Some(last));
        if closed.is_some() {
            let mut added = self.program.close_loop(start);
            self.program.edit_blocks(&mut |number, body| body.extend(added.extract_if(.., |_| number == closed)));
        }
        value
    }

    /// The nodes that a vector could have entered `root` through.
    fn linearly_reachable_nodes(&self, root: Id) -> Vec<Id> {
        self.graph.reachable([root], |id| is_sum_or_product(self.graph.node(id)))
    }

    pub(super) fn may_be_nonscalar(&self, root: Id) -> bool {
        !self.promotable_parameters(&self.graph.reachable([root], |_| true)).is_empty()
    }

    /// Whether `root` is a sum of parameters, each times a function of t, which could all be square matrices.
    pub(super) fn may_be_square_matrix(&self, root: Id) -> bool {
        if self.graph.dependence(root).position {
            return false;
        }
        let nodes = self.linearly_reachable_nodes(root);
        let mut wide: HashSet<_> = self.promotable_parameters(&nodes).iter().map(|factor| factor.node).collect();
        for id in nodes {
            let node = self.graph.node(id);
            match (node, node.operands().iter().filter(|operand| wide.contains(operand)).count()) {
                (Node::Mul(..), 2) | (Node::Add(..), 1) => return false,
                (_, 1..) if is_sum_or_product(node) => _ = wide.insert(id),
                _ => {}
            }
        }
        wide.contains(&root)
    }

    /// `root` as a matrix, unless no parameter in it could be one.
    pub(super) fn promote_to_matrix(&mut self, root: Id, shape: Shape) -> Option<NodeMatrix> {
        self.promote_with_entry_helper("spread", root, shape)
    }

    /// `root` as a matrix, with the runtime's `helper` to read the entries of its parameters.
    pub(super) fn promote_with_entry_helper(
        &mut self,
        helper: &'static str,
        root: Id,
        shape: Shape,
    ) -> Option<NodeMatrix> {
        let nodes = self.linearly_reachable_nodes(root);
        let factors = self.promotable_parameters(&nodes);
        let mut images = self.promote_linear_nodes(&nodes, &factors, shape, |reader, factor| {
            reader.require_shape("fits", factor.term, shape);
            reader.parameter_entry_nodes(helper, factor.term, shape)
        })?;
        images.remove(&root).or_else(|| (root == ZERO).then(|| NodeMatrix::from_fn(shape, |_, _| ZERO)))
    }

    /// The parts of `z` as matrices, unless no parameter in it could be one.
    pub(super) fn promote_to_complex_matrix(&mut self, z: ComplexPair, shape: Shape) -> Option<[NodeMatrix; 2]> {
        let nodes = self.graph.reachable([z.0, z.1], |id| is_sum_or_product(self.graph.node(id)));
        let whole = |factor: PromotionCandidate| {
            let &(term, part) = self.algebra.complex_parts.get(self.terms[factor.term].operands.get(1)?)?;
            Some(PromotionCandidate { term, part, ..factor })
        };
        let factors: Vec<_> = self.parameters_among(&nodes).into_iter().filter_map(whole).collect();
        let images = self.promote_linear_nodes(&nodes, &factors, shape, |reader, factor| {
            reader.require_shape("fits_complex", factor.term, shape);
            reader.complex_part_nodes("spread_part", factor.term, factor.part, shape)
        })?;
        let image =
            |id| images.get(&id).cloned().or_else(|| (id == ZERO).then(|| NodeMatrix::from_fn(shape, |_, _| ZERO)));
        Some([image(z.0)?, image(z.1)?])
    }

    /// The matrix for each of these linear `nodes` that holds one of the `factors`, whose entries `read` gives.
    fn promote_linear_nodes(
        &mut self,
        nodes: &[Id],
        factors: &[PromotionCandidate],
        shape: Shape,
        read: impl Fn(&mut Self, &PromotionCandidate) -> NodeMatrix,
    ) -> Option<HashMap<Id, NodeMatrix>> {
        let mut images = HashMap::new();
        for factor in factors {
            images.insert(factor.node, self.reread_promoted_parameter(factor, |reader| read(reader, factor))?);
        }
        for &id in nodes {
            let node = self.graph.node(id).clone();
            let wide = node.operands().iter().filter(|operand| images.contains_key(operand)).count();
            // Two vectors cannot be multiplied, but two matrices can, and not entry by entry.
            if let (Node::Mul(a, b), 2, true) = (&node, wide, shape.rows == shape.columns && shape.rows > 1) {
                self.require_one_scalar_factor([*a, *b], factors);
            }
            if is_sum_or_product(&node) && wide > 0 {
                let entry =
                    |i, j| self.graph.with_mapped_operands(id, |own| images.get(&own).map_or(own, |all| all.at(i, j)));
                let image = NodeMatrix::from_fn(shape, entry);
                images.insert(id, image);
            }
        }
        Some(images)
    }

    /// Fails the run if both sides of a product hold a matrix. Each parameter reports where it is read, maybe in a loop.
    fn require_one_scalar_factor(&mut self, sides: [Id; 2], factors: &[PromotionCandidate]) {
        let number = self.rolled.fresh_id();
        for (side, nodes) in sides.map(|side| self.linearly_reachable_nodes(side)).into_iter().enumerate() {
            for factor in factors.iter().filter(|factor| nodes.contains(&factor.node)) {
                self.reread_promoted_parameter(factor, |reader| {
                    let is_number = reader.runtime_helper_term("is_real_or_complex_scalar", &[], factor.term, &[]);
                    let print = move |o: &[_], _: &[_]| quote!((#(#o)* || #Parameters.claim(#number, #side)));
                    let holds = reader.terms.add(format!("claim {number} {side}"), TermOp::Block, &[is_number], print);
                    let text = reader.terms.display_text(factor.term);
                    let fault =
                        "is multiplied by another matrix, where the macro, which sees no types, took one for a number";
                    let remedy = "give both their types, as in `let m: Matrix2<f64> = self.m;`";
                    reader.require_in_bind(Some(holds), format!("`{text}` {fault}; {remedy}"));
                });
            }
        }
    }

    fn possibly_complex_nodes(&self, root: Id, is_complex: bool) -> Vec<Id> {
        self.graph.reachable([root], |id| self.propagates_complex_values(id, is_complex))
    }

    /// Within functions, a parameter is taken to be real unless the whole is known to be complex.
    fn propagates_complex_values(&self, id: Id, is_complex: bool) -> bool {
        match self.graph.node(id) {
            Node::Recip(_) | Node::Powi(..) => true,
            Node::Call(function, _) => is_complex && COMPLEX_FUNCTIONS.contains(function),
            other => is_sum_or_product(other),
        }
    }

    /// `root` with a real and an imaginary part for each parameter.
    pub(super) fn promote_to_complex(&mut self, root: Id, is_complex: bool) -> ComplexPair {
        let (nodes, mut images) = (self.possibly_complex_nodes(root, is_complex), HashMap::new());
        for factor in self.promotable_parameters(&nodes) {
            images.extend(
                self.reread_promoted_parameter(&factor, |reader| reader.term_to_complex_pair(factor.term))
                    .map(|z| (factor.node, z)),
            );
        }
        for id in nodes {
            let node = self.graph.node(id).clone();
            if !self.propagates_complex_values(id, is_complex)
                || !node.operands().iter().any(|own| images.contains_key(own))
            {
                continue;
            }
            let (of, graph) = (|id| images.get(&id).copied().unwrap_or(ComplexPair(id, ZERO)), &mut *self.graph);
            let image = match node {
                Node::Add(a, b) => Some(of(a).plus(graph, of(b))),
                Node::Mul(a, b) => Some(of(a).times(graph, of(b))),
                Node::Gate { flag, value } => {
                    Some(ComplexPair(graph.gate(flag, of(value).0), graph.gate(flag, of(value).1)))
                }
                Node::Over { fold, number, outer, body } => Some(ComplexPair(
                    graph.fold_over_loop(fold, number, outer, of(body).0),
                    graph.fold_over_loop(fold, number, outer, of(body).1),
                )),
                Node::Recip(a) => Some(of(a).inverse(graph)),
                Node::Powi(a, n) => Some(of(a).power(graph, n.into())),
                Node::Call(function, a) => of(a).apply_function(graph, function.name()),
                _ => None,
            };
            images.extend(image.map(|image| (id, image)));
        }
        images.get(&root).copied().unwrap_or(ComplexPair(root, ZERO))
    }

    /// Keeps the parameters in `root` from being read as complex later, when its real part has been taken as all of it.
    pub(super) fn mark_parameters_real(&mut self, root: Id) {
        for factor in self.promotable_parameters(&self.possibly_complex_nodes(root, true)) {
            self.mark_term_real(factor.term);
        }
    }

    /// Fails the run if `root` is an `f64` after all, on which the method `name` can only be the user's own.
    pub(super) fn require_nonscalar(&mut self, root: Id, shape: Shape, name: &str) {
        let (nodes, test) = match shape.is_complex() {
            true => (self.possibly_complex_nodes(root, true), quote!(is_real)),
            false => (self.linearly_reachable_nodes(root), quote!(is_scalar)),
        };
        let factors = self.promotable_parameters(&nodes);
        let types: Vec<_> =
            factors.iter().map(|factor| self.runtime_helper_term("type_of", &[], factor.term, &[])).collect();
        let is_wide = self.terms.add(format!("wide {test}"), TermOp::Operator, &types, move |_, types| {
            quote!(false #(|| !_Parameters::#test(if false { #types } else { ::core::marker::PhantomData }))*)
        });
        let remedy = "make it a function of the block";
        self.require_in_bind(
            Some(is_wide),
            format!("`{name}` is called on an `f64`, which has no such method; {remedy}"),
        );
    }

    /// Drops the statements that fill a slot which was read anew, unless it is used as an `f64` too.
    pub fn drop_unused_scalar_slots(&mut self, model: &SymbolicPotential) {
        if self.algebra.promoted_slots.is_empty() {
            return;
        }
        let mut unused = std::mem::take(&mut self.algebra.promoted_slots);
        for id in self.graph.reachable(model.fields().chain(model.mass.iter().copied()), |_| true) {
            if let Node::Variable(Variable::Parameter(slot)) = self.graph.node(id) {
                unused.remove(slot);
            }
        }
        // Conditions on t read slots too.
        let statements = self.program.all_statements();
        let stored =
            statements.iter().filter_map(|(_, s)| if let BindOp::Let(_, term) = s.1 { Some(term) } else { None });
        let parts = stored.flat_map(|term| self.terms.subterms(term));
        let paths: HashSet<_> = parts
            .filter(|&term| matches!(self.terms.op_of(term), TermOp::Path))
            .map(|term| self.terms.display_text(term))
            .collect();
        unused.retain(|slot| !paths.iter().any(|path| path.ends_with(&format!("slots[{slot}]"))));
        self.program.edit_blocks(&mut |_, body| {
            body.retain(|own| !matches!(&own.1, BindOp::Fill(slot, _) if unused.contains(slot)))
        });
    }
}
