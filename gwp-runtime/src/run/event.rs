//! Finds where a user's function of the packet changes sign.

use crate::Packet;
use crate::error::{Error, Result};

/// Bisection alone needs 64 rounds for the digits of an `f64`, and takes at least every third.
const MAX_ROUNDS: usize = 200;

pub(super) struct Event<'a, const D: usize> {
    function: Box<dyn FnMut(&Packet<D>) -> f64 + 'a>,
    pub stops: bool,
    /// The value at the last packet seen. From zero, no sign can change.
    value: f64,
}

impl<'a, const D: usize> Event<'a, D> {
    pub fn new(function: impl FnMut(&Packet<D>) -> f64 + 'a, stops: bool) -> Self {
        Self { function: Box::new(function), stops, value: 0.0 }
    }

    fn evaluate(&mut self, packet: &Packet<D>) -> Result<f64> {
        let value = (self.function)(packet);
        if value.is_nan() { Err(Error::EventNotANumber { time: packet.time() }) } else { Ok(value) }
    }

    /// Moves on from the time `from` to `packet`. If the sign has changed, returns whether the function rises with
    /// time, and the packet at the change.
    pub fn pass(
        &mut self,
        from: f64,
        packet: &Packet<D>,
        between: &mut dyn FnMut(f64) -> Result<Packet<D>>,
    ) -> Result<Option<(bool, Packet<D>)>> {
        let (before, after) = (self.value, self.evaluate(packet)?);
        self.value = after;
        let has_crossed = |value: f64| value == 0.0 || (value < 0.0) != (before < 0.0);
        if before == 0.0 || !has_crossed(after) {
            return Ok(None);
        }
        // The Illinois method. It keeps the far end's packet, so that a run from there does not stop at once.
        let (mut times, mut values, mut far) = ([from, packet.time()], [before, after], packet.clone());
        let (mut last_side, mut width) = (None, f64::INFINITY);
        let resolution = f64::EPSILON * from.abs().max(packet.time().abs());
        for round in 0..MAX_ROUNDS {
            let length = times[1] - times[0];
            if values[1] == 0.0 || length.abs() <= 2.0 * resolution {
                break;
            }
            let (share, margin) = (values[0] / (values[0] - values[1]), resolution / length.abs());
            let slow = round % 3 == 2 && length.abs() > 0.5 * std::mem::replace(&mut width, length.abs());
            let share = if slow || share.is_nan() { 0.5 } else { share.clamp(margin, 1.0 - margin) };
            let middle = between(times[0] + share * length)?;
            let value = self.evaluate(&middle)?;
            let side = usize::from(has_crossed(value));
            (times[side], values[side]) = (middle.time(), value);
            if last_side.replace(side) == Some(side) {
                values[1 - side] *= 0.5;
            }
            if side == 1 {
                far = middle;
            }
        }
        Ok(Some(((before < 0.0) == (packet.time() > from), far)))
    }
}
