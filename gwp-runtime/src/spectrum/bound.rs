//! The error bound along the packets of a trajectory.

use crate::error::Result;
use crate::packet::PacketData;
use crate::parameters::next_towards;
use crate::potential::AnyPotential;
use crate::run::{Need, Tally};
use crate::stepping::Span;

/// The packets are evenly spaced, in a static potential. They resolve the energy's spread, and with that the motion.
pub(super) fn along(packets: &[&PacketData], potential: &AnyPotential<'_>) -> Result<f64> {
    let (span, last) = (Span { start: packets[0].time, end: packets[packets.len() - 1].time }, packets.len() - 1);
    let epoch = next_towards(span.start, span.end);
    let (parameters, coefficients) = potential.bind(epoch)?;
    let residual = potential.residual(&parameters, &coefficients.root_mass, [epoch; 2]);
    let (mut tally, nearest) =
        (Tally::new(span, f64::INFINITY), |t: f64| ((t - span.start) / span.length() * last as f64).round() as usize);
    let within = |time, [low, high]: [usize; 2]| (low <= high).then(|| packets[nearest(time).clamp(low, high)].clone());
    tally.begin(residual, (packets[0], span.end), &parameters);
    while tally.is_open() {
        match tally.work(&parameters) {
            Need::Nothing => tally.ledger.forget(span.end),
            Need::Later(stride) => {
                let time = tally.last().time;
                tally.append(within(time + stride, [nearest(time) + 1, last]));
            }
            Need::Between(index, time) => {
                let [before, after] = [index, index + 1].map(|k| nearest(tally.time(k)));
                tally.insert(index, within(time, [before + 1, after - 1]), true);
            }
        }
    }
    Ok(tally.ledger.bound(span.end))
}
