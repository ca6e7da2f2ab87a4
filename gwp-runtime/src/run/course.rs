//! A packet's way to its end time, in legs from one switch of the potential to the next.
//!
//! A method starts afresh on each leg from the canonical packet, which is continuous even where A jumps.

use crate::error::{Error, Result, require_finite};
use crate::host::{Host, next_towards};
use crate::methods::{Leg, MAX_STEPS, Span};
use crate::packet::PacketData;
use crate::source::{Source, Values};

/// After this many legs the course checks that it will end. A leg costs about a thousand steps.
const PACE_WINDOW: u32 = 1000;
const MAX_LEGS: f64 = 1e-3 * MAX_STEPS;
/// The legs that tell how often the potential switches at a later time.
const SAMPLED_LEGS: u32 = 16;

#[derive(Clone, Copy)]
pub(crate) struct Course {
    t_end: f64,
    /// The method's longest step, if it has one.
    step: Option<f64>,
    /// The legs since the last check of the pace, and the time then.
    pace: (u32, f64),
}

/// The start of a leg, and what turns a method's state back into a packet.
pub(crate) struct Departure {
    /// In the coordinates where every mass is one.
    packet: PacketData,
    ln_det_q: f64,
    values: Values,
    pub span: Span,
    window: [f64; 2],
}

impl Course {
    pub fn new(start: &PacketData, t_end: f64, step: Option<f64>) -> Result<Self> {
        start.validate()?;
        require_finite("the end time", [t_end])?;
        let span = (t_end - start.time).abs();
        require_finite("the time from the start to the end", [span])?;
        if let Some(step) = step.filter(|step| span / step > MAX_STEPS) {
            return Err(Error::TooManySteps { time: start.time, step, span });
        }
        Ok(Self { t_end, step, pace: (0, start.time) })
    }

    pub fn depart<'a>(
        &mut self,
        source: &Source<'a>,
        packet: PacketData,
        watched: bool,
    ) -> Result<(Host<'a>, Departure)> {
        let start = packet.time;
        // A run that starts on a switch has no use for the side that it leaves, which may not exist.
        let inside = next_towards(start, self.t_end);
        let epoch =
            if self.pace.0 == 0 && source.description.switched && inside != self.t_end { inside } else { start };
        self.pace.0 += 1;
        if self.pace.0 > PACE_WINDOW {
            let (covered, span) = ((start - self.pace.1).abs(), (self.t_end - start).abs());
            if f64::from(PACE_WINDOW) * span > MAX_LEGS * covered && self.legs_ahead(source, start, covered)? > MAX_LEGS
            {
                return Err(Error::TooManySwitches { time: start, interval: covered / f64::from(PACE_WINDOW) });
            }
            self.pace = (1, start);
        }
        let (host, values) = source.bind(epoch)?;
        let last = source.holds_until(&host, epoch, self.t_end, self.step)?;
        let span = Span { start, end: next_towards(last, self.t_end), watched };
        Ok((host, Departure::new(packet, values, span, [epoch.min(last), epoch.max(last)])))
    }

    /// An estimate of the legs from `start` on, over spans that double from `length`: a burst of switches may end.
    fn legs_ahead(&self, source: &Source<'_>, mut start: f64, mut length: f64) -> Result<f64> {
        let mut legs = 0.0;
        while start != self.t_end {
            let left = self.t_end - start;
            let end = if length < left.abs() { start + length.copysign(left) } else { self.t_end };
            let (mut time, mut sampled) = (start, 0);
            while time != end && sampled < SAMPLED_LEGS {
                time = next_towards(source.holds_until(&source.bind(time)?.0, time, end, self.step)?, end);
                sampled += 1;
            }
            legs += f64::from(sampled) * if time == end { 1.0 } else { (end - start) / (time - start) };
            (start, length) = (end, 2.0 * length);
        }
        Ok(legs)
    }
}

impl Departure {
    fn new(mut packet: PacketData, values: Values, span: Span, window: [f64; 2]) -> Self {
        let ln_det_q = packet.ln_det_q();
        values.weigh(&mut packet);
        Self { packet, ln_det_q, values, span, window }
    }

    /// From a packet on this leg to a time on it.
    pub fn detour(&self, from: &PacketData, end: f64) -> Self {
        Self::new(from.clone(), self.values.clone(), Span { start: from.time, end, watched: false }, self.window)
    }

    pub fn leg(&self) -> Leg<'_> {
        Leg { packet: &self.packet, constants: &self.values.constants, span: self.span, window: self.window }
    }

    /// The packet at `time`, whose parameters `read` writes. Unless that sets Im ζ, it follows from the norm.
    pub fn packet(&self, time: f64, read: impl FnOnce(&mut PacketData) -> Result<bool>) -> Result<PacketData> {
        let mut packet = PacketData { time, ..self.packet.clone() };
        let has_im_zeta = read(&mut packet)?;
        self.values.unweigh(&mut packet);
        if !has_im_zeta {
            packet.zeta.im += 0.5 * packet.eps * (packet.ln_det_q() - self.ln_det_q);
        }
        packet.validate().map_err(|_| Error::BlowUp { time })?;
        Ok(packet)
    }

    /// The error of a failed step, with a parameter as its cause if it was the first.
    pub fn explain(&self, source: &Source<'_>, host: &Host<'_>, time: f64, error: Error) -> Error {
        if time == self.span.start { source.explain(host, error) } else { error }
    }
}
