//! The stopping test for the iteration of an implicit step. The error that it leaves has the same sign in step after
//! step, and so must be far less than the rounding, which averages out.

use crate::kernel::State;
use crate::lanes::{Backend, Lane};

const NEGLIGIBLE: f64 = 0.02 * f64::EPSILON;
/// A change under this is mostly rounding, and says nothing of the rate of convergence.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// No sweep is trusted to gain more. The rate of Re ζ is from the points before it, and must be right too.
const LEAST_RATIO: f64 = 1e-3;
/// An iteration has converged if it stalls under this change, which leaves room for the noise of quadrature.
const STALL_LEVEL: f64 = 1e-10;
/// Forces that cancel leave more noise than that under a narrow packet. So many sweeps with no gain prove it noise.
const LONG_STALL: (f64, f64) = (8.0, 1e-6);
/// Changes pass between q and p, so their sizes take so many sweeps to show.
const FIRST_SWEEPS: usize = 3;
/// Later ones may be so many times larger, with this factor less in each sweep; a slower iteration would not end in time.
/// One that wanders asks for averages under very wide packets, which can take quadrature minutes.
const TRANSIENT: f64 = 4.0;
const SLOWEST_RATE: f64 = 0.8;

pub(super) struct ConvergenceTest<L> {
    /// The reciprocal squares of the sizes of q and p, and of Q and P.
    pub weights: [[L; 2]; 2],
    /// The change under which a stall is noise.
    level: L,
    /// The last change, its ratio to the one before, and the error that it is expected to have left.
    last: L,
    ratio: L,
    error: L,
    /// The least change, and the sweeps since.
    least: L,
    stalled: L,
    /// What the next change must stay under, unless it is less than the packet's size.
    bound: L,
}

impl<L: Lane> ConvergenceTest<L> {
    /// For a step from `y` to about `end`. A change counts until it is lost in the rounding of the entries, and so the
    /// sizes are theirs, or the widths where those are more.
    #[inline(always)]
    pub fn new<B: Backend<Lane = L>, const D: usize>(y: &State<B, D>, end: &State<B, D>, half_eps: L) -> Self {
        let ([big_q, big_p], zero, one) =
            ([y.squared_frobenius_norm(0), y.squared_frobenius_norm(1)], L::splat(0.0), L::splat(1.0));
        let (mut q, mut p, mut motion) = (half_eps * big_q, half_eps * big_p, half_eps * big_q);
        for i in 0..D {
            let step = end.q[i] - y.q[i];
            (q, motion) = (y.q[i].mul_add(y.q[i], q), step.mul_add(step, motion));
            p = end.p[i].mul_add(end.p[i], y.p[i].mul_add(y.p[i], p));
        }
        Self {
            weights: [[one / (q + motion), one / p], [one / big_q, one / big_p]],
            // Far from the origin, the rounding of q is noise in every rate.
            level: L::splat(STALL_LEVEL).max(L::splat(16.0 * f64::EPSILON) * (q / motion).sqrt()),
            last: zero,
            ratio: one,
            error: one,
            least: L::splat(f64::INFINITY),
            stalled: zero,
            bound: zero,
        }
    }

    /// The lanes in which the iteration may still converge, after the `change` of this sweep.
    #[inline(always)]
    pub fn non_diverging_lanes(&mut self, sweep: usize, change: L) -> u32 {
        let (widened, narrowed) = (self.bound.max(L::splat(TRANSIENT) * change), L::splat(SLOWEST_RATE) * self.bound);
        self.bound = if sweep < FIRST_SWEEPS { widened } else { narrowed };
        change.finite_mask() & change.less(self.bound.max(L::splat(1.0)))
    }

    /// Takes the change of a sweep, and returns the lanes that need no other.
    #[inline(always)]
    pub fn update_converged_lanes(&mut self, change: L) -> u32 {
        let (splat, one) = (L::splat, L::splat(1.0));
        let (lost, improved) = (change.less(splat(ROUNDING)), change.less(self.least));
        let ratio = (change / self.last).select(change.less(self.last), one);
        let ratio = self.ratio.select(lost & self.ratio.less(ratio), ratio);
        // Changes pass between q and p, so neither one good sweep nor one with no gain is proof.
        let rate = ratio.max(self.ratio).max(splat(LEAST_RATIO));
        self.error = rate * self.error.select(lost & self.error.less(change), change);
        self.stalled = splat(0.0).select(improved, self.stalled + one);
        (self.last, self.ratio, self.least) = (change, ratio, change.select(improved, self.least));
        self.error.less(splat(NEGLIGIBLE))
            | one.less(self.stalled) & change.less(self.level)
            | splat(LONG_STALL.0).less(self.stalled) & change.less(splat(LONG_STALL.1))
    }
}
