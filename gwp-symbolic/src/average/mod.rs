//! Gaussian averages: closed forms where they exist, and plans for radial terms and for quadrature.

mod cancelling;
mod closed;
mod integral;
mod lists;
mod means;
mod narrow;
mod pattern;
mod polynomial;
mod programs;
mod radial;
mod series;

use std::collections::BTreeMap;

pub use integral::{AveragingCost, Integral, Integrand, IntegrandOutput};
pub use lists::{
    Affine, Lists, LoopedTerm, Polynomial, Signal, Summand as Listed, TermDestination, TermKind, UnsupportedExpression,
    VIRTUAL, needs_runtime_tables,
};
pub use means::{MeanFormula, MeanFormulas};
pub use pattern::{SparsityPattern, proportional_rows};
use polynomial::Monomial;
pub use programs::{EquationKernels, KernelOutputs, QuadraticSplit, SymbolicKernels};
pub use radial::RadialIntegrand;
use series::{ExponentialPolynomial, ExponentialPolynomialCache};

use crate::graph::{Graph, Id, ONE, Summand, ZERO};
use crate::terms::{self, DirectionTable};

/// Work stops at this size of the graph, and the potential is refused.
pub const MAX_NODES: usize = 400_000;

/// A closed form under this share of its terms is integrated instead: in an energy, whose digits are the result, and in
/// the equations, where the value enters the phase alone.
const CANCELLATION_IN_ENERGY: f64 = 1e-4;
const CANCELLATION_IN_EQUATIONS: f64 = 1e-6;

/// Which of the user's functions a term comes from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SourceField {
    A(usize),
    Phi,
    /// Aₘ².
    Square(usize),
    /// ∂ₜAₘ.
    Rate(usize),
}

/// `weight · body`, with a weight that does not depend on x.
#[derive(Clone, Copy)]
struct WeightedTerm {
    weight: Id,
    body: Id,
    /// The user's expression that the term is, or is a piece of.
    source: Id,
    field: SourceField,
}

/// The averages of a function and of its derivatives by the offsets δⱼ = ℓⱼ·(x − q). Those not listed are zero.
#[derive(Clone, Default)]
struct Jet(BTreeMap<Monomial, Id>);

impl Jet {
    fn add(&mut self, graph: &mut Graph, by: Monomial, average: Id) {
        if average != ZERO {
            let sum = self.0.entry(by).or_insert(ZERO);
            *sum = graph.add(*sum, average);
        }
    }

    fn value(&self) -> Id {
        self.0.get([].as_slice()).copied().unwrap_or(ZERO)
    }
}

struct Averager<'a> {
    graph: &'a mut Graph,
    directions: DirectionTable,
    expansions: ExponentialPolynomialCache,
    integrals: Vec<Integral>,
    /// Whether the fields are A and φ, and no observable.
    is_potential: bool,
    cancellation_limit: f64,
    /// The entries of Ω that the velocity has been given.
    omega: Vec<(usize, usize)>,
}

impl<'a> Averager<'a> {
    fn new(graph: &'a mut Graph, mass: &[Id], is_potential: bool) -> Self {
        let directions = DirectionTable::new(graph, mass);
        let ((expansions, integrals, omega), cancellation_limit) = (Default::default(), CANCELLATION_IN_EQUATIONS);
        Self { graph, directions, expansions, integrals, is_potential, cancellation_limit, omega }
    }

    fn as_exponential_polynomial(&mut self, id: Id) -> Option<std::rc::Rc<ExponentialPolynomial>> {
        self.expansions.get_or_expand(self.graph, &mut self.directions, id)
    }

    /// The terms of `weight · sum`. A sum that the user never wrote comes from the expression `whole`.
    fn split_into_terms(&mut self, field: SourceField, weight: Id, sum: Id, whole: Option<Id>) -> Vec<WeightedTerm> {
        let mut found = Vec::new();
        for Summand { weight: own, body, source, .. } in terms::summands(self.graph, &mut self.directions, sum) {
            let term =
                WeightedTerm { weight: self.graph.mul(weight, own), body, source: whole.unwrap_or(source), field };
            self.graph.serving = vec![term.source];
            let pieces = match self.as_exponential_polynomial(body) {
                Some(_) => vec![(body, ONE)],
                None => match self.graph.split_off_straight_angle(body) {
                    Some(pieces) => pieces,
                    None => terms::split_into_lower_rank(self.graph, &mut self.directions, body),
                },
            };
            for (body, share) in pieces {
                found.push(WeightedTerm { weight: self.graph.mul(term.weight, share), body, ..term });
            }
        }
        self.graph.serving.clear();
        found
    }

    /// The jet of each sum of terms, up to its order. This is the one way from terms to their averages, and the
    /// equations see nothing of how a term takes it: in closed form, guarded, or by quadrature.
    fn average_jets(&mut self, sums: &[(&[WeightedTerm], usize)]) -> Vec<Jet> {
        let (mut fields, mut open) = (Vec::new(), Vec::new());
        for (index, &(terms, order)) in sums.iter().enumerate() {
            let (mut sum, mut jet) = (ExponentialPolynomial::default(), Jet::default());
            let (mut guarded, mut sources) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
            for &term in terms {
                self.graph.serving = vec![term.source];
                match (self.factors_if_ill_conditioned(term.body), self.as_exponential_polynomial(term.body)) {
                    (Some(factors), _) => {
                        let (known, _) =
                            guarded.entry(term.body).or_insert((WeightedTerm { weight: ZERO, ..term }, factors));
                        known.weight = self.graph.add(known.weight, term.weight);
                    }
                    (_, Some(series)) => {
                        sum.add(self.graph, term.weight, &series);
                        series.0.keys().for_each(|key| sources.entry(key.clone()).or_default().push(term.source));
                    }
                    _ => open.push((index, term)),
                }
            }
            for part in &sum.0 {
                self.graph.serving = sources.remove(part.0).unwrap_or_default();
                closed::add_closed_form_averages(self, part, order, &mut jet);
            }
            for (term, factors) in guarded.into_values() {
                self.graph.serving = vec![term.source];
                // Multiplied out in another order, the factors may pass the limits of a closed form.
                let own = self.jet_with_quadrature_fallback(term, &factors, order);
                open.extend(own.is_none().then_some((index, term)));
                for (by, average) in own.unwrap_or_default().0 {
                    let average = self.graph.mul(term.weight, average);
                    jet.add(self.graph, by, average);
                }
            }
            fields.push((order, jet));
        }
        integral::add_quadrature_averages(self, open, &mut fields);
        self.graph.serving.clear();
        // The potential will be refused, and contracting such jets would take minutes.
        let is_full = self.graph.node_count() >= MAX_NODES;
        fields.into_iter().map(|field| if is_full { Jet::default() } else { field.1 }).collect()
    }

    fn label_jet_nodes(&mut self, name: &str, jet: &Jet) {
        for (by, &average) in &jet.0 {
            let with_direction = |name, &j| format!("{name}_d{}", self.directions.label(j));
            self.graph.label_node(average, || by.iter().fold(name.to_owned(), with_direction));
        }
    }
}
