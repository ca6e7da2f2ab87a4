//! Plans the quadrature of terms with no closed form. Terms in one subspace share their nodes and subexpressions.

use std::collections::{BTreeMap, BTreeSet};

use super::WeightedTerm;
use super::polynomial::Monomial;
use super::radial::{self, RadialIntegrand, RadialShape, ScreenedPowerLaw, SumOfSquares};
use super::{Averager, Jet, MAX_NODES, SourceField};
use crate::graph::{Graph, Id, Node, ONE, RuntimeRoutine, Variable, ZERO};
use crate::indicator::{self, FeatureIndicators, IndicatorKind};
use crate::terms::DirectionTable;
use crate::terms::Subspace;

/// A function of `Variable::Offset`s with several outputs.
#[derive(PartialEq)]
pub struct Integrand {
    pub rank: usize,
    pub outputs: Vec<IntegrandOutput>,
    pub indicators: FeatureIndicators,
    /// Whether it may be smooth around a zero or a dip of a base.
    pub hides_bases: bool,
    /// If it only stands in for a closed form that cancels: its factors that are no polynomials.
    pub core: Option<Id>,
    /// If it is a function of one distance.
    pub radial: Option<RadialIntegrand>,
}

impl Integrand {
    /// F and F′ of a radial one.
    pub fn of_profile(radial: &RadialIntegrand) -> Self {
        let output = |order: usize| IntegrandOutput {
            function: 0,
            units: "Unknown",
            by: vec![0; order],
            id: radial.profile[order],
        };
        let (outputs, indicators) = (vec![output(0), output(1)], radial.indicators.clone());
        Self { rank: 1, outputs, indicators, hides_bases: false, core: None, radial: None }
    }

    pub fn averaging_cost(&self) -> AveragingCost {
        AveragingCost { rank: self.rank, is_quadrature: self.radial.is_none() }
    }
}

/// How a term with no closed form is averaged. The greater is the dearer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct AveragingCost {
    pub rank: usize,
    pub is_quadrature: bool,
}

/// A derivative of one of an integrand's functions.
#[derive(PartialEq)]
pub struct IntegrandOutput {
    pub function: usize,
    /// The runtime's name for them.
    pub units: &'static str,
    pub by: Vec<usize>,
    pub id: Id,
}

pub struct Integral {
    pub integrand: Integrand,
    /// The field and the source of each term in it.
    pub sources: Vec<(SourceField, Id)>,
}

impl Integral {
    /// The number of an integrand, which is new or known.
    pub fn intern_integrand(integrals: &mut Vec<Self>, integrand: Integrand, sources: Vec<(SourceField, Id)>) -> usize {
        let index = integrals.iter().position(|known| known.integrand == integrand).unwrap_or_else(|| {
            integrals.push(Self { integrand, sources: Vec::new() });
            integrals.len() - 1
        });
        integrals[index].sources.extend(sources);
        index
    }
}

/// Terms that are integrated together, each with the index of its field.
struct IntegralGroup {
    subspace: Subspace,
    switch: Id,
    terms: Vec<(usize, WeightedTerm)>,
    /// If they are functions of one distance: its squares, and the profile of each.
    radial: Option<(SumOfSquares, Vec<Id>)>,
}

impl IntegralGroup {
    /// Sets the functions of each distance apart. Terms whose singularities may cancel stay together.
    fn split_off_radial_terms(mut self, graph: &mut Graph, directions: &mut DirectionTable) -> Vec<Self> {
        let (rank, switch) = (self.subspace.rank(), self.switch);
        if !(2..=3).contains(&rank) {
            return vec![self];
        }
        let (mut by_distance, mut groups) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        let shapes: Vec<_> =
            self.terms.iter().map(|own| RadialShape::of(graph, directions, own.1.body, rank)).collect();
        let mut shared = BTreeSet::new();
        for (&(field, term), _) in self.terms.iter().zip(&shapes).filter(|(_, shape)| shape.is_none()) {
            shared.extend(
                RadialShape::sums_of_squares_in(graph, directions, term.body, rank).into_iter().map(|own| (field, own)),
            );
        }
        for (own, shape) in std::mem::take(&mut self.terms).into_iter().zip(shapes) {
            match shape.map(|shape| ((own.0, shape.squares), shape.profile)).filter(|(key, _)| !shared.contains(key)) {
                Some((key, profile)) => by_distance.entry(key).or_default().push((own, profile)),
                None => self.terms.push(own),
            }
        }
        for ((_, squares), members) in by_distance {
            let subspace = Subspace::from_directions(
                radial::forms_by_direction(graph, directions, &squares).into_keys().collect(),
            );
            let are_powers = members.iter().all(|member| ScreenedPowerLaw::of(graph, member.1).is_some());
            for together in members.chunks(if are_powers { 1 } else { members.len() }) {
                let (terms, profiles) = together.iter().copied().unzip();
                groups.push(Self {
                    subspace: subspace.clone(),
                    switch,
                    terms,
                    radial: Some((squares.clone(), profiles)),
                });
            }
        }
        groups.extend((!self.terms.is_empty()).then_some(self));
        groups
    }
}

/// Adds the averages of `terms` to the jets of their fields, which they hold by index. A field is the highest
/// order wanted and the jet.
pub(super) fn add_quadrature_averages(
    averager: &mut Averager<'_>,
    terms: Vec<(usize, WeightedTerm)>,
    fields: &mut [(usize, Jet)],
) {
    let Averager { graph, directions, integrals, is_potential, .. } = averager;
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (field, term) in terms {
        let key = (Subspace::of(graph, directions, term.body), gates_open_flag(graph, term.weight));
        groups.entry(key).or_default().push((field, term));
    }
    let groups =
        groups.into_iter().map(|((subspace, switch), terms)| IntegralGroup { subspace, switch, terms, radial: None });
    let groups: Vec<_> = groups.flat_map(|group| group.split_off_radial_terms(graph, directions)).collect();
    for IntegralGroup { subspace, switch, terms: group, radial } in groups {
        if graph.node_count() >= MAX_NODES {
            return;
        }
        graph.serving = group.iter().map(|(_, term)| term.source).collect();
        // The weight of a lone term multiplies the sum, and not each node.
        let lone = (group.len() == 1).then(|| group[0].1.weight);
        let weighted = |graph: &mut Graph, weight, value| match lone {
            Some(_) => value,
            None => {
                let product = graph.mul(weight, value);
                // A term that is turned off may be singular under the packet.
                graph.gate(weight, product)
            }
        };
        let mut sums = BTreeMap::new();
        for &(field, WeightedTerm { weight, body, field: kind, .. }) in &group {
            let value = subspace.restrict_term(graph, directions, body, &mut |_, value, _, _| value);
            let value = weighted(graph, weight, value);
            let (sum, _) =
                sums.entry(field).or_insert((ZERO, if *is_potential { units_name(kind) } else { "Unknown" }));
            *sum = graph.add(*sum, value);
        }
        let basis = subspace.basis();
        let values: Vec<_> = sums.values().map(|sum| sum.0).collect();
        let indicators = indicator::of_integrand(graph, &values);
        let hides_bases = indicators.iter().any(|own| matches!(own.1, IndicatorKind::Base | IndicatorKind::Call))
            && !values.iter().all(|&id| is_negative_power(graph, id));
        let (radial, distance) = radial
            .map(|(squares, profiles)| {
                let profile = group.iter().zip(profiles).fold(ZERO, |sum, ((_, term), profile)| {
                    let own = weighted(graph, term.weight, profile);
                    graph.add(sum, own)
                });
                let at_centre = lone.map(|_| directions.at_centre(graph, group[0].1.body));
                RadialIntegrand::new(graph, directions, &RadialShape { squares, profile }, at_centre)
            })
            .unzip();
        let (rank, entries) = (basis.len(), |&j| directions.form(j).keys().copied().collect());
        let coordinates = radial.is_some().then(|| basis.iter().map(entries).collect());
        let mut integrand = Integrand { rank, outputs: Vec::new(), indicators, hides_bases, core: None, radial };
        let mut targets = Vec::new();
        for (field, (sum, units)) in sums {
            // Fields that share their derivatives add no nodes until their results are made.
            if targets.len() >= MAX_NODES {
                break;
            }
            for (by, id) in nonzero_derivatives(graph, sum, basis.len(), fields[field].0) {
                let mut target: Monomial = by.iter().map(|&k| basis[k]).collect();
                target.sort_unstable();
                integrand.outputs.push(IntegrandOutput { function: field, units, by, id });
                targets.push((field, target));
            }
        }
        let sources = group.iter().map(|(_, term)| (term.field, term.source)).collect();
        let index = Integral::intern_integrand(integrals, integrand, sources);
        let mut arguments = vec![lone.unwrap_or(switch)];
        for &i in &basis {
            arguments.extend(basis.iter().map(|&j| directions.covariance(graph, i, j)));
        }
        arguments.extend(basis.iter().map(|&j| directions.form_norm(graph, j)));
        arguments.extend(distance.into_iter().flatten());
        let results =
            graph.routine_outputs(RuntimeRoutine::Integral { index, rank, coordinates }, arguments, targets.len());
        for ((field, by), result) in targets.into_iter().zip(results) {
            fields[field].1.add(graph, by, result);
        }
    }
}

fn units_name(field: SourceField) -> &'static str {
    match field {
        SourceField::Phi | SourceField::Square(_) => "Energy",
        SourceField::A(_) => "Momentum",
        SourceField::Rate(_) => "Force",
    }
}

/// Whether it is a negative power of one base, whose tails lead to the place where that is least.
fn is_negative_power(graph: &Graph, mut id: Id) -> bool {
    loop {
        id = match *graph.node(id) {
            Node::Recip(_) => return true,
            Node::Mul(a, b) if a == b => a,
            Node::Powi(a, _) => a,
            _ => return false,
        };
    }
}

/// One where the gates around `weight` are open, else zero.
fn gates_open_flag(graph: &mut Graph, weight: Id) -> Id {
    let Node::Gate { flag, value } = *graph.node(graph.split_constant(weight).1) else { return ONE };
    let inner = gates_open_flag(graph, value);
    graph.gate(flag, inner)
}

/// The derivatives up to `order` that are not zero, each with its sorted offsets.
pub(super) fn nonzero_derivatives(graph: &mut Graph, value: Id, rank: usize, order: usize) -> Vec<(Vec<usize>, Id)> {
    let mut found = vec![(Vec::new(), value)];
    let mut next = 0;
    while let Some((by, value)) = found.get(next).filter(|_| graph.node_count() < MAX_NODES).cloned() {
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
