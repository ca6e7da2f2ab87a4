//! mRK4 in many dimensions with no A, where Q̇ = P and Ṗ = a(Q). In Nyström's form only Q has stages, so a step works
//! on half the memory.
//!
//! With P₁ = P + τa₁/6, P₂ = P₁ + τa₂/3, P₃ = P₂ + τa₃/3 and P′ = P₃ + τa₄/6, classical RK4 has the stages Q, Q₂, Q₃, Q₄
//! and the result Q′ in one form, which the kernel writes while each rate is in a register:
//!
//! ```text
//! Q₃ = Q₂ + 3(Q − Q₂) + 3τP₁/2        Q′  = Q₂ + (Q₃ − Q₂)/3 + τP₃/2
//! Q₄ = Q − (Q₃ − Q) + 3τP₂/2          Q₂′ = Q′ + τP′/2
//! ```

use std::cell::Cell;

use super::combine::rk4_sum;
use crate::error::Result;
use crate::kernel::{CanonicalRates, Context, Equations, State};
use crate::lanes::{Backend, Lane};
use crate::linalg::add_multiple;
use crate::packet::PacketData;
use crate::phase::{ArgDetTracker, StageInverseTraces};
use crate::stepping::{FixedStepMethod, ImZetaSource};

/// For each stage: its time over τ, its weight times six, and the `share` and the `drift` over τ/2 of its
/// [`StageUpdate`].
const STAGES: [[f64; 4]; 4] =
    [[0.0, 1.0, 3.0, 3.0], [0.5, 2.0, -1.0, 3.0], [0.5, 2.0, 1.0 / 3.0, 1.0], [1.0, 1.0, 0.0, 1.0]];

type StageKernel<B, const D: usize> =
    fn(&mut Context<'_, B>, &<B as Backend>::Lane, &State<B, D>, StageUpdate<'_, B, D>);

/// The state of the run holds all but P.
pub(super) struct NystromStep<B: Backend, const D: usize> {
    kernel: StageKernel<B, D>,
    /// Only the rows of P in this, and only those of Q in the two points.
    momentum: State<B, D>,
    points: [State<B, D>; 2],
    traces: StageInverseTraces<B, D, 4>,
    turns: ArgDetTracker<B>,
}

/// q̇, ṗ and the rate of Re ζ.
type CentreRates<L, const D: usize> = ([L; D], [L; D], L);

/// P gains `kick` times its rate, and then `out` = `from` + `share`·(`towards` − `from`) + `drift`·P.
struct StageUpdate<'a, B: Backend, const D: usize> {
    momentum: &'a mut [B::Strip],
    /// These two may be the same.
    out: &'a [Cell<B::Strip>],
    from: &'a [Cell<B::Strip>],
    towards: &'a [B::Strip],
    kick: B::Lane,
    share: B::Lane,
    drift: B::Lane,
    centre: &'a mut CentreRates<B::Lane, D>,
}

impl<B: Backend, const D: usize> StageUpdate<'_, B, D> {
    /// Slicing tells the compiler the lengths, which spares the checks for each entry.
    #[inline(always)]
    fn with_known_lengths(self) -> Self {
        let all = ..2 * D * State::<B, D>::STRIPS;
        let Self { momentum, out, from, towards, .. } = self;
        Self { momentum: &mut momentum[all], out: &out[all], from: &from[all], towards: &towards[all], ..self }
    }
}

impl<B: Backend, const D: usize> CanonicalRates<B, D> for StageUpdate<'_, B, D> {
    const READS_VELOCITY: bool = false;

    #[inline(always)]
    fn centre(&mut self, q: [B::Lane; D], p: [B::Lane; D], [phase]: [B::Lane; 1]) {
        *self.centre = (q, p, phase);
    }

    #[inline(always)]
    fn entry(&mut self, [strip, matrix, i]: [usize; 3], rate: B::Strip) {
        if matrix == 1 {
            let place = 2 * D * strip + i;
            let (from, big_p) = (self.from[place].get(), B::spread(self.kick).mul_add(rate, self.momentum[D + place]));
            let mixed = B::spread(self.share).mul_add(self.towards[place] - from, from);
            self.momentum[D + place] = big_p;
            self.out[place].set(B::spread(self.drift).mul_add(big_p, mixed));
        }
    }
}

#[inline(always)]
fn strips_as_cells<B: Backend, const D: usize>(state: &mut State<B, D>) -> &[Cell<B::Strip>] {
    Cell::from_mut(state.flat_matrices_mut()).as_slice_of_cells()
}

impl<B: Backend, const D: usize> NystromStep<B, D> {
    pub fn new<K: Equations<D>>() -> Self {
        let kernel: StageKernel<B, D> = |cx, t, at, push| {
            B::enter(
                #[inline(always)]
                move || K::canonical(cx, *t, at, &mut push.with_known_lengths()),
            )
        };
        let [momentum, points @ ..] = [(); 3].map(|()| State::zero());
        Self { kernel, momentum, points, traces: StageInverseTraces::new(), turns: ArgDetTracker::new() }
    }
}

impl<B: Backend, const D: usize> FixedStepMethod<B, D> for NystromStep<B, D> {
    fn start(&mut self, _: &mut Context<'_, B>, y: &mut State<B, D>, _: B::Lane, tau: B::Lane) {
        self.turns.reset();
        self.momentum.copy_from(y);
        B::enter(
            #[inline(always)]
            || {
                for ([second, _], [big_q, big_p]) in self.points[0].strips_mut().iter_mut().zip(y.strips()) {
                    *second = *big_q;
                    add_multiple(second, B::spread(B::Lane::splat(0.5) * tau), big_p);
                }
            },
        );
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, B>, y: &mut State<B, D>, t: B::Lane, tau: B::Lane) -> u32 {
        let (k, [second, third]) = (B::Lane::splat, &mut self.points);
        let (half, sixth) = (k(0.5) * tau, k(1.0 / 6.0) * tau);
        // The stages have no P, so the integral of ‖P‖² is from each step's start. The errors of that cancel in a sum.
        let (mut turn, traced) =
            self.turns.note_step(y, tau * self.momentum.squared_frobenius_norm(1), cx.services.active);
        let (start, mut rates) = ([y.q, y.p], (y.q, y.p, y.re_zeta));
        let (mut sums, mut phase) = ([[k(0.0); D]; 2], k(0.0));
        for (stage, [time, weight, share, drift]) in STAGES.into_iter().enumerate() {
            let (at, [from, out], towards) = match stage {
                0 | 3 => (&mut *y, [strips_as_cells(second), strips_as_cells(third)], None),
                1 => (&mut *second, [strips_as_cells(y); 2], Some(&*third)),
                _ => (&mut *third, [strips_as_cells(second); 2], None),
            };
            if stage > 0 {
                [at.q, at.p] = start;
                add_multiple(&mut at.q, k(time) * tau, &rates.0);
                add_multiple(&mut at.p, k(time) * tau, &rates.1);
            }
            if traced != 0 {
                self.traces.record_stage(stage, at);
            }
            let (momentum, towards, centre) =
                (self.momentum.flat_matrices_mut(), towards.unwrap_or(at).flat_matrices(), &mut rates);
            let (kick, share, drift) = (k(weight) * sixth, k(share), k(drift) * half);
            let push = StageUpdate { momentum, out, from, towards, kick, share, drift, centre };
            (self.kernel)(cx, &k(time).mul_add(tau, t), at, push);
            add_multiple(&mut sums[0], kick, &rates.0);
            add_multiple(&mut sums[1], kick, &rates.1);
            phase = kick.mul_add(rates.2, phase);
        }
        y.swap_width_matrices(second);
        second.swap_width_matrices(third);
        for i in 0..D {
            (y.q[i], y.p[i]) = (start[0][i] + sums[0][i], start[1][i] + sums[1][i]);
        }
        if traced != 0 {
            turn = sixth.mul_add(rk4_sum(self.traces.evaluate(4)), turn).select(traced, turn);
        }
        y.re_zeta = y.re_zeta + turn.mul_add(-cx.services.half_eps, phase);
        y.lanes_with_finite_centre()
    }

    fn read_packet(
        &mut self,
        _: &mut Context<'_, B>,
        at: &State<B, D>,
        lane: usize,
        out: &mut PacketData,
    ) -> Result<ImZetaSource> {
        at.store_packet(lane, out);
        self.momentum.store_matrix(lane, 1, &mut out.big_p);
        out.zeta.re -= 0.5 * out.eps * self.turns.pending_arg_change(at, lane);
        Ok(ImZetaSource::FromNorm)
    }
}
