//! The sums of Nyström's pair, whose stages have no momenta.
//!
//! With y = q − q₀ − tp₀, the kinetic part of Re ζ is integrated by parts: ∫½|p|² = ∫(½|p₀|² − ½y·ṗ) + y·(p₀ + p)/2.
//! In many dimensions ‖P‖² is too wide a bound on the turn of det Q, so the integral of the trace chooses its branch.

use super::PairStages;
use crate::kernel::{CanonicalRates, RungeKuttaStageWriter, State};
use crate::lanes::{Backend, Lane, lanes_in_mask};
use crate::linalg::dot;
use crate::methods::adaptive::nystrom;
use crate::methods::adaptive::pair::StageWeights;
use crate::methods::combine::StageCombination;
use crate::phase::{arg_det, nearest_branch};

/// Where the integral only chooses the branch, it may be off by this many radians, and by this many of its estimates.
pub(super) const BRANCH_TOLERANCE: f64 = 1e-2;
const BRANCH_ESTIMATES: f64 = 10.0;

impl<B: Backend, const D: usize> PairStages<B, D> {
    /// Sums the step into `state`, and its error into `point`.
    #[inline(always)]
    pub(super) fn sum_nystrom_step(&mut self, h: B::Lane) {
        let (weights, error) = (nystrom::PAIR.weights, nystrom::PAIR.error);
        let (Self { rates, previous, state, zero, point, .. }, half) = (self, B::Lane::splat(0.5));
        let y = sum_in_nystrom_form((h, 1.0), [&nystrom::position_weights(weights), weights], rates, previous, state);
        let change = sum_in_nystrom_form((h, 0.0), [&nystrom::position_weights(error), error], rates, zero, point);
        let variation = dot(&change, &previous.p) + dot(&change, &state.p) + dot(&y, &point.p);
        point.re_zeta = half.mul_add(variation, point.re_zeta);
    }

    /// Writes the first lane at the share `theta` of its last step into `point`.
    pub(super) fn interpolate_nystrom_step(&mut self, h: B::Lane, theta: f64, half_eps: B::Lane) {
        let ([positions, velocities], step) = (nystrom::dense_weights(theta), (h, theta));
        B::enter(
            #[inline(always)]
            || sum_in_nystrom_form(step, [&positions, &velocities], &self.rates, &self.previous, &mut self.point),
        );
        if self.shortcut & 1 == 1 {
            let integral = h.get(0) * self.sum_of_traces(&velocities, 0);
            let turn = nearest_branch(arg_det(&self.point, 0, &mut self.scratch) - self.start_angles.get(0), integral);
            self.point.re_zeta = half_eps.mul_add(B::Lane::splat(integral - turn), self.point.re_zeta);
        }
    }

    /// Puts the turn of det Q into Re ζ for the integral of the trace, whose estimated error is `estimate`, in those
    /// `lanes` where that is the more accurate. Returns them.
    #[inline(always)]
    pub(super) fn replace_integral_by_turn(
        &mut self,
        h: B::Lane,
        estimate: B::Lane,
        half_eps: B::Lane,
        lanes: u32,
    ) -> u32 {
        // |δ arg det Q| ≤ ‖Q⁻¹‖·‖δQ‖.
        let rounding = B::Lane::splat(f64::EPSILON.powi(2)) * self.state.squared_frobenius_norm(0);
        let bounds = (self.turn_rates[nystrom::STAGES - 1] * (self.point.squared_frobenius_norm(0) + rounding)).sqrt();
        let mut replaced = 0;
        for lane in lanes_in_mask(lanes & bounds.less(estimate.abs())) {
            let [from, to] = [&self.previous, &self.state].map(|state| arg_det(state, lane, &mut self.scratch));
            let integral = h.get(lane) * self.sum_of_traces(nystrom::PAIR.weights, lane);
            let (excess, estimate) = (integral - nearest_branch(to - from, integral), estimate.get(lane));
            // They differ by more if Hagedorn's conditions are lost.
            if excess.abs() <= BRANCH_ESTIMATES * estimate.abs() {
                let (half_eps, zeta, error) = (half_eps.get(lane), &mut self.state.re_zeta, &mut self.point.re_zeta);
                zeta.set(lane, zeta.get(lane) + half_eps * excess);
                error.set(lane, (error.get(lane) + half_eps * estimate).abs() + half_eps * bounds.get(lane));
                self.start_angles.set(lane, from);
                replaced |= 1 << lane;
            }
        }
        replaced
    }
}

/// The state after a `share` of a step of h, from the weights of positions and of velocities. Returns y.
#[inline(always)]
fn sum_in_nystrom_form<B: Backend, const D: usize>(
    (h, share): (B::Lane, f64),
    [positions, velocities]: [&StageWeights; 2],
    rates: &[State<B, D>],
    base: &State<B, D>,
    out: &mut State<B, D>,
) -> [B::Lane; D] {
    StageCombination::new(h, velocities, rates, &[]).add_to_momenta(base, out);
    let y = StageCombination::new(h, positions, rates, &[]).add_to_positions(share, base, out);
    out.re_zeta = B::Lane::splat(0.5).mul_add(dot(&y, &base.p) + dot(&y, &out.p), out.re_zeta);
    y
}

/// Takes all rates but Q̇.
pub(super) struct ForceOnlyWriter<'a, B: Backend, const D: usize>(pub RungeKuttaStageWriter<'a, B, D>);

impl<B: Backend, const D: usize> CanonicalRates<B, D> for ForceOnlyWriter<'_, B, D> {
    const READS_VELOCITY: bool = false;

    #[inline(always)]
    fn centre(&mut self, q: [B::Lane; D], p: [B::Lane; D], phase: [B::Lane; 1]) {
        self.0.centre(q, p, phase);
    }

    #[inline(always)]
    fn entry(&mut self, place: [usize; 3], rate: B::Strip) {
        if place[1] == 1 {
            self.0.entry(place, rate);
        }
    }
}
