//! Reads the packet of a driver that has only one: after the last step, within it, and before a failure.

use super::Driver;
use crate::error::{Error, Result};
use crate::packet::PacketData;
use crate::parameters::{Calls, Parameters};
use crate::potential::AnyPotential;
use crate::stepping::{DenseOutputKind, FinishedLanes, Integrator, Segment, StepLimit};

/// Makes another integrator with the method and the settings of a run.
pub(crate) type MakeIntegrator<'a> = &'a dyn Fn() -> Result<Box<dyn Integrator>>;

/// A second integrator, which reaches times within a step from a copy. It is made when it is first needed.
pub(crate) struct Substepper<'a> {
    pub make: MakeIntegrator<'a>,
    pub integrator: Option<Box<dyn Integrator>>,
}

impl<'a> Driver<'a> {
    /// Drops its packet, and takes this one to `t_end`.
    pub fn restart(&mut self, potential: &'a AnyPotential<'a>, start: PacketData, t_end: f64) {
        self.members.clear();
        (self.active, self.t_end) = (0, t_end);
        self.add_packet(potential, start);
    }

    /// The packet at the end of its last segment, unless it has failed.
    pub fn packet_at_segment_boundary(&self) -> Result<&PacketData> {
        self.members[0].packet.as_ref().map_err(Error::clone)
    }

    pub fn is_on_a_segment(&self) -> bool {
        self.active != 0
    }

    pub fn dense_output_interpolates(&self) -> bool {
        self.integrator.dense_output() == DenseOutputKind::Interpolation
    }

    /// The time of the last good step.
    pub fn time(&self) -> f64 {
        self.integrator.time(0)
    }

    /// The segment that it is on or has just ended, and the potential there.
    pub fn current_segment(&self) -> (&Segment, &Parameters<'_>) {
        (&self.segments[0], &self.parameters[0])
    }

    /// The last check of the potential's reading, for a run that stops at this packet.
    pub fn check_potential_at_end(&self, packet: &PacketData) -> Result<()> {
        self.segments
            .first()
            .map_or(Ok(()), |segment| self.members[0].check_potential_at_end(segment, &self.parameters[0], packet))
    }

    /// The packet after the last step.
    pub fn current_packet(&mut self) -> Result<PacketData> {
        let packet = self.packet_at_segment_boundary()?.clone();
        self.progress.show(self.fraction_done());
        if self.is_on_a_segment() { self.read_packet_at(packet, self.integrator.time(0)) } else { Ok(packet) }
    }

    /// The packet at a time within the last step, between two packets.
    ///
    /// A method that remembers earlier steps does not reach the second from a copy of the first. The difference, which
    /// `substep_end` keeps, is spread over the step: a jump would look like a pair of crossings.
    pub fn packet_within_step(
        &mut self,
        [previous, last]: [&PacketData; 2],
        t: f64,
        (substepper, substep_end): (&mut Substepper<'_>, &mut Option<PacketData>),
    ) -> Result<PacketData> {
        match self.integrator.dense_output() {
            DenseOutputKind::Interpolation => self.read_packet_at(previous.clone(), t),
            DenseOutputKind::Substep => self.substep(substepper, previous, t),
            DenseOutputKind::CorrectedSubstep => {
                let reached = match substep_end {
                    Some(reached) => reached,
                    None => substep_end.insert(self.substep(substepper, previous, last.time)?),
                };
                let share = (t - previous.time) / (last.time - previous.time);
                Ok(self.substep(substepper, previous, t)?.plus_scaled_difference(share, [reached, last]))
            }
        }
    }

    /// The last good packet of a segment that failed, unless that is `known`. The steps are taken again, since no
    /// copies are kept.
    pub fn replay_to_last_good(&mut self, known: &PacketData) -> Option<PacketData> {
        let segment = self.segments.first().filter(|_| self.integrator.time(0) != known.time)?;
        let steps = self.integrator.statistics().steps;
        let again =
            |steps| integrate_steps(self.integrator, segment, steps, known.clone(), Calls(&self.parameters)).ok();
        (steps.saturating_sub(1).max(1)..=steps).rev().find_map(again)
    }

    /// Moves a packet of this run to the time of the last step, or to one to interpolate at. To save time, its ζ is
    /// left meaningless and it is not checked.
    pub fn read_unchecked(&mut self, mut packet: PacketData, t: f64) -> Result<PacketData> {
        self.packet_at_segment_boundary()?;
        self.progress.show(self.fraction_done());
        (packet.time, packet.zeta) = (t, 0.0.into());
        self.integrator.read_packet(0, &mut packet, Calls(&self.parameters))?;
        self.segments[0].coefficients.unweight_packet_by_mass(&mut packet);
        Ok(packet)
    }

    /// Moves a packet of this run to `t`.
    fn read_packet_at(&mut self, mut packet: PacketData, t: f64) -> Result<PacketData> {
        self.segments[0]
            .read_packet_at(&mut packet, t, |packet| self.integrator.read_packet(0, packet, Calls(&self.parameters)))?;
        Ok(packet)
    }

    /// Moves a copy of a packet on this segment to `t`.
    pub fn substep(&self, substepper: &mut Substepper<'_>, from: &PacketData, t: f64) -> Result<PacketData> {
        let integrator = match &mut substepper.integrator {
            Some(integrator) => integrator,
            empty => empty.insert((substepper.make)()?),
        };
        let (segment, calls, mut packet) = (&self.segments[0], Calls(&self.parameters), from.clone());
        if !self.dense_output_interpolates() {
            return integrate_steps(&mut **integrator, &segment.subsegment(from, t), u64::MAX, packet, calls);
        }
        // A method that picks its steps would take many across a span that ends at t.
        let segment = segment.subsegment(from, segment.span.end);
        require_no_failure(integrator.start(std::slice::from_ref(&segment), calls))?;
        while (t - integrator.time(0)) * segment.span.direction() > 0.0 {
            require_no_failure(integrator.advance(1, StepLimit::steps(1), calls))?;
        }
        segment.read_packet_at(&mut packet, t, |packet| integrator.read_packet(0, packet, calls))?;
        Ok(packet)
    }
}

/// Moves a packet of this run to where a segment is after at most so many steps.
fn integrate_steps(
    integrator: &mut dyn Integrator,
    segment: &Segment,
    steps: u64,
    mut packet: PacketData,
    calls: Calls<'_>,
) -> Result<PacketData> {
    require_no_failure(integrator.start(std::slice::from_ref(segment), calls))?;
    require_no_failure(integrator.advance(1, StepLimit::steps(steps), calls))?;
    segment.read_packet_at(&mut packet, integrator.time(0), |packet| integrator.read_packet(0, packet, calls))?;
    Ok(packet)
}

fn require_no_failure(mut halt: FinishedLanes) -> Result<()> {
    halt.failed.pop().map_or(Ok(()), |(_, error)| Err(error))
}
