//! The time from one switch of the potential to the next, and a packet's start on it.
//!
//! A method starts afresh on each segment from the canonical packet, which is continuous even where A jumps.

use super::ImZetaSource;
use crate::error::{Error, Result};
use crate::kernel::{KernelEnvironment, State};
use crate::lanes::{Backend, Lane};
use crate::packet::PacketData;
use crate::potential::KernelCoefficients;

/// A time interval, forwards or backwards.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// 1 or −1.
    pub fn direction(self) -> f64 {
        if self.end < self.start { -1.0 } else { 1.0 }
    }

    /// Whether `a` comes before `b` on the way.
    pub fn is_before(self, a: f64, b: f64) -> bool {
        (b - a) * self.direction() > 0.0
    }

    /// Times at which to probe a potential. Their shares of the span are 3 − 2√2, 5 − 2√5 and sin 1, so that no
    /// periodic drive vanishes at all three, as it may at the ends.
    #[cfg(any(feature = "mpi", feature = "spectrum"))]
    pub fn probe_times(self) -> [f64; 3] {
        [0.171_572_875, 0.527_864_045, 0.841_470_985].map(|share| self.start + share * self.length())
    }

    /// Times closer than this differ by rounding only.
    pub fn time_resolution(self) -> f64 {
        4.0 * f64::EPSILON * self.start.abs().max(self.end.abs())
    }
}

/// The start of a segment, and what turns a method's state back into a packet.
#[derive(Debug)]
pub struct Segment {
    /// In the coordinates where every mass is one.
    pub(super) packet: PacketData,
    ln_det_q: f64,
    pub(crate) coefficients: KernelCoefficients,
    /// The earliest and the latest time at which the coefficients hold.
    pub(crate) window: [f64; 2],
    pub(crate) span: Span,
    /// Whether events or observers look at each step.
    pub(crate) watched: bool,
}

impl Segment {
    pub(crate) fn new(mut packet: PacketData, end: f64, coefficients: KernelCoefficients, window: [f64; 2]) -> Self {
        let (ln_det_q, span) = (packet.ln_det_q(), Span { start: packet.time, end });
        coefficients.weight_packet_by_mass(&mut packet);
        Self { packet, ln_det_q, coefficients, window, span, watched: false }
    }

    /// Its memory, for the next segment.
    pub(crate) fn into_packet_buffer(self) -> PacketData {
        self.packet
    }

    /// From a packet on this segment to a time on it.
    pub(crate) fn subsegment(&self, from: &PacketData, end: f64) -> Self {
        Self::new(from.clone(), end, self.coefficients.clone(), self.window)
    }

    /// Moves `packet`, which has the ε of this segment, to `time`. `read` writes its parameters.
    pub(crate) fn read_packet_at(
        &self,
        packet: &mut PacketData,
        time: f64,
        read: impl FnOnce(&mut PacketData) -> Result<ImZetaSource>,
    ) -> Result<()> {
        (packet.time, packet.zeta) = (time, self.packet.zeta);
        let im_zeta = read(packet)?;
        self.coefficients.unweight_packet_by_mass(packet);
        if im_zeta == ImZetaSource::FromNorm {
            packet.zeta.im += 0.5 * packet.eps * (packet.ln_det_q() - self.ln_det_q);
        }
        packet.validate().map_err(|_| Error::BlowUp { time })
    }
}

/// Puts the segments in the first lanes, and returns the segment of each lane. Spare lanes repeat the last, which keeps
/// them off the slow paths for NaN.
pub(crate) fn load_segments_into_lanes<'a, B: Backend, const D: usize>(
    segments: &'a [Segment],
    environment: &mut KernelEnvironment<B>,
    state: &mut State<B, D>,
) -> impl Fn(usize) -> &'a Segment + use<'a, B, D> {
    let segment = |lane: usize| &segments[lane.min(segments.len() - 1)];
    for lane in 0..B::Lane::WIDTH {
        let Segment { packet, coefficients, window, .. } = segment(lane);
        environment.load_lane(lane, (packet.eps, coefficients.averaging), &coefficients.constants, *window);
        state.load_packet(lane, packet);
    }
    environment.load_table(segments[0].coefficients.table.as_ref());
    environment.services.evaluations = 0;
    environment.services.set_active_lanes((1 << segments.len()) - 1);
    segment
}
