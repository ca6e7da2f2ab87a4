//! The kinds of term whose averages are compiled. Each is averaged as a small potential of its own, whose coordinates are
//! the forms in it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::families::{LoopScope, LoopedTerm, slots_read};
use super::{TermClassifier, TermDestination, UnsupportedExpression};
use crate::average::polynomial::{Monomial, lowered_monomials};
use crate::average::{Averager, AveragingCost, CANCELLATION_IN_ENERGY, Integral, Jet, SourceField};
use crate::graph::{self, Fold, Graph, Id, Node, ONE, Variable, ZERO};
use crate::terms::{DirectionIndex, ListTermCoordinates};

/// The coordinates of kinds are numbered from here, past every dimension.
pub const VIRTUAL: usize = 1000;

const FUNCTION_OF_A_SUM: &str = "is a sum of a length that only the run knows, within a function that is no whole \
    power. Only a sum that is linear in x can stand there; give the list a length that is known, as in \
    `let k: &[f64; 3] = &self.k;`, or the dimension, as in `(dim = 3)`";

pub struct TermKind {
    pub part: TermDestination,
    /// Each has its number, its affine expression and the slot for its length.
    pub coordinates: Vec<[usize; 3]>,
    pub signals: Vec<usize>,
    /// Each has its direction, and its coordinates with their factors.
    pub forms: Vec<(DirectionIndex, Vec<(usize, Id)>)>,
    pub covariances: Vec<[DirectionIndex; 2]>,
    /// The mean Taylor coefficients, for the equations and for an energy.
    pub outputs: BTreeMap<Monomial, [Id; 2]>,
    pub integrals: Vec<Integral>,
    /// The terms that it is made of, each with its effort if it has no closed form.
    pub efforts: HashMap<Id, AveragingCost>,
    /// Whether it only stands in for a polynomial whose powers turn out to be negative or too high.
    pub is_fallback: bool,
}

pub struct Signal {
    pub reads: Vec<usize>,
    pub parts: Vec<LoopedTerm<usize>>,
}

impl TermClassifier<'_> {
    /// The number of the signal for an expression that holds no x.
    pub(super) fn intern_signal(&mut self, sum: Id) -> Result<usize, UnsupportedExpression> {
        if let Some(&known) = self.signals.get(&sum) {
            return Ok(known);
        }
        let (mut parts, reads) = (Vec::new(), slots_read(self.graph, [sum]).into_iter().collect());
        self.collect_signal_parts(sum, &LoopScope::default(), &mut parts)?;
        self.lists.signals.push(Signal { reads, parts });
        self.signals.insert(sum, self.lists.signals.len() - 1);
        Ok(self.lists.signals.len() - 1)
    }

    fn collect_signal_parts(
        &mut self,
        sum: Id,
        scope: &LoopScope,
        parts: &mut Vec<LoopedTerm<usize>>,
    ) -> Result<(), UnsupportedExpression> {
        let (mut plain, is_static) = (BTreeMap::new(), |graph: &Graph, id| graph.dependence(id).is_static());
        for graph::Summand { weight, body, .. } in self.graph.summands(sum, is_static, |graph, id| is_static(graph, id))
        {
            let (flags, weight) = self.split_off_conditions(weight);
            if let Node::Over { fold: Fold::Sum, number, outer, body } = *self.graph.node(body) {
                let (scope, body) = self.enter_loop(&scope.with_conditions(flags), number, outer, body);
                let sum = self.graph.mul(weight, body);
                self.collect_signal_parts(sum, &scope, parts)?;
            } else {
                let sum = plain.entry(flags).or_insert(ZERO);
                *sum = self.graph.add_product(*sum, weight, body);
            }
        }
        for (flags, sum) in plain {
            let kind = self.intern_kind(SourceField::Phi, TermDestination::Signal, ONE, sum)?;
            parts.push(self.build_looped_term(&scope.with_conditions(flags), kind));
        }
        Ok(())
    }

    /// The number of the kind for `weight · sum`.
    pub(super) fn intern_kind(
        &mut self,
        field: SourceField,
        part: TermDestination,
        weight: Id,
        sum: Id,
    ) -> Result<usize, UnsupportedExpression> {
        let (mut coordinates, mut signals, mut images) = (Vec::new(), Vec::new(), HashMap::new());
        let is_input = |node: &Node| {
            matches!(node, Node::Over { .. } | Node::Coordinate(_) | Node::Variable(Variable::Position(_)))
        };
        let mut inputs = self.graph.reachable([sum], |id| !is_input(self.graph.node(id)));
        inputs.retain(|&id| is_input(self.graph.node(id)));
        for id in inputs {
            let (mut image, mut shift) = (ZERO, id);
            if !self.shapes.is_affine_form(self.graph, id) {
                return Err(UnsupportedExpression(id, FUNCTION_OF_A_SUM));
            } else if self.graph.dependence(id).position {
                let (affine, number) = (self.intern_affine(id), VIRTUAL + self.coordinates);
                self.coordinates += 1;
                coordinates.push([number, affine.0, self.new_slot(None)]);
                (image, shift) = (self.graph.variable(Variable::Position(number)), affine.1);
            }
            if shift != ZERO {
                let signal = self.intern_signal(shift)?;
                signals.push(signal);
                let signal = self.graph.variable(Variable::Signal(signal));
                image = self.graph.add(image, signal);
            }
            images.insert(id, image);
        }
        let sum = self.substitute_keeping_origins(sum, &mut images);

        let mut length = |&[number, _, slot]: &[usize; 3]| (number, self.graph.variable(Variable::Parameter(slot)));
        let gathered = ListTermCoordinates {
            lengths: coordinates.iter().map(&mut length).collect(),
            covariances: BTreeSet::new(),
        };
        let mut averager = Averager::new(self.graph, &vec![ONE; VIRTUAL + self.coordinates], self.lists.is_potential);
        averager.directions.gathered = Some(gathered);
        let (terms, mut outputs) = (averager.split_into_terms(field, weight, sum, None), BTreeMap::new());
        let orders = match part {
            TermDestination::A => [Some(3), Some(1)],
            TermDestination::Rate => [Some(1), None],
            TermDestination::Signal => [Some(0); 2],
            _ => [Some(2).filter(|_| self.lists.is_potential), Some(0)],
        };
        for (purpose, order) in orders.into_iter().enumerate() {
            let jet = order.map(|order| averager.average_jets(&[(&terms, order)]).remove(0)).unwrap_or_default();
            for (by, coefficient) in taylor_coefficients(&mut averager, jet).0 {
                outputs.entry(by).or_insert([ZERO; 2])[purpose] = coefficient;
            }
            averager.cancellation_limit = CANCELLATION_IN_ENERGY;
        }
        let Averager { mut directions, integrals, .. } = averager;
        let covariances = Vec::from_iter(directions.gathered.take().into_iter().flat_map(|own| own.covariances));
        let used: BTreeSet<_> = covariances.iter().flatten().chain(outputs.keys().flatten()).copied().collect();
        let forms = used.into_iter().map(|j| (j, directions.form(j).clone().into_iter().collect())).collect();
        let efforts = self.averaging_costs(&images, &integrals);
        let is_fallback = false;
        let kind =
            TermKind { part, coordinates, signals, forms, covariances, outputs, integrals, efforts, is_fallback };
        self.lists.kinds.push(kind);
        Ok(self.lists.kinds.len() - 1)
    }

    /// The effort for each expression that has no closed form, as it was before `images` replaced its coordinates.
    fn averaging_costs(&self, images: &HashMap<Id, Id>, integrals: &[Integral]) -> HashMap<Id, AveragingCost> {
        let with_nodes = integrals.iter().filter(|integral| integral.integrand.core.is_none());
        let efforts: HashMap<_, _> = with_nodes
            .flat_map(|Integral { integrand, sources }| {
                sources.iter().map(|source| (source.1, integrand.averaging_cost()))
            })
            .map(|(source, effort)| (self.graph.split_constant(source).1, effort))
            .collect();
        images.iter().filter_map(|(&old, &new)| Some((old, *efforts.get(&self.graph.split_constant(new).1)?))).collect()
    }
}

/// The derivatives over their factorials, along directions that do not change in time.
fn taylor_coefficients(averager: &mut Averager<'_>, jet: Jet) -> Jet {
    let (Averager { graph, directions, .. }, mut coefficients) = (averager, Jet::default());
    for (by, derivative) in jet.0 {
        let factorial: usize = lowered_monomials(&by).map(|(_, power, _)| (1..=power).product::<usize>()).product();
        let mut products = vec![(Monomial::new(), graph.scale(1.0 / factorial as f64, derivative))];
        for parts in by.iter().map(|&j| directions.split_into_static_directions(graph, j)).collect::<Vec<_>>() {
            let pairs = products.iter().flat_map(|product| parts.iter().map(move |part| (product, part)));
            products = pairs.map(|((by, c), &(d, j))| ([by.as_slice(), &[j]].concat(), graph.mul(*c, d))).collect();
        }
        for (mut by, coefficient) in products {
            by.sort_unstable();
            coefficients.add(graph, by, coefficient);
        }
    }
    coefficients
}
