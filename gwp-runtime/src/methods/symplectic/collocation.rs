//! Gauss–Legendre collocation, by Newton's iteration or else by fixed-point iteration.

use super::augmented::{add_weighted_sum, blend_lanes};
use super::convergence::ConvergenceTest;
use super::forecast::StagePredictor;
use super::gauss::{MAX_STAGES, Tableau};
use super::newton::SimplifiedNewton;
use crate::error::Error;
use crate::kernel::{ColumnStrips, Context, State};
use crate::lanes::{Backend, Lane, lanes_in_mask};
use crate::phase::StageInverseTraces;
use crate::potential::RightHandSide;
use crate::stepping::FixedStepMethod;

const MAX_SWEEPS: usize = 100;

pub(super) struct Collocation<B: Backend, const D: usize> {
    right_side: RightHandSide<B, D>,
    tableau: Tableau,
    newton: Option<SimplifiedNewton<B, D>>,
    forecast: StagePredictor<B, D>,
    /// The unknowns, for each strip and stage: the stage's share of the step, which is its rate times its weight and τ.
    shares: Vec<ColumnStrips<B, D>>,
    /// The stages' points that follow from them, the shares at those, and the difference in one strip.
    points: Vec<State<B, D>>,
    fresh: Vec<State<B, D>>,
    residuals: Vec<ColumnStrips<B, D>>,
    /// The change of Re ζ, without the trace.
    phase: B::Lane,
    traces: StageInverseTraces<B, D, MAX_STAGES>,
    zero: State<B, D>,
    /// The lanes whose last iteration did not break at once.
    unsettled: u32,
}

impl<B: Backend, const D: usize> Collocation<B, D> {
    const AUGMENTED_STRIPS: usize = State::<B, D>::AUGMENTED_STRIPS;

    pub fn new(order: usize, right_side: RightHandSide<B, D>) -> Self {
        let (stages, zero) = (order / 2, [[B::Strip::splat(0.0); D]; 2]);
        let [points, fresh] = std::array::from_fn(|_| (0..stages).map(|_| State::zero()).collect());
        Self {
            right_side,
            tableau: Tableau::new(stages),
            newton: if const { SimplifiedNewton::<B, D>::IS_WORTHWHILE } {
                Some(SimplifiedNewton::new())
            } else {
                None
            },
            forecast: StagePredictor::new(stages),
            shares: vec![zero; Self::AUGMENTED_STRIPS * stages],
            points,
            fresh,
            residuals: vec![zero; stages],
            phase: B::Lane::splat(0.0),
            traces: StageInverseTraces::new(),
            zero: State::zero(),
            unsettled: 0,
        }
    }

    /// Makes the shares zero in these lanes, which puts every point at the start of the step.
    #[inline(never)]
    fn zero_stage_increments(&mut self, lanes: u32) {
        self.shares.iter_mut().for_each(|share| blend_lanes::<B, D>(share, &[[B::Strip::splat(0.0); D]; 2], lanes));
    }

    /// Puts the points where the shares say.
    #[inline(always)]
    fn update_stage_points(&mut self, y: &State<B, D>, lanes: u32) {
        let stages = self.points.len();
        for strip in 0..Self::AUGMENTED_STRIPS {
            let (start, shares) = (y.augmented_strip(strip), &self.shares[strip * stages..][..stages]);
            for (point, row) in self.points.iter_mut().zip(&self.tableau.a) {
                let mut sum = start;
                add_weighted_sum(&mut sum, (row, B::Strip::splat), shares);
                point.set_augmented_strip(strip, &mut sum, lanes);
            }
        }
    }

    /// Improves the shares, by Newton's iteration in some lanes and by the plain one in others. Returns the size of the
    /// residual by these weights.
    #[inline(always)]
    fn iterate_stage_increments(
        &mut self,
        [by_newton, plainly]: [u32; 2],
        [centre, columns]: [[B::Lane; 2]; 2],
    ) -> B::Lane {
        let (stages, mut square) = (self.points.len(), B::Strip::splat(0.0));
        for strip in 0..Self::AUGMENTED_STRIPS {
            let (shares, mut squares) = (&mut self.shares[strip * stages..][..stages], [B::Strip::splat(0.0); 2]);
            for ((fresh, share), residual) in self.fresh.iter().zip(&mut *shares).zip(&mut self.residuals) {
                let fresh = fresh.augmented_strip(strip);
                for part in 0..2 {
                    for i in 0..D {
                        let difference = fresh[part][i] - share[part][i];
                        squares[part] = difference.mul_add(difference, squares[part]);
                        if SimplifiedNewton::<B, D>::IS_WORTHWHILE {
                            residual[part][i] = difference;
                        }
                    }
                }
                if plainly != 0 {
                    blend_lanes::<B, D>(share, &fresh, plainly);
                }
            }
            for part in 0..2 {
                square = State::<B, D>::insert_centre_column(strip, B::spread(columns[part]), centre[part])
                    .mul_add(squares[part], square);
            }
            if const { SimplifiedNewton::<B, D>::IS_WORTHWHILE }
                && by_newton != 0
                && let Some(newton) = &self.newton
            {
                newton.apply_correction(&self.tableau, &self.residuals, shares, by_newton);
            }
        }
        B::sum_over_columns(square).sqrt()
    }

    /// Sweeps over the stages of the `open` lanes until they are done, by Newton's iteration in those that are
    /// `try_newton` and allow it. Returns the lanes that converged, and those that broke at once.
    ///
    /// A lane that is done is left alone, so its result does not depend on how long its neighbours take.
    #[inline(always)]
    fn solve_stage_equations(
        &mut self,
        cx: &mut Context<'_, B>,
        y: &State<B, D>,
        [t, tau]: [B::Lane; 2],
        [mut open, mut try_newton]: [u32; 2],
    ) -> [u32; 2] {
        let (stages, splat) = (self.points.len(), B::Lane::splat);
        let (mut convergence, mut converged, mut broken) = (None, 0, 0);
        for sweep in 0..MAX_SWEEPS {
            cx.services.set_active_lanes(open);
            self.update_stage_points(y, open);
            let mut phase = splat(0.0);
            for (stage, (&c, &b)) in self.tableau.c.iter().zip(&self.tableau.b).enumerate() {
                let (t, h) = (splat(c).mul_add(tau, t), splat(b) * tau);
                self.right_side.write_stage(cx, t, &self.points[stage], (&self.zero, h), &mut self.fresh[stage]);
                phase = phase + self.fresh[stage].re_zeta;
            }
            self.phase = phase.select(open, self.phase);
            let convergence = match &mut convergence {
                Some(convergence) => convergence,
                none => none.insert(ConvergenceTest::new(y, &self.points[stages - 1], cx.services.half_eps)),
            };
            if const { SimplifiedNewton::<B, D>::IS_WORTHWHILE }
                && sweep == 0
                && try_newton != 0
                && let Some(newton) = &mut self.newton
            {
                try_newton &= newton.linearise_and_invert(
                    &self.tableau,
                    [&self.points[stages / 2], &self.fresh[stages / 2]],
                    &tau,
                );
            }
            let change = self.iterate_stage_increments([open & try_newton, open & !try_newton], convergence.weights);
            converged |= open & change.finite_mask() & convergence.update_converged_lanes(change);
            broken |= if sweep == 0 { open & !change.finite_mask() } else { 0 };
            open &= convergence.non_diverging_lanes(sweep, change) & !converged;
            if open == 0 {
                break;
            }
        }
        [converged, broken]
    }
}

impl<B: Backend, const D: usize> FixedStepMethod<B, D> for Collocation<B, D> {
    fn start(&mut self, _: &mut Context<'_, B>, state: &mut State<B, D>, _: B::Lane, _: B::Lane) {
        self.points.iter_mut().for_each(|point| point.copy_from(state));
        self.zero_stage_increments((1 << B::Lane::WIDTH) - 1);
        self.forecast.reset();
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (active, stages, mut good) = (cx.services.active, self.points.len(), 0);
        let (mut open, mut is_first) = (active, true);
        while open != 0 {
            let try_newton = if SimplifiedNewton::<B, D>::IS_WORTHWHILE && is_first { open } else { 0 };
            let [converged, broken] = self.solve_stage_equations(cx, y, [t, tau], [open, try_newton]);
            (good, self.unsettled) = (good | converged, self.unsettled & !open | open & !broken);
            // The guess may have been wild, or the equations far from linear. The plain iteration from rest needs
            // neither.
            open &= if std::mem::take(&mut is_first) { !converged } else { 0 };
            for lane in lanes_in_mask(open) {
                cx.services.take_nan_cause(lane);
                self.zero_stage_increments(1 << lane);
            }
        }
        cx.services.set_active_lanes(active);
        for (stage, point) in self.points.iter().enumerate() {
            self.traces.record_stage(stage, point);
        }
        let mut turn = B::Lane::splat(0.0);
        for (&trace, &b) in self.traces.evaluate(stages).iter().zip(&self.tableau.b) {
            turn = B::Lane::splat(b).mul_add(trace, turn);
        }
        y.re_zeta = y.re_zeta + turn.mul_add(-(tau * cx.services.half_eps), self.phase);
        for strip in 0..Self::AUGMENTED_STRIPS {
            let mut end = y.augmented_strip(strip);
            add_weighted_sum(&mut end, (&[1.0; MAX_STAGES], B::Strip::splat), &self.shares[strip * stages..][..stages]);
            y.set_augmented_strip(strip, &mut end, active);
        }
        self.forecast.predict_next_stages(&self.tableau, &mut self.shares);
        good & y.finite_lanes()
    }

    fn failure_error(&self, lane: usize, time: f64, tau: f64) -> Error {
        if self.unsettled >> lane & 1 == 1 { Error::NoConvergence { time, tau } } else { Error::BlowUp { time } }
    }
}
