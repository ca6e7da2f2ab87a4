//! Linear combinations of the stage rates of a Runge–Kutta method, and their size.

use crate::kernel::{Backend, Lane, State};

/// `out = base + h·Σ weight·rates[stage]`.
#[inline(always)]
pub(super) fn combine<B: Backend, const D: usize>(
    (base, h): (&State<B, D>, B::Lane),
    weights: &[(usize, f64)],
    rates: &[State<B, D>],
    out: &mut State<B, D>,
) {
    let zero = B::Lane::splat(0.0);
    let (mut q, mut p, mut zeta) = ([zero; D], [zero; D], [zero; 2]);
    for &(stage, weight) in weights {
        let (weight, rate) = (B::Lane::splat(weight), &rates[stage]);
        add_multiple(&mut q, weight, &rate.q);
        add_multiple(&mut p, weight, &rate.p);
        add_multiple(&mut zeta, weight, &rate.zeta);
    }
    step(&mut out.q, &base.q, h, &q);
    step(&mut out.p, &base.p, h, &p);
    step(&mut out.zeta, &base.zeta, h, &zeta);
    for s in 0..State::<B, D>::STRIPS {
        let mut sums = [[B::Strip::splat(0.0); D]; 2];
        for &(stage, weight) in weights {
            let (weight, rate) = (B::Strip::splat(weight), &rates[stage].strips()[s]);
            add_multiple(&mut sums[0], weight, &rate[0]);
            add_multiple(&mut sums[1], weight, &rate[1]);
        }
        let (base, out) = (&base.strips()[s], &mut out.strips_mut()[s]);
        step(&mut out[0], &base[0], B::spread(h), &sums[0]);
        step(&mut out[1], &base[1], B::spread(h), &sums[1]);
    }
}

#[inline(always)]
fn add_multiple<L: Lane, const N: usize>(sum: &mut [L; N], weight: L, rate: &[L; N]) {
    for i in 0..N {
        sum[i] = weight.mul_add(rate[i], sum[i]);
    }
}

#[inline(always)]
fn step<L: Lane, const N: usize>(out: &mut [L; N], base: &[L; N], h: L, rate: &[L; N]) {
    for i in 0..N {
        out[i] = h.mul_add(rate[i], base[i]);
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
