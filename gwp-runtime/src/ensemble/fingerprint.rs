//! Numbers that tell whether two ranks were given the same run.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::driver::segments_with_potential;
use crate::features::next_float_towards;
use crate::packet::PacketData;
use crate::potential::{AnyPotential, PotentialOnSegment, SwitchSearch};
use crate::stepping::Span;

/// The segments whose parameters are compared.
const SEGMENTS: usize = 64;

/// A number for a text.
pub(super) fn hash_text(text: &str) -> f64 {
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    (hasher.finish() >> 32) as f64
}

pub(super) fn packet_fingerprint(packet: &PacketData) -> Vec<f64> {
    let sizes = [packet.q.norm(), packet.p.norm(), packet.big_q.norm(), packet.big_p.norm()];
    // Each coordinate has its own weight, so that two that are exchanged show.
    let weighted = |vector: &[f64]| (1..).zip(vector).map(|(k, entry)| entry / f64::from(k + 1)).sum::<f64>();
    let sums = [weighted(packet.q.as_slice()), weighted(packet.p.as_slice())];
    [packet.eps, packet.time, sums[0] + 2.0 * sizes[0], sums[1] + 2.0 * sizes[1]].into_iter().chain(sizes).collect()
}

/// The parameters and the times of the first switches.
pub(super) fn potential_fingerprint(
    potential: &AnyPotential<'_>,
    Span { start, end }: Span,
    packet: &PacketData,
) -> Vec<f64> {
    let (mut numbers, whole) =
        (vec![hash_text(&potential.describe())], Span { start: next_float_towards(start, end), end });
    let (mut search, place) = (SwitchSearch::new(end - start, None, false), |i| packet.probe_coordinate(i));
    let segments = segments_with_potential(&mut search, potential, whole, &place).take(if whole.start.is_finite() {
        SEGMENTS
    } else {
        0
    });
    for (span, PotentialOnSegment { parameters, coefficients, .. }) in segments.flatten() {
        numbers.extend(parameters.all_slot_values().chain(coefficients.root_mass).chain([span.end]));
    }
    numbers
}

/// Equal but for the last digits, in which the machines of a cluster may differ.
pub(super) fn agree_to_rounding(a: &[f64], b: &[f64]) -> bool {
    let is_near = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits() || (a - b).abs() <= 1e-13 * a.abs().min(b.abs());
    a.len() == b.len() && a.iter().zip(b).all(is_near)
}
