//! Moves the packets of one register to their end time, leg by leg.

use crate::error::Result;
use crate::kernel::Calls;
use crate::methods::{Limit, Stepper, lanes_of};
use crate::packet::PacketData;
use crate::plan::Plan;
use crate::run::Course;
use crate::source::Source;

/// Each good start has a source.
pub(super) fn evolve(
    plan: &dyn Plan,
    stepper: &mut dyn Stepper,
    sources: &[Option<Source<'_>>],
    starts: Vec<Result<PacketData>>,
    t_end: f64,
) -> Vec<Result<PacketData>> {
    let step = plan.check();
    let (mut results, mut pending) = (Vec::with_capacity(starts.len()), Vec::with_capacity(starts.len()));
    for (index, start) in starts.into_iter().enumerate() {
        match (start.and_then(|start| Ok((Course::new(&start, t_end, step.clone()?)?, start))), &sources[index]) {
            (Ok((course, start)), Some(source)) => pending.push((index, source, course, start)),
            (result, _) => results.push((index, result.map(|(_, start)| start))),
        }
    }
    while !pending.is_empty() {
        let (mut lanes, mut hosts) = (Vec::with_capacity(pending.len()), Vec::with_capacity(pending.len()));
        for (index, source, mut course, packet) in pending.drain(..) {
            if packet.time == t_end {
                results.push((index, Ok(packet)));
                continue;
            }
            match course.depart(source, packet, false) {
                Ok((host, departure)) => {
                    hosts.push(host);
                    lanes.push((index, source, course, departure));
                }
                Err(error) => results.push((index, Err(error))),
            }
        }
        if lanes.is_empty() {
            break;
        }
        let (calls, legs): (_, Vec<_>) = (Calls(&hosts), lanes.iter().map(|lane| lane.3.leg()).collect());
        let (mut halt, mut active) = (stepper.start(&legs, calls), (1 << legs.len()) - 1);
        loop {
            for lane in lanes_of(halt.arrived) {
                let (index, source, course, ref departure) = lanes[lane];
                match departure.packet(departure.span.end, |packet| stepper.read(lane, packet, calls)) {
                    Ok(packet) => pending.push((index, source, course, packet)),
                    Err(error) => halt.failed.push((lane, error)),
                }
            }
            active &= !halt.arrived;
            for (lane, error) in halt.failed {
                let (index, source, _, departure) = &lanes[lane];
                results.push((*index, Err(departure.explain(source, &hosts[lane], stepper.time(lane), error))));
                active &= !(1 << lane);
            }
            if active == 0 {
                break;
            }
            halt = stepper.advance(active, Limit::steps(u64::MAX), calls);
        }
    }
    results.sort_unstable_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
