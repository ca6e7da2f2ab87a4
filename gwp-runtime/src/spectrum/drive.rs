//! Whether a potential changes over a trajectory.
//!
//! One packet's energy does not tell: a drive may vanish on it by symmetry, or at the times of the samples. So packets
//! beside the trajectory are tried between the samples, after every switch, and within every pulse.

use super::EnergyFunction;
use crate::driver::segments_with_potential;
use crate::error::{Error, Result};
use crate::features::{CoordinateOverStep, StepPath, next_float_towards};
use crate::packet::PacketData;
use crate::potential::{AnyPotential, PotentialOnSegment, SwitchSearch};
use crate::stepping::Span;

pub(super) struct TimeDependenceCheck<'a> {
    pub potential: &'a AnyPotential<'a>,
    pub energy: &'a EnergyFunction<'a>,
    /// The spread of the energy.
    pub spread: f64,
}

impl TimeDependenceCheck<'_> {
    pub fn require_static(&self, packets: &[&PacketData]) -> Result<()> {
        if !(self.potential.description.driven || self.potential.description.switched) {
            return Ok(());
        }
        let length = packets.last().map_or(0.0, |last| last.time - packets[0].time);
        let (mut first, mut search) = (None, SwitchSearch::new(length, None, false));
        for (k, pair) in packets.windows(2).enumerate() {
            let (probe, end) = (displaced_packet(pair[0], k), pair[1].time);
            // A switch may lie on either sample.
            let inside =
                Span { start: next_float_towards(pair[0].time, end), end: next_float_towards(end, pair[0].time) };
            let first = *first.get_or_insert(inside.start);
            let before = (self.energy)(PacketData { time: first, ..probe.clone() })?;
            let compare = |time| {
                let change = (self.energy)(PacketData { time, ..probe.clone() })? - before;
                let is_static = change.abs() <= 1e-9 * self.spread + 16.0 * f64::EPSILON * before.abs();
                if is_static { Ok(()) } else { Err(Error::NoSpectrum { time, change }) }
            };
            let tracks: Vec<_> = probe.q.iter().map(|&q| CoordinateOverStep::straight([q; 2], 0.0)).collect();
            for segment in segments_with_potential(&mut search, self.potential, inside, &|i| probe.q[i]) {
                let (Span { start: mut time, .. }, PotentialOnSegment { parameters, last, .. }) = segment?;
                // A pulse that is shorter than this is an instant.
                let least = 8.0 * Span { start: pair[0].time, end }.time_resolution();
                loop {
                    let h = last - time;
                    let share = StepPath { parameters: &parameters, tracks: &tracks, t: time, h }
                        .step_fraction_skipping_no_feature(least);
                    let step = (share.unwrap_or(0.0) * h.abs()).max(least);
                    let to = if step < h.abs() { time + step.copysign(h) } else { last };
                    Span { start: time, end: to }.probe_times().into_iter().try_for_each(compare)?;
                    time = to;
                    if to == last {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}

/// The packet moved by part of its width, in a direction of no symmetry that differs for each `index`.
fn displaced_packet(packet: &PacketData, index: usize) -> PacketData {
    let (mut moved, root) = (packet.clone(), (0.5 * packet.eps).sqrt());
    for j in 0..packet.dim() {
        // √(j + 3/2) is irrational, so no two columns keep step.
        let (sin, cos) = ((index + 1) as f64 * (j as f64 + 1.5).sqrt()).sin_cos();
        let share = nalgebra::Complex::new(cos, sin) * (0.5 * root);
        moved.q += packet.big_q.column(j).map(|entry| (entry * share).re);
        moved.p += packet.big_p.column(j).map(|entry| (entry * share).re);
    }
    moved
}
