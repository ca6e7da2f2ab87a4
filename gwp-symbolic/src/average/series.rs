//! The class with closed-form averages: sums of Re(polynomial × exp(complex quadratic)), about the packet's centre.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::polynomial::{Complex, Polynomial};
use crate::graph::{Function, Graph, Id, Node, ONE, ZERO, with_growing_stack};
use crate::terms::DirectionTable;

/// Past these sizes a closed form takes too long to compile, and the term goes to quadrature.
const MAX_TERMS: usize = 16_384;
const MAX_PRODUCTS: usize = 65_536;
const MAX_DEGREE: usize = 64;
/// sin(n·u) up to this n counts as a harmonic of u, and shares its `sin_cos`.
const MAX_HARMONIC: f64 = 8.0;

/// exp(Σ r·u + i Σ n·u), in the user's own arguments u, which are at most quadratic.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exponential {
    /// The bits of each rate r.
    growth: BTreeMap<Id, u64>,
    /// The first harmonic n is positive.
    pub phase: BTreeMap<Id, i64>,
}

impl Exponential {
    pub fn growth_rates(&self) -> impl Iterator<Item = (Id, f64)> {
        self.growth.iter().map(|(&argument, &bits)| (argument, f64::from_bits(bits)))
    }

    fn add_rate(&mut self, argument: Id, rate: f64) {
        match self.growth.remove(&argument).map_or(0.0, f64::from_bits) + rate {
            0.0 => None,
            sum => self.growth.insert(argument, sum.to_bits()),
        };
    }

    /// The product with `other`, or for `sign` = −1 with its conjugate.
    fn times(&self, other: &Self, sign: i64) -> Self {
        let mut product = self.clone();
        other.growth_rates().for_each(|(argument, rate)| product.add_rate(argument, rate));
        for (&argument, &n) in &other.phase {
            *product.phase.entry(argument).or_default() += sign * n;
        }
        product.phase.retain(|_, n| *n != 0);
        product
    }
}

#[derive(Clone, Default)]
pub struct ExponentialPolynomial(pub BTreeMap<Exponential, Polynomial>);

impl ExponentialPolynomial {
    fn from_term(exponential: Exponential, polynomial: Polynomial) -> Self {
        Self(BTreeMap::from([(exponential, polynomial)]))
    }

    pub fn term_count(&self) -> usize {
        self.0.values().map(|polynomial| polynomial.0.len()).sum()
    }

    /// The series as a polynomial, if it is one.
    pub fn as_polynomial(&self) -> Option<Polynomial> {
        let plain = Exponential::default();
        self.0.keys().all(|exponential| *exponential == plain).then(|| self.0.get(&plain).cloned().unwrap_or_default())
    }

    pub fn is_quadratic(&self) -> bool {
        self.as_polynomial().is_some_and(|polynomial| polynomial.degree() <= 2)
    }

    fn add_term(&mut self, graph: &mut Graph, mut exponential: Exponential, polynomial: &Polynomial) {
        let first = exponential.phase.values().next().copied();
        if first.is_some_and(|n| n < 0) {
            exponential.phase.values_mut().for_each(|n| *n = -*n);
        }
        let polynomial = polynomial.map(|c| match first {
            None => Complex::real(c.re),
            Some(..0) => c.conj(graph),
            Some(_) => c,
        });
        let mut sum = self.0.remove(&exponential).unwrap_or_default();
        sum.add(graph, &polynomial);
        if !sum.0.is_empty() {
            self.0.insert(exponential, sum);
        }
    }

    /// Adds `weight·other`.
    pub fn add(&mut self, graph: &mut Graph, weight: Id, other: &Self) {
        for (exponential, polynomial) in &other.0 {
            let scaled = polynomial.map(|c| c.map(|part| graph.mul(weight, part)));
            self.add_term(graph, exponential.clone(), &scaled);
        }
    }

    fn mul(&self, graph: &mut Graph, other: &Self) -> Option<Self> {
        let degree = |series: &Self| series.0.values().map(Polynomial::degree).max().unwrap_or(0);
        if self.term_count() * other.term_count() > MAX_PRODUCTS || degree(self) + degree(other) > MAX_DEGREE {
            return None;
        }
        let mut product = Self::default();
        for (first, a) in &self.0 {
            for (second, b) in &other.0 {
                // Re a · Re b = ½ Re(ab) + ½ Re(a b̄), and the two are equal if either is real.
                let signs: &[i64] = if first.phase.is_empty() || second.phase.is_empty() { &[1] } else { &[1, -1] };
                for &sign in signs {
                    let b = b.map(|c| if sign < 0 { c.conj(graph) } else { c }.scale(graph, 1.0 / signs.len() as f64));
                    let mut term = Polynomial::default();
                    term.add_product(graph, a, &b);
                    product.add_term(graph, first.times(second, sign), &term);
                }
            }
        }
        let bounded = product.0.keys().flat_map(|exponential| exponential.phase.values()).all(|n| n.abs() <= 1024);
        (bounded && product.term_count() <= MAX_TERMS).then_some(product)
    }

    /// (c + y)ⁿ by the binomial theorem, with c the constant term, so that each coefficient is one product.
    fn powi(&self, graph: &mut Graph, n: u32) -> Option<Self> {
        if n as usize > MAX_DEGREE {
            return None;
        }
        let mut rest = self.clone();
        let constant = rest.0.get_mut(&Exponential::default()).and_then(|plain| plain.0.remove([].as_slice()));
        let mut power = Self::from_term(Exponential::default(), Polynomial::constant(Complex::ONE));
        let (mut sum, mut binomial) = (Self::default(), 1.0);
        for k in 0..=n {
            if k > 0 {
                power = power.mul(graph, &rest)?;
                binomial = binomial * f64::from(n + 1 - k) / f64::from(k);
            }
            let factor = graph.powi(constant.map_or(ZERO, |c| c.re), (n - k).into());
            let weight = graph.scale(binomial, factor);
            sum.add(graph, weight, &power);
        }
        (sum.term_count() <= MAX_TERMS).then_some(sum)
    }

    /// The reciprocal, if the series is a multiple of one real exponential.
    fn recip(&self, graph: &mut Graph) -> Option<Self> {
        let (exponential, polynomial) = self.0.first_key_value()?;
        if self.0.len() > 1 || !exponential.phase.is_empty() || polynomial.degree() > 0 {
            return None;
        }
        let mut inverse = Exponential::default();
        exponential.growth_rates().for_each(|(argument, rate)| inverse.add_rate(argument, -rate));
        Some(Self::from_term(inverse, polynomial.map(|c| Complex::real(graph.recip(c.re)))))
    }
}

/// Finds the series of expressions, each once.
#[derive(Default)]
pub struct ExponentialPolynomialCache(HashMap<Id, Option<Rc<ExponentialPolynomial>>>);

impl ExponentialPolynomialCache {
    /// `None` if the expression is outside the class, or too large in it.
    pub fn get_or_expand(
        &mut self,
        graph: &mut Graph,
        directions: &mut DirectionTable,
        id: Id,
    ) -> Option<Rc<ExponentialPolynomial>> {
        if let Some(known) = self.0.get(&id) {
            return known.clone();
        }
        let series = if graph.node_count() < super::MAX_NODES {
            with_growing_stack(|| self.expand(graph, directions, id)).map(Rc::new)
        } else {
            None
        };
        self.0.insert(id, series.clone());
        series
    }

    /// The exponent of an exponential that a series holds.
    pub fn exponent_polynomial(&self, graph: &mut Graph, exponential: &Exponential) -> Polynomial {
        let rates = exponential.growth_rates().map(|(argument, rate)| (argument, rate, 0.0));
        let mut exponent = Polynomial::default();
        for (argument, re, im) in rates.chain(exponential.phase.iter().map(|(&u, &n)| (u, 0.0, n as f64))) {
            let factor = Polynomial::constant(Complex { re: graph.constant(re), im: graph.constant(im) });
            let argument = self.0[&argument].as_ref().and_then(|series| series.as_polynomial());
            exponent.add_product(graph, &factor, &argument.expect("the arguments of an exponential are polynomials"));
        }
        exponent
    }

    fn expand(&mut self, graph: &mut Graph, directions: &mut DirectionTable, id: Id) -> Option<ExponentialPolynomial> {
        if directions.is_affine(graph, id) {
            let mut polynomial = Polynomial::constant(Complex::real(directions.at_centre(graph, id)));
            if let Some((slope, direction)) = directions.slope_and_direction(graph, id) {
                polynomial.add_term(graph, vec![direction], Complex::real(slope));
            }
            return Some(ExponentialPolynomial::from_term(Exponential::default(), polynomial));
        }
        let mut of = |graph: &mut Graph, id| self.get_or_expand(graph, directions, id);
        match *graph.node(id) {
            Node::Add(a, b) => {
                let (mut sum, b) = (ExponentialPolynomial::clone(&*of(graph, a)?), of(graph, b)?);
                sum.add(graph, ONE, &b);
                Some(sum)
            }
            Node::Mul(a, b) => {
                let (a, b) = (of(graph, a)?, of(graph, b)?);
                a.mul(graph, &b)
            }
            Node::Gate { flag, value } => {
                let (mut gated, value, weight) =
                    (ExponentialPolynomial::default(), of(graph, value)?, graph.gate(flag, ONE));
                gated.add(graph, weight, &value);
                Some(gated)
            }
            Node::Powi(a, n) => of(graph, a)?.powi(graph, n),
            Node::Recip(a) => of(graph, a)?.recip(graph),
            Node::Call(function, argument) => {
                let (factor, rest) = graph.split_constant(argument);
                let harmonic = factor.fract() == 0.0 && factor.abs() <= MAX_HARMONIC;
                let periodic = [Function::Sin, Function::Cos].contains(&function);
                let (factor, argument) = match (periodic, harmonic) {
                    (true, false) => (factor.signum(), graph.scale(factor.abs(), rest)),
                    _ => (factor, rest),
                };
                of(graph, argument)?.is_quadratic().then(|| as_exponential_sum(graph, function, factor, argument))?
            }
            _ => None,
        }
    }
}

/// `function(factor·argument)` as a sum of exponentials.
fn as_exponential_sum(
    graph: &mut Graph,
    function: Function,
    factor: f64,
    argument: Id,
) -> Option<ExponentialPolynomial> {
    let growing =
        |rate: f64| Exponential { growth: BTreeMap::from([(argument, rate.to_bits())]), ..Exponential::default() };
    let turning = || Exponential { phase: BTreeMap::from([(argument, factor as i64)]), ..Exponential::default() };
    let terms = match function {
        Function::Exp => vec![(growing(factor), 1.0, 0.0)],
        Function::Cosh => vec![(growing(factor), 0.5, 0.0), (growing(-factor), 0.5, 0.0)],
        Function::Sinh => vec![(growing(factor), 0.5, 0.0), (growing(-factor), -0.5, 0.0)],
        Function::Cos => vec![(turning(), 1.0, 0.0)],
        Function::Sin => vec![(turning(), 0.0, -1.0)],
        // Not `exp_m1` either: as exp − 1 it would lose the digits that it is written to keep.
        _ => return None,
    };
    let mut series = ExponentialPolynomial::default();
    for (exponential, re, im) in terms {
        let coefficient = Complex { re: graph.constant(re), im: graph.constant(im) };
        series.add_term(graph, exponential, &Polynomial::constant(coefficient));
    }
    Some(series)
}
