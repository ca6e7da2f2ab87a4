//! Adaptive quadrature of the error rate along a run. It asks its caller for the packets at which to sample.
//!
//! The rate may be zero up to a pulse or a barrier, so its own values cannot choose the samples. Each interval between
//! two samples therefore goes through two stages:
//!
//! 1. It is *tested*: no row of Q may change by more than `MAX_TURN` of its length, and the packet may pass no feature
//!    of the potential.
//! 2. Once the next few are tested too, it is *integrated*, by the polynomial through `STENCIL` samples around it.
//!
//! An interval that fails in either stage is split.

use std::collections::VecDeque;

use super::history::BoundHistory;
use super::interpolant::{RateInterpolant, STENCIL};
use super::motion::{interpolate_packet, relative_row_change, width_time_scale};
use crate::packet::PacketData;
use crate::parameters::Parameters;
use crate::residual::{ErrorRate, ErrorRateEstimator};
use crate::stepping::Span;

/// The sum of the estimated errors over the integral. The estimates are those of a rule that is two orders lower.
const TOLERANCE: f64 = 1e-2;
/// An interval may also be off by this share of the integral so far, and all together by this absolute error. Otherwise
/// a rate that jumps or rises from zero would be refined without end.
const LEAST_ERRORS: (f64, f64) = (1e-6, 1e-15);
/// The share of its length by which a row of Q may change from one sample to the next.
const MAX_TURN: f64 = 0.8;
/// Distances of samples as shares of the run, and for the second longest, of a segment. They are no simple fractions,
/// which a period might match.
const FIRST_STRIDE: f64 = 0.013;
const LONGEST_STRIDES: [f64; 2] = [0.061, 0.19];
const LEAST_STRIDE: f64 = 1e-13;
/// An interval of more than this many strides is split.
const REACH: f64 = 1.5;
/// The bisections towards a sample with no rate, before the bound is given up.
const MAX_FAILURES: u32 = 6;
/// The first stride of a segment is at most this share of the time in which the width changes.
const FIRST_TURN: f64 = 0.1;
/// Steps may be whole periods of the motion, which even splits would keep. So the first interval of a segment has strides
/// of this share of it, a long interval is split at this share of a stride, and a failed one at this share of itself.
const FIRST_SPLIT: f64 = 0.23;
const LONG_SPLIT: f64 = 0.893;
const FAILED_SPLIT: f64 = 0.45;
/// After a passed test the stride grows to this multiple of the interval, but aims at this share of `MAX_TURN`.
const GROWTH: f64 = 1.6;
const TURN_SAFETY: f64 = 0.7;
/// An interval may use this share of the error that earlier ones were allowed and did not make.
const UNUSED_SHARE: f64 = 0.2;
/// An interval that adds more than this share of the integral so far may not: its samples may look smooth by chance.
const MINOR_SHARE: f64 = 0.1;

/// The packet that the integrator needs next.
pub(super) enum SampleRequest {
    Nothing,
    /// A packet about this long after the last, or word that the segment has no more.
    Later(f64),
    /// A packet at about this time, which lies after the sample with this number.
    Between(usize, f64),
}

struct RateSample {
    packet: PacketData,
    /// Whether the packet is from the integrator and not interpolated, so that an integration may start from it.
    is_anchor: bool,
    /// Whether the interval up to it has passed its test.
    has_passed: bool,
    /// The rate, once that has been tried.
    rate: Option<Option<ErrorRate>>,
}

impl RateSample {
    fn new(packet: PacketData, is_anchor: bool) -> Self {
        Self { packet, is_anchor, has_passed: false, rate: None }
    }
}

pub(super) struct RateIntegrator {
    pub history: BoundHistory,
    /// The residual of the segment, unless it is zero.
    residual: Option<ErrorRateEstimator>,
    samples: VecDeque<RateSample>,
    /// The samples up to which the intervals are integrated, and tested.
    integrated: usize,
    tested: usize,
    /// Whether the segment has no later sample.
    is_closed: bool,
    failures: u32,
    /// The last anchor that was dropped from the samples, and other dropped packets, for their memory.
    anchor: Option<PacketData>,
    pub spare: Vec<PacketData>,
    /// The sum of the estimated errors.
    error_sum: f64,
    /// The distance to the next sample, and the longest that the segment and the last error estimate allow.
    stride: f64,
    longest: [f64; 2],
}

impl RateIntegrator {
    pub fn new(whole: Span, limit: f64) -> Self {
        let (residual, samples, integrated, tested, is_closed, failures, anchor, spare, error_sum, longest) =
            Default::default();
        let (history, stride) = (BoundHistory::new(whole, limit), FIRST_STRIDE * whole.length().abs());
        Self {
            history,
            residual,
            samples,
            integrated,
            tested,
            is_closed,
            failures,
            anchor,
            spare,
            error_sum,
            stride,
            longest,
        }
    }

    /// Whether a segment has yet to be integrated.
    pub fn has_unfinished_segment(&self) -> bool {
        self.residual.is_some() && !self.history.is_capped_or_abandoned()
    }

    /// Whether the potential has an outside function whose features cannot be found.
    pub fn has_opaque_calls(&self) -> bool {
        self.residual.as_ref().is_some_and(ErrorRateEstimator::has_opaque_calls)
    }

    /// Starts a segment. One with no residual is done at once.
    pub fn begin_segment(
        &mut self,
        mut residual: ErrorRateEstimator,
        (start, end): (&PacketData, f64),
        parameters: &Parameters<'_>,
    ) {
        if residual.is_zero() {
            self.history.time = end;
            return;
        }
        let Ok(rate) = residual.error_rate(start, parameters) else { return self.history.give_up() };
        self.samples.clear();
        self.samples.push_back(RateSample { rate: Some(Some(rate)), ..RateSample::new(start.clone(), true) });
        (self.integrated, self.tested, self.is_closed) = (0, 0, false);
        let longest =
            (LONGEST_STRIDES[0] * self.history.whole.length().abs()).min(LONGEST_STRIDES[1] * (end - start.time).abs());
        (self.stride, self.longest) = (self.stride.min(longest).max(self.least_stride()), [longest; 2]);
        self.stride =
            self.stride.min(FIRST_TURN * width_time_scale(start, &residual.inverse_mass)).max(self.least_stride());
        self.residual = Some(residual);
    }

    /// The last packet of the segment so far.
    pub fn last_packet(&self) -> &PacketData {
        &self.samples[self.samples.len() - 1].packet
    }

    /// The time of a sample.
    fn sample_time(&self, index: usize) -> f64 {
        self.samples[index].packet.time
    }

    /// The last anchor up to a sample.
    pub fn restart_packet_before(&self, index: usize) -> &PacketData {
        let own = self.samples.range(..=index).rfind(|sample| sample.is_anchor).map(|sample| &sample.packet);
        own.or(self.anchor.as_ref()).expect("a segment starts with an anchor")
    }

    /// Takes the packet for [`SampleRequest::Later`], or word that there is none.
    pub fn append_sample(&mut self, packet: Option<PacketData>) {
        self.is_closed = packet.is_none();
        self.samples.extend(packet.map(|packet| RateSample::new(packet, true)));
    }

    /// Takes the packet for [`SampleRequest::Between`].
    pub fn insert_sample(&mut self, index: usize, packet: PacketData, is_anchor: bool) {
        self.samples
            .insert(index + 1, RateSample { has_passed: index < self.tested, ..RateSample::new(packet, is_anchor) });
        self.tested = self.tested.min(index);
    }

    /// The shortest stride that the time resolves.
    fn least_stride(&self) -> f64 {
        let BoundHistory { whole, time, .. } = self.history;
        (LEAST_STRIDE * whole.length().abs()).max(8.0 * f64::EPSILON * time.abs()).max(f64::MIN_POSITIVE)
    }

    /// The length of the interval after a sample, and whether it is too short to split.
    fn interval_length(&self, index: usize) -> (f64, bool) {
        let length = (self.sample_time(index + 1) - self.sample_time(index)).abs();
        (length, length <= 4.0 * self.least_stride().max(8.0 * f64::EPSILON * self.sample_time(index).abs()))
    }

    fn split_interval(&self, index: usize, share: f64) -> SampleRequest {
        SampleRequest::Between(
            index,
            self.sample_time(index) + share * (self.sample_time(index + 1) - self.sample_time(index)),
        )
    }

    /// Tests or integrates one interval of an open segment, or asks for a packet.
    pub fn process_next_interval(&mut self, parameters: &Parameters<'_>) -> SampleRequest {
        let next = self.samples.get(self.tested + 1).map(|sample| matches!(sample.rate, Some(None)));
        if self.tested >= (self.integrated + STENCIL / 2).max(STENCIL - 1) {
            return self.integrate_interval();
        }
        match next {
            Some(false) => return self.check_interval_resolved(parameters),
            None if !self.is_closed => return SampleRequest::Later(self.stride * self.history.whole.direction()),
            Some(true) if self.failures < MAX_FAILURES && !self.interval_length(self.tested).1 => {
                self.failures += 1;
                return self.split_interval(self.tested, 0.5);
            }
            _ if self.integrated < self.tested => return self.integrate_interval(),
            Some(true) => self.history.give_up(),
            None => self.residual = None,
        }
        SampleRequest::Nothing
    }

    /// Tests the interval up to the next sample, and evaluates the rate there if it passes.
    fn check_interval_resolved(&mut self, parameters: &Parameters<'_>) -> SampleRequest {
        let (index, (length, is_minimal), least) =
            (self.tested, self.interval_length(self.tested), self.least_stride());
        let Some(residual) = &mut self.residual else { return SampleRequest::Nothing };
        if !self.samples[index + 1].has_passed {
            let ends = [index, index + 1].map(|k| &self.samples[k].packet);
            let turn = relative_row_change(ends) / MAX_TURN;
            if self.samples.len() == 2 {
                self.stride = self.stride.min(FIRST_SPLIT * length).max(least);
            }
            if !is_minimal && length > REACH * self.stride {
                return self.split_interval(index, LONG_SPLIT / (length / self.stride).round());
            } else if !is_minimal && (turn > 1.0 || residual.is_undersampled(ends, parameters)) {
                self.stride = (FAILED_SPLIT * length).max(least);
                return self.split_interval(index, FAILED_SPLIT);
            }
            let stride = (GROWTH * length).max(self.stride).min(TURN_SAFETY * length / turn);
            self.stride = stride.min(self.longest[0]).min(self.longest[1]).max(least);
        }
        let RateSample { packet, rate, has_passed, .. } = &mut self.samples[index + 1];
        *has_passed = rate.get_or_insert_with(|| residual.error_rate(packet, parameters).ok()).is_some();
        self.tested += usize::from(*has_passed);
        SampleRequest::Nothing
    }

    /// Adds the next interval to the integral if its estimated error is allowed, and else splits it.
    fn integrate_interval(&mut self) -> SampleRequest {
        let (index, (length, is_minimal), history) =
            (self.integrated, self.interval_length(self.integrated), &self.history);
        let rate = |k: usize| self.samples[k].rate.flatten().unwrap_or_default();
        let (mut around, mut places, mut count) = ([(0.0, 0.0); STENCIL], [0; STENCIL], 0);
        for k in (0..STENCIL)
            .flat_map(|far| [index.wrapping_sub(far), index + 1 + far])
            .filter(|&k| k <= self.tested)
            .take(STENCIL)
        {
            (around[count], places[count], count) = ((self.sample_time(k), rate(k).value), k, count + 1);
        }
        let (interpolant, integral, error) = RateInterpolant::through_samples(&around[..count]);
        let noise = rate(index).noise.max(rate(index + 1).noise) + LEAST_ERRORS.1 / history.whole.length().abs();
        // An integral far past the limit counts only as the limit, so that the time at which that is reached is
        // accurate.
        let allowed = TOLERANCE * integral.min(history.limit) + LEAST_ERRORS.0 * history.total + length * noise;
        let unused = (TOLERANCE * history.total - self.error_sum).max(0.0);
        let is_minor = integral <= MINOR_SHARE * history.total;
        let excess = error / (allowed + if is_minor { UNUSED_SHARE * unused } else { 0.0 });
        // The estimated error per unit time grows as the fourth power of the length.
        self.longest[1] = length * (0.9 / excess.sqrt().sqrt()).clamp(0.5, 4.0).min(4.0);
        if excess > 1.0 && !is_minimal {
            // The packets are smoother than the rate, so most often their own polynomial gives one between them.
            let mut packet = self.spare.pop().unwrap_or_else(|| self.last_packet().clone());
            packet.time = interpolant.start.midpoint(interpolant.end);
            if count < STENCIL || !interpolate_packet(places.map(|k| &self.samples[k].packet), &mut packet) {
                return self.split_interval(index, 0.5);
            }
            self.insert_sample(index, packet, false);
            return SampleRequest::Nothing;
        }
        self.error_sum += error.min(TOLERANCE * integral + unused);
        self.history.add_interval(interpolant, integral);
        self.integrated += 1;
        if self.integrated == STENCIL - 1
            && let Some(RateSample { packet, is_anchor, .. }) = self.samples.pop_front()
        {
            (self.integrated, self.tested) = (self.integrated - 1, self.tested - 1);
            let spare = if is_anchor { self.anchor.replace(packet) } else { Some(packet) };
            self.spare.extend(spare.filter(|_| self.spare.len() < STENCIL));
        }
        SampleRequest::Nothing
    }
}
