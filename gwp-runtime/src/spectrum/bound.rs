//! The error bound along the packets of a trajectory.

use crate::driver::ReferenceMethod;
use crate::error::Result;
use crate::packet::PacketData;
use crate::potential::AnyPotential;
use crate::run::{ErrorBound, ErrorBoundSetup};
use crate::stepping::Span;

/// The largest bound of any packet, for the wave that starts as the first. They are evenly spaced, from any method.
pub(super) fn largest_error_bound(
    packets: &[&PacketData],
    potential: &AnyPotential<'_>,
    method: ReferenceMethod,
) -> Result<f64> {
    let (start, steps) = (packets[0], packets.len() - 1);
    let span = Span { start: start.time, end: packets[steps].time };
    let step = Some(span.length().abs() / steps as f64);
    let run =
        ErrorBoundSetup { potential, start, span, adaptive: None, step, limit: f64::INFINITY, shows_progress: false };
    let largest = |bound: &mut ErrorBound<'_>| {
        packets.iter().map(|packet| bound.at_packet(packet, None, packet.time)).fold(0.0, f64::max)
    };
    potential.description.with_sufficient_stack(|| ErrorBound::with_bound(&run, method, largest))
}
