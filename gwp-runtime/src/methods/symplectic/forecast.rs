//! The starting guess for the next step of collocation.
//!
//! The last step's polynomial is extrapolated, and its error, the *miss*, oscillates with the motion. So linear
//! prediction corrects it: least squares gives the last miss as a combination of the `TERMS` before it, and the same
//! weights predict the next.

use super::augmented::{add_multiple, add_weighted_sum};
use super::gauss::Tableau;
use crate::kernel::{ColumnStrips, State};
use crate::lanes::{Backend, Lane};
use crate::linalg::{dot, solve_symmetric};

/// The misses in the sum: two for each frequency.
const TERMS: usize = 6;
/// Raises the diagonal of the normal equations above their rounding.
const RIDGE: f64 = 1.0 + 1e-14;

pub(super) struct StagePredictor<B: Backend, const D: usize> {
    /// What the polynomial gave for this step, laid out as the shares are.
    continued: Vec<ColumnStrips<B, D>>,
    /// For each share its last misses, in a ring.
    misses: Vec<[ColumnStrips<B, D>; TERMS]>,
    /// The products of the misses of the last stage, by their ages. Only the lower triangle is kept.
    products: [[B::Lane; TERMS]; TERMS],
    steps: usize,
}

impl<B: Backend, const D: usize> StagePredictor<B, D> {
    pub fn new(stages: usize) -> Self {
        let (count, zero) = (State::<B, D>::AUGMENTED_STRIPS * stages, [[B::Strip::splat(0.0); D]; 2]);
        let mut misses = Vec::new();
        misses.resize(count, [zero; TERMS]);
        Self { continued: vec![zero; count], misses, products: [[B::Lane::splat(0.0); TERMS]; TERMS], steps: 0 }
    }

    pub fn reset(&mut self) {
        self.steps = 0;
    }

    /// Replaces the shares of a step by a guess of the next ones.
    #[inline(always)]
    pub fn predict_next_stages(&mut self, tableau: &Tableau, shares: &mut [ColumnStrips<B, D>]) {
        let (stages, zero, now) = (tableau.b.len(), B::Lane::splat(0.0), self.steps % TERMS);
        let place = |age: usize| (now + TERMS - age) % TERMS;
        // The new miss with itself and with each earlier one.
        let mut sums = [B::Strip::splat(0.0); TERMS + 1];
        for (index, (share, misses)) in shares.iter().zip(&mut self.misses).enumerate() {
            let mut miss = *share;
            add_multiple(&mut miss, B::Strip::splat(-1.0), &self.continued[index]);
            if index % stages == stages - 1 {
                for i in 0..D {
                    // Q alone has one unit, and follows all that the centre does.
                    let entry = State::<B, D>::insert_centre_column(index / stages, miss[0][i], zero);
                    sums[0] = entry.mul_add(entry, sums[0]);
                    for age in 1..=TERMS {
                        sums[age] = entry.mul_add(misses[place(age)][0][i], sums[age]);
                    }
                }
            }
            misses[now] = miss;
        }
        let mut latest = [zero; TERMS + 1];
        for age in 0..=TERMS {
            latest[age] = B::sum_over_columns(sums[age]);
        }
        // The first step had no polynomial before it.
        let (mut weights, count) = ([zero; TERMS], if self.steps > TERMS { TERMS } else { 0 });
        for (age, weight) in prediction_weights(self.products, &latest).into_iter().enumerate() {
            weights[place(age)] = weight;
        }
        for i in (0..TERMS).rev() {
            for j in i..TERMS {
                self.products[j][i] = if i == 0 { latest[j] } else { self.products[j - 1][i - 1] };
            }
        }
        for strip in 0..State::<B, D>::AUGMENTED_STRIPS {
            let range = strip * stages..(strip + 1) * stages;
            for (continued, row) in self.continued[range.clone()].iter_mut().zip(&tableau.guess) {
                *continued = [[B::Strip::splat(-0.0); D]; 2];
                add_weighted_sum(continued, (row, B::Strip::splat), &shares[range.clone()]);
            }
        }
        for ((share, continued), misses) in shares.iter_mut().zip(&self.continued).zip(&self.misses) {
            *share = *continued;
            add_weighted_sum(share, (&weights[..count], B::spread), misses);
        }
        self.steps += 1;
    }
}

/// The weights of the earlier misses that give the latest best, or zeros if they give it badly.
#[inline(always)]
fn prediction_weights<L: Lane>(mut matrix: [[L; TERMS]; TERMS], latest: &[L; TERMS + 1]) -> [L; TERMS] {
    let (zero, mut weights) = (L::splat(0.0), [latest[0]; TERMS]);
    for i in 0..TERMS {
        (matrix[i][i], weights[i]) = (matrix[i][i] * L::splat(RIDGE), latest[i + 1]);
    }
    solve_symmetric(matrix, &mut weights);
    let (left, mut size) = (latest[0] - dot(&weights, &latest[1..]), zero);
    for weight in weights {
        size = size + weight.abs();
    }
    // Oscillations that do not grow have weights that sum to less than those of a polynomial.
    let good = left.abs().less(L::splat(0.1) * latest[0]) & size.less(L::splat((2 << TERMS) as f64));
    for weight in &mut weights {
        *weight = weight.select(good, zero);
    }
    weights
}
