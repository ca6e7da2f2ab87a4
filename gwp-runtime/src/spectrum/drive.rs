//! Whether a potential changes over a trajectory.
//!
//! One packet's energy does not tell: a drive may vanish on it by symmetry, or at the times of the samples. So packets
//! beside the trajectory are tried between the samples, after every switch, and within every pulse.

use super::Energy;
use crate::error::{Error, Result};
use crate::packet::PacketData;
use crate::parameters::next_towards;
use crate::potential::{AnyPotential, Binding};
use crate::stepping::Span;
use crate::tape::{Gauge, Gauges, Interval};

/// The halvings of the time between two samples after which a pulse is an instant.
const MAX_HALVINGS: u32 = 48;

pub(super) struct Drive<'a> {
    pub potential: &'a AnyPotential<'a>,
    pub energy: &'a Energy<'a>,
    /// The spread of the energy.
    pub spread: f64,
}

impl Drive<'_> {
    pub fn require_static(&self, packets: &[&PacketData]) -> Result<()> {
        if !(self.potential.description.driven || self.potential.description.switched) {
            return Ok(());
        }
        let mut first = None;
        for (k, pair) in packets.windows(2).enumerate() {
            let (probe, end) = (beside(pair[0], k), pair[1].time);
            let mut time = next_towards(pair[0].time, end);
            let first = *first.get_or_insert(time);
            let before = (self.energy)(PacketData { time: first, ..probe.clone() })?;
            let compare = |time| {
                let change = (self.energy)(PacketData { time, ..probe.clone() })? - before;
                let is_static = change.abs() <= 1e-9 * self.spread + 16.0 * f64::EPSILON * before.abs();
                if is_static { Ok(()) } else { Err(Error::NoSpectrum { time, change }) }
            };
            while time != end {
                let Binding { coefficients, last, .. } =
                    self.potential.bind_towards(time, next_towards(end, time), None)?;
                let mut weighed = probe.clone();
                coefficients.weigh(&mut weighed);
                let inputs: Vec<f64> = weighed.q.iter().chain(&coefficients.constants).copied().collect();
                self.visit([time, last], (&self.potential.description.gauges, &|k| inputs[k]), 0, &compare)?;
                for term in coefficients.table.iter().flat_map(|table| table.gauged()) {
                    let at_probe = |k| {
                        let (form, offset) = term.coordinate(k);
                        form.fold(offset, |sum, (i, factor)| sum + factor * inputs[i])
                    };
                    let input = |k: usize| match k.checked_sub(term.kind.coordinates.len()) {
                        Some(k) => term.constant(k, &[]),
                        None => at_probe(k),
                    };
                    if !is_plain([time, last], (&term.kind.gauges, &input)) {
                        self.visit([time, last], (&term.kind.gauges, &input), 0, &compare)?;
                    }
                }
                time = next_towards(last, end);
            }
        }
        Ok(())
    }

    /// Compares at enough times of a span with no switch to see each pulse.
    fn visit(
        &self,
        [from, to]: [f64; 2],
        gauged: Gauged<'_>,
        halvings: u32,
        compare: &dyn Fn(f64) -> Result<()>,
    ) -> Result<()> {
        let middle = from.midpoint(to);
        if is_plain([from, to], gauged) || halvings == MAX_HALVINGS || middle == from || middle == to {
            return Span { start: from, end: to }.irregular_times().into_iter().try_for_each(compare);
        }
        [[from, middle], [middle, to]].into_iter().try_for_each(|half| self.visit(half, gauged, halvings + 1, compare))
    }
}

/// Gauges, and their inputs after t.
type Gauged<'a> = (&'a Gauges, &'a dyn Fn(usize) -> f64);

fn is_plain([from, to]: [f64; 2], (gauges, input): Gauged<'_>) -> bool {
    let ranges = gauges.over(&|k| if k == 0 { Interval::between(from, to) } else { Interval::point(input(k - 1)) });
    gauges.kinds.iter().enumerate().all(|(k, gauge)| gauge.resolves(ranges.get(k).moduli(), Gauge::RATIO, 0.0))
}

/// The packet moved by part of its width, in a direction of no symmetry that differs for each `index`.
fn beside(packet: &PacketData, index: usize) -> PacketData {
    let (mut moved, root) = (packet.clone(), (0.5 * packet.eps).sqrt());
    for j in 0..packet.dim() {
        let (sin, cos) = ((index + 1) as f64 * (j as f64 + 1.5).sqrt()).sin_cos();
        let share = nalgebra::Complex::new(cos, sin) * (0.5 * root);
        moved.q += packet.big_q.column(j).map(|entry| (entry * share).re);
        moved.p += packet.big_p.column(j).map(|entry| (entry * share).re);
    }
    moved
}
