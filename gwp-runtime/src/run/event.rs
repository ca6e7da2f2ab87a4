//! Finds where a user's function of the packet changes sign.
//!
//! A *look* is the interval between two packets that the run shows. It is subdivided while the second differences of
//! the samples allow an extremum near zero, or disagree with each other, and the Illinois method then finds each root.
//! A jump across zero is split no further than the rounding of the packet allows, since below that its sign flips at
//! random.

use std::cmp::Ordering;

use crate::error::{Error, Result};
use crate::packet::Packet;
use crate::stepping::Span;

/// Bisection alone needs 64 rounds for the digits of an `f64`, and takes at least every third.
const MAX_ROUNDS: usize = 200;
/// Where a span is split: at the golden section, so that no period of the function matches the samples.
const SPLIT: f64 = 0.381_966_011_250_105;
/// The first span as a share of its look, and the most that a span may be longer than the one before.
const FIRST_SPAN: f64 = 1e-3;
const MAX_GROWTH: f64 = 2.0;
/// The most samples between two looks.
const MAX_SAMPLES: usize = 1 << 20;
/// Far from zero, a rough function is split down to this share of a look, if it varies by this share of itself.
const ROUGH: (f64, f64) = (1.0 / 64.0, 1e-6);
/// A turn that is this small beside the values around it does not count.
const NEGLIGIBLE: f64 = 1e-12;
/// A span beside a jump is not split below this share of a look, nor where so many roundings flip the sign.
const JUMP: (f64, f64) = (1e-7, 256.0);
/// A constant function shows no sign of a change to come. Its spans are at most these shares of the run and of the time
/// since the start.
const CONSTANT: (f64, f64) = (1.0 / 4096.0, 1.0 / 256.0);
/// The multiples of these, modulo one, give each number of a packet its own perturbation, so that none cancel.
const PATTERNS: [f64; 2] = [0.618, 0.271];

/// The packet at a time within the last step.
pub(super) type PacketAt<'b, const D: usize> = &'b mut dyn FnMut(f64) -> Result<Packet<D>>;

#[derive(Clone, Copy)]
struct EventSample {
    time: f64,
    value: f64,
}

pub(super) struct EventDetector<'a, const D: usize> {
    function: Box<dyn FnMut(&Packet<D>) -> f64 + 'a>,
    pub stops: bool,
    /// Whether it must rise with time, or fall.
    rising: Option<bool>,
    /// The last few samples, the latest first.
    past: [Option<EventSample>; 3],
    /// The samples that are yet to be passed, the next one last. It is kept for its memory.
    ahead: Vec<EventSample>,
}

impl<'a, const D: usize> EventDetector<'a, D> {
    pub fn new(function: impl FnMut(&Packet<D>) -> f64 + 'a, stops: bool, rising: Option<bool>) -> Self {
        Self { function: Box::new(function), stops, rising, past: [None; 3], ahead: Vec::new() }
    }

    fn evaluate_at(&mut self, packet: &Packet<D>) -> Result<EventSample> {
        let (time, value) = (packet.time(), (self.function)(packet));
        if value.is_nan() { Err(Error::EventNotANumber { time }) } else { Ok(EventSample { time, value }) }
    }

    /// Moves on to `packet`, and hands each change of sign to `found`, with whether the function rises with time.
    pub fn find_crossings_until(
        &mut self,
        packet: &Packet<D>,
        run: Span,
        between: PacketAt<'_, D>,
        found: &mut dyn FnMut(bool, Packet<D>),
    ) -> Result<()> {
        let end = self.evaluate_at(packet)?;
        let Some(mut left) = self.past[0].filter(|last| last.time != end.time) else {
            self.past[0].get_or_insert(end);
            return Ok(());
        };
        let (look, mut noise, mut samples) = (end.time - left.time, None, 0);
        let mut at = |time| if time == end.time { Ok(packet.clone()) } else { between(time) };
        let constant_span = (CONSTANT.0 * run.length().abs()).min(CONSTANT.1 * (end.time - run.start).abs());
        self.ahead.clear();
        self.ahead.push(end);
        while let Some(&(mut right)) = self.ahead.last() {
            let time = left.time + SPLIT * (right.time - left.time);
            let is_open = time != left.time && time != right.time && (right.time - left.time) / look > f64::EPSILON;
            let deviation =
                if is_open { self.possible_deviation_from_chord(left, right, look, constant_span) } else { 0.0 };
            if deviation > 0.0
                && !(deviation.is_finite() && self.is_resolved_jump(left, right, look, &mut at)?)
                && !self.is_noise(deviation, right, &mut noise, &mut at)?
            {
                samples += 1;
                if samples > MAX_SAMPLES {
                    return Err(Error::EventUnresolved { time: left.time });
                }
                let sample = self.evaluate_at(&at(time)?)?;
                self.ahead.push(sample);
                continue;
            }
            self.ahead.pop();
            // Rounding alone does not give a function that was zero a sign.
            if left.value == 0.0
                && right.value != 0.0
                && self.is_noise(right.value.abs(), right, &mut noise, &mut at)?
            {
                right.value = 0.0;
            }
            self.past = [Some(right), self.past[0], self.past[1]];
            // From zero, no sign can change.
            let has_crossed = left.value != 0.0 && (right.value == 0.0 || (right.value < 0.0) != (left.value < 0.0));
            let rising = (left.value < 0.0) == (look > 0.0);
            if has_crossed && self.rising.is_none_or(|wanted| wanted == rising) {
                found(rising, self.find_root([left, right], at(right.time)?, &mut at)?);
                if self.stops {
                    break;
                }
            }
            left = right;
        }
        Ok(())
    }

    /// How far the function may leave the line between two samples, or zero if that can hide no change of sign.
    fn possible_deviation_from_chord(
        &self,
        left: EventSample,
        right: EventSample,
        look: f64,
        constant_span: f64,
    ) -> f64 {
        let length = right.time - left.time;
        let bend = |[a, b, c]: [EventSample; 3]| {
            let slope = |u: EventSample, v: EventSample| (v.value - u.value) * (length / (v.time - u.time));
            (slope(b, c) - slope(a, b)) * (length / (c.time - a.time))
        };
        // A function that needed short spans may look smooth by chance across a long one.
        let longest = self.past[1].map_or(FIRST_SPAN * look, |before| MAX_GROWTH * (left.time - before.time));
        if length.abs() > longest.abs() || left.value == right.value && length.abs() > constant_span {
            return f64::INFINITY;
        }
        let own = self.past[1].map(|before| bend([before, left, right]));
        let other = match (self.peek_next_sample(), self.past) {
            (Some(next), _) => Some(bend([left, right, next])),
            (None, [_, Some(before), Some(first)]) => Some(bend([first, before, left])),
            _ => None,
        };
        let (Some(own), Some(other)) = (own.or(other), other.or(own)) else { return f64::INFINITY };
        let (bend, roughness, change) =
            (own.abs().max(other.abs()), (own - other).abs(), (right.value - left.value).abs());
        let (near, far) = (left.value.abs().min(right.value.abs()), left.value.abs().max(right.value.abs()));
        let may_turn = 4.0 * bend > near.max(NEGLIGIBLE * far);
        let is_rough = roughness > 0.25 * change.max(bend) && roughness > ROUGH.1 * far && length / look > ROUGH.0;
        if (may_turn || is_rough) && bend.is_finite() { bend } else { 0.0 }
    }

    /// The sample after the span at hand.
    fn peek_next_sample(&self) -> Option<EventSample> {
        self.ahead.len().checked_sub(2).map(|place| self.ahead[place])
    }

    /// Whether the function jumps across zero in this span or one beside it, and shorter spans would see rounding.
    fn is_resolved_jump(
        &mut self,
        left: EventSample,
        right: EventSample,
        look: f64,
        at: PacketAt<'_, D>,
    ) -> Result<bool> {
        let spans = [
            self.past[1].map(|before| [before, left]),
            Some([left, right]),
            self.peek_next_sample().map(|next| [right, next]),
        ];
        let slope = |[a, b]: [EventSample; 2]| (b.value - a.value) / (b.time - a.time);
        // No other span has a quarter of its slope.
        let is_jump = |span: [EventSample; 2]| {
            sign(span[0].value) != sign(span[1].value)
                && spans.iter().flatten().filter(|&&other| slope(other) / slope(span) > 0.25).count() <= 1
        };
        if !spans.into_iter().flatten().any(is_jump) {
            return Ok(false);
        }
        Ok((right.time - left.time) / look < JUMP.0
            || self
                .perturbed_values(&at(right.time)?, JUMP.1)
                .into_iter()
                .any(|value| sign(value) != sign(right.value)))
    }

    /// Whether a `change` is within the noise at a sample. `known` is the noise at an earlier one, which serves unless it
    /// says so: far from zero a function is noisier.
    fn is_noise(
        &mut self,
        change: f64,
        sample: EventSample,
        known: &mut Option<f64>,
        at: PacketAt<'_, D>,
    ) -> Result<bool> {
        if known.is_none_or(|noise| change <= noise) {
            let values = self.perturbed_values(&at(sample.time)?, 8.0);
            *known = Some(values.into_iter().map(|value| (value - sample.value).abs()).fold(0.0, f64::max));
        }
        Ok(known.is_some_and(|noise| change <= noise))
    }

    /// The function's values where each number of the packet is off by one to three times so many `roundings`.
    fn perturbed_values(&mut self, packet: &Packet<D>, roundings: f64) -> [f64; 4] {
        [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)].map(|(pattern, direction)| {
            let (mut shaken, mut count) = (packet.clone(), 0.0f64);
            let mut factor = || {
                count += 1.0;
                1.0 + direction * roundings * (1.0 + 2.0 * (count * PATTERNS[pattern]).fract()) * f64::EPSILON
            };
            let data = &mut shaken.0;
            data.q.iter_mut().chain(&mut data.p).for_each(|entry| *entry *= factor());
            data.big_q.iter_mut().chain(&mut data.big_p).chain([&mut data.zeta]).for_each(|entry| *entry *= factor());
            (self.function)(&shaken)
        })
    }

    /// The Illinois method. It keeps the far end's packet, so that a run from there does not stop at once.
    fn find_root(
        &mut self,
        mut ends: [EventSample; 2],
        mut far: Packet<D>,
        between: PacketAt<'_, D>,
    ) -> Result<Packet<D>> {
        let (mut last_side, mut width, was_negative) = (None, f64::INFINITY, ends[0].value < 0.0);
        let resolution = f64::EPSILON * ends[0].time.abs().max(ends[1].time.abs());
        for round in 0..MAX_ROUNDS {
            let length = ends[1].time - ends[0].time;
            if ends[1].value == 0.0 || length.abs() <= 2.0 * resolution {
                break;
            }
            let (share, margin) = (ends[0].value / (ends[0].value - ends[1].value), resolution / length.abs());
            let slow = round % 3 == 2 && length.abs() > 0.5 * std::mem::replace(&mut width, length.abs());
            let share = if slow || share.is_nan() { 0.5 } else { share.clamp(margin, 1.0 - margin) };
            let middle = between(ends[0].time + share * length)?;
            let sample = self.evaluate_at(&middle)?;
            let side = usize::from(sample.value == 0.0 || (sample.value < 0.0) != was_negative);
            ends[side] = sample;
            if last_side.replace(side) == Some(side) {
                ends[1 - side].value *= 0.5;
            }
            if side == 1 {
                far = middle;
            }
        }
        Ok(far)
    }
}

/// Zero is a sign of its own.
fn sign(value: f64) -> Option<Ordering> {
    value.partial_cmp(&0.0)
}
