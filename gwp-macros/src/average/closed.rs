//! Exact averages of a series and of its derivatives.
//!
//! With y ~ N(0, Σ), the mean of g(y) exp(c + bᵀy − ½yᵀMy) is det(Id + ΣM)^(−½) exp(c + ½bᵀμ) times the mean of g under
//! N(μ, Σ′), where Σ′ = (Id + ΣM)⁻¹Σ and μ = Σ′b.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::directions::{Direction, Directions};
use super::polynomial::{Complex, Monomial, Polynomial, factors};
use super::series::Shape;
use super::{Jet, MAX_NODES};
use crate::graph::{Function, Graph, Id, ONE, Routine, ZERO};

/// Adds to `jet` the averages of Re(polynomial · exp(exponent)) and of its derivatives up to `order`.
pub fn add_averages(
    graph: &mut Graph,
    directions: &mut Directions,
    (shape, exponent, polynomial): (&Shape, &Polynomial, &Polynomial),
    order: usize,
    jet: &mut Jet,
) {
    let mut gaussian = Tilted::new(graph, directions, exponent, polynomial);
    let amplitude = gaussian.amplitude(graph, shape, exponent.coefficient(&[]));
    let slopes = exponent.derivatives(graph, 0);
    let mut pending = vec![(Monomial::new(), polynomial.clone())];
    while let Some((by, polynomial)) = pending.pop().filter(|_| graph.size() < MAX_NODES) {
        let mut mean = Complex::ZERO;
        for (monomial, &coefficient) in &polynomial.0 {
            let moment = gaussian.moment(graph, monomial);
            mean = mean.add_product(graph, coefficient, moment);
        }
        let average = mean.mul(graph, amplitude).re;
        jet.add(graph, by.clone(), average);
        if by.len() < order {
            let first = by.last().copied().unwrap_or(0);
            let mut derivatives = polynomial.derivatives(graph, first);
            for (&j, slope) in slopes.range(first..) {
                derivatives.entry(j).or_default().add_product(graph, &polynomial, slope);
            }
            pending.extend(derivatives.into_iter().map(|(j, derivative)| ([by.as_slice(), &[j]].concat(), derivative)));
        }
    }
}

/// The packet's Gaussian times the exponential of a term.
struct Tilted<'a> {
    directions: &'a mut Directions,
    linear: Vec<(Direction, Complex)>,
    /// Σ′, or nothing where M = 0 and it is Σ.
    narrowed: BTreeMap<[Direction; 2], Complex>,
    /// det(Id + ΣM)^(−½).
    volume: Complex,
    moments: HashMap<Monomial, Complex>,
}

impl<'a> Tilted<'a> {
    fn new(graph: &mut Graph, directions: &'a mut Directions, exponent: &Polynomial, polynomial: &Polynomial) -> Self {
        let linear =
            exponent.0.iter().filter(|term| term.0.len() == 1).map(|(monomial, &b)| (monomial[0], b)).collect();
        let (narrowed, moments) = Default::default();
        let mut tilted = Self { directions, linear, narrowed, volume: Complex::ONE, moments };
        if exponent.degree() == 2 {
            tilted.narrow(graph, exponent, &exponent.directions().chain(polynomial.directions()).collect());
        }
        tilted
    }

    fn narrow(&mut self, graph: &mut Graph, exponent: &Polynomial, span: &BTreeSet<Direction>) {
        let pairs: Vec<_> = span.iter().flat_map(|&i| span.iter().map(move |&j| [i.min(j), i.max(j)])).collect();
        let entry = |pair: &[Direction; 2]| {
            exponent.coefficient(pair).scale(graph, if pair[0] == pair[1] { -2.0 } else { -1.0 })
        };
        let m: Vec<_> = pairs.iter().map(entry).collect();
        let complex = m.iter().any(|entry| entry.im != ZERO);
        let mut arguments: Vec<_> = pairs.iter().map(|&[i, j]| self.directions.covariance(graph, i, j)).collect();
        arguments.extend(m.iter().map(|entry| entry.re).chain(m.iter().filter(|_| complex).map(|entry| entry.im)));
        // The results are the volume and Σ′ by rows, and then their imaginary parts.
        let count = 1 + pairs.len();
        let routine = Routine::Narrow { rank: span.len(), complex };
        let results = graph.routine(routine, arguments, if complex { 2 * count } else { count });
        let result = |k: usize| Complex { re: results[k], im: results.get(count + k).copied().unwrap_or(ZERO) };
        self.volume = result(0);
        self.narrowed = pairs.into_iter().enumerate().map(|(k, pair)| (pair, result(1 + k))).collect();
    }

    fn covariance(&self, graph: &mut Graph, i: Direction, j: Direction) -> Complex {
        let narrowed = self.narrowed.get(&[i.min(j), i.max(j)]).copied();
        narrowed.unwrap_or_else(|| Complex::real(self.directions.covariance(graph, i, j)))
    }

    /// The mean of a product of offsets, from ⟨δᵢ g⟩ = μᵢ⟨g⟩ + Σ′ᵢⱼ⟨∂ⱼg⟩.
    fn moment(&mut self, graph: &mut Graph, monomial: &[Direction]) -> Complex {
        let Some((&i, rest)) = monomial.split_first().filter(|_| graph.size() < MAX_NODES) else { return Complex::ONE };
        if let Some(&known) = self.moments.get(monomial) {
            return known;
        }
        let mut sum = Complex::ZERO;
        if rest.is_empty() {
            for &(j, b) in &self.linear {
                let covariance = self.covariance(graph, i, j);
                sum = sum.add_product(graph, covariance, b);
            }
        } else if !self.linear.is_empty() {
            let (mean, lower) = (self.moment(graph, &[i]), self.moment(graph, rest));
            sum = mean.mul(graph, lower);
        }
        for (j, power, lower) in factors(rest) {
            let (covariance, lower) = (self.covariance(graph, i, j), self.moment(graph, &lower));
            let lower = lower.scale(graph, power as f64);
            sum = sum.add_product(graph, covariance, lower);
        }
        self.moments.insert(monomial.to_vec(), sum);
        sum
    }

    /// The mean of the exponential alone; `centre` is the exponent at x = q.
    fn amplitude(&mut self, graph: &mut Graph, shape: &Shape, centre: Complex) -> Complex {
        let mut shift = Complex::ZERO;
        for (j, b) in self.linear.clone() {
            let (mean, half) = (self.moment(graph, &[j]), b.scale(graph, 0.5));
            shift = shift.add_product(graph, half, mean);
        }
        let exponent = centre.add(graph, shift);
        // The damping of the nth harmonic is that of the first to the power n², so they share one `exp`.
        let harmonic = shape.phase.values().fold(0, |n, &other| gcd(n, other.abs()));
        let plain_wave = self.narrowed.is_empty() && shape.rates().next().is_none() && (1..=16).contains(&harmonic);
        let power = if plain_wave { harmonic * harmonic } else { 1 };
        let root = graph.scale(1.0 / power as f64, exponent.re);
        let root = graph.call(Function::EXP, root);
        let size = Complex::real(graph.powi(root, power));
        let turn = if shift.im == ZERO { self.harmonics(graph, shape) } else { unit(graph, exponent.im) };
        size.mul(graph, self.volume).mul(graph, turn)
    }

    /// exp(i Σ n·u) at x = q, from one `sin_cos` for each argument u.
    fn harmonics(&mut self, graph: &mut Graph, shape: &Shape) -> Complex {
        shape.phase.iter().fold(Complex::real(ONE), |product, (&argument, &n)| {
            let angle = self.directions.at_centre(graph, argument);
            let first = unit(graph, angle);
            let turn = first.powi(graph, n.unsigned_abs());
            if n < 0 { turn.conj(graph) } else { turn }.mul(graph, product)
        })
    }
}

/// exp(i·angle).
fn unit(graph: &mut Graph, angle: Id) -> Complex {
    Complex { re: graph.call(Function::COS, angle), im: graph.call(Function::SIN, angle) }
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
