//! The error of the last step as a distance of wave functions, for the error bound.

use super::AdaptiveIntegrator;
use super::scales::StateMagnitudes;
use crate::lanes::{Backend, Lane};
use crate::stepping::{CoordinateModuli, PerturbationBounds, StepError};

/// The estimate is of a lower order than the step, but an estimate may be small by chance.
const SAFETY: f64 = 2.0;
/// The interpolant may be off by this many estimates, and by this share of the step, since its weights cancel.
const INTERPOLATION: [f64; 2] = [10.0, 1e-11];

impl<B: Backend, const D: usize> AdaptiveIntegrator<B, D> {
    /// The error of the step that the first lane has just taken.
    pub(super) fn l2_step_error(&self) -> StepError {
        let (from, to, controller) = (&self.stages.previous, &self.stages.state, &self.controllers[0]);
        let (eps, [elapsed, h]) = (2.0 * self.environment.services.half_eps.get(0), controller.last);
        let error = B::enter(
            #[inline(always)]
            || StateMagnitudes::of(self.stages.error()),
        );
        let moduli = |[q, p]: [f64; 2], rows: &[[B::Lane; D]; 2], i: usize| {
            [q.abs(), p.abs(), rows[0][i].get(0), rows[1][i].get(0)]
        };
        let ends = |i: usize| [[from.q[i], to.q[i]], [from.p[i], to.p[i]]].map(|ends| ends.map(|end| end.get(0)));
        let size = |i| moduli(ends(i).map(|[a, b]| a.abs().max(b.abs())), &self.measure.rows[1], i);
        let of = |zeta: f64, change: &dyn Fn(usize) -> CoordinateModuli| {
            PerturbationBounds::new(zeta.abs(), (0..D).map(|i| [size(i), change(i)]))
        };
        let truncation = of(error.phase.get(0), &|i| moduli(error.centre.map(|part| part[i].get(0)), &error.rows, i));
        let step =
            of((to.re_zeta - from.re_zeta).get(0), &|i| moduli(ends(i).map(|[a, b]| b - a), &self.measure.rows[1], i));
        let (truncated, moved) = (truncation.l2_distance_bound(eps), step.l2_distance_bound(eps));
        let rounding = f64::EPSILON * (0.5 * of(to.re_zeta.get(0), &size).l2_distance_bound(eps) + 2.0 * moved);
        // The length of the segment and the time of a packet are rounded too, while the packet moves on.
        let slip = |time: f64| f64::EPSILON * moved * (time / h).abs().min(f64::EPSILON.recip());
        let has_arrived = controller.time() == controller.span.end;
        StepError {
            local: SAFETY * truncated + rounding + if has_arrived { slip(elapsed + h) } else { 0.0 },
            output: INTERPOLATION[0] * truncated + INTERPOLATION[1] * moved + slip(controller.time()),
            defect: SAFETY * truncation.shape,
            traced_phase: 0.5 * (h * self.stages.mean_inverse_trace()).abs(),
        }
    }
}
