//! Linear combinations of the stage rates of a Runge–Kutta method, and their size.

use crate::kernel::{Backend, Lane, State};

/// The sums of so many rows of Q, and as many of P, fit the registers.
const MAX_ROWS_TOGETHER: usize = 8;

/// `out = base + Σ weight·rates[stage]`, where the rates hold the step already, with the first `INTEGRALS`
/// entries of ζ: a stage needs none.
#[inline(always)]
pub(super) fn combine<B: Backend, const D: usize, const INTEGRALS: usize>(
    base: &State<B, D>,
    weights: &[(usize, f64)],
    rates: &[State<B, D>],
    out: &mut State<B, D>,
) {
    // Few strips go with the centre in one loop, since the loop costs as much as their sums.
    let together = if State::<B, D>::STRIPS * D <= MAX_ROWS_TOGETHER { State::<B, D>::STRIPS } else { 0 };
    let zero = B::Lane::splat(0.0);
    let (mut q, mut p, mut zeta) = ([zero; D], [zero; D], [zero; 2]);
    let mut rows = [B::Strip::splat(0.0); 2 * MAX_ROWS_TOGETHER];
    let rows = &mut rows[..2 * D * together];
    for &(stage, weight) in weights {
        let (weight, rate) = (B::Lane::splat(weight), &rates[stage]);
        add_multiple(&mut q, weight, &rate.q);
        add_multiple(&mut p, weight, &rate.p);
        add_multiple(&mut zeta[..INTEGRALS], weight, &rate.zeta);
        if together > 0 {
            add_multiple(rows, B::spread(weight), rate.flat());
        }
    }
    step(&mut out.q, &base.q, &q);
    step(&mut out.p, &base.p, &p);
    step(&mut out.zeta, &base.zeta, &zeta[..INTEGRALS]);
    step(out.flat_mut(), base.flat(), rows);
    for s in together..State::<B, D>::STRIPS {
        let mut sums = [[B::Strip::splat(0.0); D]; 2];
        let sums = sums.as_flattened_mut();
        for &(stage, weight) in weights {
            add_multiple(sums, B::Strip::splat(weight), rates[stage].strips()[s].as_flattened());
        }
        step(out.strips_mut()[s].as_flattened_mut(), base.strips()[s].as_flattened(), sums);
    }
}

#[inline(always)]
fn add_multiple<L: Lane>(sum: &mut [L], weight: L, rate: &[L]) {
    for i in 0..sum.len() {
        sum[i] = weight.mul_add(rate[i], sum[i]);
    }
}

#[inline(always)]
fn step<L: Lane>(out: &mut [L], base: &[L], rate: &[L]) {
    for i in 0..rate.len() {
        out[i] = base[i] + rate[i];
    }
}

/// The largest entry of `to − from` in q, p, Q and P, relative to max(1, |entry of `scale`|). NaN may be missed.
#[inline(always)]
pub(super) fn relative_size<B: Backend, const D: usize>([from, to]: [&State<B, D>; 2], scale: &State<B, D>) -> B::Lane {
    let mut size = largest(&from.q, &to.q, &scale.q).max(largest(&from.p, &to.p, &scale.p));
    let columns = largest(from.flat(), to.flat(), scale.flat());
    if B::COLUMNS == 1 {
        return size.max(B::total(columns));
    }
    for column in 0..B::COLUMNS {
        size = size.max(B::Lane::splat(columns.get(column)));
    }
    size
}

#[inline(always)]
fn largest<L: Lane>(from: &[L], to: &[L], scale: &[L]) -> L {
    let mut size = L::splat(0.0);
    for i in 0..scale.len() {
        size = size.max((to[i] - from[i]).abs() / scale[i].abs().max(L::splat(1.0)));
    }
    size
}
