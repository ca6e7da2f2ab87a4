//! Takes sums over lists apart. A product of two sums is a double loop, so each use of a loop gets slots of its own.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::TermClassifier;
use crate::average::MAX_NODES;
use crate::graph::{Graph, Id, Node, ONE, Summand, Variable, ZERO, with_growing_stack};

#[derive(Clone)]
pub struct FamilyLoop {
    pub number: usize,
    pub outer: Option<usize>,
    pub first: usize,
    pub conditions: Vec<Id>,
}

pub struct LoopedTerm<T> {
    pub conditions: Vec<Id>,
    pub joins: Vec<FamilyLoop>,
    pub each: T,
}

/// Some loops, and the flags that must hold within them.
#[derive(Clone, Default)]
pub struct LoopScope {
    pub joins: Vec<FamilyLoop>,
    flags: Vec<Id>,
}

impl LoopScope {
    pub fn with_conditions(&self, flags: impl IntoIterator<Item = Id>) -> Self {
        let flags = self.flags.iter().copied().chain(flags).filter(|&flag| flag != ONE).collect();
        Self { joins: self.joins.clone(), flags }
    }
}

/// The slots that some expressions read.
pub fn slots_read(graph: &Graph, roots: impl IntoIterator<Item = Id>) -> BTreeSet<usize> {
    let slot = |id| if let Node::Variable(Variable::Parameter(slot)) = *graph.node(id) { Some(slot) } else { None };
    graph.reachable(roots, |_| true).into_iter().filter_map(slot).collect()
}

impl TermClassifier<'_> {
    /// Each flag is tested in the first loop where its slots are known.
    pub(super) fn build_looped_term<T>(&self, scope: &LoopScope, each: T) -> LoopedTerm<T> {
        let mut family = LoopedTerm { conditions: Vec::new(), joins: scope.joins.clone(), each };
        for &flag in &scope.flags {
            let last = slots_read(self.graph, [flag]).pop_last().unwrap_or(0);
            let join = family.joins.iter_mut().rfind(|join| join.first <= last);
            join.map_or(&mut family.conditions, |join| &mut join.conditions).push(flag);
        }
        family
    }

    /// The scope of one more loop, and `body` in the slots that the loop has there.
    pub(super) fn enter_loop(&mut self, scope: &LoopScope, number: usize, outer: Id, body: Id) -> (LoopScope, Id) {
        let (mut images, own) = (HashMap::new(), &self.loops[number]);
        let first = self.lists.inv_sqrt_mass + self.lists.copies.len();
        for &slot in [own.round].iter().chain(&own.slots) {
            let copy = self.new_slot(Some(slot));
            images
                .insert(self.graph.variable(Variable::Parameter(slot)), self.graph.variable(Variable::Parameter(copy)));
        }
        let mut scope = scope.clone();
        scope.joins.push(FamilyLoop {
            number,
            outer: slots_read(self.graph, [outer]).pop_first(),
            first,
            conditions: Vec::new(),
        });
        (scope, self.substitute_keeping_origins(body, &mut images))
    }

    /// The terms of a sum. A form is one term.
    pub(super) fn summands(&mut self, sum: Id, fixed: fn(&Graph, Id) -> bool) -> Vec<Summand> {
        let is_whole = |graph: &mut Graph, id| {
            let is_sum = matches!(graph.node(id), Node::Add(..));
            !graph.dependence(id).position || is_sum && self.shapes.is_affine_form(graph, id)
        };
        self.graph.summands(sum, fixed, is_whole)
    }

    /// The flags around a static weight, and what they let through.
    pub(super) fn split_off_conditions(&mut self, weight: Id) -> (Vec<Id>, Id) {
        let (factor, rest) = self.graph.split_constant(weight);
        let Node::Gate { flag, value } = *self.graph.node(rest) else { return (Vec::new(), weight) };
        let (mut flags, value) = self.split_off_conditions(value);
        flags.push(flag);
        (flags, self.graph.scale(factor, value))
    }

    /// `sum` as expressions to be added over their scopes. Where a sum over a list is left in them, it is a form, or
    /// holds no x, or is the argument of a function.
    pub(super) fn split_by_scope(&mut self, sum: Id, scope: &LoopScope) -> Vec<(LoopScope, Id)> {
        let (mut plain, mut pieces) = (BTreeMap::new(), Vec::new());
        for Summand { weight, body, .. } in self.summands(sum, |graph, id| graph.dependence(id).is_static()) {
            let (flags, weight) = self.split_off_conditions(weight);
            if !self.shapes.has_expandable_list_sum(self.graph, body) || self.graph.node_count() >= MAX_NODES {
                let sum = plain.entry(flags).or_insert(ZERO);
                *sum = self.graph.add_product(*sum, weight, body);
                continue;
            }
            for (scope, piece) in with_growing_stack(|| self.expand_list_sums(body, &scope.with_conditions(flags))) {
                pieces.push((scope, self.graph.mul(weight, piece)));
            }
        }
        let plain =
            plain.into_iter().filter(|(_, sum)| *sum != ZERO).map(|(flags, sum)| (scope.with_conditions(flags), sum));
        plain.chain(pieces).collect()
    }

    fn expand_list_sums(&mut self, body: Id, scope: &LoopScope) -> Vec<(LoopScope, Id)> {
        let [a, b] = match *self.graph.node(body) {
            Node::Over { number, outer, body, .. } => {
                let (scope, body) = self.enter_loop(scope, number, outer, body);
                return self.split_by_scope(body, &scope);
            }
            Node::Mul(a, b) => [a, b],
            Node::Powi(a, n) => [a, self.graph.powi(a, i64::from(n) - 1)],
            _ => unreachable!("sums and gates have been taken apart"),
        };
        let mut products = Vec::new();
        for (i, (scope, first)) in self.split_factor_by_scope(a, scope).into_iter().enumerate() {
            for (j, (scope, second)) in self.split_factor_by_scope(b, &scope).into_iter().enumerate() {
                // A square has each mixed product twice.
                let count = if a != b || i == j { 1.0 } else { f64::from(i < j) * 2.0 };
                let product = self.graph.mul(first, second);
                products.extend((count > 0.0).then(|| (scope, self.graph.scale(count, product))));
            }
        }
        products
    }

    fn split_factor_by_scope(&mut self, factor: Id, scope: &LoopScope) -> Vec<(LoopScope, Id)> {
        if self.shapes.has_expandable_list_sum(self.graph, factor) {
            self.split_by_scope(factor, scope)
        } else {
            vec![(scope.clone(), factor)]
        }
    }
}
