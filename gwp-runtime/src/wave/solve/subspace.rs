//! The lowest eigenvectors of an operator, by subspace iteration with a Chebyshev filter (Zhou, Saad, Tiago and
//! Chelikowsky, 2006). A block that starts from random vectors misses no symmetry and no degenerate level.

use super::operator::GridOperator;
use crate::linalg::{jacobi_diagonalise, orthonormalise};
use crate::wave::grid::{Complex, inner_product, norm};

/// A filter raises the lowest vector over the highest by the exponential of this at most, or the highest would drown.
const MAX_GAIN: f64 = 16.0;
const DEGREES: [f64; 2] = [6.0, 2000.0];

/// Orthonormal vectors with their Rayleigh quotients, which rise.
#[derive(Default)]
pub(super) struct Subspace {
    pub vectors: Vec<Vec<Complex>>,
    pub values: Vec<f64>,
    /// The logarithm of the factor by which the filters have raised the wanted vectors over the last, since that was
    /// random.
    pub gain: f64,
    /// The random vectors that were drawn so far.
    draws: u64,
}

impl Subspace {
    /// Fills it up to `count` with random vectors of this `length`.
    pub fn fill(&mut self, count: usize, length: usize) {
        self.vectors.resize_with(count, || random_vector(&mut self.draws, length));
        self.gain = 0.0;
    }

    /// Damps all above the block, so that the first `wanted` vectors gain about this `factor` over that.
    pub fn filter(&mut self, operator: &mut GridOperator, wanted: usize, factor: f64) {
        let [low, high] = operator.range;
        let top = self.values.last().map_or(low + 0.25 * (high - low), |&top| top.min(low.midpoint(high)));
        operator.map_to_unit_range([top, high]);
        let growth = |value: f64| ((operator.centre - value) / operator.radius).max(1.0).acosh();
        // Until the random vectors have been filtered, a far lower level may yet appear.
        let is_fresh = self.gain == 0.0;
        let longest = MAX_GAIN / growth(self.values.first().copied().filter(|_| !is_fresh).unwrap_or(low));
        let degree_for = |k: usize| {
            let own = self.values.get(k).map_or(0.0, |&value| growth(value));
            (factor.ln() / own).min(longest).clamp(DEGREES[0], DEGREES[1]).ceil()
        };
        let degrees = Vec::from_iter(
            (0..self.vectors.len()).map(|k| degree_for(if is_fresh { wanted - 1 } else { k.min(wanted - 1) })),
        );
        for (vector, &degree) in self.vectors.iter_mut().zip(&degrees) {
            let mut coefficients = vec![Complex::ZERO; degree as usize];
            coefficients.push(Complex::ONE);
            operator.apply(&coefficients, vector);
        }
        for k in 0..self.vectors.len() {
            let (done, [own, ..]) = self.vectors.split_at_mut(k) else { break };
            if !orthonormalise(own, done.iter().map(Vec::as_slice)) {
                *own = random_vector(&mut self.draws, own.len());
                orthonormalise(own, done.iter().map(Vec::as_slice));
            }
        }
        self.diagonalise(operator, top);
        let [last_wanted, last] = [wanted - 1, self.values.len() - 1].map(|k| growth(self.values[k]));
        self.gain += (degrees[wanted - 1] * (last_wanted - last)).max(f64::MIN_POSITIVE);
    }

    /// The method of Rayleigh and Ritz, with energies from this `level`.
    fn diagonalise(&mut self, operator: &GridOperator, level: f64) {
        let m = self.vectors.len();
        let mut matrix = vec![Complex::ZERO; m * m];
        for (j, vector) in self.vectors.iter().enumerate() {
            let image = operator.times(level, vector);
            for i in 0..=j {
                matrix[i + m * j] = inner_product(&self.vectors[i], &image);
                matrix[j + m * i] = matrix[i + m * j].conj();
            }
        }
        let mut rotation = Vec::from_iter((0..m * m).map(|k| Complex::from(f64::from(k % m == k / m))));
        jacobi_diagonalise(&mut matrix, &mut rotation, f64::EPSILON, &vec![0.0; m]);
        let mut order = Vec::from_iter((0..m).map(|k| (level + matrix[(m + 1) * k].re, k)));
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let combination = |k: usize| {
            let mut sum = vec![Complex::ZERO; self.vectors[0].len()];
            for (vector, factor) in self.vectors.iter().zip(&rotation[m * k..]) {
                sum.iter_mut().zip(vector).for_each(|(sum, w)| *sum += w * factor);
            }
            sum
        };
        (self.values, self.vectors) = order.iter().map(|&(value, k)| (value, combination(k))).unzip();
    }

    /// An estimate of a vector's distance from an eigenvector: its residual over the gap to the top of the block.
    pub fn error(&self, operator: &GridOperator, k: usize) -> f64 {
        let residual = norm(&operator.times(self.values[k], &self.vectors[k]));
        let rounding = 8.0 * f64::EPSILON * (operator.radius + operator.centre.abs());
        (residual - rounding).max(0.0) / (self.values[self.values.len() - 1] - self.values[k]).max(f64::MIN_POSITIVE)
    }
}

/// Its norm is about one.
fn random_vector(draws: &mut u64, length: usize) -> Vec<Complex> {
    *draws += 1;
    let (mut random, scale) = (fastrand::Rng::with_seed(*draws), (6.0 / length as f64).sqrt());
    (0..length).map(|_| Complex::new(random.f64() - 0.5, random.f64() - 0.5) * scale).collect()
}
