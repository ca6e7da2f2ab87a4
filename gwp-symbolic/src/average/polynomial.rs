//! Complex expressions, and polynomials with them as coefficients in the offsets δⱼ = ℓⱼ·(x − q).

use std::collections::BTreeMap;

use crate::graph::{Function, Graph, Id, ONE, ZERO};
use crate::terms::DirectionIndex;

#[derive(Clone, Copy, PartialEq)]
pub struct Complex {
    pub re: Id,
    pub im: Id,
}

impl Complex {
    pub const ZERO: Self = Self::real(ZERO);
    pub const ONE: Self = Self::real(ONE);

    pub const fn real(re: Id) -> Self {
        Self { re, im: ZERO }
    }

    /// exp(i·angle).
    pub fn from_angle(graph: &mut Graph, angle: Id) -> Self {
        Self { re: graph.call(Function::Cos, angle), im: graph.call(Function::Sin, angle) }
    }

    pub fn is_real(self) -> bool {
        self.im == ZERO
    }

    /// The modulus, to a factor of √2.
    pub fn approximate_modulus(self, graph: &mut Graph) -> Id {
        let Self { re, im } = self.map(|part| graph.abs(part));
        graph.add(re, im)
    }

    pub fn map(self, mut part: impl FnMut(Id) -> Id) -> Self {
        Self { re: part(self.re), im: part(self.im) }
    }

    pub fn conj(self, graph: &mut Graph) -> Self {
        Self { re: self.re, im: graph.neg(self.im) }
    }

    pub fn scale(self, graph: &mut Graph, factor: f64) -> Self {
        self.map(|part| graph.scale(factor, part))
    }

    pub fn add(self, graph: &mut Graph, other: Self) -> Self {
        Self { re: graph.add(self.re, other.re), im: graph.add(self.im, other.im) }
    }

    pub fn mul(self, graph: &mut Graph, other: Self) -> Self {
        let minus_im = graph.neg(self.im);
        let (re, im) = (graph.mul(self.re, other.re), graph.mul(self.re, other.im));
        Self { re: graph.add_product(re, minus_im, other.im), im: graph.add_product(im, self.im, other.re) }
    }

    /// `self + a·b`.
    pub fn add_product(self, graph: &mut Graph, a: Self, b: Self) -> Self {
        let product = a.mul(graph, b);
        self.add(graph, product)
    }

    pub fn powi(self, graph: &mut Graph, n: u64) -> Self {
        if n == 0 {
            return Self::ONE;
        }
        let half = self.powi(graph, n / 2);
        let square = half.mul(graph, half);
        if n.is_multiple_of(2) { square } else { square.mul(graph, self) }
    }
}

/// A product of offsets, or a derivative by them: sorted, with repeats.
pub type Monomial = Vec<DirectionIndex>;

#[derive(Clone, Default)]
pub struct Polynomial(pub BTreeMap<Monomial, Complex>);

impl Polynomial {
    pub fn constant(value: Complex) -> Self {
        Self((value != Complex::ZERO).then(|| (Monomial::new(), value)).into_iter().collect())
    }

    pub fn coefficient(&self, monomial: &[DirectionIndex]) -> Complex {
        self.0.get(monomial).copied().unwrap_or(Complex::ZERO)
    }

    pub fn degree(&self) -> usize {
        self.0.keys().map(Vec::len).max().unwrap_or(0)
    }

    pub fn directions(&self) -> impl Iterator<Item = DirectionIndex> {
        self.0.keys().flatten().copied()
    }

    pub fn add_term(&mut self, graph: &mut Graph, monomial: Monomial, coefficient: Complex) {
        match self.coefficient(&monomial).add(graph, coefficient) {
            Complex::ZERO => self.0.remove(&monomial),
            sum => self.0.insert(monomial, sum),
        };
    }

    pub fn add(&mut self, graph: &mut Graph, other: &Self) {
        for (monomial, &coefficient) in &other.0 {
            self.add_term(graph, monomial.clone(), coefficient);
        }
    }

    /// Adds `a·b`.
    pub fn add_product(&mut self, graph: &mut Graph, a: &Self, b: &Self) {
        for (first, &c) in &a.0 {
            for (second, &d) in &b.0 {
                let mut monomial = [first.as_slice(), second].concat();
                monomial.sort_unstable();
                let product = c.mul(graph, d);
                self.add_term(graph, monomial, product);
            }
        }
    }

    pub fn map(&self, mut image: impl FnMut(Complex) -> Complex) -> Self {
        let terms = self.0.iter().map(|(monomial, &coefficient)| (monomial.clone(), image(coefficient)));
        Self(terms.filter(|term| term.1 != Complex::ZERO).collect())
    }

    /// The derivatives that are not zero, by the directions from `first` on.
    pub fn derivatives(&self, graph: &mut Graph, first: DirectionIndex) -> BTreeMap<DirectionIndex, Self> {
        let mut derivatives = BTreeMap::<_, Self>::new();
        for (monomial, &coefficient) in &self.0 {
            for (j, power, rest) in lowered_monomials(monomial).filter(|factor| factor.0 >= first) {
                let coefficient = coefficient.scale(graph, power as f64);
                derivatives.entry(j).or_default().add_term(graph, rest, coefficient);
            }
        }
        derivatives
    }
}

/// Each direction of a monomial, its power, and the monomial with that power one lower.
pub fn lowered_monomials(monomial: &[DirectionIndex]) -> impl Iterator<Item = (DirectionIndex, usize, Monomial)> {
    monomial.chunk_by(|a, b| a == b).map(|run| {
        let mut rest = monomial.to_vec();
        rest.remove(monomial.partition_point(|&j| j < run[0]));
        (run[0], run.len(), rest)
    })
}
