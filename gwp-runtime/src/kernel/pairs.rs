//! The parts of a table's programs for the terms between two particles.

use super::State;
use crate::lanes::{Backend, Lane, MAX_WIDTH};
use crate::tables::{Pair, Pairs, ZERO};

/// Writes the moments of each pair.
#[inline(never)]
pub(super) fn spread<B: Backend, const D: usize>(pairs: &Pairs, at: &State<B, D>, half_eps: f64, values: &mut [f64]) {
    B::enter(
        #[inline(always)]
        move || {
            spread_of_rank::<B, D, 1>(&pairs.0[0], at, half_eps, values);
            spread_of_rank::<B, D, 2>(&pairs.0[1], at, half_eps, values);
            spread_of_rank::<B, D, 3>(&pairs.0[2], at, half_eps, values);
        },
    );
}

/// Adds the matrix of each pair times Q to `rows`, which are by coordinate and then by strip.
#[inline(never)]
pub(super) fn bend<B: Backend, const D: usize>(pairs: &Pairs, at: &State<B, D>, values: &[f64], rows: &mut [B::Strip]) {
    B::enter(
        #[inline(always)]
        move || {
            let rows = &mut rows[..D * State::<B, D>::STRIPS];
            bend_of_rank::<B, D, 1>(&pairs.0[0], at, values, rows);
            bend_of_rank::<B, D, 2>(&pairs.0[1], at, values, rows);
            bend_of_rank::<B, D, 3>(&pairs.0[2], at, values, rows);
        },
    );
}

/// The forms of a pair.
struct Forms<L, const R: usize> {
    rows: [[usize; 2]; R],
    ratios: [L; R],
}

impl<L: Lane, const R: usize> Forms<L, R> {
    #[inline(always)]
    fn of<const D: usize>(pair: &Pair) -> Self {
        let mut forms = Self { rows: [[0; 2]; R], ratios: [L::splat(0.0); R] };
        for k in 0..R {
            let [i, j] = pair.rows[k];
            assert!((i as usize) < D && (j as usize) < D, "this spares the checks for each strip");
            (forms.rows[k], forms.ratios[k]) = ([i as usize, j as usize], L::splat(pair.ratios[k]));
        }
        forms
    }

    #[inline(always)]
    fn times<const D: usize>(&self, big_q: &[L; D]) -> [L; R] {
        let mut lines = self.ratios;
        for (line, [i, j]) in lines.iter_mut().zip(self.rows) {
            *line = line.mul_add(big_q[j], big_q[i]);
        }
        lines
    }
}

#[inline(always)]
fn spread_of_rank<B: Backend, const D: usize, const R: usize>(
    pairs: &[Pair],
    at: &State<B, D>,
    half_eps: f64,
    values: &mut [f64],
) {
    let (width, zero) = (B::Strip::WIDTH, B::Strip::splat(0.0));
    for pair in pairs {
        let (forms, mut sums) = (Forms::<B::Strip, R>::of::<D>(pair), [zero; 2 * MAX_WIDTH]);
        for [big_q, _] in at.strips() {
            let lines = forms.times(big_q);
            for k in 0..R {
                for l in 0..k + 1 {
                    sums[k * (k + 1) / 2 + l] = lines[k].mul_add(lines[l], sums[k * (k + 1) / 2 + l]);
                }
            }
        }
        let mut totals = zero;
        for (n, &(factor, place)) in pair.entries[..R * (R + 1) / 2].iter().enumerate() {
            if n % width == 0 {
                totals = B::Strip::splat(half_eps) * Lane::totals(*sums[n..].first_chunk().expect("there is room"));
            }
            if place != ZERO {
                values[place as usize] = factor * totals.get(n % width);
            }
        }
    }
}

#[inline(always)]
fn bend_of_rank<B: Backend, const D: usize, const R: usize>(
    pairs: &[Pair],
    at: &State<B, D>,
    values: &[f64],
    rows: &mut [B::Strip],
) {
    let strips = State::<B, D>::STRIPS;
    for pair in pairs {
        let (forms, mut matrix) = (Forms::<B::Strip, R>::of::<D>(pair), [[B::Strip::splat(0.0); R]; R]);
        for k in 0..R {
            for l in 0..k + 1 {
                let (factor, value) = pair.entries[k * (k + 1) / 2 + l];
                matrix[k][l] = B::Strip::splat(factor * values[value as usize]);
                matrix[l][k] = matrix[k][l];
            }
        }
        for s in 0..strips {
            let lines = forms.times(&at.strips()[s][0]);
            for k in 0..R {
                let (mut pull, [i, j]) = (matrix[k][0] * lines[0], forms.rows[k]);
                for l in 1..R {
                    pull = matrix[k][l].mul_add(lines[l], pull);
                }
                rows[i * strips + s] = rows[i * strips + s] + pull;
                rows[j * strips + s] = forms.ratios[k].mul_add(pull, rows[j * strips + s]);
            }
        }
    }
}
