//! Gaussian averages: closed forms where they exist, and quadrature plans for the other terms.

mod cancelling;
mod closed;
mod directions;
mod equations;
mod gauges;
mod integral;
mod narrow;
mod pattern;
mod polynomial;
mod series;
mod subspace;
mod terms;

use std::collections::{BTreeMap, BTreeSet};

use directions::{Direction, Directions};
pub use equations::{Averages, Equations, Program, Split};
pub use gauges::Gauges;
pub use integral::{Integral, Integrand, Output};
pub use pattern::{Pattern, repeats};
use polynomial::Monomial;
use series::{Expansions, Series};
use subspace::Subspace;
use terms::Term;

use crate::graph::{Graph, Id, Node, Variable, ZERO};

/// Work stops at this size of the graph, and the potential is refused.
pub const MAX_NODES: usize = 400_000;

/// A closed form under this share of its terms is integrated instead: in an energy, whose digits are the result, and in
/// the equations, where the value enters the phase alone.
const CANCELLATION_IN_ENERGY: f64 = 1e-4;
const CANCELLATION_IN_EQUATIONS: f64 = 1e-6;

/// Which of the user's functions a term comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Phi,
    A(usize),
    /// Aₘ².
    Square(usize),
    /// ∂ₜAₘ.
    Rate(usize),
}

/// How one term is averaged.
pub struct Report {
    pub field: Field,
    pub source: Id,
    /// The dimension of its integral, if it needs one.
    pub rank: Option<usize>,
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

    fn of_order<const N: usize>(&self) -> impl Iterator<Item = ([Direction; N], Id)> {
        self.0.iter().filter_map(|(by, &average)| Some((by.as_slice().try_into().ok()?, average)))
    }
}

struct Averager<'a> {
    graph: &'a mut Graph,
    directions: Directions,
    expansions: Expansions,
    integrals: Vec<Integral>,
    /// Whether the fields are A and φ, and no observable.
    is_potential: bool,
    cancellation_limit: f64,
}

impl<'a> Averager<'a> {
    fn new(graph: &'a mut Graph, mass: &[Id], is_potential: bool) -> Self {
        let directions = Directions::new(graph, mass);
        let (expansions, integrals) = Default::default();
        Self { graph, directions, expansions, integrals, is_potential, cancellation_limit: CANCELLATION_IN_EQUATIONS }
    }

    fn series(&mut self, id: Id) -> Option<std::rc::Rc<Series>> {
        self.expansions.series(self.graph, &mut self.directions, id)
    }

    /// The terms of `weight · sum`.
    fn terms(&mut self, field: Field, weight: Id, sum: Id) -> Vec<Term> {
        let mut found = Vec::new();
        for term in terms::summands(self.graph, &mut self.directions, field, sum) {
            let term = Term { weight: self.graph.mul(weight, term.weight), ..term };
            match self.series(term.body) {
                Some(_) => found.push(term),
                None => found.extend(terms::pieces(self.graph, &mut self.directions, term)),
            }
        }
        found
    }

    fn report(&mut self, term: &Term) -> Report {
        let open = self.series(term.body).is_none();
        let rank = open.then(|| Subspace::of(self.graph, &mut self.directions, term.body).rank());
        Report { field: term.field, source: term.source, rank }
    }

    /// The jet of a series, and the sum of the moduli of the terms of its value.
    fn closed_jet(&mut self, series: &Series, order: usize) -> (Jet, Id) {
        let (mut jet, mut bound) = (Jet::default(), ZERO);
        for (shape, polynomial) in &series.0 {
            let exponent = self.expansions.exponent(self.graph, shape);
            let size =
                closed::add_averages(self.graph, &mut self.directions, (shape, &exponent, polynomial), order, &mut jet);
            bound = self.graph.add(bound, size);
        }
        (jet, bound)
    }

    /// The jet of each sum of terms, up to its order.
    fn jets(&mut self, sums: &[(&[Term], usize)]) -> Vec<Jet> {
        let (mut fields, mut open) = (Vec::new(), Vec::new());
        for (index, &(terms, order)) in sums.iter().enumerate() {
            let (mut sum, mut guarded) = (Series::default(), BTreeMap::new());
            for &term in terms {
                match (self.cancelling(term.body), self.series(term.body)) {
                    (Some(factors), _) => {
                        let (known, _) = guarded.entry(term.body).or_insert((Term { weight: ZERO, ..term }, factors));
                        known.weight = self.graph.add(known.weight, term.weight);
                    }
                    (_, Some(series)) => sum.add(self.graph, term.weight, &series),
                    _ => open.push((index, term)),
                }
            }
            let (mut jet, _) = self.closed_jet(&sum, order);
            for (term, factors) in guarded.into_values() {
                // Multiplied out in another order, the factors may pass the limits of a closed form.
                let own = self.guarded_jet(term, &factors, order);
                open.extend(own.is_none().then_some((index, term)));
                for (by, average) in own.unwrap_or_default().0 {
                    let average = self.graph.mul(term.weight, average);
                    jet.add(self.graph, by, average);
                }
            }
            fields.push((order, jet));
        }
        integral::add_averages(self, open, &mut fields);
        // The potential will be refused, and contracting such jets would take minutes.
        let is_full = self.graph.size() >= MAX_NODES;
        fields.into_iter().map(|field| if is_full { Jet::default() } else { field.1 }).collect()
    }
}

/// The coordinates that an expression reads.
pub fn coordinates(graph: &Graph, id: Id) -> BTreeSet<usize> {
    let coordinate = |id| if let Node::Variable(Variable::Position(i)) = *graph.node(id) { Some(i) } else { None };
    graph.reachable([id], |id| graph.dependence(id).position).into_iter().filter_map(coordinate).collect()
}
