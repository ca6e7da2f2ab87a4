//! The affine expressions and the polynomials that the runtime puts together.

use std::collections::BTreeMap;

use super::families::{LoopScope, LoopedTerm, slots_read};
use super::{Summand, TermClassifier, UnsupportedExpression};
use crate::graph::{self, Fold, Graph, Id, Node, ONE, Variable, ZERO, with_growing_stack};
use crate::indicator::non_natural_flag;

/// Higher powers go to quadrature, as they do where they are known.
const MAX_POWER: f64 = 64.0;

const NO_POLYNOMIAL: &str = "multiplies a product over a list by what is no polynomial in x, or takes a function of \
    one, and only a polynomial can be averaged at any length; give the list a length that is known, or write the \
    product as a sum";

pub enum Polynomial {
    Number(Id),
    /// With the signal that it is shifted by.
    Affine(usize, Option<usize>),
    Over(Fold, Vec<LoopedTerm<Polynomial>>),
    /// The base, the exponent and the whole.
    Power(Box<Polynomial>, Id, Id),
}

pub struct Affine {
    pub reads: Option<Vec<usize>>,
    /// Each has an offset, and then pairs of a factor and an index.
    pub parts: Vec<LoopedTerm<Vec<Id>>>,
}

impl TermClassifier<'_> {
    /// Not zero if an exponent is negative or too high.
    pub(super) fn bad_exponent_flag(&mut self, exponents: &[Id]) -> Id {
        exponents.iter().fold(ZERO, |sum, &n| {
            let highest = self.graph.constant(MAX_POWER);
            let room = self.graph.sub(highest, n);
            let [negative, high] = [n, room].map(|n| non_natural_flag(self.graph, n));
            let either = self.graph.add(negative, high);
            self.graph.add(sum, either)
        })
    }

    /// A product as a static weight, and a polynomial with the signal that its other factors make up.
    pub(super) fn split_weight_and_polynomial(&mut self, product: Id) -> Result<(Id, Summand), UnsupportedExpression> {
        let (mut factors, mut pending) = ([ONE; 3], vec![product]);
        while let Some(id) = pending.pop() {
            let dependence = self.graph.dependence(id);
            match *self.graph.node(id) {
                Node::Mul(a, b) if dependence.position || dependence.time => pending.extend([a, b]),
                _ => {
                    let kind = if dependence.position { 2 } else { usize::from(dependence.time) };
                    factors[kind] = self.graph.mul(factors[kind], id);
                }
            }
        }
        let [weight, in_time, body] = factors;
        let signal = (in_time != ONE).then(|| self.intern_signal(in_time)).transpose()?;
        let polynomial = self
            .build_polynomial(body)
            .map_err(|UnsupportedExpression(_, fault)| UnsupportedExpression(product, fault))?;
        Ok((weight, Summand::Polynomial(polynomial, signal)))
    }

    pub(super) fn build_polynomial(&mut self, id: Id) -> Result<Polynomial, UnsupportedExpression> {
        let (dependence, alone) = (self.graph.dependence(id), LoopScope::default());
        let (fold, members) = match *self.graph.node(id) {
            _ if dependence.is_static() => return Ok(Polynomial::Number(id)),
            // Factors stay outside the forms, which their multiples then share.
            Node::Mul(a, b) if !dependence.time => (Fold::Product, vec![(alone.clone(), a), (alone, b)]),
            Node::Gate { flag, value } => (Fold::Sum, vec![(alone.with_conditions([flag]), value)]),
            _ if self.shapes.is_affine_form(self.graph, id) => {
                let (affine, shift) = self.intern_affine(id);
                return Ok(Polynomial::Affine(affine, (shift != ZERO).then(|| self.intern_signal(shift)).transpose()?));
            }
            Node::Mul(a, b) => (Fold::Product, vec![(alone.clone(), a), (alone, b)]),
            Node::Add(..) => {
                let parts = self.summands(id, |graph, id| graph.dependence(id).is_static()).into_iter();
                (Fold::Sum, parts.map(|part| (alone.clone(), self.graph.mul(part.weight, part.body))).collect())
            }
            Node::Over { fold, number, outer, body } => (fold, vec![self.enter_loop(&alone, number, outer, body)]),
            Node::Powi(base, n) => {
                return Ok(Polynomial::Power(
                    Box::new(self.build_polynomial(base)?),
                    self.graph.constant(n.into()),
                    id,
                ));
            }
            Node::Powf(base, n) if self.graph.dependence(n).is_static() => {
                return Ok(Polynomial::Power(Box::new(self.build_polynomial(base)?), n, id));
            }
            _ => return Err(UnsupportedExpression(id, NO_POLYNOMIAL)),
        };
        let member = |(scope, id)| {
            with_growing_stack(|| self.build_polynomial(id)).map(|each| self.build_looped_term(&scope, each))
        };
        Ok(Polynomial::Over(fold, members.into_iter().map(member).collect::<Result<_, _>>()?))
    }

    /// A form as the number of its static part, and the rest, which depends on t alone.
    pub(super) fn intern_affine(&mut self, form: Id) -> (usize, Id) {
        let [fixed, moving] = self.split_off_time_dependence(form);
        if let Some(&known) = self.affines.get(&fixed) {
            return (known, moving);
        }
        let (mut parts, reads) = (Vec::new(), slots_read(self.graph, [fixed]));
        self.collect_affine_parts(fixed, &LoopScope::default(), &mut parts);
        let reads = parts.iter().any(|part| !part.joins.is_empty()).then(|| reads.into_iter().collect());
        self.lists.affines.push(Affine { reads, parts });
        self.affines.insert(fixed, self.lists.affines.len() - 1);
        (self.lists.affines.len() - 1, moving)
    }

    fn statically_weighted_summands(&mut self, form: Id) -> Vec<graph::Summand> {
        let is_static = |graph: &Graph, id| graph.dependence(id).is_static();
        self.graph.summands(form, is_static, |graph, id| is_static(graph, id))
    }

    /// The part of a form that does not depend on t, and the part that does.
    fn split_off_time_dependence(&mut self, form: Id) -> [Id; 2] {
        if !self.graph.dependence(form).time {
            return [form, ZERO];
        }
        self.statically_weighted_summands(form).into_iter().fold(
            [ZERO; 2],
            |sums, graph::Summand { weight, body, .. }| {
                let parts = match *self.graph.node(body) {
                    Node::Over { fold, number, outer, body } => self
                        .split_off_time_dependence(body)
                        .map(|part| self.graph.fold_over_loop(fold, number, outer, part)),
                    _ if self.graph.dependence(body).time => [ZERO, body],
                    _ => [body, ZERO],
                };
                [0, 1].map(|k| self.graph.add_product(sums[k], weight, parts[k]))
            },
        )
    }

    fn collect_affine_parts(&mut self, form: Id, scope: &LoopScope, parts: &mut Vec<LoopedTerm<Vec<Id>>>) {
        let mut by_flags = BTreeMap::new();
        for graph::Summand { weight, body, .. } in self.statically_weighted_summands(form) {
            let (flags, weight) = self.split_off_conditions(weight);
            let index = match *self.graph.node(body) {
                Node::Over { number, outer, body, .. } => {
                    let (scope, body) = self.enter_loop(&scope.with_conditions(flags), number, outer, body);
                    let form = self.graph.mul(weight, body);
                    self.collect_affine_parts(form, &scope, parts);
                    continue;
                }
                Node::Variable(Variable::Position(i)) => Some(self.graph.constant(i as f64)),
                Node::Coordinate(index) => Some(index),
                _ => None,
            };
            let numbers = by_flags.entry(flags).or_insert_with(|| vec![ZERO]);
            match index {
                Some(index) => numbers.extend([weight, index]),
                None => numbers[0] = self.graph.add_product(numbers[0], weight, body),
            }
        }
        parts.extend(
            by_flags.into_iter().map(|(flags, numbers)| self.build_looped_term(&scope.with_conditions(flags), numbers)),
        );
    }
}
