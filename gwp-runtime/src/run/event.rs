//! Finds where a user's function of the packet changes sign.
//!
//! The time between two looks is split while the samples around it bend enough to turn near zero, or do not lie on a
//! smooth curve.

use crate::error::{Error, Result};
use crate::packet::Packet;

/// Bisection alone needs 64 rounds for the digits of an `f64`, and takes at least every third.
const MAX_ROUNDS: usize = 200;
/// Where a span is split: off the middle, so that no period of the function matches the samples.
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

/// The packet at a time within the last step.
pub(super) type Between<'b, const D: usize> = &'b mut dyn FnMut(f64) -> Result<Packet<D>>;

#[derive(Clone, Copy)]
struct Sample {
    time: f64,
    value: f64,
}

pub(super) struct Event<'a, const D: usize> {
    function: Box<dyn FnMut(&Packet<D>) -> f64 + 'a>,
    pub stops: bool,
    /// Whether it must rise with time, or fall.
    rising: Option<bool>,
    /// The last few samples, the latest first.
    past: [Option<Sample>; 3],
    /// The samples that are yet to be passed, the next one last. It is kept for its memory.
    ahead: Vec<Sample>,
}

impl<'a, const D: usize> Event<'a, D> {
    pub fn new(function: impl FnMut(&Packet<D>) -> f64 + 'a, stops: bool, rising: Option<bool>) -> Self {
        Self { function: Box::new(function), stops, rising, past: [None; 3], ahead: Vec::new() }
    }

    fn sample(&mut self, packet: &Packet<D>) -> Result<Sample> {
        let (time, value) = (packet.time(), (self.function)(packet));
        if value.is_nan() { Err(Error::EventNotANumber { time }) } else { Ok(Sample { time, value }) }
    }

    /// Moves on to `packet`, and hands each change of sign to `found`, with whether the function rises with time.
    pub fn pass(
        &mut self,
        packet: &Packet<D>,
        between: Between<'_, D>,
        found: &mut dyn FnMut(bool, Packet<D>),
    ) -> Result<()> {
        let end = self.sample(packet)?;
        let Some(mut left) = self.past[0].filter(|last| last.time != end.time) else {
            self.past[0].get_or_insert(end);
            return Ok(());
        };
        let (look, mut noise, mut samples) = (end.time - left.time, None, 0);
        let mut at = |time| if time == end.time { Ok(packet.clone()) } else { between(time) };
        self.ahead.clear();
        self.ahead.push(end);
        while let Some(&(mut right)) = self.ahead.last() {
            let time = left.time + SPLIT * (right.time - left.time);
            let is_open = time != left.time && time != right.time && (right.time - left.time) / look > f64::EPSILON;
            let doubt = if is_open { self.doubt(left, right, look) } else { 0.0 };
            if doubt > 0.0 && !self.is_noise(doubt, right, &mut noise, &mut at)? {
                samples += 1;
                if samples > MAX_SAMPLES {
                    return Err(Error::EventUnresolved { time: left.time });
                }
                let sample = self.sample(&at(time)?)?;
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
                found(rising, self.root([left, right], at(right.time)?, &mut at)?);
                if self.stops {
                    break;
                }
            }
            left = right;
        }
        Ok(())
    }

    /// How far the function may leave the line between two samples, or zero if that can hide no change of sign.
    fn doubt(&self, left: Sample, right: Sample, look: f64) -> f64 {
        let length = right.time - left.time;
        let bend = |[a, b, c]: [Sample; 3]| {
            let slope = |u: Sample, v: Sample| (v.value - u.value) * (length / (v.time - u.time));
            (slope(b, c) - slope(a, b)) * (length / (c.time - a.time))
        };
        // A function that needed short spans may look smooth by chance across a long one.
        if length.abs() > self.past[1].map_or(FIRST_SPAN * look, |before| MAX_GROWTH * (left.time - before.time)).abs()
        {
            return f64::INFINITY;
        }
        let next = self.ahead.len().checked_sub(2).map(|place| self.ahead[place]);
        let own = self.past[1].map(|before| bend([before, left, right]));
        let other = match (next, self.past) {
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

    /// Whether a `change` is within the noise at a sample. `known` is the noise at an earlier one, which serves unless it
    /// says so: far from zero a function is noisier.
    fn is_noise(&mut self, change: f64, sample: Sample, known: &mut Option<f64>, at: Between<'_, D>) -> Result<bool> {
        if known.is_none_or(|noise| change <= noise) {
            *known = Some(self.noise(&at(sample.time)?, sample.value));
        }
        Ok(known.is_some_and(|noise| change <= noise))
    }

    /// What a few roundings in the packet do to the function.
    fn noise(&mut self, packet: &Packet<D>, value: f64) -> f64 {
        let mut noise = 0.0f64;
        for pattern in [0.618, 0.271] {
            let (mut shaken, mut count) = (packet.clone(), 0.0f64);
            let mut factor = || {
                count += 1.0;
                1.0 + (8.0 + 16.0 * (count * pattern).fract()) * f64::EPSILON
            };
            let data = &mut shaken.0;
            data.q.iter_mut().chain(&mut data.p).for_each(|entry| *entry *= factor());
            data.big_q.iter_mut().chain(&mut data.big_p).chain([&mut data.zeta]).for_each(|entry| *entry *= factor());
            noise = noise.max(((self.function)(&shaken) - value).abs());
        }
        noise
    }

    /// The Illinois method. It keeps the far end's packet, so that a run from there does not stop at once.
    fn root(&mut self, mut ends: [Sample; 2], mut far: Packet<D>, between: Between<'_, D>) -> Result<Packet<D>> {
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
            let sample = self.sample(&middle)?;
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
