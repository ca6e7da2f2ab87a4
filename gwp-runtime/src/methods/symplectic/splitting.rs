//! Exact drifts of the static quadratic part, between kicks by the rest of φ.

use std::rc::Rc;

use super::drift::{Drift, QuadraticPart};
use super::flow::LinearFlow;
use super::tables;
use super::winding::WindingWorkspace;
use crate::error::Result;
use crate::kernel::{Context, Equations, State};
use crate::lanes::{Backend, Lane, lanes_in_mask};
use crate::packet::PacketData;
use crate::potential::RightHandSide;
use crate::stepping::{FixedStepMethod, ImZetaSource, Segment, StepError};

/// A guess of arg det Q may be off by this much, which is under π, before the determinant is looked at again.
const MAX_ANGLE_ERROR: f64 = 3.0;
/// A watched exact run takes at least this many steps, and turns by at most this angle in each.
const WATCHED_STEPS: f64 = 64.0;
const WATCHED_ANGLE: f64 = 0.25;

/// The state's Re ζ lacks the term in arg det Q, which is added when a packet is read.
pub(crate) struct SplittingStep<B: Backend, const D: usize> {
    kick: Option<RightHandSide<B, D>>,
    /// The fractions of a step for the drifts and the kicks.
    fractions: [Vec<f64>; 2],
    quadratic: QuadraticPart<B, D>,
    /// The first half of the drifts; the second mirrors it.
    drifts: Vec<Drift<B, D>>,
    work: State<B, D>,
    winding: WindingWorkspace,
    /// arg det Q at the start, and a guess of it now.
    angles: [B::Lane; 2],
    /// A bound on the error of that guess.
    angle_error: B::Lane,
}

impl<B: Backend, const D: usize> SplittingStep<B, D> {
    pub fn new<K: Equations<D>>(order: usize) -> Self {
        Self {
            kick: Some(RightHandSide::kick::<K>()),
            fractions: tables::splitting_coefficients(order),
            ..Self::without_kicks::<K>()
        }
    }

    pub fn without_kicks<K: Equations<D>>() -> Self {
        let zero = B::Lane::splat(0.0);
        Self {
            kick: None,
            fractions: [vec![1.0], Vec::new()],
            quadratic: QuadraticPart::new::<K>(),
            drifts: Vec::new(),
            work: State::zero(),
            winding: WindingWorkspace::new(D),
            angles: [zero; 2],
            angle_error: zero,
        }
    }

    fn arg_det_q(&mut self, state: &State<B, D>, lane: usize) -> f64 {
        self.winding.nearest_arg_det(self.angles[1].get(lane), |i, j| state.complex_entry(lane, 0, i, j))
    }

    /// Looks at arg det Q before a drift that turns it by up to twice `guess`. Returns the angle after it, and its doubt.
    #[inline(never)]
    fn arg_det_after_drift(&mut self, state: &State<B, D>, lane: usize, drift: usize, guess: f64) -> (f64, f64) {
        let (change, angle_error) = if guess.abs() < MAX_ANGLE_ERROR {
            (guess, guess.abs())
        } else {
            let frame = |i: usize, j| state.complex_entry(lane, i / D, i % D, j);
            (self.winding.arg_change_across_drift(&self.drifts[drift].flows[lane].turn, frame), 0.0)
        };
        (self.arg_det_q(state, lane) + change, angle_error)
    }
}

impl<B: Backend, const D: usize> FixedStepMethod<B, D> for SplittingStep<B, D> {
    fn inspect_potential(&mut self, cx: &mut Context<'_, B>, state: &State<B, D>, t: B::Lane) {
        self.quadratic.expand_about_centre(cx, state, t);
    }

    /// One step crosses the segment, unless it is watched.
    fn longest_step(&self, lane: usize, segment: &Segment) -> f64 {
        let resolved = WATCHED_ANGLE / self.quadratic.highest_rate.get(lane);
        if segment.watched { resolved.min(segment.span.length().abs() / WATCHED_STEPS) } else { f64::INFINITY }
    }

    fn start(&mut self, _: &mut Context<'_, B>, state: &mut State<B, D>, _: B::Lane, tau: B::Lane) {
        let (quadratic, previous) = (&self.quadratic, std::mem::take(&mut self.drifts));
        for (index, fraction) in self.fractions[0][..self.fractions[0].len().div_ceil(2)].iter().enumerate() {
            // The packets of an ensemble mostly share their flow.
            let mut known = previous.get(index).and_then(|drift| drift.flows.last().cloned());
            let flow = |(lane, generator): (usize, &nalgebra::DMatrix<f64>)| {
                let h = fraction * tau.get(lane);
                let same = known.take().filter(|flow| flow.h == h && flow.generator == *generator);
                known
                    .insert(same.unwrap_or_else(|| Rc::new(LinearFlow::new(generator.clone(), h, &mut self.winding))))
                    .clone()
            };
            self.drifts.push(Drift::new(quadratic, quadratic.generators.iter().enumerate().map(flow).collect()));
        }
        (self.angles, self.angle_error) = ([B::Lane::splat(0.0); 2], B::Lane::splat(0.0));
        self.angles = [B::Lane::from_fn(|lane| self.arg_det_q(state, lane)); 2];
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, state: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (count, splat) = (self.fractions[0].len(), B::Lane::splat);
        let mut drifted = 0.0;
        for index in 0..count {
            let drift = index.min(count - 1 - index);
            let guess = splat(0.5) * self.drifts[drift].arg_det_change_bound(state);
            let (mut angle, mut angle_error) = (self.angles[1] + guess, self.angle_error + guess.abs());
            for lane in lanes_in_mask(cx.services.active & !angle_error.less(splat(MAX_ANGLE_ERROR))) {
                let found = self.arg_det_after_drift(state, lane, drift, guess.get(lane));
                angle.set(lane, found.0);
                angle_error.set(lane, found.1);
            }
            (self.angles[1], self.angle_error) = (angle, angle_error);
            self.drifts[drift].apply(state);
            drifted += self.fractions[0][index];
            if let (Some(kick), Some(&fraction)) = (&self.kick, self.fractions[1].get(index)) {
                kick.write_stage(
                    cx,
                    splat(drifted).mul_add(tau, t),
                    state,
                    (state, splat(fraction) * tau),
                    &mut self.work,
                );
                std::mem::swap(state, &mut self.work);
            }
        }
        state.finite_lanes()
    }

    fn step_error(&self, start: &PacketData, state: &State<B, D>) -> StepError {
        if self.kick.is_some() {
            return StepError::UNKNOWN;
        }
        let mut end = start.clone();
        state.store_packet(0, &mut end);
        StepError { local: self.drifts[0].rounding_error(&self.quadratic, [start, &end]), ..StepError::default() }
    }

    fn read_packet(
        &mut self,
        _: &mut Context<'_, B>,
        at: &State<B, D>,
        lane: usize,
        out: &mut PacketData,
    ) -> Result<ImZetaSource> {
        at.store_packet(lane, out);
        out.zeta.re -= 0.5 * out.eps * (self.arg_det_q(at, lane) - self.angles[0].get(lane));
        Ok(ImZetaSource::FromNorm)
    }
}
