//! Averages with a Gaussian factor, which may be far narrower than the packet.
//!
//! The packet times exp(c + bᵀy − ½yᵀMy) is a Gaussian with the covariance Σ′, and the term is expanded about a point x*
//! at its centre: about q, every digit would cancel. With d = q − x*, T = (Id + ΣM)⁻¹ and B = MT, its integral is
//! det(Id + ΣM)^(−½) exp(c + bᵀTd + ½bᵀΣ′b − ½dᵀBd), and its mean is Td + Σ′b. Derivatives by q are taken of these, and
//! not under the integral.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::MAX_NODES;
use super::polynomial::{Complex, Monomial, Polynomial, lowered_monomials};
use crate::graph::{Function, Graph, Id, RuntimeRoutine, Variable, ZERO};
use crate::terms::{DirectionIndex, DirectionTable};

type Vector = BTreeMap<DirectionIndex, Complex>;
type Matrix = BTreeMap<[DirectionIndex; 2], Complex>;

pub struct NarrowedGaussian {
    /// Σ′.
    pub covariance: Matrix,
    t: Matrix,
    b: Matrix,
    /// The mean of the offsets from x*.
    pub mean: Vector,
    /// The gradient of the integral's logarithm.
    slope: Vector,
    pub integral: Complex,
    /// The values at x* of expressions at q.
    moved: HashMap<Id, Id>,
}

impl NarrowedGaussian {
    /// `others` are the directions of what the exponential is multiplied by.
    pub fn new(
        graph: &mut Graph,
        directions: &mut DirectionTable,
        exponent: &Polynomial,
        others: &BTreeSet<DirectionIndex>,
    ) -> Self {
        let span: BTreeSet<_> = exponent.directions().chain(others.iter().copied()).collect();
        let support: BTreeSet<_> = span.iter().flat_map(|&j| directions.form(j).keys().copied()).collect();
        let (volume, [covariance, t, b]) = narrowed_volume_and_matrices(graph, directions, exponent, &span, &support);
        let (mean, slope, moved) = Default::default();
        let mut narrowed = Self { covariance, t, b, mean, slope, integral: volume, moved };

        let linear: Vector = span.iter().map(|&j| (j, exponent.coefficient(&[j]))).collect();
        let slope = matrix_times_vector(graph, &narrowed.t, &linear, true);
        let mut back = BTreeMap::new();
        for &i in &support {
            let centre = graph.variable(Variable::Centre(i));
            let point = slope.iter().fold(ZERO, |shift, (&j, slope)| {
                let covariance = directions.covariance_with_coordinate(graph, i, j);
                graph.add_product(shift, covariance, slope.re)
            });
            let point = graph.add(centre, point);
            narrowed.moved.insert(centre, graph.label_node(point, || format!("x_star_{i}")));
            back.insert(i, graph.sub(centre, point));
        }
        let d: Vector =
            span.iter().map(|&j| (j, Complex::real(directions.project(graph, j, |_, i| back[&i])))).collect();
        let linear: Vector =
            linear.into_iter().map(|(j, entry)| (j, narrowed.at_shifted_centre(graph, entry))).collect();
        let (carried, tilt) = (
            matrix_times_vector(graph, &narrowed.t, &d, false),
            matrix_times_vector(graph, &narrowed.covariance, &linear, false),
        );
        let (pull, bend) = (
            matrix_times_vector(graph, &narrowed.t, &linear, true),
            matrix_times_vector(graph, &narrowed.b, &d, false),
        );
        let mut logarithm = narrowed.at_shifted_centre(graph, exponent.coefficient(&[]));
        for j in span {
            let [half_tilt, half_bend, back] =
                [(&tilt, 0.5), (&bend, -0.5), (&bend, -1.0)].map(|(v, c)| v[&j].scale(graph, c));
            let lever = carried[&j].add(graph, half_tilt);
            logarithm = logarithm.add_product(graph, linear[&j], lever).add_product(graph, d[&j], half_bend);
            narrowed.mean.insert(j, carried[&j].add(graph, tilt[&j]));
            narrowed.slope.insert(j, pull[&j].add(graph, back));
        }
        let (size, turn) = (graph.call(Function::Exp, logarithm.re), Complex::from_angle(graph, logarithm.im));
        narrowed.integral = Complex::real(size).mul(graph, volume).mul(graph, turn);
        narrowed
    }

    /// A value at q, taken at x* instead.
    pub fn at_shifted_centre(&mut self, graph: &mut Graph, value: Complex) -> Complex {
        value.map(|part| graph.substitute(part, &mut self.moved, |dependence| dependence.packet))
    }

    /// The averages of the whole term and of its derivatives up to `order`, from the `means` under the narrowed Gaussian
    /// of the other factors and of their derivatives.
    pub fn whole_term_averages(
        &self,
        graph: &mut Graph,
        means: &BTreeMap<Monomial, Complex>,
        order: usize,
    ) -> Vec<(Monomial, Id)> {
        let mut chain = CentreDerivativeCache { narrowed: self, means, known: HashMap::new() };
        let (mut pending, mut averages) = (vec![Monomial::new()], Vec::new());
        while let Some(by) = pending.pop().filter(|_| graph.node_count() < MAX_NODES) {
            let later = self.slope.keys().filter(|&j| by.len() < order && by.last().is_none_or(|last| last <= j));
            pending.extend(later.map(|&j| [by.as_slice(), &[j]].concat()));
            let average = chain.derivative(graph, &by, &[]).mul(graph, self.integral).re;
            averages.push((by, average));
        }
        averages
    }
}

/// det(Id + ΣM)^(−½), and Σ′, T and B.
fn narrowed_volume_and_matrices(
    graph: &mut Graph,
    directions: &mut DirectionTable,
    exponent: &Polynomial,
    span: &BTreeSet<DirectionIndex>,
    support: &BTreeSet<usize>,
) -> (Complex, [Matrix; 3]) {
    let pairs: Vec<_> = span.iter().flat_map(|&i| span.iter().map(move |&j| [i, j])).collect();
    let entry = |&[i, j]: &[DirectionIndex; 2]| {
        exponent.coefficient(&[i.min(j), i.max(j)]).scale(graph, if i == j { -2.0 } else { -1.0 })
    };
    let m: Vec<_> = pairs.iter().map(entry).collect();
    let complex = m.iter().any(|entry| entry.im != ZERO);
    let mut arguments: Vec<_> = pairs.iter().map(|&[i, j]| directions.covariance(graph, i, j)).collect();
    arguments.extend(m.iter().map(|entry| entry.re).chain(m.iter().filter(|_| complex).map(|entry| entry.im)));
    let directions = &*directions;
    arguments
        .extend(span.iter().flat_map(|&j| support.iter().map(move |i| *directions.form(j).get(i).unwrap_or(&ZERO))));
    // The results are the volume and the matrices by rows, and then their imaginary parts.
    let count = 1 + 3 * pairs.len();
    let routine = RuntimeRoutine::Narrow { rank: span.len(), complex };
    let results = graph.routine_outputs(routine, arguments, if complex { 2 * count } else { count });
    let result = |k: usize| Complex { re: results[k], im: results.get(count + k).copied().unwrap_or(ZERO) };
    let matrices = [0, 1, 2].map(|block| {
        let place = |(k, &pair): (usize, &[DirectionIndex; 2])| {
            // Σ′ and B are symmetric.
            let (row, column) = (k / span.len(), k % span.len());
            let k = if block == 1 { k } else { row.min(column) * span.len() + row.max(column) };
            (pair, result(1 + block * pairs.len() + k))
        };
        pairs.iter().enumerate().map(place).collect()
    });
    (result(0), matrices)
}

fn matrix_times_vector(graph: &mut Graph, matrix: &Matrix, vector: &Vector, transposed: bool) -> Vector {
    let row = |&i: &DirectionIndex| {
        let term = |sum: Complex, (&j, &entry): (&DirectionIndex, _)| {
            sum.add_product(graph, matrix[&if transposed { [j, i] } else { [i, j] }], entry)
        };
        (i, vector.iter().fold(Complex::ZERO, term))
    };
    vector.keys().map(row).collect()
}

struct CentreDerivativeCache<'a> {
    narrowed: &'a NarrowedGaussian,
    means: &'a BTreeMap<Monomial, Complex>,
    known: HashMap<[Monomial; 2], Complex>,
}

impl CentreDerivativeCache<'_> {
    /// The derivative `by` the centre of the integral times the mean of the derivative `inner`, over the integral.
    fn derivative(&mut self, graph: &mut Graph, by: &[DirectionIndex], inner: &[DirectionIndex]) -> Complex {
        let Some(&mean) = self.means.get(inner) else { return Complex::ZERO };
        let Some((&j, rest)) = by.split_first() else { return mean };
        if let Some(&known) = self.known.get(&[by.to_vec(), inner.to_vec()]) {
            return known;
        }
        let NarrowedGaussian { t, b, slope, .. } = self.narrowed;
        let mut sum = self.derivative(graph, rest, inner).mul(graph, slope[&j]);
        for (k, power, lower) in lowered_monomials(rest) {
            let lower = self.derivative(graph, &lower, inner).scale(graph, -(power as f64));
            sum = sum.add_product(graph, b[&[j, k]], lower);
        }
        for &i in slope.keys().filter(|_| self.means.len() > 1) {
            let mut higher = inner.to_vec();
            higher.insert(higher.partition_point(|&other| other < i), i);
            let higher = self.derivative(graph, rest, &higher);
            sum = sum.add_product(graph, t[&[i, j]], higher);
        }
        self.known.insert([by.to_vec(), inner.to_vec()], sum);
        sum
    }
}
