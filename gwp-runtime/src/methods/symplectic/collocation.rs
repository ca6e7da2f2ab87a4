//! Gauss–Legendre collocation, by fixed-point iteration.

use super::tables::{Tableau, gauss_legendre};
use crate::error::Error;
use crate::kernel::{Context, State};
use crate::lanes::{Backend, Lane};
use crate::methods::combine::Combination;
use crate::phase::Traces;
use crate::potential::RightSide;
use crate::stepping::Step;

const MAX_ITERATIONS: usize = 100;
/// An iteration has converged if it stalls under this change, which leaves room for the noise of quadrature.
const STALL_LEVEL: f64 = 1e-10;
/// Forces that cancel leave more noise than that under a narrow packet. So many sweeps with no gain prove it noise.
const LONG_STALL: (f64, f64) = (8.0, 1e-6);

pub(super) struct Collocation<B: Backend, const D: usize> {
    right_side: RightSide<B, D>,
    tableau: Tableau,
    points: Vec<State<B, D>>,
    /// Times the step.
    rates: Vec<State<B, D>>,
    traces: Traces<B, D, 4>,
    work: State<B, D>,
    zero: State<B, D>,
    /// The lanes whose last iteration did not converge.
    unsettled: u32,
}

impl<B: Backend, const D: usize> Collocation<B, D> {
    pub fn new(order: usize, right_side: RightSide<B, D>) -> Self {
        let [points, rates] = std::array::from_fn(|_| (0..order / 2).map(|_| State::zero()).collect());
        let (tableau, work, zero) = (gauss_legendre(order / 2), State::zero(), State::zero());
        Self { right_side, tableau, points, rates, traces: Traces::new(), work, zero, unsettled: 0 }
    }

    #[inline(always)]
    fn sum<'a>(weights: &'a [(usize, f64)], rates: &'a [State<B, D>]) -> Combination<'a, B, D> {
        Combination::new(B::Lane::splat(1.0), weights, rates, &[])
    }

    /// One sweep over the stages of the `open` lanes. Returns how far their points moved, by these `weights`.
    #[inline(always)]
    fn iterate(
        &mut self,
        cx: &mut Context<'_, B>,
        y: &State<B, D>,
        [t, tau]: [B::Lane; 2],
        open: u32,
        weights: &[B::Lane; 4],
    ) -> B::Lane {
        for (stage, &c) in self.tableau.c.iter().enumerate() {
            let t = B::Lane::splat(c).mul_add(tau, t);
            self.right_side.update(cx, t, &self.points[stage], (&self.zero, tau), &mut self.work);
            self.rates[stage].take_lanes(open, &self.work);
        }
        let mut change = B::Lane::splat(0.0);
        for (point, row) in self.points.iter_mut().zip(&self.tableau.a) {
            Self::sum(row, &self.rates).add::<false>(y, &mut self.work);
            change = change.max(square_distance([point, &self.work], weights));
            std::mem::swap(point, &mut self.work);
        }
        change.sqrt()
    }
}

impl<B: Backend, const D: usize> Step<B, D> for Collocation<B, D> {
    fn start(&mut self, _: &mut Context<'_, B>, state: &mut State<B, D>, _: B::Lane, _: B::Lane) {
        self.points.iter_mut().chain([&mut self.work]).for_each(|point| point.copy_from(state));
        self.rates.iter_mut().for_each(|rate| rate.copy_from(&self.zero));
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (active, splat) = (cx.services.active, B::Lane::splat);
        let (weights, level) = yardsticks(y, &self.points[self.points.len() - 1], cx.services.half_eps);
        // A lane that is done keeps its rates, so its result does not depend on how long its neighbours take.
        let (mut open, mut least, mut stalled, mut broken) = (active, splat(f64::INFINITY), splat(0.0), 0);
        for iteration in 0..MAX_ITERATIONS {
            let change = self.iterate(cx, y, [t, tau], open, &weights);
            let (improved, finite) = (change.less(least), self.points[0].finite());
            least = change.select(improved, least);
            // Changes pass between q and p, so one sweep with no gain is not yet the end.
            stalled = splat(0.0).select(improved, stalled + splat(1.0));
            let converged = change.less(splat(0.25 * f64::EPSILON))
                | splat(1.0).less(stalled) & change.less(level)
                | splat(LONG_STALL.0).less(stalled) & change.less(splat(LONG_STALL.1));
            open &= finite & !converged;
            broken |= if iteration == 0 { !finite } else { 0 };
            if open == 0 {
                break;
            }
            cx.services.activate(open);
        }
        cx.services.activate(active);
        for (stage, point) in self.points.iter().enumerate() {
            self.traces.note(stage, point);
        }
        for (rate, &trace) in self.rates.iter_mut().zip(self.traces.resolve(self.points.len())) {
            rate.re_zeta = rate.re_zeta - tau * cx.services.half_eps * trace;
        }
        Self::sum(&self.tableau.b, &self.rates).add::<true>(y, &mut self.work);
        std::mem::swap(y, &mut self.work);
        for (point, weights) in self.points.iter_mut().zip(&self.tableau.guess) {
            Self::sum(weights, &self.rates).add::<false>(y, point);
        }
        let good = y.finite() & !open;
        self.unsettled = !good & !broken;
        good
    }

    fn blame(&self, lane: usize, time: f64, tau: f64) -> Error {
        if self.unsettled >> lane & 1 == 1 { Error::NoConvergence { time, tau } } else { Error::BlowUp { time } }
    }
}

/// The reciprocal squares of the sizes of q, p, Q and P, and the change under which a stall is noise. A change counts
/// until it is lost in the rounding of the entries, and so the sizes are theirs, or the widths where those are more.
#[inline(always)]
fn yardsticks<B: Backend, const D: usize>(
    y: &State<B, D>,
    guess: &State<B, D>,
    half_eps: B::Lane,
) -> ([B::Lane; 4], B::Lane) {
    let ([big_q, big_p], splat) = (y.squares(), B::Lane::splat);
    let (mut q, mut p, mut motion) = (half_eps * big_q, half_eps * big_p, half_eps * big_q);
    for i in 0..D {
        let step = guess.q[i] - y.q[i];
        (q, motion) = (y.q[i].mul_add(y.q[i], q), step.mul_add(step, motion));
        p = guess.p[i].mul_add(guess.p[i], y.p[i].mul_add(y.p[i], p));
    }
    // Far from the origin, the rounding of q is noise in every rate.
    let level = splat(STALL_LEVEL).max(splat(16.0 * f64::EPSILON) * (q / motion).sqrt());
    let one = splat(1.0);
    ([one / (q + motion), one / p, one / big_q, one / big_p], level)
}

#[inline(always)]
fn square_distance<B: Backend, const D: usize>([a, b]: [&State<B, D>; 2], weights: &[B::Lane; 4]) -> B::Lane {
    let (mut centre, mut columns) = ([B::Lane::splat(0.0); 2], [B::Strip::splat(0.0); 2]);
    for i in 0..D {
        let (q, p) = (a.q[i] - b.q[i], a.p[i] - b.p[i]);
        centre = [q.mul_add(q, centre[0]), p.mul_add(p, centre[1])];
    }
    for (a, b) in a.strips().iter().zip(b.strips()) {
        for i in 0..D {
            let (q, p) = (a[0][i] - b[0][i], a[1][i] - b[1][i]);
            columns = [q.mul_add(q, columns[0]), p.mul_add(p, columns[1])];
        }
    }
    let columns = B::spread(weights[2]).mul_add(columns[0], B::spread(weights[3]) * columns[1]);
    weights[0].mul_add(centre[0], weights[1].mul_add(centre[1], B::total(columns)))
}
