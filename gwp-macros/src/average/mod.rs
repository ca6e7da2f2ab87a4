//! Gaussian averages: closed forms where they exist, and quadrature plans for the other terms.

mod closed;
mod directions;
mod equations;
mod integral;
mod pattern;
mod polynomial;
mod series;
mod subspace;
mod terms;

use std::collections::{BTreeMap, BTreeSet};

use directions::{Direction, Directions};
pub use equations::{Averages, Program, Structure};
pub use integral::{Integral, Integrand};
pub use pattern::{Pattern, repeats};
use polynomial::Monomial;
use series::{Expansions, Series};
use subspace::Subspace;
use terms::Term;

use crate::graph::{Graph, Id, Node, Variable, ZERO};

/// Work stops at this size of the graph, and the potential is refused.
pub const MAX_NODES: usize = 400_000;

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
}

impl<'a> Averager<'a> {
    fn new(graph: &'a mut Graph, mass: &[Id]) -> Self {
        let directions = Directions::new(graph, mass);
        Self { graph, directions, expansions: Expansions::default(), integrals: Vec::new() }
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

    /// The jet of each sum of terms, up to its order.
    fn jets(&mut self, sums: &[(&[Term], usize)]) -> Vec<Jet> {
        let (mut fields, mut open) = (Vec::new(), Vec::new());
        for (index, &(terms, order)) in sums.iter().enumerate() {
            let (mut sum, mut jet) = (Series::default(), Jet::default());
            for &term in terms {
                match self.series(term.body) {
                    Some(series) => sum.add(self.graph, term.weight, &series),
                    None => open.push((index, term)),
                }
            }
            for (shape, polynomial) in &sum.0 {
                let exponent = self.expansions.exponent(self.graph, shape);
                closed::add_averages(self.graph, &mut self.directions, (shape, &exponent, polynomial), order, &mut jet);
            }
            fields.push((order, jet));
        }
        integral::add_averages(self.graph, &mut self.directions, &mut self.integrals, open, &mut fields);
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
