//! The integral of tr (QQ*)⁻¹ over many fixed steps, from one determinant.
//!
//! Under Hagedorn's conditions the trace is the rate of arg det Q, and lies between 0 and ‖P‖². So the integral of ‖P‖²,
//! which is cheap, says how long the branch stays certain. A step that is too long for that integrates the trace.

use super::argument::{arg_det, nearest_branch};
use crate::kernel::State;
use crate::lanes::{Backend, Lane, MAX_WIDTH, lanes_in_mask};
use crate::linalg::Complex;

/// The integral of ‖P‖² between two determinants. The rest of a whole turn is room for the error of the steps.
const MAX_TURN: f64 = 4.0;
/// A turn so far outside its bounds shows that Hagedorn's conditions are lost, long before the branch is.
const SLACK: f64 = 0.5;

/// Follows arg det Q in each lane. What it does never depends on when packets are read.
pub(crate) struct ArgDetTracker<B: Backend> {
    /// The lanes whose Re ζ lacks the turn since their anchor, and those that have lost the conditions.
    following: u32,
    broken: u32,
    /// arg det Q at the last determinant, and the integral of ‖P‖² since then, which has the sign of the step.
    anchors: [f64; MAX_WIDTH],
    bounds: B::Lane,
    scratch: Vec<Complex<B::Nodes>>,
}

impl<B: Backend> ArgDetTracker<B> {
    pub fn new() -> Self {
        Self { following: 0, broken: 0, anchors: [0.0; MAX_WIDTH], bounds: B::Lane::splat(0.0), scratch: Vec::new() }
    }

    /// Starts a segment.
    pub fn reset(&mut self) {
        (self.following, self.broken) = (0, 0);
    }

    /// Notes a step from `at`, over which ‖P‖² has the integral `bound`. Returns the turn of earlier steps that is now
    /// due, and those of the `active` lanes that have to integrate the trace in this one.
    #[inline(always)]
    pub fn note_step<const D: usize>(&mut self, at: &State<B, D>, bound: B::Lane, active: u32) -> (B::Lane, u32) {
        let (sum, mut turns) = (self.bounds + bound, B::Lane::splat(0.0));
        let certain = self.following & sum.abs().less(B::Lane::splat(MAX_TURN));
        for lane in lanes_in_mask(active & !certain) {
            turns.set(lane, self.take_change_and_restart(at, lane, bound.get(lane)));
        }
        self.bounds = sum.select(certain, bound);
        (turns, active & !self.following)
    }

    /// The turn that Re ζ of a lane still lacks at `at`, the end of the last step.
    pub fn pending_arg_change<const D: usize>(&mut self, at: &State<B, D>, lane: usize) -> f64 {
        if self.following >> lane & 1 == 0 {
            return 0.0;
        }
        let angle = arg_det(at, lane, &mut self.scratch);
        self.arg_change_to(angle, lane)
    }

    /// Returns the turn up to `at`, and goes on from there if a step with this bound allows it.
    #[inline(never)]
    fn take_change_and_restart<const D: usize>(&mut self, at: &State<B, D>, lane: usize, bound: f64) -> f64 {
        let (own, mut turn) = (1 << lane, 0.0);
        let (was_following, is_short) = (self.following & own != 0, bound.abs() < MAX_TURN);
        if was_following || is_short && self.broken & own == 0 {
            let (angle, middle) = (arg_det(at, lane, &mut self.scratch), 0.5 * self.bounds.get(lane));
            if was_following {
                turn = self.arg_change_to(angle, lane);
                self.broken |= u32::from((turn - middle).abs() > middle.abs() + SLACK) << lane;
            }
            self.anchors[lane] = angle;
        }
        self.following = self.following & !own | u32::from(is_short) << lane & !self.broken;
        turn
    }

    /// The branch that is nearest to the middle of the bounds.
    fn arg_change_to(&self, angle: f64, lane: usize) -> f64 {
        nearest_branch(angle - self.anchors[lane], 0.5 * self.bounds.get(lane))
    }
}
