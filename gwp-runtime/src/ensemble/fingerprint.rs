//! Numbers that tell whether two ranks were given the same run.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::host::next_towards;
use crate::packet::PacketData;
use crate::source::Source;

/// The legs whose parameters are compared.
const LEGS: usize = 64;

/// A number for a text.
pub(super) fn digest(text: &str) -> f64 {
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    (hasher.finish() >> 32) as f64
}

pub(super) fn of_packet(packet: &PacketData) -> Vec<f64> {
    let sizes = [packet.q.norm(), packet.p.norm(), packet.big_q.norm(), packet.big_p.norm()];
    let sums = [packet.q.sum(), packet.p.sum()];
    [packet.eps, packet.time, sums[0] + 2.0 * sizes[0], sums[1] + 2.0 * sizes[1]].into_iter().chain(sizes).collect()
}

/// The parameters and the times of the first switches.
pub(super) fn of_potential(source: &Source<'_>, start: f64, t_end: f64) -> Vec<f64> {
    let (mut numbers, mut time) = (vec![digest(source.description.text)], next_towards(start, t_end));
    for _ in 0..LEGS {
        let Some((host, _)) = (time != t_end && time.is_finite()).then(|| source.bind(time).ok()).flatten() else {
            break;
        };
        numbers.extend(&host.slots);
        time = source.holds_until(&host, time, t_end, None).map_or(t_end, |last| next_towards(last, t_end));
        numbers.push(time);
    }
    numbers
}

/// Equal but for the last digits, in which the machines of a cluster may differ.
pub(super) fn agree(a: &[f64], b: &[f64]) -> bool {
    let is_near = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits() || (a - b).abs() <= 1e-13 * a.abs().min(b.abs());
    a.len() == b.len() && a.iter().zip(b).all(is_near)
}
