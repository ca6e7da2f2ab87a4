//! Integrates the error rate along a run, and says how far apart its samples may be.
//!
//! The rate alone cannot tell: it may be zero up to a pulse or a barrier. So a stride must also keep the packet's shape
//! from turning far, and pass no feature of the potential.

use std::collections::VecDeque;

use super::stretch::Stretch;
use crate::packet::PacketData;
use crate::parameters::Parameters;
use crate::residual::{Rate, Residual};
use crate::stepping::Span;

/// No two states of norm one are further apart.
const GREATEST: f64 = 2.0;
/// The estimated errors add up to this share of the bound. They are those of an order less than is used.
const TOLERANCE: f64 = 6e-3;
/// Each stride may also be off by this share of the bound so far, and all by this much: a rate that jumps or rises from
/// nothing would else be followed without end.
const LEAST_ERRORS: (f64, f64) = (1e-6, 1e-15);
/// The share of its length by which a row of Q may change in a stride.
const MAX_TURN: f64 = 0.7;
/// As shares of the run. No simple fraction, which a period might match.
const FIRST_STRIDE: f64 = 2.3e-3;
const LONGEST_STRIDE: f64 = 0.061;
const LEAST_STRIDE: f64 = 1e-13;
const FIRST_CUT: f64 = 1.0 / 16.0;
/// A sample with no rate is approached so many times before the bound is given up.
const MAX_FAILURES: u32 = 6;

/// A packet, and its rate once that has been tried.
pub(crate) struct Sample {
    pub packet: PacketData,
    rate: Option<Option<Rate>>,
}

impl Sample {
    pub fn new(packet: PacketData) -> Self {
        Self { packet, rate: None }
    }
}

pub(crate) struct Tally {
    whole: Span,
    /// The bound at which it ends.
    limit: f64,
    residual: Option<Residual>,
    /// The time reached, the bound there, and the sum of the estimated errors.
    time: f64,
    total: f64,
    spent: f64,
    stride: f64,
    longest: f64,
    /// The last times and rates on this leg, the latest first.
    past: Vec<(f64, f64)>,
    /// Those that may yet be asked about, each with the bound at its start.
    stretches: VecDeque<(Stretch, f64)>,
    failures: u32,
    /// Whether the first stride of this leg has been cut.
    is_cut: bool,
    /// The time at which it ended, and the bound from there on.
    end: Option<(f64, f64)>,
}

impl Tally {
    pub fn new(whole: Span, limit: f64) -> Self {
        let (residual, total, spent, longest, past, stretches, failures, is_cut, end) = Default::default();
        let (time, limit, stride) = (whole.start, limit.min(GREATEST), 4.0 * FIRST_STRIDE * whole.length().abs());
        Self { whole, limit, residual, time, total, spent, stride, longest, past, stretches, failures, is_cut, end }
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    /// The way to the next sample.
    pub fn stride(&self) -> f64 {
        self.stride * self.whole.direction()
    }

    /// Whether the leg needs samples.
    pub fn is_open(&self) -> bool {
        self.end.is_none() && self.residual.is_some()
    }

    /// Whether the potential may do anything between two samples, unseen.
    pub fn is_blind(&self) -> bool {
        self.residual.as_ref().is_some_and(Residual::is_opaque)
    }

    /// The time at which the bound reached its limit, or was given up.
    pub fn end(&self) -> Option<f64> {
        self.end.map(|end| end.0)
    }

    pub fn give_up(&mut self) {
        self.end.get_or_insert((self.time, GREATEST));
    }

    /// Starts a leg. One with no residual is done at once.
    pub fn begin(&mut self, mut residual: Residual, (start, end): (&PacketData, f64), parameters: &Parameters<'_>) {
        self.past.clear();
        self.is_cut = false;
        if residual.is_zero() {
            (self.time, self.residual) = (end, None);
            return;
        }
        match residual.rate(start, parameters) {
            Ok(rate) => self.past.push((start.time, rate.value)),
            Err(_) => self.give_up(),
        }
        let d = start.dim();
        let length = |matrix: &[nalgebra::Complex<f64>], i: usize| {
            matrix[i..].iter().step_by(d).map(|z| z.norm_sqr()).sum::<f64>()
        };
        let time = |i| {
            (length(start.big_q.as_slice(), i) / length(start.big_p.as_slice(), i)).sqrt() / residual.inverse_mass[i]
        };
        self.longest = (LONGEST_STRIDE * self.whole.length().abs()).min(0.31 * (end - start.time).abs());
        self.stride =
            (0..d).map(|i| 0.1 * time(i)).fold(0.25 * self.stride.min(self.longest), f64::min).max(self.least());
        self.residual = Some(residual);
    }

    fn least(&self) -> f64 {
        (LEAST_STRIDE * self.whole.length().abs()).max(8.0 * f64::EPSILON * self.time.abs()).max(f64::MIN_POSITIVE)
    }

    /// Takes the sample after `from` and returns true, or asks for a nearer one, unless this `is_nearest`.
    pub fn offer(
        &mut self,
        from: &PacketData,
        sample: &mut Sample,
        parameters: &Parameters<'_>,
        is_nearest: bool,
    ) -> bool {
        let (to, least) = (&sample.packet, self.least());
        let (length, Some(residual)) = ((to.time - from.time).abs(), &mut self.residual) else { return true };
        let is_due = is_nearest || length <= 2.0 * least;
        let turn = turn(from, to) / MAX_TURN;
        if !is_due && (turn > 1.0 || residual.hides([from, to], parameters)) {
            self.stride = (0.4 * length).max(least);
            return false;
        }
        let Some(rate) = *sample.rate.get_or_insert_with(|| residual.rate(to, parameters).ok()) else {
            (self.stride, self.failures) = ((0.4 * length).max(least), self.failures + 1);
            if is_due || self.failures == MAX_FAILURES {
                self.give_up();
            }
            return false;
        };
        self.past.insert(0, (to.time, rate.value));
        let (stretch, integral, error) = Stretch::through(&self.past);
        let floor = LEAST_ERRORS.0 * self.total + length * (rate.noise + LEAST_ERRORS.1 / self.whole.length().abs());
        let saved = (TOLERANCE * self.total - self.spent).max(0.0);
        let mut excess = error / (TOLERANCE * integral + 0.1 * saved + floor);
        // A first stride has the error of a constant, which a rate that rises from nothing never meets. So it passes
        // once it has been cut to a small part of what the features allow.
        if let [(_, own), (_, before)] = self.past[..] {
            if !is_due && !std::mem::replace(&mut self.is_cut, true) {
                self.past.remove(0);
                self.stride = (FIRST_CUT * length).max(least);
                return false;
            }
            excess = if own > 0.9 * before { 0.0 } else { excess };
        }
        // A curve through samples that are far past the limit says little of where that was reached.
        excess = excess.max(error / (TOLERANCE * self.limit));
        let growth = (0.8 / excess.cbrt()).min(0.8 / turn).clamp(0.25, 2.0);
        if excess > 1.0 && !is_due {
            self.past.remove(0);
            self.stride = (growth.min(0.6) * length).max(least);
            return false;
        }
        // A sample that came early says nothing against the stride.
        let stride = if growth >= 1.0 { (growth * length).max(self.stride.min(3.0 * length)) } else { growth * length };
        self.stride = stride.min(self.longest).max(least);
        self.past.truncate(3);
        self.stretches.push_back((stretch, self.total));
        if self.total + integral >= self.limit {
            self.end = Some((stretch.reaches(self.limit - self.total), self.limit));
        }
        let error = error.min(TOLERANCE * integral + saved);
        (self.time, self.total, self.spent) = (to.time, self.total + integral, self.spent + error);
        true
    }

    pub fn is_before(&self, a: f64, b: f64) -> bool {
        (b - a) * self.whole.direction() > 0.0
    }

    /// Says that no earlier time will be asked about.
    pub fn forget(&mut self, time: f64) {
        while self.stretches.front().is_some_and(|first| !self.is_before(time, first.0.end)) {
            self.stretches.pop_front();
        }
    }

    /// The bound at a time. Past the time reached, nothing is known.
    pub fn bound(&self, time: f64) -> f64 {
        match (self.end, self.stretches.iter().find(|known| self.is_before(time, known.0.end))) {
            (Some((end, bound)), _) if !self.is_before(time, end) => {
                if time == end {
                    bound
                } else {
                    GREATEST
                }
            }
            (_, Some((stretch, before))) if self.is_before(stretch.start, time) => {
                (before + stretch.integral(time)).min(self.limit)
            }
            (_, Some(&(_, before))) => before,
            _ if self.is_before(self.time, time) => GREATEST,
            _ => self.total,
        }
    }
}

/// The greatest change of a row of Q, as a share of its length.
fn turn(from: &PacketData, to: &PacketData) -> f64 {
    let (d, [a, b]) = (from.dim(), [from, to].map(|packet| packet.big_q.as_slice()));
    let of_row = |i: usize| {
        let mut sums = [0.0; 3];
        for (a, b) in a[i..].iter().zip(&b[i..]).step_by(d) {
            sums = [sums[0] + (a - b).norm_sqr(), sums[1] + a.norm_sqr(), sums[2] + b.norm_sqr()];
        }
        sums[0] / sums[1].max(sums[2])
    };
    (0..d).map(of_row).fold(0.0, f64::max).sqrt()
}
