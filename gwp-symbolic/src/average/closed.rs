//! Exact averages of a series and of its derivatives.
//!
//! With y ~ N(0, Σ), the mean of g(y) exp(c + bᵀy) is exp(c + ½bᵀμ) times the mean of g under N(μ, Σ), where μ = Σb.
//! `narrow` has the Gaussian that takes its place if the exponent is quadratic.

use std::collections::BTreeMap;

use super::narrow::NarrowedGaussian;
use super::polynomial::{Complex, Monomial, Polynomial};
use super::series::Exponential;
use super::{Averager, Jet, MAX_NODES};
use crate::graph::{Function, Graph, Id, ONE};
use crate::moments::{GaussianMoments, MomentCache};
use crate::terms::{DirectionIndex, DirectionTable};

/// Adds to `jet` the averages of Re(polynomial · exponential) and of its derivatives up to `order`. Returns a bound on
/// the first that does not vanish with the phase.
pub(super) fn add_closed_form_averages(
    averager: &mut Averager<'_>,
    part: (&Exponential, &Polynomial),
    order: usize,
    jet: &mut Jet,
) -> Id {
    let (Averager { graph, directions, expansions, .. }, (exponential, polynomial)) = (averager, part);
    let exponent = &expansions.exponent_polynomial(graph, exponential);
    if exponent.degree() == 2 {
        let mut narrowed = NarrowedGaussian::new(graph, directions, exponent, &polynomial.directions().collect());
        let polynomial = polynomial.map(|coefficient| narrowed.at_shifted_centre(graph, coefficient));
        let mut covariance = |_: &mut Graph, i, j| narrowed.covariance[&[i, j]];
        let mut gaussian = OffsetGaussian::new(graph, &mut covariance, GaussianMean::Known(&narrowed.mean));
        let means: BTreeMap<_, _> =
            gaussian.polynomial_means(&polynomial, &BTreeMap::new(), order).into_iter().collect();
        narrowed
            .whole_term_averages(graph, &means, order)
            .into_iter()
            .for_each(|(by, average)| jet.add(graph, by, average));
        let mean = means.get([].as_slice()).copied().unwrap_or(Complex::ZERO);
        let (size, mean) = (narrowed.integral.approximate_modulus(graph), mean.approximate_modulus(graph));
        return graph.mul(size, mean);
    }
    let mut covariance = |graph: &mut Graph, i, j| Complex::real(directions.covariance(graph, i, j));
    let (shift, means) = tilted_gaussian_means(graph, &mut covariance, exponent, polynomial, order);
    let exponent = exponent.coefficient(&[]).add(graph, shift);
    let size = damping_factor(graph, exponential, exponent.re);
    let turn = if shift.is_real() {
        phase_factor_at_centre(graph, directions, exponential)
    } else {
        Complex::from_angle(graph, exponent.im)
    };
    let amplitude = Complex::real(size).mul(graph, turn);
    let mean = means.first().map_or(Complex::ZERO, |first| first.1).approximate_modulus(graph);
    for (by, mean) in means {
        let average = mean.mul(graph, amplitude).re;
        jet.add(graph, by, average);
    }
    graph.mul(size, mean)
}

/// ½bᵀμ, and the means under N(μ, Σ) of the polynomial and of the term's derivatives up to `order`, the value first.
pub fn tilted_gaussian_means(
    graph: &mut Graph,
    covariance: CovarianceFn<'_>,
    exponent: &Polynomial,
    polynomial: &Polynomial,
    order: usize,
) -> (Complex, Vec<(Monomial, Complex)>) {
    let linear: Vec<_> = exponent.0.iter().filter(|term| term.0.len() == 1).map(|(by, &b)| (by[0], b)).collect();
    let slopes = exponent.derivatives(graph, 0);
    let mut gaussian = OffsetGaussian::new(graph, covariance, GaussianMean::Tilted(&linear));
    let shift = linear.iter().fold(Complex::ZERO, |shift, &(j, b)| {
        let (mean, half) = (gaussian.factor_mean(j).unwrap_or(Complex::ZERO), b.scale(gaussian.graph, 0.5));
        shift.add_product(gaussian.graph, half, mean)
    });
    (shift, gaussian.polynomial_means(polynomial, &slopes, order))
}

/// The mean of a Gaussian.
enum GaussianMean<'a> {
    Known(&'a BTreeMap<DirectionIndex, Complex>),
    /// The covariance times this vector.
    Tilted(&'a [(DirectionIndex, Complex)]),
}

type CovarianceFn<'a> = &'a mut dyn FnMut(&mut Graph, DirectionIndex, DirectionIndex) -> Complex;

/// The Gaussian of the offsets along the directions.
struct OffsetGaussian<'a> {
    graph: &'a mut Graph,
    covariance: CovarianceFn<'a>,
    centre: GaussianMean<'a>,
    known: MomentCache<DirectionIndex, Complex>,
}

impl<'a> OffsetGaussian<'a> {
    fn new(graph: &'a mut Graph, covariance: CovarianceFn<'a>, centre: GaussianMean<'a>) -> Self {
        Self { graph, covariance, centre, known: MomentCache::default() }
    }

    /// The means of a polynomial and of its derivatives up to `order`, the value first. `slopes` are those of an
    /// exponent that is differentiated along with it.
    fn polynomial_means(
        &mut self,
        polynomial: &Polynomial,
        slopes: &BTreeMap<DirectionIndex, Polynomial>,
        order: usize,
    ) -> Vec<(Monomial, Complex)> {
        let (mut pending, mut means) = (vec![(Monomial::new(), polynomial.clone())], Vec::new());
        while let Some((by, polynomial)) = pending.pop().filter(|_| self.graph.node_count() < MAX_NODES) {
            let mut mean = Complex::ZERO;
            for (monomial, &coefficient) in &polynomial.0 {
                let powers = Vec::from_iter(monomial.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as u32)));
                // A graph that is too large is refused, whatever it holds.
                let moment = self.moment(&powers).unwrap_or(Complex::ONE);
                mean = mean.add_product(self.graph, coefficient, moment);
            }
            if by.len() < order {
                let first = by.last().copied().unwrap_or(0);
                let mut derivatives = polynomial.derivatives(self.graph, first);
                for (&j, slope) in slopes.range(first..) {
                    derivatives.entry(j).or_default().add_product(self.graph, &polynomial, slope);
                }
                pending.extend(
                    derivatives.into_iter().map(|(j, derivative)| ([by.as_slice(), &[j]].concat(), derivative)),
                );
            }
            means.push((by, mean));
        }
        means
    }
}

impl GaussianMoments for OffsetGaussian<'_> {
    type Factor = DirectionIndex;
    type Number = Complex;
    const ONE: Complex = Complex::ONE;

    fn factor_mean(&mut self, i: DirectionIndex) -> Option<Complex> {
        match self.centre {
            GaussianMean::Known(mean) => Some(mean[&i]),
            GaussianMean::Tilted([]) => None,
            GaussianMean::Tilted(linear) => self.known.get([(i, 1)].as_slice()).copied().or_else(|| {
                let terms: Vec<_> = linear.iter().map(|&(j, b)| (1.0, self.covariance(i, j), b)).collect();
                self.sum_of_products(&terms).inspect(|&mean| _ = self.known.insert(vec![(i, 1)], mean))
            }),
        }
    }

    fn covariance(&mut self, i: DirectionIndex, j: DirectionIndex) -> Complex {
        (self.covariance)(self.graph, i, j)
    }

    fn sum_of_products(&mut self, terms: &[(f64, Complex, Complex)]) -> Option<Complex> {
        let sum = terms.iter().fold(Complex::ZERO, |sum, &(factor, a, b)| {
            let b = b.scale(self.graph, factor);
            sum.add_product(self.graph, a, b)
        });
        (self.graph.node_count() < MAX_NODES).then_some(sum)
    }

    fn moment_cache(&mut self) -> &mut MomentCache<DirectionIndex, Complex> {
        &mut self.known
    }
}

/// exp(`exponent`). The damping of the nth harmonic is that of the first to the power n², so they share one `exp`.
fn damping_factor(graph: &mut Graph, exponential: &Exponential, exponent: Id) -> Id {
    let harmonic = exponential.phase.values().fold(0, |n, &other| gcd(n, other.abs()));
    let is_wave = exponential.growth_rates().next().is_none() && (1..=16).contains(&harmonic);
    let power = if is_wave { harmonic * harmonic } else { 1 };
    let root = graph.scale(1.0 / power as f64, exponent);
    let root = graph.call(Function::Exp, root);
    graph.label_node(root, || if is_wave { "damping" } else { "envelope" }.to_owned());
    graph.powi(root, power)
}

/// exp(i Σ n·u) at x = q, from one `sin_cos` for each argument u.
fn phase_factor_at_centre(graph: &mut Graph, directions: &mut DirectionTable, exponential: &Exponential) -> Complex {
    exponential.phase.iter().fold(Complex::real(ONE), |product, (&argument, &n)| {
        let angle = directions.at_centre(graph, argument);
        graph.label_node(angle, || "angle".to_owned());
        let turn = Complex::from_angle(graph, angle).powi(graph, n.unsigned_abs());
        if n < 0 { turn.conj(graph) } else { turn }.mul(graph, product)
    })
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
