//! The error of a step in units of the tolerance.

use super::scales::StateMagnitudes;
use crate::kernel::State;
use crate::lanes::{Backend, Lane};

/// The error estimate holds about the step times the noise in the rates. That must stay so far under what is allowed
/// that steps still grow.
const NOISE_GAIN: f64 = 24.0;
/// Noise is followed from step to step while it takes this share of the tolerance.
const NOTABLE_NOISE: f64 = 0.1;
/// A sample of the noise may be small by chance, so each earlier one still counts, with this factor.
const NOISE_DECAY: f64 = 0.8;

pub(super) struct ErrorNorm<L, const D: usize> {
    pub tolerance: f64,
    /// The greatest q and p of the segment, and the least with their signs changed.
    extremes: [[[L; D]; 2]; 2],
    /// The norms of the rows of Q and P at the start of the step, and at its end.
    pub rows: [[[L; D]; 2]; 2],
    /// The rounding of the rates. No step is short enough to beat that of a large t or q.
    noise: StateMagnitudes<L, D>,
    /// The lanes in which it matters.
    pub noisy: u32,
    /// What the last step was allowed, noise aside.
    allowed: StateMagnitudes<L, D>,
}

impl<L: Lane, const D: usize> ErrorNorm<L, D> {
    pub fn new(tolerance: f64) -> Self {
        let (zero, rows) = (StateMagnitudes::zero(), [[[L::splat(0.0); D]; 2]; 2]);
        Self { tolerance, extremes: rows, rows, noise: zero, noisy: 0, allowed: zero }
    }

    /// Starts a segment. Returns how fast the width changes, which is as fast as the packet turns.
    #[inline(always)]
    pub fn start_segment<B: Backend<Lane = L>>(&mut self, state: &State<B, D>, rate: &State<B, D>, half_eps: L) -> L {
        let (rows, zero) = (StateMagnitudes::of(state).rows, StateMagnitudes::zero());
        self.extremes = [[state.q, state.p], [state.q.map(|q| -q), state.p.map(|p| -p)]];
        (self.rows, self.noise, self.noisy) = ([rows; 2], zero, 0);
        let scales = StateMagnitudes::from_widths_and_range(rows, zero.centre, half_eps);
        self.allowed = scales.allowed_errors(self.tolerance);
        StateMagnitudes { rows: StateMagnitudes::of(rate).rows, ..zero }.max_ratio(&scales)
    }

    /// The size of `error`, for a step of `h` between two states.
    #[inline(always)]
    pub fn scaled_error<B: Backend<Lane = L>>(
        &mut self,
        [from, to]: [&State<B, D>; 2],
        error: &State<B, D>,
        h: L,
        half_eps: L,
    ) -> L {
        self.rows[1] = StateMagnitudes::of(to).rows;
        let (mut rows, mut range, rate) = (self.rows[0], self.rows[0], L::splat(1.0) / h.abs());
        for (part, now) in [&to.q, &to.p].into_iter().enumerate() {
            for i in 0..D {
                rows[part][i] = rows[part][i].max(self.rows[1][part][i]);
                range[part][i] = self.extremes[0][part][i].max(now[i]) + self.extremes[1][part][i].max(-now[i]);
            }
        }
        for i in 0..D {
            range[1][i] = range[1][i].max((to.q[i] - from.q[i]).abs() * rate);
        }
        let mut scales = StateMagnitudes::from_widths_and_range(rows, range, half_eps);
        // Re ζ is measured against its change, since its size says nothing.
        scales.phase = scales.phase.max((to.re_zeta - from.re_zeta).abs());
        self.allowed = scales.allowed_errors(self.tolerance);
        if self.noisy == 0 {
            return StateMagnitudes::of(error).max_ratio(&self.allowed);
        }
        let (gain, noisy) = (L::splat(NOISE_GAIN) * h.abs(), self.noisy);
        self.noisy &= L::splat(NOTABLE_NOISE).less(gain * self.noise.max_ratio(&self.allowed));
        // The noise of ṗ and Ṗ is in the stages' p and P, and so in the other rates.
        let mut noise = self.noise;
        for i in 0..D {
            noise.centre[0][i] = h.abs().mul_add(noise.centre[1][i], noise.centre[0][i]);
            noise.rows[0][i] = h.abs().mul_add(noise.rows[1][i], noise.rows[0][i]);
            noise.phase = (h.abs() * noise.centre[1][i]).mul_add(scales.centre[1][i], noise.phase);
        }
        let allowed = self.allowed.zip_with(
            &noise,
            #[inline(always)]
            |allowed, noise| gain.mul_add(noise, allowed).select(noisy, allowed),
        );
        StateMagnitudes::of(error).max_ratio(&allowed)
    }

    /// Moves the `accepted` lanes on to `state`.
    #[inline(always)]
    pub fn accept<B: Backend<Lane = L>>(&mut self, accepted: u32, state: &State<B, D>) {
        for (part, now) in [&state.q, &state.p].into_iter().enumerate() {
            for i in 0..D {
                self.extremes[0][part][i] = self.extremes[0][part][i].max(now[i]);
                self.extremes[1][part][i] = self.extremes[1][part][i].max(-now[i]);
                self.rows[0][part][i] = self.rows[1][part][i].select(accepted, self.rows[0][part][i]);
            }
        }
    }

    /// Takes a sample of the noise in these lanes.
    #[inline(always)]
    pub fn record_noise(&mut self, lanes: u32, sample: &StateMagnitudes<L, D>) {
        let noisy = self.noisy;
        self.noise = self.noise.zip_with(
            sample,
            #[inline(always)]
            |old, new| (L::splat(NOISE_DECAY) * old).max(new).select(noisy, new).select(lanes, old),
        );
        self.noisy |= lanes;
    }
}
