//! The mean of each of the user's terms, as a formula to read.
//!
//! It comes from the series and the moments that the kernels come from. What they do to keep digits is left out, and so
//! are the masses: q and Σ are physical. With a Gaussian factor, Σ′ = (Id + ΣM)⁻¹Σ takes the place of Σ.

use super::polynomial::{Complex, Polynomial};
use super::{Averager, MAX_NODES, SourceField, closed};
use crate::graph::{FormulaSymbol, Function, Graph, Id, ONE, Summand, Variable, ZERO};
use crate::model::SymbolicPotential;
use crate::terms::{self, DirectionIndex, DirectionTable};

/// ℓᵀΣℓ′ is written out if that takes no more products than this.
const MAX_ENTRIES: usize = 9;
/// Nobody would read the mean of a longer series.
const MAX_TERMS: usize = 128;

pub struct MeanFormulas {
    /// A copy of the model's graph, so that formulas neither count against `MAX_NODES` nor reorder the kernels' nodes.
    pub graph: Graph,
    /// A term has no mean here if it has no short closed form, or once that graph is full.
    pub terms: Vec<(SourceField, Summand, Option<MeanFormula>)>,
}

pub struct MeanFormula {
    pub value: Id,
    /// xᵀMx for the M of Σ′, of Σ′′, and so on.
    pub forms: Vec<Id>,
}

impl MeanFormulas {
    pub fn new(mut graph: Graph, model: &SymbolicPotential) -> Self {
        let (mut averager, mut terms) = (Averager::new(&mut graph, &vec![ONE; model.a.len()], false), Vec::new());
        for (field, &sum) in (0..).map(SourceField::A).zip(&model.a).chain([(SourceField::Phi, &model.phi)]) {
            let summands = terms::summands(averager.graph, &mut averager.directions, sum);
            terms.extend(summands.into_iter().map(|summand| (field, summand, averager.mean_formula(summand))));
        }
        Self { graph, terms }
    }
}

impl Averager<'_> {
    fn mean_formula(&mut self, term: Summand) -> Option<MeanFormula> {
        let (mut sum, mut forms) = (ZERO, Vec::new());
        for (exponential, polynomial) in
            &self.as_exponential_polynomial(term.body).filter(|series| series.term_count() <= MAX_TERMS)?.0
        {
            let exponent = self.expansions.exponent_polynomial(self.graph, exponential);
            let part = mean_of_real_part(self.graph, &self.directions, [&exponent, polynomial], &mut forms);
            sum = self.graph.add(sum, part);
        }
        (self.graph.node_count() < MAX_NODES).then(|| MeanFormula { value: self.graph.mul(term.weight, sum), forms })
    }
}

/// The mean of Re(polynomial · exp(exponent)).
fn mean_of_real_part(
    graph: &mut Graph,
    directions: &DirectionTable,
    parts: [&Polynomial; 2],
    forms: &mut Vec<Id>,
) -> Id {
    // The parts of a complex determinant cannot be read, so there i is a symbol like any other.
    let is_complex = parts[0].0.iter().any(|(by, entry)| by.len() == 2 && !entry.is_real());
    let i = graph.symbol(FormulaSymbol::ImaginaryUnit);
    let [exponent, polynomial] =
        parts.map(|part| part.map(|c| if is_complex { Complex::real(graph.add_product(c.re, i, c.im)) } else { c }));
    let (mut spread, mut root, mut primes) = (ONE, ONE, 0);
    let (mut c, mut span) = (exponent.coefficient(&[]), exponent.directions().chain(polynomial.directions()));
    if exponent.degree() == 2
        && let Some(j) = span.next()
        && span.all(|other| other == j)
    {
        // Along one form Σ′ is a fraction. Over its denominator, the exponent of a centred Gaussian has one term.
        let (b, m) = (exponent.coefficient(&[j]), exponent.coefficient(&[j, j]).scale(graph, -2.0));
        let (variance, half) = (covariance_symbol(graph, directions, 0, [j, j]), b.scale(graph, 0.5));
        let denominator = graph.add_product(ONE, m.re, variance);
        (spread, root) = (graph.recip(denominator), graph.call(Function::Sqrt, denominator));
        let rest = c.mul(graph, m).add_product(graph, half, b);
        c = c.add_product(graph, Complex::real(variance), rest).map(|part| graph.mul(spread, part));
    } else if exponent.degree() == 2 {
        let m = exponent.0.iter().filter(|(by, _)| by.len() == 2).fold(ZERO, |sum, (by, entry)| {
            let [u, v] = [by[0], by[1]].map(|j| form_expression(graph, directions, j));
            let (entry, product) = (graph.scale(-2.0, entry.re), graph.mul(u, v));
            graph.add_product(sum, entry, product)
        });
        forms.extend((!forms.contains(&m)).then_some(m));
        primes = 1 + forms.iter().take_while(|&&other| other != m).count();
        root = graph.symbol(FormulaSymbol::Root(primes));
    }
    let mut narrowed = |graph: &mut Graph, i, j| {
        let covariance = covariance_symbol(graph, directions, primes, [i, j]);
        Complex::real(graph.mul(spread, covariance))
    };
    let (shift, means) = closed::tilted_gaussian_means(graph, &mut narrowed, &exponent, &polynomial, 0);
    let exponent = if spread == ONE { c.add(graph, shift) } else { c };
    let (size, turn) = (graph.call(Function::Exp, exponent.re), Complex::from_angle(graph, exponent.im));
    let (size, mean) = (graph.div(size, root), means.first().map_or(Complex::ZERO, |mean| mean.1).mul(graph, turn));
    let mean = graph.mul(size, mean.re);
    if is_complex { graph.symbol(FormulaSymbol::RealPart(mean)) } else { mean }
}

fn form_expression(graph: &mut Graph, directions: &DirectionTable, j: DirectionIndex) -> Id {
    directions.project(graph, j, |graph, i| graph.variable(Variable::Position(i)))
}

fn covariance_symbol(graph: &mut Graph, directions: &DirectionTable, primes: usize, [i, j]: [DirectionIndex; 2]) -> Id {
    let (u, v) = (directions.form(i), directions.form(j));
    if u.len() * v.len() > MAX_ENTRIES {
        let forms = [i.min(j), i.max(j)].map(|j| form_expression(graph, directions, j));
        return graph.symbol(FormulaSymbol::Covariance(primes, forms));
    }
    u.iter().flat_map(|first| v.iter().map(move |second| (first, second))).fold(ZERO, |sum, ((&k, &a), (&l, &b))| {
        let (factor, entry) = (graph.mul(a, b), graph.symbol(FormulaSymbol::Entry(primes, [k.min(l), k.max(l)])));
        graph.add_product(sum, factor, entry)
    })
}
