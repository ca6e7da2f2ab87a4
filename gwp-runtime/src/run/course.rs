//! A packet's way to its end time, in legs from one switch of the potential to the next.
//!
//! A method starts afresh on each leg from the canonical packet, which is continuous even where A jumps.

use crate::error::{Error, Result, require_finite};
use crate::host::Host;
use crate::methods::{Leg, MAX_STEPS, Span};
use crate::packet::PacketData;
use crate::source::{Source, Values};

/// After this many legs the course checks that it will end. A leg costs about a thousand steps.
const PACE_WINDOW: u32 = 1000;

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
        self.pace.0 += 1;
        if self.pace.0 > PACE_WINDOW {
            let (covered, span) = ((start - self.pace.1).abs(), (self.t_end - start).abs());
            if span > 1e-6 * MAX_STEPS * covered {
                return Err(Error::TooManySwitches { time: start, interval: covered / f64::from(PACE_WINDOW) });
            }
            self.pace = (1, start);
        }
        let (host, values) = source.bind(start)?;
        let span = Span { start, end: source.next_switch(start, self.t_end, self.step), watched };
        Ok((host, Departure::new(packet, values, span)))
    }
}

impl Departure {
    fn new(mut packet: PacketData, values: Values, span: Span) -> Self {
        let ln_det_q = packet.ln_det_q();
        values.weigh(&mut packet);
        Self { packet, ln_det_q, values, span }
    }

    /// From a packet on this leg to a time on it.
    pub fn detour(&self, from: &PacketData, end: f64) -> Self {
        Self::new(from.clone(), self.values.clone(), Span { start: from.time, end, watched: false })
    }

    pub fn leg(&self) -> Leg<'_> {
        Leg { packet: &self.packet, constants: &self.values.constants, span: self.span }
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
