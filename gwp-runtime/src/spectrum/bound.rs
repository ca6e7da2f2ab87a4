//! The error bound along the packets of a trajectory.

use crate::error::Result;
use crate::packet::PacketData;
use crate::parameters::next_towards;
use crate::potential::AnyPotential;
use crate::run::{Sample, Tally};
use crate::stepping::Span;

/// The packets are evenly spaced, in a static potential. They resolve the energy's spread, and with that the motion.
pub(super) fn along(packets: &[&PacketData], potential: &AnyPotential<'_>) -> Result<f64> {
    let (span, last) = (Span { start: packets[0].time, end: packets[packets.len() - 1].time }, packets.len() - 1);
    let epoch = next_towards(span.start, span.end);
    let (parameters, coefficients) = potential.bind(epoch)?;
    let residual = potential.residual(&parameters, &coefficients.root_mass, [epoch; 2]);
    let (mut tally, mut reached) = (Tally::new(span, f64::INFINITY), 0);
    tally.begin(residual, (packets[0], span.end), &parameters);
    while reached < last && tally.is_open() {
        let skip = ((tally.stride() / span.length() * last as f64) as usize).clamp(1, last - reached);
        if tally.offer(packets[reached], &mut Sample::new(packets[reached + skip].clone()), &parameters, skip == 1) {
            reached += skip;
            tally.forget(packets[reached].time);
        }
    }
    Ok(tally.bound(span.end))
}
