//! Linear combinations of the stage rates of a Runge–Kutta method.

use crate::kernel::{ColumnStrips, Repeat, State};
use crate::lanes::{Backend, Lane};
use crate::linalg::add_multiple;

/// The most strips that share a loop over the stages, and the largest dimension in which several fit the registers.
const MAX_TOGETHER: usize = 4;
pub(super) const MAX_SHARING_DIMENSION: usize = 7;
/// Above it, the most entries that share such a loop.
const MAX_RUN: usize = 20;

/// A further term of a sum: a weight and its entries.
type ExtraTerm<'a, B> = Option<(<B as Backend>::Lane, &'a [<B as Backend>::Strip])>;

/// `h·Σ weight·rates[stage]`.
pub(super) struct StageCombination<'a, B: Backend, const D: usize> {
    h: B::Lane,
    weights: &'a [(usize, f64)],
    rates: &'a [State<B, D>],
    /// These rows are not summed. It has to be a constant, so that the compiler drops their sums.
    repeats: &'static [Repeat],
}

impl<'a, B: Backend, const D: usize> StageCombination<'a, B, D> {
    #[inline(always)]
    pub fn new(h: B::Lane, weights: &'a [(usize, f64)], rates: &'a [State<B, D>], repeats: &'static [Repeat]) -> Self {
        Self { h, weights, rates, repeats }
    }

    /// `out = base + self`, with Re ζ if `PHASE`: a stage does not need it.
    ///
    /// A loop over the stages costs as much as a few sums, so each takes as many sums as there are registers.
    #[inline(always)]
    pub fn add<const PHASE: bool>(&self, base: &State<B, D>, out: &mut State<B, D>) {
        let (strips, zero) = (State::<B, D>::STRIPS, [[B::Strip::splat(0.0); D]; 2]);
        if const { D > MAX_SHARING_DIMENSION } {
            self.add_strips::<PHASE>(true, 0, &mut [], base, out);
            return self.add_in_chunks(0, base.flat_matrices(), out.flat_matrices_mut(), None);
        }
        let (registers, rows) = (if B::Strip::WIDTH == 8 { 31 } else { 15 }, 2 * D - self.repeats.len());
        let together = (registers / rows).min(MAX_TOGETHER);
        let mut done = ((registers - usize::from(PHASE)) / rows).saturating_sub(1).min(MAX_TOGETHER).min(strips);
        self.add_strips::<PHASE>(true, 0, &mut [zero; MAX_TOGETHER][..done], base, out);
        while done + together <= strips {
            self.add_strips::<false>(false, done, &mut [zero; MAX_TOGETHER][..together], base, out);
            done += together;
        }
        if done < strips {
            self.add_strips::<false>(false, done, &mut [zero; MAX_TOGETHER][..strips - done], base, out);
        }
    }

    /// For equations of second order: q and Q gain h·`drift` times the p and P of `base`, and h²·Σ weight times the rates
    /// of those. Returns that last part of q.
    #[inline(always)]
    pub fn add_to_positions(&self, drift: f64, base: &State<B, D>, out: &mut State<B, D>) -> [B::Lane; D] {
        let (twice, drift) = (StageCombination { h: self.h * self.h, ..*self }, B::Lane::splat(drift) * self.h);
        let mut deflection = [B::Lane::splat(0.0); D];
        for &(stage, weight) in self.weights {
            add_multiple(&mut deflection, B::Lane::splat(weight) * twice.h, &self.rates[stage].p);
        }
        for i in 0..D {
            out.q[i] = base.q[i] + drift.mul_add(base.p[i], deflection[i]);
        }
        for (s, ([big_q, big_p], out)) in base.strips().iter().zip(out.strips_mut()).enumerate() {
            twice.add_in_chunks((2 * s + 1) * D, big_q, &mut out[0], Some((drift, big_p)));
        }
        deflection
    }

    /// As [`add`](Self::add), for rates that lack Q̇. It spoils q, and leaves Q alone.
    #[inline(always)]
    pub fn add_to_momenta(&self, base: &State<B, D>, out: &mut State<B, D>) {
        self.add_strips::<true>(true, 0, &mut [], base, out);
        for (s, ([_, big_p], out)) in base.strips().iter().zip(out.strips_mut()).enumerate() {
            self.add_in_chunks((2 * s + 1) * D, big_p, &mut out[1], None);
        }
    }

    /// `out = base + self + more`, with the entries of the rates from the `first` on. No row is a repeat in a dimension
    /// where the sums of a whole strip do not fit the registers.
    #[inline(always)]
    fn add_in_chunks(&self, first: usize, base: &[B::Strip], out: &mut [B::Strip], more: ExtraTerm<'_, B>) {
        let most = if B::Strip::WIDTH == 8 { MAX_RUN } else { MAX_RUN / 2 };
        for whole in 0..base.len() / most {
            self.add_chunk(first, [whole * most, most], (base, more), out);
        }
        if !base.len().is_multiple_of(most) {
            self.add_chunk(first, [base.len() / most * most, base.len() % most], (base, more), out);
        }
    }

    /// One loop over the stages, for `count` of those entries from `start` on.
    #[inline(always)]
    fn add_chunk(
        &self,
        first: usize,
        [start, count]: [usize; 2],
        (base, more): (&[B::Strip], ExtraTerm<'_, B>),
        out: &mut [B::Strip],
    ) {
        let sums = &mut [B::Strip::splat(0.0); MAX_RUN][..count];
        for &(stage, weight) in self.weights {
            let rate = &self.rates[stage].flat_matrices()[first + start..][..count];
            add_multiple(sums, B::spread(B::Lane::splat(weight) * self.h), rate);
        }
        if let Some((weight, entries)) = more {
            add_multiple(sums, B::spread(weight), &entries[start..][..count]);
        }
        store_sum(&mut out[start..][..count], &base[start..][..count], sums);
    }

    /// One loop over the stages, for the strips from `first` on, and perhaps the centre.
    #[inline(always)]
    fn add_strips<const PHASE: bool>(
        &self,
        centre: bool,
        first: usize,
        sums: &mut [ColumnStrips<B, D>],
        base: &State<B, D>,
        out: &mut State<B, D>,
    ) {
        let (zero, strips) = (B::Lane::splat(0.0), first..first + sums.len());
        let (mut q, mut p, mut zeta) = ([zero; D], [zero; D], zero);
        for &(stage, weight) in self.weights {
            let (weight, rate) = (B::Lane::splat(weight) * self.h, &self.rates[stage]);
            if centre {
                add_multiple(&mut q, weight, &rate.q);
                add_multiple(&mut p, weight, &rate.p);
                zeta = weight.mul_add(rate.re_zeta, zeta);
            }
            let rate = rate.strips()[strips.clone()].as_flattened().as_flattened();
            add_multiple(sums.as_flattened_mut().as_flattened_mut(), B::spread(weight), rate);
        }
        if centre {
            store_sum(&mut out.q, &base.q, &q);
            store_sum(&mut out.p, &base.p, &self.fill_repeated_rows(p));
            if PHASE {
                out.re_zeta = base.re_zeta + zeta;
            }
        }
        let (out, base) = (&mut out.strips_mut()[strips.clone()], &base.strips()[strips]);
        for s in 0..sums.len() {
            store_sum(&mut out[s][0], &base[s][0], &sums[s][0]);
            store_sum(&mut out[s][1], &base[s][1], &self.fill_repeated_rows(sums[s][1]));
        }
    }

    #[inline(always)]
    fn fill_repeated_rows<L: Lane>(&self, mut rows: [L; D]) -> [L; D] {
        for &Repeat { row, source, factor } in self.repeats {
            rows[row] = if factor == 0.0 { L::splat(0.0) } else { L::splat(factor) * rows[source] };
        }
        rows
    }
}

/// Six times the mean over a step of classical RK4, from the values at its stages.
#[inline(always)]
pub(super) fn rk4_sum<L: Lane>(values: &[L; 4]) -> L {
    L::splat(2.0).mul_add(values[1] + values[2], values[0] + values[3])
}

#[inline(always)]
fn store_sum<L: Lane>(out: &mut [L], base: &[L], rate: &[L]) {
    for i in 0..rate.len() {
        out[i] = base[i] + rate[i];
    }
}
