//! Integrates the error rate along a run, and says where it needs samples.
//!
//! The rate alone cannot tell that: it may be zero up to a pulse or a barrier. So the way between two samples must also
//! keep the packet's shape from turning far, and pass no feature of the potential. It is integrated once the next few
//! have passed that test too.

use std::collections::VecDeque;

use super::history::BoundHistory;
use super::interpolant::{RateInterpolant, STENCIL};
use super::motion::{interpolate, turn, turning_time};
use crate::packet::PacketData;
use crate::parameters::Parameters;
use crate::residual::{Rate, Residual};
use crate::stepping::Span;

/// The estimated errors add up to this share of the bound. They are those of two orders less than is used.
const TOLERANCE: f64 = 1e-2;
/// Each interpolant may also be off by this share of the bound so far, and all by this much: a rate that jumps or rises
/// from nothing would else be followed without end.
const LEAST_ERRORS: (f64, f64) = (1e-6, 1e-15);
/// The share of its length by which a row of Q may change from one sample to the next.
const MAX_TURN: f64 = 0.8;
/// As shares of the run, and of a segment. No simple fraction, which a period might match.
const FIRST_STRIDE: f64 = 0.013;
const LONGEST_STRIDES: [f64; 2] = [0.061, 0.19];
const LEAST_STRIDE: f64 = 1e-13;
/// A packet that is at hand serves as a sample up to this many strides away.
const REACH: f64 = 1.5;
/// A sample with no rate is approached so many times before the bound is given up.
const MAX_FAILURES: u32 = 6;

/// What the integrator needs to go on.
pub(super) enum Need {
    Nothing,
    /// A packet about this long after the last, or word that the segment has no more.
    Later(f64),
    /// A packet at about this time, which lies after the sample with this number.
    Between(usize, f64),
}

struct Sample {
    packet: PacketData,
    /// Whether further packets may be reached from it.
    is_anchor: bool,
    /// Whether the way to it has passed its tests.
    is_plain: bool,
    /// The rate, once that has been tried.
    rate: Option<Option<Rate>>,
}

impl Sample {
    fn new(packet: PacketData, is_anchor: bool) -> Self {
        Self { packet, is_anchor, is_plain: false, rate: None }
    }
}

pub(super) struct RateIntegrator {
    pub history: BoundHistory,
    /// That of the segment, unless it is zero.
    residual: Option<Residual>,
    samples: VecDeque<Sample>,
    /// The samples that the integral has reached, and that the tests of the way have.
    summed: usize,
    tested: usize,
    is_closed: bool,
    failures: u32,
    /// The last anchor that has left the samples, and the others, for their memory.
    anchor: Option<PacketData>,
    pub spare: Vec<PacketData>,
    /// The sum of the estimated errors.
    spent: f64,
    /// The stride, and the longest that the segment and the last estimate allow.
    stride: f64,
    longest: [f64; 2],
}

impl RateIntegrator {
    pub fn new(whole: Span, limit: f64) -> Self {
        let (residual, samples, summed, tested, is_closed, failures, anchor, spare, spent, longest) =
            Default::default();
        let (history, stride) = (BoundHistory::new(whole, limit), FIRST_STRIDE * whole.length().abs());
        Self { history, residual, samples, summed, tested, is_closed, failures, anchor, spare, spent, stride, longest }
    }

    /// Whether a segment has yet to be summed.
    pub fn is_open(&self) -> bool {
        self.residual.is_some() && !self.history.has_ended()
    }

    /// Whether the potential may do anything between two samples, unseen.
    pub fn is_blind(&self) -> bool {
        self.residual.as_ref().is_some_and(Residual::is_opaque)
    }

    /// Starts a segment. One with no residual is done at once.
    pub fn begin(&mut self, mut residual: Residual, (start, end): (&PacketData, f64), parameters: &Parameters<'_>) {
        if residual.is_zero() {
            self.history.time = end;
            return;
        }
        let Ok(rate) = residual.rate(start, parameters) else { return self.history.give_up() };
        self.samples.clear();
        self.samples.push_back(Sample { rate: Some(Some(rate)), ..Sample::new(start.clone(), true) });
        (self.summed, self.tested, self.is_closed) = (0, 0, false);
        let longest =
            (LONGEST_STRIDES[0] * self.history.whole.length().abs()).min(LONGEST_STRIDES[1] * (end - start.time).abs());
        (self.stride, self.longest) = (self.stride.min(longest).max(self.least()), [longest; 2]);
        self.stride = self.stride.min(0.1 * turning_time(start, &residual.inverse_mass)).max(self.least());
        self.residual = Some(residual);
    }

    /// The last packet of the segment so far.
    pub fn last(&self) -> &PacketData {
        &self.samples[self.samples.len() - 1].packet
    }

    /// The time of a sample.
    fn time(&self, index: usize) -> f64 {
        self.samples[index].packet.time
    }

    /// The last anchor up to a sample.
    pub fn anchor(&self, index: usize) -> &PacketData {
        let own = self.samples.range(..=index).rfind(|sample| sample.is_anchor).map(|sample| &sample.packet);
        own.or(self.anchor.as_ref()).expect("a segment starts with an anchor")
    }

    /// Takes the packet for [`Need::Later`], or word that there is none.
    pub fn append(&mut self, packet: Option<PacketData>) {
        self.is_closed = packet.is_none();
        self.samples.extend(packet.map(|packet| Sample::new(packet, true)));
    }

    /// Takes the packet for [`Need::Between`].
    pub fn insert(&mut self, index: usize, packet: PacketData, is_anchor: bool) {
        self.samples.insert(index + 1, Sample { is_plain: index < self.tested, ..Sample::new(packet, is_anchor) });
        self.tested = self.tested.min(index);
    }

    fn least(&self) -> f64 {
        let BoundHistory { whole, time, .. } = self.history;
        (LEAST_STRIDE * whole.length().abs()).max(8.0 * f64::EPSILON * time.abs()).max(f64::MIN_POSITIVE)
    }

    /// The length of the way after a sample, and whether it cannot be split.
    fn way(&self, index: usize) -> (f64, bool) {
        let length = (self.time(index + 1) - self.time(index)).abs();
        (length, length <= 4.0 * self.least().max(8.0 * f64::EPSILON * self.time(index).abs()))
    }

    fn split(&self, index: usize, share: f64) -> Need {
        Need::Between(index, self.time(index) + share * (self.time(index + 1) - self.time(index)))
    }

    /// Does the next bit of work on an open segment.
    pub fn work(&mut self, parameters: &Parameters<'_>) -> Need {
        let next = self.samples.get(self.tested + 1).map(|sample| matches!(sample.rate, Some(None)));
        if self.tested >= (self.summed + STENCIL / 2).max(STENCIL - 1) {
            return self.sum();
        }
        match next {
            Some(false) => return self.test(parameters),
            None if !self.is_closed => return Need::Later(self.stride * self.history.whole.direction()),
            Some(true) if self.failures < MAX_FAILURES && !self.way(self.tested).1 => {
                self.failures += 1;
                return self.split(self.tested, 0.5);
            }
            _ if self.summed < self.tested => return self.sum(),
            Some(true) => self.history.give_up(),
            None => self.residual = None,
        }
        Need::Nothing
    }

    /// Tests the way to the next sample, or else finds the rate there.
    fn test(&mut self, parameters: &Parameters<'_>) -> Need {
        let (index, (length, is_whole), least) = (self.tested, self.way(self.tested), self.least());
        let Some(residual) = &mut self.residual else { return Need::Nothing };
        if !self.samples[index + 1].is_plain {
            let ends = [index, index + 1].map(|k| &self.samples[k].packet);
            let turn = turn(ends) / MAX_TURN;
            // Steps may be whole periods. So a segment's first way is always split, and no way into equal parts.
            if self.samples.len() == 2 {
                self.stride = self.stride.min(0.23 * length).max(least);
            }
            if !is_whole && length > REACH * self.stride {
                return self.split(index, 0.893 / (length / self.stride).round());
            } else if !is_whole && (turn > 1.0 || residual.is_undersampled(ends, parameters)) {
                self.stride = (0.45 * length).max(least);
                return self.split(index, 0.45);
            }
            let stride = (1.6 * length).max(self.stride).min(0.7 * length / turn);
            self.stride = stride.min(self.longest[0]).min(self.longest[1]).max(least);
        }
        let Sample { packet, rate, is_plain, .. } = &mut self.samples[index + 1];
        *is_plain = rate.get_or_insert_with(|| residual.rate(packet, parameters).ok()).is_some();
        self.tested += usize::from(*is_plain);
        Need::Nothing
    }

    /// Adds the way to the next sample to the integral, if the samples around it agree on that.
    fn sum(&mut self) -> Need {
        let (index, (length, is_whole), history) = (self.summed, self.way(self.summed), &self.history);
        let rate = |k: usize| self.samples[k].rate.flatten().unwrap_or_default();
        let (mut around, mut places, mut count) = ([(0.0, 0.0); STENCIL], [0; STENCIL], 0);
        for k in (0..STENCIL)
            .flat_map(|far| [index.wrapping_sub(far), index + 1 + far])
            .filter(|&k| k <= self.tested)
            .take(STENCIL)
        {
            (around[count], places[count], count) = ((self.time(k), rate(k).value), k, count + 1);
        }
        let (interpolant, integral, error) = RateInterpolant::through(&around[..count]);
        let noise = rate(index).noise.max(rate(index + 1).noise) + LEAST_ERRORS.1 / history.whole.length().abs();
        // A curve that ends far past the limit says little of where that was reached.
        let allowed = TOLERANCE * integral.min(history.limit) + LEAST_ERRORS.0 * history.total + length * noise;
        let saved = (TOLERANCE * history.total - self.spent).max(0.0);
        let excess = error / (allowed + 0.2 * saved);
        self.longest[1] = length * (0.9 / excess.sqrt().sqrt()).clamp(0.5, 4.0).min(4.0);
        if excess > 1.0 && !is_whole {
            // The packets are smoother than the rate, so most often their own polynomial gives one between them.
            let mut packet = self.spare.pop().unwrap_or_else(|| self.last().clone());
            packet.time = interpolant.start.midpoint(interpolant.end);
            if count < STENCIL || !interpolate(places.map(|k| &self.samples[k].packet), &mut packet) {
                return self.split(index, 0.5);
            }
            self.insert(index, packet, false);
            return Need::Nothing;
        }
        self.spent += error.min(TOLERANCE * integral + saved);
        self.history.add(interpolant, integral);
        self.summed += 1;
        if self.summed == STENCIL - 1
            && let Some(Sample { packet, is_anchor, .. }) = self.samples.pop_front()
        {
            (self.summed, self.tested) = (self.summed - 1, self.tested - 1);
            let spare = if is_anchor { self.anchor.replace(packet) } else { Some(packet) };
            self.spare.extend(spare.filter(|_| self.spare.len() < STENCIL));
        }
        Need::Nothing
    }
}
